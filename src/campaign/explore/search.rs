//! Chooses the points of `rig explore limits`. Coordinates are shares of the ranges. It does no I/O.
//!
//! A coarse cover comes first. From then on each round narrows the known edges, or else follows margins that dip, or
//! else makes the cover finer. The rounds do not depend on how many cases run at once.

use crate::evidence::exploration::space::{RESOLUTION, distance, halfway, neighbours};
use crate::judge::Verdict;

/// In no parameter is a gap wider than this left: 3 km/h of a truck's speed range.
const WIDEST_GAP: f64 = 0.04;
const COVER_OF_A_PLANE: usize = 120;
const COVER_OF_A_SPACE: usize = 200;
const COVER_ROUND: usize = 8;
const MOST_CORNERS: usize = 16;
const STEERED_FOR_EACH_DIMENSION: usize = 10;
/// Between two points, a margin is thought to be at most this many times as steep as around them.
const STEEPER: f64 = 2.0;
/// A margin is followed if it may shrink by this share.
const WORTHWHILE: f64 = 0.1;

#[derive(Clone, Debug)]
pub struct Proposal {
    pub position: Vec<f64>,
    /// The two sides of the edge that it narrows.
    between: Option<[usize; 2]>,
}

impl Proposal {
    pub fn at(position: Vec<f64>) -> Proposal {
        Proposal { position, between: None }
    }
}

struct Sample {
    at: Proposal,
    verdict: Verdict,
    margins: Vec<Option<f64>>,
}

pub struct Search {
    dimensions: usize,
    /// The part of the first range that is this search's own.
    slice: (f64, f64),
    dice: fastrand::Rng,
    /// With a number of points, the cover goes on until they are used up.
    points: Option<usize>,
    samples: Vec<Sample>,
    /// Where the cover may go, each with its distance to the nearest point.
    candidates: Vec<(Vec<f64>, f64)>,
    /// How many samples have been looked at for edges.
    examined: usize,
    covering: usize,
    steered: usize,
}

impl Search {
    pub fn new(dimensions: usize, slice: (f64, f64), seed: u64, points: Option<usize>) -> Search {
        let mut dice = fastrand::Rng::with_seed(seed);
        let mut candidate = || {
            let mut position: Vec<f64> = (0..dimensions).map(|_| dice.f64()).collect();
            position[0] = slice.0 + position[0] * (slice.1 - slice.0);
            (position, f64::INFINITY)
        };
        let count = if dimensions > 1 { points.unwrap_or(0).saturating_mul(2).clamp(4096, 1 << 18) } else { 0 };
        let candidates = (0..count).map(|_| candidate()).collect();
        Search {
            dimensions,
            slice,
            dice,
            points,
            samples: Vec::new(),
            candidates,
            examined: 0,
            covering: 0,
            steered: 0,
        }
    }

    pub fn learn(&mut self, at: Proposal, verdict: Verdict, margins: Vec<Option<f64>>) {
        self.occupy(&at.position);
        self.samples.push(Sample { at, verdict, margins });
    }

    /// Nothing, once the search is over.
    pub fn propose(&mut self) -> Vec<Proposal> {
        let room = self.points.map_or(usize::MAX, |points| points.saturating_sub(self.samples.len()));
        let mut round = if self.covering == 0 { self.first_cover() } else { self.narrow_edges() };
        if round.is_empty() {
            round.extend(self.follow_a_margin());
        }
        if round.is_empty() {
            round = self.cover(Vec::new(), COVER_ROUND);
        }
        round.truncate(room);
        round
    }

    fn occupy(&mut self, position: &[f64]) {
        self.candidates.iter_mut().for_each(|(own, nearest)| *nearest = nearest.min(distance(own, position)));
    }

    fn first_cover(&mut self) -> Vec<Proposal> {
        let corner = |bits: usize| {
            let mut position: Vec<f64> = (0..self.dimensions).map(|axis| (bits >> axis.min(31) & 1) as f64).collect();
            position
                .iter_mut()
                .take(1)
                .for_each(|first| *first = if *first == 0.0 { self.slice.0 } else { self.slice.1 });
            Proposal::at(position)
        };
        let mut corners: Vec<Proposal> = (0..MOST_CORNERS.min(1 << self.dimensions.min(31))).map(corner).collect();
        corners
            .retain(|corner| self.samples.iter().all(|sample| distance(&sample.at.position, &corner.position) > 1e-4));
        corners.iter().for_each(|corner| self.occupy(&corner.position));
        self.covering += 1;
        self.cover(corners, COVER_ROUND * self.dimensions.pow(2) + 1)
    }

    /// Adds points where there are fewest, until the round has `size`.
    fn cover(&mut self, mut round: Vec<Proposal>, size: usize) -> Vec<Proposal> {
        while round.len() < size {
            let next = if self.dimensions == 1 { self.next_on_a_line(&round) } else { self.next_in_a_space(&round) };
            let Some(position) = next else { break };
            self.occupy(&position);
            self.covering += 1;
            round.push(Proposal::at(position));
        }
        round
    }

    /// Its start and its width.
    fn widest_gap(&self, axis: usize, round: &[Proposal]) -> Option<(f64, f64)> {
        let (low, high) = if axis == 0 { self.slice } else { (0.0, 1.0) };
        let taken = self.samples.iter().map(|sample| &sample.at).chain(round);
        let mut line: Vec<f64> =
            taken.map(|at| at.position[axis]).filter(|own| (low - 1e-4..=high + 1e-4).contains(own)).collect();
        line.sort_by(f64::total_cmp);
        line.windows(2).map(|pair| (pair[0], pair[1] - pair[0])).max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Off the middle, so that another seed tries other points.
    fn split(&mut self, (from, gap): (f64, f64)) -> f64 {
        from + gap * (0.48 + 0.04 * self.dice.f64())
    }

    fn next_on_a_line(&mut self, round: &[Proposal]) -> Option<Vec<f64>> {
        let finest = if self.points.is_some() { 1e-3 } else { WIDEST_GAP };
        let gap = self.widest_gap(0, round).filter(|(_, width)| *width > finest)?;
        Some(vec![self.split(gap)])
    }

    /// Points that are far from each other tend to form rows, between which a hole in one parameter could hide. So
    /// every other point is moved into the widest gap of any one parameter.
    fn next_in_a_space(&mut self, round: &[Proposal]) -> Option<Vec<f64>> {
        let whole = if self.dimensions == 2 { COVER_OF_A_PLANE } else { COVER_OF_A_SPACE };
        let is_covered = self.points.is_none() && self.covering as f64 > whole as f64 * (self.slice.1 - self.slice.0);
        let (mut position, nearest) = self.candidates.iter().max_by(|a, b| a.1.total_cmp(&b.1))?.clone();
        let gaps = (0..self.dimensions).filter_map(|axis| Some((self.widest_gap(axis, round)?, axis)));
        match gaps.max_by(|a, b| a.0.1.total_cmp(&b.0.1)) {
            Some((gap, axis)) if gap.1 > WIDEST_GAP && (is_covered || self.covering.is_multiple_of(2)) => {
                position[axis] = self.split(gap);
                Some(position)
            }
            _ => (!is_covered && nearest > 0.0).then_some(position),
        }
    }

    fn positions(&self) -> Vec<&[f64]> {
        self.samples.iter().map(|sample| &sample.at.position[..]).collect()
    }

    fn apart(&self, a: usize, b: usize) -> f64 {
        distance(&self.samples[a].at.position, &self.samples[b].at.position)
    }

    /// A point that narrows an edge goes on only along its own line. Otherwise the search would trace the whole edge.
    fn narrow_edges(&mut self) -> Vec<Proposal> {
        let mut pairs: Vec<[usize; 2]> = Vec::new();
        let positions = self.positions();
        for new in self.examined..self.samples.len() {
            let others = self.samples[new].at.between.map_or_else(|| neighbours(&positions, new), Vec::from);
            for other in others {
                let verdicts = [new, other].map(|index| self.samples[index].verdict);
                let differs = verdicts[0] != verdicts[1] && verdicts.iter().all(|verdict| verdict.is_of_the_ecu());
                let pair = [new.min(other), new.max(other)];
                if differs && self.apart(new, other) > RESOLUTION && !pairs.contains(&pair) {
                    pairs.push(pair);
                }
            }
        }
        let narrowing =
            |[a, b]: [usize; 2]| Proposal { position: halfway(positions[a], positions[b]), between: Some([a, b]) };
        let round = pairs.into_iter().map(narrowing).collect();
        self.examined = self.samples.len();
        round
    }

    fn margin(&self, sample: usize, check: usize) -> Option<f64> {
        *self.samples[sample].margins.get(check).filter(|_| self.samples[sample].verdict == Verdict::Pass)?
    }

    /// How low the check's margin may be between each pair, as a share of its usual size, where that is a new low.
    fn prospects(&self, check: usize, around: &[Vec<usize>]) -> Vec<(f64, [usize; 2])> {
        let margins = || (0..self.samples.len()).filter_map(|sample| self.margin(sample, check));
        // A check that is known to fail has nothing more to find: its edges are being narrowed.
        let all = self.samples.iter().filter_map(|sample| *sample.margins.get(check)?);
        let (lowest, usual) = (all.fold(f64::INFINITY, f64::min), margins().sum::<f64>() / margins().count() as f64);
        let slope = |a: usize, b: usize| {
            Some((self.margin(a, check)? - self.margin(b, check)?).abs() / self.apart(a, b).max(RESOLUTION))
        };
        let steepest = |own: usize| around[own].iter().filter_map(|other| slope(own, *other)).fold(0.0, f64::max);
        let pairs = around.iter().enumerate().flat_map(|(a, others)| others.iter().map(move |b| [a, *b]));
        let prospect = |[a, b]: [usize; 2]| {
            let middle = (self.margin(a, check)? + self.margin(b, check)?) / 2.0;
            let bound = middle - STEEPER * steepest(a).max(steepest(b)) * self.apart(a, b) / 2.0;
            let is_worthwhile =
                lowest > 0.0 && bound < lowest * (1.0 - WORTHWHILE) && self.apart(a, b) > 2.0 * RESOLUTION;
            is_worthwhile.then_some((bound / usual, [a, b]))
        };
        pairs.filter_map(prospect).collect()
    }

    fn follow_a_margin(&mut self) -> Option<Proposal> {
        if self.steered >= STEERED_FOR_EACH_DIMENSION * self.dimensions || self.samples.len() > 2 * COVER_OF_A_SPACE {
            return None;
        }
        let positions = self.positions();
        let around: Vec<Vec<usize>> = (0..positions.len()).map(|own| neighbours(&positions, own)).collect();
        let checks = self.samples.iter().map(|sample| sample.margins.len()).max()?;
        let prospects = (0..checks).flat_map(|check| self.prospects(check, &around));
        let (_, [a, b]) = prospects.min_by(|a, b| a.0.total_cmp(&b.0))?;
        let proposal = Proposal::at(halfway(positions[a], positions[b]));
        self.steered += 1;
        Some(proposal)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Searches a function that gives a margin, and says where it looked and what it saw.
    fn search(dimensions: usize, seed: u64, margin: impl Fn(&[f64]) -> f64) -> Vec<(Vec<f64>, f64)> {
        let (mut search, mut seen) = (Search::new(dimensions, (0.0, 1.0), seed, None), Vec::new());
        loop {
            let round = search.propose();
            if round.is_empty() {
                return seen;
            }
            for proposal in round {
                let margin = margin(&proposal.position);
                seen.push((proposal.position.clone(), margin));
                search.learn(proposal, if margin > 0.0 { Verdict::Pass } else { Verdict::Fail }, vec![Some(margin)]);
            }
        }
    }

    /// After how many points a passing and a failing one lay within the resolution, on either side of `edge`.
    fn narrowed_after(seen: &[(Vec<f64>, f64)], edge: f64) -> Option<usize> {
        (0..seen.len()).find(|last| {
            let (position, margin) = &seen[*last];
            seen[..*last].iter().any(|(other, its_margin)| {
                let straddles = (position[0] - edge) * (other[0] - edge) <= 0.0;
                straddles && (*margin > 0.0) != (*its_margin > 0.0) && distance(position, other) <= RESOLUTION
            })
        })
    }

    #[test]
    fn a_hole_that_no_margin_hints_at_is_found_and_both_edges_are_narrowed() {
        for seed in 0..60 {
            let from = 0.02 + 0.9 * fastrand::Rng::with_seed(seed).f64();
            let hole = from..from + 0.041;
            for (dimensions, most) in [(1, 45), (2, 10_201 / 5)] {
                let seen = search(dimensions, seed, |at| if hole.contains(&at[0]) { -1.0 } else { 1.0 });
                assert!(
                    [hole.start, hole.end].iter().all(|edge| narrowed_after(&seen, *edge).is_some()),
                    "seed {seed}"
                );
                assert!(seen.len() <= most, "seed {seed}: {} points", seen.len());
            }
        }
    }

    #[test]
    fn margins_lead_to_a_hole_with_a_fifth_of_the_points_of_a_grid() {
        for seed in 0..60 {
            let centre = 0.1 + 0.8 * fastrand::Rng::with_seed(seed).f64();
            let seen = search(1, seed, |at| ((at[0] - centre).abs() - 0.02).min(0.08));
            let needed = [centre - 0.02, centre + 0.02].map(|edge| narrowed_after(&seen, edge).unwrap() + 1);
            assert!(needed.iter().all(|points| *points <= 101 / 5), "seed {seed}: {needed:?}");
        }
    }
}
