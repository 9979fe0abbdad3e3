//! CANable 1 and 2 with their stock SLCAN firmware, which acknowledges nothing.

use super::text::{BITRATES, frame_of, line_of};
use super::{Context, Firmware, Output};
use crate::sim::standin::bus::{Controller, Mode, Recovery, Report};
use crate::sim::standin::port::Client;

/// The frames that the controller holds, ahead of the firmware's queue.
const SLOTS: usize = 3;
const LONGEST_LINE: usize = 160;

const RECEIVE_OVERFLOW: u32 = 1 << 3;
const TRANSMIT_QUEUE_FULL: u32 = 1 << 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    One,
    Two,
}

pub struct Canable {
    version: Version,
    host: Option<Client>,
    /// Never cleared: an empty line runs the last command again, and a short one ends in the digits of earlier ones.
    line: [u8; LONGEST_LINE],
    length: usize,
    is_silent: bool,
    /// Only power-on clears it.
    error_register: u32,
}

impl Canable {
    pub fn new(version: Version) -> Canable {
        Canable { version, host: None, line: [0; LONGEST_LINE], length: 0, is_silent: false, error_register: 0 }
    }

    fn bitrate(&self, code: u8) -> Option<u32> {
        match (code, self.version) {
            (7, Version::One) => Some(750_000),
            // 170 MHz, divided by 7 and by 17 quanta.
            (7, Version::Two) => Some(1_428_571),
            (9, Version::Two) => Some(83_333),
            _ => BITRATES.get(usize::from(code)).copied(),
        }
    }

    fn run(&mut self, controller: &mut Controller) -> Option<String> {
        let (is_closed, is_second) = (controller.mode() == Mode::Closed, self.version == Version::Two);
        match (self.line[0], self.line[1]) {
            (b'O', _) if is_closed => controller.set_mode(if self.is_silent { Mode::ListenOnly } else { Mode::Normal }),
            // The firmware's queue is not emptied. That its frames go out after `O` is assumed.
            (b'C', _) if !is_closed => {
                controller.set_mode(Mode::Closed);
                controller.queue.drain(..SLOTS.min(controller.queue.len()));
            }
            (b'S', code) if is_closed => controller.bitrate = self.bitrate(code).unwrap_or(controller.bitrate),
            (b'Y', rate @ (2 | 5)) if is_closed && is_second => {
                controller.data_bitrate = Some(u32::from(rate) * 1_000_000);
            }
            (b'M', mode) if is_closed => self.is_silent = mode == 1,
            (b'A', mode) if is_closed => controller.retransmits = mode == 1,
            (b'V', _) if is_second => return Some("b158aa7 github.com/normaldotcom/canable2.git\r".to_owned()),
            (b'V', _) => return Some("8ca5d39 github.com/normaldotcom/canable-fw.git\r".to_owned()),
            (b'E', _) if is_second => return Some(format!("CANable Error Register: {:X}", self.error_register)),
            (b'd' | b'D' | b'b' | b'B', _) if !is_second => {}
            (letter, _) => {
                let (frame, _) = frame_of(letter, &self.line[1..])?;
                let queue = if is_second { 63 } else { 27 };
                if !controller.offer(frame, queue + if is_closed { 0 } else { SLOTS }) {
                    self.error_register |= TRANSMIT_QUEUE_FULL;
                }
            }
        }
        None
    }
}

/// As the firmware has it: any byte counts as some digit.
fn digit_value(byte: u8) -> u8 {
    match byte {
        b'a'.. => byte - b'a' + 10,
        b'A'.. => byte - b'A' + 10,
        _ => byte.wrapping_sub(b'0'),
    }
}

impl Firmware for Canable {
    fn controller(&self, _: u32) -> Controller {
        let is_second = self.version == Version::Two;
        let mut controller = Controller::new(125_000, if is_second { Recovery::Never } else { Recovery::Automatic });
        controller.data_bitrate = is_second.then_some(2_000_000);
        controller
    }

    fn connected(&mut self, client: Client, _: &mut Context) {
        *self = Canable { host: Some(client), ..Canable::new(self.version) };
    }

    fn gone(&mut self, _: Client, context: &mut Context) {
        *context.controller = self.controller(0);
    }

    fn take(&mut self, client: Client, bytes: &[u8], context: &mut Context) {
        for byte in bytes {
            if *byte == b'\r' {
                self.length = 0;
                context.outputs.extend(self.run(context.controller).map(|text| Output::Say(client, text.into())));
            } else {
                self.line[self.length] = if self.length == 0 { *byte } else { digit_value(*byte) };
                self.length = (self.length + 1) % LONGEST_LINE;
            }
        }
    }

    fn report(&mut self, report: Report, context: &mut Context) {
        if let (Report::Heard(frame), Some(host)) = (report, self.host) {
            context.outputs.push(Output::Say(host, (line_of(&frame) + "\r").into()));
        }
    }

    /// Version 1 has only the controller's three places, the frame in hand and the one on USB. The 256 are assumed.
    fn receive_queue(&self) -> usize {
        if self.version == Version::One { 5 } else { 256 }
    }

    fn overrun(&mut self) {
        self.error_register |= RECEIVE_OVERFLOW;
    }
}
