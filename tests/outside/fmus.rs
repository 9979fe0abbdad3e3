//! The reference ECU as an FMU, other people's importer and exporter, and the descriptions of the corpus.

use std::fs;
use std::path::PathBuf;

use crate::Need::{Corpus, Python, ReferenceFmu};
use crate::common::fmu::{Clock, DESCRIPTION, Fmu, TERMINALS};
use crate::common::{Lab, Outcome, SIMULATED, own_sequence};
use crate::{Test, corpus, interpreter, output_of, python};

pub const TESTS: &[Test] = &[
    ("the_reference_fmu_gets_the_verdicts_of_the_built_in_ecu", &[ReferenceFmu], same_verdicts),
    ("a_draft_from_the_reference_fmu_loads", &[ReferenceFmu], a_draft_from_the_reference_fmu_loads),
    ("fmpy_validates_and_steps_the_reference_fmu", &[ReferenceFmu, Python], fmpy_steps_the_reference_fmu),
    ("fmpy_validates_the_fmus_in_c", &[Python], fmpy_validates_the_fmus_in_c),
    ("an_fmu_of_pythonfmu_is_judged", &[Python], an_fmu_of_pythonfmu_is_judged),
    ("each_description_of_the_corpus_is_read_or_refused", &[Corpus], each_description_is_read_or_refused),
];

/// Each with a sequence that catches it. `RIG_TEST_DEFECTS=all` runs the whole suite on every defect instead.
const SOME_DEFECTS: [(&str, &str); 4] = [
    ("late-lamp", "failure_detection.toml --case aebs/radar_power"),
    ("early-braking", "stationary_target.toml"),
    ("late-lane-warning-left", "lane_departure.toml"),
    ("deactivation-survives", "deactivation.toml"),
];

pub fn reference_fmu() -> Option<PathBuf> {
    std::env::var_os("RIG_TEST_FMU").map(PathBuf::from)
}

fn lab_with_the_reference() -> Lab {
    let lab = Lab::new();
    lab.write("rigs/reference/ecu.fmu", fs::read(reference_fmu().unwrap()).unwrap());
    lab
}

fn verdicts(outcome: &Outcome) -> Vec<String> {
    let of_case = |case: &serde_json::Value| {
        let checks = case["checks"].as_array().unwrap().iter();
        let checks = checks.map(|check| format!("{} {} {}", case["id"], check["title"], check["verdict"]));
        checks.chain([format!("{} {}", case["id"], case["verdict"])]).collect::<Vec<_>>()
    };
    outcome.cases().iter().flat_map(of_case).collect()
}

fn same_verdicts() {
    let lab = Lab::new();
    let catalogue = lab.rig("sim --list-defects").exits(0).stdout;
    let names = catalogue.lines().filter_map(|line| line.split([' ', '=', '[']).next()).filter(|name| !name.is_empty());
    let defects: Vec<(&str, &str)> = match std::env::var("RIG_TEST_DEFECTS").as_deref() {
        Ok("all") => names.map(|name| (name, "")).collect(),
        _ => SOME_DEFECTS.to_vec(),
    };
    let mut differences = Vec::new();
    for (defect, cases) in [("", "")].into_iter().chain(defects) {
        let lab = lab_with_the_reference();
        lab.edit("rigs/fmu.toml", "[virtual.parameters]", &format!("[virtual.parameters]\ndefects = '{defect}'"));
        let flag = if defect.is_empty() { String::new() } else { format!("--defect {defect}") };
        let built_in = lab.run(&format!("sequences/{cases} --rig {SIMULATED} {flag}"));
        let fmu = lab.run(&format!("sequences/{cases} --rig rigs/fmu.toml")).exits(built_in.code);
        assert!(cases.is_empty() || fmu.code == 1, "{defect} is not caught");
        let (built_in, fmu) = (verdicts(&built_in), verdicts(&fmu));
        assert_eq!(built_in.len(), fmu.len());
        let pairs = built_in.iter().zip(&fmu).filter(|(a, b)| a != b);
        differences.extend(pairs.map(|(a, b)| format!("{defect}: built in {a}, as an FMU {b}")));
    }
    assert!(differences.is_empty(), "{}", differences.join("\n"));
}

fn a_draft_from_the_reference_fmu_loads() {
    let lab = lab_with_the_reference();
    lab.rig("init lab --fmu rigs/reference/ecu.fmu").exits(0);
    let rig = lab.read("lab/rig.toml");
    for line in ["terminal = \"Sensor\"", "\nignition = { variable = \"Kl15\" }", "\n[fault.radar_supply_cut]"] {
        assert!(rig.contains(line), "no `{line}` in:\n{rig}");
    }
    lab.write("own.toml", own_sequence("{ wait = '1s' }", "after = 'ready'\nexpect = 'not ldws_off_lamp'"));
    lab.run("own.toml --rig lab/rig.toml").exits(0);
}

fn fmpy_steps_the_reference_fmu() {
    let said = output_of(python("fmpy_check.py").arg(reference_fmu().unwrap()).arg("--step"));
    assert_eq!(said, "valid\nlamp pin at 1 s: False\nECU identifiers: True\n");
}

fn fmpy_validates_the_fmus_in_c() {
    let lab = Lab::new();
    for fmu in [Fmu::node(Clock::Triggered), Fmu::controller(2), Fmu::controller(3)] {
        lab.write("own.fmu", fmu.packed());
        assert_eq!(output_of(python("fmpy_check.py").arg(lab.path("own.fmu"))), "valid\n");
    }
}

fn an_fmu_of_pythonfmu_is_judged() {
    let lab = Lab::new();
    let model = crate::common::project().join("tests/python/controller_model.py");
    output_of(interpreter().args(["-B", "-m", "pythonfmu", "build", "-f"]).arg(model).arg("-d").arg(lab.path("fmu")));
    let line = "sequences/stationary_target.toml --rig fmu/controller.toml --firmware fmu/Controller.fmu";
    let script = "import sysconfig; print('{LIBDIR}/{INSTSONAME}'.format(**sysconfig.get_config_vars()), end='')";
    let library = output_of(interpreter().args(["-c", script]));
    for (name, unit) in
        [("EgoSpeed", "km/h"), ("TargetRange", "m"), ("TargetRangeRate", "m/s"), ("BrakeDemand", "m/s²")]
    {
        lab.edit("fmu/controller.toml", &format!("\"{name}\""), &format!("'{name}', unit = '{unit}'"));
    }
    lab.run(line).exits(4).says("`preload`");
    lab.append("fmu/controller.toml", &format!("step = '10ms'\npreload = ['{library}']")).run(line).exits(0);
    lab.append("fmu/controller.toml", "parameters = { braking_ttc = 3.2 }").run(line).exits(1).says("II 2.4.4");
}

fn each_description_is_read_or_refused() {
    let read = |name: &str| fs::read(corpus().join("fmi").join(format!("{name}.xml")));
    let rows = [
        ("arrays-3", "StateSpace", 0, "\"A\" = [1, 0, 0"),
        ("feedthrough-2", "Feedthrough", 0, "Float64_continuous_input"),
        ("feedthrough-3", "Feedthrough", 0, "UInt64_output"),
        ("simulink-2", "untitled", 0, "for FMI 2.0"),
        ("simulink-3", "untitled1", 0, "for FMI 3.0"),
        ("demo-node-modelDescription", "DemoCanNodeTriggeredOutput", 0, "terminal = \"CanChannel\""),
        ("bus-modelDescription", "", 2, "no `CoSimulation` element"),
        ("signals-modelDescription", "", 2, "no `CoSimulation` element"),
    ];
    let files = fs::read_dir(corpus().join("fmi")).unwrap().map(|file| fs::read_to_string(file.unwrap().path()));
    assert_eq!(files.filter(|text| text.as_ref().unwrap().contains("<fmiModelDescription")).count(), rows.len());
    for (name, identifier, code, text) in rows {
        let mut fmu = Fmu::default().with(DESCRIPTION, read(name).unwrap());
        fmu = fmu.with("extra/org.fmi-standard.fmi-ls-bus/fmi-ls-manifest.xml", read("fmi-ls-manifest").unwrap());
        if let Some(stem) = name.strip_suffix("-modelDescription") {
            fmu = fmu.with(TERMINALS, read(&format!("{stem}-terminalsAndIcons")).unwrap());
        }
        let lab = Lab::new();
        lab.write(
            "a.fmu",
            fmu.with(&format!("binaries/{}-linux/{identifier}.so", std::env::consts::ARCH), "").packed(),
        );
        let outcome = lab.rig("init lab --fmu a.fmu").exits(code);
        if code != 0 {
            outcome.says(text);
            continue;
        }
        assert!(lab.read("lab/rig.toml").contains(text), "{}", lab.read("lab/rig.toml"));
        let check = "check = [{ title = 'a', after = 'begin', expect = 'ignition' }]";
        lab.write(
            "own.toml",
            format!("format = 1\ntitle = 'a'\n[[test]]\ntitle = 'a'\nsteps = [{{ wait = '1s' }}]\n{check}"),
        );
        lab.rig("check own.toml --rig lab/rig.toml").exits(0);
    }
}
