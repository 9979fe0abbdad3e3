//! Campaigns on the virtual runner, with devices that fail, are exchanged or have several boards.

use std::cell::Cell;
use std::error::Error;
use std::io;

use rstest::rstest;

use super::Campaign;
use crate::can::Frame;
use crate::evidence::{Findings, RunFolder, Stored};
use crate::judge::{CaseResult, Verdict};
use crate::plan::input::Files;
use crate::plan::sequence::{Case, provide_shipped};
use crate::plan::{CaseId, Plan, Request};
use crate::sim::{BUILT_IN_RIG, Build, Device, RIG_FILE, ReferenceEcu, VirtualBench, provide_built_in};
use crate::units::Time;

fn plan_with(rig: &str) -> Plan {
    let mut files = Files::default();
    provide_built_in(&mut files);
    files.provide(BUILT_IN_RIG.into(), rig);
    provide_shipped(&mut files);
    let request = Request {
        rig: BUILT_IN_RIG.into(),
        sequences: vec!["sequences/power_on.toml".into()],
        filters: vec!["aebs/lamp_check".to_owned()],
        ..Request::default()
    };
    Plan::load(request, files).unwrap_or_else(|problems| panic!("{}", problems[0]))
}

/// The reference ECU, as a program that can crash.
struct Fragile<'a> {
    ecu: ReferenceEcu,
    /// It crashes in the middle of the next case once this is set.
    is_doomed: &'a Cell<bool>,
    failure: Option<io::Error>,
    /// Its software after a restart; `None` if it does not start.
    comes_back_as: Option<&'static str>,
    boards: &'static [&'static str],
}

impl<'a> Fragile<'a> {
    fn new(is_doomed: &'a Cell<bool>) -> Fragile<'a> {
        let ecu = ReferenceEcu::of(Build::default());
        Fragile { ecu, is_doomed, failure: None, comes_back_as: None, boards: &[] }
    }
}

impl Device for Fragile<'_> {
    fn buses(&self) -> &[&str] {
        self.ecu.buses()
    }

    fn boards(&self) -> &[&str] {
        self.boards
    }

    fn relays(&mut self, _: Time, _: u64) {
        unreachable!("the runner names the board");
    }

    fn inputs(&self, _: Time) -> u64 {
        unreachable!("the runner names the board");
    }

    /// The ECU hangs on its last board.
    fn board_relays(&mut self, now: Time, board: usize, energised: u64) {
        assert!(self.failure.is_none());
        if board + 1 >= self.boards.len() {
            self.ecu.relays(now, energised);
        }
    }

    fn board_inputs(&self, now: Time, board: usize) -> u64 {
        if board + 1 >= self.boards.len() { self.ecu.inputs(now) } else { 0 }
    }

    fn acknowledges(&self, now: Time) -> bool {
        self.ecu.acknowledges(now)
    }

    fn receive(&mut self, now: Time, bus: usize, frame: &Frame) {
        assert!(self.failure.is_none());
        self.ecu.receive(now, bus, frame);
        if self.is_doomed.take() {
            self.failure = Some(io::Error::other("it crashed"));
        }
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        assert!(self.failure.is_none());
        self.ecu.poll(now, frames);
    }

    fn deadline(&self) -> Time {
        self.ecu.deadline()
    }

    fn failure(&self) -> Option<&dyn Error> {
        self.failure.as_ref().map(|error| error as &dyn Error)
    }

    fn restart(&mut self, now: Time) -> Result<(), Box<dyn Error + Send + Sync>> {
        let software = self.comes_back_as.ok_or("it does not start")?;
        self.failure = None;
        self.ecu.relays(now, 0);
        if !software.is_empty() {
            self.ecu.software = software.to_owned();
        }
        Ok(())
    }
}

/// Runs the plan's first two cases, and has the device crash in the first.
fn with_a_crash(comes_back_as: Option<&'static str>, retries: usize) -> Findings {
    let (plan, scratch, is_doomed) = (plan_with(RIG_FILE), tempfile::tempdir().unwrap(), Cell::new(false));
    let folder = RunFolder::at(scratch.path()).unwrap();
    let device = Box::new(Fragile { comes_back_as, ..Fragile::new(&is_doomed) });
    let mut bench = VirtualBench::new(&plan.setup, device, &|| false);
    let mut agenda = |done: &[CaseResult]| {
        is_doomed.set(done.is_empty());
        plan.cases[..2].get(done.len()).cloned()
    };
    let campaign = Campaign { retries, ..Campaign::new(&plan, &folder, || Time::ZERO, &|| false) };
    let findings = campaign.run(Ok(&mut bench), &mut agenda, &mut ());
    let recorded = Stored::open(scratch.path()).unwrap().identification(&plan).unwrap();
    let values =
        |found: &crate::judge::Identification| Vec::from_iter(found.rechecks.iter().map(|again| again.values.clone()));
    assert_eq!(values(&recorded), values(findings.identification.as_ref().unwrap()));
    findings
}

fn verdicts(findings: &Findings) -> Vec<Verdict> {
    findings.cases.iter().map(|case| case.verdict).collect()
}

#[test]
fn a_device_that_fails_gives_an_error_and_the_safe_state() {
    let findings = with_a_crash(Some(""), 0);
    assert_eq!(verdicts(&findings), [Verdict::Error, Verdict::Error]);
    assert!(findings.cases.iter().all(|case| case.reason.as_deref() == Some("ecu: it crashed")));
    assert!(findings.cases.iter().all(|case| case.unconfirmed.is_empty()));
}

#[test]
fn a_retry_reads_the_identification_again() {
    let findings = with_a_crash(Some(""), 1);
    assert_eq!(verdicts(&findings), [Verdict::Pass, Verdict::Pass]);
    assert_eq!(findings.cases[0].earlier_attempts.len(), 1);
    let first = findings.identification.unwrap();
    let [again] = &first.rechecks[..] else { panic!("{:?}", first.rechecks) };
    assert_eq!((&again.values, &again.problem), (&first.values, &None));
    assert_eq!(again.recording.as_deref(), Some("identification/recheck~1"));
}

#[rstest]
#[case(Some("9.9.9"), "as it was when the run began: it is `9.9.9`")]
#[case(None, "the bench did not come back after power_on/aebs/lamp_check/failure_lamp: it does not start")]
fn no_case_runs_unless_the_same_ecu_comes_back(#[case] comes_back_as: Option<&'static str>, #[case] reason: &str) {
    let findings = with_a_crash(comes_back_as, 3);
    assert_eq!(verdicts(&findings), [Verdict::Error, Verdict::Error]);
    assert!(findings.cases[0].earlier_attempts.is_empty() && findings.cases[1].recording.is_none());
    let told = findings.cases[1].reason.as_ref().unwrap();
    assert!(told.contains(reason), "{told}");
    assert_ne!(findings.identification.unwrap().values["software"].as_deref(), Some("9.9.9"));
}

#[test]
fn further_cases_can_be_chosen_by_the_results_so_far() {
    let (plan, scratch) = (plan_with(RIG_FILE), tempfile::tempdir().unwrap());
    let folder = RunFolder::at(scratch.path()).unwrap();
    let mut bench = VirtualBench::new(&plan.setup, Box::new(ReferenceEcu::of(Build::default())), &|| false);
    let mut agenda = |done: &[CaseResult]| {
        let is_worth_another = done.len() < 3 && done.iter().all(|case| case.verdict == Verdict::Pass);
        is_worth_another.then(|| Case { id: CaseId::new(format!("made/{}", done.len())), ..plan.cases[0].clone() })
    };
    let findings = Campaign::new(&plan, &folder, || Time::ZERO, &|| false).run(Ok(&mut bench), &mut agenda, &mut ());
    assert_eq!(verdicts(&findings), [Verdict::Pass; 3]);
    assert!(scratch.path().join("cases/made/2/events.jsonl").exists());
}

#[rstest]
#[case(&["spare", "io"], Verdict::Pass)]
#[case(&["spare", "other"], Verdict::Error)]
fn boards_are_matched_by_their_names(#[case] boards: &'static [&'static str], #[case] expected: Verdict) {
    let rig = format!("{RIG_FILE}\n[board.spare]\ndriver = 'sim'\n[wiring.fan]\nboard = 'spare'\nrelay = 1\n");
    let (plan, scratch, is_doomed) = (plan_with(&rig), tempfile::tempdir().unwrap(), Cell::new(false));
    let folder = RunFolder::at(scratch.path()).unwrap();
    let mut bench = VirtualBench::new(&plan.setup, Box::new(Fragile { boards, ..Fragile::new(&is_doomed) }), &|| false);
    let findings = Campaign::new(&plan, &folder, || Time::ZERO, &|| false).run_all(&mut bench, &mut ());
    assert_eq!(findings.cases[0].verdict, expected, "{:?}", findings.cases[0].reason);
}
