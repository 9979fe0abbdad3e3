//! What the verdicts of a run rest on, beside its recordings.

mod sequences;
mod settings;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::plan::Plan;
use crate::plan::setup::{Link, MAX_TARGETS, Setup, SignalId, Signals, TARGET_FIELDS, target_traits};
pub use sequences::Provenance;
use sequences::SequenceUsed;
use settings::Setting;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Grounds {
    pub ecu_file: Vec<Setting>,
    /// The standard signals that neither the ECU file nor the rig file binds. Of a merged run: in any of its parts.
    pub unbound: Vec<String>,
    /// The standard outputs of the ECU that the rig file binds to a wire.
    pub wired: Vec<WiredOutput>,
    pub sequences: Vec<SequenceUsed>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WiredOutput {
    pub signal: String,
    /// Unbound, it would count as never on.
    pub is_warning_mode: bool,
    /// It counts as on through pauses up to this long.
    pub pulsed: Option<String>,
}

fn unbound(signals: &Signals) -> Vec<String> {
    // The other signals of the targets say the same in another form, or are for targets that few tests use.
    const OF_THE_TARGET: [&str; 3] = ["range", "range_rate", "lateral"];
    let mut unremarkable = BTreeSet::from([SignalId::TRUE_SPEED]);
    unremarkable.extend(["target_count", "vehicle_distance"].into_iter().filter_map(|name| signals.find(name)));
    for index in 0..MAX_TARGETS {
        let fields = TARGET_FIELDS
            .into_iter()
            .chain(target_traits())
            .filter(|(field, _)| index > 0 || !OF_THE_TARGET.contains(field));
        unremarkable.extend(fields.filter_map(|(field, _)| signals.target(index, field)));
    }
    let standard = Signals::standard();
    let ids = standard.iter().map(|(id, _)| id).filter(|id| !unremarkable.contains(id) && !signals[*id].is_bound());
    ids.map(|id| signals[id].name.to_string()).collect()
}

fn wired(setup: &Setup) -> Vec<WiredOutput> {
    let standard = Signals::standard();
    let signals = standard.iter().map(|(id, _)| &setup.signals[id]);
    let on_a_wire =
        signals.filter(|signal| matches!(signal.link, Link::Input(_) | Link::Variable)).map(|signal| WiredOutput {
            signal: signal.name.to_string(),
            is_warning_mode: signal.is_warning_mode(),
            pulsed: signal.pulsed.map(|time| time.to_string()),
        });
    on_a_wire.collect()
}

fn add_new<T: Clone + PartialEq>(all: &mut Vec<T>, more: &[T]) {
    for item in more {
        if !all.contains(item) {
            all.push(item.clone());
        }
    }
}

impl Grounds {
    pub fn of(plan: &Plan) -> Grounds {
        Grounds {
            ecu_file: settings::of(plan),
            unbound: unbound(&plan.setup.signals),
            wired: wired(&plan.setup),
            sequences: sequences::of(plan),
        }
    }

    /// Takes in another part of a merged run, which has the same ECU file.
    pub fn add_part(&mut self, part: &Grounds) {
        add_new(&mut self.unbound, &part.unbound);
        add_new(&mut self.wired, &part.wired);
        add_new(&mut self.sequences, &part.sequences);
    }

    /// Whether all that is stated here follows from the files. A later release may find more in them.
    pub fn is_borne_out_by(&self, found: &Grounds) -> bool {
        self.ecu_file.iter().all(|setting| found.ecu_file.contains(setting))
            && self.unbound.iter().all(|signal| found.unbound.contains(signal))
            && self.wired == found.wired
            && self.sequences == found.sequences
    }

    fn value(&self, key: &str) -> Option<&str> {
        self.ecu_file.iter().find(|setting| setting.key == key).map(|setting| setting.value.as_str())
    }

    fn wire(&self, signal: &str) -> Option<&WiredOutput> {
        self.wired.iter().find(|output| output.signal == signal)
    }

    /// Benches may wire different lamps, because a test that needs a lamp does not pass without it. But a warning mode
    /// that is not wired counts as never on.
    fn wiring_difference(&self, other: &Grounds, signal: &str) -> Option<String> {
        match (self.wire(signal), other.wire(signal)) {
            (Some(own), Some(theirs)) if own.pulsed != theirs.pulsed => {
                Some(format!("`pulsed` of `{signal}` differs between the rig files"))
            }
            (Some(only), None) | (None, Some(only)) if only.is_warning_mode => {
                Some(format!("the warning `{signal}` is read from a wire in only one of them"))
            }
            _ => None,
        }
    }

    /// How two runs would judge the same ECU differently. No failure analysis is read for a log.
    pub fn differences(&self, other: &Grounds, only_one_is_of_logs: bool) -> Vec<String> {
        let keys: BTreeSet<&str> = self.ecu_file.iter().chain(&other.ecu_file).map(|setting| &*setting.key).collect();
        let compared = keys.into_iter().filter(|key| !(only_one_is_of_logs && *key == settings::FAILURE_ANALYSIS));
        let shown = |value: Option<&str>| value.map_or("left out".to_owned(), |value| format!("`{value}`"));
        let values = compared.filter(|key| self.value(key) != other.value(key)).map(|key| {
            let (one, another) = (shown(self.value(key)), shown(other.value(key)));
            format!("the ECU file's `{key}` is {one} in one and {another} in the other")
        });
        let signals: BTreeSet<&str> = self.wired.iter().chain(&other.wired).map(|output| &*output.signal).collect();
        values.chain(signals.into_iter().filter_map(|signal| self.wiring_difference(other, signal))).collect()
    }
}
