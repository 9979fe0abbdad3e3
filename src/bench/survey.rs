//! Looks at a bench without switching or sending anything.

use std::path::Path;
use std::time::{Duration, Instant};

use super::board::{self, BoardError, BoardProbe};
use super::can::{AdapterError, AdapterFacts, Port};
use super::lock::{Lock, LockError};
use super::real_time::{PACING_PRIORITY, hurry, keep_cores_awake};
use super::reporter::Reporter;
use super::supply::{self, SupplyError, SupplyProbe};
use crate::plan::setup::Setup;
use crate::recording::Entry;
use crate::units::Time;

const ARPHRD_CAN: &str = "280";

pub struct Survey {
    pub boards: Vec<Result<BoardProbe, BoardError>>,
    pub supplies: Vec<Result<SupplyProbe, SupplyError>>,
    pub ports: Vec<Result<AdapterFacts, AdapterError>>,
    /// What the buses' drivers reported.
    pub heard: Vec<Entry>,
    pub host: Host,
}

/// How well this computer keeps time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Host {
    pub has_priority: bool,
    /// The rig file asks to keep the cores awake, and the host refuses.
    pub cores_may_sleep: bool,
    /// How late a thread woke, at the 99th percentile.
    pub usual_lateness: Time,
    pub worst_lateness: Time,
}

/// Sleeps to a deadline each millisecond.
fn lateness(time: Time) -> (bool, (Time, Time)) {
    let (has_priority, began) = (hurry(PACING_PRIORITY), Instant::now());
    let late = |tick: i64| {
        let due = began + Duration::from_millis(tick as u64);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        Time::from(due.elapsed())
    };
    let mut samples: Vec<Time> = (1..=time.as_micros() / 1000 + 1).map(late).collect();
    samples.sort();
    (has_priority, (samples[samples.len() * 99 / 100], samples[samples.len() - 1]))
}

impl Survey {
    /// Listens for `time`. Fails if the bench is in use.
    pub fn take(setup: &Setup, time: Time) -> Result<Survey, LockError> {
        let _lock = Lock::take(setup.connections())?;
        let boards = setup.boards.iter().map(board::probe).collect();
        let supplies = setup.supplies.iter().map(supply::probe).collect();
        let reporter = Reporter::start();
        let ports: Vec<_> = setup.ports.ids().map(|bus| Port::open_for(setup, bus, &reporter)).collect();
        let awake = setup.keep_awake.then(keep_cores_awake);
        let cores_may_sleep = matches!(awake, Some(None));
        let (has_priority, (usual_lateness, worst_lateness)) =
            std::thread::spawn(move || lateness(time)).join().unwrap_or_default();
        let ports = ports.into_iter().map(|port| port.map(|port| port.facts())).collect();
        let host = Host { has_priority, cores_may_sleep, usual_lateness, worst_lateness };
        Ok(Survey { boards, supplies, ports, heard: reporter.collect().into(), host })
    }
}

/// The serial ports and CAN interfaces of this host.
pub fn attached_devices() -> Vec<String> {
    let entries = |folder: &str| Path::new(folder).read_dir().into_iter().flatten().flatten().map(|entry| entry.path());
    let is_can = |path: &Path| std::fs::read_to_string(path.join("type")).is_ok_and(|kind| kind.trim() == ARPHRD_CAN);
    let interfaces =
        entries("/sys/class/net").filter(|path| is_can(path)).filter_map(|path| Some(path.file_name()?.into()));
    let all = entries("/dev/serial/by-id").chain(entries("/dev/serial/by-path")).chain(interfaces);
    all.map(|path| path.display().to_string()).collect()
}
