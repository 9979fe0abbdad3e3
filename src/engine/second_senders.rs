//! Notices another node that sends an id of the rig's. The ECU then gets both, and no fault or value is under control.
//!
//! Some adapters hand back each frame that they send. Such an echo repeats one frame of the rig, once.

use std::collections::{BTreeMap, VecDeque};

use super::{Command, Output};
use crate::can::j1939::{self, NodeName};
use crate::can::{BusId, Frame, Id};
use crate::plan::setup::Setup;
use crate::recording::{Direction, Entry, Event, Trouble, TroubleKind};
use crate::units::{ById, Time};

/// Echoes of the case before can arrive until then.
const SETTLING: Time = Time::millis(100);
/// At least so many frames of an id are remembered.
const AWAITED: usize = 128;
/// While nobody acknowledges, an adapter keeps its oldest frames, and sends them much later.
const OLDEST_AWAITED: usize = 32;
/// So many frames show whether an id is echoed.
const CONVINCING: u32 = 20;

/// What is known of one id of the rig.
#[derive(Default)]
struct Own {
    /// The frames that were sent and have not come back, oldest first.
    awaited: VecDeque<Frame>,
    echoes: u32,
    /// How many went out since the first echo on this bus.
    sent_among_echoes: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    OtherId,
    Echo,
    SecondSender,
}

pub(super) struct SecondSenders<'a> {
    setup: &'a Setup,
    own: BTreeMap<(BusId, Id), Own>,
    has_echoed: ById<BusId, bool>,
    is_reported: bool,
}

impl<'a> SecondSenders<'a> {
    pub fn new(setup: &'a Setup) -> SecondSenders<'a> {
        let has_echoed = setup.ports.with_each(false);
        let mut watch = SecondSenders { setup, own: BTreeMap::new(), has_echoed, is_reported: false };
        for sent in &setup.restbus {
            watch.own.insert(watch.key(sent.address.bus, setup.buses.message(sent.address).id), Own::default());
        }
        watch
    }

    fn is_j1939(&self, bus: BusId) -> bool {
        self.setup.buses.list[bus].database.j1939
    }

    fn key(&self, bus: BusId, id: Id) -> (BusId, Id) {
        (bus, if id.extended && self.is_j1939(bus) { j1939::without_priority(id) } else { id })
    }

    /// An echo can overtake the driver's word that a frame has gone out, so the commands count.
    pub fn commanded(&mut self, commands: &[Command]) {
        for command in commands {
            let Command::Send { bus, frame } = command else { continue };
            let awaited = &mut self.own.entry(self.key(*bus, frame.id)).or_default().awaited;
            // Many at once, because removing from the middle is slow.
            if awaited.len() == 2 * AWAITED {
                awaited.drain(OLDEST_AWAITED..OLDEST_AWAITED + AWAITED);
            }
            awaited.push_back(*frame);
        }
    }

    /// All but a received frame with an id of the rig's is `OtherId`. After the steps nothing `is_trouble` any more.
    pub fn handle(&mut self, entry: &Entry, is_trouble: bool, output: &mut Output) -> Origin {
        let Event::Frame { bus, direction, frame } = &entry.event else { return Origin::OtherId };
        if *direction == Direction::Sent {
            self.sent(*bus, frame.id);
        }
        if *direction == Direction::Sent || !frame.carries_data() {
            return Origin::OtherId;
        }
        let origin = self.origin(entry.time, *bus, frame);
        // J1939 has its own way to settle who keeps an address, which the emulated nodes follow.
        if origin == Origin::SecondSender && NodeName::claimed_in(frame).is_some() && self.is_j1939(*bus) {
            return Origin::OtherId;
        }
        if origin == Origin::SecondSender && is_trouble {
            self.report(entry.time, *bus, frame.id, output);
        }
        origin
    }

    fn sent(&mut self, bus: BusId, id: Id) {
        if self.has_echoed[bus]
            && let Some(own) = self.own.get_mut(&self.key(bus, id))
        {
            own.sent_among_echoes = own.sent_among_echoes.saturating_add(1);
        }
    }

    fn origin(&mut self, time: Time, bus: BusId, frame: &Frame) -> Origin {
        let Some(own) = self.own.get_mut(&self.key(bus, frame.id)) else { return Origin::OtherId };
        let is_same = |sent: &Frame| sent.id == frame.id && sent.data() == frame.data();
        let Some(place) = own.awaited.iter().position(is_same) else {
            return if time < SETTLING + self.setup.ports[bus].latency { Origin::Echo } else { Origin::SecondSender };
        };
        // Those before it were lost.
        own.awaited.drain(..=place);
        own.echoes = own.echoes.saturating_add(1);
        self.has_echoed[bus] = true;
        // An adapter echoes every id or none. A node that happens to send the same bytes does not.
        let is_convincing = own.echoes.is_multiple_of(CONVINCING);
        let mut on_this_bus = self.own.iter().filter(|((other, _), _)| *other == bus).map(|(_, own)| own);
        if is_convincing && on_this_bus.any(|other| other.echoes == 0 && other.sent_among_echoes >= CONVINCING) {
            return Origin::SecondSender;
        }
        Origin::Echo
    }

    /// Once is enough, because it ends the case.
    fn report(&mut self, time: Time, bus: BusId, id: Id, output: &mut Output) {
        if std::mem::replace(&mut self.is_reported, true) {
            return;
        }
        let mut sent = self.setup.restbus.iter().filter(|sent| sent.address.bus == bus);
        let is_it = |own: Id| self.key(bus, own) == self.key(bus, id);
        let message = sent.find(|sent| is_it(self.setup.buses.message(sent.address).id));
        let cause = match message.map(|sent| &self.setup.buses.message(sent.address).name) {
            Some(name) => format!(
                "another node sends {name} (id {id}), as the rig does. \
                 Take that node off the bus or out of `emulate`, or set `send = false` for the message"
            ),
            None => {
                format!("another node sends the id {id}, as the rig does. Take it off the bus, or change the address")
            }
        };
        output
            .entries
            .push(Trouble::lasting(&self.setup.ports[bus].device, TroubleKind::Starved, time, cause).at(time));
    }
}
