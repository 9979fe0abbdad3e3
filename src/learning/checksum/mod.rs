//! Finds a message's checksum and its rule.

mod rules;
mod trial;

use std::cmp::Reverse;
use std::collections::HashSet;

use super::layout::{self, Candidate};
use super::statistics::share;
use super::{Confidence, Stream};
use crate::can::signal_names::Guard;
use crate::can::{Checksum, Counter, Described, Field, Frame, Message, Operation, SplitField};
use trial::{Fit, Trial};

/// In bits of evidence. About 2^4 usual rules are tried on a place, and 2^12 rare ones.
const FOR_A_USUAL_RULE: usize = 16;
const FOR_A_RARE_RULE: usize = 32;
const FOR_CERTAINTY: usize = 48;
const FEWEST_HELD_OUT: usize = 4;

/// Why a rule is believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grounds {
    /// It predicts every frame, and so many different ones were held out from fitting it.
    HeldOut(usize),
    /// It is a whole rule of a maker, a standard or this bus, and predicts the few different frames that there are.
    KnownRule(usize),
    /// Other messages have this kind of rule, but there are too few different frames to test its constants.
    KnownKind,
}

#[derive(Clone, Debug)]
pub struct FoundChecksum {
    pub checksum: Checksum,
    pub field: SplitField,
    pub confidence: Confidence,
    pub grounds: Grounds,
    pub is_named: bool,
    /// The rule without its constants, which other messages of the bus may share.
    kind: Option<Described>,
}

/// The different payloads of one id, in the order in which they first came.
pub struct Search<'a> {
    frames: Vec<&'a Frame>,
    length: usize,
    /// The likeliest first, each with the part of the payloads in which it had changed.
    candidates: Vec<(Candidate, f64)>,
}

fn is_named(candidate: &Candidate) -> bool {
    candidate.hint == Some(Guard::Checksum)
}

fn fixed_rule(trial: &Trial<'_>) -> Option<Checksum> {
    let has_j1939_counter =
        trial.counter.is_some_and(|counter| matches!(counter.field.0[..], [part] if part.bytes() == (7..=7, 0)));
    rules::fixed(trial.own, has_j1939_counter).into_iter().find(|rule| trial.predicts_all(rule))
}

/// The same rule as an AUTOSAR profile, whose data ids can be compared with the maker's.
fn as_profile(trial: &Trial<'_>, rule: &Described) -> Option<Checksum> {
    let (Operation::Crc(model), Some(counter), [field]) = (rule.operation, trial.counter, &trial.own.0[..]) else {
        return None;
    };
    let fits = |profile: &Checksum, frame: &Frame| {
        trial.own.read(frame.data()) == Some(profile.compute(frame, trial.own, Some(counter)))
    };
    let profile = match (model.polynomial, field.length, rule.suffix.len(), field.bytes().1) {
        (0x2F, 8, 1, 0) if (counter.lowest, counter.highest) == (0, 15) => {
            let mut data_ids = [0; 16];
            for (count, data_id) in (0..).zip(&mut data_ids) {
                let frame = trial.frames.iter().find(|frame| counter.field.read(frame.data()) == Some(count))?;
                *data_id = (0..=255).find(|id| fits(&Checksum::Profile2 { data_ids: [*id; 16] }, frame))?;
            }
            Checksum::Profile2 { data_ids }
        }
        (0x1021, 16, 2, 0) if rule.constants.len() == 1 => {
            (0..=0xFFFF).map(|data_id| Checksum::Profile5 { data_id }).find(|profile| fits(profile, trial.frames[0]))?
        }
        _ => return None,
    };
    trial.predicts_all(&profile).then_some(profile)
}

impl<'a> Search<'a> {
    pub fn new(stream: &'a Stream, message: &Message) -> Search<'a> {
        let mut seen = HashSet::new();
        let frames: Vec<&Frame> = stream.frames.iter().filter(|frame| seen.insert(frame.data())).collect();
        let length = stream.length();
        let nibbles = (0..2 * length).map(|nibble| Field::little(4 * nibble, 4));
        let bytes =
            [4, 2, 1].into_iter().flat_map(|count| (0..length).flat_map(move |at| layout::whole_bytes(at, count)));
        let mut places = layout::plain_signals(message);
        places.retain(|signal| signal.hint != Some(Guard::Counter) && signal.field.length() >= 3);
        places.extend(layout::undescribed(message, bytes.chain(nibbles)));
        let sample = || frames.windows(2).step_by(frames.len() / 500 + 1);
        let changes =
            |field: Field| share(sample().map(|pair| field.read(pair[0].data()) != field.read(pair[1].data())));
        // Without a signal, a byte that rests beside a checksum could pass for its upper half.
        let rate = |place: &Candidate| match place.field.0[0] {
            field if place.is_signal || field.length <= 8 => changes(field),
            field => field.bytes().0.map(|byte| changes(Field::little(8 * byte, 8))).fold(1.0, f64::min),
        };
        let mut candidates: Vec<_> =
            places.into_iter().map(|place| (rate(&place), place)).map(|(r, p)| (p, r)).collect();
        // Under an XOR, every byte is the checksum of the others.
        candidates.sort_by_key(|(place, rate)| {
            let span = place.field.0[0].bytes().0;
            let from_an_end = if span.end() + 1 == length { 0 } else { (span.start() + 1).min(2) };
            (!is_named(place), *rate < 0.8, Reverse(place.field.length()), from_an_end)
        });
        Search { frames, length, candidates }
    }

    fn beside<'b>(&'b self, counter: Option<&'b Counter>) -> impl Iterator<Item = &'b (Candidate, f64)> {
        self.candidates
            .iter()
            .filter(move |(place, _)| counter.is_none_or(|counter| !counter.field.overlaps(&place.field)))
    }

    /// A rule that this message's own frames prove.
    pub fn learn(&self, counter: Option<&Counter>) -> Option<FoundChecksum> {
        let lively = self.beside(counter).filter(|(place, rate)| is_named(place) || *rate >= 0.3);
        let trials = lively.map(|(place, _)| (place, Trial::new(&self.frames, &place.field, counter)));
        let trials: Vec<_> =
            trials.filter(|(_, trial)| trial.varies() && self.frames.len() >= 3 * FEWEST_HELD_OUT).collect();
        let (named, others) = trials.split_at(trials.partition_point(|(place, _)| is_named(place)));
        [named, others].into_iter().find_map(|trials| {
            let usual = trials.iter().find_map(|(place, trial)| self.by_usual_rules(place, trial));
            usual.or_else(|| trials.iter().find_map(|(place, trial)| self.by_rare_rules(place, trial)))
        })
    }

    fn by_usual_rules(&self, place: &Candidate, trial: &Trial<'_>) -> Option<FoundChecksum> {
        // J1939 folds its sum, so no constant can stand for the id.
        if let Some(checksum @ (Checksum::J1939 | Checksum::Tsc1)) = fixed_rule(trial) {
            let grounds = Grounds::HeldOut(self.frames.len());
            let (field, is_named) = (place.field.clone(), is_named(place));
            return Some(FoundChecksum {
                checksum,
                field,
                confidence: Confidence::Sure,
                grounds,
                is_named,
                kind: None,
            });
        }
        let fits = rules::usual(place.field.length()).into_iter().filter_map(|rule| trial.fit(&rule));
        let fit = fits.into_iter().find(|fit| fit.evidence >= FOR_A_USUAL_RULE && fit.held_out >= FEWEST_HELD_OUT)?;
        Some(found(place, trial, fit))
    }

    fn by_rare_rules(&self, place: &Candidate, trial: &Trial<'_>) -> Option<FoundChecksum> {
        let is_enough = |fit: &Fit| {
            // A copy of one byte is a sum too.
            let is_no_copy =
                fit.varying.len() >= 2 || is_named(place) || matches!(fit.rule.operation, Operation::Crc(_));
            fit.evidence >= FOR_A_RARE_RULE && fit.held_out >= FEWEST_HELD_OUT && is_no_copy
        };
        // The search is long, so it is thorough only where checksums usually are.
        let is_likely = is_named(place) || self.is_at_an_end(place);
        if !is_likely && !place.is_signal && self.length > 8 {
            return None;
        }
        let fit = rules::rare(&place.field, self.length, is_likely, |rule| trial.fit(rule).filter(is_enough))?;
        Some(found(place, trial, fit))
    }

    /// For a message that changes too little to prove a rule. `proven` are those of the bus, with their messages' lengths.
    pub fn borrow(&self, counter: Option<&Counter>, proven: &[(FoundChecksum, usize)]) -> Option<FoundChecksum> {
        let is_blank = self.frames.iter().all(|frame| frame.data().iter().all(|byte| *byte == 0));
        self.beside(counter).find_map(|(place, _)| {
            let is_in_the_same_place = |(other, length): &&(FoundChecksum, usize)| {
                let ((own, shift), (theirs, their_shift)) = (place.field.0[0].bytes(), other.field.0[0].bytes());
                shift == their_shift && (own == theirs || self.length - own.end() == length - theirs.end())
            };
            let alike = proven.iter().filter(|(other, _)| other.field.length() == place.field.length());
            let alike: Vec<_> = alike.filter(|other| is_named(place) || is_in_the_same_place(other)).collect();
            let could_be_chance = is_blank || self.frames.len() * place.field.length() < 8;
            if !is_named(place) && (alike.len() < 2 || could_be_chance) {
                return None;
            }
            let trial = Trial::new(&self.frames, &place.field, counter);
            let adopt = |checksum, confidence, grounds| {
                let (field, is_named) = (place.field.clone(), is_named(place));
                FoundChecksum { checksum, field, confidence, grounds, is_named, kind: None }
            };
            let fixed = fixed_rule(&trial);
            let is_portable =
                |rule: &&Checksum| matches!(rule, Checksum::Described(_)) || Some(*rule) == fixed.as_ref();
            let mut whole = alike.iter().map(|(other, _)| &other.checksum).filter(is_portable);
            let of_this_bus =
                whole.find(|rule| fits_the_counter(rule, counter, self.length) && trial.predicts_all(rule));
            if let Some(rule) = of_this_bus.or(fixed.as_ref().filter(|_| is_named(place) && !is_blank)) {
                return Some(adopt(rule.clone(), Confidence::Likely, Grounds::KnownRule(self.frames.len())));
            }
            let kinds = alike.iter().filter_map(|(other, _)| other.kind.as_ref()).filter(|kind| kind.covers.is_none());
            // Constants by the count would fit any bytes that repeat with the counter.
            let is_checksum =
                |rule: &Described| is_named(place) || (rule.constants.len() > 1 && self.looks_random(place));
            let rule = kinds.filter(|_| trial.varies()).find_map(|kind| trial.complete(kind)).filter(is_checksum)?;
            Some(adopt(
                as_profile(&trial, &rule).unwrap_or(Checksum::Described(rule)),
                Confidence::Unsure,
                Grounds::KnownKind,
            ))
        })
    }

    fn is_at_an_end(&self, place: &Candidate) -> bool {
        let span = place.field.0[0].bytes().0;
        *span.start() == 0 || span.end() + 1 == self.length
    }

    fn looks_random(&self, place: &Candidate) -> bool {
        let values: HashSet<_> = self.frames.iter().map(|frame| place.field.read(frame.data())).collect();
        let uses_every_bit = values.iter().flatten().fold(0, |all, value| all | value) == place.field.all_ones();
        self.frames.len() >= 8
            && uses_every_bit
            && values.len() * 2 > self.frames.len().min(1 << place.field.length().min(16))
    }

    /// What is named as a checksum and changes, or lies where checksums do and behaves like one.
    pub fn suspect(&self, counter: Option<&Counter>) -> Option<SplitField> {
        let is_suspect = |(place, rate): &&(Candidate, f64)| {
            let behaves =
                *rate >= 0.9 && self.is_at_an_end(place) && self.looks_random(place) && self.follows_the_rest(place);
            if is_named(place) { *rate > 0.0 } else { behaves && (place.is_signal || place.field.length() == 8) }
        };
        self.beside(counter).find(is_suspect).map(|(place, _)| place.field.clone())
    }

    /// Whether hardly any two payloads differ in this place alone. A few may be corrupt.
    fn follows_the_rest(&self, place: &Candidate) -> bool {
        let mut rests = HashSet::new();
        let is_new = |frame: &&Frame| {
            let mut rest = frame.data().to_vec();
            place.field.write(&mut rest, 0);
            rests.insert(rest)
        };
        share(self.frames.iter().map(is_new)) >= 0.9
    }
}

/// Whether the ECU file could give this message the rule.
fn fits_the_counter(rule: &Checksum, counter: Option<&Counter>, length: usize) -> bool {
    let Checksum::Described(rule) = rule else { return true };
    let has_the_counts = rule.constants.len() <= 1 || counter.is_some_and(|c| c.size() == rule.constants.len() as u128);
    has_the_counts && rule.covers.iter().flatten().all(|byte| *byte < length)
}

fn found(place: &Candidate, trial: &Trial<'_>, fit: Fit) -> FoundChecksum {
    let kind = Described { constants: Vec::new(), ..fit.rule.clone() };
    let is_sure =
        fit.evidence >= FOR_CERTAINTY && (fit.varying.len() >= 2 || matches!(kind.operation, Operation::Crc(_)));
    FoundChecksum {
        checksum: fixed_rule(trial).or_else(|| as_profile(trial, &fit.rule)).unwrap_or(Checksum::Described(fit.rule)),
        field: place.field.clone(),
        confidence: if is_sure { Confidence::Sure } else { Confidence::Likely },
        grounds: Grounds::HeldOut(fit.held_out),
        is_named: is_named(place),
        kind: Some(kind),
    }
}
