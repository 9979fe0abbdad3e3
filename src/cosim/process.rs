//! The FMU's process, as the rig sees it: it may crash, hang or answer nonsense at any time.

use std::io;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;
use serde::Serialize;

use super::channel::{Channel, ChannelError};
use super::log::Log;
use super::protocol::Reply;
use crate::units::Time;

const HOST_NAME: &str = "rig-fmu-host";
/// A dying process closes its pipes a moment before it has a status.
const TIME_TO_DIE: Duration = Duration::from_secs(1);

/// Whether this process was started to run an FMU.
pub fn is_fmu_host() -> bool {
    std::env::args_os().next().is_some_and(|name| name == HOST_NAME)
}

fn describe(status: &ExitStatus) -> String {
    match status.signal().map(Signal::try_from) {
        Some(Ok(signal @ (Signal::SIGABRT | Signal::SIGKILL))) => {
            format!("crashed with {signal}, which can also mean that it needs more than `max_memory`")
        }
        Some(Ok(signal)) => format!("crashed with {signal}"),
        _ => format!("ended its own process ({status})"),
    }
}

/// Each text follows "the FMU".
#[derive(Debug, thiserror::Error)]
pub enum ProcessError {
    #[error("cannot be started: {0}")]
    NotStarted(#[from] io::Error),
    #[error("{}", describe(.0))]
    Died(ExitStatus),
    #[error("hangs: it has not answered for {0}, which is its `timeout`")]
    Hangs(Time),
    #[error("was stopped in the middle of a call")]
    Interrupted,
    #[error("has damaged the connection to its process")]
    Garbled,
    #[error("failed: {0}")]
    Failed(String),
}

/// Dropping it ends the process, and all that the FMU has started.
struct Group(Child);

impl Group {
    fn id(&self) -> Pid {
        Pid::from_raw(self.0.id() as i32)
    }

    /// Leaves the process unreaped, so that no other can get its number before the group is killed.
    fn peek(&self) -> nix::Result<WaitStatus> {
        waitid(Id::Pid(self.id()), WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT)
    }

    fn has_ended(&self) -> bool {
        self.peek() != Ok(WaitStatus::StillAlive)
    }

    fn end(&mut self) -> io::Result<ExitStatus> {
        if self.peek().is_ok() {
            let _ = killpg(self.id(), Signal::SIGKILL);
            // The FMU may have moved its process into another group.
            let _ = self.0.kill();
        }
        self.0.wait()
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        let _ = self.end();
    }
}

pub struct Process<'a> {
    group: Group,
    channel: Channel,
    log: Log,
    timeout: Time,
    interrupted: &'a dyn Fn() -> bool,
}

impl<'a> Process<'a> {
    pub fn start(folder: &Path, timeout: Time, interrupted: &'a dyn Fn() -> bool) -> io::Result<Process<'a>> {
        // This path still leads to the program after an upgrade has replaced its file.
        let mut command = Command::new("/proc/self/exe");
        command.arg0(HOST_NAME).current_dir(folder).process_group(0);
        let mut group = Group(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?);
        let (Some(to), Some(from), Some(printed)) =
            (group.0.stdin.take(), group.0.stdout.take(), group.0.stderr.take())
        else {
            return Err(io::Error::other("it has no pipes"));
        };
        let channel = Channel::new(from.into(), to.into())?;
        Ok(Process { group, channel, log: Log::follow(printed)?, timeout, interrupted })
    }

    /// Gives neither `Pulse` nor `Failed`.
    pub fn ask(&mut self, message: &impl Serialize) -> Result<Reply, ProcessError> {
        let mut unsent = Some(message);
        loop {
            // Naps are counted, so that the time in which the rig itself was suspended does not count.
            let (mut waited, mut last) = (Duration::ZERO, None);
            let mut gives_up = || {
                let now = Instant::now();
                waited += last.replace(now).map_or(Duration::ZERO, |last| (now - last).min(TIME_TO_DIE));
                waited > self.timeout.as_duration() || (self.interrupted)() || self.group.has_ended()
            };
            let sent = unsent.take().map_or(Ok(()), |message| self.channel.send(message, &mut gives_up));
            match sent.and_then(|()| self.channel.receive(&mut gives_up)) {
                Ok(Reply::Pulse) => {}
                Ok(Reply::Failed(cause)) => return Err(ProcessError::Failed(cause)),
                Ok(reply) => return Ok(reply),
                Err(error) => return Err(self.explain(&error)),
            }
        }
    }

    fn explain(&mut self, error: &ChannelError) -> ProcessError {
        let began = Instant::now();
        while matches!(error, ChannelError::Closed) && !self.group.has_ended() && began.elapsed() < TIME_TO_DIE {
            std::thread::sleep(Duration::from_millis(1));
        }
        match error {
            _ if self.group.has_ended() => self.group.end().map_or(ProcessError::Garbled, ProcessError::Died),
            ChannelError::GivenUp if (self.interrupted)() => ProcessError::Interrupted,
            ChannelError::GivenUp => ProcessError::Hangs(self.timeout),
            ChannelError::Closed | ChannelError::Garbled | ChannelError::Io(_) => ProcessError::Garbled,
        }
    }

    /// Ends the process, and gives what it has printed.
    pub fn finish(self) -> Vec<u8> {
        drop(self.group);
        self.log.finish()
    }
}
