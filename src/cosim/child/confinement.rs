//! Prepares this process for foreign code. It limits accidents, and is no protection against malice.

#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::fd::AsFd;

use nix::sys::prctl::set_pdeathsig;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigHandler, SigSet, Signal, signal};
use nix::unistd::{dup2_stdin, dup2_stdout};

use crate::cosim::channel::Channel;

unsafe extern "C" {
    static stdout: *mut libc::FILE;
}

/// Moves the pipes to the rig out of the FMU's way. What the FMU prints then goes to its log.
pub fn enter() -> io::Result<Channel> {
    set_pdeathsig(Signal::SIGKILL)?;
    let channel = Channel::new(io::stdin().as_fd().try_clone_to_owned()?, io::stdout().as_fd().try_clone_to_owned()?)?;
    dup2_stdin(File::open("/dev/null")?)?;
    dup2_stdout(io::stderr())?;
    setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
    SigSet::empty().thread_set_mask()?;
    // Rust's own handlers would swallow these once.
    for fault in [Signal::SIGSEGV, Signal::SIGBUS] {
        // SAFETY: the default action runs no code of this process.
        unsafe { signal(fault, SigHandler::SigDfl) }?;
    }
    // A crash would lose the lines that are still in a full buffer.
    // SAFETY: the C library has set `stdout` up, nothing has used it yet, and a null buffer makes it allocate its own.
    unsafe { libc::setvbuf(stdout, std::ptr::null_mut(), libc::_IOLBF, 0) };
    Ok(channel)
}

/// Counts memory that can be written, and not address space, of which run-time systems reserve much more.
pub fn limit_memory(bytes: u64) -> io::Result<()> {
    let (_, permitted) = getrlimit(Resource::RLIMIT_DATA)?;
    Ok(setrlimit(Resource::RLIMIT_DATA, bytes.min(permitted), bytes.min(permitted))?)
}

pub fn flush_c_streams() {
    // SAFETY: a null stream stands for all of them.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}

pub fn leave() -> ! {
    // SAFETY: it ends the process at once, and touches no memory.
    unsafe { libc::_exit(0) }
}
