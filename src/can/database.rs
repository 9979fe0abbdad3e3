use super::{Frame, FrameKind, Id, Signal, j1939};
use crate::units::Time;

#[derive(Clone, Debug, Default)]
pub struct Database {
    pub nodes: Vec<String>,
    pub messages: Vec<Message>,
    pub j1939: bool,
    /// The J1939 addresses that the database gives its nodes.
    pub node_addresses: Vec<(String, u8)>,
}

impl Database {
    pub fn position(&self, name: &str) -> Option<usize> {
        self.messages.iter().position(|message| message.name == name)
    }

    /// The message with this id or, in a J1939 database, failing that, the one that fits its PGN and addresses best.
    pub fn message_for(&self, id: Id) -> Option<&Message> {
        let exact = self.messages.iter().rev().find(|message| message.id == id);
        if exact.is_some() || !self.j1939 || !id.extended {
            return exact;
        }
        self.message_for_pgn(j1939::pgn(id), j1939::source(id), j1939::destination(id))
    }

    /// A database that is not marked as J1939 must at least name the same source.
    pub fn message_for_transfer(&self, parcel: &j1939::Parcel) -> Option<&Message> {
        let message = self.message_for_pgn(parcel.pgn, parcel.source, parcel.destination);
        message.filter(|message| self.j1939 || j1939::source(message.id) == parcel.source)
    }

    /// The priority is no part of a J1939 message's identity.
    fn message_for_pgn(&self, pgn: u32, source: u8, destination: u8) -> Option<&Message> {
        let candidates = || self.messages.iter().filter(|message| message.id.extended && j1939::pgn(message.id) == pgn);
        let fit = |stated: u8, seen: u8| match stated {
            _ if stated == seen => AddressFit::Same,
            j1939::NULL | j1939::GLOBAL => AddressFit::Any,
            _ => AddressFit::Other,
        };
        let source_fit = |message: &Message| fit(j1939::source(message.id), source);
        let best = candidates()
            .min_by_key(|message| (source_fit(message), fit(j1939::destination(message.id), destination)))?;
        // Where senders give a proprietary PGN different meanings, that of a further sender is not known.
        let is_unknown = source_fit(best) == AddressFit::Other
            && j1939::is_proprietary(pgn)
            && candidates().any(|other| j1939::source(other.id) != j1939::source(best.id));
        (!is_unknown).then_some(best)
    }
}

/// How an address in a database fits that of a frame, best first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum AddressFit {
    Same,
    Any,
    Other,
}

#[derive(Clone, Debug)]
pub struct Message {
    pub name: String,
    pub id: Id,
    pub length: usize,
    pub kind: FrameKind,
    pub senders: Vec<String>,
    pub cycle: Option<Time>,
    pub signals: Vec<Signal>,
    /// Why the message cannot be trusted. It matters only to those who use the message.
    pub flaw: Option<String>,
    /// The flaw of a signal, which `flaw` may hide behind that of the length.
    pub signal_flaw: Option<String>,
    pub hints: Hints,
}

/// What a database says of a message, and what the ECU file may overrule.
#[derive(Clone, Copy, Debug, Default)]
pub struct Hints {
    /// Its send type is not cyclic, whatever its `cycle`.
    pub is_event: bool,
    /// Its `cycle`, if it has one, is the default of the whole file.
    pub has_default_cycle: bool,
    /// The file's raw start value, for the signals that have none of their own.
    pub default_start: Option<f64>,
    /// The database says that it is CAN FD. Otherwise only its length can suggest that.
    pub is_stated_fd: bool,
    /// Another source address would mend it.
    pub flaw_is_a_shared_id: bool,
}

impl Message {
    /// An empty message with the id 0, for one that no database has.
    pub fn without_signals(name: &str) -> Message {
        Message {
            name: name.to_owned(),
            id: Id::standard(0),
            length: 0,
            kind: FrameKind::Classic,
            senders: Vec::new(),
            cycle: None,
            signals: Vec::new(),
            flaw: None,
            signal_flaw: None,
            hints: Hints::default(),
        }
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.signals.iter().position(|signal| signal.name == name)
    }

    /// A frame with every byte set to `fill`; `None` if the message is too long for one frame.
    pub fn blank(&self, fill: u8) -> Option<Frame> {
        Frame::new(self.id, self.kind, [fill; 64].get(..self.length)?)
    }

    /// The chain of selectors above a signal, nearest first, each with the first value that selects it.
    pub fn selection(&self, signal: usize) -> Vec<(usize, u64)> {
        let above = |index: usize| {
            let multiplexing = self.signals[index].multiplexing.as_ref()?;
            Some((multiplexing.selector, *multiplexing.values.first()?.start()))
        };
        std::iter::successors(above(signal), |(selector, _)| above(*selector)).take(self.signals.len()).collect()
    }

    /// Whether this payload is a multiplexer page that holds the signal.
    #[inline]
    pub fn selects(&self, signal: usize, data: &[u8]) -> bool {
        self.signals[signal].multiplexing.is_none() || self.selects_by_multiplexer(signal, data)
    }

    fn selects_by_multiplexer(&self, signal: usize, data: &[u8]) -> bool {
        let mut current = signal;
        // Bounded, because a flawed database can make selectors select each other.
        for _ in 0..self.signals.len() {
            let Some(multiplexing) = &self.signals[current].multiplexing else { return true };
            let value = self.signals[multiplexing.selector].field.read(data);
            if !value.is_some_and(|value| multiplexing.values.iter().any(|range| range.contains(&value))) {
                return false;
            }
            current = multiplexing.selector;
        }
        false
    }

    /// Every signal that the payload holds, with its bits.
    pub fn decode<'a>(&'a self, data: &'a [u8]) -> impl Iterator<Item = (&'a Signal, u64)> {
        let present = self.signals.iter().enumerate().filter(|(index, _)| self.selects(*index, data));
        present.filter_map(|(_, signal)| Some((signal, signal.field.read(data)?)))
    }
}
