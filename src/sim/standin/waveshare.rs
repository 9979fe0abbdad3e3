//! The firmware of a Waveshare Modbus RTU Relay board. This one has 16 relays and 8 inputs.
//!
//! Which exception it gives for which mistake is assumed.

use crc::{CRC_16_MODBUS, Crc};

use crate::units::Time;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const UNIT: u8 = 1;
const RELAYS: usize = 16;
const INPUTS: usize = 8;
const ALL_RELAYS: u64 = (1 << RELAYS) - 1;
const FLASH_STEP: Time = Time::millis(100);
/// Longer than the 3.5 characters of Modbus, because a pseudo-terminal does not keep the host's timing.
const FRAME_GAP: Time = Time::millis(20);

const ILLEGAL_FUNCTION: u8 = 1;
const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;

const MODES: usize = 0x1000;
pub const LINKAGE: u16 = 1;
const TOGGLE_ON_PULSE: u16 = 2;
const TOGGLE_ON_EDGE: u16 = 3;

struct Timer {
    relay: usize,
    ends: Time,
    switches_on: bool,
}

#[derive(Default)]
pub struct Waveshare {
    /// Bit 0 is relay 1.
    pub energised: u64,
    pub modes: [u16; RELAYS],
    /// A running timer is neither started anew by a second flash, nor cancelled by a plain write.
    pub has_fixed_timers: bool,
    pub swaps_bytes: bool,
    pub reads_only_whole: bool,
    timers: Vec<Timer>,
    inputs: u64,
    arrived: Vec<u8>,
    last_byte: Time,
}

fn bits_reply(bits: u64, available: usize, start: usize, count: usize) -> Result<Vec<u8>, u8> {
    if count == 0 || start + count > available {
        return Err(ILLEGAL_ADDRESS);
    }
    let bytes = (bits >> start & ((1 << count) - 1)).to_le_bytes();
    Ok([&[count.div_ceil(8) as u8], &bytes[..count.div_ceil(8)]].concat())
}

impl Waveshare {
    pub fn restart(&mut self) {
        self.energised = 0;
        self.timers.clear();
    }

    pub fn deadline(&self) -> Time {
        self.timers.iter().map(|timer| timer.ends).min().unwrap_or(Time::NEVER)
    }

    /// Ends the timers that are due, and lets the inputs act on the relays whose mode says so.
    pub fn work(&mut self, now: Time, inputs: u64) {
        let edges = std::mem::replace(&mut self.inputs, inputs) ^ inputs;
        for timer in self.timers.extract_if(.., |timer| timer.ends <= now) {
            self.energised = self.energised & !(1 << timer.relay) | u64::from(timer.switches_on) << timer.relay;
        }
        if self.modes == [0; RELAYS] {
            return;
        }
        for relay in 0..RELAYS {
            let bit = 1 << relay;
            match self.modes[relay] {
                LINKAGE => self.energised = self.energised & !bit | inputs & bit,
                TOGGLE_ON_PULSE => self.energised ^= edges & inputs & bit,
                TOGGLE_ON_EDGE => self.energised ^= edges & bit,
                _ => {}
            }
        }
    }

    /// Takes bytes from the line, and gives its replies.
    pub fn take(&mut self, now: Time, bytes: &[u8]) -> Vec<u8> {
        if now - std::mem::replace(&mut self.last_byte, now) > FRAME_GAP {
            self.arrived.clear();
        }
        self.arrived.extend_from_slice(bytes);
        let mut replies = Vec::new();
        while let [_, function, _, _, _, _, count, _, ..] = self.arrived[..] {
            let length = if matches!(function, 0x0F | 0x10) { 9 + usize::from(count) } else { 8 };
            if self.arrived.len() < length {
                break;
            }
            let request: Vec<u8> = self.arrived.drain(..length).collect();
            // A frame that ends in its own CRC has a CRC of zero.
            if CRC.checksum(&request) != 0 {
                self.arrived.clear();
            } else if matches!(request[0], 0 | UNIT) {
                let reply = match self.answer(now, &request[..length - 2]) {
                    Ok(data) => [&request[..2], &data].concat(),
                    Err(code) => vec![request[0], function | 0x80, code],
                };
                replies.extend(reply.iter().copied().chain(CRC.checksum(&reply).to_le_bytes()));
            }
        }
        replies
    }

    fn answer(&mut self, now: Time, request: &[u8]) -> Result<Vec<u8>, u8> {
        let word = |bytes: &[u8]| u16::from_be_bytes([bytes[0], bytes[1]]);
        let (start, value) = (usize::from(word(&request[2..])), word(&request[4..]));
        let (count, data) = (usize::from(value), request.get(7..).unwrap_or_default());
        match request[1] {
            0x01 => return self.read_relays(start, count),
            0x02 => return bits_reply(self.inputs, INPUTS, start, count),
            0x03 => return self.read_registers(start, count),
            0x05 => self.write_coil(now, start, value)?,
            0x06 => self.write_modes(start, &[value])?,
            0x0F if count == 0 || data.len() != count.div_ceil(8) => return Err(ILLEGAL_VALUE),
            0x0F if start + count > RELAYS => return Err(ILLEGAL_ADDRESS),
            0x0F => {
                let bits = data.iter().rev().fold(0, |bits, byte| bits << 8 | u64::from(*byte));
                self.switch(((1 << count) - 1) << start, bits << start);
            }
            0x10 if data.len() != 2 * count => return Err(ILLEGAL_VALUE),
            0x10 => self.write_modes(start, &data.chunks(2).map(word).collect::<Vec<_>>())?,
            _ => return Err(ILLEGAL_FUNCTION),
        }
        Ok(request[2..6].to_vec())
    }

    fn read_relays(&self, start: usize, count: usize) -> Result<Vec<u8>, u8> {
        if self.reads_only_whole && count != RELAYS {
            return Err(ILLEGAL_VALUE);
        }
        let mut reply = bits_reply(self.energised, RELAYS, start, count)?;
        if self.swaps_bytes {
            reply[1..].reverse();
        }
        Ok(reply)
    }

    fn read_registers(&self, start: usize, count: usize) -> Result<Vec<u8>, u8> {
        let register = |address: usize| match address {
            0x4000 => Some(u16::from(UNIT)),
            0x8000 => Some(300),
            _ => self.modes.get(address.checked_sub(MODES)?).copied(),
        };
        let words: Vec<u16> = (start..start + count).map(register).collect::<Option<_>>().ok_or(ILLEGAL_ADDRESS)?;
        Ok([2 * count as u8].into_iter().chain(words.into_iter().flat_map(u16::to_be_bytes)).collect())
    }

    fn write_modes(&mut self, start: usize, modes: &[u16]) -> Result<(), u8> {
        let first = start.checked_sub(MODES).ok_or(ILLEGAL_ADDRESS)?;
        let registers = self.modes.get_mut(first..first + modes.len()).ok_or(ILLEGAL_ADDRESS)?;
        if modes.iter().any(|mode| *mode > TOGGLE_ON_EDGE) {
            return Err(ILLEGAL_VALUE);
        }
        registers.copy_from_slice(modes);
        Ok(())
    }

    fn write_coil(&mut self, now: Time, address: usize, value: u16) -> Result<(), u8> {
        let (page, relay) = (address >> 8, address & 0xFF);
        let mask = match (page, relay) {
            (0 | 1, 0xFF) => ALL_RELAYS,
            (0 | 1 | 2 | 4, ..RELAYS) => 1 << relay,
            _ => return Err(ILLEGAL_ADDRESS),
        };
        match (page, value) {
            (0, 0xFF00) => self.switch(mask, ALL_RELAYS),
            (0, 0) => self.switch(mask, 0),
            (0, 0x5500) | (1, 0xFF00) => self.switch(mask, !self.energised),
            (1, 0) => {}
            (2 | 4, 1..=0x7FFF) => {
                self.switch(mask, if page == 2 { ALL_RELAYS } else { 0 });
                if self.timers.iter().all(|timer| timer.relay != relay) {
                    self.timers.push(Timer {
                        relay,
                        ends: now + FLASH_STEP * i64::from(value),
                        switches_on: page == 4,
                    });
                }
            }
            _ => return Err(ILLEGAL_VALUE),
        }
        Ok(())
    }

    fn switch(&mut self, mask: u64, bits: u64) {
        for relay in (0..RELAYS).filter(|relay| mask >> relay & 1 == 1 && self.modes[*relay] != LINKAGE) {
            self.energised = self.energised & !(1 << relay) | bits & 1 << relay;
            self.timers.retain(|timer| timer.relay != relay || self.has_fixed_timers);
        }
    }
}
