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

fn passes(sequence: &str, pattern: &str, cases: usize) {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    assert_eq!(
        lab.run(&format!("sequences/{sequence}.toml --case {pattern} --rig sim/rig.toml")).exits(0).ids("pass").len(),
        cases
    );
}

fn a_late_lamp_fails() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "--defect late-lamp");
    let outcome = lab.run("sequences/failure_detection.toml --case aebs/radar_power --rig sim/rig.toml").exits(1);
    let (low, high) = bounds(&outcome.check("lamp lit after 15 km/h"));
    assert!(low <= 10.5 && 10.5 <= high, "{low} to {high}");
}

fn stationary_target_agrees_with_virtual_time() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let real = lab.run("sequences/stationary_target.toml --rig sim/rig.toml").exits(0);
    let simulated = lab.run("sequences/stationary_target.toml").exits(0);
    for (real, simulated) in
        real.checks().iter().zip(simulated.checks()).filter(|(check, _)| check["measured"].is_object())
    {
        let (a, b) = (bounds(real), bounds(&simulated));
        assert!(a.0 <= b.1 && b.0 <= a.1, "{}: {a:?} against {b:?}", real["title"]);
    }
}
