//! The parts of a case's id, such as `lane_departure/ldws/left/attempt2`. Only whole parts are ever compared.

use crate::judge::CaseResult;
use crate::regulation::System;

pub fn sequence(id: &str) -> &str {
    id.split_once('/').map_or(id, |(first, _)| first)
}

pub fn is_of_system(id: &str, system: System) -> bool {
    id.split('/').nth(1) == Some(system.name())
}

/// `moving_target/aebs` is under `moving_target`, and `moving_target_wet/aebs` is not.
pub fn is_under(id: &str, outer: &str) -> bool {
    id.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '~']))
}

/// The id of the planned case: for an attempt in a log, that is the id without the attempt's number.
pub fn planned(case: &CaseResult) -> &str {
    match case.id.rsplit_once("/attempt") {
        Some((id, number)) if case.span.is_some() && number.parse::<usize>().is_ok() => id,
        _ => &case.id,
    }
}
