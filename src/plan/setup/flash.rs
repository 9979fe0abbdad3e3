//! The `[flash]` table of the rig file: the lab's own command that puts firmware on the ECU.

use std::path::{Path, PathBuf};

use super::{Link, SignalId, Signals, Wire};
use crate::plan::format::rig::FLASH;
use crate::plan::input::Node;
use crate::units::Time;

#[derive(Debug)]
pub struct Flash {
    /// The program and its arguments.
    pub command: Vec<String>,
    /// The rig file's, where the command runs.
    pub folder: PathBuf,
    pub timeout: Time,
    /// The relay to close meanwhile.
    pub ignition: Option<Wire>,
}

impl Flash {
    pub const FIRMWARE: &str = "{firmware}";

    pub fn read(node: &Node, signals: &Signals) -> Option<Flash> {
        let table = node.table(&FLASH)?;
        let list = table.need("command")?;
        let command: Vec<String> = list.items().iter().map(Node::scalar).collect::<Option<_>>()?;
        if !list.is_list() || !command.iter().skip(1).any(|word| word.contains(Flash::FIRMWARE)) {
            let help = "no shell is used; write it like [\"flasher\", \"--file\", \"{firmware}\"]";
            return list.fail("the command must be a list, with `{firmware}` in one of its arguments", help);
        }
        let relay = if let Link::Relay(wire) = signals[SignalId::IGNITION].link { Some(wire) } else { None };
        if let Some(flag) = table.get("ignition").filter(|flag| flag.boolean() == Some(true) && relay.is_none()) {
            flag.refuse("the ignition is not on a relay", "the rig leaves the buses to the command while it flashes");
        }
        Some(Flash {
            command,
            folder: Path::new(".").join(node.place.source.path.parent()?),
            timeout: table.get("timeout").and_then(Node::period).unwrap_or(Time::millis(600_000)),
            ignition: relay.filter(|_| table.flag("ignition") != Some(false)),
        })
    }
}
