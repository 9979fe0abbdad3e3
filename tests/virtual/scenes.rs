//! What the ECU is shown of the world.

use crate::common::{Lab, Outcome, REFERENCE_ECU, SIMULATED, bounds, json_lines, own_sequence};

const ANY_CHECK: &str = "measure = 'highest(true_speed)'\nat_least = '1 km/h'";

fn last_signals(lab: &Lab, outcome: &Outcome, bus: &str, message: &str) -> serde_json::Value {
    let log = outcome.recording_path("own/aebs", &format!("{bus}.log"));
    let decoded = lab.rig(&format!("decode {} --dbc rigs/reference/{bus}.dbc --json", log.display())).exits(0);
    json_lines(&decoded.stdout).into_iter().rfind(|line| line["message"] == message).unwrap()["signals"].clone()
}

#[test]
fn the_ars408_example_sends_the_bytes_of_its_manual() {
    let lab = Lab::new();
    lab.edit(SIMULATED, "reference/ecu.toml", "ars408/ecu.toml").cut(SIMULATED, "[fault.");
    // 50 m ahead, 1 m to the left and closing at 10 m/s.
    lab.write("own.toml", own_sequence("{ drive = '15 m/s' }, { target = 1, range = '50 m', lateral = '1 m', speed = '5 m/s' }, { wait = '100ms' }", ANY_CHECK));
    let frames = lab.run(&format!("own.toml --rig {SIMULATED}")).exits(0).frames("own/aebs", "sensor");
    let first = frames.iter().position(|frame| frame.1 == "60B").unwrap();
    let [header, general, quality, extended] = [0, 1, 2, 3].map(|index| &frames[first - 1 + index]);
    assert_eq!(
        [&*header.1, &header.2[..2], &header.2[6..], &*quality.1, &*extended.1],
        ["60A", "01", "10", "60C", "60D"]
    );
    let expected = u64::from_str_radix("0155F40476200094", 16).unwrap();
    // Up to one cycle has passed since the target was placed, which is four steps of DistLong.
    assert!(
        (0..=4).any(|steps| u64::from_str_radix(&general.2, 16).unwrap() == expected - (steps << 43)),
        "{}",
        general.2
    );
    let counters: Vec<u16> = frames
        .iter()
        .filter(|frame| frame.1 == "60A")
        .map(|frame| u16::from_str_radix(&frame.2[2..6], 16).unwrap())
        .collect();
    assert!(counters.windows(2).skip(1).all(|pair| pair[1] == pair[0] + 1));
}

#[test]
fn steering_and_yaw_follow_the_curve() {
    let lab = Lab::new();
    lab.write(
        "own.toml",
        own_sequence(
            "{ lane = { width = '4 m', curve = 'right', radius = '248 m' } }, { drive = '20 m/s' }, { wait = '1s' }",
            ANY_CHECK,
        ),
    );
    let outcome = lab.run("own.toml").exits(0);
    let motion = last_signals(&lab, &outcome, "vehicle", "VDC2");
    for (name, expected) in [
        ("YawRate", -20.0 / 250.0),
        ("LateralAcceleration", -400.0 / 250.0),
        ("SteeringWheelAngle", -3.8 * 20.0 / 250.0),
    ] {
        assert!((motion[name].as_f64().unwrap() - expected).abs() < 1e-3, "{name} in {motion}");
    }
    assert_eq!(last_signals(&lab, &outcome, "sensor", "LaneShape")["Curvature"], -4.0);
}

#[test]
fn the_brakes_report_that_they_follow_the_demand() {
    let lab = Lab::new();
    let steps = "{ drive = '60 km/h' }, { target = 1, range = '60 m' }, { until = 'brake_deceleration >= 6 m/s²', timeout = '9s' }, { wait = '200ms' }";
    let outcome = lab.write("own.toml", own_sequence(steps, ANY_CHECK)).run("own.toml").exits(0);
    assert_eq!(last_signals(&lab, &outcome, "vehicle", "EBC5")["XbrActiveControlMode"], 3);
    assert!(
        (last_signals(&lab, &outcome, "vehicle", "VDC2")["LongitudinalAcceleration"].as_f64().unwrap() + 6.0).abs()
            < 0.01
    );
}

#[test]
fn ttc_is_judged_on_the_truth_whatever_the_sensors_show() {
    let lab = Lab::new();
    let line = format!("sequences/stationary_target.toml --rig {SIMULATED}");
    let perfect = bounds(&lab.run(&line).check("TTC"));
    lab.append(REFERENCE_ECU, "[sensors]\nlatency = '400ms'\nmax_range = '130 m'\nrange_noise = '0.2 m'\nseed = 5");
    let (first, second) = (lab.run(&line).exits(0), lab.run(&line));
    let late = bounds(&first.check("TTC"));
    assert!((0.3..0.5).contains(&(perfect.0 - late.0)), "{perfect:?} against {late:?}");
    let objects = |outcome: &Outcome| -> Vec<String> {
        outcome
            .frames("stationary_target/aebs", "sensor")
            .into_iter()
            .filter(|frame| frame.1 == "301")
            .map(|frame| frame.2)
            .collect()
    };
    let range = |data: &String| f64::from(u16::from_str_radix(&data[2..6], 16).unwrap().swap_bytes()) / 100.0;
    assert!((128.0..130.3).contains(&range(&objects(&first)[0])));
    assert_eq!(objects(&first), objects(&second), "the noise is seeded");
    let standing: Vec<f64> = objects(&first).iter().rev().take(3).map(range).collect();
    assert!(standing[0] != standing[1] || standing[1] != standing[2], "there is noise");
}
