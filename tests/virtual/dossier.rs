//! A dossier shows a clause as plainly passed only if the law's own test of it has passed in full.

use rstest::rstest;
use serde_json::Value;

use crate::common::{Lab, Outcome, REFERENCE_ECU, SIMULATED, own_sequence};
use crate::logs::{judge, recorded, without};

const FMEA: &str = "rigs/reference/fmea.csv";
pub const AEBS: usize = 0;
pub const LDWS: usize = 1;

pub struct Dossier {
    json: Value,
    pub html: String,
    pub stdout: String,
}

impl Dossier {
    /// `rig report` of these folders. What it writes must verify.
    #[track_caller]
    pub fn of(lab: &Lab, folders: &str) -> Dossier {
        let outcome = lab.make(&format!("report {folders}")).exits(0);
        lab.rig(&format!("verify {}", outcome.out.display())).exits(0);
        let read = |name: &str| std::fs::read_to_string(outcome.out.join(name)).unwrap();
        let json = serde_json::from_str(&read("dossier.json")).unwrap();
        Dossier { json, html: read("report.html"), stdout: outcome.stdout }
    }

    fn lines(&self, system: usize) -> impl Iterator<Item = &Value> {
        ["clauses", "addendum"].into_iter().flat_map(move |part| self.json["systems"][system][part].as_array().unwrap())
    }

    /// The clause, or the item of the addendum, has this status and says `detail`.
    #[track_caller]
    pub fn shows(&self, system: usize, clause: &str, status: &str, detail: &str) -> &Dossier {
        let line = self.lines(system).find(|line| line["clause"] == clause).unwrap();
        assert!(line["status"] == status && line["detail"].as_str().unwrap().contains(detail), "{line:#}");
        self
    }

    pub fn with_status(&self, system: usize, status: &str) -> Vec<&str> {
        let lines = self.lines(system).filter(|line| line["status"] == status);
        lines.map(|line| line["clause"].as_str().unwrap()).collect()
    }
}

/// A run on the reference ECU's files in the lab, which the test may have edited.
pub fn run(lab: &Lab, line: &str) -> Outcome {
    lab.run(&format!("{line} --rig {SIMULATED}"))
}

fn folder(outcome: Outcome) -> String {
    outcome.out.display().to_string()
}

#[test]
fn the_whole_suite_on_a_lawful_ecu_leaves_nothing_open() {
    let lab = Lab::new();
    run(&lab, "sequences").exits(0);
    let dossier = Dossier::of(&lab, "out0");
    for status in ["failed", "inconclusive", "passed-with-deviations"] {
        assert_eq!(
            [dossier.with_status(AEBS, status), dossier.with_status(LDWS, status)].concat(),
            [""; 0],
            "{status}"
        );
    }
    // That item is for approval level 1.
    assert_eq!([dossier.with_status(AEBS, "not-run"), dossier.with_status(LDWS, "not-run")].concat(), ["4.12"]);
    dossier.shows(LDWS, "II 1.2.1", "passed", "").shows(AEBS, "III 4.1.2", "passed", "");
}

#[rstest]
#[case(AEBS, "eu-347-2012", "braking_ttc = '4 s'", "stationary_target", "II 2.4.4", "≤ 4 s")]
#[case(LDWS, "eu-351-2012", "latest_warning_line = '0.5 m'", "lane_departure", "II 2.5.2", "≤ 0.5 m")]
fn an_own_edition_is_not_the_law_whatever_its_title(
    #[case] system: usize,
    #[case] edition: &str,
    #[case] limit: &str,
    #[case] sequence: &str,
    #[case] clause: &str,
    #[case] shown: &str,
) {
    let lab = Lab::new();
    let built_in = crate::common::project().join(format!("src/regulation/editions/{edition}.toml"));
    let built_in = std::fs::read_to_string(built_in).unwrap();
    let title = built_in.lines().find(|line| line.starts_with("title")).unwrap();
    lab.write("rigs/reference/own.toml", format!("format = 1\n{title}\nbased_on = '{edition}'\n[at_most]\n{limit}"));
    lab.edit(REFERENCE_ECU, edition, "own.toml");
    let outcome = run(&lab, &format!("sequences/{sequence}.toml")).exits(0).says("which is not the law");
    let own = outcome.checks().into_iter().filter(|check| check["standing"] != true);
    assert!(own.into_iter().all(|check| check["limit"]["basis"] != "legal"));
    let report = lab.read("out0/report.html");
    assert!(report.contains(&format!("{shown}, own edition")) && report.contains("OWN EDITION"));
    lab.rig("verify out0").exits(0).says("own edition");

    let dossier = Dossier::of(&lab, "out0");
    dossier.shows(system, clause, "passed-with-deviations", "own edition");
    assert_eq!(dossier.with_status(system, "passed"), [""; 0]);
    assert!(dossier.html.contains("OWN EDITION") && dossier.stdout.contains("own edition"));

    lab.run(&format!("sequences/{sequence}.toml")).exits(0);
    lab.make("report out0 out2").exits(2).says(".regulation` is");
}

#[test]
fn curves_are_not_shown_by_an_ecu_that_was_driven_only_straight() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "lane_curvature = ", "# ");
    run(&lab, "sequences/lane_departure.toml").exits(0);
    Dossier::of(&lab, "out0")
        .shows(LDWS, "II 1.2.1", "passed-with-deviations", "no case shows a curve")
        .shows(LDWS, "II 2.5.2", "passed", "");
}

#[rstest]
#[case("--case straight", "II 1.2.1", "not-run", "left_curve")]
#[case("--case 0.7mps", "II 2.5.2", "not-run", "0.2mps")]
#[case("--case ldws/left/", "II 2.5.2", "not-run", "ldws/right/")]
#[case("--set rates=0.5m/s", "II 2.5.2", "passed-with-deviations", "not driven at two different rates")]
#[case("--set rates=0.5m/s", "4.7", "passed-with-deviations", "rates was set to")]
fn a_part_of_the_lane_test_is_not_the_test(
    #[case] flags: &str,
    #[case] clause: &str,
    #[case] status: &str,
    #[case] detail: &str,
) {
    let lab = Lab::new();
    run(&lab, &format!("sequences/lane_departure.toml {flags}")).exits(0);
    Dossier::of(&lab, "out0").shows(LDWS, clause, status, detail);
}

#[test]
fn logs_must_hold_two_rates_to_each_side() {
    let lab = Lab::new();
    let judged = |drifts: &[(&str, &str)]| {
        let drive = |((side, rate), start): (&(&str, &str), u32)| {
            let case = format!("--case ldws/{side}/straight/{rate}");
            recorded(&lab, "lane_departure", &case, f64::from(start * 100))
        };
        folder(judge(&lab, "lane_departure", &drifts.iter().zip(1..).map(drive).collect::<String>()).exits(0))
    };
    let left = judged(&[("left", "0.2mps"), ("left", "0.7mps")]);
    Dossier::of(&lab, &left).shows(LDWS, "II 2.5.2", "not-run", "ldws/right");

    let fast = judged(&[("right", "0.7mps"), ("right", "0.7mps")]);
    let one_rate = "the drift to the right was not driven at two different rates";
    Dossier::of(&lab, &format!("{left} {fast}"))
        .shows(LDWS, "II 2.5.1", "passed-with-deviations", one_rate)
        .shows(LDWS, "II 2.5.2", "passed-with-deviations", one_rate)
        .shows(LDWS, "4.7", "passed-with-deviations", "II 2.5.2");

    let slow = judged(&[("right", "0.2mps")]);
    Dossier::of(&lab, &format!("{left} {fast} {slow}")).shows(LDWS, "II 2.5.2", "passed", "5 of its cases").shows(
        LDWS,
        "II 1.2.1",
        "passed-with-deviations",
        "no case shows a curve",
    );
}

#[rstest]
#[case(AEBS, "moving_target", "sequences/stationary_target.toml", "II 1.2.2")]
#[case(LDWS, "lane_departure", "", "II 1.4.1")]
fn a_sequence_with_a_longer_name_does_not_stand_for_the_shipped_one(
    #[case] system: usize,
    #[case] sequence: &str,
    #[case] others: &str,
    #[case] clause: &str,
) {
    let (lab, own) = (Lab::new(), format!("sequences/{sequence}_wet.toml"));
    lab.write(&own, lab.read(&format!("sequences/{sequence}.toml")));
    run(&lab, &format!("{own} {others}")).exits(0);
    Dossier::of(&lab, "out0").shows(system, clause, "not-run", &format!("not run: {sequence}"));
}

#[test]
fn a_check_of_the_labs_own_can_fail_any_clause_and_pass_none() {
    let lab = Lab::new();
    for (lamp, code) in [("off", 0), ("on", 1)] {
        let check = format!("clause = 'II 1.2.2'\nafter = 'ready'\nexpect = 'aebs_off_lamp == {lamp}'\nuntil = 'end'");
        lab.write("own.toml", own_sequence("{ wait = '1s' }", &check)).run("own.toml").exits(code);
    }
    Dossier::of(&lab, "out0").shows(AEBS, "II 1.2.2", "not-run", "");
    Dossier::of(&lab, "out1").shows(AEBS, "II 1.2.2", "failed", "own/aebs").shows(LDWS, "II 1.2.2", "not-run", "");
}

#[rstest]
#[case::late(AEBS, "radar,radar_power,aebs,aebs_failure_lamp,120s,removal,", "warns within 120 s, and 10 s")]
#[case::late_for_a_silent_unit(AEBS, "radar,radar_silent,aebs,aebs_failure_lamp,11s,removal,", "warns within 11 s")]
#[case::only_at_speed(AEBS, "radar,radar_power,aebs,aebs_failure_lamp,2s,removal,50 km/h", "only from 50 km/h")]
#[case::by_the_wrong_lamp(AEBS, "sensor_bus,sensor_bus_short,aebs,ldws_failure_lamp,2s,removal,", "with no warning")]
#[case::late_ldws(LDWS, "camera,camera_power,ldws,ldws_failure_lamp,120s,removal,", "warns within 120 s")]
fn a_loss_that_is_documented_is_not_thereby_lawful(#[case] system: usize, #[case] row: &str, #[case] detail: &str) {
    let lab = Lab::new();
    let lawful = "FM-01,radar,radar_link,aebs,aebs_failure_lamp,2s,removal,\nFM-02,camera,camera_counter,ldws,ldws_failure_lamp,2s,removal,";
    lab.write(FMEA, format!("id,unit,fault,system,warning,within,provision,monitored\n{lawful}\nFM-03,{row}"));
    run(&lab, "sequences/safety_concept.toml sequences/failure_detection.toml sequences/self_check.toml").exits(0);
    let dossier = Dossier::of(&lab, "out0");
    dossier
        .shows(system, if system == AEBS { "II 1.2.1.2" } else { "II 1.2.2" }, "passed-with-deviations", detail)
        .shows(AEBS, "III 3.4.3", "passed-with-deviations", detail)
        .shows(AEBS, "III 3.4.4.1", "passed-with-deviations", detail)
        .shows(AEBS, "III 4.1.2", "passed-with-deviations", "III 3.4.3")
        .shows(AEBS, "II 1.1.3", "passed-with-deviations", "III 3.4.3");
    assert!(dossier.stdout.contains("row FM-03") && dossier.html.contains("no plain pass of Annex III"));
}

#[rstest]
#[case::no_warning("none,", "no-failure-lamp", "with no warning to the driver")]
#[case::after_100_s("aebs_failure_lamp + ldws_failure_lamp,120s", "late-lamp=100s", "warns within 120 s")]
fn an_ecu_that_hides_a_loss_as_documented_does_not_pass(
    #[case] warning: &str,
    #[case] defect: &str,
    #[case] detail: &str,
) {
    let lab = Lab::new();
    let row = format!("FM-01,sensor_bus,sensor_bus_short,both,{warning},removal");
    lab.write(FMEA, format!("id,unit,fault,system,warning,within,provision\n{row}"));
    run(&lab, &format!("sequences/safety_concept.toml --defect {defect}")).exits(1);
    let dossier = Dossier::of(&lab, "out0");
    for clause in ["II 1.1.3", "II 1.2.1.2.1", "III 3.4.3", "III 3.4.4.1", "III 4.1.2"] {
        assert!(!dossier.with_status(AEBS, "passed").contains(&clause), "{clause}");
    }
    dossier.shows(AEBS, "III 3.4.4.1", "failed", "FM-01");
    dossier.shows(AEBS, "II 1.2.1.2", "not-run", detail).shows(LDWS, "II 1.2.2", "not-run", detail);
}

#[rstest]
#[case(AEBS, "false_reaction", "", "II 2.8", 115.0)]
#[case(LDWS, "lane_departure", "--case ldws/left/straight/0.2mps", "II 2.5.2", 113.0)]
fn an_attempt_in_one_log_does_not_replace_that_of_another(
    #[case] system: usize,
    #[case] sequence: &str,
    #[case] flags: &str,
    #[case] clause: &str,
    #[case] gap: f64,
) {
    let lab = Lab::new();
    let log = recorded(&lab, sequence, flags, 100.0);
    let is_lost = |time, line: &str| line.contains("18FF102A") && time > gap;
    let open = judge(&lab, sequence, &without(&log, is_lost)).exits(3);
    let good = judge(&lab, sequence, &log).exits(0);
    assert_eq!(open.ids("inconclusive"), good.ids("pass"));
    Dossier::of(&lab, "out1 out2").shows(system, clause, "inconclusive", "attempt1 of out1");
}

#[test]
fn a_bench_run_that_is_repeated_in_full_settles_what_was_left_out() {
    let lab = Lab::new();
    run(&lab, "sequences/deactivation.toml --case ldws").exits(0);
    run(&lab, "sequences/deactivation.toml --case aebs").exits(0);
    Dossier::of(&lab, "out0").shows(AEBS, "II 2.7.1", "not-run", "").shows(LDWS, "II 2.7.1", "passed", "");
    Dossier::of(&lab, "out0 out1").shows(AEBS, "II 2.7.1", "passed", "").shows(LDWS, "II 2.7.1", "passed", "");
}

#[test]
fn a_wrong_signal_says_nothing_of_whether_the_analysis_is_complete() {
    let lab = Lab::new();
    run(&lab, "sequences/safety_concept.toml --case FM-09 --defect wrong-dtc").exits(1);
    Dossier::of(&lab, "out0").shows(AEBS, "III 3.4.4.1", "failed", "FM-09").shows(
        AEBS,
        "III 3.4.4",
        "beyond-a-bench",
        "",
    );
}

#[test]
fn a_standing_check_that_holds_is_no_test_of_its_clause() {
    let lab = Lab::new();
    let outcome = run(&lab, "sequences/power_on.toml").exits(0);
    assert!(outcome.clauses("pass").contains(&"347/2012 II 1.2.4".to_owned()));
    let dossier = Dossier::of(&lab, "out0");
    for (system, clause) in [(AEBS, "II 1.2.3"), (AEBS, "II 1.2.4"), (LDWS, "II 1.2.1"), (LDWS, "II 1.2.3")] {
        dossier.shows(system, clause, "not-run", "");
    }
    // The report names each of them once, and not in each case.
    assert_eq!(lab.read("out0/report.html").matches("no braking without a threat").count(), 1);
}

#[rstest]
#[case("stationary_target.toml")]
#[case("lane_departure.toml --case left/straight/0.7mps")]
fn a_standing_check_fails_its_clause_in_a_test_of_either_system(#[case] test: &str) {
    let lab = Lab::new();
    let failed = run(&lab, &format!("sequences/{test} --defect phantom-warning")).exits(1).ids("fail");
    Dossier::of(&lab, "out0")
        .shows(AEBS, "II 1.2.4", "failed", &failed[0])
        .shows(LDWS, "II 1.2.1", "failed", &failed[0])
        .shows(AEBS, "II 1.2.3", "not-run", "");
    assert_eq!(lab.read("out0/report.html").matches(">no AEBS warning without a threat<").count(), 2);
}

#[rstest]
#[case(AEBS, "II 1.2.4", "false_reaction", "adjacent_lane")]
#[case(AEBS, "II 1.2.1.2.1", "safety_concept", "self_check")]
#[case(LDWS, "II 1.2.2", "failure_detection", "self_check")]
fn a_clause_with_two_sequences_needs_both(
    #[case] system: usize,
    #[case] clause: &str,
    #[case] first: &str,
    #[case] second: &str,
) {
    let lab = Lab::new();
    for sequence in [first, second] {
        run(&lab, &format!("sequences/{sequence}.toml")).exits(0);
    }
    Dossier::of(&lab, "out0").shows(system, clause, "not-run", second);
    Dossier::of(&lab, "out1").shows(system, clause, "not-run", first);
    Dossier::of(&lab, "out0 out1").shows(system, clause, "passed", "");
}

#[test]
fn an_edit_of_an_included_file_makes_the_sequence_the_labs_own() {
    let lab = Lab::new();
    lab.write("alone/stationary_target.toml", lab.read("sequences/stationary_target.toml"));
    run(&lab, "alone/stationary_target.toml").exits(0);
    lab.append("sequences/common/standing.toml", "# edited");
    run(&lab, "sequences/stationary_target.toml").exits(0);
    // The dossier goes by the run's copies.
    std::fs::remove_dir_all(lab.path("sequences")).unwrap();
    Dossier::of(&lab, "out0").shows(AEBS, "II 2.4.4", "passed", "");
    Dossier::of(&lab, "out1").shows(AEBS, "II 2.4.4", "passed-with-deviations", "or a file that it includes");
}

#[rstest]
#[case("warning_overrides = ", "# ", "driver_override", AEBS, "II 1.3.1")]
#[case("level = 2", "level = 2\ndeactivation = false", "deactivation", AEBS, "II 2.7.1")]
#[case("[ldws]", "[ldws]\ndeactivation = false", "deactivation", LDWS, "II 2.7.1")]
fn a_declaration_that_the_bench_contradicts_settles_no_clause(
    #[case] old: &str,
    #[case] new: &str,
    #[case] sequence: &str,
    #[case] system: usize,
    #[case] clause: &str,
) {
    let lab = Lab::new();
    let outcome = run(lab.edit(REFERENCE_ECU, old, new), &format!("sequences/{sequence}.toml"));
    let status = match outcome.code {
        1 => "failed",
        3 => "inconclusive",
        _ => panic!("{}{}", outcome.stdout, outcome.stderr),
    };
    Dossier::of(&lab, "out0").shows(system, clause, status, sequence);
}
