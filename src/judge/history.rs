//! Turns the samples of one signal into a trace, in which each edge is an interval.

use super::trace::{Piece, Trace, Value, Why};
use crate::plan::setup::SignalId;
use crate::units::{Interval, Time};

/// A value that was true at some time from `earliest` to `latest`.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub earliest: Time,
    pub latest: Time,
    pub reading: Result<f64, Why>,
}

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub timeout: Time,
    /// What the absence of samples stands for, and the cycle with which they resume.
    pub silence: Option<(f64, Time)>,
}

/// What tells a long wait for the next frame from a lost frame.
#[derive(Clone, Copy)]
struct Pace {
    cycle: Time,
    /// The time between the last two frames.
    last_gap: Time,
    /// The message's counter shows that a frame is missing before the next sample.
    has_skipped: bool,
}

#[derive(Clone)]
pub struct History {
    id: Option<SignalId>,
    /// All that the signal can be.
    any: Interval,
    /// `None` for a signal that the rig sets, which keeps its value until it is changed.
    sampling: Option<Sampling>,
    pieces: Vec<Piece>,
    last: Option<Sample>,
    /// Since when silence would mean something: the last sample, ignition on or the end of a bench trouble.
    quiet_since: Option<Time>,
    /// Until when the bench could not observe.
    blind_until: Option<Time>,
    pub longest_gap: Time,
    pub was_sampled: bool,
    pub had_a_value: bool,
    /// For a request: the same samples, with each change at the frame that carries it.
    emitted: Option<Box<History>>,
    /// `Some` in such a twin.
    pace: Option<Pace>,
    /// The samples are the changes themselves, as only a simulator knows them.
    #[cfg(test)]
    pub is_exact: bool,
}

const DAWN: Time = Time::micros(i64::MIN / 2);

/// Appends a piece, no sooner than the one before can have been seen.
#[inline]
fn append(pieces: &mut Vec<Piece>, start: Time, value: Value) {
    let Some(last) = pieces.last() else { return pieces.push(Piece::new(start, value)) };
    if last.value != value {
        pieces.push(Piece { start: start.max(last.start + Time::TICK), earliest: start, value });
    }
}

impl History {
    pub fn new(id: Option<SignalId>, any: Interval, sampling: Option<Sampling>, initial: Result<f64, Why>) -> History {
        let mut history = History {
            id,
            any,
            sampling,
            pieces: Vec::new(),
            last: None,
            quiet_since: None,
            blind_until: None,
            longest_gap: Time::ZERO,
            was_sampled: false,
            had_a_value: false,
            emitted: None,
            pace: None,
            #[cfg(test)]
            is_exact: false,
        };
        history.pieces.push(Piece::new(DAWN, history.value(initial)));
        history
    }

    /// Also keeps the signal as a request, which a message with this cycle carries.
    pub fn with_emissions(self, cycle: Time) -> History {
        let pace = Some(Pace { cycle, last_gap: Time::ZERO, has_skipped: false });
        History { emitted: Some(Box::new(History { pace, ..self.clone() })), ..self }
    }

    pub fn as_emitted(&self) -> &History {
        self.emitted.as_deref().unwrap_or(self)
    }

    /// A frame is missing before the next sample.
    pub fn skip(&mut self) {
        if let Some(pace) = self.emitted.as_mut().and_then(|twin| twin.pace.as_mut()) {
            pace.has_skipped = true;
        }
    }

    /// Whether this is a request, and no frame can have been lost between the last sample and one at `now`.
    fn is_emitted_at(&mut self, last: Time, now: Time) -> bool {
        let Some(pace) = &mut self.pace else { return false };
        let usual = std::mem::replace(&mut pace.last_gap, now - last).max(pace.cycle);
        let is_overdue = (now - last) * 2 > usual * 3;
        !std::mem::take(&mut pace.has_skipped) && !is_overdue && self.blind_until.is_none_or(|until| until < last)
    }

    fn value(&self, reading: Result<f64, Why>) -> Value {
        reading.map_or_else(|why| Value::unknown(self.any, self.id, why), Value::exactly)
    }

    fn current(&self) -> Value {
        self.pieces[self.pieces.len() - 1].value
    }

    /// Goes from the current value to another at some time from `from` to `to`.
    #[inline]
    fn edge(pieces: &mut Vec<Piece>, from: Time, to: Time, new: Value) {
        let old = pieces[pieces.len() - 1].value;
        if old == new {
            return;
        } else if from < to {
            append(pieces, from, Value { inferred: false, ..Value::from_both(old.range.hull(new.range), old, new) });
        }
        append(pieces, to, new);
    }

    /// For a signal that the rig sets: it takes this value at some time from `from` to `to`.
    pub fn change(&mut self, from: Time, to: Time, reading: Result<f64, Why>) {
        let value = self.value(reading);
        // A target appears and vanishes at once.
        let from = if value.doubt.or(self.current().doubt).is_some() { to } else { from };
        History::edge(&mut self.pieces, from, to, value);
    }

    /// For a relay: it has been commanded, and may be either way until it is confirmed.
    pub fn unsettle(&mut self, from: Time, goal: f64) {
        self.drop_after(from);
        self.waver(from, self.current().range.hull(Interval::exactly(goal)));
    }

    /// From this time on it is somewhere in a range.
    pub fn waver(&mut self, from: Time, range: Interval) {
        self.drop_after(from);
        append(&mut self.pieces, from, Value::within(range));
    }

    /// For a signal that the rig sets: its changes from `since` on took effect at any time up to `until`.
    pub fn blur(&mut self, since: Time, until: Time) {
        let first = self.pieces.partition_point(|piece| piece.start < since).max(1);
        let Some(changed) = self.pieces.get(first).map(|piece| piece.earliest) else { return };
        let (last, until) = (self.current(), until.max(self.pieces[self.pieces.len() - 1].start));
        let range = self.pieces[first - 1..].iter().fold(last.range, |all, piece| all.hull(piece.value.range));
        self.pieces.truncate(first);
        append(&mut self.pieces, changed, Value::within(range));
        append(&mut self.pieces, until, last);
    }

    fn drop_after(&mut self, from: Time) {
        // A command that follows a confirmation within the switching time finds the contacts still moving.
        while self.pieces.len() > 1 && self.pieces[self.pieces.len() - 1].start > from {
            self.pieces.pop();
        }
    }

    /// Adds what follows the last sample when no other comes until `now`.
    fn fade(&self, pieces: &mut Vec<Piece>, now: Time) {
        let Some(sampling) = self.sampling else { return };
        let blind = self.blind_until.filter(|until| self.quiet_since.is_none_or(|since| *until >= since));
        let inference = sampling.silence.zip(self.quiet_since).and_then(|((value, _), since)| {
            let start = since.max(blind.unwrap_or(since)) + sampling.timeout;
            (start <= now).then_some((start, Value { inferred: true, ..Value::exactly(value) }))
        });
        if let Some(last) = self.last {
            match inference {
                Some((start, value)) if blind.is_none() => return History::edge(pieces, last.earliest, start, value),
                _ => append(
                    pieces,
                    last.earliest,
                    self.value(Err(if blind.is_some() { Why::Bench } else { Why::Silent })),
                ),
            }
        }
        if let Some((start, value)) = inference {
            append(pieces, start, value);
        }
    }

    fn settle(&mut self, now: Time) {
        let mut pieces = std::mem::take(&mut self.pieces);
        self.fade(&mut pieces, now);
        self.pieces = pieces;
        self.last = None;
    }

    #[inline]
    pub fn sample(&mut self, mut sample: Sample) {
        if let Some(twin) = &mut self.emitted {
            twin.sample(sample);
        }
        let starting = self.current().doubt.is_some_and(|doubt| doubt.why == Why::Starting);
        // An ECU that is still starting sends "not available".
        if starting && sample.reading == Err(Why::NoValue) {
            sample.reading = Err(Why::Starting);
        }
        // One that waited this long was stale when it came.
        if self.sampling.is_some_and(|sampling| sample.latest - sample.earliest > sampling.timeout) {
            sample.reading = Err(Why::Bench);
        }
        self.was_sampled = true;
        self.had_a_value |= sample.reading.is_ok();
        self.take(sample, self.value(sample.reading));
    }

    /// In place of a sample: the true value lies in this range. It is `inferred` if no reading is near.
    pub fn bound(&mut self, time: Time, range: Interval, inferred: bool) {
        let sample = Sample { earliest: time, latest: time, reading: Ok(range.low) };
        self.take(sample, Value { inferred, ..Value::within(range) });
    }

    #[inline]
    fn take(&mut self, sample: Sample, value: Value) {
        let Some(sampling) = self.sampling else { return };
        match self.last {
            Some(last) if sample.latest - last.earliest <= sampling.timeout => {
                self.longest_gap = self.longest_gap.max(sample.latest - last.latest);
                let is_emitted = self.is_emitted_at(last.latest, sample.latest) && sample.reading.is_ok();
                let earliest = if is_emitted { sample.earliest.max(last.earliest) } else { last.earliest };
                #[cfg(test)]
                let earliest = if self.is_exact { sample.latest - Time::TICK } else { earliest };
                History::edge(&mut self.pieces, earliest, sample.latest, value);
            }
            _ => {
                self.settle(sample.latest);
                let unseen = |cycle: Time| if self.pace.is_some() { Time::ZERO } else { cycle };
                let silence = sampling.silence.filter(|_| self.current().inferred);
                let resumed = silence.map(|(_, cycle)| sample.earliest - unseen(cycle));
                History::edge(&mut self.pieces, resumed.unwrap_or(sample.latest), sample.latest, value);
            }
        }
        (self.last, self.quiet_since) = (Some(sample), Some(sample.latest));
    }

    /// From `now`, the signal is unknown until its next sample.
    pub fn forget(&mut self, now: Time, why: Why) {
        self.emitted.iter_mut().for_each(|twin| twin.forget(now, why));
        self.settle(now);
        let unknown = self.value(Err(why));
        append(&mut self.pieces, now, unknown);
        self.quiet_since = (why == Why::Starting).then_some(now);
    }

    /// Samples up to `until` may be missing through the bench's fault, so their absence proves nothing.
    pub fn blind(&mut self, since: Time, until: Time) {
        self.emitted.iter_mut().for_each(|twin| twin.blind(since, until));
        if self.last.is_none_or(|last| self.sampling.is_some_and(|sampling| last.latest + sampling.timeout <= since)) {
            self.settle(since);
            let unknown = self.value(Err(Why::Bench));
            if self.current().inferred {
                append(&mut self.pieces, since, unknown);
            }
        }
        // The ECU's first frame may have been among them.
        let (unknown, first) = (self.value(Err(Why::Bench)), self.pieces.partition_point(|piece| piece.start <= since));
        let awaited = self.pieces[first.saturating_sub(1)..].iter_mut().filter(|piece| piece.start <= until);
        awaited
            .filter(|piece| piece.value.doubt.is_some_and(|doubt| doubt.why == Why::Starting))
            .for_each(|piece| piece.value = unknown);
        self.blind_until = Some(until);
    }

    /// From now on, silence means something.
    pub fn listen(&mut self, now: Time) {
        self.emitted.iter_mut().for_each(|twin| twin.listen(now));
        self.quiet_since = Some(now);
    }

    /// Frees what came before a time that will not be asked about again.
    pub fn prune(&mut self, before: Time) {
        self.emitted.iter_mut().for_each(|twin| twin.prune(before));
        self.pieces.drain(..self.pieces.partition_point(|piece| piece.start <= before).saturating_sub(3));
        self.pieces[0] = Piece::new(DAWN, self.pieces[0].value);
    }

    pub fn last_sample(&self) -> Option<Sample> {
        self.last
    }

    pub fn sampled_at(&self) -> Option<Time> {
        self.last.map(|sample| sample.latest)
    }

    /// The latest value, if it is known and fresh.
    pub fn latest(&self, now: Time) -> Option<f64> {
        let range = self.range_at(now);
        range.is_exact().then_some(range.low)
    }

    #[inline]
    pub fn range_at(&self, now: Time) -> Interval {
        // Nearly always, it is simply the last piece.
        let last = &self.pieces[self.pieces.len() - 1];
        let is_fresh = |sampling: Sampling| self.last.is_some_and(|last| now - last.earliest < sampling.timeout);
        let is_plain = |sampling: Sampling| last.value.range.is_exact() && is_fresh(sampling);
        if last.start <= now && self.sampling.is_none_or(is_plain) {
            return last.value.range;
        }
        self.trace(now, now).last_value().range
    }

    /// What was known at `end`: the last sample before it is held, as long as it is fresh.
    pub fn trace(&self, from: Time, end: Time) -> Trace {
        let mut stop = self.pieces.partition_point(|piece| piece.start <= end).max(1);
        // The command that ends a span makes a signal uncertain only after it.
        let last = self.pieces[stop - 1];
        stop -= usize::from(from < end && stop > 1 && last.start == end && !last.value.range.is_exact());
        let first = self.pieces.partition_point(|piece| piece.start <= from).min(stop).saturating_sub(2);
        // With room for what `fade` adds.
        let mut pieces = Vec::with_capacity(stop - first + 2);
        pieces.extend_from_slice(&self.pieces[first..stop]);
        if stop == self.pieces.len() {
            self.fade(&mut pieces, end);
            pieces.truncate(pieces.partition_point(|piece| piece.start <= end).max(1));
        }
        if let (Some(sampling), [.., before, last]) = (self.sampling, &mut pieces[..]) {
            let awaits_a_sample = !last.value.range.is_exact()
                && last.value.doubt.is_none_or(|doubt| matches!(doubt.why, Why::Silent | Why::Bench));
            let was_known = before.value.range.is_exact() || (before.value.inferred && before.value.doubt.is_none());
            if awaits_a_sample && was_known && end - last.earliest <= sampling.timeout {
                last.value = Value { held: true, ..before.value };
            }
        }
        Trace { pieces, end }.since(from)
    }
}
