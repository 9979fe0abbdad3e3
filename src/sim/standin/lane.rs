//! One direction of a cable: bytes take time, can be held up, and can wait in a USB serial chip.

use std::collections::VecDeque;

use crate::units::Time;

/// An FTDI chip sends a packet when it has this many bytes, or when its latency timer runs out.
const FTDI_PACKET: usize = 62;

#[derive(Clone, Copy, Debug, Default)]
pub struct Pace {
    /// Zero for no limit.
    pub bytes_per_second: u32,
    /// The time that each piece occupies the cable, whatever its length.
    pub per_piece: Time,
    /// The time that a piece travels without occupying the cable.
    pub travel: Time,
    /// Of a USB serial chip, on the way to the host.
    pub latency_timer: Option<Time>,
}

impl Pace {
    /// A UART, whose characters have `bits` with their start and stop bits.
    pub fn uart(baud: u32, bits: u32) -> Pace {
        Pace { bytes_per_second: baud / bits, ..Pace::default() }
    }

    pub fn network() -> Pace {
        Pace { travel: Time::micros(200), ..Pace::default() }
    }

    fn time_of(&self, bytes: usize) -> Time {
        let micros = (bytes as i64 * 1_000_000).checked_div(self.bytes_per_second.into());
        self.per_piece + Time::micros(micros.unwrap_or(0))
    }
}

#[derive(Default)]
pub struct Lane {
    pace: Pace,
    pieces: VecDeque<(Time, Vec<u8>)>,
    free_from: Time,
}

impl Lane {
    pub fn new(pace: Pace) -> Lane {
        Lane { pace, ..Lane::default() }
    }

    pub fn push(&mut self, now: Time, piece: Vec<u8>) {
        self.pieces.push_back((now + self.pace.travel, piece));
    }

    pub fn stall(&mut self, until: Time) {
        self.free_from = self.free_from.max(until);
    }

    /// How many pieces are on their way.
    pub fn backlog(&self) -> usize {
        self.pieces.len()
    }

    pub fn next_arrival(&self) -> Time {
        let arrival = |(ready, piece): &(Time, Vec<u8>)| self.free_from.max(*ready) + self.pace.time_of(piece.len());
        self.pieces.front().map_or(Time::NEVER, arrival)
    }

    pub fn pop(&mut self, now: Time) -> Option<(Time, Vec<u8>)> {
        let arrival = Some(self.next_arrival()).filter(|arrival| *arrival <= now)?;
        self.free_from = arrival;
        self.pieces.pop_front().map(|(_, piece)| (arrival, piece))
    }
}

/// The bytes that have reached the host's end of the cable.
#[derive(Default)]
pub struct Inbox {
    latency_timer: Option<Time>,
    last_packet: Time,
    held: Vec<u8>,
    pub released: Vec<u8>,
}

impl Inbox {
    pub fn new(pace: Pace) -> Inbox {
        Inbox { latency_timer: pace.latency_timer, ..Inbox::default() }
    }

    pub fn add(&mut self, now: Time, bytes: &[u8]) {
        self.run_timer(now);
        self.held.extend_from_slice(bytes);
        let kept = self.latency_timer.map_or(0, |_| self.held.len() % FTDI_PACKET);
        if kept < self.held.len() {
            self.released.extend(self.held.drain(..self.held.len() - kept));
            self.last_packet = now;
        }
    }

    pub fn run_timer(&mut self, now: Time) {
        let Some(timer) = self.latency_timer else { return };
        let periods = (now - self.last_packet).as_micros() / timer.as_micros();
        if periods > 0 {
            self.released.append(&mut self.held);
            self.last_packet += timer * periods;
        }
    }

    pub fn deadline(&self) -> Time {
        self.latency_timer.filter(|_| !self.held.is_empty()).map_or(Time::NEVER, |timer| self.last_packet + timer)
    }
}
