//! What the verdicts rest on: listed in reports and dossiers, and the same in all runs of a dossier.

use rstest::rstest;
use serde_json::json;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED, reseal};
use crate::dossier::{AEBS, Dossier, run};
use crate::logs::{judge, recorded};

const SHORT: &str = "sequences/power_on.toml --case aebs/lamp_check";

/// The text of a page, with one space in place of its tags.
fn words(html: &str) -> String {
    let texts = html.split('<').filter_map(|part| Some(part.split_once('>')?.1.trim()));
    texts.filter(|text| !text.is_empty()).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_report_and_a_dossier_list_the_values_and_what_is_unbound() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "\"2.5 m\"", "\"231 cm\"").edit(REFERENCE_ECU, "aebs_unavailable_lamp = ", "# ");
    run(&lab, SHORT).exits(0);
    for page in [lab.read("out0/report.html"), Dossier::of(&lab, "out0").html].map(|html| words(&html)) {
        for text in [
            "vehicle.front_width 2.31 m",
            "vehicle.max_speed 90 km/h",
            "vehicle.brakes pneumatic",
            "vehicle.unladen.max_deceleration 7 m/s²",
            "aebs.warning_overrides driver_kickdown",
            "declared.lamp_check 2.5 s",
            "declared.override_time 0.5 s (default)",
            "declared.brake_prefill 0.2 m/s² (default)",
            "declared.lamp_check_pause none (default)",
            "signals.ldws_failure_lamp vehicle.Hmi.LdwsFailure",
            "Outputs read from a wire aebs_failure_lamp, ldws_off_lamp",
        ] {
            assert!(page.contains(text), "no `{text}` in:\n{page}");
        }
        let unbound = page.split_once("Unbound signals").unwrap().1.split_once("A warning mode").unwrap().0;
        assert!(unbound.contains("aebs_unavailable_lamp") && !unbound.contains("ldws_unavailable_lamp"), "{unbound}");
    }
}

#[rstest]
#[case(REFERENCE_ECU, "90 km/h", "85 km/h", "`vehicle.max_speed` is `90 km/h` in one and `85 km/h` in the other")]
#[case(REFERENCE_ECU, "[vehicle]", "[vehicle]\nmax_deceleration = '9 m/s²'", "`vehicle.max_deceleration`")]
#[case(REFERENCE_ECU, "250ms", "100ms", "`vehicle.unladen.brake_delay`")]
#[case(REFERENCE_ECU, "2.5 m", "2.1 m", "`vehicle.front_width`")]
#[case(REFERENCE_ECU, "[declared]", "[declared]\nldws_failure_time = '60s'", "`declared.ldws_failure_time`")]
#[case(REFERENCE_ECU, "[declared]", "[declared]\nbrake_prefill = '0.5 m/s²'", "`declared.brake_prefill`")]
#[case(REFERENCE_ECU, "[declared]", "[declared]\nlamp_check_pause = '1s'", "`declared.lamp_check_pause`")]
#[case(REFERENCE_ECU, ", \"driver_indicator_left\"]", "]", "`aebs.overrides`")]
#[case(REFERENCE_ECU, "ldws_unavailable_lamp = ", "# ", "`signals.ldws_unavailable_lamp`")]
#[case(REFERENCE_ECU, "[ldws]", "[sensors]\nlatency = '80ms'\n[ldws]", "`sensors.latency`")]
#[case("rigs/reference/fmea.csv", "2s,removal", "3s,removal", "`safety_concept`")]
#[case("rigs/reference/vehicle.dbc", "VERSION \"", "VERSION \"2", "`bus.vehicle.dbc`")]
fn runs_that_rest_on_different_values_make_no_dossier(
    #[case] file: &str,
    #[case] old: &str,
    #[case] new: &str,
    #[case] message: &str,
) {
    let lab = Lab::new();
    run(&lab, SHORT).exits(0);
    run(lab.edit(file, old, new), SHORT).exits(0);
    lab.make("report out0 out1").exits(2).says(message);
}

#[test]
fn variants_of_the_simulated_ecu_make_no_dossier() {
    let lab = Lab::new();
    lab.run(SHORT).exits(0);
    lab.run(&format!("{SHORT} --variant production")).exits(0);
    lab.make("report out0 out1").exits(2).says("the simulated variant is `none` in one and `production`");
}

#[test]
fn a_comment_another_unit_or_a_default_written_out_is_no_difference() {
    let lab = Lab::new();
    run(&lab, SHORT).exits(0);
    lab.edit(REFERENCE_ECU, "\"2.5 m\"", "'250 cm' # measured");
    run(lab.edit(REFERENCE_ECU, "[declared]", "[declared]\noverride_time = '500ms'"), SHORT).exits(0);
    Dossier::of(&lab, "out0 out1").shows(AEBS, "II 1.5.5", "passed", "");
}

#[test]
fn benches_may_differ_in_a_lamp_but_not_in_a_warning_mode() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "ldws_warning_optical = ", "# ").edit(REFERENCE_ECU, ", \"ldws_warning_optical\"", "");
    run(lab.edit(REFERENCE_ECU, "ldws_unavailable_lamp = ", "# "), SHORT).exits(0);
    for (signal, input) in [("ldws_unavailable_lamp", 3), ("ldws_warning_optical", 4)] {
        let wire = format!("[wiring]\n{signal} = {{ board = 'io', input = {input} }}");
        run(lab.edit(SIMULATED, "[wiring]", &wire), SHORT).exits(0);
    }
    assert!(words(&Dossier::of(&lab, "out0 out1").html).contains("Unbound in some of the runs ldws_unavailable_lamp"));
    lab.make("report out1 out2").exits(2).says("`ldws_warning_optical` is read from a wire in only one");
}

#[test]
fn a_forged_value_is_found() {
    let lab = Lab::new();
    run(&lab, SHORT).exits(0);
    for name in ["out0/run.json", "out0/result.json"] {
        lab.edit(name, "\"2.5 m\"", "\"2.1 m\"");
    }
    reseal(&lab.path("out0"));
    lab.rig("verify out0").exits(1).says("does not describe the files");
}

#[test]
fn the_method_is_named_as_it_was() {
    let lab = Lab::new();
    let log = recorded(&lab, "false_reaction", "", 100.0);
    let judged = judge(&lab, "false_reaction", &log).exits(0);
    assert_eq!(judged.result()["regulations"][AEBS]["own_edition"], json!(false));
    let dossier = Dossier::of(&lab, "out1");
    dossier.shows(AEBS, "II 2.8", "passed", "").shows(AEBS, "4.1", "stated", "The logs do not say");
    for page in [&dossier.html, &lab.read("out1/report.html")] {
        assert!(page.contains("Logs that were recorded elsewhere") && !page.contains("Hardware in the loop"));
    }
    assert!(dossier.html.contains("Dossier of results from logs") && !dossier.html.contains("Simulated objects"));
    for page in [Dossier::of(&lab, "out0").html, lab.read("out0/report.html")] {
        assert!(page.contains("Simulation. A stand-in") && !page.contains("Hardware in the loop"));
    }
}
