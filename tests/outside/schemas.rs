//! The JSON Schemas, read by Python's jsonschema, against what the readers accept.

use std::path::PathBuf;

use serde_json::Value;

use crate::Need::Python;
use crate::common::{Lab, REFERENCE_ECU, SIMULATED};
use crate::{Test, output_of, python};

pub const TESTS: &[Test] = &[
    ("they_accept_our_files", &[Python], they_accept_our_files),
    ("they_refuse_what_the_readers_refuse", &[Python], they_refuse_what_the_readers_refuse),
    ("they_agree_with_the_readers_on_spoilt_files", &[Python], they_agree_with_the_readers_on_spoilt_files),
    ("every_key_has_a_description", &[], every_key_has_a_description),
];

const EXAMPLE: &str = "rigs/example.toml";
const POWER_ON: &str = "sequences/power_on.toml";

fn lab() -> Lab {
    let lab = Lab::new();
    lab.rig("init lab --dbc rigs/reference/vehicle.dbc --node Adas").exits(0);
    lab.write("limits.toml", "format = 1\n[limits]\nfailure_lamp_time = '8 s'\n");
    lab
}

fn schema(lab: &Lab, format: &str) -> PathBuf {
    lab.path(&format!("lab/schemas/{format}.schema.json"))
}

fn findings(lab: &Lab, format: &str, files: &[PathBuf]) -> String {
    output_of(python("validate.py").arg(schema(lab, format)).args(files))
}

fn they_accept_our_files() {
    let lab = lab();
    let paths = |names: &[&str]| names.iter().map(|name| lab.path(name)).collect::<Vec<_>>();
    let all_in =
        |folder: PathBuf| folder.read_dir().unwrap().map(|file| file.unwrap().path()).filter(|path| path.is_file());
    let sequences = all_in(lab.path("sequences")).chain(all_in(lab.path("sequences/common")));
    let editions = all_in(crate::common::project().join("src/regulation/editions"));
    let ecus = ["rigs/ars408", "rigs/reference", "lab", "coach", "codec", "truck", "track", "track-cases"];
    for (format, files) in [
        ("rig", paths(&[SIMULATED, EXAMPLE, "lab/rig.toml", "coach/rig.toml"])),
        ("ecu", ecus.iter().map(|folder| lab.path(folder).join("ecu.toml")).collect()),
        (
            "sequence",
            sequences.chain(paths(&["house/pedestrian.toml", "codec/diagnose.toml", "codec/echo.toml"])).collect(),
        ),
        ("edition", editions.chain(paths(&["house/edition.toml"])).collect()),
        ("lab", paths(&["lab/lab.toml"])),
        ("limits", paths(&["limits.toml"])),
    ] {
        assert_eq!(findings(&lab, format, &files), "", "{format}");
    }
}

fn they_refuse_what_the_readers_refuse() {
    for (format, file, old, new) in [
        ("rig", EXAMPLE, "[wiring]", "[flash]\ncommand = 'flash {firmware}'\n[wiring]"),
        ("rig", EXAMPLE, "[wiring]", "[flash]\ncommand = ['flash', '--all']\n[wiring]"),
        ("rig", EXAMPLE, "relay = 1", "typo = 1"),
        ("rig", EXAMPLE, "relay = 1", "relay = 65"),
        ("rig", EXAMPLE, "interface = \"can0\"", "interface = 'can0'\nport = '/dev/ttyACM0'"),
        ("rig", EXAMPLE, "bitrate = 500_000", "bitrate = 333_000"),
        ("rig", EXAMPLE, "poll = \"20ms\"", "poll = '20 km/h'"),
        ("rig", EXAMPLE, "kind = \"open\"", "kind = 'silent'"),
        ("ecu", REFERENCE_ECU, "\"N3\"", "'N4'"),
        ("ecu", REFERENCE_ECU, "\"e2e-5\"", "'e2e-55'"),
        ("ecu", REFERENCE_ECU, "messages = [", "slots = 'RadarObject'\nmessages = ["),
        ("sequence", POWER_ON, "{ wait =", "{ drive = '1 km/h', wait ="),
    ] {
        let lab = lab();
        lab.edit(file, old, new).rig(&format!("check {POWER_ON} --rig {EXAMPLE}")).exits(2);
        assert_ne!(findings(&lab, format, &[lab.path(file)]), "", "{new}");
    }
}

fn they_agree_with_the_readers_on_spoilt_files() {
    let lab = lab();
    lab.write("small.toml", crate::common::own_sequence("{ drive = '5 km/h' }", "expect = 'aebs_failure_lamp == off'"));
    let house = "regulation = '../../house/edition.toml'\nlimits = '../../limits.toml'";
    lab.edit(REFERENCE_ECU, "regulation = \"eu-347-2012\"\nlevel = 2", house);
    let check = format!("check small.toml --rig {SIMULATED} --lab lab/lab.toml");
    lab.rig(&check).exits(0);
    for (format, file) in [
        ("rig", SIMULATED),
        ("ecu", REFERENCE_ECU),
        ("sequence", "small.toml"),
        ("lab", "lab/lab.toml"),
        ("edition", "house/edition.toml"),
        ("limits", "limits.toml"),
    ] {
        let mut spoil = python("spoil.py");
        spoil.arg(schema(&lab, format)).args([file, env!("CARGO_BIN_EXE_rig")]).args(check.split(' '));
        assert_eq!(output_of(spoil.current_dir(lab.path(""))), "", "{file}");
    }
}

/// The keys of the tables that take no others, which are the ones that an editor offers.
fn undescribed(schema: &Value, found: &mut Vec<String>) {
    if let (Some(keys), false) = (schema["properties"].as_object(), schema["additionalProperties"] != false) {
        found.extend(
            keys.iter()
                .filter(|(_, key)| key["description"].as_str().is_none_or(str::is_empty))
                .map(|(name, _)| name.clone()),
        );
    }
    let parts = schema
        .as_object()
        .into_iter()
        .flat_map(|object| object.values())
        .chain(schema.as_array().into_iter().flatten());
    parts.for_each(|part| undescribed(part, found));
}

fn every_key_has_a_description() {
    for format in ["rig", "ecu", "sequence", "lab", "fmea", "edition", "limits"] {
        let (printed, mut found) =
            (Lab::new().rig(&format!("schema {format}")).exits(0).says("description"), Vec::new());
        undescribed(&serde_json::from_str(&printed.stdout).unwrap(), &mut found);
        assert_eq!(found, [""; 0], "{format}");
    }
}
