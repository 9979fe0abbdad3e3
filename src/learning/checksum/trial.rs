//! Fits a rule to some frames, and tries it on the others.

use std::collections::{HashMap, HashSet};

use crate::can::{Checksum, Counter, Described, Frame, SplitField};

/// The longest list of constants that is fitted.
const MOST_COUNTS: u128 = 256;
/// More would not make a rule surer.
const ENOUGH_RANK: usize = 32;
const PROBES: usize = 4;

/// One place in the different payloads of one id.
pub struct Trial<'a> {
    pub frames: &'a [&'a Frame],
    pub own: &'a SplitField,
    pub counter: Option<&'a Counter>,
    /// Pairs of frames that differ in this place and must share a constant. They refute a wrong rule quickly.
    probes: Vec<(&'a Frame, &'a Frame)>,
}

/// A rule that predicts every frame.
pub struct Fit {
    pub rule: Described,
    /// How many frames had no part in fitting it, and differ from all that had.
    pub held_out: usize,
    /// A wrong rule would fit once in 2 to this power.
    pub evidence: usize,
    /// The covered bytes that changed.
    pub varying: Vec<usize>,
}

/// How many of the vectors are independent under XOR. The others say nothing new about a CRC.
fn rank(vectors: impl Iterator<Item = Vec<u8>>) -> usize {
    let mut basis: Vec<(usize, u8, Vec<u8>)> = Vec::new();
    for mut vector in vectors {
        for (byte, bit, known) in &basis {
            if vector[*byte] & bit != 0 {
                vector.iter_mut().zip(known).for_each(|(own, other)| *own ^= other);
            }
        }
        if let Some(byte) = vector.iter().position(|byte| *byte != 0) {
            basis.push((byte, 1 << vector[byte].trailing_zeros(), vector));
        }
        if basis.len() == ENOUGH_RANK {
            break;
        }
    }
    basis.len()
}

impl<'a> Trial<'a> {
    pub fn new(frames: &'a [&'a Frame], own: &'a SplitField, counter: Option<&'a Counter>) -> Trial<'a> {
        let mut trial = Trial { frames, own, counter, probes: Vec::new() };
        trial.probes = trial.find_probes(true);
        if trial.probes.is_empty() {
            trial.probes = trial.find_probes(false);
        }
        trial
    }

    fn find_probes(&self, by_count: bool) -> Vec<(&'a Frame, &'a Frame)> {
        let mut first_with: HashMap<u64, &Frame> = HashMap::new();
        let pairs = self.frames.iter().map(|frame| {
            let count = if by_count { self.count(frame) } else { 0 };
            (*first_with.entry(count).or_insert(frame), *frame)
        });
        let pairs: Vec<_> = pairs.filter(|(a, b)| self.own.read(a.data()) != self.own.read(b.data())).collect();
        pairs.iter().copied().step_by(pairs.len() / PROBES + 1).collect()
    }

    pub fn varies(&self) -> bool {
        !self.probes.is_empty()
    }

    fn count(&self, frame: &Frame) -> u64 {
        let count = |counter: &Counter| Some(counter.field.read(frame.data())?.wrapping_sub(counter.lowest));
        self.counter.and_then(count).unwrap_or(0)
    }

    /// The constant that would make a rule without one right for this frame.
    fn constant(&self, rule: &Described, frame: &Frame) -> u64 {
        let (actual, computed) = (self.own.read(frame.data()).unwrap_or(0), rule.compute(frame, self.own, 0));
        if rule.operation.is_sum() { actual.wrapping_sub(computed) & self.own.all_ones() } else { actual ^ computed }
    }

    pub fn predicts_all(&self, checksum: &Checksum) -> bool {
        let is_right =
            |frame: &&Frame| self.own.read(frame.data()) == Some(checksum.compute(*frame, self.own, self.counter));
        self.frames.iter().all(is_right)
    }

    /// `rule` has no constants. They are fitted: one, or else one for each count.
    pub fn fit(&self, rule: &Described) -> Option<Fit> {
        if self.probes.iter().any(|(a, b)| self.constant(rule, a) != self.constant(rule, b)) {
            return None;
        }
        self.fit_by_count(rule, 1).or_else(|| self.fit_by_count(rule, self.counts()?))
    }

    /// Like `fit`, for a rule that is known from other messages, so that all frames may go into the constants.
    pub fn complete(&self, rule: &Described) -> Option<Described> {
        self.with_constants(rule, self.frames, 1).or_else(|| self.with_constants(rule, self.frames, self.counts()?))
    }

    fn counts(&self) -> Option<usize> {
        self.counter.map(Counter::size).filter(|size| *size <= MOST_COUNTS).map(|size| size as usize)
    }

    fn with_constants(&self, rule: &Described, fitted: &[&Frame], counts: usize) -> Option<Described> {
        let mut constants = vec![None; counts];
        for frame in fitted {
            constants[self.count(frame) as usize % counts].get_or_insert_with(|| self.constant(rule, frame));
        }
        let rule = Described { constants: constants.into_iter().collect::<Option<_>>()?, ..rule.clone() };
        self.predicts_all(&Checksum::Described(rule.clone())).then_some(rule)
    }

    fn fit_by_count(&self, rule: &Described, counts: usize) -> Option<Fit> {
        let mask = self.own.mask();
        let covered = rule.covers.clone().unwrap_or_else(|| (0..self.frames[0].data().len()).collect());
        let input = |frame: &Frame| covered.iter().map(|byte| frame.data()[*byte] & !mask[*byte]).collect::<Vec<u8>>();
        let group = |frame: &Frame| self.count(frame) as usize % counts;
        let mut constants = vec![None; counts];
        let mut agrees = |frame: &&Frame| {
            let constant = self.constant(rule, frame);
            *constants[group(frame)].get_or_insert(constant) == constant
        };
        // This only saves the work below.
        if !self.frames.iter().all(&mut agrees) {
            return None;
        }
        let mut seen = HashSet::new();
        let novel: Vec<&Frame> =
            self.frames.iter().copied().filter(|frame| seen.insert((input(frame), group(frame)))).collect();
        let (fitted, held_out) = novel.split_at(novel.len() - novel.len() / 3);
        let rule = self.with_constants(rule, fitted, counts)?;
        let mut first_with: HashMap<usize, Vec<u8>> = HashMap::new();
        let differences = novel.iter().map(|frame| {
            let first = first_with.entry(group(frame)).or_insert_with(|| input(frame));
            input(frame).iter().zip(first).map(|(own, first)| own ^ *first).collect()
        });
        let evidence = rank(differences) * self.own.length();
        let changes =
            |byte: &usize| novel.iter().any(|frame| (frame.data()[*byte] ^ novel[0].data()[*byte]) & !mask[*byte] != 0);
        Some(Fit {
            rule,
            held_out: held_out.len(),
            evidence,
            varying: covered.iter().copied().filter(changes).collect(),
        })
    }
}
