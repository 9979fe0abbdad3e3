use super::Harness;
use crate::engine::Command;
use crate::plan::small_bench::plan;
use crate::recording::Outcome;
use crate::units::Time;

const IGNITION_ON: &str = "{ set = { ignition = 'on' } }, { wait = '500ms', mark = 'running' }, { wait = '2s' }";
const CYCLE: Time = Time::millis(20);

fn frames_since(harness: &Harness<'_>, since: Time) -> Vec<Time> {
    let sent = harness.commands.iter().filter(|(_, command)| matches!(command, Command::Send { .. }));
    sent.map(|(time, _)| *time).filter(|time| *time >= since).collect()
}

#[test]
fn the_restbus_keeps_its_cycle() {
    let plan = plan(IGNITION_ON);
    let mut harness = Harness::new(&plan);
    harness.finish();
    let all = frames_since(&harness, Time::ZERO);
    // One frame wakes the ECU. The others wait for its declared start-up.
    let [waking, times @ ..] = &all[..] else { panic!("no frame was sent") };
    assert!(times.len() > 100 && times[0] - *waking == Time::millis(100));
    assert!(times.windows(2).all(|pair| pair[1] - pair[0] == CYCLE), "{times:?}");
}

#[test]
fn one_late_frame_does_not_shift_those_that_follow() {
    let plan = plan(IGNITION_ON);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("running");
    let due = harness.engine.next_frame();
    let late = due + Time::millis(1);
    harness.now = late;
    harness.finish();
    assert_eq!(frames_since(&harness, due)[..3], [late, due + CYCLE, due + CYCLE * 2]);
}

#[test]
fn a_bus_that_takes_no_frames_ends_the_case_as_an_error() {
    let plan = plan(IGNITION_ON);
    let mut harness = Harness::new(&plan);
    harness.run_to_mark("running");
    harness.bus_takes_frames = false;
    harness.finish();
    assert_eq!(*harness.end().1, Outcome::Error);
    assert_eq!(harness.devices_in_lasting_trouble(), ["can.vehicle"]);
}

/// A runner would spin on a deadline that has passed.
#[test]
fn deadlines_never_go_backwards_even_if_every_poll_is_late() {
    let plan = plan(
        "{ set = { ignition = 'on' } }, { inject = 'radar_power' }, { voltage = '20 V', rate = '10 V/s' }, \
         { clear = 'radar_power' }, { drive = '5 km/h' }, { wait = '35ms' }",
    );
    let mut harness = Harness::new(&plan);
    harness.poll();
    while let Some(deadline) = harness.engine.deadline() {
        assert!(deadline > harness.now, "the deadline {deadline} is not after {}", harness.now);
        harness.now = deadline + Time::millis(3);
        harness.poll();
    }
    assert_eq!(*harness.end().1, Outcome::Complete);
}
