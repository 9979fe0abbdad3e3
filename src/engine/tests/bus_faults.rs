//! A relay that shorts a bus.

use rstest::rstest;

use super::Harness;
use crate::can::BusId;
use crate::engine::{Command, Disturbance};
use crate::plan::small_bench::plan;
use crate::recording::{Event, Trouble, TroubleKind};
use crate::units::Time;

const SHORT: &str = "{ set = { ignition = 'on' } }, { wait = '300ms' }, { inject = 'bus_short', mark = 'shorted' }, \
    { wait = '100ms' }, { clear = 'bus_short' }, { wait = '300ms', mark = 'cleared' }, { wait = '1s' }";

#[test]
fn the_bus_stays_silent_until_the_contacts_have_settled_and_is_then_recovered() {
    let plan = plan(SHORT);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("shorted");
    let shorted = harness.now;
    harness.board_confirms = false;
    harness.run_for(Time::millis(200));
    let confirmed = harness.now;
    harness.board_confirms = true;
    harness.report(Event::RelayConfirmed { board: "io".into(), relay: 3, on: false, read_back: true });
    harness.run_for(Time::millis(50));
    let on_the_bus =
        |(time, command): &&(Time, Command)| *time >= shorted && !matches!(command, Command::Switch { .. });
    let commands: Vec<_> = harness.commands.iter().filter(on_the_bus).collect();
    assert_eq!(
        *commands[0],
        (confirmed + Time::millis(10), Command::Recover { bus: BusId(0), after: Disturbance::Short })
    );
    assert!(matches!(commands[1].1, Command::Send { .. }));
}

#[rstest]
#[case::under_the_short("shorted", &[])]
#[case::on_a_sound_bus("cleared", &["can.vehicle"])]
fn only_a_fault_explains_bus_off(#[case] mark: &str, #[case] in_trouble: &[&str]) {
    let plan = plan(SHORT);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark(mark);
    harness.report(Trouble::brief(&"can.vehicle".into(), TroubleKind::BusOff, harness.now, "bus-off"));
    harness.finish();
    assert_eq!(harness.devices_in_lasting_trouble(), in_trouble);
}
