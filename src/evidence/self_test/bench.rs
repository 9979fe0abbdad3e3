//! What a self-test holds for: the devices of one bench, and the times that its rig file states for them.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::plan::setup::{CanPort, Setup};
use crate::units::Time;

/// A key of the rig file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Setting {
    SwitchTime,
    InputDelay,
    Poll,
    Latency,
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Setting::SwitchTime => "switch_time",
            Setting::InputDelay => "input_delay",
            Setting::Poll => "poll",
            Setting::Latency => "latency",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stated {
    pub device: String,
    pub key: Setting,
    pub value: Time,
    /// Whether runs depend on it. They do not on the `poll` of a board with no signal on its inputs, for example.
    pub is_used: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TestedBench {
    pub name: String,
    pub simulated: bool,
    /// How each device is reached.
    pub links: BTreeMap<String, String>,
    pub stated: Vec<Stated>,
}

impl TestedBench {
    pub fn of(setup: &Setup) -> TestedBench {
        let mut stated: Vec<Stated> = Vec::new();
        let mut state = |device: &str, key, value, is_used| {
            if !stated.iter().any(|known| known.device == device && known.key == key) {
                stated.push(Stated { device: device.to_owned(), key, value, is_used });
            }
        };
        for (id, board) in setup.boards.with_ids() {
            let (switches, reads) = (setup.self_test.switching_boards.contains(&id), board.highest_input > 0);
            state(&board.device, Setting::SwitchTime, board.switch_time, switches);
            state(&board.device, Setting::InputDelay, board.input_delay, reads);
            state(&board.device, Setting::Poll, board.poll, reads);
        }
        for port in setup.ports.iter().flat_map(CanPort::adapters) {
            state(&port.device, Setting::Latency, port.latency, true);
        }
        for spare in setup.self_test.joined.iter().flatten() {
            state(&spare.device, Setting::Latency, spare.latency, false);
        }
        let (name, links) = (setup.bench_name.clone(), setup.self_test.links.clone());
        TestedBench { name, simulated: setup.simulated, links, stated }
    }

    pub fn value(&self, device: &str, key: Setting) -> Time {
        let stated = self.stated.iter().find(|stated| stated.device == device && stated.key == key);
        stated.map_or(Time::ZERO, |stated| stated.value)
    }

    pub fn used(&self) -> impl Iterator<Item = &Stated> {
        self.stated.iter().filter(|stated| stated.is_used)
    }

    /// Why a self-test of this bench says nothing of the `present` one.
    pub fn differences(&self, present: &TestedBench) -> Vec<String> {
        let mut differences = Vec::new();
        if self.name != present.name {
            differences.push(format!("it was made on `{}`", self.name));
        }
        if self.simulated != present.simulated {
            differences.push("only one of the two benches is simulated".to_owned());
        }
        for device in present.used().map(|stated| &stated.device).collect::<BTreeSet<_>>() {
            let Some(link) = self.links.get(device) else {
                differences.push(format!("it had no {device}"));
                continue;
            };
            if present.links.get(device) != Some(link) {
                differences.push(format!("{device} had `{link}`"));
            }
            for Stated { key, value, .. } in present.used().filter(|stated| stated.device == *device) {
                match self.used().find(|then| then.device == *device && then.key == *key) {
                    None => differences.push(format!("the `{key}` of {device} was not in use")),
                    Some(then) if then.value != *value => {
                        differences.push(format!("the `{key}` of {device} was {}, and is {value}", then.value));
                    }
                    Some(_) => {}
                }
            }
        }
        differences
    }
}
