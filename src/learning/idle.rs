//! What a message carries when nothing happens.

use super::statistics::{most_common, share};
use crate::can::signal_names::guard;
use crate::can::{Counter, Field, Frame, Message, Protection, Signal};

const LONGEST_PATTERN: usize = 64;
const LONGEST_ROUND: u128 = 256;
/// A frame with an unknown layout may be a page of a short round, which its counter selects.
const LONGEST_ROUND_OF_PAGES: u128 = 16;

/// Why there are several payloads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turns {
    Pages,
    Pattern,
    CounterRound,
    FurtherCounters,
}

#[derive(Clone, Debug, Default)]
pub struct Idle {
    pub payloads: Vec<Vec<u8>>,
    pub turns: Option<Turns>,
    /// The usual bits of the signals that are not always zero, or are named as a counter or a checksum.
    pub values: Vec<(usize, u64)>,
    /// Whether more than the counter and the checksum changed in the recording.
    pub varies: bool,
}

/// The payload without its counter and checksum.
pub fn content(frame: &Frame, protection: &Protection) -> Vec<u8> {
    let mut data = frame.data().to_vec();
    protection.fields().for_each(|field| field.write(&mut data, 0));
    data
}

fn typical(frames: &[&Frame], protection: &Protection) -> Vec<u8> {
    let usual = most_common(frames.iter().map(|frame| content(frame, protection)));
    let frame = frames.iter().find(|frame| Some(content(frame, protection)) == usual);
    frame.map_or(Vec::new(), |frame| frame.data().to_vec())
}

/// The commonest value of a state, and the median of a measurement.
fn usual_bits(signal: &Signal, frames: &[&Frame]) -> Option<u64> {
    let mut all: Vec<u64> = frames.iter().filter_map(|frame| signal.field.read(frame.data())).collect();
    let commonest = most_common(all.iter().copied())?;
    if share(all.iter().map(|bits| *bits == commonest)) >= 0.25 || !signal.labels.is_empty() {
        return Some(commonest);
    }
    all.sort_by(|a, b| signal.physical(*a).total_cmp(&signal.physical(*b)));
    Some(all[all.len() / 2])
}

fn values(message: &Message, frames: &[&Frame], protection: &Protection) -> Vec<(usize, u64)> {
    let value = |(index, signal): (usize, &Signal)| {
        let is_always_zero = frames.iter().all(|frame| signal.field.read(frame.data()) == Some(0));
        let is_exact = !signal.is_float() && signal.field.length <= 32 && message.position(&signal.name) == Some(index);
        (is_exact && (!is_always_zero || guard(signal).is_some()) && !protection.writes(signal.field))
            .then(|| Some((index, usual_bits(signal, frames)?)))?
    };
    message.signals.iter().enumerate().filter_map(value).collect()
}

fn pages(message: &Message, frames: &[&Frame], protection: &Protection) -> Vec<Vec<u8>> {
    let mut selectors: Vec<usize> =
        message.signals.iter().filter_map(|signal| Some(signal.multiplexing.as_ref()?.selector)).collect();
    selectors.sort();
    selectors.dedup();
    let mut by_page: std::collections::BTreeMap<Vec<Option<u64>>, Vec<&Frame>> = Default::default();
    for frame in frames {
        let present = selectors.iter().filter(|selector| message.selects(**selector, frame.data()));
        let page = present.map(|selector| message.signals[*selector].field.read(frame.data())).collect();
        by_page.entry(page).or_default().push(frame);
    }
    by_page.values().take(LONGEST_ROUND as usize).map(|frames| typical(frames, protection)).collect()
}

/// So many frames in a row, from the counter's lowest value on, so that they stay in step with the rig's counter.
fn run(frames: &[Frame], length: usize, counter: Option<&Counter>) -> Option<Vec<Vec<u8>>> {
    let is_whole = |run: &&[Frame]| {
        counter.is_none_or(|counter| {
            (0..)
                .zip(*run)
                .all(|(sent, frame)| counter.field.read(frame.data()) == Some(counter.after(counter.lowest, sent)))
        })
    };
    // The start of a recording may be that of the vehicle.
    let run = frames[frames.len() / 3..].windows(length).chain(frames.windows(length)).find(is_whole)?;
    Some(run.iter().map(|frame| frame.data().to_vec()).collect())
}

/// The length of a pattern that repeats all through the recording.
fn pattern(contents: &[Vec<u8>]) -> Option<usize> {
    let repeats = |period: usize| share(contents.iter().zip(&contents[period..]).take(2000).map(|(a, b)| a == b));
    let longest = LONGEST_PATTERN.min(contents.len() / 3);
    (2..=longest).find(|period| repeats(*period) >= 0.95).filter(|_| repeats(1) < 0.7)
}

/// `moving` are those of `all` in which the vehicle moves, or all of them. `is_opaque` is for a message with a checksum
/// that was not explained, whose frames are right only as they were recorded.
pub fn learn(message: &Message, all: &[Frame], moving: &[&Frame], protection: &Protection, is_opaque: bool) -> Idle {
    let contents: Vec<Vec<u8>> = all.iter().map(|frame| content(frame, protection)).collect();
    let varies = contents.iter().any(|content| *content != contents[0]);
    let counter = protection.counter.as_ref();
    let several = |payloads, turns| Idle { payloads, turns: Some(turns), values: Vec::new(), varies };
    let has_pages = message.signals.iter().any(|signal| signal.multiplexing.is_some());
    if varies && (is_opaque || message.signals.is_empty()) {
        if let Some(payloads) = pattern(&contents).and_then(|period| run(all, period, counter)) {
            return several(payloads, Turns::Pattern);
        }
        let longest = if is_opaque { LONGEST_ROUND } else { LONGEST_ROUND_OF_PAGES };
        let round = counter.map(Counter::size).filter(|size| *size <= longest);
        if let Some(payloads) = round.and_then(|size| run(all, size as usize, counter)) {
            return several(payloads, Turns::CounterRound);
        }
    }
    if has_pages {
        return several(pages(message, &all.iter().collect::<Vec<_>>(), protection), Turns::Pages);
    }
    let payload = typical(moving, protection);
    let mut usual = payload.clone();
    protection.fields().for_each(|field| field.write(&mut usual, 0));
    // A mixture of several frames could spoil a checksum that went unnoticed, so a common frame is kept whole.
    let alike: Vec<&Frame> = moving.iter().copied().filter(|frame| content(frame, protection) == usual).collect();
    let witnesses = if alike.len() * 4 >= moving.len() { &alike } else { moving };
    let values = if is_opaque { Vec::new() } else { values(message, witnesses, protection) };
    Idle { payloads: vec![payload], turns: None, values, varies }
}

impl Idle {
    /// Makes further counters run, by one payload for each step of their common round.
    pub fn add_counters(&mut self, message: &Message, all: &[Frame], driven: Option<&Counter>, further: &[Counter]) {
        let sizes = || further.iter().chain(driven).map(Counter::size);
        let length = (2..=LONGEST_ROUND).find(|length| sizes().all(|size| length % size == 0));
        let wanted = length.filter(|_| !further.is_empty() && self.turns.is_none());
        let Some(round) = wanted.and_then(|length| run(all, length as usize, driven)) else { return };
        let payload = |recorded: &Vec<u8>| {
            let mut payload = self.payloads[0].clone();
            for counter in further.iter().chain(driven) {
                counter.field.write(&mut payload, counter.field.read(recorded).unwrap_or(0));
            }
            payload
        };
        self.payloads = round.iter().map(payload).collect();
        self.turns = Some(Turns::FurtherCounters);
        let is_a_counter = |field: Field| further.iter().any(|counter| counter.field.overlaps(&field.into()));
        self.values.retain(|(signal, _)| !is_a_counter(message.signals[*signal].field));
    }
}
