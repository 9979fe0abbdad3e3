//! The section of a report or a dossier that lists what the verdicts rest on.

use std::collections::{BTreeSet, HashSet};

use super::document::{Document, Text, Tone};
use crate::evidence::{Grounds, RunResult};

const INTRODUCTION: &str = "These are the values of the ECU file. The rig takes them as they are stated, and a wrong one can change a \
    verdict. A value that the file leaves out is marked as a default.";
const NOT_RECORDED: &str = "The release that made this run did not record them. The ECU file is among the input files.";

fn listed(names: impl IntoIterator<Item = String>) -> Option<String> {
    let names: BTreeSet<String> = names.into_iter().collect();
    Some(if names.is_empty() { "none".to_owned() } else { Vec::from_iter(names).join(", ") })
}

impl Document {
    /// The runs agree in every value that they share. A log lacks the wires and the failure analysis.
    pub(super) fn grounds(&mut self, runs: &[&RunResult]) {
        self.heading("What the verdicts rest on");
        let all: Vec<&Grounds> = runs.iter().filter_map(|run| run.header.rests_on.as_ref()).collect();
        if all.is_empty() {
            return self.paragraph(Text::toned(NOT_RECORDED, Tone::Doubtful));
        }
        self.paragraph(Text::toned(INTRODUCTION, Tone::Quiet));
        let mut seen = HashSet::new();
        let settings = all.iter().flat_map(|grounds| &grounds.ecu_file).filter(|setting| seen.insert(&setting.key));
        let rows = settings.map(|setting| {
            let mark = if setting.is_default { " (default)" } else { "" };
            vec![(&setting.key).into(), format!("{}{mark}", setting.value).into()]
        });
        self.table(&[("Key", 0.36), ("Value", 0.64)], rows);

        let wired = all.iter().flat_map(|grounds| &grounds.wired).map(|output| match &output.pulsed {
            Some(pause) => format!("{} (on through pauses of {pause})", output.signal),
            None => output.signal.clone(),
        });
        let unbound = all.iter().flat_map(|grounds| &grounds.unbound);
        let lacks = |grounds: &Grounds, signal: &String| {
            grounds.unbound.contains(signal) && grounds.wired.iter().all(|output| output.signal != *signal)
        };
        let (everywhere, somewhere): (Vec<String>, Vec<String>) =
            unbound.cloned().partition(|signal| all.iter().all(|grounds| lacks(grounds, signal)));
        let in_some = (!somewhere.is_empty()).then(|| ("Unbound in some of the runs", listed(somewhere)));
        let facts = [("Outputs read from a wire", listed(wired)), ("Unbound signals", listed(everywhere))];
        self.facts(facts.into_iter().chain(in_some));
        self.paragraph(Text::toned(
            "A warning mode that is unbound counts as one that the vehicle lacks.",
            Tone::Quiet,
        ));
    }
}
