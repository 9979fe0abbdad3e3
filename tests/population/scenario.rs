//! Draws what the driver, the target and the ECU will do. The truth is measured later, from what they did.

use crate::dice::Dice;
use crate::world::{KMH, Lane, Test};

pub struct Scenario {
    pub test: Test,
    pub lane: Lane,
    pub attempts: Vec<Attempt>,
}

pub struct Attempt {
    /// What was drawn to go wrong.
    pub twists: Vec<&'static str>,
    pub speed: f64,
    pub script: Script,
}

pub enum Script {
    Approach(Approach),
    Passage(Passage),
    Departure(Departure),
}

pub struct Approach {
    pub first_range: f64,
    pub offset: f64,
    pub target_speed: f64,
    /// Gained by the target once braking starts.
    pub target_gain: f64,
    /// Gained by the vehicle between the start and the warning.
    pub speed_gain: f64,
    /// The time to collision at which braking would start if the speed were kept.
    pub braking_ttc: f64,
    pub acoustic_lead: Option<f64>,
    pub optical_lead: Option<f64>,
    pub warning_demand: f64,
    pub demand: f64,
    /// The time to collision at which the driver takes over.
    pub driver_ttc: Option<f64>,
    pub driver_kicks_down: bool,
}

pub struct Passage {
    pub first_range: f64,
    pub offset: f64,
    pub reaction: Option<Reaction>,
}

#[derive(Clone, Copy)]
pub struct Reaction {
    pub range: f64,
    pub duration: f64,
    pub acoustic: bool,
    pub optical: bool,
    pub demand: f64,
}

pub struct Departure {
    pub side: f64,
    pub rate: f64,
    /// Where the tyre is, beyond the marking, when each mode comes.
    pub acoustic_at: Option<f64>,
    pub optical_at: Option<f64>,
    pub driver_returns_at: Option<f64>,
    pub indicates: bool,
}

impl Scenario {
    pub fn draw(dice: &mut Dice) -> Scenario {
        let test = dice.pick(&[Test::Stationary, Test::Moving, Test::FalseReaction, Test::Lane]);
        let lane = Lane { width: dice.between(3.55, 3.9), marking: dice.pick(&[0.1, 0.12, 0.15, 0.2, 0.3]) };
        let attempts = (0..dice.pick(&[1, 1, 1, 2, 2, 3])).map(|_| attempt(test, dice)).collect();
        Scenario { test, lane, attempts }
    }
}

fn attempt(test: Test, dice: &mut Dice) -> Attempt {
    let (nominal, tolerance) = match test {
        Test::Stationary | Test::Moving => (80.0, 2.0),
        Test::FalseReaction => (50.0, 2.0),
        Test::Lane => (65.0, 3.0),
    };
    let mut twists = Vec::new();
    let mut speed = (nominal + dice.between(-0.55, 0.55) * tolerance) * KMH;
    if dice.chance(0.08) {
        twists.push("speed near or beyond its limit");
        speed = (nominal + dice.sign() * (tolerance + dice.excess(7.0))) * KMH;
    }
    let script = match test {
        Test::Stationary | Test::Moving => Script::Approach(approach(test, dice, &mut speed, &mut twists)),
        Test::FalseReaction => Script::Passage(passage(dice, &mut twists)),
        Test::Lane => Script::Departure(departure(dice, &mut twists)),
    };
    Attempt { twists, speed, script }
}

fn approach(test: Test, dice: &mut Dice, speed: &mut f64, twists: &mut Vec<&'static str>) -> Approach {
    let is_moving = test == Test::Moving;
    let acoustic_lead = dice.between(1.56, 2.1);
    let mut approach = Approach {
        first_range: dice.between(185.0, 210.0),
        offset: dice.between(-0.3, 0.3),
        target_speed: if is_moving { dice.between(11.0, 13.0) * KMH } else { 0.0 },
        target_gain: 0.0,
        speed_gain: 0.0,
        braking_ttc: dice.between(if is_moving { 2.2 } else { 1.6 }, 2.6),
        acoustic_lead: Some(acoustic_lead),
        optical_lead: Some(dice.between(0.96, acoustic_lead + 0.3)),
        warning_demand: dice.maybe(0.2, 0.5, 1.2).unwrap_or(0.0),
        demand: dice.between(5.5, 7.0),
        driver_ttc: None,
        driver_kicks_down: dice.chance(0.4),
    };
    if dice.chance(0.45) {
        twists.push(spoil_ecu(&mut approach, is_moving, dice));
    }
    if dice.chance(0.06) {
        twists.push("offset near or beyond its limit");
        approach.offset = dice.sign() * (0.5 + dice.excess(0.7));
    }
    if is_moving && dice.chance(0.06) {
        twists.push("target's speed near or beyond its limit");
        approach.target_speed = (12.0 + dice.sign() * (2.0 + dice.excess(7.0))) * KMH;
    }
    if is_moving && dice.chance(0.08) {
        twists.push("target speeds up");
        approach.target_gain = dice.between(3.0, 25.0) * KMH;
    }
    if dice.chance(0.1) {
        twists.push("speed gained after the start");
        *speed = speed.min(dice.between(78.1, 79.5) * KMH);
        approach.speed_gain = dice.between(1.0, 3.7) * KMH;
    }
    if dice.chance(0.1) {
        let (twist, low, high) = dice.pick(&[("driver acts early", 4.0, 5.0), ("driver acts late", 0.8, 2.2)]);
        twists.push(twist);
        approach.driver_ttc = Some(dice.between(low, high));
    }
    approach
}

fn spoil_ecu(ecu: &mut Approach, is_moving: bool, dice: &mut Dice) -> &'static str {
    match dice.count(0, 10) {
        0 => {
            ecu.acoustic_lead = Some(1.4 - dice.excess(1.0));
            "late first mode"
        }
        1 => {
            ecu.optical_lead = Some(0.8 - dice.excess(0.7));
            "late second mode"
        }
        2 => {
            (ecu.acoustic_lead, ecu.optical_lead) =
                dice.pick(&[(ecu.acoustic_lead, None), (None, ecu.acoustic_lead), (None, None)]);
            "missing mode"
        }
        3 => {
            (ecu.braking_ttc, ecu.warning_demand) = (3.0 + dice.excess(0.9), 0.0);
            "early braking"
        }
        4 => {
            ecu.demand = 4.0 - dice.excess(1.5);
            "weak demand"
        }
        5 => {
            (ecu.demand, ecu.warning_demand) = (0.0, 0.0);
            "no braking"
        }
        6 | 7 => {
            let loss = (if is_moving { 20.4 } else { 24.0 } + dice.excess(14.0)) * KMH;
            ecu.warning_demand = dice.between(3.0, 3.8);
            ecu.acoustic_lead = Some(loss / ecu.warning_demand + 0.3);
            ecu.braking_ttc = dice.between(0.7, 1.1);
            "hard warning braking"
        }
        _ => {
            // At about these times, 6 m/s² just avoids the moving target, or just sheds 20 km/h.
            ecu.braking_ttc = if is_moving { 1.87 } else { 1.09 } - dice.excess(0.9);
            (ecu.demand, ecu.warning_demand) = (6.0, 0.0);
            "late braking"
        }
    }
}

fn passage(dice: &mut Dice, twists: &mut Vec<&'static str>) -> Passage {
    let mut passage =
        Passage { first_range: dice.between(90.0, 150.0), offset: dice.between(-0.1, 0.1), reaction: None };
    if dice.chance(0.08) {
        twists.push("offset near or beyond its limit");
        passage.offset = dice.sign() * (0.25 + dice.excess(0.6));
    }
    if dice.chance(0.3) {
        let (twist, acoustic, optical, demand) = dice.pick(&[
            ("false chime", true, false, 0.0),
            ("false popup", false, true, 0.0),
            ("false warning", true, true, 0.0),
            ("false braking", false, false, 5.0),
        ]);
        twists.push(twist);
        let (range, duration) = (dice.between(3.0, 58.0), dice.between(0.2, 1.5));
        passage.reaction = Some(Reaction { range, duration, acoustic, optical, demand });
    }
    passage
}

fn departure(dice: &mut Dice, twists: &mut Vec<&'static str>) -> Departure {
    let (mut rate, in_time) = (dice.between(0.17, 0.73), Some(dice.between(-0.25, 0.2)));
    if dice.chance(0.1) {
        twists.push("drift rate near or beyond its limit");
        rate = if dice.chance(0.3) { 0.1 - dice.excess(0.05) } else { 0.8 + dice.excess(0.4) };
    }
    let (side, late) = (dice.sign(), Some(0.3 + dice.excess(0.45)));
    let (twist, acoustic_at, optical_at, driver_returns_at, indicates) = match dice.count(0, 19) {
        0..=3 => (Some("late warning"), late, late, None, false),
        4 => (Some("late second mode"), in_time, late, None, false),
        5 => (Some("chime only"), in_time, None, None, false),
        6 => (Some("no warning"), None, None, None, false),
        7 => (Some("driver steers back early"), None, None, Some(dice.between(-0.3, 0.0)), false),
        8 => (Some("driver indicates"), None, None, None, true),
        _ => (None, in_time, in_time, None, false),
    };
    twists.extend(twist);
    Departure { side, rate, acoustic_at, optical_at, driver_returns_at, indicates }
}
