//! Decides on what the boards, the supplies and the host have shown. Pure.

use super::{Finding, Found, LatenessEffect, Severity};
use crate::bench::{BoardError, BoardProbe, Host, SupplyError, SupplyProbe};
use crate::engine::HARMLESS_DELAY;
use crate::plan::setup::{Board, Supply};
use crate::recording::{Entry, Event, TroubleKind};
use crate::units::Time;

/// Beyond this a short cycle is visibly uneven.
const TOLERABLE_LATENESS: Time = Time::millis(5);
/// One brief trouble more than this needs fixing, and stands for all that follow.
const TOLERABLE_TROUBLES: usize = 4;

pub fn board(board: &Board, probe: Result<BoardProbe, BoardError>) -> Vec<Finding> {
    let finding = |severity, found| Finding::new(severity, &board.device, found);
    let BoardProbe { relays, energised, inputs, slowest } = match probe {
        Ok(probe) => probe,
        Err(cause) => return vec![finding(Severity::Fix, Found::BoardFailed(cause))],
    };
    if !board.reads_back() {
        return vec![finding(Severity::Note, Found::BoardCannotBeRead)];
    }
    let mut findings = vec![finding(Severity::Ok, Found::BoardAnswers { relays, high_inputs: inputs, slowest })];
    if energised != 0 {
        findings.push(finding(Severity::Fix, Found::RelaysEnergised { relays: energised }));
    }
    if board.highest_input > 0 && slowest > board.poll {
        findings.push(finding(Severity::Note, Found::ReadingSlowerThanPoll));
    }
    findings
}

pub fn supply(supply: &Supply, probe: Result<SupplyProbe, SupplyError>) -> Finding {
    let (severity, found) = match probe {
        Ok(SupplyProbe { identity, channel: Some(selected), reading: None }) if supply.channel.is_none() => {
            (Severity::Note, Found::SupplyChannelUnstated { identity, selected })
        }
        Ok(SupplyProbe { identity, reading: None, .. }) => (Severity::Ok, Found::SupplyOff { identity }),
        Ok(SupplyProbe { reading: Some(reading), .. }) => (Severity::Fix, Found::SupplyOn { volts: reading.volts }),
        Err(cause) => (Severity::Fix, Found::SupplyFailed(cause)),
    };
    Finding::new(severity, &supply.device, found)
}

pub fn host(host: Host) -> Vec<Finding> {
    let (severity, effect) = if host.usual_lateness > HARMLESS_DELAY {
        (Severity::Fix, LatenessEffect::StarvesRestbus)
    } else if host.usual_lateness > TOLERABLE_LATENESS {
        (Severity::Note, LatenessEffect::WidensIntervals)
    } else {
        (Severity::Ok, LatenessEffect::None)
    };
    let lateness = Found::Lateness { usual: host.usual_lateness, worst: host.worst_lateness, effect };
    let mut findings = vec![Finding::new(severity, "host", lateness)];
    if !host.has_priority {
        findings.push(Finding::new(Severity::Note, "host", Found::NoPriority));
    }
    if host.cores_may_sleep {
        findings.push(Finding::new(Severity::Note, "host", Found::CoresMaySleep));
    }
    findings
}

/// A trouble that comes again is given once.
pub fn troubles(entries: &[Entry]) -> Vec<Finding> {
    let troubles = entries
        .iter()
        .filter_map(|entry| if let Event::Trouble(trouble) = &entry.event { Some(trouble) } else { None });
    let mut distinct = Vec::new();
    for (earlier, trouble) in troubles.enumerate() {
        let severity = if trouble.lasting || trouble.kind == TroubleKind::BusOff || earlier == TOLERABLE_TROUBLES {
            Severity::Fix
        } else if earlier < TOLERABLE_TROUBLES {
            Severity::Note
        } else {
            continue;
        };
        let seen = (severity, &trouble.device, &trouble.cause);
        if !distinct.contains(&seen) {
            distinct.push(seen);
        }
    }
    distinct
        .into_iter()
        .map(|(severity, device, cause)| Finding::new(severity, device, Found::Trouble { cause: cause.clone() }))
        .collect()
}
