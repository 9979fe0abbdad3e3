//! A second connection to the daemon, which is shown each frame of the first as it leaves the interface's queue.
//!
//! Without it, frames that nobody acknowledges wait unseen until that queue overflows, and a slow restbus may never fill
//! it. A daemon that has not yet shown a frame is not taken at its silence.

use std::io::{ErrorKind, Read, Write};
use std::net::TcpStream;
use std::sync::{Arc, Mutex};

use super::super::error::Congestion;
use super::super::link::{Link, lock};
use super::super::witness::Unheard;
use super::{ECHO, LONGEST_MESSAGE};
use crate::can::socketcand::{self, Message};
use crate::recording::TroubleKind;
use crate::units::Time;

const TELL_EVERY: Time = Time::millis(25);

/// The frames that were written and not yet shown. `None` while there is no second connection.
pub(super) type Written = Arc<Mutex<Option<Unheard>>>;

pub(super) struct Mirror {
    stream: TcpStream,
    written: Written,
    message: Vec<u8>,
    /// When the echo was written that has not come back.
    asked: Option<Time>,
    has_shown_a_frame: bool,
    last_told: Time,
}

impl Mirror {
    pub fn new(stream: TcpStream, written: &Written, tolerated: Time) -> Mirror {
        *lock(written) = Some(Unheard::new(tolerated));
        let written = written.clone();
        Mirror { stream, written, message: Vec::new(), asked: None, has_shown_a_frame: false, last_told: Time::ZERO }
    }

    /// Takes what has come, and says whether the connection still stands.
    pub fn read(&mut self, link: &Link) -> bool {
        let mut bytes = Vec::new();
        let ended = (&self.stream).take(1 << 20).read_to_end(&mut bytes);
        if bytes.is_empty() && !ended.is_err_and(|error| error.kind() == ErrorKind::WouldBlock) {
            return false;
        }
        for byte in bytes {
            self.message.push(byte);
            if byte == b'>' || self.message.len() >= LONGEST_MESSAGE {
                self.end_of_message(link);
            }
        }
        // A stall of the network looks the same as a frame that waits. An echo comes behind all that went out before it.
        let now = link.now();
        let is_overdue = lock(&self.written).as_ref().is_some_and(|unheard| unheard.is_overdue(now));
        if !self.has_shown_a_frame {
            self.give_up(link, now);
        } else if is_overdue && self.asked.is_none() {
            self.asked = Some(now);
            return self.stream.write_all(ECHO).is_ok();
        }
        true
    }

    fn end_of_message(&mut self, link: &Link) {
        let message = socketcand::parse(&std::mem::take(&mut self.message));
        match message {
            Some(Message::Frame(frame, _)) => {
                let written = lock(&self.written).as_mut().and_then(|unheard| unheard.hear(&frame, link.now()));
                self.has_shown_a_frame |= written.is_some();
            }
            Some(Message::Echo) => self.asked.take().into_iter().for_each(|asked| self.give_up(link, asked)),
            None => {}
        }
    }

    fn give_up(&mut self, link: &Link, asked: Time) {
        let next = || lock(&self.written).as_mut()?.give_up(asked);
        let missing: Vec<Time> = std::iter::from_fn(next).collect();
        for written in missing {
            if self.has_shown_a_frame && written - self.last_told >= TELL_EVERY {
                self.last_told = written;
                link.trouble(TroubleKind::Starved, written, Congestion::Unacknowledged.to_string());
            }
        }
    }
}

impl Drop for Mirror {
    fn drop(&mut self) {
        *lock(&self.written) = None;
    }
}
