//! Signals that come in pulses: a flashing lamp, a beeping buzzer.

use super::trace::{Piece, Stretch, Trace, Value};
use crate::plan::expr::{FALSE, MAYBE, TRUE};
use crate::units::{Interval, Time};

/// A pulse or a pause, with the uncertain edge that leads into it.
struct Phase {
    /// Where its stretches begin and end in the list.
    first: usize,
    stop: usize,
    /// `None` where the signal is unknown.
    lit: Option<bool>,
    /// The shortest that it can have been.
    length: Time,
}

fn phases(stretches: &[Stretch]) -> Vec<Phase> {
    let mut phases: Vec<Phase> = Vec::new();
    let mut first = 0;
    for (index, stretch) in stretches.iter().enumerate() {
        let (value, length) = (stretch.value, stretch.end - stretch.start);
        let lit = value.range.is_exact().then(|| value.is_true());
        if lit.is_none() && value.doubt.is_none() && index + 1 < stretches.len() {
            continue;
        }
        match phases.last_mut() {
            Some(phase) if phase.lit == lit => (phase.stop, phase.length) = (index + 1, phase.length + length),
            _ => phases.push(Phase { first, stop: index + 1, lit, length }),
        }
        first = index + 1;
    }
    phases
}

/// Rebuilds a trace with the ranges that `ranges` overrides.
fn rewritten(trace: &Trace, ranges: Vec<Option<Interval>>) -> Trace {
    let mut result = Trace { pieces: Vec::new(), end: trace.end };
    for (piece, range) in trace.pieces.iter().zip(ranges) {
        result.push(Piece { value: Value { range: range.unwrap_or(piece.value.range), ..piece.value }, ..*piece });
    }
    result
}

/// On from the first pulse to the last, through pauses of up to `pause`.
pub fn pulsed(trace: &Trace, pause: Time) -> Trace {
    let stretches: Vec<Stretch> = trace.stretches().collect();
    let mut ranges = vec![None; stretches.len()];
    let (phases, lit) =
        (phases(&stretches), |phase: Option<&Phase>| phase.is_some_and(|phase| phase.lit == Some(true)));
    let mut open_pause = None;
    for (index, phase) in phases.iter().enumerate() {
        let is_pause = phase.lit == Some(false) && phase.length <= pause && index > 0 && lit(phases.get(index - 1));
        if lit(Some(phase)) {
            // Only the edge that leads into a pulse stays uncertain.
            let first = (phase.first..phase.stop).find(|at| stretches[*at].value.is_true()).unwrap_or(phase.first);
            ranges[first..phase.stop].fill(Some(TRUE));
        } else if is_pause && lit(phases.get(index + 1)) {
            ranges[phase.first..phases[index + 1].stop].fill(Some(TRUE));
        } else if is_pause && index + 1 == phases.len() {
            open_pause = Some(phase.first);
        }
    }
    // Whether a pause at the very end is one is not known yet.
    if let Some(first) = open_pause {
        let mut result = rewritten(&Trace { pieces: trace.pieces[..first].to_vec(), end: trace.end }, ranges);
        result.push(Piece { value: Value { held: true, ..Value::within(TRUE) }, ..trace.pieces[first] });
        return result;
    }
    rewritten(trace, ranges)
}

/// On from the first of at least two short pulses to the last. A lamp that is lit for longer is constant, not flashing.
pub fn flashing(trace: &Trace, longest: Time) -> Trace {
    let stretches: Vec<Stretch> = trace.stretches().collect();
    let phases = phases(&stretches);
    let is_short = |index: usize, lit: bool| {
        phases.get(index).is_some_and(|phase| phase.lit == Some(lit) && phase.length <= longest)
    };
    let joins_two_flashes =
        |index: usize| index > 0 && is_short(index - 1, true) && is_short(index, false) && is_short(index + 1, true);
    let mut ranges: Vec<Option<Interval>> =
        stretches.iter().map(|stretch| stretch.value.doubt.is_none().then_some(FALSE)).collect();
    for (index, phase) in phases.iter().enumerate() {
        let follows_a_pause = index > 0 && joins_two_flashes(index - 1);
        if joins_two_flashes(index) || follows_a_pause {
            ranges[phase.first..phase.stop].fill(Some(TRUE));
        } else if joins_two_flashes(index + 1) {
            // The first flash: its edge stays as uncertain as it was.
            ranges[phase.first..phase.stop].fill(None);
        } else if index > 1 && joins_two_flashes(index - 2) && !stretches[phase.first].value.range.is_exact() {
            ranges[phase.first] = Some(MAYBE);
        }
    }
    rewritten(trace, ranges)
}
