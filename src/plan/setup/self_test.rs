//! What the rig file says for `rig doctor --self-test`: which relays are wired to inputs, and which adapters share a bus.

use std::collections::BTreeMap;

use super::wiring::Wiring;
use super::{BoardId, CanPort, Wire};
use crate::plan::format::self_test::{LOOP, SELF_TEST};
use crate::plan::input::{Node, Table};

/// The keys of a device that are compared by their values, or that have no bearing on its timing.
const NOT_OF_THE_LINK: [&str; 7] = ["switch_time", "input_delay", "poll", "latency", "timeout", "relays", "inputs"];

/// A relay whose contact is wired to an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Loop {
    pub relay: Wire,
    pub input: Wire,
}

#[derive(Debug, Default)]
pub struct SelfTestWiring {
    /// `None` if the file leaves them to be found.
    pub loops: Option<Vec<Loop>>,
    /// Either adapter may be one that the ECU has no bus for.
    pub joined: Vec<[CanPort; 2]>,
    /// The boards on which a signal or a fault has a relay.
    pub switching_boards: Vec<BoardId>,
    /// How each adapter and board is reached, in the file's own words, which are the same from every folder.
    pub links: BTreeMap<String, String>,
}

impl SelfTestWiring {
    /// Comes after the signals and the faults have taken their relays. `ports` has one item for each `[can.NAME]`.
    pub(super) fn read(rig: &Table<'_>, wiring: &mut Wiring<'_>, ports: &[Option<CanPort>]) -> SelfTestWiring {
        let switching = wiring.boards.with_ids().filter(|(_, board)| !board.used_relays.is_empty());
        let switching_boards = switching.map(|(id, _)| id).collect();
        let mut links = BTreeMap::new();
        for kind in ["can", "board"] {
            for (name, node) in rig.entries(kind) {
                describe_link(format!("{kind}.{}", name.name()), node, &mut links);
            }
        }
        let table = rig.get("self_test").and_then(|node| node.table(&SELF_TEST));
        let key = |name: &str| table.as_ref()?.get(name);
        SelfTestWiring {
            loops: key("loops").map(|loops| read_loops(loops, wiring)),
            joined: key("joined").map(|pairs| read_joined(pairs, rig.entries("can"), ports)).unwrap_or_default(),
            switching_boards,
            links,
        }
    }
}

/// Whether `joined` names this adapter.
pub(super) fn is_joined(rig: &Table<'_>, adapter: &str) -> bool {
    let pairs = rig.get("self_test").and_then(|table| table.field("joined"));
    pairs.into_iter().flat_map(Node::items).flat_map(Node::items).any(|name| name.name() == adapter)
}

fn describe_link(device: String, node: &Node, links: &mut BTreeMap<String, String>) {
    if !node.is_table() {
        return;
    }
    let mut keys = Vec::new();
    for (key, value) in node.entries().iter().filter(|(key, _)| !NOT_OF_THE_LINK.contains(&key.name())) {
        if value.is_table() {
            describe_link(format!("{device}.{}", key.name()), value, links);
        } else if !value.is_list() {
            keys.extend(value.scalar().map(|value| format!("{} = {value}", key.name())));
        }
    }
    keys.sort();
    links.insert(device, keys.join(", "));
}

pub(super) fn read_loops(list: &Node, wiring: &mut Wiring<'_>) -> Vec<Loop> {
    let mut loops: Vec<Loop> = Vec::new();
    for table in list.items().iter().filter_map(|node| node.table(&LOOP)) {
        let board = table.need("board");
        let relay = wiring.wire_on(board, &table, "relay");
        let input = wiring.wire_on(table.get("input_board").or(board), &table, "input");
        let Some((relay, input)) = relay.zip(input) else { continue };
        if loops.contains(&Loop { relay, input }) {
            table.node.error("this loop is named twice");
        }
        // The safe state must reach it, even on a board whose number of relays is only guessed.
        let used = &mut wiring.boards[relay.board].used_relays;
        if !used.contains(&relay.channel) {
            used.push(relay.channel);
        }
        loops.push(Loop { relay, input });
    }
    loops
}

fn read_joined(list: &Node, adapters: &[(Node, Node)], ports: &[Option<CanPort>]) -> Vec<[CanPort; 2]> {
    const HELP: &str = "write `joined = [[\"vehicle\", \"sensor\"]]`";
    if !list.is_list() || list.items().iter().any(|pair| pair.items().len() != 2) {
        return list.fail("`joined` is a list of pairs of adapters", HELP).unwrap_or_default();
    }
    let find = |name: &Node| name.among("adapter", adapters.iter().map(|(key, _)| key.name()));
    let read_pair = |pair: &Node| {
        let [first, second] = [0, 1].map(|at| find(&pair.items()[at]));
        let (first, second) = first.zip(second)?;
        if first == second {
            return pair.fail("an adapter cannot be joined to itself", "name two adapters that are on one bus");
        }
        Some([ports[first].clone()?, ports[second].clone()?])
    };
    list.items().iter().filter_map(read_pair).collect()
}
