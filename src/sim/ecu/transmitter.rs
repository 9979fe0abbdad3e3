//! The frames in which the ECU sends its outputs.

use super::aebs::Reaction;
use super::mutation::{Output, Outputs};
use super::senses;
use crate::can::{Field, Frame, Id};
use crate::units::Time;

/// Why AEBS does not react, if it has a reason.
#[derive(Clone, Copy)]
pub enum Condition {
    Working,
    Failed,
    SwitchedOff,
    Blocked,
}

#[derive(Default)]
pub struct Transmitter {
    /// The last XBR: when it was sent, and its demand.
    last_demand: Option<(Time, f64)>,
    demands_sent: u64,
}

fn frame(id: u32, fields: &[(usize, usize, u64)]) -> Frame {
    let mut frame = Frame::classic(Id::extended(id), [0xFF; 8]);
    fields.iter().for_each(|(start, length, bits)| Field::little(*start, *length).write(frame.data_mut(), *bits));
    frame
}

/// The state in AEBS1, which also shows the haptic warning.
fn state(condition: Condition, reaction: Reaction, outputs: &Outputs) -> u64 {
    match condition {
        _ if outputs.is_on(Output::AebsHaptic) => 6,
        Condition::Failed => 14,
        Condition::SwitchedOff => 2,
        Condition::Blocked => 1,
        Condition::Working if reaction.overridden => 4,
        Condition::Working if reaction.emergency => 7,
        Condition::Working if reaction.acoustic || reaction.optical => 5,
        Condition::Working => 3,
    }
}

impl Transmitter {
    pub fn restart(&mut self) {
        self.last_demand = None;
    }

    /// XBR: every 200 ms while idle, every 20 ms while braking, and at once when the demand changes.
    pub fn demand(&mut self, now: Time, outputs: &Outputs) -> Option<Frame> {
        let demand = outputs.0[Output::BrakeDemand as usize];
        let is_active = demand > 0.0;
        let period = Time::millis(if is_active { 15 } else { 195 });
        if self.last_demand.is_some_and(|(sent_at, sent)| now - sent_at < period && sent == demand) {
            return None;
        }
        let raw = ((15.687 - demand) * 2048.0).round() as u64;
        let (priority, mode) = if is_active { (0, 2) } else { (3, 0) };
        let mut xbr = frame(0x0C04_0B2A, &[(0, 16, raw), (16, 2, 0), (18, 2, priority), (20, 2, mode)]);
        senses::j1939_protection().seal(&mut xbr, self.demands_sent);
        self.last_demand = Some((now, demand));
        self.demands_sent += 1;
        Some(xbr)
    }
}

/// AEBS1, the lamps, and during a lane warning FLI1.
pub fn status(condition: Condition, reaction: Reaction, outputs: &Outputs) -> Vec<Frame> {
    let (state, ttc) = (state(condition, reaction, outputs), reaction.time_to_collision);
    let level = if (5..=7).contains(&state) { state - 4 } else { 0 };
    let ttc_bits = ttc.map_or(0xFF, |ttc| (ttc.min(12.5) / 0.05) as u64);
    let flag = |start: usize, output: Output| (start, 2, u64::from(outputs.is_on(output)));
    let flags = [
        flag(0, Output::AebsOffLamp),
        flag(2, Output::AebsAcoustic),
        flag(4, Output::AebsOptical),
        flag(6, Output::AebsUnavailableLamp),
        flag(8, Output::LdwsFailureLamp),
        flag(10, Output::LdwsAcoustic),
        flag(12, Output::LdwsOptical),
        flag(14, Output::LdwsUnavailableLamp),
    ];
    let mut frames = vec![
        frame(0x0CF0_2F2A, &[(0, 4, state), (4, 4, level), (8, 3, ttc.is_some().into()), (16, 8, ttc_bits)]),
        frame(0x18FF_102A, &flags),
    ];
    if outputs.is_on(Output::LdwsLeft) || outputs.is_on(Output::LdwsRight) {
        frames.push(frame(0x10F0_072A, &[flag(4, Output::LdwsRight), flag(6, Output::LdwsLeft)]));
    }
    frames
}
