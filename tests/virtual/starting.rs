//! `rig init`, and files as people save them.

use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED, own_sequence};

#[test]
fn a_new_lab_works_and_nothing_is_overwritten() {
    let lab = Lab::new();
    lab.rig("init lab").exits(0);
    lab.run("lab/sequences/deactivation.toml --rig lab/simulated.toml --lab lab/lab.toml").exits(0);
    lab.rig("check lab/sequences --rig lab/rig.toml").exits(0).says("Bench 3");
    lab.write("lab/rig.toml", "mine").rig("init lab").exits(0).says("Kept rig.toml");
    assert_eq!(lab.read("lab/rig.toml"), "mine");
}

#[test]
fn a_draft_finds_standard_signals_by_their_place() {
    let lab = Lab::new();
    lab.write(
        "My truck.dbc",
        lab.read("rigs/reference/vehicle.dbc").replace("WheelBasedSpeed", "v_Fzg").replace("\"km/h\"", "\"\""),
    );
    lab.rig("init lab --dbc 'My truck.dbc' --node Adsa").exits(2).says("`Adas`");
    lab.rig("init lab --dbc 'My truck.dbc' --node Adas").exits(0);
    let draft = lab.read("lab/ecu.toml");
    for line in [
        "emulate = [\"Brakes\", \"Cab\", \"Engine\"]",
        "{ can = \"my_truck.CCVS1.v_Fzg\", unit = \"km/h\" }",
        "negate = true, only_if = { \"ControlMode\" = [1, 2] }",
        "# ldws_failure_lamp = \"my_truck.Hmi.LdwsFailure\"",
    ] {
        assert!(draft.contains(line), "no `{line}` in:\n{draft}");
    }
    lab.rig("check lab/sequences/failure_detection.toml lab/sequences/deactivation.toml --rig lab/rig.toml").exits(0);
}

#[rstest]
#[case("1,4 s", 0, "1.4 s")]
#[case("min(1,4 s, 2 s)", 0, "1.4 s")]
#[case("1400\u{A0}ms", 0, "1.4 s")]
#[case("1,400 s", 2, "could be 1.400 or 1400")]
#[case("max(1,4) * 1s", 2, "could be one number or two")]
fn a_decimal_comma_is_read_unless_it_is_ambiguous(#[case] time: &str, #[case] code: i32, #[case] shown: &str) {
    let lab = Lab::new();
    let sequence =
        own_sequence(&format!("{{ wait = '{time}', mark = 'later' }}"), "measure = 'later - ready'\nat_least = '1s'");
    lab.write("own.toml", sequence).run("own.toml").exits(code).says(shown);
}

#[test]
fn a_decimal_comma_on_the_command_line_does_not_split_a_list() {
    let lab = Lab::new();
    lab.rig("check sequences/lane_departure.toml --set 'rates=0,3 m/s,0,6 m/s'").exits(0).says("0_3mps").says("0_6mps");
}

#[rstest]
fn encodings_and_line_ends_change_nothing(#[values("bom", "utf-16", "cp1252")] saved_as: &str) {
    let (lab, line) = (Lab::new(), format!("sequences/stationary_target.toml --rig {SIMULATED}"));
    let clean = lab.run(&line).exits(0);
    for file in [
        REFERENCE_ECU,
        SIMULATED,
        "rigs/reference/vehicle.dbc",
        "rigs/reference/fmea.csv",
        "sequences/stationary_target.toml",
    ] {
        let text = lab.read(file).replace('\n', "\r\n").replace(" km/h", " kph");
        lab.write(
            file,
            match saved_as {
                "bom" => format!("\u{FEFF}{text}").into_bytes(),
                "utf-16" => format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
                _ => encoding_rs::WINDOWS_1252.encode(&text).0.into_owned(),
            },
        );
    }
    assert_eq!(lab.run(&line).exits(0).checks(), clean.checks());
}

#[test]
fn the_reference_ecu_notices_an_undervoltage() {
    let lab = Lab::new();
    lab.append(
        SIMULATED,
        "[supply.battery]\ndriver = 'sim'\nvoltage = '24 V'\nmax_voltage = '32 V'\ncurrent_limit = '2 A'\n\
         [fault.low]\nunit = 'radar'\naffects = 'aebs'\nkind = 'undervoltage'\nvoltage = '16 V'",
    );
    let check = "after = 'supply_voltage < 18 V'\nwithin = '1.5s'\nexpect = 'aebs_failure_lamp'";
    for step in ["{ inject = 'low' }", "{ voltage = '16 V', rate = '1 V/s' }"] {
        let steps = format!("{{ drive = '30 km/h' }}, {step}, {{ wait = '2s' }}");
        let outcome =
            lab.write("own.toml", own_sequence(&steps, check)).run(&format!("own.toml --rig {SIMULATED}")).exits(0);
        let (low, high) = crate::common::bounds(&outcome.check("own"));
        assert!(low <= 1.01 && 1.0 <= high && high - low < 0.5, "{low} to {high}");
    }
}

#[test]
fn completions_and_help_name_the_commands() {
    let lab = Lab::new();
    lab.rig("completions bash").exits(0).says("doctor");
    lab.rig("init --help").exits(0).says("Examples:\n  rig init lab");
}
