use super::{Frame, FrameKind, Id, Signal, j1939};
use crate::units::Time;

#[derive(Clone, Debug)]
pub struct Database {
    pub nodes: Vec<String>,
    pub messages: Vec<Message>,
    pub j1939: bool,
}

impl Database {
    pub fn position(&self, name: &str) -> Option<usize> {
        self.messages.iter().position(|message| message.name == name)
    }

    /// The message with this id or, in a J1939 database, failing that, with its PGN.
    pub fn message_for(&self, id: Id) -> Option<&Message> {
        let same_pgn = |message: &&Message| message.id.extended && j1939::pgn(message.id) == j1939::pgn(id);
        let exact = self.messages.iter().rev().find(|message| message.id == id);
        exact.or_else(|| self.messages.iter().find(same_pgn).filter(|_| self.j1939 && id.extended))
    }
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
}

impl Message {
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
    pub fn selects(&self, signal: usize, data: &[u8]) -> bool {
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
