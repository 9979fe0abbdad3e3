//! An SLCAN adapter, as the bytes on its serial line.

use std::collections::VecDeque;

use crate::can::{Frame, slcan};

/// Frames that nobody acknowledges wait here, and go out in a burst when somebody does.
const QUEUE: usize = 27;

pub struct SlcanAdapter {
    /// A Lawicel adapter answers every command; a CANable answers none.
    acknowledges: bool,
    open: bool,
    line: Vec<u8>,
    queue: VecDeque<Frame>,
}

impl SlcanAdapter {
    pub fn new(acknowledges: bool) -> SlcanAdapter {
        SlcanAdapter { acknowledges, open: false, line: Vec::new(), queue: VecDeque::new() }
    }

    /// Takes bytes from the host, and adds its replies. `bus` takes a frame, or says that nobody acknowledges it.
    pub fn take(&mut self, bytes: &[u8], bus: &mut dyn FnMut(&Frame) -> bool, replies: &mut Vec<u8>) {
        self.flush(bus);
        for byte in bytes {
            if *byte != b'\r' {
                self.line.extend((self.line.len() < 256).then_some(*byte));
                continue;
            }
            let line = std::mem::take(&mut self.line);
            let reply: &[u8] = match (&line[..], slcan::parse(&line)) {
                (b"V", _) => {
                    replies.extend_from_slice(if self.acknowledges {
                        b"V1013\r"
                    } else {
                        b"0000000 simulated-canable\r"
                    });
                    continue;
                }
                (b"O", _) | (b"C", _) if self.open != (line == b"O") => {
                    self.open = !self.open;
                    self.queue.clear();
                    b"\r"
                }
                ([b'S' | b'Y', b'0'..=b'8'], _) if !self.open => b"\r",
                (_, Some(frame)) if self.open && self.queue.len() < QUEUE => {
                    self.queue.push_back(frame);
                    self.flush(bus);
                    if frame.id.extended { b"Z\r" } else { b"z\r" }
                }
                _ => b"\x07",
            };
            if self.acknowledges {
                replies.extend_from_slice(reply);
            }
        }
    }

    fn flush(&mut self, bus: &mut dyn FnMut(&Frame) -> bool) {
        while self.queue.pop_front_if(|frame| bus(frame)).is_some() {}
    }

    /// Passes a frame from the bus on to the host.
    pub fn forward(&self, frame: &Frame, text: &mut Vec<u8>) {
        if self.open {
            slcan::format(frame, text);
        }
    }
}
