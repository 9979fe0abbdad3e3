//! Signals and conditions in the reader's words, so that a result needs no expression to say what happened.

use super::expr::{Binary, Expr, Unary};
use super::setup::{Role, Setup, Signal, SignalId};

/// From which demand on an event is called emergency braking, in m/s². It only chooses a word.
const EMERGENCY: f64 = 4.0;

/// Such as "the AEBS failure lamp".
pub fn name_of(signal: &Signal) -> String {
    let name = &*signal.name;
    if signal.role == Role::Fault {
        return format!("the fault {}", name.trim_start_matches("fault(").trim_end_matches(')'));
    }
    let (system, part) = name.split_once('_').unwrap_or_default();
    let warning = if system == "aebs" { "collision warning" } else { "lane departure warning" };
    match (system, part, part.strip_prefix("warning_")) {
        ("aebs", "brake_demand", _) => "the brake demand".to_owned(),
        ("aebs" | "ldws", _, Some(side @ ("left" | "right"))) => format!("the {warning} to the {side}"),
        ("aebs" | "ldws", _, Some(mode)) => format!("the {} {warning}", mode.replace('_', " ")),
        ("aebs" | "ldws", "off_lamp", _) => format!("the {} deactivation lamp", system.to_uppercase()),
        ("aebs" | "ldws", "unavailable_lamp", _) => format!("the {} \"not available\" lamp", system.to_uppercase()),
        ("aebs" | "ldws", ..) => format!("the {} {}", system.to_uppercase(), part.replace('_', " ")),
        ("true" | "vehicle", "speed", _) => "the speed".to_owned(),
        ("target1", "range", _) => "the range to the target".to_owned(),
        ("target1", ..) => format!("the target's {}", part.replace('_', " ")),
        _ if name == "ignition" => "the ignition".to_owned(),
        _ => format!("the signal {name}"),
    }
}

/// Such as "lit" or "off".
pub fn state_of(signal: &Signal, is_on: bool) -> &'static str {
    [["off", "on"], ["dark", "lit"]][usize::from(signal.is_telltale)][usize::from(is_on)]
}

/// Such as "lit" or "went off", and then "lit" or "gone off".
pub fn change_of(signal: &Signal, is_on: bool) -> [&'static str; 2] {
    match (signal.is_telltale, is_on) {
        (true, true) => ["lit", "lit"],
        (true, false) => ["went dark", "gone dark"],
        (false, true) => ["came on", "come on"],
        (false, false) => ["went off", "gone off"],
    }
}

/// If a condition says no more than that one signal is on, or that it is off.
pub fn as_a_state(condition: &Expr) -> Option<(SignalId, bool)> {
    match condition {
        Expr::Signal(id) => Some((*id, true)),
        Expr::Unary(Unary::Truth, inner) | Expr::Seen(inner) | Expr::Pulsed(inner, _) => as_a_state(inner),
        Expr::Unary(Unary::Not, inner) => as_a_state(inner).map(|(id, is_on)| (id, !is_on)),
        Expr::Binary(Binary::Equal(_), a, b) => {
            let (subject, value) = if let Some(value) = b.constant() { (a, value) } else { (b, a.constant()?) };
            as_a_state(subject)
                .filter(|_| value == 0.0 || value == 1.0)
                .map(|(id, is_on)| (id, is_on == (value == 1.0)))
        }
        _ => None,
    }
}

/// What a condition waits for, as a noun without an article, such as "emergency braking".
pub fn event_of(setup: &Setup, condition: &Expr) -> Option<String> {
    let ids = condition.signals();
    let signals: Vec<&Signal> = ids.iter().map(|id| &setup.signals[*id]).collect();
    let all_are = |start: &str| !signals.is_empty() && signals.iter().all(|signal| signal.name.starts_with(start));
    let has_constant =
        |fits: fn(f64) -> bool| condition.has(&|part| matches!(part, Expr::Constant(value) if fits(*value)));
    let state = as_a_state(condition);
    Some(match &signals[..] {
        [only] if let Some((_, is_on)) = state.filter(|(_, is_on)| !is_on || only.warns_for.is_none()) => {
            format!("change of {} to {}", name_of(only), state_of(only, is_on))
        }
        _ if all_are("ldws_warning") => "lane departure warning".to_owned(),
        _ if all_are("aebs_warning") && has_constant(|value| value == 2.0) => "second warning mode".to_owned(),
        _ if all_are("aebs_warning") => {
            let modes: Vec<&str> =
                signals.iter().map(|signal| signal.name.trim_start_matches("aebs_warning_")).collect();
            if modes.len() < 3 {
                format!("{} collision warning", modes.join(" or "))
            } else {
                "collision warning".to_owned()
            }
        }
        _ if ids == [SignalId::BRAKE_DEMAND] => {
            if has_constant(|value| value >= EMERGENCY) { "emergency braking" } else { "braking" }.to_owned()
        }
        [only] if only.name.ends_with("_range") && has_constant(|value| value == 0.0) => "impact".to_owned(),
        [only] if only.name.ends_with("_present") => "target".to_owned(),
        [only] => format!("suitable value of {}", name_of(only)),
        _ if all_are("lane_") => "suitable position in the lane".to_owned(),
        _ if let Expr::Binary(Binary::Max, a, b) = condition => {
            format!("{} or {}", event_of(setup, a)?, event_of(setup, b)?)
        }
        _ => return None,
    })
}

/// That a condition did not come true, such as "no emergency braking came" or "the AEBS failure lamp had not lit".
pub fn absence_of(setup: &Setup, condition: &Expr) -> Option<String> {
    match as_a_state(condition).map(|(id, is_on)| (&setup.signals[id], is_on)) {
        Some((signal, is_on)) if !is_on || signal.warns_for.is_none() => {
            Some(format!("{} had not {}", name_of(signal), change_of(signal, is_on)[1]))
        }
        _ => Some(format!("no {} came", event_of(setup, condition)?)),
    }
}
