//! What lies between the engine and the simulated devices.

use crate::engine::Command;
use crate::recording::{Entry, Event};
use crate::units::Time;

/// The place for delays and losses, as a real bench has them. The defaults are a bench with no trouble.
pub trait Layer {
    /// When a command that is given now reaches its device, or the trouble that keeps it from ever doing so.
    fn pass_command(&mut self, now: Time, _command: &Command) -> Result<Time, Event> {
        Ok(now)
    }

    /// Adds what the engine learns of a device's report, each entry with the time at which it does.
    fn pass_report(&mut self, report: Entry, learned: &mut Vec<Entry>) {
        learned.push(report);
    }

    /// How long a relay's contacts take to move.
    fn travel(&mut self, switch_time: Time) -> Time {
        Time::micros(switch_time.as_micros() / 2)
    }

    /// While the host is stalled, the engine does not run and the devices do.
    fn stalled_until(&self, _now: Time) -> Option<Time> {
        None
    }
}

impl Layer for () {}
