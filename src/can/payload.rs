//! One sending of a message: a frame, or more bytes than a frame holds, which J1939 carries in packets.

use super::{Frame, FrameKind, Id, Message, j1939};

/// What checksums and signals need of a message, however it travels.
pub trait Content {
    fn id(&self) -> Id;
    fn data(&self) -> &[u8];
    fn data_mut(&mut self) -> &mut [u8];
}

#[derive(Clone, Debug, PartialEq)]
pub enum Payload {
    Frame(Frame),
    Packets { id: Id, data: Vec<u8> },
}

impl Payload {
    /// `None` if neither a frame of this kind nor J1939's transport protocol carries that length.
    pub fn new(id: Id, kind: FrameKind, data: &[u8]) -> Option<Payload> {
        match Frame::new(id, kind, data) {
            Some(frame) => Some(Payload::Frame(frame)),
            None if kind == FrameKind::Classic && id.extended && data.len() <= j1939::LARGEST => {
                Some(Payload::Packets { id, data: data.to_vec() })
            }
            None => None,
        }
    }

    pub fn id(&self) -> Id {
        match self {
            Payload::Frame(frame) => frame.id,
            Payload::Packets { id, .. } => *id,
        }
    }

    pub fn set_id(&mut self, new: Id) {
        match self {
            Payload::Frame(frame) => frame.id = new,
            Payload::Packets { id, .. } => *id = new,
        }
    }

    #[inline]
    pub fn data(&self) -> &[u8] {
        match self {
            Payload::Frame(frame) => frame.data(),
            Payload::Packets { data, .. } => data,
        }
    }

    #[inline]
    pub fn data_mut(&mut self) -> &mut [u8] {
        match self {
            Payload::Frame(frame) => frame.data_mut(),
            Payload::Packets { data, .. } => data,
        }
    }
}

impl Content for Frame {
    fn id(&self) -> Id {
        self.id
    }

    fn data(&self) -> &[u8] {
        Frame::data(self)
    }

    fn data_mut(&mut self) -> &mut [u8] {
        Frame::data_mut(self)
    }
}

impl Content for Payload {
    fn id(&self) -> Id {
        Payload::id(self)
    }

    fn data(&self) -> &[u8] {
        Payload::data(self)
    }

    fn data_mut(&mut self) -> &mut [u8] {
        Payload::data_mut(self)
    }
}

impl Message {
    /// Whether it is too long for its kind of frame, and J1939's transport protocol can carry it.
    pub fn is_multi_packet(&self) -> bool {
        self.kind == FrameKind::Classic && self.id.extended && (9..=j1939::LARGEST).contains(&self.length)
    }

    /// With every byte set to `fill`; `None` if nothing can carry the message.
    pub fn blank_payload(&self, fill: u8) -> Option<Payload> {
        Payload::new(self.id, self.kind, [fill; j1939::LARGEST].get(..self.length)?)
    }
}
