//! Starts the guardian: a second process that applies the safe state if this one dies. `guard_duty.rs` is its side.
//!
//! The two share a socket, which the kernel closes however this process ends. The guardian also holds the lock, so
//! that no other run can switch anything before it has finished.

use std::io::{self, IoSlice, Read, Write};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use nix::sys::socket::{ControlMessage, MsgFlags, sendmsg};
use serde::{Deserialize, Serialize};

use super::lock::Lock;
use crate::plan::setup::{Board, BoardId, Supply, SupplyId};
use crate::units::ById;

/// Its process name. There is no "rig" in it, so that `pkill -9 rig` spares it.
pub const GUARDIAN_NAME: &str = "bench-guardian";
const START_TIME: Duration = Duration::from_secs(20);

/// One line of JSON each, after the byte that carries the lock.
#[derive(Serialize, Deserialize)]
pub enum Order {
    /// The guardian answers with one byte.
    Guard { boards: Vec<Board>, supplies: Vec<Supply> },
    /// The process group that must not outlive the rig, if there is one.
    EndWithRig(Option<i32>),
}

#[derive(Debug, thiserror::Error)]
#[error("cannot start the guardian, which releases the relays if `rig` is killed: {0}")]
pub struct GuardianError(#[from] io::Error);

/// Dropping it ends the guardian, so it must outlive whatever switches.
pub struct Guardian {
    pub(super) boards: ById<BoardId, Board>,
    pub(super) supplies: ById<SupplyId, Supply>,
    /// `None` if there is nothing to switch.
    process: Option<Process>,
}

struct Process {
    child: Child,
    socket: UnixStream,
}

impl Process {
    fn start(lock: &Lock, order: &Order) -> io::Result<Process> {
        let (socket, other_end) = UnixStream::pair()?;
        // This path still leads to the program after an upgrade has replaced its file.
        let child = Command::new("/proc/self/exe")
            .arg0(GUARDIAN_NAME)
            .stdin(OwnedFd::from(other_end))
            .stdout(Stdio::null())
            .spawn()?;
        let process = Process { child, socket };
        process.socket.set_read_timeout(Some(START_TIME))?;
        process.socket.set_write_timeout(Some(START_TIME))?;
        let names = lock.for_guardian();
        let rights = [ControlMessage::ScmRights(&names)];
        sendmsg::<()>(process.socket.as_raw_fd(), &[IoSlice::new(b"L")], &rights, MsgFlags::MSG_NOSIGNAL, None)?;
        process.tell(order)?;
        (&process.socket).read_exact(&mut [0])?;
        Ok(process)
    }

    fn tell(&self, order: &Order) -> io::Result<()> {
        (&self.socket).write_all((serde_json::to_string(order)? + "\n").as_bytes())
    }
}

/// The wait makes sure that the guardian's share of the lock is gone before the rig's.
impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

impl Guardian {
    /// Returns once the guardian is ready to act.
    pub fn start(
        lock: &Lock,
        boards: &ById<BoardId, Board>,
        supplies: &ById<SupplyId, Supply>,
    ) -> Result<Guardian, GuardianError> {
        let mut guardian = Guardian { boards: boards.clone(), supplies: supplies.clone(), process: None };
        guardian.revive(lock)?;
        Ok(guardian)
    }

    /// Starts another process if somebody has killed the last one.
    pub fn revive(&mut self, lock: &Lock) -> Result<(), GuardianError> {
        let is_alive = self.process.as_mut().is_some_and(|process| matches!(process.child.try_wait(), Ok(None)));
        let is_needed = !self.boards.is_empty() || !self.supplies.is_empty();
        if is_needed && !is_alive {
            let order = Order::Guard { boards: self.boards.to_vec(), supplies: self.supplies.to_vec() };
            self.process = Some(Process::start(lock, &order)?);
        }
        Ok(())
    }

    pub fn end_with_rig(&self, process_group: Option<i32>) {
        if let Some(process) = &self.process {
            // A guardian that does not listen is dead, and is replaced before the next case.
            let _ = process.tell(&Order::EndWithRig(process_group));
        }
    }
}
