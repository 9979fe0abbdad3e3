//! Titles and messages are for the reader. Changing them changes no verdict and no exit code.

use rstest::rstest;

use crate::common::{Lab, Outcome};

/// Gives each title and each breach of the sequences a text that says nothing.
fn reword(lab: &Lab) {
    let folders = ["sequences", "sequences/common"].map(|folder| lab.path(folder).read_dir().unwrap());
    for file in folders.into_iter().flatten().map(|entry| entry.unwrap().path()).filter(|path| path.is_file()) {
        let reworded = |(number, line): (usize, &str)| match line.split_once(" = \"") {
            Some((key @ ("title" | "breach"), _)) => format!("{key} = 'text {number}'\n"),
            _ => format!("{line}\n"),
        };
        let text = std::fs::read_to_string(&file).unwrap();
        std::fs::write(file, text.lines().enumerate().map(reworded).collect::<String>()).unwrap();
    }
}

fn decisions(outcome: &Outcome) -> Vec<String> {
    let rows = outcome.result()["safety_concept"]["rows"].as_array().cloned().unwrap_or_default();
    let all = outcome.cases().into_iter().chain(outcome.checks()).chain(rows);
    all.map(|item| format!("{} {} {} {}", item["id"], item["clause"], item["verdict"], item["warned_after"])).collect()
}

#[rstest]
#[case("sequences/safety_concept.toml --case FM-01", 0)]
#[case("sequences/failure_detection.toml --case aebs/radar_power --defect rejects-restbus", 3)]
#[case("sequences/stationary_target.toml --defect late-first-warning", 1)]
fn other_titles_change_nothing(#[case] line: &str, #[case] exit: i32) {
    let lab = Lab::new();
    let before = lab.run(line).exits(exit);
    reword(&lab);
    let after = lab.run(line).exits(exit);
    assert!(after.checks().iter().any(|check| check["title"].as_str().unwrap().starts_with("text ")));
    assert_eq!(decisions(&before), decisions(&after));
    lab.rig(&format!("diff {} {}", before.out.display(), after.out.display())).exits(0);
}

#[test]
fn the_matrix_times_the_documented_warning_once() {
    let lab = Lab::new();
    reword(&lab);
    let outcome = lab.run("sequences/safety_concept.toml --case FM-01").exits(0);
    let page = std::fs::read_to_string(outcome.out.join("report.html")).unwrap();
    assert_eq!(page.matches("warning after").count(), 1);
}
