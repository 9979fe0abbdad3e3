//! Notices when the bench does not keep up: a stalled host, a restbus that does not reach the wire.

use std::collections::VecDeque;

use super::Output;
use super::tester_link::Unsent;
use crate::can::{BusId, Id};
use crate::plan::setup::Setup;
use crate::recording::{Name, Trouble, TroubleKind};
use crate::units::{ById, Time};

/// No ECU is known to notice less.
pub const HARMLESS_DELAY: Time = Time::millis(50);

const BETWEEN_SPELLS: Time = Time::millis(250);

/// A message that is due and has not been seen on the bus.
struct Owed {
    bus: BusId,
    id: Id,
    since: Time,
    cycle: Time,
}

/// A spell in which a bus takes no frames.
#[derive(Clone)]
struct Refusals {
    first: Time,
    latest: Time,
    cause: String,
    /// The ECU spoke during the spell, on any bus, so it had not lost its power.
    ecu_spoke: bool,
}

pub(super) struct Health<'a> {
    setup: &'a Setup,
    host: Name,
    owed: Vec<Owed>,
    /// When the ECU has lately spoken. A driver tells of a refusal some time after it.
    heard: VecDeque<Time>,
    /// For each bus.
    refusals: ById<BusId, Option<Refusals>>,
    last_sent: ById<BusId, Time>,
    /// Whether a late frame is the bench's fault at present, and whether a fault may have cut the ECU's power.
    strict: bool,
    may_unpower: bool,
}

impl<'a> Health<'a> {
    pub fn new(setup: &'a Setup) -> Health<'a> {
        Health {
            setup,
            host: "host".into(),
            owed: Vec::new(),
            heard: VecDeque::new(),
            refusals: setup.ports.with_each(None),
            last_sent: setup.ports.with_each(Time::ZERO),
            strict: false,
            may_unpower: false,
        }
    }

    pub fn owe(&mut self, bus: BusId, id: Id, due: Time, cycle: Time) {
        if !self.owed.iter().any(|owed| (owed.bus, owed.id) == (bus, id)) {
            self.owed.push(Owed { bus, id, since: due, cycle });
        }
    }

    pub fn heard(&mut self, time: Time) {
        if self.heard.back().is_none_or(|last| time - *last >= super::TICK) {
            self.heard.push_back(time);
            self.heard.pop_front_if(|first| time - *first > BETWEEN_SPELLS * 2);
        }
    }

    /// A driver cannot know what the case has done to the bus and to the ECU.
    pub fn weigh(&self, trouble: &mut Trouble, is_bus_disturbed: bool) {
        match trouble.kind {
            TroubleKind::BusOff => trouble.lasting = !is_bus_disturbed,
            TroubleKind::Stalled if !self.strict => trouble.kind = TroubleKind::HeldUp,
            _ => {}
        }
    }

    /// Takes a driver's word that frames did not go out, and says whether that was to be expected.
    pub fn refused(&mut self, trouble: &Trouble) -> bool {
        let Some(bus) = self.setup.ports.find_id(|port| port.device == trouble.device) else { return false };
        let (time, spell) = (trouble.since, self.refusals[bus].take());
        let latest = spell.as_ref().map_or(time, |spell| spell.latest.max(time));
        let (first, ecu_spoke) = spell
            .filter(|spell| time - spell.latest < BETWEEN_SPELLS)
            .map_or((time, false), |spell| (spell.first, spell.ecu_spoke));
        let latency = self.setup.ports.iter().map(|port| port.latency).max().unwrap_or_default();
        let ecu_spoke = ecu_spoke || self.heard.iter().any(|heard| *heard > first + latency && *heard < time);
        self.refusals[bus] = Some(Refusals { first, latest, cause: trouble.cause.clone(), ecu_spoke });
        !self.strict || self.is_excused(bus, time)
    }

    /// The spell in which a frame that was due at this time was refused.
    fn spell(&self, bus: BusId, due: Time) -> Option<&Refusals> {
        self.refusals[bus].as_ref().filter(|spell| due - spell.latest < BETWEEN_SPELLS)
    }

    fn why_unsent(&self, bus: BusId, due: Time) -> &str {
        self.spell(bus, due).map_or("the host or the adapter stalled", |spell| &spell.cause)
    }

    /// An ECU that still speaks could light its lamp for the missing frames, and seem to have noticed the fault.
    fn is_excused(&self, bus: BusId, due: Time) -> bool {
        self.may_unpower && self.spell(bus, due).is_some_and(|spell| !spell.ecu_spoke)
    }

    /// An ECU cannot answer what it was never asked. A fault explains that only if the bus has taken nothing since.
    pub fn request_dropped(&self, Unsent { bus, id, since }: Unsent, now: Time, output: &mut Output) {
        if self.strict && !(self.may_unpower && self.last_sent[bus] < since + HARMLESS_DELAY) {
            let cause = format!("the diagnostic frame {id} did not go out; {}", self.why_unsent(bus, since));
            output
                .entries
                .push(Trouble::lasting(&self.setup.ports[bus].device, TroubleKind::Unsent, since, cause).at(now));
        }
    }

    /// Unlike a cyclic frame, an answer or a packet of an emulated node is not made up for by the next.
    pub fn node_frame_dropped(&self, bus: BusId, id: Id, since: Time, now: Time, output: &mut Output) {
        if self.strict && !self.is_excused(bus, since) {
            let cause = format!("the J1939 frame {id} did not go out in time; {}", self.why_unsent(bus, since));
            output
                .entries
                .push(Trouble::brief(&self.setup.ports[bus].device, TroubleKind::Starved, since, cause).at(now));
        }
    }

    pub fn sent(&mut self, bus: BusId, id: Id, time: Time, output: &mut Output) {
        self.last_sent[bus] = time;
        let Some(position) = self.owed.iter().position(|owed| (owed.bus, owed.id) == (bus, id)) else { return };
        let owed = self.owed.swap_remove(position);
        if self.strict && time - owed.since > (owed.cycle * 2).max(HARMLESS_DELAY).min(self.setup.max_stall) {
            self.report(&owed, time, output);
        }
    }

    /// A frame that was dropped is made up for only by the next, however slow its cycle.
    fn patience(&self, owed: &Owed) -> Time {
        self.setup.max_stall.max(owed.cycle + HARMLESS_DELAY)
    }

    fn report(&self, owed: &Owed, time: Time, output: &mut Output) {
        if self.is_excused(owed.bus, owed.since) {
            return;
        }
        let late = time - owed.since;
        let why = self.why_unsent(owed.bus, owed.since);
        let cause = format!("the restbus was starved: frame {} was {late} late; {why}", owed.id);
        let trouble = if late > self.patience(owed) { Trouble::lasting } else { Trouble::brief };
        output
            .entries
            .push(trouble(&self.setup.ports[owed.bus].device, TroubleKind::Starved, owed.since, cause).at(time));
    }

    /// Frames need not arrive while the ECU is off or starting, nor while a fault has silenced it.
    pub fn check_restbus(&mut self, now: Time, powered: bool, may_unpower: bool, output: &mut Output) {
        (self.strict, self.may_unpower) = (powered, may_unpower);
        if !powered {
            self.refusals.iter_mut().for_each(|spell| *spell = None);
        }
        let mut owed = std::mem::take(&mut self.owed);
        owed.retain(|owed| powered && !(now - owed.since > HARMLESS_DELAY && self.is_excused(owed.bus, owed.since)));
        self.owed = owed;
        if let Some(position) = self.owed.iter().position(|owed| now - owed.since > self.patience(owed)) {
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
