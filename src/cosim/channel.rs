//! Messages over a pair of pipes, each after its length.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, OwnedFd};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use serde::Serialize;
use serde::de::DeserializeOwned;

const LENGTH: usize = size_of::<u32>();
const LONGEST_MESSAGE: usize = 64 << 20;
/// Waking a process on a sleeping core takes ten times as long as a whole exchange without sleep.
const STAY_AWAKE: Duration = Duration::from_micros(200);
const NAP_MILLIS: u16 = 50;

#[derive(Debug, thiserror::Error)]
pub enum ChannelError {
    #[error("the other process has ended")]
    Closed,
    #[error("the wait was given up")]
    GivenUp,
    #[error("a message cannot be read")]
    Garbled,
    #[error(transparent)]
    Io(io::Error),
}

pub struct Channel {
    from: File,
    to: File,
    received: Vec<u8>,
    block: Box<[u8]>,
    outgoing: Vec<u8>,
}

/// Repeats a call on a pipe that does not block, until it has moved some bytes.
fn patiently(
    pipe: &File,
    ready: PollFlags,
    gives_up: &mut dyn FnMut() -> bool,
    mut attempt: impl FnMut() -> io::Result<usize>,
) -> Result<usize, ChannelError> {
    let mut first_miss = None;
    loop {
        match attempt() {
            Ok(0) => return Err(ChannelError::Closed),
            Ok(count) => return Ok(count),
            Err(error) if error.kind() == ErrorKind::BrokenPipe => return Err(ChannelError::Closed),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
            Err(error) => return Err(ChannelError::Io(error)),
        }
        if first_miss.get_or_insert_with(Instant::now).elapsed() < STAY_AWAKE {
            std::thread::yield_now();
        } else if poll(&mut [PollFd::new(pipe.as_fd(), ready)], PollTimeout::from(NAP_MILLIS)) != Ok(1) && gives_up() {
            return Err(ChannelError::GivenUp);
        }
    }
}

impl Channel {
    pub fn new(from: OwnedFd, to: OwnedFd) -> io::Result<Channel> {
        for pipe in [&from, &to] {
            fcntl(pipe, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        }
        let block = vec![0; 1 << 16].into();
        Ok(Channel { from: from.into(), to: to.into(), received: Vec::new(), block, outgoing: Vec::new() })
    }

    /// `gives_up` is asked whenever the pipe has stood still for a while.
    pub fn send(&mut self, message: &impl Serialize, gives_up: &mut dyn FnMut() -> bool) -> Result<(), ChannelError> {
        let mut bytes = std::mem::take(&mut self.outgoing);
        bytes.clear();
        bytes.extend([0; LENGTH]);
        let mut bytes = postcard::to_extend(message, bytes).map_err(|_| ChannelError::Garbled)?;
        let length = u32::try_from(bytes.len() - LENGTH).map_err(|_| ChannelError::Garbled)?;
        bytes[..LENGTH].copy_from_slice(&length.to_le_bytes());
        let mut written = 0;
        while written < bytes.len() {
            written += patiently(&self.to, PollFlags::POLLOUT, gives_up, || (&self.to).write(&bytes[written..]))?;
        }
        self.outgoing = bytes;
        Ok(())
    }

    pub fn receive<T: DeserializeOwned>(&mut self, gives_up: &mut dyn FnMut() -> bool) -> Result<T, ChannelError> {
        if self.received.is_empty() {
            // On one core the other side cannot have answered yet, so a read now would be wasted.
            std::thread::yield_now();
        }
        loop {
            if let Some((length, rest)) = self.received.split_first_chunk::<LENGTH>() {
                let length = u32::from_le_bytes(*length) as usize;
                if length > LONGEST_MESSAGE {
                    return Err(ChannelError::Garbled);
                }
                if let Some(bytes) = rest.get(..length) {
                    let message = postcard::from_bytes(bytes).map_err(|_| ChannelError::Garbled);
                    self.received.drain(..LENGTH + length);
                    return message;
                }
            }
            let count = patiently(&self.from, PollFlags::POLLIN, gives_up, || (&self.from).read(&mut self.block))?;
            self.received.extend_from_slice(&self.block[..count]);
        }
    }
}
