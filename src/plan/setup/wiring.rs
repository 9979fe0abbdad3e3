//! Which relay or input of which board, or which variable of an FMU, a signal or a fault is on.

use super::fmu::FmuReader;
use super::{Board, BoardId, Kind, Link, Role, SignalId, Signals, Wire};
use crate::plan::format::device::CHANNELS;
use crate::plan::format::rig::WIRE;
use crate::plan::input::{Node, Table};
use crate::units::ById;

pub struct Wiring<'a> {
    pub boards: ById<BoardId, Board>,
    /// All boards of the file, those that were refused included.
    declared: &'a [(Node, Node)],
    taken: Vec<(Wire, String)>,
    /// With the board that stands for its switched inputs.
    pub fmu: Option<(FmuReader, BoardId)>,
}

impl<'a> Wiring<'a> {
    pub fn new(declared: &'a [(Node, Node)]) -> Wiring<'a> {
        Wiring {
            boards: declared.iter().filter_map(|(key, node)| Board::read(key, node)).collect(),
            declared,
            taken: Vec::new(),
            fmu: None,
        }
    }

    pub fn take_fmu(&mut self, fmu: Option<FmuReader>) {
        fmu.iter().for_each(|fmu| self.boards.push(fmu.board()));
        self.fmu = fmu.zip(self.boards.ids().last());
    }

    fn wire(&self, table: &Table<'_>, key: &str) -> Option<Wire> {
        self.wire_on(table.need("board"), table, key)
    }

    /// The table's relay or input, on the board of this name.
    pub fn wire_on(&self, name: Option<&Node>, table: &Table<'_>, key: &str) -> Option<Wire> {
        let node = table.need(key)?;
        let channel = node.integer(CHANNELS);
        let name = self.declared[name?.among("board", self.declared.iter().map(|(key, _)| key.name()))?].0.name();
        let board = self.boards.find_id(|board| *board.name == *name)?;
        let count = if key == "relay" { self.boards[board].relays } else { self.boards[board].inputs };
        if let Some(count) = count.filter(|count| channel > Some(*count)) {
            return node.fail(format!("board `{name}` has only {count} {key}s"), "");
        }
        Some(Wire { board, channel: channel?, invert: table.flag("invert").unwrap_or(false) })
    }

    /// Takes the table's relay for `user`, who must be its only one.
    pub fn relay(&mut self, table: &Table<'_>, user: &str, is_fault: bool) -> Option<Wire> {
        if let (Some((fmu, board)), Some(_)) = (&mut self.fmu, table.get("variable")) {
            return fmu.fault(table, *board);
        }
        let wire = self.wire(table, "relay")?;
        let board = &mut self.boards[wire.board];
        if let Some((_, other)) =
            self.taken.iter().find(|(taken, _)| (taken.board, taken.channel) == (wire.board, wire.channel))
        {
            let message =
                format!("relay {} of board `{}` is used twice: by `{other}` and by `{user}`", wire.channel, board.name);
            table.get("relay")?.refuse(message, "give each signal and each fault a relay of its own");
        }
        self.taken.push((wire, user.to_owned()));
        board.used_relays.insert(if is_fault { 0 } else { board.used_relays.len() }, wire.channel);
        Some(wire)
    }

    pub fn read(&mut self, entries: &[(Node, Node)], signals: &mut Signals) {
        for (key, node) in entries {
            if let Some((fmu, board)) = self.fmu.as_mut().filter(|_| node.field("board").is_none()) {
                fmu.signal(key, node, *board, signals);
                continue;
            }
            let role = if node.field("input").is_some() { Role::Output } else { Role::Control };
            let id = signals.find(key.name()).unwrap_or_else(|| signals.add_own(key, Kind::Switch, role));
            let table = node.table(&WIRE);
            signals[id].link = table.and_then(|table| self.link(key, &table, id, signals)).unwrap_or(Link::Refused);
        }
    }

    fn link(&mut self, key: &Node, table: &Table<'_>, id: SignalId, signals: &mut Signals) -> Option<Link> {
        let (name, signal) = (key.name(), &mut signals[id]);
        if signal.is_bound() {
            return key.fail(format!("`{name}` is also bound in the ECU file's `[signals]`"), "keep one of the two");
        }
        if signal.role == Role::World || matches!(signal.kind, Kind::Number(_)) {
            return key.fail(
                format!("`{name}` cannot be on a relay or a digital input"),
                "bind it in the ECU file's `[signals]`",
            );
        }
        if signal.role == Role::Output {
            if let Some(relay) = table.get("relay") {
                return relay.fail(format!("`{name}` comes from the ECU, so it needs an `input`, not a `relay`"), "");
            }
            let wire = self.wire(table, "input")?;
            self.boards[wire.board].highest_input = self.boards[wire.board].highest_input.max(wire.channel);
            signal.pulsed = table.get("pulsed").and_then(Node::period);
            return Some(Link::Input(wire));
        }
        if let Some(input) = table.get("input") {
            return input.fail(format!("`{name}` goes to the ECU, so it needs a `relay`, not an `input`"), "");
        }
        table.forbid(&["pulsed"], "is for inputs");
        let wire = self.relay(table, name, false)?;
        if wire.invert && id == SignalId::IGNITION {
            return key
                .fail("an inverted ignition would be on in the safe state", "use the relay's normally open contact");
        }
        Some(Link::Relay(wire))
    }
}
