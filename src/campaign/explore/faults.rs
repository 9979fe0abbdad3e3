//! Runs each test without a fault, and those that pass with each fault, the most telling first.

use std::collections::HashMap;
use std::io;

use super::trying::{BATCH, Trying};
use crate::evidence::exploration::rows_of;
use crate::judge::Verdict;
use crate::plan::format::fault::FaultKind;
use crate::plan::sequence::Case;
use crate::plan::setup::{Role, Setup, SignalId};
use crate::plan::{NO_FAULT, Name, Plan, Recipe, Shard, Variation};
use crate::regulation::System;

pub struct Suspect {
    fault: usize,
    source: Option<SignalId>,
    is_on_a_spare_slot: bool,
}

/// Adds every fault that the restbus allows to the setup. It makes no short and no voltage: only the files have those.
pub fn gather(setup: &mut Setup) -> Vec<Suspect> {
    let written =
        (0..setup.written_faults().count()).map(|fault| Suspect { fault, source: None, is_on_a_spare_slot: false });
    let mut suspects: Vec<Suspect> = written.collect();
    for candidate in setup.candidate_faults() {
        let Ok(fault) = setup.inject(&candidate.text) else { continue };
        let made = &setup.faults[fault];
        if setup
            .written_faults()
            .all(|own| (own.kind, &own.on, &own.corruptions) != (made.kind, &made.on, &made.corruptions))
        {
            suspects.push(Suspect {
                fault,
                source: candidate.source,
                is_on_a_spare_slot: candidate.is_on_a_spare_slot,
            });
        }
    }
    suspects
}

/// Of each sequence, the first case on each side.
pub fn sample(tests: &mut Vec<Case>) {
    let mut seen = std::collections::HashSet::new();
    tests.retain(|test| {
        let side = test.parameters.iter().find(|(name, _)| name == "side").cloned();
        seen.insert((test.id.sequence().to_owned(), side))
    });
}

/// Lower comes first. A wrong value in a sound frame is what an ECU most often misses, and what its own sensor says
/// matters most to a system. The failure analysis has its own tests.
fn rank(setup: &Setup, suspect: &Suspect, system: Option<System>) -> (u8, u8) {
    let fault = &setup.faults[suspect.fault];
    let source = suspect.source.map(|id| &setup.signals[id]);
    let sensor_of = |name: &str| match name {
        _ if name.starts_with("target") => Some(System::Aebs),
        _ if name.starts_with("lane") => Some(System::Ldws),
        _ => None,
    };
    let is_unaffected = system.is_some_and(|system| !fault.affects.contains(&system));
    let relevance = match source.map(|signal| (sensor_of(&signal.name), signal.role)) {
        _ if suspect.is_on_a_spare_slot => 6,
        _ if is_unaffected => 5,
        Some((Some(own), _)) if system.is_some_and(|system| system != own) => 5,
        _ if rows_of(setup, fault).next().is_some() => 4,
        Some((Some(_), _)) => 0,
        Some((None, Role::World)) => 1,
        Some((None, _)) => 2,
        None => 3,
    };
    let kinds =
        [FaultKind::Stuck, FaultKind::Offset, FaultKind::Silent, FaultKind::NotAvailable, FaultKind::OutOfRange];
    (relevance, kinds.iter().position(|kind| Some(*kind) == fault.kind).unwrap_or(kinds.len()) as u8)
}

fn variation(test: &Case, fault: Name) -> Variation {
    Variation { test: test.id.clone(), inject: Some(fault), values: Vec::new() }
}

pub fn explore(
    plan: &Plan,
    recipe: &Recipe,
    suspects: &[Suspect],
    shard: Option<Shard>,
    trying: &mut Trying<'_, '_>,
) -> io::Result<()> {
    let setup = &plan.setup;
    let with_its_case = |test: &Case, variation: Variation| {
        let case = recipe.vary(setup, test.clone(), &variation);
        (variation, case)
    };
    let controls = plan.cases.iter().map(|test| with_its_case(test, variation(test, NO_FAULT.into())));
    let controls: Vec<_> = controls.filter(|(variation, _)| !trying.is_known(variation)).collect();
    let has_run_the_controls = trying.run(controls, false)?;
    let verdicts: HashMap<_, _> = plan
        .cases
        .iter()
        .filter_map(|test| Some((&test.id, trying.ledger.trials.get(&variation(test, NO_FAULT.into()).id())?.verdict)))
        .collect();

    // Dealt before the controls count, so that every shard deals alike.
    let mut pairs: Vec<(&Suspect, &Case)> =
        suspects.iter().flat_map(|suspect| plan.cases.iter().map(move |test| (suspect, test))).collect();
    pairs.sort_by_cached_key(|(suspect, test)| rank(setup, suspect, test.system));
    let mut places = 0..;
    pairs.retain(|(_, test)| {
        let is_own =
            places.next().zip(shard).is_none_or(|(place, shard): (usize, Shard)| place % shard.of + 1 == shard.number);
        is_own && verdicts.get(&test.id).is_none_or(|verdict| *verdict == Verdict::Pass)
    });
    trying.headway.planned = Some(plan.cases.len() + pairs.len());
    for batch in pairs.chunks(BATCH).take_while(|_| has_run_the_controls) {
        let all = batch
            .iter()
            .map(|(suspect, test)| (*test, variation(test, setup.faults[suspect.fault].name.as_str().into())));
        let undone = all.filter(|(_, variation)| !trying.is_known(variation));
        let work: Vec<_> = undone.map(|(test, variation)| with_its_case(test, variation)).collect();
        if !trying.run(work, false)? {
            break;
        }
    }
    Ok(())
}
