//! The life of the guardian process: it waits for the rig to die, applies the safe state, says so, and ends.

use std::io::{self, BufRead, IoSliceMut, Write};
use std::os::fd::{AsRawFd, RawFd};
use std::process::ExitCode;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use nix::sys::signal::{SigSet, Signal, killpg};
use nix::sys::socket::{MsgFlags, recvmsg};
use nix::unistd::{Pid, setsid};

use super::guardian::{GUARDIAN_NAME, Order};
use super::lock::LONGEST_GUARD;
use super::reporter::Reporter;
use super::switched::Switched;
use crate::plan::setup::{Board, BoardId, Supply, SupplyId};
use crate::units::ById;

/// The dead rig's ports may close a moment after its socket, and a device may still be answering its last request.
const KEEP_TRYING: Duration = Duration::from_secs(3);
const BETWEEN_TRIES: Duration = Duration::from_millis(20);
/// Nobody may be reading the standard error any more.
const TIME_TO_SPEAK: Duration = Duration::from_millis(200);
/// The kernel's limit for one message.
const MOST_DESCRIPTORS: usize = 253;

#[derive(Default)]
struct Charge {
    boards: ById<BoardId, Board>,
    supplies: ById<SupplyId, Supply>,
    process_group: Option<i32>,
}

/// Whether this process was started as a guardian.
pub fn is_guardian() -> bool {
    std::env::args_os().next().is_some_and(|name| name == GUARDIAN_NAME)
}

/// Returns when the rig has died. A rig that ends in order kills the guardian first.
fn wait_for_death() -> io::Result<Charge> {
    // What is sent to the rig's process group, session or terminal must not reach this process.
    SigSet::all().thread_block()?;
    setsid()?;
    let _ = nix::sys::prctl::set_name(&std::ffi::CString::new(GUARDIAN_NAME)?);
    let socket = io::stdin();
    // The lock's descriptors arrive here, and stay open until this process ends.
    let mut descriptors = nix::cmsg_space!([RawFd; MOST_DESCRIPTORS]);
    recvmsg::<()>(socket.as_raw_fd(), &mut [IoSliceMut::new(&mut [0])], Some(&mut descriptors), MsgFlags::empty())?;
    let mut charge = Charge::default();
    for line in socket.lock().lines().map_while(Result::ok) {
        match serde_json::from_str(&line) {
            Ok(Order::Guard { boards, supplies }) => {
                charge.boards = boards.into_iter().collect();
                charge.supplies = supplies.into_iter().collect();
                nix::unistd::write(&socket, b"R")?;
            }
            Ok(Order::EndWithRig(group)) => charge.process_group = group,
            // The rig died in the middle of a line.
            Err(_) => break,
        }
    }
    Ok(charge)
}

/// Gives what could not be confirmed.
fn secure(charge: &Charge) -> Vec<String> {
    let began = Instant::now();
    loop {
        let failures = Switched::apply_safe_state(&charge.boards, &charge.supplies, &Reporter::start());
        if failures.is_empty() || began.elapsed() > KEEP_TRYING {
            return failures.iter().map(ToString::to_string).collect();
        }
        std::thread::sleep(BETWEEN_TRIES);
    }
}

/// Gives up on work that hangs, so that the lock and the caller's pipe are always let go.
fn within<T: Send + 'static>(limit: Duration, work: impl FnOnce() -> T + Send + 'static) -> Option<T> {
    let (done, result) = mpsc::channel();
    std::thread::spawn(move || done.send(work()));
    result.recv_timeout(limit).ok()
}

/// `plain` makes a device's words fit for a terminal.
pub fn stand_guard(plain: fn(&str) -> String) -> ExitCode {
    let Ok(charge) = wait_for_death() else { return ExitCode::FAILURE };
    if charge.boards.is_empty() && charge.supplies.is_empty() {
        return ExitCode::SUCCESS;
    }
    if let Some(group) = charge.process_group {
        let _ = killpg(Pid::from_raw(group), Signal::SIGKILL);
    }
    let reads_back = charge.boards.iter().all(Board::reads_back);
    let unconfirmed =
        within(LONGEST_GUARD, move || secure(&charge)).unwrap_or_else(|| vec!["all relays and outputs".to_owned()]);
    let mut message = match (unconfirmed.is_empty(), reads_back) {
        (true, true) => "rig was killed. Its guardian has made the bench safe.\n",
        (true, false) => "rig was killed. Its guardian has commanded the safe state, which is not confirmed.\n",
        (false, _) => "rig was killed, and its guardian could not make the bench safe.\n",
    }
    .to_owned();
    for what in &unconfirmed {
        message += &format!("NOT CONFIRMED RELEASED, check by hand: {}\n", plain(what));
    }
    within(TIME_TO_SPEAK, move || io::stderr().write_all(message.as_bytes()));
    if unconfirmed.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
