//! Folders that release 0.1.0 wrote. They are never made again.

use crate::common::{Lab, copy, project};
use crate::dossier::{AEBS, Dossier};

/// `old/own-edition` passed stationary_target under an own edition with the EU title and a TTC of 4 s. Its failure
/// analysis has a formula with no result. `old/dossier` is its dossier, and `example` a run that failed.
fn lab_with_old_folders() -> Lab {
    let lab = Lab::new();
    copy(&project().join("tests/release-0.1.0"), &lab.path("old"));
    copy(&project().join("reports/example"), &lab.path("example"));
    lab
}

#[test]
fn they_verify_although_their_files_would_be_refused_today() {
    let lab = lab_with_old_folders();
    lab.rig("verify old/own-edition").exits(0).says("stated result: pass").says("which is not the law");
    lab.rig("verify old/dossier").exits(0);
    let files = "old/own-edition/inputs";
    lab.rig(&format!("check {files}/sequences --rig {files}/rigs/simulated.toml")).exits(2).says("cell H2 (`DTC`)");
}

#[test]
fn a_dossier_tells_what_they_left_unsaid() {
    let lab = lab_with_old_folders();
    let dossier = Dossier::of(&lab, "old/own-edition");
    dossier.shows(AEBS, "II 2.4.4", "passed-with-deviations", "own edition");
    dossier.shows(AEBS, "II 2.4.4", "passed-with-deviations", "is that of release 0.1.0");
    assert!(dossier.html.contains("vehicle.front_width") && dossier.html.contains("OWN EDITION"));
    let dossier = Dossier::of(&lab, "example");
    dossier.shows(AEBS, "II 2.6", "failed", "radar_power");
    assert!(!dossier.html.contains("OWN EDITION"));
}

#[test]
fn so_does_the_report_of_a_merge() {
    let lab = lab_with_old_folders();
    lab.make("merge old/own-edition").exits(0).says("≤ 4 s (own edition)");
    lab.rig("verify out0").exits(0);
    assert!(lab.read("out0/report.html").contains("≤ 4 s, own edition"));
    Dossier::of(&lab, "out0").shows(AEBS, "II 2.4.4", "passed-with-deviations", "own edition");
}

#[test]
fn their_sequences_are_named_as_that_releases_and_not_as_edited() {
    let lab = lab_with_old_folders();
    let old = "old/own-edition/inputs/sequences/stationary_target.toml";
    lab.run(old).exits(0);
    lab.append(old, "# edited").run(old).exits(0);
    lab.run("sequences/stationary_target.toml").exits(0);
    let dossier = Dossier::of(&lab, "out0");
    dossier.shows(AEBS, "II 2.4.4", "passed-with-deviations", "is that of release 0.1.0");
    assert!(!dossier.html.contains("differs from the one") && !dossier.html.contains("not as this release ships"));
    Dossier::of(&lab, "out1").shows(AEBS, "II 2.4.4", "passed-with-deviations", "is not as this release ships it");
    Dossier::of(&lab, "out0 out2").shows(AEBS, "II 2.4.4", "passed", "");
}
