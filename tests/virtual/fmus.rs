//! Virtual ECUs that are written in C from the standard, and what becomes of their crashes.

use rstest::rstest;

use crate::common::fmu::{Clock, DESCRIPTION, Fmu, Mischief, TERMINALS};
use crate::common::{Lab, Outcome, bounds, own_sequence, reseal};

const NODE: &str = "fmu/lamp.toml --rig fmu/node.toml";
const CONTROLLER: &str = "sequences/stationary_target.toml --rig fmu/controller.toml";

fn lab_with(name: &str, fmu: &Fmu) -> Lab {
    let lab = Lab::new();
    lab.write(&format!("fmu/{name}.fmu"), fmu.packed());
    lab
}

fn node() -> Lab {
    lab_with("node", &Fmu::node(Clock::Triggered))
}

fn with_mischief(lab: Lab, rig: &str, mischief: Mischief) -> Lab {
    let parameters = format!("parameters = {{ mischief = {}, mischief_at = 0.8 }}", mischief as u8);
    lab.append(&format!("fmu/{rig}.toml"), &parameters);
    lab
}

/// All but the wall clock.
fn recorded(outcome: &Outcome, case: &str, bus: &str) -> (Vec<serde_json::Value>, Vec<(i64, String, String)>) {
    let frames = outcome.frames(case, bus).into_iter();
    let frames = frames.map(|(time, id, data, _)| ((time * 1e4).round() as i64, id, data));
    (outcome.events(case).split_off(1), frames.collect())
}

#[rstest]
fn frames_cross_both_buses_with_each_kind_of_clock(
    #[values(Clock::Triggered, Clock::Countdown, Clock::Changing, Clock::Periodic)] clock: Clock,
    #[values("1ms", "7ms", "50ms")] step: &str,
) {
    let lab = lab_with("node", &Fmu::node(clock));
    let outcome = lab.append("fmu/node.toml", &format!("step = '{step}'")).run(NODE).exits(0);
    let frames = outcome.frames("lamp", "chassis");
    let with_id = |wanted: &'static str| frames.iter().filter(move |(_, id, ..)| id == wanted);
    assert!(with_id("18FF0001").next_back().unwrap().2.ends_with("4D"), "the FD probe comes back");
    assert!(with_id("301").all(|(_, _, data, _)| data.starts_with("2A")));
    let unanswered = with_id("300").count() - with_id("301").count();
    assert!(with_id("301").count() > 80 && unanswered <= 12, "{unanswered} requests were lost");
    let end = outcome.frames("lamp", "body").last().unwrap().0;
    assert!((outcome.frames("lamp", "body").len() as f64 - end / 0.02).abs() <= 1.0);
}

#[rstest]
fn the_step_is_in_every_interval(#[values(1, 10, 40)] millis: u32) {
    let lab = node();
    let outcome = lab.append("fmu/node.toml", &format!("step = '{millis}ms'")).run(NODE).exits(0);
    for check in outcome.checks() {
        let (low, high) = bounds(&check);
        // The node's lamp follows its input at once.
        assert!(high >= 0.0 && high - low >= f64::from(millis) * 2e-3 - 1e-9, "{check}");
    }
    assert!(bounds(&outcome.check("on the pin")).0 <= 0.0);
}

#[rstest]
fn a_controller_without_a_bus_or_an_ignition_is_judged_in_its_own_units(#[values(2, 3)] version: u8) {
    let lab = lab_with("controller", &Fmu::controller(version));
    let outcome = lab.run(CONTROLLER).exits(0);
    let (low, high) = bounds(&outcome.check("TTC when braking starts"));
    assert!(low > 2.4 && low <= 2.5 && (2.48..2.6).contains(&high), "{low} to {high}");
    lab.rig("verify out0").exits(0);
    lab.make("export out0 --format csv").exits(0);

    lab.append("fmu/controller.toml", "parameters = { braking_ttc = '3200 ms' }");
    assert_eq!(lab.run(CONTROLLER).exits(1).clauses("fail"), ["347/2012 II 2.4.4"]);
    lab.write(
        "own.toml",
        own_sequence("{ set = { ignition = 'off' } }", "after = 'ready'\nnever = 'aebs_failure_lamp'"),
    );
    lab.run("own.toml --rig fmu/controller.toml").exits(2).says("cannot be switched off");
}

#[test]
fn a_coarse_step_does_not_hide_early_braking() {
    let lab = lab_with("controller", &Fmu::controller(3));
    let outcome = lab.append("fmu/controller.toml", "parameters = { braking_ttc = 3.005 }").run(CONTROLLER);
    let (low, high) = bounds(&outcome.check("TTC when braking starts"));
    assert!(outcome.code != 0 && low <= 3.005 && high >= 3.005, "{low} to {high}");
}

#[test]
fn a_fine_step_verifies_and_a_coarse_one_is_warned_of() {
    let lab = node();
    lab.append("fmu/node.toml", "step = '0.25ms'").run(NODE).exits(0);
    lab.rig("verify out0").exits(0);
    lab.edit("fmu/node.toml", "0.25ms", "25ms").run(NODE).says("can go unseen");
}

#[test]
fn an_input_gets_no_value_that_it_cannot_have() {
    let input = "name=\"mischief\" valueReference=\"4\" causality=\"input\" min=\"1\" start=\"2\"";
    let old = "name=\"mischief\" valueReference=\"4\" causality=\"parameter\" variability=\"fixed\" start=\"0\"";
    let lab = lab_with("node", &Fmu::node(Clock::Triggered).edit(DESCRIPTION, old, input));
    lab.edit("fmu/node.toml", "\"SupplyCut\"", "'mischief'").rig(&format!("check {NODE}")).exits(2).says("would get 0");
    lab.edit("fmu/node.toml", "'mischief'", "'mischief'\non = 3").rig(&format!("check {NODE}")).exits(0);
}

#[rstest]
#[case(Mischief::Crash, "crashed with SIGSEGV", "last words of the FMU")]
#[case(Mischief::Hang, "hangs", "hangs")]
#[case(Mischief::HangAtStart, "hangs", "hangs")]
#[case(Mischief::EatMemory, "max_memory", "the FMU got no more memory")]
#[case(Mischief::ErrorStatus, "`fmi3DoStep` gave the status error", "the node's own complaint")]
#[case(Mischief::DiscardStatus, "the status discard", "the node's own complaint")]
#[case(Mischief::Exit, "ended its own process", "ended its own process")]
#[case(Mischief::Terminate, "asked to end the simulation", "asked to end")]
#[case(Mischief::ShortLength, "malformed operation on `Body`", "length as 4 bytes")]
#[case(Mischief::LongLength, "malformed operation", "length as 4000 bytes")]
#[case(Mischief::WideId, "malformed operation", "11 bits")]
#[case(Mischief::NineBytes, "malformed operation", "9 bytes of data")]
#[case(Mischief::FormatError, "could not read an operation", "could not read")]
#[case(Mischief::EndlessEvent, "do not come to an end", "do not come to an end")]
fn a_broken_fmu_is_a_bench_error_with_its_log(#[case] mischief: Mischief, #[case] cause: &str, #[case] logged: &str) {
    let lab = with_mischief(node(), "node", mischief);
    if matches!(mischief, Mischief::Hang | Mischief::HangAtStart) {
        lab.append("fmu/node.toml", "timeout = '500ms'");
    }
    let outcome = lab.run(NODE).exits(4).says(cause);
    assert_eq!(outcome.ids("error"), ["lamp"]);
    assert!(outcome.recording("lamp", "fmu-log.txt").contains(logged));
    lab.rig("verify out0").exits(0);
}

#[rstest]
#[case(Mischief::Print, "chatter of the FMU on its output")]
#[case(Mischief::WarningStatus, "[warning] logStatusError: the node's own complaint")]
#[case(Mischief::CrashWhenFreed, "after the case, the FMU crashed")]
fn harmless_noise_is_only_logged(#[case] mischief: Mischief, #[case] logged: &str) {
    let lab = with_mischief(node(), "node", mischief);
    let outcome = lab.run(NODE).exits(0);
    assert!(outcome.recording("lamp", "fmu-log.txt").contains(logged));
    assert!(!outcome.stdout.contains("chatter") && outcome.stderr.is_empty(), "{}", outcome.stderr);
}

#[test]
fn an_output_that_is_not_a_number_passes_nothing() {
    let lab = with_mischief(lab_with("controller", &Fmu::controller(2)), "controller", Mischief::NotANumber);
    assert_eq!(lab.run(CONTROLLER).ids("pass"), [""; 0]);
}

#[test]
fn an_interrupt_ends_a_hanging_fmu() {
    let lab = with_mischief(node(), "node", Mischief::Hang);
    let running = lab.append("fmu/node.toml", "timeout = '10min'").start(NODE);
    crate::common::eventually("the case", || running.out.join("cases/lamp/events.jsonl").exists());
    running.child.signal(nix::sys::signal::Signal::SIGTERM);
    assert_eq!(running.finish().exits(143).ids("aborted"), ["lamp"]);
}

#[test]
fn only_a_run_loads_the_library() {
    let fmu = Fmu::node(Clock::Triggered);
    let library = fmu.0.iter().find(|(path, _)| path.ends_with(".so")).unwrap().0.clone();
    let lab = lab_with("node", &fmu.without("binaries").with(&library, "no library"));
    lab.rig(&format!("check {NODE}")).exits(0).says("(virtual ECU)");
    let outcome = lab.run(NODE).exits(4).says("its library cannot be loaded");
    assert!(!outcome.stdout.contains("rig-fmu-"), "a temporary folder is named");
}

#[test]
fn the_evidence_names_the_fmu_and_needs_it_no_more() {
    let lab = node();
    let result = lab.run(NODE).exits(0).says("a virtual ECU was tested").result();
    let hash = std::process::Command::new("sha256sum").arg(lab.path("fmu/node.fmu")).output().unwrap().stdout;
    assert_eq!(result["firmware"]["sha256"], str::from_utf8(&hash[..64]).unwrap());
    assert_eq!([&result["virtual_ecu"]["tool"], &result["virtual_ecu"]["version"]], ["cc", "1.2"]);
    assert!(lab.read("out0/report.html").contains("virtual ECU") && lab.read("out0/junit.xml").contains("virtual ECU"));
    lab.run(&format!("{NODE} --require-hardware")).exits(2).says("this is a virtual ECU");
    lab.run(&format!("{NODE} --defect late-lamp")).exits(2).says("this is an FMU");
    lab.run("sequences/power_on.toml --firmware fmu/node.fmu").exits(2).says("would run the built-in ECU");

    std::fs::remove_file(lab.path("fmu/node.fmu")).unwrap();
    lab.rig("verify out0").exits(0).says("on a virtual ECU");
    let bench = lab.edit("rigs/reference/ecu.toml", "Reference truck ECU", "Node");
    let bench = bench.run("sequences/power_on.toml --case aebs/lamp_check/failure --rig rigs/simulated.toml").exits(0);
    lab.make(&format!("report out0 {}", bench.out.display())).exits(2).says("one is of a virtual ECU");
    for file in ["out0/run.json", "out0/result.json"] {
        lab.edit(file, "\"virtual_ecu\"", "\"other\"");
    }
    reseal(&lab.path("out0"));
    lab.rig("verify out0").exits(1).says("does not say what its FMU was");
}

#[test]
fn builds_are_compared_as_flashed_ones_are() {
    let lab = lab_with("controller", &Fmu::controller(3));
    lab.write("new.fmu", Fmu::controller(3).edit(DESCRIPTION, "unit=\"cm\" start", "unit=\"m\" start").packed());
    lab.rig(&format!("run {CONTROLLER} --out builds/old")).exits(0);
    let new = lab.rig(&format!("run {CONTROLLER} --firmware new.fmu --baseline builds/old --out builds/new"));
    new.exits(1).says("controller.fmu (").says("new.fmu (").says("virtual ECU");
    lab.rig("diff builds/old builds/new --json").exits(1).says("\"virtual_ecu\": true");
    lab.rig("history builds --out history.html").exits(0);
    assert!(["controller.fmu", "new.fmu", "virtual ECU"].iter().all(|text| lab.read("history.html").contains(text)));
}

#[rstest]
#[case(NODE, "chassis")]
#[case("sequences/power_on.toml --case aebs/status", "vehicle")]
fn the_number_of_jobs_changes_nothing(#[case] line: &str, #[case] bus: &str) {
    let lab = node();
    let [one, many] = [1, 5].map(|jobs| lab.run(&format!("{line} --repeat 4 --jobs {jobs}")).exits(0));
    assert_eq!(one.cases(), many.cases());
    for case in one.cases() {
        let folder = case["recording"].as_str().unwrap().strip_prefix("cases/").unwrap();
        assert!(recorded(&one, folder, bus) == recorded(&many, folder, bus), "{folder}");
    }
}

#[test]
fn fail_fast_leaves_the_same_folder_with_any_number_of_jobs() {
    let lab = Lab::new();
    let line = "sequences/failure_detection.toml --defect late-lamp --fail-fast";
    let [one, many] = [1, 4].map(|jobs| lab.run(&format!("{line} --jobs {jobs}")).exits(1));
    let files = |outcome: &Outcome| {
        let sums = std::fs::read_to_string(outcome.out.join("SHA256SUMS")).unwrap();
        sums.lines().map(|line| line[64..].to_owned()).collect::<Vec<_>>()
    };
    assert_eq!((one.cases(), files(&one)), (many.cases(), files(&many)));
}

#[rstest]
#[case(|fmu: Fmu| fmu.without("binaries").with("binaries/x86_64-windows/node.dll", ""), "Windows (x86_64-windows) only")]
#[case(|fmu: Fmu| fmu.without("binaries").with("sources/node.c", ""), "only source code")]
#[case(|fmu: Fmu| fmu.edit(DESCRIPTION, "<CoSimulation", "<ModelExchange"), "it is for model exchange only")]
#[case(|fmu: Fmu| fmu.edit(DESCRIPTION, "fmiVersion=\"3.0\"", "fmiVersion=\"1.0\""), "it is for FMI 1.0")]
#[case(|fmu: Fmu| fmu.edit(DESCRIPTION, "</ModelVariables>", ""), "not well-formed")]
#[case(|fmu: Fmu| fmu.without(DESCRIPTION), "no `modelDescription.xml`")]
#[case(|fmu: Fmu| fmu.with("../escaped", ""), "outside the FMU's folder")]
#[case(|fmu: Fmu| fmu.with("/tmp/escaped", ""), "outside the FMU's folder")]
#[case(|fmu: Fmu| fmu.edit(TERMINALS, "org.fmi-ls-bus.transceiver", "bus"), "high cut")]
#[case(|fmu: Fmu| fmu.edit(DESCRIPTION, "fmi-ls-bus.can", "fmi-ls-bus.flexray"), "`flexray`, and not CAN")]
fn an_fmu_that_cannot_run_is_refused_with_what_it_holds(#[case] spoil: fn(Fmu) -> Fmu, #[case] message: &str) {
    lab_with("node", &spoil(Fmu::node(Clock::Triggered))).run(NODE).exits(2).says(message).says("node.toml:");
}

#[rstest]
#[case("\"EgoSpeed\"", "\"EgoSped\"", "did you mean `EgoSpeed`?")]
#[case("\"EgoSpeed\"", "\"TargetRange\"", "must be a speed, but its unit is \"cm\"")]
#[case("\"BrakeDemand\"", "\"EgoSpeed\"", "must be an acceleration")]
#[case("\"FailureLamp\"", "\"RadarCut\"", "`RadarCut` is an input of the FMU")]
#[case("\"TargetPresent\"", "\"OpticalWarning\"", "is not an input of the FMU")]
#[case("[virtual]", "[virtual]\nparameters.BrakeDemand = 1", "because it is an output")]
#[case("[virtual]", "[virtual]\nparameters.braking_ttc = '3 m'", "has the unit \"s\"")]
#[case("[virtual]", "[virtual]\nparameters.mischief = 1.5", "whole numbers only")]
#[case("[virtual]", "[virtual]\nstep = '2s'", "cannot be used")]
#[case("[virtual]", "[board.io]\ndriver = 'sim'\n[virtual]", "a virtual ECU has no boards")]
#[case("fmu = \"controller.fmu\"", "", "the rig file names no FMU")]
fn a_mistake_in_the_rig_file_is_named(#[case] old: &str, #[case] new: &str, #[case] message: &str) {
    let lab = lab_with("controller", &Fmu::controller(2));
    lab.edit("fmu/controller.toml", old, new).rig(&format!("check {CONTROLLER}")).exits(2).says(message);
}

#[test]
fn a_draft_for_a_controller_runs_as_it_is() {
    let lab = lab_with("controller", &Fmu::controller(2));
    lab.rig("init lab --fmu fmu/controller.fmu").exits(0);
    lab.run("lab/sequences/stationary_target.toml --rig lab/rig.toml").exits(0);
    assert!(lab.read("lab/rig.toml").contains("variable = \"RadarCut\""));
}
