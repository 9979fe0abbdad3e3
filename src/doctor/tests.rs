use rstest::rstest;

use super::*;
use crate::bench::{BoardProbe, Host};
use crate::can::{BusId, Id};
use crate::plan::setup::BoardId;
use crate::plan::small_bench::{self, LAMPS, MOTION, frame};
use crate::recording::{Direction, Entry, Event, Trouble, TroubleKind};

const VEHICLE: BusId = BusId(0);

fn setup() -> Setup {
    small_bench::plan("{ wait = '1s' }").setup
}

fn severities(findings: &[Finding]) -> Vec<Severity> {
    findings.iter().map(|finding| finding.severity).collect()
}

/// Five frames, `period` milliseconds apart.
fn received(id: u32, data: &[u8], period: i64) -> Vec<Entry> {
    let event = Event::Frame { bus: VEHICLE, direction: Direction::Received, frame: frame(id, data) };
    (0..5).map(|turn| event.clone().at(Time::millis(turn * period))).collect()
}

fn traffic(entries: &[Entry], is_switched_on: bool) -> Vec<(Severity, Traffic)> {
    let unpack = |finding: Finding| match finding.found {
        Found::Traffic(traffic) => (finding.severity, traffic),
        other => panic!("{other:?} is not about traffic"),
    };
    traffic::findings(&setup(), VEHICLE, entries, is_switched_on).into_iter().map(unpack).collect()
}

#[test]
fn a_bus_that_agrees_with_its_database_is_sound() {
    assert_eq!(traffic(&received(LAMPS, &[0], 100), true), [(Severity::Ok, Traffic::Heard { frames: 5, ids: 1 })]);
}

#[test]
fn silence_needs_fixing_only_with_the_ignition_on_and_once_for_each_message() {
    assert_eq!(traffic(&[], false), [(Severity::Ok, Traffic::SilentWithoutIgnition)]);
    assert_eq!(traffic(&[], true)[1..], [(Severity::Fix, Traffic::NotHeard { message: "Lamps".into() })]);
}

#[rstest]
#[case::second_sender(received(MOTION, &[0, 0], 20), Severity::Fix, Traffic::SecondSender { message: "Motion".into() })]
#[case::length(
    received(LAMPS, &[0, 0], 100),
    Severity::Fix,
    Traffic::OtherLength { message: "Lamps".into(), heard: 2, declared: 1 }
)]
#[case::cycle(
    received(LAMPS, &[0], 126),
    Severity::Note,
    Traffic::OtherCycle { message: "Lamps".into(), heard: Time::millis(126), declared: Time::millis(100) }
)]
#[case::wrong_bus(
    received(0x300, &[0], 100),
    Severity::Note,
    Traffic::UnknownIds { ids: vec![Id::standard(0x300)], none_is_known: true }
)]
fn a_difference_from_the_database_is_found(
    #[case] entries: Vec<Entry>,
    #[case] severity: Severity,
    #[case] found: Traffic,
) {
    assert_eq!(traffic(&entries, false)[1..], [(severity, found)]);
}

#[test]
fn an_energised_relay_needs_fixing() {
    let setup = setup();
    let board = &setup.boards[BoardId(0)];
    let probe = BoardProbe { relays: 8, energised: 0, inputs: 0, slowest: Time::millis(2) };
    assert_eq!(severities(&devices::board(board, Ok(probe))), [Severity::Ok]);

    let findings = devices::board(board, Ok(BoardProbe { energised: 0b100, ..probe }));
    assert_eq!(severities(&findings), [Severity::Ok, Severity::Fix]);
    assert!(matches!(findings[1].found, Found::RelaysEnergised { relays: 0b100 }));
}

#[rstest]
#[case(5, Severity::Ok)]
#[case(6, Severity::Note)]
#[case(50, Severity::Note)]
#[case(51, Severity::Fix)]
fn the_host_is_judged_by_its_usual_lateness(#[case] millis: i64, #[case] severity: Severity) {
    let host = Host {
        has_priority: true,
        cores_may_sleep: false,
        usual_lateness: Time::millis(millis),
        worst_lateness: Time::millis(900),
    };
    assert_eq!(severities(&devices::host(host)), [severity]);
}

#[test]
fn brief_troubles_need_fixing_from_the_fifth_and_a_lasting_one_always() {
    let device = "can.vehicle".into();
    let brief = Trouble::brief(&device, TroubleKind::Lost, Time::ZERO, "overflow").at(Time::ZERO);
    assert_eq!(severities(&devices::troubles(&vec![brief.clone(); 4])), [Severity::Note]);

    let mut entries = vec![brief; 9];
    assert_eq!(severities(&devices::troubles(&entries)), [Severity::Note, Severity::Fix]);

    entries.push(Trouble::lasting(&device, TroubleKind::Lost, Time::ZERO, "unplugged").at(Time::ZERO));
    assert_eq!(count_fixes(&devices::troubles(&entries)), 2);
}
