//! The shipped sequences in real time, through the SLCAN and Modbus RTU drivers.

use crate::Need::Minutes;
use crate::Test;
use crate::common::{Lab, bounds};

pub const TESTS: &[Test] = &[
    ("aebs_failure_detection_passes", &[Minutes], || passes("failure_detection", "aebs/radar", 2)),
    ("ldws_failure_detection_passes", &[Minutes], || passes("failure_detection", "ldws/camera", 1)),
    ("failure_with_the_ignition_off_passes", &[Minutes], || passes("failure_detection", "ignition_off/*_power", 2)),
    ("deactivation_passes", &[Minutes], || passes("deactivation", "*", 2)),
    ("aebs_power_on_passes", &[Minutes], || passes("power_on", "aebs", 5)),
    ("ldws_power_on_passes", &[Minutes], || passes("power_on", "ldws", 5)),
    ("a_late_lamp_fails", &[Minutes], a_late_lamp_fails),
    ("stationary_target_agrees_with_virtual_time", &[Minutes], stationary_target_agrees_with_virtual_time),
];

/// A stall of the host is a bench error, and only that is tried again.
const ON_THE_BENCH: &str = "--rig sim/rig.toml --retries 2";

fn passes(sequence: &str, pattern: &str, cases: usize) {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    assert_eq!(
        lab.run(&format!("sequences/{sequence}.toml --case {pattern} {ON_THE_BENCH}")).exits(0).ids("pass").len(),
        cases
    );
}

fn a_late_lamp_fails() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "--defect late-lamp");
    let outcome = lab.run(&format!("sequences/failure_detection.toml --case aebs/radar_power {ON_THE_BENCH}")).exits(1);
    let (low, high) = bounds(&outcome.check("lamp lit after 15 km/h"));
    assert!(low <= 10.5 && 10.5 <= high, "{low} to {high}");
}

fn stationary_target_agrees_with_virtual_time() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let real = lab.run(&format!("sequences/stationary_target.toml {ON_THE_BENCH}")).exits(0);
    let simulated = lab.run("sequences/stationary_target.toml").exits(0);
    for (real, simulated) in
        real.checks().iter().zip(simulated.checks()).filter(|(check, _)| check["measured"].is_object())
    {
        let (a, b) = (bounds(real), bounds(&simulated));
        let apart = (a.0 - b.1).max(b.0 - a.1);
        assert!(
            apart <= change_in_one_cycle(real["measured"]["unit"].as_str().unwrap()),
            "{}: {a:?} against {b:?}",
            real["title"]
        );
    }
}

/// The two runs meet the ECU's cycle of 10 ms at different phases, so their true values differ too.
fn change_in_one_cycle(unit: &str) -> f64 {
    let per_second = match unit {
        "s" => 1.0,
        "m" => 80.0 / 3.6,
        "km/h" => 6.0 * 3.6,
        _ => 0.0,
    };
    per_second * 0.010
}
