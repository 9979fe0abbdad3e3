//! How long the brakes follow a demand that no frame renews.
//!
//! The judge waits five cycles of the DBC before a signal is unknown, and XBR's cycle there is its idle one. Braking
//! on for that long would credit an ECU with a second of braking that it never asked for.

use std::sync::Arc;

use crate::judge::Observer;
use crate::plan::expr::Expr;
use crate::plan::setup::{CanBinding, Link, Setup, SignalId, VirtualEcu};
use crate::units::{Interval, Time, is_braking};

const SHORTEST: Time = Time::millis(100);

#[derive(Default)]
struct Renewals {
    latest: Time,
    /// The latest gaps between frames of the present braking; `None` while there is no demand.
    gaps: Option<[Time; 3]>,
}

impl Renewals {
    fn frame(&mut self, time: Time, is_braking: bool) {
        let gap = time - std::mem::replace(&mut self.latest, time);
        self.gaps = is_braking.then(|| self.gaps.map_or([Time::ZERO; 3], |[_, older, old]| [older, old, gap]));
    }

    /// Unless `stated` says otherwise, a demand lasts three times as long as its frames have been apart.
    fn has_lapsed(&self, now: Time, stated: Option<Time>, cycle: Time) -> bool {
        let longest = self.gaps.into_iter().flatten().max().filter(|gap| *gap > Time::ZERO);
        now - self.latest > stated.unwrap_or(longest.map_or(cycle + SHORTEST, |gap| (gap * 3).max(SHORTEST)))
    }
}

/// The ECU's demand as the brakes take it.
pub(super) struct Demand<'a> {
    setup: &'a Setup,
    expr: Arc<Expr>,
    /// The signals that it comes in; more than one if it is computed from several messages.
    parts: Vec<(SignalId, &'a CanBinding, Renewals)>,
}

impl<'a> Demand<'a> {
    pub fn new(setup: &'a Setup) -> Demand<'a> {
        let parts = setup.signals.received_parts(SignalId::BRAKE_DEMAND).into_iter();
        let parts = parts.map(|(id, binding)| (id, binding, Renewals::default())).collect();
        Demand { setup, expr: setup.signals.expression(SignalId::BRAKE_DEMAND), parts }
    }

    /// Says whether a new frame of the demand has come.
    pub fn renew(&mut self, observer: &Observer<'_>, now: Time) -> bool {
        let mut is_renewed = false;
        for (id, _, renewals) in &mut self.parts {
            if observer.sampled_at(*id).is_some_and(|sampled| sampled > renewals.latest) {
                renewals.frame(now, observer.latest(SignalId::BRAKE_DEMAND, now).is_some_and(is_braking));
                is_renewed = true;
            }
        }
        is_renewed
    }

    /// The brakes give only what is certainly asked of them. A pre-fill only lays the pads on the discs.
    pub fn deceleration(&self, observer: &Observer<'_>, now: Time) -> f64 {
        let setup = self.setup;
        let slack = match &setup.signals[SignalId::BRAKE_DEMAND].link {
            Link::Received(binding) => binding.slack(setup.buses.signal(binding.address)),
            Link::Computed(computation) => computation.slack(),
            Link::Variable => VirtualEcu::SLACK,
            _ => return 0.0,
        };
        let value = |id: SignalId| {
            let lapsed = self.parts.iter().find(|(part, binding, renewals)| {
                let cycle = || setup.buses.message(binding.address.message).cycle.unwrap_or(binding.timeout);
                *part == id && renewals.has_lapsed(now, setup.vehicle.brake_timeout, cycle())
            });
            match lapsed {
                Some((_, binding, _)) => binding.silence.filter(|_| id != SignalId::BRAKE_DEMAND),
                None => observer.latest(id, now),
            }
        };
        let demand = self.expr.compute(&|id| value(id).map_or(Interval::ANY, Interval::exactly)).low;
        if demand > setup.declared.brake_prefill + slack { demand } else { 0.0 }
    }
}
