//! The emulated J1939 nodes: they claim their addresses, answer requests, and send long messages in packets.

use std::collections::VecDeque;

use super::health::{HARMLESS_DELAY, Health};
use super::{Command, Output};
use crate::can::j1939::{self, ADDRESS_CLAIM, GLOBAL, NULL, NodeName, PgnRequest, Transport};
use crate::can::{BusId, Frame, Id, Payload};
use crate::plan::setup::{Corruption, EmulatedNode, MessageAddress, Setup};
use crate::recording::{Trouble, TroubleKind};
use crate::units::Time;

/// A message of the restbus that has been asked for, and where it is to go.
pub(super) struct Wanted {
    pub message: MessageAddress,
    pub to: u8,
}

/// A long message that waits for the one before it, because two transfers to one destination cannot overlap.
struct Waiting {
    pgn: u32,
    to: u8,
    data: Vec<u8>,
}

struct Node<'a> {
    plan: &'a EmulatedNode,
    is_running: bool,
    is_silenced: bool,
    must_claim: bool,
    transport: Transport,
    waiting: VecDeque<Waiting>,
    /// For the next poll to send.
    frames: Vec<Frame>,
    /// Sent at these times, and not yet seen on the bus.
    unconfirmed: Vec<(Time, Frame)>,
}

pub(super) struct Nodes<'a> {
    setup: &'a Setup,
    nodes: Vec<Node<'a>>,
    wanted: Vec<Wanted>,
    /// The faults that are present.
    faults: Vec<usize>,
}

impl<'a> Node<'a> {
    fn new(plan: &'a EmulatedNode) -> Node<'a> {
        Node {
            plan,
            is_running: false,
            is_silenced: false,
            must_claim: false,
            transport: Transport::new(Some(plan.address)),
            waiting: VecDeque::new(),
            frames: Vec::new(),
            unconfirmed: Vec::new(),
        }
    }

    fn is_idle(&self) -> bool {
        self.transport.is_idle() && self.waiting.is_empty() && self.frames.is_empty()
    }

    fn is_on_the_bus(&self) -> bool {
        self.is_running && !self.is_silenced
    }

    /// Like a real node, it forgets everything when it leaves the bus, and claims its address when it comes back.
    fn enter(&mut self, is_running: bool, is_silenced: bool) {
        if (is_running, is_silenced) != (self.is_running, self.is_silenced) {
            *self = Node { is_running, is_silenced, must_claim: true, ..Node::new(self.plan) };
        }
    }

    fn send(&mut self, pgn: u32, to: u8, data: &[u8], now: Time) {
        if data.len() <= 8 {
            return self.transport.send(now, pgn, to, data, &mut self.frames);
        }
        // Newer data takes the place of what has not begun yet, so that nothing piles up.
        match self.waiting.iter_mut().find(|other| (other.pgn, other.to) == (pgn, to)) {
            Some(other) => other.data = data.to_vec(),
            None => self.waiting.push_back(Waiting { pgn, to, data: data.to_vec() }),
        }
    }

    fn poll(&mut self, now: Time) {
        self.transport.poll(now, &mut self.frames);
        self.waiting.retain(|message| {
            let must_wait = self.transport.is_sending_to(message.to);
            if !must_wait {
                self.transport.send(now, message.pgn, message.to, &message.data, &mut self.frames);
            }
            must_wait
        });
    }

    fn title(&self) -> String {
        let address = format!("0x{:02X}", self.plan.address);
        self.plan.labels.first().map_or(address.clone(), |label| format!("{address} of `{label}`"))
    }
}

impl<'a> Nodes<'a> {
    pub fn new(setup: &'a Setup) -> Nodes<'a> {
        Nodes { setup, nodes: setup.nodes.iter().map(Node::new).collect(), wanted: Vec::new(), faults: Vec::new() }
    }

    pub fn run(&mut self, bus: BusId, is_running: bool) {
        for node in self.nodes.iter_mut().filter(|node| node.plan.bus == bus) {
            node.enter(is_running, node.is_silenced);
        }
        self.wanted.retain(|wanted| is_running || wanted.message.bus != bus);
    }

    /// An ECU that has just woken has heard none of the earlier claims.
    pub fn greet(&mut self) {
        for node in &mut self.nodes {
            node.must_claim = true;
            node.unconfirmed.clear();
        }
    }

    pub fn fault(&mut self, fault: usize, present: bool) {
        self.faults.retain(|other| *other != fault);
        self.faults.extend(present.then_some(fault));
        self.follow_faults();
        let corruptions = &self.setup.faults[fault].corruptions;
        for (message, _) in corruptions.iter().filter(|(_, corruption)| present && *corruption == Corruption::Silent) {
            self.cancel(message.bus, self.setup.buses.message(*message).id);
        }
    }

    pub fn clear_faults(&mut self) {
        self.faults.clear();
        self.follow_faults();
    }

    fn follow_faults(&mut self) {
        for (index, node) in self.nodes.iter_mut().enumerate() {
            let is_silenced = self.faults.iter().any(|fault| self.setup.faults[*fault].silenced_nodes.contains(&index));
            node.enter(node.is_running, is_silenced);
        }
    }

    fn sender_of(&mut self, bus: BusId, id: Id) -> Option<&mut Node<'a>> {
        let is_its_source = |node: &Node<'_>| id.extended && node.plan.address == j1939::source(id);
        self.nodes.iter_mut().find(|node| node.plan.bus == bus && is_its_source(node))
    }

    /// Breaks off a message that a fault has silenced, even in the middle of its packets.
    fn cancel(&mut self, bus: BusId, id: Id) {
        if let Some(node) = self.sender_of(bus, id) {
            node.waiting.retain(|message| message.pgn != j1939::pgn(id));
            node.transport.cancel(j1939::pgn(id));
        }
    }

    /// `to` is the node that has asked for the message, if one has.
    pub fn send(&mut self, bus: BusId, payload: &Payload, to: Option<u8>, now: Time) {
        let id = payload.id();
        let Some(node) = self.sender_of(bus, id).filter(|node| node.is_on_the_bus()) else { return };
        match payload {
            Payload::Frame(frame) => node.frames.push(*frame),
            Payload::Packets { data, .. } => {
                let to = to.unwrap_or(j1939::destination(id));
                node.send(j1939::pgn(id), if to == NULL { GLOBAL } else { to }, data, now);
            }
        }
    }

    /// Takes a frame that has been received. The answers go out with the next poll.
    pub fn handle(&mut self, time: Time, bus: BusId, frame: &Frame, output: &mut Output) {
        if !j1939::is_protocol(frame.id) {
            return;
        }
        for index in 0..self.nodes.len() {
            let node = &mut self.nodes[index];
            let address = node.plan.address;
            if node.plan.bus != bus || !node.is_on_the_bus() {
                continue;
            }
            if let Some(request) = PgnRequest::parse(frame).filter(|request| request.is_for(address)) {
                self.answer(index, request, time);
            } else if let Some(rival) = NodeName::claimed_in(frame).filter(|_| j1939::source(frame.id) == address) {
                self.contest(index, rival, time, output);
            } else if j1939::is_transport(frame.id) && j1939::destination(frame.id) == address {
                // The end of a transfer of its own needs the receiver's frames, whatever else the node does.
                if node.plan.answers_requests || node.transport.is_sending_to(j1939::source(frame.id)) {
                    node.transport.handle(time, frame, &mut node.frames);
                }
            }
        }
    }

    fn answer(&mut self, index: usize, request: PgnRequest, time: Time) {
        let (setup, node) = (self.setup, &mut self.nodes[index]);
        let plan = node.plan;
        if request.pgn == ADDRESS_CLAIM {
            node.must_claim = true;
            return;
        } else if !plan.answers_requests {
            return;
        }
        let to = if request.to == GLOBAL || request.from >= NULL { GLOBAL } else { request.from };
        let mut messages = setup.restbus.iter().chain(&plan.on_request).map(|sent| sent.address);
        let is_wanted = |address: &MessageAddress| {
            plan.sends(*address, &setup.buses) && j1939::pgn(setup.buses.message(*address).id) == request.pgn
        };
        let message = messages.find(is_wanted);
        let is_silenced = |message: MessageAddress| {
            self.faults.iter().any(|fault| setup.faults[*fault].corruptions.contains(&(message, Corruption::Silent)))
        };
        match (plan.answers.iter().find(|answer| answer.pgn == request.pgn), message) {
            (Some(answer), _) if answer.only_if_asked_alone && request.to == GLOBAL => {}
            (_, Some(message)) if is_silenced(message) => {}
            (Some(answer), _) => node.send(answer.pgn, to, &answer.data, time),
            (None, Some(message)) => self.wanted.push(Wanted { message, to }),
            (None, None) => node.frames.extend(request.refusal()),
        }
    }

    /// Whoever wins, the loser may be the ECU or a node that it needs, and only the bench is to blame for that.
    fn contest(&mut self, index: usize, rival: NodeName, time: Time, output: &mut Output) {
        let node = &mut self.nodes[index];
        if !node.plan.claims_address || rival == node.plan.name {
            return;
        }
        let cause = format!("a node with the NAME 0x{:016X} claims the address {}", rival.0, node.title());
        let device = &self.setup.ports[node.plan.bus].device;
        let trouble = if node.plan.name < rival {
            node.must_claim = true;
            Trouble::brief(device, TroubleKind::Starved, time, format!("{cause}, which the rig has kept"))
        } else {
            node.frames.push(node.plan.name.claim(NULL));
            Trouble::lasting(device, TroubleKind::Starved, time, format!("{cause}, which the rig has lost"))
        };
        output.entries.push(trouble.at(time));
    }

    /// Takes a frame that has been seen on the bus.
    pub fn sent(&mut self, bus: BusId, frame: &Frame) {
        let Some(node) = self.sender_of(bus, frame.id) else { return };
        let is_same = |(_, own): &(Time, Frame)| own.id == frame.id && own.data() == frame.data();
        if let Some(position) = node.unconfirmed.iter().position(is_same) {
            node.unconfirmed.remove(position);
        }
    }

    pub fn take_wanted(&mut self) -> Vec<Wanted> {
        std::mem::take(&mut self.wanted)
    }

    /// Comes before the cyclic frames, because some ECUs drop what an address sends before it is claimed.
    pub fn claim(&mut self, now: Time, health: &Health<'_>, output: &mut Output) {
        let has_work = |node: &&mut Node<'_>| node.is_on_the_bus() && (node.must_claim || !node.unconfirmed.is_empty());
        for node in self.nodes.iter_mut().filter(has_work) {
            let mut dropped = node.unconfirmed.extract_if(.., |(since, _)| now - *since > HARMLESS_DELAY).peekable();
            if let Some((since, frame)) = dropped.peek() {
                health.node_frame_dropped(node.plan.bus, frame.id, *since, now, output);
            }
            // No later frame makes up for a claim.
            node.must_claim |= dropped.filter(|(_, frame)| NodeName::claimed_in(frame).is_some()).count() > 0;
            if std::mem::take(&mut node.must_claim) && node.plan.claims_address {
                let frame = node.plan.name.claim(node.plan.address);
                node.unconfirmed.push((now, frame));
                output.commands.push(Command::Send { bus: node.plan.bus, frame });
            }
        }
    }

    pub fn poll(&mut self, now: Time, output: &mut Output) {
        for node in self.nodes.iter_mut().filter(|node| node.is_on_the_bus() && !node.is_idle()) {
            node.poll(now);
            for frame in node.frames.drain(..) {
                node.unconfirmed.push((now, frame));
                output.commands.push(Command::Send { bus: node.plan.bus, frame });
            }
        }
    }

    pub fn deadline(&self) -> Time {
        self.nodes.iter().map(|node| node.transport.deadline()).min().unwrap_or(Time::NEVER)
    }
}
