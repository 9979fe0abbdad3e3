//! junit.xml, for CI servers. JUnit knows no "inconclusive", so whatever is neither pass nor fail is an error.

use quick_junit::{NonSuccessKind, Report, TestCase, TestCaseStatus, TestSuite};

use super::findings;
use crate::evidence::RunResult;
use crate::judge::{CaseResult, Verdict};

fn test_case(case: &CaseResult, suite: &str) -> TestCase {
    let mut status = match case.verdict {
        Verdict::Pass => TestCaseStatus::success(),
        Verdict::Fail => TestCaseStatus::non_success(NonSuccessKind::Failure),
        Verdict::NotApplicable | Verdict::Info => TestCaseStatus::skipped(),
        Verdict::Inconclusive | Verdict::Error | Verdict::Aborted => TestCaseStatus::non_success(NonSuccessKind::Error),
    };
    let findings = findings(case);
    let message = findings.first().map(|finding| finding.text.clone()).or(case.reason.clone());
    status.set_type(case.verdict.name()).set_message(message.unwrap_or_default());
    status.set_description(
        findings.iter().map(|finding| format!("{}\n  --> {}\n", finding.text, finding.source)).collect::<String>(),
    );
    let line = |check: &crate::judge::CheckResult| {
        let limit = check.limit.as_ref().map(|limit| format!(" (limit {})", limit.text)).unwrap_or_default();
        format!("{}: {} {}: {}{limit}\n", check.verdict.name(), check.clause, check.title, check.observed)
    };
    let mut test = TestCase::new(case.id.to_string(), status);
    test.set_classname(suite)
        .set_time(case.bench_seconds.as_duration())
        .set_system_out(case.checks.iter().map(line).collect::<String>());
    test
}

pub fn render(result: &RunResult) -> String {
    let header = &result.header;
    let label = header.realism().suffix();
    let mut report = Report::new(format!("{} on {}{label}", header.ecu, header.bench));
    report.set_time(result.bench_seconds.as_duration());
    for cases in result.cases.chunk_by(|a, b| a.sequence == b.sequence) {
        let name = format!("{}{label}", cases[0].sequence);
        let mut suite = TestSuite::new(name.clone());
        let simulated = header.simulated.to_string();
        suite.add_properties(
            [("simulated", simulated.as_str()), ("bench", &header.bench), ("ecu", &header.ecu)]
                .map(|(k, v)| (k.to_owned(), v.to_owned())),
        );
        suite.add_test_cases(cases.iter().map(|case| test_case(case, &name)));
        report.add_test_suite(suite);
    }
    let nothing_passed = result.cases.iter().all(|case| case.verdict < Verdict::Pass);
    if let Some(cause) =
        result.untold_stop().or(nothing_passed.then(|| "nothing passed, so the run is no pass".to_owned()))
    {
        let mut status = TestCaseStatus::non_success(NonSuccessKind::Error);
        status.set_type(result.verdict.name()).set_message(cause);
        let mut suite = TestSuite::new("run");
        suite.add_test_case(TestCase::new("run", status));
        report.add_test_suite(suite);
    }
    // Writing to memory cannot fail.
    report.to_string().unwrap_or_default()
}
