//! The `[diagnostics.uds]` table of the ECU file: the link, the session and the security access.

use std::path::{Path, PathBuf};

use super::Buses;
use crate::can::isotp::{self, Addresses};
use crate::can::{BusId, FrameKind, Id, hex};
use crate::plan::format::bus::BYTES;
use crate::plan::format::uds::{CAN_IDS, FD_LENGTHS, SECURITY, SECURITY_LEVELS, SESSION_NUMBERS, SESSIONS, UDS};
use crate::plan::input::{Node, Table};
use crate::units::Time;

pub(super) const USUAL_BUSY_TIMEOUT: Time = Time::millis(5000);
const USUAL_TESTER_PRESENT: Time = Time::millis(2000);

#[derive(Clone, Debug)]
pub struct UdsAccess {
    pub bus: BusId,
    /// The rig's end, with the id of its requests.
    pub link: isotp::Settings,
    pub response: Id,
    /// P2 and P2*.
    pub timeout: Time,
    pub pending_timeout: Time,
    pub busy_timeout: Time,
    pub session: Option<u8>,
    /// Its period.
    pub tester_present: Option<Time>,
    pub security: Option<Security>,
}

/// The lab's own command that turns a seed into a key.
#[derive(Clone, Debug)]
pub struct Security {
    pub level: u8,
    /// The program and its arguments.
    pub command: Vec<String>,
    /// The ECU file's, where the command runs.
    pub folder: PathBuf,
    pub timeout: Time,
    /// How long the ECU may say that its delay has not expired.
    pub max_delay: Time,
}

impl UdsAccess {
    pub(super) fn read(node: &Node, buses: &Buses) -> Option<UdsAccess> {
        let table = node.table(&UDS)?;
        let [request, response] = ["request_id", "response_id"].map(|key| {
            let node = table.need(key)?;
            let number = node.integer(CAN_IDS)?;
            Id::checked(number, table.flag("extended").unwrap_or(number > Id::STANDARD_MASK))
                .or_else(|| node.fail("this id needs 29 bits", ""))
        });
        let bus = table.need("bus").and_then(|name| buses.find_bus(name, name.text()?));
        let session = table.get("session").and_then(read_session);
        let security = table.get("security").and_then(Security::read);
        let tester_present = match table.get("tester_present") {
            Some(node) => read_tester_present(node),
            None => (session.is_some() || security.is_some()).then_some(USUAL_TESTER_PRESENT),
        };
        Some(UdsAccess {
            link: read_link(&table, request?),
            bus: bus?,
            response: response?,
            timeout: table.time("timeout").unwrap_or(Time::millis(1000)),
            pending_timeout: table.time("pending_timeout").unwrap_or(Time::millis(5500)),
            busy_timeout: table.time("busy_timeout").unwrap_or(USUAL_BUSY_TIMEOUT),
            session,
            tester_present,
            security,
        })
    }
}

fn read_link(table: &Table<'_>, request: Id) -> isotp::Settings {
    let mut link = isotp::Settings::classic(request, table.integer("padding", BYTES).unwrap_or(0xCC));
    if table.flag("fd") == Some(true) {
        link.kind = FrameKind::Fd { rate_switch: table.flag("rate_switch").unwrap_or(true) };
        link.frame_length = table.get("frame_length").and_then(read_frame_length).unwrap_or(64);
    } else {
        table.forbid(&["frame_length", "rate_switch"], "needs `fd = true`");
    }
    let keys = ["request_address", "response_address"];
    if keys.iter().any(|key| table.get(key).is_some()) {
        let [sent, received] = keys.map(|key| table.need(key)?.integer(BYTES));
        link.addresses = sent.zip(received).map(|(sent, received)| Addresses { sent, received });
    }
    link.block_size = table.integer("block_size", BYTES).unwrap_or(0);
    link.separation = table.get("separation_time").and_then(read_separation).unwrap_or_default();
    link
}

fn read_frame_length(node: &Node) -> Option<usize> {
    let length: u32 = node.integer(0..=u32::MAX.into())?;
    if FD_LENGTHS.contains(&length) {
        return Some(length as usize);
    }
    node.fail(format!("ISO-TP has no frame of {length} bytes"), "it has 8, 12, 16, 20, 24, 32, 48 and 64")
}

fn read_separation(node: &Node) -> Option<Time> {
    let time = Some(node.time()?).filter(|time| *time <= isotp::LONGEST_SEPARATION);
    time.or_else(|| node.fail(format!("ISO-TP cannot ask for more than {}", isotp::LONGEST_SEPARATION), ""))
}

fn read_session(node: &Node) -> Option<u8> {
    if node.is_text() { node.choice("session", &SESSIONS) } else { node.integer(SESSION_NUMBERS) }
}

fn read_tester_present(node: &Node) -> Option<Time> {
    match node.scalar()?.as_str() {
        "false" if !node.is_text() => None,
        "true" => node.fail("give the period of \"tester present\"", "such as \"2s\""),
        _ => node.period(),
    }
}

impl Security {
    /// What bench trouble with the command is reported under.
    pub const DEVICE: &str = "diagnostics.uds.security";
    const SEED: &str = "{seed}";
    const LEVEL: &str = "{level}";

    fn read(node: &Node) -> Option<Security> {
        let table = node.table(&SECURITY)?;
        let level = table.get("level").and_then(read_level).unwrap_or(1);
        let timeout = table.get("timeout").and_then(Node::period).unwrap_or(Time::millis(5000));
        let max_delay = table.time("max_delay").unwrap_or(Time::millis(15_000));
        let list = table.need("command")?;
        let command: Vec<String> = list.items().iter().map(Node::scalar).collect::<Option<_>>()?;
        let takes_the_seed = command.iter().skip(1).any(|word| word.contains(Security::SEED));
        if !list.is_list() || !takes_the_seed {
            let help = "no shell is used; write it like [\"./seed-to-key\", \"{seed}\"]";
            return list.fail("the command must be a list, with `{seed}` in one of its arguments", help);
        }
        let folder = Path::new(".").join(node.place.source.path.parent()?);
        Some(Security { level, command, folder, timeout, max_delay })
    }

    /// The program and its arguments for this seed. The ECU's bytes never choose the program.
    pub fn words(&self, seed: &[u8]) -> Vec<String> {
        let (seed, level) = (hex(seed), self.level.to_string());
        let fill = |word: &String| word.replace(Security::SEED, &seed).replace(Security::LEVEL, &level);
        self.command.iter().take(1).cloned().chain(self.command.iter().skip(1).map(fill)).collect()
    }
}

fn read_level(node: &Node) -> Option<u8> {
    let level: u8 = node.integer(BYTES)?;
    if SECURITY_LEVELS.contains(&level.into()) {
        return Some(level);
    }
    node.fail(format!("{level} does not ask for a seed"), "give the odd sub-function of the request, from 0x01 to 0x7D")
}
