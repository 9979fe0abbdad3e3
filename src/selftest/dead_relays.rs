//! With a relay wired to nothing, no case that operates it may pass.

use super::{pool, suite};
use crate::evidence::DeadRelay;
use crate::judge::Verdict;
use crate::plan::Plan;
use crate::plan::input::Problem;
use crate::plan::sequence::{Action, Case};
use crate::plan::setup::{Link, SignalId};
use crate::sim::{Build, ReferenceEcu, VirtualBench};

/// A relay, with the control or the fault that it switches.
struct Wiring {
    relay: u8,
    name: String,
    signal: SignalId,
    fault: Option<usize>,
}

impl Wiring {
    fn is_used_by(&self, case: &Case) -> bool {
        let sets_it = |action: &Action| matches!(action, Action::Set(settings) if settings.iter().any(|(id, _)| *id == self.signal));
        self.fault.is_some_and(|fault| case.faults().contains(&fault))
            || case.own_steps().any(|step| sets_it(&step.action))
    }
}

fn wirings(plan: &Plan) -> Vec<Wiring> {
    let faults = plan.setup.faults.iter().enumerate().filter_map(|(index, fault)| {
        Some(Wiring { relay: fault.relay?.channel, name: fault.name.clone(), signal: fault.signal, fault: Some(index) })
    });
    let mut wirings: Vec<Wiring> = faults.collect();
    for (id, signal) in plan.setup.signals.iter() {
        if let (Link::Relay(wire), false) = (&signal.link, wirings.iter().any(|known| known.signal == id)) {
            wirings.push(Wiring { relay: wire.channel, name: signal.name.to_string(), signal: id, fault: None });
        }
    }
    wirings.sort_by_key(|wiring| wiring.relay);
    wirings
}

fn try_one(wiring: &Wiring) -> Result<DeadRelay, Vec<Problem>> {
    let mut plan = suite::LABS[0].plan(&Build::default())?;
    // A unit that keeps its power and its link goes on sending.
    if let Some(fault) = wiring.fault {
        plan.setup.faults[fault].corruptions.clear();
    }
    let mut ecu = ReferenceEcu::of(Build::default());
    ecu.unwired = 1 << (wiring.relay - 1);
    let mut bench = VirtualBench::new(&plan.setup, Box::new(ecu), &|| false);
    let cases = plan.cases.iter().filter(|case| case.skip.is_none() && wiring.is_used_by(case));
    let results: Vec<_> = cases.map(|case| suite::run(&plan.setup, case, &mut bench, &mut |_| {}).0).collect();
    let passed = results.iter().filter(|result| result.verdict == Verdict::Pass).map(|result| result.id.to_string());
    Ok(DeadRelay { relay: wiring.relay, switches: wiring.name.clone(), cases: results.len(), passed: passed.collect() })
}

pub fn try_each(plan: &Plan) -> Result<Vec<DeadRelay>, Vec<Problem>> {
    pool::map(&wirings(plan), try_one).into_iter().collect()
}
