//! What both halves of a driver report through, and what they know of the bus.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::error::{AdapterError, Congestion};
use super::witness::Unheard;
use crate::bench::reporter::Reporter;
use crate::can::{BusId, Frame};
use crate::engine::HARMLESS_DELAY;
use crate::recording::{Direction, Event, Name, Trouble, TroubleKind};
use crate::units::Time;

/// An adapter takes this many frames for an ECU that is off, before it says that nobody acknowledges.
const MOST_IN_A_SMALL_QUEUE: u64 = 8;
const ERROR_BUS_OFF: u32 = 0x040;
const ERROR_RESTARTED: u32 = 0x100;

/// No holder of these locks can leave their contents half changed.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone)]
pub(super) enum Role {
    Alone,
    /// Only what the listener hears counts as sent.
    Witnessed(Arc<Witness>),
    Listener(Arc<Witness>),
}

pub(super) struct Witness {
    pub unheard: Mutex<Unheard>,
    /// Speaks for the sending adapter.
    pub link: Link,
}

impl Witness {
    fn hear(&self, frame: &Frame, time: Time) {
        let mut unheard = lock(&self.unheard);
        let Some(written) = unheard.hear(frame, time) else { return };
        self.link.sent(*frame, written);
        if time - written > unheard.tolerated {
            self.link.held_up(written, time - written, unheard.tolerated);
        }
    }

    /// The listener has read all that came before `looked`.
    fn give_up(&self, looked: Time) {
        while let Some(written) = lock(&self.unheard).give_up(looked) {
            self.link.unsent(written, Congestion::Unheard);
        }
    }
}

#[derive(Default)]
pub(super) struct State {
    pub failure: OnceLock<AdapterError>,
    bus_off_since: Mutex<Option<Time>>,
    /// `Some` while the adapter says that nobody acknowledges: the frames that it has taken since. Sending goes on,
    /// because only frames that succeed bring its error counter down.
    withheld: Mutex<Option<VecDeque<(Time, Frame)>>>,
    /// How many frames have been recorded as sent since the last disturbance.
    flowed: AtomicU64,
    /// When the present jam was last reported, in microseconds.
    told_jam: AtomicI64,
    /// Frames have not gone out, and a restart of the controller may help.
    is_doubtful: AtomicBool,
    /// The adapter could tell of unsent frames once, and no longer can.
    pub has_gone_blind: AtomicBool,
    /// When a frame last came, and when one was last reported as read late, in microseconds.
    heard: AtomicI64,
    told_late: AtomicI64,
}

#[derive(Clone)]
pub(super) struct Link {
    pub bus: BusId,
    pub device: Name,
    pub reporter: Reporter,
    pub role: Role,
    pub state: Arc<State>,
}

impl Link {
    pub fn now(&self) -> Time {
        self.reporter.clock.now()
    }

    pub fn report_frame(&self, direction: Direction, frame: Frame, time: Time) {
        self.reporter.report(Event::Frame { bus: self.bus, direction, frame }.at(time));
    }

    /// As far as the adapter can tell, the frame went out.
    pub fn sent(&self, frame: Frame, time: Time) {
        if !matches!(self.role, Role::Alone) {
            return;
        }
        match &mut *lock(&self.state.withheld) {
            Some(withheld) => withheld.push_back((time, frame)),
            None => {
                self.state.flowed.fetch_add(1, Ordering::Relaxed);
                self.report_frame(Direction::Sent, frame, time);
            }
        }
    }

    pub fn received(&self, frame: Frame, time: Time) {
        if let Role::Listener(witness) = &self.role {
            return witness.hear(&frame, time);
        }
        if frame.carries_data() {
            // Whoever sent it acknowledges too.
            self.state.heard.store(time.as_micros(), Ordering::Relaxed);
            self.state.is_doubtful.store(false, Ordering::Relaxed);
            self.back_on_the_bus();
            self.acknowledged();
        }
        let (now, told) = (self.now(), Time::micros(self.state.told_late.load(Ordering::Relaxed)));
        if now - time > HARMLESS_DELAY && time > told {
            self.state.told_late.store(now.as_micros(), Ordering::Relaxed);
            self.trouble(
                TroubleKind::ReadLate,
                time,
                format!("frames reached the rig {} after their time stamps", now - time),
            );
        }
        self.report_frame(Direction::Received, frame, time);
    }

    /// Follows the state that an error frame of Linux tells by its class.
    pub fn error_class(&self, class: u32, since: Time) {
        if class & ERROR_BUS_OFF != 0 {
            self.bus_off(since);
        } else if class & ERROR_RESTARTED != 0 {
            self.back_on_the_bus();
        }
    }

    pub fn has_heard_since(&self, time: Time) -> bool {
        Time::micros(self.state.heard.load(Ordering::Relaxed)) > time.max(Time::ZERO)
    }

    pub fn trouble(&self, kind: TroubleKind, since: Time, cause: impl Into<String>) {
        self.trouble_at(self.now(), kind, since, cause);
    }

    pub fn trouble_at(&self, time: Time, kind: TroubleKind, since: Time, cause: impl Into<String>) {
        if kind == TroubleKind::Lost || !matches!(self.role, Role::Listener(_)) {
            self.reporter.report(Trouble::brief(&self.device, kind, since, cause).at(time));
        }
    }

    /// What was written since may have taken up to `delay` to the bus. A listener would see that for itself.
    pub fn held_up(&self, since: Time, delay: Time, tolerated: Time) {
        let kind = if delay > tolerated + HARMLESS_DELAY { TroubleKind::Stalled } else { TroubleKind::HeldUp };
        if matches!(self.role, Role::Alone) {
            self.trouble(kind, since, format!("frames may have taken up to {delay} to the bus"));
        }
    }

    /// The first failure is the cause of all that follow.
    pub fn fail(&self, since: Time, cause: AdapterError) {
        let cause = self.state.failure.get_or_init(|| cause).to_string();
        self.reporter.report_now(Trouble::lasting(&self.device, TroubleKind::Lost, since, cause));
    }

    pub fn unacknowledged(&self) {
        lock(&self.state.withheld).get_or_insert_default();
    }

    pub fn acknowledged(&self) {
        let Some(withheld) = lock(&self.state.withheld).take() else { return };
        withheld.iter().for_each(|(time, frame)| self.report_frame(Direction::Sent, *frame, *time));
        if let Some((since, _)) = withheld.front() {
            self.trouble(TroubleKind::HeldUp, *since, "frames waited in the adapter until a node acknowledged them");
        }
    }

    /// Gives up on the frames that should have been confirmed before `looked`.
    pub fn give_up(&self, looked: Time) {
        if let Role::Listener(witness) = &self.role {
            witness.give_up(looked);
        }
        let mut withheld = lock(&self.state.withheld);
        // The last frames that were recorded are among those that wait, even if no further one is due.
        let was_flowing = self.state.flowed.load(Ordering::Relaxed) > MOST_IN_A_SMALL_QUEUE;
        let told = Time::micros(self.state.told_jam.load(Ordering::Relaxed));
        if withheld.is_some() && was_flowing && looked != Time::NEVER && looked - told >= HARMLESS_DELAY {
            self.state.told_jam.store(looked.as_micros(), Ordering::Relaxed);
            self.trouble(TroubleKind::Starved, looked, Congestion::Unacknowledged.to_string());
        }
        while let Some((time, _)) =
            withheld.as_mut().and_then(|list| list.pop_front_if(|(time, _)| looked - *time > HARMLESS_DELAY))
        {
            self.unsent(time, Congestion::Unacknowledged);
        }
    }

    pub fn is_bus_off(&self) -> bool {
        lock(&self.state.bus_off_since).is_some()
    }

    pub fn bus_off(&self, since: Time) {
        let mut known = lock(&self.state.bus_off_since);
        if known.is_none() {
            *known = Some(since);
            self.trouble(TroubleKind::BusOff, since, Congestion::BusOff.to_string());
        }
    }

    pub fn back_on_the_bus(&self) {
        if let Some(since) = lock(&self.state.bus_off_since).take() {
            self.trouble(TroubleKind::Lost, since, "the adapter was bus-off, and has recovered");
        }
    }

    /// After a restart, what the adapter held is gone, and it may tell anew whether anybody acknowledges.
    pub fn forget_withheld(&self) {
        self.give_up(Time::NEVER);
        *lock(&self.state.withheld) = None;
        self.state.is_doubtful.store(false, Ordering::Relaxed);
    }

    pub fn unsent(&self, since: Time, cause: Congestion) {
        if !matches!(cause, Congestion::SlowHostOrBus | Congestion::SlowSerialLink | Congestion::LateAnswers) {
            self.state.is_doubtful.store(true, Ordering::Relaxed);
        }
        self.reporter.report_now(Trouble::brief(&self.device, TroubleKind::Unsent, since, cause.to_string()));
    }

    /// Whether frames have failed to go out since this was last asked.
    pub fn take_doubt(&self) -> bool {
        self.state.flowed.store(0, Ordering::Relaxed);
        self.state.is_doubtful.swap(false, Ordering::Relaxed)
            || self.is_bus_off()
            || lock(&self.state.withheld).is_some()
    }
}
