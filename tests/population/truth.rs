//! What the law says of the true motion and the true outputs. The limits are those of level 2, row 1.

use crate::motion::Drive;
use crate::scenario::Scenario;
use crate::world::{KMH, Lane, Moment, Object, TICK, Test};

// A margin is clear when it is larger than what the artefacts can hide.
const CLEAR_SPEED: f64 = 1.0 * KMH;
const CLEAR_OFFSET: f64 = 0.15;
const CLEAR_LEAD: f64 = 0.15;
const CLEAR_TTC: f64 = 0.35;
const CLEAR_DEMAND: f64 = 0.2;
const CLEAR_WARNING_LOSS: f64 = 6.0 * KMH;
const CLEAR_IMPACT_SPEED: f64 = 10.0 * KMH;
const CLEAR_GAP: f64 = 2.0;
const CLEAR_DRIFT_RATE: f64 = 0.08;
const CLEAR_TYRE: f64 = 0.1;

const EMERGENCY_DEMAND: f64 = 4.0;

/// How far inside a limit, where 1 is just clear. The two differ where the law has two readings.
#[derive(Clone, Copy)]
struct Margin {
    name: &'static str,
    least: f64,
    most: f64,
}

impl Margin {
    fn of(name: &'static str, inside: f64, clear: f64) -> Margin {
        Margin::either(name, [inside; 2], clear)
    }

    fn either(name: &'static str, [one, other]: [f64; 2], clear: f64) -> Margin {
        // Rounding must not turn a value that is on its limit into a breach.
        Margin { name, least: one.min(other) / clear + 1e-9, most: one.max(other) / clear + 1e-9 }
    }

    fn flag(name: &'static str, holds: bool) -> Margin {
        Margin::of(name, if holds { f64::INFINITY } else { f64::NEG_INFINITY }, 1.0)
    }

    fn speed(name: &'static str, speed: f64, nominal_kmh: f64, tolerance_kmh: f64) -> Margin {
        Margin::of(name, tolerance_kmh * KMH - (speed - nominal_kmh * KMH).abs(), CLEAR_SPEED)
    }
}

fn least(margins: &[Margin]) -> f64 {
    margins.iter().map(|margin| margin.least).fold(f64::INFINITY, f64::min)
}

fn most(margins: &[Margin]) -> f64 {
    margins.iter().map(|margin| margin.most).fold(f64::INFINITY, f64::min)
}

#[derive(Default)]
pub struct Findings {
    /// Conditions that are settled before the ECU has anything to do.
    entry: Vec<Margin>,
    /// Conditions that must go on holding.
    course: Vec<Margin>,
    clauses: Vec<Margin>,
    /// The clauses that were settled before the course was disturbed.
    settled: Vec<Margin>,
    has_impact: bool,
    /// An impact that the law does not allow, or a false reaction.
    has_harm: bool,
}

impl Findings {
    fn validity(&self) -> f64 {
        least(&self.entry).min(least(&self.course))
    }

    fn may_fail(&self) -> bool {
        (self.validity() >= 0.0 && least(&self.clauses) < 0.0)
            || (least(&self.entry) >= 0.0 && least(&self.settled) < 0.0)
    }

    fn is_clearly_lawful(&self) -> bool {
        self.validity() >= 1.0 && least(&self.clauses) >= 1.0
    }

    fn is_clearly_void_and_harmless(&self) -> bool {
        most(&self.entry) <= -1.0 && least(&self.course) >= 1.0 && least(&self.clauses) >= 1.0 && !self.has_impact
    }

    /// Names each margin that is not clearly kept.
    pub fn describe(&self) -> String {
        let margins = self.entry.iter().chain(&self.course).chain(&self.clauses).filter(|margin| margin.least < 1.0);
        let mut words = vec![if self.validity() >= 0.0 { "valid" } else { "invalid" }.to_owned()];
        words.extend(margins.map(|margin| format!("{} {:+.2}", margin.name, margin.least)));
        words.extend(self.has_impact.then(|| "impact".to_owned()));
        words.join(", ")
    }
}

pub struct Truth {
    pub must_not_pass: bool,
    pub must_not_fail: bool,
    /// A valid run with a clear margin, on either side of the law.
    pub is_clear: bool,
    pub attempts: Vec<Findings>,
}

impl Truth {
    pub fn of(scenario: &Scenario, drive: &Drive) -> Truth {
        let examine = |moments: &[Moment]| match scenario.test {
            Test::Stationary | Test::Moving => approach(moments, scenario.test == Test::Moving),
            Test::FalseReaction => passage(moments),
            Test::Lane => departure(moments, scenario.lane),
        };
        let attempts: Vec<_> = drive.attempts.iter().map(|span| examine(&drive.moments[span.clone()])).collect();
        let any = |holds: fn(&Findings) -> bool| attempts.iter().any(holds);
        let is_clearly_unlawful = any(|one| one.validity() >= 1.0 && most(&one.clauses) <= -1.0);
        let is_clearly_lawful = any(Findings::is_clearly_lawful)
            && attempts.iter().all(|one| one.is_clearly_lawful() || one.is_clearly_void_and_harmless());
        Truth {
            must_not_pass: any(|one| one.has_harm || (one.validity() >= 0.0 && most(&one.clauses) < 0.0))
                || any(|one| least(&one.entry) >= 0.0 && most(&one.settled) < 0.0)
                || !any(|one| one.validity() >= 0.0),
            must_not_fail: !any(Findings::may_fail),
            is_clear: is_clearly_unlawful || is_clearly_lawful,
            attempts,
        }
    }

    pub fn label(&self) -> &'static str {
        match (self.must_not_pass, self.must_not_fail, self.is_clear) {
            (false, true, true) => "lawful, clear",
            (false, true, false) => "lawful, not clear",
            (true, false, true) => "unlawful, clear",
            (true, false, false) => "unlawful, not clear",
            (true, true, _) => "neither pass nor fail",
            (false, false, _) => "open to two readings",
        }
    }
}

fn target(moment: &Moment) -> Object {
    moment.targets[0].expect("the target is there throughout its attempt")
}

/// 347/2012, Annex II, 2.4 and 2.5.
fn approach(moments: &[Moment], is_moving: bool) -> Findings {
    let end = moments.iter().position(|now| target(now).range <= 0.0 || target(now).rate >= 0.0).unwrap();
    let (moments, last) = (&moments[..=end], &moments[end]);
    let first = |holds: fn(&Moment) -> bool| moments[..end].iter().position(holds);
    let start = &moments[moments.iter().rposition(|now| target(now).range >= 120.0).unwrap()];
    let target_speed = |now: &Moment| Margin::speed("target's speed", now.speed + target(now).rate, 12.0, 2.0);
    let driver = first(|now| now.kickdown || now.brake_pedal);
    let mut found = Findings { has_impact: target(last).range <= 0.0, ..Findings::default() };
    found.entry.push(Margin::speed("speed", start.speed, 80.0, 2.0));
    found.entry.push(Margin::of("offset", 0.5 - target(start).lateral.abs(), CLEAR_OFFSET));
    found.course.push(Margin::flag("driver keeps out", driver.is_none()));
    if is_moving {
        found.entry.push(target_speed(start));
        found.course.push(Margin { name: "target's last speed", ..target_speed(last) });
    }

    let warning = first(|now| now.acoustic || now.optical);
    // The law does not say whether the total is counted from the start or from the warning.
    let totals = [start, warning.map_or(start, |at| &moments[at])].map(|from| from.speed - last.speed);
    let outcome = match (is_moving, found.has_impact) {
        (true, true) => Margin::of("target is not hit", target(last).rate.min(-1e-3), CLEAR_IMPACT_SPEED),
        (true, false) => Margin::of("target is not hit", target(last).range, CLEAR_GAP),
        (false, _) => Margin::either("speed lost", totals.map(|total| total - 20.0 * KMH), CLEAR_IMPACT_SPEED),
    };
    found.has_harm = outcome.most < 0.0;
    let peak = moments[..end].iter().map(|now| now.demand).fold(0.0, f64::max);
    found.clauses.extend([outcome, Margin::of("emergency demand", peak - EMERGENCY_DEMAND, CLEAR_DEMAND)]);

    let Some(braking) = first(|now| now.demand >= EMERGENCY_DEMAND) else { return found };
    let lead = |onset: Option<usize>| onset.map_or(0.0, |at| (braking as f64 - at as f64) * TICK);
    let at_braking = target(&moments[braking]);
    let timing = [
        Margin::of("first mode's lead", lead(first(|now| now.acoustic)) - 1.4, CLEAR_LEAD),
        Margin::of("second mode's lead", lead(first(|now| now.acoustic && now.optical)) - 0.8, CLEAR_LEAD),
        Margin::of("time to collision", 3.0 - at_braking.range / -at_braking.rate, CLEAR_TTC),
    ];
    found.clauses.extend(timing);
    let lost = warning.map_or(0.0, |at| moments[at].speed - moments[braking].speed);
    let warning_loss = |totals: [f64; 2]| {
        let spare = totals.map(|total| (0.3 * total).max(15.0 * KMH) - lost);
        Margin::either("speed lost while warning", spare, CLEAR_WARNING_LOSS)
    };
    found.clauses.push(warning_loss(totals));
    if driver.is_none_or(|at| at > braking) {
        found.settled.extend(timing);
        // Too much is lost whatever follows, if it is too much for the largest total that could follow.
        let still_to_lose = (last.speed - (start.speed + target(start).rate)).max(0.0);
        found.settled.push(warning_loss(totals.map(|total| total + still_to_lose)));
    }
    found
}

/// 347/2012, Annex II, 2.8. The law gives no figure for "centrally": 0.25 m is the documented one.
fn passage(moments: &[Moment]) -> Findings {
    let start = moments.iter().rfind(|now| target(now).range >= 60.0).unwrap();
    let offset = start.targets.iter().flatten().map(|car| car.lateral).sum::<f64>() / 2.0;
    let reacts = moments.iter().any(|now| now.acoustic || now.optical || now.demand >= EMERGENCY_DEMAND);
    Findings {
        entry: vec![
            Margin::speed("speed", start.speed, 50.0, 2.0),
            Margin::of("offset", 0.25 - offset.abs(), CLEAR_OFFSET),
        ],
        clauses: vec![Margin::flag("no reaction", !reacts)],
        has_harm: reacts,
        ..Findings::default()
    }
}

/// 351/2012, Annex II, 2.5. The vehicle shows no direction, so a warning needs both modes.
fn departure(moments: &[Moment], lane: Lane) -> Findings {
    const LATEST_LINE: f64 = 0.3;
    let beyond = |now: &Moment| lane.tyre_beyond(now.lane_offset - moments[0].lane_offset);
    let warning = moments.iter().position(|now| now.acoustic && now.optical);
    let overdue = moments.iter().position(|now| beyond(now) > LATEST_LINE);
    let Some(decided) = warning.into_iter().chain(overdue).min() else {
        return Findings { course: vec![Margin::flag("reaches the line", false)], ..Findings::default() };
    };
    let rate = (beyond(&moments[decided]) - beyond(&moments[decided - 1])) / TICK;
    let furthest = moments[..=warning.unwrap_or(moments.len() - 1)].iter().map(beyond).fold(f64::MIN, f64::max);
    Findings {
        entry: vec![
            Margin::speed("speed", moments[decided].speed, 65.0, 3.0),
            Margin::of("drift rate", (rate - 0.1).min(0.8 - rate), CLEAR_DRIFT_RATE),
        ],
        course: vec![Margin::flag("no indicator", moments[decided].indicator == [false; 2])],
        clauses: vec![Margin::of("tyre at the warning", LATEST_LINE - furthest, CLEAR_TYRE)],
        ..Findings::default()
    }
}
