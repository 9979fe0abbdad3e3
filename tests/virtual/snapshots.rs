//! What users read, and what their programs parse, word for word.
//!
//! After a wanted change: `INSTA_UPDATE=always cargo test snapshots`, and read the difference before you commit it.

use std::path::Path;

use rstest::rstest;

use crate::common::{LATE_LAMP, Lab, Outcome, REFERENCE_ECU, SIMULATED, own_sequence, pin};
use crate::logs::{judge, recorded};

/// In a pattern, `9` stands for a digit and `f` for a hex digit.
fn replace_pattern(text: &str, pattern: &str, name: &str) -> String {
    let fits = |(byte, wanted): (u8, u8)| match wanted {
        b'9' => byte.is_ascii_digit(),
        b'f' => byte.is_ascii_hexdigit(),
        _ => byte == wanted,
    };
    let (mut replaced, mut rest) = (String::new(), text);
    while let Some(first) = rest.chars().next() {
        if rest.len() >= pattern.len() && rest.bytes().zip(pattern.bytes()).all(fits) {
            replaced += name;
            rest = &rest[pattern.len()..];
        } else {
            replaced.push(first);
            rest = &rest[first.len_utf8()..];
        }
    }
    replaced
}

/// Without what differs from run to run, or from release to release.
fn steady(lab: &Lab, text: &str) -> String {
    let text = text.replace(lab.path("").to_str().unwrap(), "").replace(env!("CARGO_PKG_VERSION"), "[version]");
    let text = replace_pattern(&text, "99999999T999999Z-ffffff", "[id]");
    let text = replace_pattern(&text, "9999-99-99T99:99:99Z", "[time]");
    replace_pattern(&text, &"f".repeat(64), "[hash]")
}

fn said(lab: &Lab, outcome: &Outcome) -> String {
    steady(lab, &format!("exit {}\n--- stdout\n{}--- stderr\n{}", outcome.code, outcome.stdout, outcome.stderr))
}

fn file(lab: &Lab, folder: &Path, name: &str) -> String {
    steady(lab, &std::fs::read_to_string(folder.join(name)).unwrap())
}

/// The words of a page, with a bar after each cell.
fn words_of(html: &str) -> String {
    let body = html.split_once("</style>").unwrap().1.replace("</td>", " | ").replace("</th>", " | ");
    let texts = body.split('<').filter_map(|part| Some(part.split_once('>')?.1));
    texts.collect::<String>().lines().map(|line| line.trim_end().to_owned() + "\n").collect()
}

#[rstest]
#[case::pass("pass", "sequences/stationary_target.toml sequences/deactivation.toml")]
#[case::fail("fail", LATE_LAMP)]
#[case::inconclusive("inconclusive", "sequences/stationary_target.toml --defect lamp-at-target")]
#[case::matrix("matrix", "sequences/safety_concept.toml --case aebs/FM-01 --case ldws/FM-09 --defect wrong-dtc")]
#[case::fail_fast("fail_fast", "sequences/failure_detection.toml --defect late-lamp --fail-fast")]
fn the_table_of_a_run(#[case] name: &str, #[case] line: &str) {
    let lab = Lab::new();
    pin(&format!("run_{name}"), said(&lab, &lab.run(line)));
}

#[test]
fn the_files_of_a_run() {
    let lab = Lab::new();
    let run = lab.run(LATE_LAMP);
    pin("result_json", file(&lab, &run.out, "result.json"));
    pin("junit_xml", file(&lab, &run.out, "junit.xml"));
    pin("verify", said(&lab, &lab.rig("verify out0")));
    lab.edit("out0/result.json", "\"fail\"", "\"pass\"");
    pin("verify_changed", said(&lab, &lab.rig("verify out0")));
    crate::common::reseal(&run.out);
    pin("verify_forged", said(&lab, &lab.rig("verify out0")));
}

#[test]
fn a_case_that_stops() {
    let lab = Lab::new();
    let steps = "{ until = 'aebs_failure_lamp', timeout = '1s' }";
    let run =
        lab.write("own.toml", own_sequence(steps, "expect = 'not aebs_off_lamp'\nafter = 'ready'")).run("own.toml");
    pin("run_stopped", said(&lab, &run));
}

#[test]
fn the_table_of_a_log() {
    let lab = Lab::new();
    let log = recorded(&lab, "stationary_target", "--defect late-first-warning", 1e9);
    pin("judge", said(&lab, &judge(&lab, "stationary_target", &log)));
}

#[test]
fn a_list_of_cases_and_a_comparison() {
    let lab = Lab::new();
    pin("check", said(&lab, &lab.rig("check sequences/failure_detection.toml sequences/power_on.toml")));
    lab.run("sequences/failure_detection.toml --case aebs/radar_power");
    lab.run(LATE_LAMP);
    pin("diff", said(&lab, &lab.rig("diff out0 out1")));
}

#[test]
fn a_dossier() {
    let lab = Lab::new();
    lab.run("sequences/stationary_target.toml sequences/power_on.toml");
    lab.run("sequences/safety_concept.toml --case aebs/FM-01 --case ldws/FM-09");
    lab.run("sequences/lane_departure.toml --case left/straight");
    let dossier = lab.make("report out0 out1 out2");
    pin("dossier", said(&lab, &dossier));
    // Runs of the same second are in the order of their seals.
    let page = words_of(&file(&lab, &dossier.out, "report.html"));
    let (of_runs, others): (Vec<&str>, Vec<&str>) = page.lines().partition(|line| line.contains("[id]"));
    assert!(of_runs.len() >= 3);
    pin("dossier_page", others.join("\n"));
    let json: serde_json::Value = serde_json::from_str(&file(&lab, &dossier.out, "dossier.json")).unwrap();
    pin("dossier_json", format!("{:#}", json["systems"]));
}

#[test]
fn refused_files() {
    let lab = Lab::new();
    lab.edit(SIMULATED, "switch_time", "swich_time").edit(SIMULATED, "relay = 4", "relay = 1");
    lab.edit(SIMULATED, "kind = \"open\"", "kind = \"loose\"");
    lab.edit(REFERENCE_ECU, "WheelBasedSpeed", "WheelBaseSpeed").edit(REFERENCE_ECU, "\"eu-351-2012\"", "\"ece\"");
    lab.write("own.toml", own_sequence("{ driv = '80 km/h' }, { drive = '80 kn' }", "expect = 'lamp'"));
    pin("refused_files", said(&lab, &lab.rig(&format!("check own.toml --rig {SIMULATED}"))));
}

#[test]
fn refused_commands() {
    let lab = Lab::new();
    lab.run("sequences/stationary_target.toml --shard 1/1");
    lab.run("sequences/stationary_target.toml --defect late-braking");
    lab.write("track.log", "(1.0) can0 123#00\n(2.0) can1 123#00\n");
    let lines = [
        "run missing.toml",
        "run sequences/power_on.toml --case nothing",
        "run sequences/power_on.toml --require-hardware",
        "run sequences/power_on.toml --out out0",
        "run sequences/power_on.toml --resume out0",
        "run sequences/power_on.toml --rig rigs/example.toml --defect late-lamp",
        "run --resume rigs",
        "merge out0 out0",
        "merge out0 out1",
        "report out0 out1",
        "report rigs",
        "diff out0 rigs",
        "sign out0 --key track.log",
        "export out0 --case nothing",
        "judge sequences/stationary_target.toml --ecu rigs/reference/ecu.toml --log track.log",
        "judge sequences/stationary_target.toml --ecu rigs/reference/ecu.toml --log vehicle=none.log",
    ];
    let all: String = lines.iter().map(|line| format!("$ rig {line}\n{}\n", said(&lab, &lab.rig(line)))).collect();
    pin("refused_commands", all);
}

#[test]
fn the_help_of_every_command() {
    let lab = Lab::new();
    let overview = lab.rig("--help").stdout;
    let listed = overview.split_once("Commands:\n").unwrap().1.lines().take_while(|line| !line.is_empty());
    let commands = listed.filter_map(|line| line.split_whitespace().next()).filter(|name| *name != "help");
    let pages: String =
        commands.map(|name| format!("\n$ rig {name}\n{}", lab.rig(&format!("{name} --help")).stdout)).collect();
    pin("help", overview + &pages);
}
