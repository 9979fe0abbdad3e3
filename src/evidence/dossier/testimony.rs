//! What one case says of one clause.

use super::{Member, Reservation, Status};
use crate::evidence::{Method, Regulation, has_a_finding};
use crate::judge::{CaseResult, CheckResult, CheckRole, Verdict};
use crate::plan::CaseId;
use crate::plan::sequence::Purpose;
use crate::regulation::{Clause, Topic};

pub struct Testimony<'a> {
    pub run: &'a Member,
    pub case: &'a CaseResult,
    /// Otherwise it tests the other system, and only its standing checks watch this one.
    pub tests_the_system: bool,
    /// `None` if the case has no check of the clause.
    pub status: Option<Status>,
    /// How the case is another test than the shipped one.
    pub departures: &'a [Reservation],
}

fn is_set_aside(case: &CaseResult) -> bool {
    case.verdict == Verdict::Info && case.span.is_some_and(|span| !span.valid)
}

/// A test with no `system` can cite a clause all the same.
pub fn tests_the_system(topic: &Topic, law: &Regulation, case: &CaseResult) -> bool {
    case.system.is_none_or(|system| system == law.system) || topic.is_of_the_safety_concept()
}

/// A test with no `system` has its clauses as the sequence wrote them.
fn shows(check: &CheckResult, topic: &Topic, law: &Regulation) -> bool {
    topic.is_shown_by(&law.clause_of(&check.clause).unwrap_or_else(|| Clause::new(check.clause.as_str())))
}

fn status_of(verdict: Verdict) -> Status {
    match verdict {
        Verdict::Fail => Status::Failed,
        Verdict::Pass => Status::Passed,
        Verdict::NotApplicable | Verdict::Info => Status::NotApplicable,
        Verdict::Inconclusive | Verdict::Error | Verdict::Aborted => Status::Inconclusive,
    }
}

/// A standing check that held is no test of its clause. One that did not hold counts, whichever system the case tests.
fn by_standing_checks(topic: &Topic, law: &Regulation, case: &CaseResult) -> Option<Status> {
    let is_of_the_topic = |check: &&CheckResult| {
        let cites_this_law = law.clause_of(&check.clause).is_some();
        (cites_this_law || tests_the_system(topic, law, case)) && shows(check, topic, law)
    };
    let standing = case.checks.iter().filter(|check| check.role() == CheckRole::StandingRequirement);
    let telling = standing.filter(|check| has_a_finding(check)).filter(is_of_the_topic);
    telling.map(|check| status_of(check.verdict)).max()
}

fn by_own_checks(topic: &Topic, law: &Regulation, case: &CaseResult) -> Option<Status> {
    let is_its_test = || topic.sequences.iter().any(|sequence| case.id.is_under(sequence));
    let own_checks = || case.checks.iter().filter(|check| !check.standing);
    let worst = |purpose: Purpose| {
        let checks = own_checks().filter(|check| check.purpose == purpose);
        let of_the_topic = checks.filter(|check| shows(check, topic, law));
        of_the_topic.map(|check| check.verdict).max()
    };
    let verdict = worst(Purpose::Requirement)
        .or_else(|| worst(Purpose::Condition).filter(|_| topic.states_conditions))
        .or_else(|| (case.checks.is_empty() && is_its_test()).then_some(case.verdict))?;
    Some(status_of(verdict))
}

pub fn status(topic: &Topic, law: &Regulation, case: &CaseResult) -> Option<Status> {
    // Of a log: an attempt that was set aside, or none at all.
    if is_set_aside(case) || (case.verdict == Verdict::Info && case.recording.is_none()) {
        return Some(Status::NotRun);
    }
    let own = by_own_checks(topic, law, case).filter(|_| tests_the_system(topic, law, case));
    own.max(by_standing_checks(topic, law, case))
}

impl Testimony<'_> {
    pub fn is_of_the_shipped_test(&self) -> bool {
        self.departures.is_empty()
    }

    pub fn is_of_logs(&self) -> bool {
        self.run.result.header.method() == Method::Logs
    }

    /// Whether the case leaves nothing open about the clause.
    pub fn is_settled(&self) -> bool {
        matches!(self.status, None | Some(Status::Passed | Status::NotApplicable))
    }

    /// Whether this case stands for the planned case `id`. A log has fewer cases than a bench, with shorter ids.
    pub fn stands_for(&self, id: &CaseId, id_is_of_logs: bool) -> bool {
        self.case.planned_id() == *id || (id_is_of_logs && !self.is_of_logs() && self.case.id.is_under(id.as_str()))
    }

    fn changed_parameters(&self) -> impl Iterator<Item = &Reservation> {
        self.departures.iter().filter(|departure| matches!(departure, Reservation::ChangedParameter { .. }))
    }

    /// Whether this case is the same test as one that came to no verdict, and has passed.
    pub fn makes_up_for(&self, open: &Testimony<'_>) -> bool {
        let has_passed = self.status == Some(Status::Passed) || self.case.verdict == Verdict::Pass;
        // An attempt in a log is one drive. No other drive tells what happened in it, whatever its number.
        let is_repeatable = open.case.span.is_none();
        is_repeatable
            && has_passed
            && self.stands_for(&open.case.id, open.is_of_logs())
            && self.changed_parameters().eq(open.changed_parameters())
            && (self.is_of_the_shipped_test() || !open.is_of_the_shipped_test())
    }
}
