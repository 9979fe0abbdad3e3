use super::Harness;
use crate::can::BusId;
use crate::engine::Command;
use crate::plan::small_bench::{LAMPS, frame, plan};
use crate::recording::{Direction, Event, Outcome};
use crate::units::Time;

const INJECTION: &str = "{ mark = 'ready' }, { wait = '50ms' }, { inject = 'radar_power' }, { mark = 'next' }";
const WAIT_FOR_THE_LAMP: &str = "{ set = { ignition = 'on' }, mark = 'ready' }, \
    { until = 'aebs_failure_lamp == on', timeout = '2s' }, { mark = 'next' }";
const OPERATOR: &str = "{ mark = 'ready' }, { operator = 'Pull the plug', timeout = '5s' }, { mark = 'next' }";

fn prompts(harness: &Harness<'_>) -> Vec<usize> {
    let steps = harness.commands.iter().filter_map(|(_, command)| match command {
        Command::Prompt { step } => Some(*step),
        _ => None,
    });
    steps.collect()
}

#[test]
fn the_next_step_waits_for_the_board_and_then_for_its_contacts() {
    let plan = plan(INJECTION);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("ready");
    harness.board_confirms = false;
    harness.run_for(Time::millis(1000));
    assert_eq!(harness.mark("next"), None);

    let confirmed = harness.now;
    harness.board_confirms = true;
    harness.report(Event::RelayConfirmed { board: "io".into(), relay: 2, on: true, read_back: true });
    harness.finish();
    assert_eq!(harness.mark("next"), Some(confirmed + Time::millis(10)));
}

#[test]
fn a_relay_that_is_not_confirmed_as_commanded_ends_the_case_as_an_error() {
    let plan = plan(INJECTION);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("ready");
    harness.board_confirms = false;
    harness.run_for(Time::millis(100));
    harness.report(Event::RelayConfirmed { board: "io".into(), relay: 1, on: true, read_back: true });
    harness.report(Event::RelayConfirmed { board: "io".into(), relay: 2, on: false, read_back: true });
    harness.finish();
    assert_eq!(harness.mark("next"), None);
    assert_eq!(*harness.end().1, Outcome::Error);
    assert_eq!(harness.devices_in_lasting_trouble(), ["board.io"]);
}

#[test]
fn a_wait_ends_when_its_condition_comes() {
    let plan = plan(WAIT_FOR_THE_LAMP);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("ready");
    harness.run_for(Time::millis(500));
    let lit = harness.now;
    harness.report(Event::Frame { bus: BusId(0), direction: Direction::Received, frame: frame(LAMPS, &[1]) });
    harness.finish();
    assert_eq!(harness.mark("next"), Some(lit));
    assert_eq!(*harness.end().1, Outcome::Complete);
}

#[test]
fn a_wait_that_runs_out_stops_the_case() {
    let plan = plan(WAIT_FOR_THE_LAMP);
    let mut harness = Harness::new(&plan);
    harness.finish();
    let (ended, outcome) = harness.end();
    assert!(matches!(outcome, Outcome::Stopped(_)));
    assert_eq!(ended, harness.mark("ready").unwrap() + Time::millis(2000));
    assert_eq!(harness.mark("next"), None);
    assert!(harness.unconfirmed().is_empty());
}

#[test]
fn an_optional_wait_that_runs_out_lets_the_case_go_on() {
    let plan = plan("{ until = 'aebs_failure_lamp == on', timeout = '2s', optional = true }");
    let mut harness = Harness::new(&plan);
    harness.finish();
    assert_eq!(*harness.end().1, Outcome::Complete);
}

#[test]
fn the_case_goes_on_when_the_operator_answers() {
    let plan = plan(OPERATOR);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("ready");
    let asked = harness.now;
    harness.run_for(Time::millis(3000));
    let answered = harness.now;
    harness.report(Event::Manual { step: prompts(&harness)[0], since: asked, text: String::new(), answer: true });
    harness.finish();
    assert_eq!(harness.mark("next"), Some(answered));
}

#[test]
fn an_operator_who_does_not_answer_is_asked_once_and_stops_the_case() {
    let plan = plan(OPERATOR);
    let mut harness = Harness::new(&plan);
    harness.finish();
    let (ended, outcome) = harness.end();
    assert!(matches!(outcome, Outcome::Stopped(_)));
    assert_eq!(ended, harness.mark("ready").unwrap() + Time::millis(5000));
    assert_eq!(prompts(&harness).len(), 1);
}
