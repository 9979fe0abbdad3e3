//! The page of `rig view`, in Chromium.

use nix::sys::signal::Signal;

use crate::Need::{Program, Python};
use crate::common::viewer::Viewer;
use crate::common::{Guard, Lab, own_sequence};
use crate::{Test, output_of, python};

pub const TESTS: &[Test] = &[
    ("an_engineer_looks_into_a_failed_case", &[Python, Program("chromium")], finished),
    ("the_page_follows_a_run", &[Python, Program("chromium")], running),
];

fn finished() {
    let lab = Lab::new();
    lab.edit("sequences/stationary_target.toml", "first warning before braking", "<img src=x> before braking");
    let sequences = "sequences/false_reaction.toml sequences/stationary_target.toml";
    lab.run(&format!("{sequences} --defect late-first-warning")).exits(1);
    lab.run(sequences).exits(0);
    let viewer = Viewer::of(&lab, "out0 --baseline out1");
    output_of(python("use_viewer.py").args([&viewer.address, "finished"]));
}

fn running() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    // A browser that starts keeps the host busy, and this test needs no verdict.
    lab.write("sim/rig.toml", lab.read("sim/rig.toml").replacen("format = 1", "format = 1\nmax_stall = '10s'", 1));
    lab.write("own.toml", own_sequence("{ wait = '300s' }", "after = 'ready'\nexpect = 'ignition'"));
    let run = lab.start("own.toml --rig sim/rig.toml");
    run.wait_for("own/aebs", "begin");
    let viewer = Viewer::of(&lab, "out0");
    let mut browser = Guard(python("use_viewer.py").args([&viewer.address, "running"]).spawn().unwrap());
    let seen = browser.line();
    run.child.signal(Signal::SIGINT);
    run.finish().exits(130);
    assert_eq!(seen, "It grows.");
    assert!(browser.0.wait().unwrap().success());
}
