//! The server of `rig view`. Its page is tested in Chromium, in tests/outside.

use crate::common::viewer::Viewer;
use crate::common::{LATE_LAMP, Lab};
use crate::logs::{judge, recorded};

const CASE: &str = "case=failure_detection/aebs/radar_power";

#[test]
fn it_answers_only_reading_requests_for_loopback_and_serves_no_file() {
    let lab = Lab::new();
    lab.run(LATE_LAMP).exits(1);
    let viewer = Viewer::of(&lab, "out0");
    assert!(viewer.address.starts_with("127.0.0.1:"));
    let status = |method: &str, path: &str, host: &str| viewer.ask(method, path, host).0;
    assert_eq!(status("GET", "/", "localhost:9"), 200);
    for host in ["example.org", "127.0.0.1.example.org", "localhost:80@example.org", "", "localhost\r\nHost: a"] {
        assert_eq!([status("GET", "/", host), status("GET", "/api/run", host)], [403, 403], "{host}");
    }
    for method in ["POST", "PUT", "DELETE"] {
        assert_eq!(status(method, "/api/run", "localhost"), 405);
    }
    for path in ["/../rigs/simulated.toml", "/%2e%2e/rigs/simulated.toml", "/result.json", "/api/case?case=../.."] {
        assert_eq!(status("GET", path, "localhost"), 404, "{path}");
    }
    for numbers in ["from=NaN&to=1&width=900", "from=0&to=1e300&width=900", "from=0&to=1"] {
        assert_eq!(status("GET", &format!("/api/diagram?{CASE}&{numbers}"), "localhost"), 400, "{numbers}");
    }
    for numbers in ["from=5&to=-5&width=-1", "from=-9e8&to=9e8&width=9e8", "from=9e8&to=9e8&width=500"] {
        viewer.get(&format!("/api/diagram?{CASE}&{numbers}&signal=true_speed&signal=a.b.c&signal=."));
    }
    lab.rig("verify out0").exits(0);
}

#[test]
fn a_recording_that_is_a_link_is_not_read() {
    let lab = Lab::new();
    let path = lab.run(LATE_LAMP).exits(1).recording_path("failure_detection/aebs/radar_power", "vehicle.log");
    std::fs::rename(&path, lab.path("outside")).unwrap();
    std::os::unix::fs::symlink(lab.path("outside"), &path).unwrap();
    assert_eq!(Viewer::of(&lab, "out0").ask("GET", &format!("/api/case?{CASE}"), "localhost").0, 404);
}

#[test]
fn a_moment_has_the_values_of_the_run_and_of_its_baseline() {
    let lab = Lab::new();
    let run = lab.run(LATE_LAMP).exits(1);
    lab.run("sequences/failure_detection.toml --case aebs/radar_power").exits(0);
    let viewer = Viewer::of(&lab, "out0 --baseline out1");
    let deadline = &run.check("lamp lit after")["window"]["deadline"];
    assert_eq!(viewer.json(&format!("/api/case?{CASE}"))["first_failure"], *deadline);
    let signals = "signal=aebs_failure_lamp&signal=vehicle.CCVS1.ParkingBrake&baseline=on";
    let moment = viewer.json(&format!("/api/moment?{CASE}&at={deadline}&{signals}"));
    assert_eq!(moment["values"][0], serde_json::json!(["aebs_failure_lamp", "dark", "lit"]));
    assert_eq!(moment["values"][1][1], "0");
    assert!(viewer.get(&format!("/api/diagram?{CASE}&from=0&to=70&width=900")).contains("deadline"));
}

#[test]
fn an_attempt_in_a_log_has_its_scene() {
    let lab = Lab::new();
    let log = recorded(&lab, "stationary_target", "--defect late-first-warning", 100.0);
    judge(&lab, "stationary_target", &log).exits(1);
    let (viewer, case) = (Viewer::of(&lab, "out1"), "case=stationary_target/aebs/attempt1");
    let braking = &viewer.json(&format!("/api/case?{case}"))["first_failure"];
    let scene = &viewer.json(&format!("/api/moment?{case}&at={braking}"))["scene"];
    // Braking begins about 2.56 s before the impact would be.
    let ttc = scene["targets"][0]["range"].as_f64().unwrap() / scene["speed"].as_f64().unwrap();
    assert!((2.4..2.7).contains(&ttc), "{scene}");
}

#[test]
fn between_two_frames_no_value_is_made_up() {
    let lab = Lab::new();
    lab.run("sequences/stationary_target.toml").exits(0);
    let viewer = Viewer::of(&lab, "out0");
    let demand = |millis: u32| {
        let at = f64::from(millis) / 1e3;
        let moment = viewer.json(&format!("/api/moment?case=stationary_target/aebs&at={at}&signal=aebs_brake_demand"));
        moment["values"][0][1].as_str().unwrap().to_owned()
    };
    let mut shown: Vec<String> = (19_000..21_500).step_by(50).map(demand).collect();
    shown.dedup();
    assert_eq!(shown, ["0 m/s²", "1 m/s²", "0 m/s²", "6.5 m/s²"]);
}
