use crate::judge::{CaseResult, Observer};
use crate::plan::sequence::Case;
use crate::recording::Entry;

/// Told how the running or the judging of cases is getting on.
pub trait Listener {
    fn case_begins(&mut self, _case: &Case) {}
    fn entry(&mut self, _entry: &Entry) {}
    /// With what was observed, if the case has a recording.
    fn case_ends(&mut self, _result: &CaseResult, _observed: Option<(&Case, &Observer<'_>)>) {}
}

impl Listener for () {}

impl<A: Listener, B: Listener> Listener for (&mut A, &mut B) {
    fn case_begins(&mut self, case: &Case) {
        self.0.case_begins(case);
        self.1.case_begins(case);
    }

    fn entry(&mut self, entry: &Entry) {
        self.0.entry(entry);
        self.1.entry(entry);
    }

    fn case_ends(&mut self, result: &CaseResult, observed: Option<(&Case, &Observer<'_>)>) {
        self.0.case_ends(result, observed);
        self.1.case_ends(result, observed);
    }
}
