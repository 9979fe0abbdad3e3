//! Runs cases on a bench that is open: identifies the ECU, and tries each case as often as is allowed.

use super::ahead::Ahead;
use super::halt::Halt;
use super::recorder::{Destination, record};
use crate::engine::Bench;
use crate::evidence::{Findings, Judged, Listener, NOT_RUN_BECAUSE, RunFolder, judge_recording};
use crate::judge::{CaseResult, Change, Identification, Verdict, not_run};
use crate::plan::sequence::Case;
use crate::plan::{CaseId, Plan};
use crate::units::Time;

/// Is shown the results so far, and gives the next case, or `None` to end the campaign. No id may come twice.
pub type Agenda<'a> = &'a mut dyn FnMut(&[CaseResult]) -> Option<Case>;

/// The agenda of `rig run`.
pub fn as_planned(plan: &Plan) -> impl FnMut(&[CaseResult]) -> Option<Case> {
    |done| plan.cases.get(done.len()).cloned()
}

pub struct Campaign<'a> {
    pub plan: &'a Plan,
    pub folder: &'a RunFolder,
    pub wall_time: fn() -> Time,
    pub interrupted: &'a dyn Fn() -> bool,
    /// How often a case is tried again after a bench error.
    pub retries: usize,
    pub fail_fast: bool,
    /// The identification of the run that is resumed.
    pub same_as: Option<Identification>,
}

impl<'a> Campaign<'a> {
    pub fn new(
        plan: &'a Plan,
        folder: &'a RunFolder,
        wall_time: fn() -> Time,
        interrupted: &'a dyn Fn() -> bool,
    ) -> Campaign<'a> {
        Campaign { plan, folder, wall_time, interrupted, retries: 0, fail_fast: false, same_as: None }
    }

    /// Runs the cases of the plan.
    pub fn run_all(&self, bench: &mut dyn Bench, listener: &mut dyn Listener) -> Findings {
        self.run(Ok(bench), &mut as_planned(self.plan), listener)
    }

    /// Without a bench, each case is still accounted for.
    pub fn run(
        &self,
        bench: Result<&mut dyn Bench, Halt>,
        agenda: Agenda<'_>,
        listener: &mut dyn Listener,
    ) -> Findings {
        self.run_with(bench, None, agenda, listener)
    }

    pub(super) fn run_with(
        &self,
        bench: Result<&mut dyn Bench, Halt>,
        ahead: Option<&Ahead<'a>>,
        agenda: Agenda<'_>,
        listener: &mut dyn Listener,
    ) -> Findings {
        let mut session = Session::open(self, bench, ahead);
        let stopped = session.stopped();
        let mut cases = Vec::new();
        while let Some(case) = agenda(&cases) {
            if stopped.is_none() {
                listener.case_begins(&case);
            }
            let (result, observer) = session.test(&case, listener);
            listener.case_ends(&result, observer.as_ref().map(|observer| (&case, observer)));
            cases.push(result);
        }
        session.close(stopped, cases)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Errand {
    Test,
    Identify,
}

struct Attempts<'a> {
    earlier: Vec<Judged<'a>>,
    last: Judged<'a>,
}

/// A campaign while it runs.
pub struct Session<'a, 'c, 'b> {
    campaign: &'c Campaign<'a>,
    bench: Result<&'b mut dyn Bench, Halt>,
    ahead: Option<&'c Ahead<'a>>,
    identification: Option<Identification>,
    has_failed: bool,
}

fn no_longer(Change { name, then, now }: Change<'_>, when: &str) -> String {
    let shown = |value: Option<&str>| value.map_or("unreadable".to_owned(), |value| format!("`{value}`"));
    format!("the ECU's {name} is no longer {}, as it was {when}: it is {}", shown(then), shown(now))
}

impl<'a, 'c, 'b> Session<'a, 'c, 'b> {
    /// Identifies the ECU.
    pub fn open(
        campaign: &'c Campaign<'a>,
        bench: Result<&'b mut dyn Bench, Halt>,
        ahead: Option<&'c Ahead<'a>>,
    ) -> Self {
        let mut session = Session { campaign, bench, ahead, identification: None, has_failed: false };
        session.identify();
        session
    }

    /// Why no further case can be run.
    pub fn stopped(&self) -> Option<String> {
        self.bench.as_ref().err().map(Halt::to_string)
    }

    pub fn test(&mut self, case: &Case, listener: &mut dyn Listener) -> Judged<'a> {
        let Attempts { earlier, last: (result, observer) } = self.attempts(case, Errand::Test, listener);
        self.has_failed |= result.verdict == Verdict::Fail;
        (CaseResult { earlier_attempts: earlier.into_iter().map(|(result, _)| result).collect(), ..result }, observer)
    }

    pub fn close(self, stopped: Option<String>, cases: Vec<CaseResult>) -> Findings {
        // The carried verdicts keep their ECU, though there is no bench to read it on.
        let carried = |before: &Identification| Identification {
            values: before.values.clone(),
            problem: stopped.clone(),
            ..Identification::default()
        };
        let identification = self.identification.or_else(|| self.campaign.same_as.as_ref().map(carried));
        Findings { stopped, identification, cases }
    }

    fn identify(&mut self) {
        let Some(case) = self.campaign.plan.identification.as_ref().filter(|_| self.bench.is_ok()) else { return };
        let mut found = self.read_identification(case);
        if let Some(before) = &self.campaign.same_as {
            let change = found.changes_since(before).next();
            if let Some(problem) = change.map(|change| no_longer(change, "in the run that is resumed")) {
                found.problem.get_or_insert(problem);
                // Every verdict of this run is then a carried one, and must not be credited to the ECU that is here now.
                found.values.clone_from(&before.values);
            }
        }
        if let Some(problem) = &found.problem {
            self.bench = Err(Halt::NotIdentified(problem.clone()));
        }
        self.identification = Some(found);
    }

    /// While the devices were closed, somebody may have exchanged the ECU or flashed it.
    fn identify_again(&mut self, after: &CaseId) {
        let (Some(case), Some(mut first)) = (&self.campaign.plan.identification, self.identification.take()) else {
            return;
        };
        let mut found = self.read_identification(&case.recheck(first.rechecks.len() + 1));
        let change = found.changes_since(&first).find(|change| change.then.is_some());
        if let Some(problem) = change.map(|change| no_longer(change, "when the run began")) {
            found.problem.get_or_insert(problem);
        }
        if let Some(problem) = &found.problem {
            self.bench = Err(Halt::NotIdentifiedAgain { after: after.clone(), problem: problem.clone() });
        }
        first.unconfirmed.extend(found.unconfirmed.iter().cloned());
        first.rechecks.push(found);
        self.identification = Some(first);
    }

    fn reading(&self, (result, observer): &Judged<'_>) -> Identification {
        Identification::of(&self.campaign.plan.setup, result, observer.as_ref())
    }

    fn read_identification(&mut self, case: &Case) -> Identification {
        let Attempts { earlier, last } = self.attempts(case, Errand::Identify, &mut ());
        let earlier_attempts = earlier.iter().map(|attempt| self.reading(attempt)).collect();
        let mut found = Identification { earlier_attempts, ..self.reading(&last) };
        if let Err(Halt::NotBack { cause, .. }) = &self.bench {
            let before = found.problem.map(|problem| format!("{problem}; ")).unwrap_or_default();
            found.problem = Some(format!("{before}the bench did not come back: {cause}"));
        }
        found
    }

    /// Goes through the recordings that a resumed run has brought, and then tries the case as often as is allowed.
    fn attempts(&mut self, case: &Case, errand: Errand, listener: &mut dyn Listener) -> Attempts<'a> {
        let (mut earlier, mut retries) = (Vec::new(), self.campaign.retries);
        loop {
            let name = match errand {
                Errand::Test => case.recording(earlier.len() + 1),
                Errand::Identify => case.attempt_name(earlier.len() + 1),
            };
            if let Some(carried) = self.carried(case, &name) {
                if !carried.0.was_cut_short() {
                    return Attempts { earlier, last: carried };
                }
                earlier.push((carried.0, None));
                continue;
            }
            let last = self.attempt(case, &name, listener);
            let is_spoilt = last.0.was_cut_short() || (errand == Errand::Identify && self.may_have_lost_a_reply(&last));
            let is_troubled = last.0.recording.is_some()
                && (is_spoilt || last.0.verdict == Verdict::Error || !last.0.unconfirmed.is_empty());
            // After its last attempt a test leaves the bench to the next one. An identification leaves it to nobody.
            let may_reopen = if errand == Errand::Test { self.campaign.retries > 0 } else { retries > 0 };
            if is_troubled && may_reopen && !(self.campaign.interrupted)() {
                self.reopen(&case.id, errand);
            } else {
                if !last.0.unconfirmed.is_empty() {
                    self.bench = Err(Halt::NotSafe { after: case.id.clone() });
                }
                return Attempts { earlier, last };
            }
            if !is_spoilt || retries == 0 || self.bench.is_err() {
                return Attempts { earlier, last };
            }
            retries -= 1;
            // What a test observed would only fill the memory.
            earlier.push((last.0, last.1.filter(|_| errand == Errand::Identify)));
        }
    }

    fn may_have_lost_a_reply(&self, attempt: &Judged<'_>) -> bool {
        !attempt.0.troubles.is_empty() && self.reading(attempt).values.values().any(Option::is_none)
    }

    /// The attempt of this name, if the run that is resumed made it.
    fn carried(&self, case: &Case, name: &str) -> Option<Judged<'a>> {
        let Campaign { plan, folder, .. } = *self.campaign;
        let is_of_this_run = self.ahead.is_some_and(|ahead| ahead.makes(name));
        if case.skip.is_some() || is_of_this_run || !folder.path.join(name).join("events.jsonl").exists() {
            return None;
        }
        let (result, observer) = judge_recording(&plan.setup, case, &folder.path, name);
        Some((CaseResult { unconfirmed: Vec::new(), ..result.carried_on() }, observer))
    }

    fn attempt(&mut self, case: &Case, name: &str, listener: &mut dyn Listener) -> Judged<'a> {
        let Campaign { plan, folder, wall_time, interrupted, fail_fast, .. } = *self.campaign;
        let (verdict, reason) = match &mut self.bench {
            _ if interrupted() => (Verdict::Aborted, "the run was interrupted before this case".to_owned()),
            _ if fail_fast && self.has_failed => {
                (Verdict::Inconclusive, format!("{NOT_RUN_BECAUSE}an earlier case failed"))
            }
            Ok(_) if let Some(made) = self.ahead.and_then(|ahead| ahead.take(name)) => return made,
            Ok(bench) if case.skip.is_none() => {
                let destination = Destination { folder, name, wall_time: wall_time() };
                return record(&plan.setup, case, &mut **bench, destination, listener);
            }
            Ok(_) => (Verdict::Error, String::new()),
            Err(halt) => (Verdict::Error, halt.to_string()),
        };
        (not_run(case, verdict, &reason), None)
    }

    /// Opening the devices confirms the safe state anew.
    fn reopen(&mut self, after: &CaseId, errand: Errand) {
        match self.bench.as_mut().map(|bench| bench.reopen()) {
            Ok(Err(cause)) => self.bench = Err(Halt::NotBack { after: after.clone(), cause }),
            Ok(Ok(())) if errand == Errand::Test => self.identify_again(after),
            _ => {}
        }
    }
}
