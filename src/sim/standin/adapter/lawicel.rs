//! Adapters that answer every command: Lawicel's own with its SJA1000, and USBtin with its MCP2515.

use super::text::{BITRATES, frame_of, line_of};
use super::{Context, Firmware, Output};
use crate::sim::standin::bus::{Controller, Mode, Recovery, Report};
use crate::sim::standin::port::Client;
use crate::units::Time;

const LONGEST_LINE: usize = 100;

const RECEIVE_QUEUE_FULL: u8 = 1 << 0;
const TRANSMIT_QUEUE_FULL: u8 = 1 << 1;
const ERROR_WARNING: u8 = 1 << 2;
const OVERRUN: u8 = 1 << 3;
const ERROR_PASSIVE: u8 = 1 << 5;
const BUS_ERROR: u8 = 1 << 7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Make {
    /// Its queues of 8 and 32 frames are assumed, and so is that it stays bus-off until it is closed.
    Original,
    Usbtin,
}

pub struct Lawicel {
    make: Make,
    host: Option<Client>,
    line: Vec<u8>,
    has_bitrate: bool,
    has_time_stamps: bool,
    opened: Time,
    /// The flags that stay set: on the original until they are read, on USBtin until `f2`.
    latched: u8,
}

impl Lawicel {
    pub fn new(make: Make) -> Lawicel {
        Lawicel {
            make,
            host: None,
            line: Vec::new(),
            has_bitrate: make == Make::Usbtin,
            has_time_stamps: false,
            opened: Time::ZERO,
            latched: 0,
        }
    }

    fn flags(&mut self, controller: &mut Controller) -> u8 {
        let (latched, has_error) = match self.make {
            Make::Original => (std::mem::take(&mut self.latched), std::mem::take(&mut controller.saw_an_error)),
            // Its bus error is the present bus-off, and it has no flag for a full queue.
            Make::Usbtin => (self.latched & OVERRUN, controller.is_bus_off()),
        };
        let present = [
            (controller.has_warning(), ERROR_WARNING),
            (controller.is_passive(), ERROR_PASSIVE),
            (has_error, BUS_ERROR),
        ];
        present.iter().filter(|(is_set, _)| *is_set).fold(latched, |flags, (_, flag)| flags | flag)
    }

    fn transmit(&mut self, letter: u8, text: &[u8], controller: &mut Controller) -> Option<&'static str> {
        let digits: Vec<u8> = text.iter().map_while(|byte| Some(char::from(*byte).to_digit(16)? as u8)).collect();
        let (frame, used) = frame_of(letter, &digits)?;
        if self.make == Make::Original && used != text.len() {
            return None;
        }
        if !controller.offer(frame, if self.make == Make::Usbtin { 3 } else { 8 }) {
            self.latched |= TRANSMIT_QUEUE_FULL;
            return None;
        }
        Some(if frame.id.extended { "Z" } else { "z" })
    }

    /// The reply without its end, or `None` for a refusal.
    fn run(&mut self, line: &[u8], context: &mut Context) -> Option<String> {
        let controller = &mut *context.controller;
        let (is_closed, is_usbtin) = (controller.mode() == Mode::Closed, self.make == Make::Usbtin);
        match line {
            [] if !is_usbtin => {}
            [b'S', code @ b'0'..=b'8'] if is_closed => {
                controller.bitrate = BITRATES[usize::from(code - b'0')];
                self.has_bitrate = true;
            }
            [letter @ (b'O' | b'L')] if is_closed && self.has_bitrate => {
                controller.set_mode(if *letter == b'O' { Mode::Normal } else { Mode::ListenOnly });
                self.opened = context.clock;
            }
            b"C" if !is_closed => {
                controller.set_mode(Mode::Closed);
                // USBtin only changes the controller's mode, and leaves the frames in it.
                if !is_usbtin {
                    controller.queue.clear();
                }
            }
            [letter @ (b't' | b'T' | b'r' | b'R'), text @ ..] if controller.mode() == Mode::Normal => {
                return self.transmit(*letter, text, controller).map(str::to_owned);
            }
            b"F" if is_usbtin || !is_closed => return Some(format!("F{:02X}", self.flags(controller))),
            b"V" => return Some(if is_usbtin { "V0100" } else { "V1013" }.to_owned()),
            b"v" if is_usbtin => return Some("v0108".to_owned()),
            b"N" => return Some("NA123".to_owned()),
            [b'Z', state @ (b'0' | b'1')] if is_usbtin || is_closed => self.has_time_stamps = *state == b'1',
            b"X1" if !is_usbtin && is_closed => {}
            b"f0" if is_usbtin => {}
            b"f2" | b"W2D00" if is_usbtin => self.latched = 0,
            b"f3" if is_usbtin && is_closed => {
                controller.queue.clear();
                self.latched = 0;
            }
            _ => return None,
        }
        Some(String::new())
    }
}

impl Firmware for Lawicel {
    fn controller(&self, _: u32) -> Controller {
        Controller::new(125_000, if self.make == Make::Usbtin { Recovery::Automatic } else { Recovery::Never })
    }

    fn connected(&mut self, client: Client, _: &mut Context) {
        *self = Lawicel { host: Some(client), ..Lawicel::new(self.make) };
    }

    fn gone(&mut self, _: Client, context: &mut Context) {
        *context.controller = self.controller(0);
    }

    fn take(&mut self, client: Client, bytes: &[u8], context: &mut Context) {
        for byte in bytes {
            match byte {
                b'\r' => {
                    let line = std::mem::take(&mut self.line);
                    let reply = self.run(&line, context).map_or("\x07".to_owned(), |reply| reply + "\r");
                    context.outputs.push(Output::Say(client, reply.into()));
                }
                b'\n' if self.make == Make::Usbtin => {}
                _ => self.line.extend((self.line.len() < LONGEST_LINE).then_some(*byte)),
            }
        }
    }

    fn report(&mut self, report: Report, context: &mut Context) {
        let (Report::Heard(frame), Some(host)) = (report, self.host) else { return };
        let millis = (context.clock - self.opened).as_micros() / 1000 % 60_000;
        let stamp = if self.has_time_stamps { format!("{millis:04X}") } else { String::new() };
        context.outputs.push(Output::Say(host, format!("{}{stamp}\r", line_of(&frame)).into()));
    }

    /// USBtin's is assumed too.
    fn receive_queue(&self) -> usize {
        if self.make == Make::Usbtin { 16 } else { 32 }
    }

    fn overrun(&mut self) {
        self.latched |= if self.make == Make::Usbtin { OVERRUN } else { RECEIVE_QUEUE_FULL };
    }
}
