use super::Harness;
use crate::engine::Command;
use crate::plan::setup::{BoardId, SupplyId};
use crate::plan::small_bench::plan;
use crate::recording::{Event, Outcome, Trouble, TroubleKind};
use crate::units::Time;

const SAFE_STATE: [Command; 2] =
    [Command::ReleaseAll { board: BoardId(0) }, Command::Supply { supply: SupplyId(0), volts: 0.0 }];
const WITH_A_FAULT: &str =
    "{ set = { ignition = 'on' } }, { inject = 'radar_power', mark = 'injected' }, { wait = '1s' }";

fn assert_ended_safely(harness: &Harness<'_>, expected: Outcome) {
    let (ended, outcome) = harness.end();
    assert_eq!(*outcome, expected);
    assert_eq!(harness.switched_since(ended), SAFE_STATE);
    assert!(harness.unconfirmed().is_empty());
}

#[test]
fn it_is_commanded_before_anything_else() {
    let plan = plan(WITH_A_FAULT);
    let mut harness = Harness::new(&plan);
    harness.poll();
    assert_eq!(harness.switched_since(Time::ZERO), SAFE_STATE);
}

#[test]
fn a_board_that_does_not_confirm_it_keeps_the_case_from_beginning() {
    let plan = plan(WITH_A_FAULT);
    let mut harness = Harness::new(&plan);
    harness.board_confirms = false;
    harness.finish();
    assert_eq!(harness.time_of(|event| *event == Event::Begin), None);
    assert_eq!(harness.switched_since(Time::ZERO), [SAFE_STATE, SAFE_STATE].concat());
    assert_eq!(*harness.end().1, Outcome::Error);
}

#[test]
fn it_follows_the_last_step() {
    let plan = plan(WITH_A_FAULT);
    let mut harness = Harness::new(&plan);
    harness.finish();
    assert_ended_safely(&harness, Outcome::Complete);
}

#[test]
fn it_follows_an_abort_at_once() {
    let plan = plan(WITH_A_FAULT);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("injected");
    let aborted = harness.now;
    harness.engine.abort(aborted);
    harness.finish();
    assert_eq!(harness.end().0, aborted);
    assert_ended_safely(&harness, Outcome::Aborted);
}

#[test]
fn it_follows_lasting_trouble_at_once_and_brief_trouble_not_at_all() {
    let plan = plan(WITH_A_FAULT);
    let mut harness = Harness::new(&plan);
    let device = "can.vehicle".into();
    harness.run_to_mark("injected");
    harness.report(Trouble::brief(&device, TroubleKind::Lost, harness.now, "overflow"));
    harness.run_for(Time::millis(100));
    let broken = harness.now;
    harness.report(Trouble::lasting(&device, TroubleKind::Lost, broken, "unplugged"));
    harness.finish();
    assert_eq!(harness.end().0, broken);
    assert_ended_safely(&harness, Outcome::Error);
}

#[test]
fn relays_that_are_never_confirmed_released_are_named() {
    let plan = plan(WITH_A_FAULT);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("injected");
    harness.board_confirms = false;
    harness.finish();
    assert_eq!(harness.unconfirmed(), ["board.io: relay 1 (ignition), relay 2 (radar_power), relay 3 (bus_short)"]);
    assert_eq!(harness.now - harness.end().0, Time::millis(6000), "twelve of the supply's timeouts");
}

#[test]
fn an_output_that_is_never_confirmed_off_is_named() {
    let plan = plan(WITH_A_FAULT);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("injected");
    harness.supply_confirms = false;
    harness.finish();
    assert_eq!(harness.unconfirmed(), ["supply.battery: its output"]);
}
