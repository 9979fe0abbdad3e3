//! The commands that somebody at the bench uses.

use std::fs::File;
use std::io::{Read, Write};
use std::process::Command;

use nix::sys::signal::Signal;
use rstest::rstest;

use crate::common::{Guard, Lab, eventually, own_sequence, project};
use crate::interrupts::{CASE, CONFIRMED, lab_with_a_long_fault, relays};
use crate::mock::{Shared, terminal};

/// `rig` on a terminal.
struct Session {
    child: Guard,
    keyboard: File,
    screen: Shared<String>,
}

impl Session {
    fn start(lab: &Lab, line: &str) -> Session {
        let (pair, screen) = (terminal(), Shared::<String>::default());
        let end = || pair.slave.try_clone().unwrap();
        let child = Guard(lab.command(line).stdin(end()).stdout(end()).stderr(end()).spawn().unwrap());
        let (keyboard, shown) = (File::from(pair.master), screen.clone());
        let (mut display, mut chunk) = (keyboard.try_clone().unwrap(), [0; 4096]);
        std::thread::spawn(move || {
            while let Ok(count @ 1..) = display.read(&mut chunk) {
                *shown.lock().unwrap() += &String::from_utf8_lossy(&chunk[..count]);
            }
        });
        Session { child, keyboard, screen }
    }

    /// Waits for the text, however many spaces it has, and then types.
    fn after(&mut self, text: &str, keys: &str) -> &mut Session {
        eventually(text, || self.screen.lock().unwrap().replace(' ', "").contains(&text.replace(' ', "")));
        self.keyboard.write_all(keys.as_bytes()).unwrap();
        self
    }

    fn code(&mut self) -> Option<i32> {
        self.child.0.wait().unwrap().code()
    }
}

#[apply(in_real_time!)]
#[rstest]
fn the_console_switches_shows_and_leaves_the_bench_safe(#[values(None, Some(Signal::SIGHUP))] signal: Option<Signal>) {
    let (lab, down) = (Lab::new(), "\x1b[B");
    let _sim = lab.serve("sim", "");
    lab.rig("console --rig sim/rig.toml").exits(2).says("needs a terminal");
    let mut session = Session::start(&lab, "console --rig sim/rig.toml");
    session
        .after("set speed 0", "i++")
        .after("aebs_off_lamp ON", "")
        .after("vehicle_speed 20 km/h", &format!("{} ", down.repeat(13)));
    session
        .after("> fault(radar_short_to_ground) ON", &format!("{down} "))
        .after("Clear radar_short_to_ground first", "");
    match signal {
        Some(signal) => session.child.signal(signal),
        None => drop(session.after("", "q")),
    }
    assert_eq!(session.after("The bench is safe", "").code(), Some(signal.map_or(0, |signal| 128 + signal as i32)));
    assert_eq!(relays(&lab), 0);
}

#[apply(in_real_time!)]
#[rstest]
#[case("", "maybe\ny\n", 0, "manual: yes")]
#[case("", "n\n", 1, "manual: no")]
#[case("--rig sim/rig.toml", "y\n", 0, "manual: yes")]
#[case("--rig sim/rig.toml", "", 3, "the operator did not answer in time")]
fn operator_steps_are_recorded_as_manual(
    #[case] rig: &str,
    #[case] keys: &str,
    #[case] code: i32,
    #[case] shown: &str,
) {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    let steps = "{ operator = 'Pull the plug' }, { wait = '100ms' }, { confirm = 'The lamp is yellow', clause = 'II 1.5.4', timeout = '5s' }";
    lab.write("own.toml", own_sequence(steps, "after = 'ready'\nexpect = 'ignition'"));
    lab.run(&format!("own.toml {rig}")).exits(2).says("own/aebs needs an operator, and nobody is at the terminal");
    let mut session = Session::start(&lab, &format!("run own.toml {rig} --out run"));
    session.after("Pull the plug [Enter when done]", "\n").after("The lamp is yellow [y/n]", keys).after(shown, "");
    assert_eq!(session.code(), Some(code));
    assert!(lab.read("run/report.html").contains("Manual step in own/aebs: operator Pull the plug"));
    lab.rig("verify run").exits(0);
}

#[apply(in_real_time!)]
#[test]
fn after_a_crash_the_doctor_tells_and_rig_safe_releases() {
    let lab = lab_with_a_long_fault();
    let _sim = lab.serve("sim", "");
    let running = lab.start("own.toml --rig sim/rig.toml");
    running.wait_for(CASE, CONFIRMED);
    lab.rig("safe --rig sim/rig.toml").exits(4).says("the bench is in use");
    // A power cut takes the guardian too.
    nix::sys::signal::kill(running.child.guardian(), Signal::SIGKILL).unwrap();
    running.child.signal(Signal::SIGKILL);
    running.finish();
    lab.edit("sim/reference/vehicle.dbc", "Hmi: 8", "Hmi: 7");
    let outcome = lab.rig("doctor --rig sim/rig.toml --listen 1s").exits(4);
    outcome.says("board.io: relay 1, 4 is energised. Run `rig safe`").says("Hmi has 8 bytes, and 7 in the DBC");
    assert_eq!(relays(&lab), 0b1001, "the doctor switches nothing");
    lab.rig("safe --rig sim/rig.toml").exits(0).says("board.io: every relay is released");
    assert_eq!(relays(&lab), 0);
}

/// Runs each block of the page as it stands: `sh` in a shell, and `toml` into the file that its first line names.
/// Unless `RIG_TEST_SLOW=1`, its last test, which takes over a minute, runs on the same ECU in virtual time.
#[apply(in_real_time!)]
#[test]
fn the_walk_through_works_word_for_word() {
    let (folder, page) =
        (tempfile::tempdir().unwrap(), std::fs::read_to_string(project().join("docs/first-verdict.md")).unwrap());
    let mut script = "set -e\ntrap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n".to_owned();
    let mut lines_by_hand = 0;
    for (language, body) in page.split("```").skip(1).step_by(2).filter_map(|block| block.split_once('\n')) {
        let is_written = |line: &&str| language == "toml" && !line.is_empty() && !line.starts_with('#');
        lines_by_hand += body.lines().filter(is_written).count();
        match (language, body.lines().next().unwrap().split(' ').collect::<Vec<_>>().as_slice()) {
            ("sh", _) => script += body,
            ("toml", ["#", "Replace", file]) => script += &format!("cat > {file} <<'END'\n{body}END\n"),
            ("toml", ["#", "Add", "to", file]) => script += &format!("cat >> {file} <<'END'\n{body}END\n"),
            _ => assert_eq!(language, "text"),
        }
    }
    assert!(lines_by_hand <= 15, "{lines_by_hand} lines are written by hand");
    if std::env::var("RIG_TEST_SLOW").as_deref() != Ok("1") {
        let run = "rig run sequences/failure_detection.toml";
        script = script.replace(run, &format!("sed -i 's/driver = .*/driver = \"sim\" }}/' rig.toml\n{run}"));
    }
    let programs = std::path::Path::new(env!("CARGO_BIN_EXE_rig")).parent().unwrap();
    let mut shell = Command::new("bash");
    shell.args(["-c", &script]).current_dir(folder.path()).env_remove("RIG_FILE").env_remove("RIG_LAB");
    let output =
        shell.env("PATH", format!("{}:{}", programs.display(), std::env::var("PATH").unwrap())).output().unwrap();
    crate::common::Outcome::of(output, folder.path().into())
        .exits(0)
        .says("Nothing to fix")
        .says("lamp lit after 15 km/h")
        .says("1 passed in")
        .says("Intact");
}
