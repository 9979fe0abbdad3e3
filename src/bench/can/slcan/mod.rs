//! Serial CAN adapters: Lawicel and its clones, which acknowledge each command, and the CANable, which never does.

mod firmware;
mod reader;
mod wire;

use std::fs::File;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::{Arc, Mutex};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use serialport::TTYPort;

use super::error::{AdapterError, SlcanError};
use super::facts::AdapterFacts;
use super::link::{Link, lock};
use super::round_trips::{ASK_EVERY, RoundTrips};
use super::{Opened, Refusal, Transmit};
use crate::bench::serial::{self, SerialError};
use crate::bench::stream::LineError;
use crate::can::{BitRates, Frame};
use crate::plan::setup::SerialLine;
use crate::recording::{Confirmation, TroubleKind};
use crate::units::Time;
use firmware::{Firmware, REPLY_TIME};
use reader::{REGISTER_QUEUE_FULL, Reader, SELDOM};
use wire::Wire;

#[allow(unsafe_code)]
fn duplicate(port: &TTYPort) -> std::io::Result<File> {
    // SAFETY: the descriptor is open for as long as `port` is borrowed. `TTYPort` does not implement `AsFd`.
    let file = File::from(unsafe { BorrowedFd::borrow_raw(port.as_raw_fd()) }.try_clone_to_owned()?);
    fcntl(&file, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
    Ok(file)
}

pub(super) fn open(line: &SerialLine, rates: BitRates, latency: Time, link: &Link) -> Result<Opened, AdapterError> {
    let mut port = serial::settings(line)
        .timeout(REPLY_TIME)
        .open_native()
        .map_err(|error| LineError::from(SerialError::new(line, error)))?;
    std::thread::sleep(line.settle.as_duration());
    let firmware = firmware::start(&mut port, line, rates)?;
    let files = duplicate(&port).and_then(|file| Ok((file.try_clone()?, file)));
    let (file, reading) = files.map_err(SlcanError::Unplugged)?;
    let wire = Arc::new(Mutex::new(Wire::new(link, port, file, rates, firmware.answers_commands)));

    // Each answer can cost the first CANable a received frame.
    let period = if firmware.is_first_canable() { SELDOM } else { ASK_EVERY };
    let round_trips = RoundTrips::new(latency, firmware.question.map(|(_, usual)| usual), period, link.now());
    let confirmation = match firmware.error_register {
        _ if firmware.answers_commands => Confirmation::Queue,
        Some(bits) if bits & REGISTER_QUEUE_FULL == 0 => Confirmation::Overflow,
        _ => Confirmation::None,
    };
    let facts = AdapterFacts {
        identity: firmware.identity.clone(),
        confirmation,
        // Its questions are too far apart to put their gap into every interval.
        latency: if firmware.is_first_canable() { latency } else { round_trips.tolerated },
        rates: Some(rates),
        carries_fd: firmware.is_first_canable().then_some(false),
        needs_restarting: false,
    };
    let writer = Writer { link: link.clone(), wire: wire.clone(), firmware: firmware.clone() };
    let reader = Reader::new(link, wire, reading, firmware, round_trips, period);
    Ok(Opened { transmitter: Box::new(writer), receiver: Box::new(reader), facts })
}

struct Writer {
    link: Link,
    wire: Arc<Mutex<Wire>>,
    firmware: Firmware,
}

impl Transmit for Writer {
    fn transmit(&mut self, frame: &Frame) -> Result<(), Refusal> {
        lock(&self.wire).send(frame)
    }

    fn recover(&mut self, has_failed: bool) -> Result<(), AdapterError> {
        // An adapter that answers would have refused frames by now. A CANable 2 stays bus-off in silence.
        if !has_failed && (self.firmware.answers_commands || self.firmware.is_first_canable()) {
            return Ok(());
        }
        let now = self.link.now();
        lock(&self.wire).reopen(self.firmware.answers_commands)?;
        if self.link.has_heard_since(now - SELDOM) {
            self.link.trouble(TroubleKind::Lost, now, "the adapter was restarted after a short");
        }
        self.link.forget_withheld();
        self.link.back_on_the_bus();
        Ok(())
    }
}
