//! A test in real time assumes that the host keeps running. A shared virtual machine sometimes does not, and `rig`
//! then rightly gives a bench error. Such a trial says nothing about the code, so it is made again.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::path::Path;
use std::sync::Once;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use serde_json::Value;

const TRIALS: usize = 3;
const NAP: Duration = Duration::from_millis(5);
/// With a nap, this is the delay from which `rig` records a stall.
const STALL: Duration = Duration::from_millis(45);
const THIS_THREAD: Pid = Pid::from_raw(0);

static STALLS: AtomicUsize = AtomicUsize::new(0);

/// A hypervisor stops each core on its own.
fn watch_every_core() {
    let allowed = sched_getaffinity(THIS_THREAD).unwrap();
    for core in (0..CpuSet::count()).filter(|core| allowed.is_set(*core).unwrap()) {
        std::thread::spawn(move || {
            let mut only = CpuSet::new();
            only.set(core).unwrap();
            sched_setaffinity(THIS_THREAD, &only).unwrap();
            let mut last = Instant::now();
            loop {
                std::thread::sleep(NAP);
                let now = Instant::now();
                if now - last > STALL {
                    STALLS.fetch_add(1, Ordering::Relaxed);
                }
                last = now;
            }
        });
    }
}

/// Counts a stall that only `rig` has met, such as a wait for the disk.
pub fn note_stalls_in(run: &Path) {
    let result = std::fs::read(run.join("result.json")).unwrap_or_default();
    let result: Value = serde_json::from_slice(&result).unwrap_or_default();
    let cases = result["cases"].as_array().into_iter().flatten();
    let mut troubles = cases.flat_map(|case| case["troubles"].as_array().into_iter().flatten());
    if troubles.any(|trouble| trouble["device"] == "host") {
        STALLS.fetch_add(1, Ordering::Relaxed);
    }
}

/// Runs a test. A failure stands at once if the host did not stall, and the last one stands in any case.
pub fn on_a_steady_host(name: &str, test: impl Fn()) {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(watch_every_core);
    for trial in 1..=TRIALS {
        let stalls_before = STALLS.load(Ordering::Relaxed);
        let Err(failure) = catch_unwind(AssertUnwindSafe(&test)) else { return };
        if trial == TRIALS || STALLS.load(Ordering::Relaxed) == stalls_before {
            resume_unwind(failure);
        }
        // Written past the harness, which hides the output of a test that passes in the end.
        let notice = format!("note: the host stalled during {name}, which failed and runs again\n");
        std::io::Write::write_all(&mut std::io::stderr(), notice.as_bytes()).unwrap();
    }
}
