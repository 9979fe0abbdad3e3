//! `rig judge` without the run folder, for tests that judge thousands of logs.

use std::error::Error;
use std::path::Path;

use crate::evidence::{has_a_finding, logs};
use crate::judge::{CaseResult, Verdict};
use crate::plan::input::Files;
use crate::plan::{LogSource, Plan, Request};
use crate::report::problems;

/// One sequence and one ECU file, loaded once.
pub struct LogJudge {
    plan: Plan,
}

/// Verdicts are spelt as in `result.json`.
#[derive(Debug)]
pub struct LogVerdict {
    pub verdict: &'static str,
    pub cases: Vec<CaseVerdict>,
}

#[derive(Debug)]
pub struct CaseVerdict {
    pub id: String,
    pub verdict: &'static str,
    /// The case's own reason, then those of its checks.
    pub reasons: Vec<String>,
}

impl LogJudge {
    pub fn load(sequence: &Path, ecu: &Path) -> Result<LogJudge, Box<dyn Error>> {
        let request = Request { sequences: vec![sequence.to_owned()], ecu: Some(ecu.to_owned()), ..Request::default() };
        let plan = Plan::load(request, Files::default()).map_err(|found| problems::render(&found))?;
        Ok(LogJudge { plan })
    }

    /// The log holds all buses, each under its own name.
    pub fn judge(&mut self, log: &Path) -> Result<LogVerdict, Box<dyn Error>> {
        let source = |bus: &str| LogSource { bus: bus.to_owned(), path: log.to_owned(), channel: None };
        self.plan.request.logs = self.plan.setup.buses.names().into_iter().map(source).collect();
        let files = logs::open(&self.plan, |path| Ok(path.to_owned()))?;
        let cases = logs::judge(&self.plan, files, &mut ())?.cases;
        Ok(LogVerdict {
            verdict: Verdict::of_run(cases.iter().map(|case| case.verdict)).name(),
            cases: cases.iter().map(summarise).collect(),
        })
    }
}

fn summarise(case: &CaseResult) -> CaseVerdict {
    let findings = case.checks.iter().filter(|check| has_a_finding(check));
    let findings =
        findings.map(|check| format!("{}: {}", check.title, check.reason.as_ref().unwrap_or(&check.observed)));
    CaseVerdict {
        id: case.id.to_string(),
        verdict: case.verdict.name(),
        reasons: case.reason.iter().cloned().chain(findings).collect(),
    }
}
