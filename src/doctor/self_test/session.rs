//! Waits on the bench, and gives up at a signal or when a device is lost.

use crate::bench::{Interrupt, Loopback};
use crate::evidence::self_test::{Mishap, Observed};
use crate::recording::{Entry, Event, Name, TroubleKind};
use crate::units::Time;

/// A signal is noticed within this time.
const LOOK_EVERY: Time = Time::millis(10);

/// What the self-test is about to do.
pub enum Stage {
    Searching { device: String, relays: Vec<u8> },
    Switching { path: String },
    Sending { from: String, to: String },
}

/// Why the self-test cannot go on.
pub enum Halt {
    Interrupted,
    Mishap(Mishap),
}

pub struct Session<'a> {
    pub bench: Loopback<'a>,
    pub observed: Observed,
    /// What the drivers have reported since it was last cleared.
    pub log: Vec<Entry>,
    pub tell: &'a (dyn Fn(Stage) + Sync),
    interrupt: &'a Interrupt,
    noted: Vec<(Name, TroubleKind)>,
}

impl<'a> Session<'a> {
    pub fn new(bench: Loopback<'a>, interrupt: &'a Interrupt, tell: &'a (dyn Fn(Stage) + Sync)) -> Session<'a> {
        Session { bench, observed: Observed::default(), log: Vec::new(), tell, interrupt, noted: Vec::new() }
    }

    pub fn check_interrupt(&self) -> Result<(), Halt> {
        self.interrupt.signal().map_or(Ok(()), |_| Err(Halt::Interrupted))
    }

    /// Adds to the log until `find` finds something in it, or `patience` has passed.
    pub fn wait_for<T>(&mut self, patience: Time, find: impl Fn(&[Entry]) -> Option<T>) -> Result<Option<T>, Halt> {
        let deadline = self.bench.now() + patience;
        loop {
            self.check_interrupt()?;
            // The clock is read first, so that what came during a stall is still looked at.
            let now = self.bench.now();
            for entry in self.bench.listen(deadline.min(now + LOOK_EVERY)) {
                self.note_trouble(&entry)?;
                self.log.push(entry);
            }
            let found = find(&self.log);
            if found.is_some() || now >= deadline {
                return Ok(found);
            }
        }
    }

    pub fn pause(&mut self, time: Time) -> Result<(), Halt> {
        self.wait_for(time, |_| None::<()>).map(drop)
    }

    fn note_trouble(&mut self, entry: &Entry) -> Result<(), Halt> {
        let Event::Trouble(trouble) = &entry.event else { return Ok(()) };
        if trouble.lasting {
            let (device, cause) = (trouble.device.to_string(), trouble.cause.clone());
            return Err(Halt::Mishap(Mishap::Device { device, cause }));
        }
        let kind = (trouble.device.clone(), trouble.kind);
        if !self.noted.contains(&kind) {
            self.noted.push(kind);
            self.observed.troubles.push(format!("{}: {}", trouble.device, trouble.cause));
        }
        Ok(())
    }

    pub fn finish(mut self, outcome: Result<(), Halt>) -> Observed {
        match outcome {
            Ok(()) => {}
            Err(Halt::Interrupted) => self.observed.aborted = true,
            Err(Halt::Mishap(mishap)) => self.observed.mishaps.insert(0, mishap),
        }
        self.observed
    }
}

/// Pauses that differ from one round to the next, so that the measurements do not keep step with a device's own cycle.
pub fn uneven(round: usize) -> Time {
    Time::micros((round * 3_700 % 11_000) as i64)
}
