//! The delays of boards and adapters in the judge.

use crate::common::{Lab, SIMULATED, bounds};

const WIRED_LAMP: &str = "sequences/failure_detection.toml --case aebs/radar_power --defect late-lamp";

fn lamp_time(lab: &Lab, input_delay: &str) -> ((f64, f64), String) {
    lab.write("rigs/own.toml", lab.read(SIMULATED).replace("poll =", &format!("{input_delay}\npoll =")));
    let check = lab.run(&format!("{WIRED_LAMP} --rig rigs/own.toml")).check("lamp lit after");
    (bounds(&check), check["verdict"].as_str().unwrap().to_owned())
}

#[test]
fn an_edge_may_have_come_that_much_earlier_and_no_later() {
    let lab = Lab::new();
    let ((low, high), verdict) = lamp_time(&lab, "");
    assert_eq!(verdict, "fail");
    assert_eq!(lamp_time(&lab, "input_delay = '0ms'"), ((low, high), verdict));
    let ((earlier, same), verdict) = lamp_time(&lab, "input_delay = '900ms'");
    assert!((low - earlier - 0.9).abs() < 0.011 && (high - same).abs() < 0.011, "{low} {high}, {earlier} {same}");
    assert_eq!(verdict, "inconclusive", "the lamp may have lit in time");
}

#[test]
fn the_reference_ecu_passes_the_suite_with_the_delays_of_usb_and_network_adapters() {
    let lab = Lab::new();
    for bus in ["[can.vehicle]", "[can.sensor]"] {
        lab.edit(SIMULATED, bus, &format!("{bus}\nlatency = '35ms'"));
    }
    lab.edit(SIMULATED, "switch_time = \"10ms\"", "switch_time = '20ms'\ninput_delay = '2ms'");
    let passed = lab.run(&format!("sequences/ --rig {SIMULATED}")).exits(0).ids("pass");
    assert!(passed.iter().any(|id| id == "safety_concept/aebs/mid_braking/FM-01"), "{passed:?}");
}
