//! Runs one of the lab's own programs: from a list of arguments, without a shell, and for a limited time.

use std::io;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;

use super::Clock;
use crate::units::Time;

#[derive(Debug, thiserror::Error)]
pub enum ProgramError {
    #[error("cannot run `{program}`: {error}")]
    NotStarted { program: String, error: io::Error },
    #[error("`{program}` took longer than {timeout}")]
    TimedOut { program: String, timeout: Time },
    #[error(transparent)]
    NoStatus(io::Error),
    #[error("`{program}` ended with {status}")]
    Failed { program: String, status: ExitStatus },
}

pub struct Program {
    name: String,
    pub child: Child,
}

impl Program {
    /// `words` is not empty. A program with a `/` in its name is found from `folder`, where it also runs.
    pub fn start(
        words: &[String],
        folder: &Path,
        outputs: impl FnOnce() -> io::Result<(Stdio, Stdio)>,
    ) -> Result<Program, ProgramError> {
        let name = words[0].clone();
        let spawn = || {
            let (stdout, stderr) = outputs()?;
            let folder = std::path::absolute(folder)?;
            let mut command = Command::new(if name.contains('/') { folder.join(&name) } else { PathBuf::from(&name) });
            command.args(&words[1..]).current_dir(folder).process_group(0);
            command.stdin(Stdio::null()).stdout(stdout).stderr(stderr).spawn()
        };
        match spawn() {
            Ok(child) => Ok(Program { name, child }),
            Err(error) => Err(ProgramError::NotStarted { program: name, error }),
        }
    }

    /// Waits for its end. `watch` must wait a moment, and its error ends the program.
    pub fn finish<E: From<ProgramError>>(
        mut self,
        timeout: Time,
        mut watch: impl FnMut() -> Result<(), E>,
    ) -> Result<(), E> {
        let (group, clock) = (Pid::from_raw(self.child.id() as i32), Clock::start());
        let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
        let mut watched = Ok(());
        while watched.is_ok() && waitid(Id::Pid(group), peek) == Ok(WaitStatus::StillAlive) {
            watched = if clock.now() > timeout {
                Err(ProgramError::TimedOut { program: self.name.clone(), timeout }.into())
            } else {
                watch()
            };
        }
        // Whatever it has started must not hold a bus, or write to its log once that is sealed.
        let _ = killpg(group, Signal::SIGKILL);
        let status = self.child.wait().map_err(ProgramError::NoStatus)?;
        watched?;
        if status.success() { Ok(()) } else { Err(ProgramError::Failed { program: self.name, status }.into()) }
    }
}
