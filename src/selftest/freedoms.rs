//! Reads the rules of `freedoms.toml`, and finds those that cover a mutant which survived.

use std::sync::Arc;

use serde::Deserialize;

use super::suite::shipped_files;
use crate::evidence::FreedomResult;
use crate::judge::{Observer, evaluator};
use crate::plan::expr::Expr;
use crate::plan::input::Problem;
use crate::plan::sequence::Case;
use crate::plan::{Plan, Request};
use crate::regulation::System;
use crate::sim::mutation::{Deviation, Output};
use crate::sim::{BUILT_IN_RIG, Build};
use crate::units::Time;

/// A shorter change may fall between two frames, and never leave the ECU.
pub(super) const SHORTEST_CHANGE: Time = Time::millis(100);

const RULES: &str = include_str!("freedoms.toml");
const AS_SEQUENCE: &str = "sequences/freedoms.toml";
const STEP: Time = Time::millis(10);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    define: toml::Table,
    rule: Vec<Rule>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Rule {
    name: String,
    reason: String,
    /// The signals that may be on instead of off, and those that may be off instead of on. Without the system's name.
    #[serde(default)]
    on: Vec<String>,
    #[serde(default)]
    off: Vec<String>,
    when: String,
    /// It holds only while the other system is tested.
    #[serde(default)]
    other_system: bool,
    /// It does not hold in the cases whose ids are, or begin with, these.
    #[serde(default)]
    except: Vec<String>,
}

pub struct Freedoms {
    rules: Vec<Rule>,
    /// For each system, the `when` of each rule.
    conditions: Vec<(Option<System>, Vec<Arc<Expr>>)>,
}

/// The conditions are parsed as the checks of a sequence that is never run.
fn as_sequence(file: &File) -> String {
    let head = "format = 1\ntitle = 'Freedoms'\ninclude = ['common/standing.toml']";
    let test = "[[test]]\ntitle = 'Freedoms'\nsystem = ['aebs', 'ldws']\nsteps = [{ wait = '1s' }]";
    let check = |rule: &Rule| {
        format!("[[test.check]]\ntitle = 'rule'\ninfo = true\nexpect = {}\n", toml::Value::from(&*rule.when))
    };
    format!("{head}\n[define]\n{}\n{test}\n{}", file.define, file.rule.iter().map(check).collect::<String>())
}

impl Rule {
    fn applies(&self, case: &Case, system: System, signal: &str, is_added: bool) -> bool {
        let outputs = if is_added { &self.on } else { &self.off };
        outputs.iter().any(|output| signal == format!("{}_{output}", system.name()))
            && !(self.other_system && case.system == Some(system))
            && !(case.system == Some(system) && self.except.iter().any(|outer| case.id.is_under(outer)))
    }
}

impl Freedoms {
    pub fn load() -> Result<Freedoms, Vec<Problem>> {
        let file: File = toml::from_str(RULES).expect("a test reads the rules that the binary carries");
        let mut files = shipped_files(&Build::default());
        files.provide(AS_SEQUENCE.into(), &as_sequence(&file));
        let request = Request { rig: BUILT_IN_RIG.into(), sequences: vec![AS_SEQUENCE.into()], ..Request::default() };
        let of_case = |case: &Case| {
            let own = case.checks.iter().filter(|check| !check.is_standing);
            (case.system, own.map(|check| check.expressions()[0].clone()).collect())
        };
        Ok(Freedoms { rules: file.rule, conditions: Plan::load(request, files)?.cases.iter().map(of_case).collect() })
    }

    pub fn rules(&self) -> Vec<FreedomResult> {
        let result = |rule: &Rule| FreedomResult { name: rule.name.clone(), reason: rule.reason.clone(), survivors: 0 };
        self.rules.iter().map(result).collect()
    }

    /// The rule that covers most of the deviations, if the rules together cover all. If not, a time that none covers.
    pub fn explain(
        &self,
        case: &Case,
        output: Output,
        deviations: &[Deviation],
        observer: &Observer<'_>,
    ) -> Result<usize, Time> {
        let signal = output.signal();
        let (system, conditions) = self
            .conditions
            .iter()
            .find_map(|(system, conditions)| {
                system.filter(|system| signal.starts_with(system.name())).zip(Some(conditions))
            })
            .ok_or(Time::ZERO)?;
        let (evaluator, mut covered_by, mut uncovered) = (evaluator(observer), vec![0; self.rules.len()], Vec::new());
        for deviation in deviations {
            let times = std::iter::successors(Some(deviation.from), |time| Some(*time + STEP));
            let mut open: Vec<Time> = times.take_while(|time| *time < deviation.to).collect();
            for (index, rule) in self.rules.iter().enumerate() {
                if open.is_empty() || !rule.applies(case, system, signal, deviation.is_added) {
                    continue;
                }
                let before = open.len();
                let trace = evaluator.trace(&conditions[index], deviation.from, deviation.to);
                for stretch in trace.stretches().filter(|stretch| stretch.value.is_true()) {
                    open.retain(|time| !(stretch.start..=stretch.end).contains(time));
                }
                covered_by[index] += before - open.len();
            }
            uncovered.extend(open);
        }
        // The edges of a condition are as uncertain as the frames that show it.
        if STEP * uncovered.len() as i64 > SHORTEST_CHANGE {
            return Err(uncovered[0]);
        }
        Ok((0..self.rules.len()).rev().max_by_key(|index| covered_by[*index]).unwrap_or(0))
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_rule_has_its_condition_and_names_outputs_that_exist() {
        let freedoms = super::Freedoms::load().ok().unwrap();
        assert!(freedoms.conditions.iter().all(|(_, conditions)| conditions.len() == freedoms.rules.len()));
        for output in freedoms.rules.iter().flat_map(|rule| rule.on.iter().chain(&rule.off)) {
            assert!(super::Output::ALL.iter().any(|(_, signal)| signal[5..] == **output), "{output}");
        }
    }
}
