//! Puts the database's multi-packet messages together, so that their signals can be read like those of a frame.

use crate::can::j1939::{self, Transport};
use crate::can::{BusId, Frame, Message, Payload};
use crate::plan::setup::Setup;
use crate::recording::Direction;
use crate::units::{ById, Time};

pub(super) struct Packets<'a> {
    /// For each bus.
    listeners: ById<BusId, (Transport, Vec<&'a Message>)>,
}

impl<'a> Packets<'a> {
    pub fn new(setup: &'a Setup) -> Packets<'a> {
        let listeners = setup.buses.list.iter().map(|bus| {
            let messages = bus.database.messages.iter().filter(|message| message.is_multi_packet());
            (Transport::new(None), messages.collect())
        });
        Packets { listeners: listeners.collect() }
    }

    /// Gives the message that a frame completes, and the time of its first frame.
    pub fn handle(&mut self, time: Time, bus: BusId, direction: Direction, frame: &Frame) -> Option<(Payload, Time)> {
        let (transport, messages) = &mut self.listeners[bus];
        if messages.is_empty() || !j1939::is_transport(frame.id) {
            return None;
        }
        let parcel = transport.handle(time, frame, &mut Vec::new())?;
        let of_its_pgn = messages.iter().filter(|message| j1939::pgn(message.id) == parcel.pgn);
        // Packets do not carry the message's priority.
        let stated = of_its_pgn.min_by_key(|message| j1939::source(message.id) != parcel.source)?.id;
        let id = match direction {
            Direction::Sent => stated,
            Direction::Received => j1939::with_destination(stated, parcel.destination),
        };
        Some((Payload::Packets { id: j1939::with_source(id, parcel.source), data: parcel.data }, parcel.began))
    }
}
