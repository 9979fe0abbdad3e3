//! Notices when the bench does not keep up: a stalled host, a restbus that does not reach the wire.

use super::Output;
use crate::can::Id;
use crate::plan::setup::Setup;
use crate::recording::{Name, Trouble, TroubleKind};
use crate::units::Time;

/// No ECU is known to notice less.
pub const HARMLESS_DELAY: Time = Time::millis(50);

/// A message that is due and has not been seen on the bus.
struct Owed {
    bus: usize,
    id: Id,
    since: Time,
    cycle: Time,
}

pub(super) struct Health<'a> {
    setup: &'a Setup,
    host: Name,
    owed: Vec<Owed>,
    /// For each bus: when the ECU was last heard, and why a frame last could not be sent.
    heard: Vec<Time>,
    causes: Vec<Option<String>>,
    /// Whether a late frame is the bench's fault at present.
    strict: bool,
}

impl<'a> Health<'a> {
    pub fn new(setup: &'a Setup) -> Health<'a> {
        let buses = setup.ports.len();
        Health {
            setup,
            host: "host".into(),
            owed: Vec::new(),
            heard: vec![Time::ZERO; buses],
            causes: vec![None; buses],
            strict: false,
        }
    }

    pub fn owe(&mut self, bus: usize, id: Id, due: Time, cycle: Time) {
        if !self.owed.iter().any(|owed| (owed.bus, owed.id) == (bus, id)) {
            self.owed.push(Owed { bus, id, since: due, cycle });
        }
    }

    pub fn heard(&mut self, bus: usize, time: Time) {
        self.heard[bus] = time;
    }

    pub fn unsent(&mut self, trouble: &Trouble) {
        if let Some(bus) = self.setup.ports.iter().position(|port| port.device == trouble.device) {
            self.causes[bus] = Some(trouble.cause.clone());
        }
    }

    pub fn sent(&mut self, bus: usize, id: Id, time: Time, output: &mut Output) {
        let Some(position) = self.owed.iter().position(|owed| (owed.bus, owed.id) == (bus, id)) else { return };
        let owed = self.owed.swap_remove(position);
        if self.strict && time - owed.since > (owed.cycle * 2).max(HARMLESS_DELAY).min(self.setup.max_stall) {
            self.report(&owed, time, output);
        }
    }

    fn report(&mut self, owed: &Owed, time: Time, output: &mut Output) {
        let late = time - owed.since;
        let why = self.causes[owed.bus].take().unwrap_or_else(|| "the host or the adapter stalled".to_owned());
        let cause = format!("the restbus was starved: frame {} was {late} late; {why}", owed.id);
        let trouble = if late > self.setup.max_stall { Trouble::lasting } else { Trouble::brief };
        output
            .entries
            .push(trouble(&self.setup.ports[owed.bus].device, TroubleKind::Starved, owed.since, cause).at(time));
    }

    /// Frames need not arrive while the ECU is off or starting, nor while a fault keeps it from the bus.
    pub fn check_restbus(&mut self, now: Time, powered: bool, may_unpower: bool, output: &mut Output) {
        let (heard, causes) = (&self.heard, &self.causes);
        let unacknowledged = |owed: &Owed| causes[owed.bus].is_some() && heard[owed.bus] <= owed.since;
        self.owed.retain(|owed| powered && !(may_unpower && unacknowledged(owed)));
        if !powered {
            self.causes.fill(None);
        }
        self.strict = powered;
        if let Some(position) = self.owed.iter().position(|owed| now - owed.since > self.setup.max_stall) {
            let owed = self.owed.swap_remove(position);
            self.report(&owed, now, output);
            self.strict = false;
        }
    }

    pub fn check_host(&self, due: Time, now: Time, output: &mut Output) {
        let late = now - due;
        if late > HARMLESS_DELAY.min(self.setup.max_stall) {
            let trouble = if late > self.setup.max_stall && self.strict { Trouble::lasting } else { Trouble::brief };
            output
                .entries
                .push(trouble(&self.host, TroubleKind::Device, due, format!("the rig did not run for {late}")).at(now));
        }
    }
}
