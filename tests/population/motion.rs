//! Drives a scenario, and gives the true state at every tick.

use std::ops::Range;

use crate::artefacts::Artefacts;
use crate::scenario::{Approach, Departure, Passage, Scenario, Script};
use crate::world::{Lane, Moment, Object, TICK, ticks};

const DRIVER_BRAKING: f64 = 6.0;
/// Two cars 1.8 m wide, with 4.5 m between their sides.
const PARKED_LATERAL: f64 = 3.15;

#[derive(Default)]
pub struct Drive {
    pub moments: Vec<Moment>,
    /// The moments of each attempt.
    pub attempts: Vec<Range<usize>>,
    now: Moment,
}

impl Drive {
    pub fn of(scenario: &Scenario, artefacts: &Artefacts) -> Drive {
        let mut drive = Drive::default();
        drive.now.speed = scenario.attempts[0].speed;
        for attempt in &scenario.attempts {
            drive.reach(attempt.speed);
            let first = drive.moments.len();
            match &attempt.script {
                Script::Approach(script) => drive.approach(script, artefacts),
                Script::Passage(script) => drive.pass_between(script),
                Script::Departure(script) => drive.depart(script, scenario.lane, artefacts.camera_jumps),
            }
            drive.attempts.push(first..drive.moments.len());
            let Moment { speed, odometer, lane_offset, .. } = drive.now;
            drive.now = Moment { speed, odometer, lane_offset, ..Moment::default() };
            drive.cruise(4.0);
        }
        drive
    }

    fn step(&mut self, asked_deceleration: f64) {
        self.moments.push(self.now);
        self.now.advance(asked_deceleration);
    }

    fn cruise(&mut self, seconds: f64) {
        (0..ticks(seconds)).for_each(|_| self.step(0.0));
    }

    fn reach(&mut self, speed: f64) {
        while (speed - self.now.speed).abs() > 1e-9 {
            self.now.speed += (speed - self.now.speed).clamp(-TICK, 2.0 * TICK);
            self.step(0.0);
        }
        self.cruise(3.0);
    }

    fn approach(&mut self, script: &Approach, artefacts: &Artefacts) {
        let longest_lead = script.acoustic_lead.unwrap_or(0.0).max(script.optical_lead.unwrap_or(0.0));
        let (mut range, mut target_speed) = (script.first_range, script.target_speed);
        let (mut behind_range, top_speed) =
            (artefacts.object_behind.map(|gap| range + gap), self.now.speed + script.speed_gain);
        // The ticks at which these happen. `over` is the impact, or the end of closing in.
        let (mut braking, mut driver, mut over) = (None::<usize>, None::<usize>, None::<usize>);
        let mut is_hit = false;
        for tick in 0.. {
            let closing = self.now.speed - target_speed;
            let ttc = if closing > 0.0 { range / closing } else { f64::INFINITY };
            let since = |event: Option<usize>, seconds: f64| event.is_some_and(|at| tick >= at + ticks(seconds));
            if braking.is_none() && ttc <= script.braking_ttc + longest_lead {
                braking = Some(tick + ticks(longest_lead));
            }
            if over.is_none() && script.driver_ttc.is_some_and(|due| ttc <= due) {
                driver.get_or_insert(tick);
            }
            if range <= 0.0 || closing <= 0.0 {
                over.get_or_insert(tick);
            }
            let is_active = !since(driver, 0.1) && !since(over, 0.5);
            let leads_by =
                |lead: Option<f64>| is_active && lead.zip(braking).is_some_and(|(lead, at)| tick + ticks(lead) >= at);
            let now = &mut self.now;
            (now.acoustic, now.optical) = (leads_by(script.acoustic_lead), leads_by(script.optical_lead));
            let demand = match (is_active && since(braking, 0.0), now.acoustic) {
                (true, _) => script.demand,
                (false, true) => script.warning_demand,
                (false, false) => 0.0,
            };
            now.demand = (demand * 100.0).round() / 100.0;
            now.kickdown = script.driver_kicks_down && driver.is_some() && !since(driver, 0.5);
            now.brake_pedal = (driver.is_some() && !now.kickdown) || since(over, 0.6);
            now.targets[0] = Some(Object { range, rate: -closing, lateral: script.offset });
            now.behind_target =
                behind_range.map(|range| Object { range, rate: script.target_speed - now.speed, lateral: 0.2 });
            if now.speed == 0.0 && since(over, 4.0) {
                break;
            }
            if range < 120.0 && braking.is_none() && driver.is_none() {
                now.speed = top_speed.min(now.speed + 0.8 * TICK);
            }
            let asked = if now.brake_pedal { DRIVER_BRAKING } else { now.demand };
            self.step(asked);
            is_hit |= range <= 0.0;
            if is_hit && artefacts.target_is_pushed {
                (range, target_speed) = (0.0, self.now.speed);
            } else if since(braking, 0.0) {
                target_speed = (script.target_speed + script.target_gain).min(target_speed + 3.0 * TICK);
            }
            range += (target_speed - self.now.speed) * TICK;
            behind_range = behind_range.map(|range| range + (script.target_speed - self.now.speed) * TICK);
        }
    }

    fn pass_between(&mut self, script: &Passage) {
        let (rears, mut reacted_for) = (self.now.odometer + script.first_range, 0.0);
        while self.now.odometer < rears + 15.0 {
            let now = &mut self.now;
            let range = rears - now.odometer;
            now.targets = [PARKED_LATERAL, -PARKED_LATERAL]
                .map(|side| Some(Object { range, rate: -now.speed, lateral: side + script.offset }));
            let reaction =
                script.reaction.filter(|reaction| range <= reaction.range && reacted_for < reaction.duration);
            reacted_for += reaction.map_or(0.0, |_| TICK);
            (now.acoustic, now.optical, now.demand) =
                reaction.map_or((false, false, 0.0), |reaction| (reaction.acoustic, reaction.optical, reaction.demand));
            let asked = now.demand;
            self.step(asked);
        }
    }

    fn depart(&mut self, script: &Departure, lane: Lane, changes_lane: bool) {
        const STEERING: f64 = 1.5;
        let (centre, lanes_apart) = (self.now.lane_offset, lane.width + lane.marking);
        let (mut offset, mut rate, mut warned_for, mut goal) = (0.0_f64, 0.0_f64, 0.0, None::<f64>);
        let (mut acoustic, mut optical) = (false, false);
        self.cruise(4.0);
        self.now.indicator = [script.indicates && script.side > 0.0, script.indicates && script.side < 0.0];
        while goal.is_none_or(|goal| (goal - offset).abs() > 0.01 || rate.abs() > 0.05) {
            let beyond = lane.tyre_beyond(offset);
            acoustic |= script.acoustic_at.is_some_and(|at| beyond >= at);
            optical |= script.optical_at.is_some_and(|at| beyond >= at);
            warned_for += if acoustic && optical || goal.is_some() { TICK } else { 0.0 };
            (self.now.acoustic, self.now.optical) = (acoustic && warned_for < 1.5, optical && warned_for < 1.5);
            if goal.is_none() && (warned_for > 0.7 || beyond >= script.driver_returns_at.unwrap_or(0.85)) {
                goal = Some(if changes_lane && script.driver_returns_at.is_none() { lanes_apart } else { 0.0 });
            }
            let wanted = goal.map_or(script.rate, |goal| (1.2 * (goal - offset)).clamp(-0.6, 0.6));
            rate += (wanted - rate).clamp(-STEERING * TICK, STEERING * TICK);
            self.now.lane_offset = centre + script.side * offset;
            self.step(0.0);
            offset += rate * TICK;
        }
        self.now.lane_offset = centre + script.side * goal.unwrap_or_default();
    }
}
