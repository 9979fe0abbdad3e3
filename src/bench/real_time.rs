//! What keeps a thread on time: priority, cores that stay awake, memory that is never paged out, and a queue that is
//! safe between priorities.

use std::collections::VecDeque;
use std::fs::File;
use std::io::Write;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::sys::resource::{RLIM_INFINITY, Resource, getrlimit, setrlimit};

use super::Clock;
use crate::units::Time;

pub const PACING_PRIORITY: i32 = 50;
/// Longer than the kernel usually takes to wake a thread.
const SPIN: Time = Time::micros(150);

/// Asks for real-time priority for this thread, and says whether it was granted.
#[allow(unsafe_code)]
pub fn hurry(priority: i32) -> bool {
    // Without priority, the kernel would otherwise add 50 µs to every sleep.
    let _ = nix::sys::prctl::set_timerslack(1);
    let parameters = libc::sched_param { sched_priority: priority };
    // SAFETY: a system call that only reads `parameters`, which outlives it. No safe wrapper exists in `nix`.
    unsafe { libc::sched_setscheduler(0, libc::SCHED_FIFO | libc::SCHED_RESET_ON_FORK, &parameters) == 0 }
}

pub fn may_hurry() -> bool {
    std::thread::spawn(|| hurry(PACING_PRIORITY)).join().unwrap_or(false)
}

/// Keeps every core out of its sleep states until the file is closed, because waking one can take milliseconds.
pub fn keep_cores_awake() -> Option<File> {
    let mut request = File::options().write(true).open("/dev/cpu_dma_latency").ok()?;
    request.write_all(&0_i32.to_ne_bytes()).ok().map(|()| request)
}

/// Locks only where no limit applies, because allocations beyond a limit would fail in mid-run.
pub fn lock_memory() -> bool {
    let lock = || {
        mlockall(
            MlockAllFlags::MCL_CURRENT | MlockAllFlags::MCL_FUTURE | MlockAllFlags::from_bits_retain(libc::MCL_ONFAULT),
        )
        .is_ok()
    };
    let Ok((_, hard)) = getrlimit(Resource::RLIMIT_MEMLOCK) else { return false };
    // Under a limit of zero, only a process that is exempt succeeds.
    setrlimit(Resource::RLIMIT_MEMLOCK, if hard == RLIM_INFINITY { hard } else { 0 }, hard).is_ok() && lock()
}

/// By default, glibc gives freed memory back at once, and judging then spends a sixth of its time on getting it again.
#[allow(unsafe_code)]
pub fn keep_freed_memory() {
    #[cfg(target_env = "gnu")]
    for setting in [libc::M_TRIM_THRESHOLD, libc::M_MMAP_THRESHOLD] {
        // SAFETY: it only sets a number in the allocator, and is called before there is another thread.
        unsafe { libc::mallopt(setting, 32 << 20) };
    }
}

/// The standard channel spins while a sender is half done, which never ends if the spinner has the higher priority.
pub struct Mailbox<T> {
    items: Mutex<VecDeque<T>>,
    filled: Condvar,
}

impl<T> Default for Mailbox<T> {
    fn default() -> Mailbox<T> {
        Mailbox { items: Mutex::default(), filled: Condvar::new() }
    }
}

impl<T> Mailbox<T> {
    fn lock(&self) -> MutexGuard<'_, VecDeque<T>> {
        self.items.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn post(&self, item: T) {
        self.lock().push_back(item);
        self.filled.notify_one();
    }

    /// Moves the items in, unless that would mean waiting. Wakes nobody.
    pub fn offer(&self, items: &mut Vec<T>) {
        if let Ok(mut own) = self.items.try_lock() {
            own.extend(items.drain(..));
        }
    }

    /// Adds what has come to `taken`.
    pub fn take(&self, taken: &mut VecDeque<T>) {
        taken.append(&mut self.lock());
    }

    /// Returns when there is an item, or at the deadline.
    pub fn wait(&self, clock: Clock, deadline: Time) {
        let time = (deadline - clock.now()).as_duration();
        drop(self.filled.wait_timeout_while(self.lock(), time, |items| items.is_empty()));
    }

    /// The same, but it wakes early and spins to the deadline.
    pub fn wait_exactly(&self, clock: Clock, deadline: Time) {
        self.wait(clock, deadline - SPIN);
        if deadline - clock.now() <= SPIN {
            while clock.now() < deadline {
                std::hint::spin_loop();
            }
        }
    }
}
