//! How long a frame occupies the bus.

use super::{FrameKind, Id};

/// In bit/s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitRates {
    pub nominal: u32,
    /// Of the data of CAN FD frames, if it is known.
    pub data: Option<u32>,
}

/// In seconds, with the gap to the next frame.
#[derive(Clone, Copy, Debug)]
pub struct WireTime {
    /// Without stuff bits.
    pub shortest: f64,
    pub longest: f64,
}

impl BitRates {
    pub fn wire_time(self, id: Id, kind: FrameKind, length: usize) -> WireTime {
        /// The fastest data rate that transceivers are made for.
        const FASTEST: u32 = 8_000_000;
        /// Delimiters, acknowledgement, end of frame and intermission, none of which is stuffed.
        const TAIL: f64 = 13.0;
        let (head, body) = match kind {
            FrameKind::Fd { .. } => (17.0, 8.0 * length as f64 + if length > 16 { 30.0 } else { 26.0 }),
            FrameKind::Remote => (19.0, 15.0),
            FrameKind::Classic | FrameKind::Error => (19.0, 8.0 * length as f64 + 15.0),
        };
        let head = head + if id.extended { 20.0 } else { 0.0 };
        let is_switched = kind == FrameKind::Fd { rate_switch: true };
        let body_rate = if is_switched { self.data.unwrap_or(FASTEST) } else { self.nominal };
        let stuffed = head / f64::from(self.nominal) + body / f64::from(body_rate);
        let tail = TAIL / f64::from(self.nominal);
        WireTime { shortest: stuffed + tail, longest: stuffed * 1.25 + tail }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_full_j1939_bus_carries_1560_to_1900_frames_a_second() {
        let time = BitRates { nominal: 250_000, data: None }.wire_time(Id::extended(1), FrameKind::Classic, 8);
        assert_eq!([time.longest, time.shortest].map(|time| (0.1 / time).round()), [156.0, 191.0]);
    }
}
