//! Finds alive counters by how they behave.

use std::cmp::Reverse;

use super::layout::{self, Candidate};
use super::statistics::{median, most_common, share};
use super::{Confidence, Stream};
use crate::can::signal_names::Guard;
use crate::can::{Counter, Field, Frame, Message, SplitField};

/// Loggers lose frames, and senders restart.
const ENOUGH_IN_TURN: f64 = 0.9;
/// Chance would give such a run once in 2 to this power.
const ENOUGH_BITS: f64 = 24.0;
const LONGEST_STEP: i64 = 255;

#[derive(Clone, Debug)]
pub struct FoundCounter {
    pub counter: Counter,
    pub confidence: Confidence,
    /// The part of the frames that had the next value.
    pub in_turn: f64,
    /// Otherwise its range is assumed.
    pub has_wrapped: bool,
    hint: Option<Guard>,
}

type Pair<'a> = (&'a Frame, &'a Frame);

/// Frames that follow each other, with no pause in which one may have been lost.
fn neighbours(stream: &Stream, is_cyclic: bool) -> Vec<Pair<'_>> {
    let gaps = stream.gaps();
    let longest = if is_cyclic { 1.6 * median(&gaps) } else { f64::INFINITY };
    let pairs = stream.frames.windows(2).zip(gaps).filter(|(_, gap)| *gap <= longest);
    pairs.map(|(pair, _)| (&pair[0], &pair[1])).collect()
}

/// The counter that fits these steps best, and the part of them that it predicts.
fn best_fit(field: &SplitField, steps: &[(u64, u64)]) -> Option<(Counter, f64)> {
    let step = most_common(steps.iter().map(|(before, now)| *now as i64 - *before as i64))?;
    let step = if field.length() == 1 { 1 } else { step };
    if step == 0 || step.abs() > LONGEST_STEP {
        return None;
    }
    let values = || steps.iter().map(|(_, now)| *now);
    let wrap = most_common(steps.iter().filter(|(before, now)| if step > 0 { now < before } else { now > before }));
    let around_the_wrap = wrap.map(|(before, now)| (*before.min(now), *before.max(now)));
    let seen = values().min().zip(values().max()).filter(|_| wrap.is_some());
    let ranges = [seen, around_the_wrap, Some((0, field.all_ones()))];
    let fits = ranges.into_iter().flatten().map(|(lowest, highest)| {
        let counter = Counter { field: field.clone(), lowest, highest, step };
        let in_turn = share(steps.iter().map(|(before, now)| counter.reaches(*before, *now, 1)));
        (counter, in_turn)
    });
    fits.max_by(|a, b| a.1.total_cmp(&b.1))
}

fn changes_often(field: &SplitField, pairs: &[Pair<'_>]) -> bool {
    let sample = pairs.iter().step_by(pairs.len() / 32 + 1);
    share(sample.map(|(before, now)| field.read(before.data()) != field.read(now.data()))) >= 0.7
}

fn judge(candidate: &Candidate, pairs: &[Pair<'_>]) -> Option<FoundCounter> {
    let field = &candidate.field;
    if !changes_often(field, pairs) {
        return None;
    }
    let read = |(before, now): &Pair<'_>| field.read(before.data()).zip(field.read(now.data()));
    let steps: Vec<(u64, u64)> = pairs.iter().filter_map(read).collect();
    let (counter, in_turn) = best_fit(field, &steps)?;
    let wraps = |(before, now): &(u64, u64)| counter.reaches(*before, *now, 1) && (now < before) == (counter.step > 0);
    let has_wrapped = steps.iter().any(wraps);
    let is_named = candidate.hint == Some(Guard::Counter);
    let uses_top_bit = counter.highest > field.all_ones() / 2;
    // A value that only rises for a while, or that rises by many, may as well be a distance or a ramp.
    let is_plausible = if is_named {
        true
    } else if !has_wrapped {
        counter.step == 1 && in_turn >= 0.99 && field.length().is_multiple_of(8)
    } else if candidate.is_signal {
        counter.lowest <= 1 && (uses_top_bit || field.0.len() == 1) && (counter.step.abs() == 1 || in_turn >= 0.99)
    } else {
        counter.lowest <= 1 && uses_top_bit && counter.step == 1
    };
    let bits = steps.len() as f64 * in_turn * (counter.size() as f64).log2();
    let nearly_in_turn = share(steps.iter().map(|(before, now)| counter.reaches(*before, *now, 3)));
    let is_lossy = in_turn >= 0.75 && nearly_in_turn >= 0.95 && counter.size() >= 8 && counter.step == 1;
    let needed_bits = if is_named { 8.0 } else { ENOUGH_BITS };
    let is_evident = (in_turn >= ENOUGH_IN_TURN || is_lossy) && steps.len() >= 5 && bits >= needed_bits;
    let is_sure = has_wrapped && in_turn >= 0.98 && bits >= 2.0 * ENOUGH_BITS;
    let confidence = if is_sure { Confidence::Sure } else { Confidence::Likely };
    (is_plausible && is_evident).then_some(FoundCounter {
        counter,
        confidence,
        in_turn,
        has_wrapped,
        hint: candidate.hint,
    })
}

/// Each short signal that changes with every frame, below each other one that changes now and then.
fn split_candidates(signals: &[Candidate], pairs: &[Pair<'_>]) -> Vec<Candidate> {
    let varies = |field: &SplitField| pairs.iter().any(|(a, b)| field.read(a.data()) != field.read(b.data()));
    let short = signals.iter().filter(|signal| signal.field.length() <= 8 && varies(&signal.field));
    let (lows, highs): (Vec<_>, Vec<_>) = short.partition(|signal| changes_often(&signal.field, pairs));
    let mut joined = Vec::new();
    for low in lows {
        for high in highs.iter().filter(|high| !high.field.overlaps(&low.field)) {
            let field = SplitField([&low.field.0[..], &high.field.0[..]].concat());
            joined.push(Candidate { field, hint: None, is_signal: true });
        }
    }
    joined
}

/// The best first. No two share a bit.
pub fn learn(stream: &Stream, message: &Message, is_cyclic: bool) -> Vec<FoundCounter> {
    let pairs = neighbours(stream, is_cyclic);
    let mut signals = layout::plain_signals(message);
    signals.retain(|signal| signal.hint != Some(Guard::Checksum));
    let in_a_byte = |start: usize| (2..=8 - start % 8).map(move |length| Field::little(start, length));
    let words = (0..message.length).flat_map(|byte| layout::whole_bytes(byte, 2));
    let others = layout::undescribed(message, (0..message.length * 8).flat_map(in_a_byte).chain(words));
    let mut found: Vec<_> = signals.iter().chain(&others).filter_map(|candidate| judge(candidate, &pairs)).collect();
    for split in split_candidates(&signals, &pairs) {
        let low = found.iter().find(|low| low.counter.field.0[..] == split.field.0[..1]);
        let (hint, to_beat) = low.map_or((None, 0.0), |low| (low.hint, low.in_turn - 0.02));
        found.extend(
            judge(&split, &pairs).filter(|both| both.in_turn >= to_beat).map(|both| FoundCounter { hint, ..both }),
        );
    }
    // The low bits of a counter count too, so the widest is the true one. A word that never wrapped may be a byte that did.
    found.sort_by_key(|one| {
        let is_doubtful_word = !one.has_wrapped && one.counter.field.length() > 8;
        (one.hint.is_none(), one.counter.step != 1, is_doubtful_word, Reverse(one.counter.size()))
    });
    let mut apart: Vec<FoundCounter> = Vec::new();
    for one in found {
        if apart.iter().all(|other| !other.counter.field.overlaps(&one.counter.field)) {
            apart.push(one);
        }
    }
    apart
}
