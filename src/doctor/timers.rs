//! Tests whether the timers of the Modbus boards can be renewed.

use super::{Finding, Found, Severity};
use crate::bench::{BoardError, OpenError, TimerTrial, try_timers};
use crate::plan::format::fault::FaultKind;
use crate::plan::setup::{BoardId, Link, Role, Setup, SignalId, Wire};

/// The ignition, another control, or an open circuit. A relay that the rig file does not name may be wired to a short.
fn harmless_relay(setup: &Setup, board: BoardId) -> Option<u8> {
    let relay = |link: &Link| if let Link::Relay(wire) = link { Some(*wire) } else { None };
    let controls = setup.signals.iter().filter(|(_, signal)| signal.role != Role::Fault);
    let controls = controls.filter_map(|(_, signal)| relay(&signal.link));
    let open_faults = setup.faults.iter().filter(|fault| fault.kind == Some(FaultKind::Open));
    let ignition = relay(&setup.signals[SignalId::IGNITION].link);
    let mut wires = ignition.into_iter().chain(controls).chain(open_faults.filter_map(|fault| fault.relay));
    wires.find(|wire| wire.board == board).map(|wire| wire.channel)
}

/// Tries the boards that have a `timer` if `tries_used`, and all Modbus boards if `tries_all`.
pub fn findings(setup: &Setup, tries_used: bool, tries_all: bool) -> Result<Vec<Finding>, OpenError> {
    let (mut findings, mut wires) = (Vec::new(), Vec::new());
    for (id, board) in setup.boards.with_ids().filter(|(_, board)| board.is_modbus()) {
        let is_used = board.timer.is_some();
        let note = |found| Finding::new(Severity::Note, &board.device, found);
        match (tries_all || tries_used && is_used, harmless_relay(setup, id)) {
            (true, Some(channel)) => wires.push(Wire { board: id, channel, invert: false }),
            (true, None) => findings.push(note(Found::NoRelayForTimerTrial)),
            (false, _) if is_used => findings.push(note(Found::TimerNotTried)),
            (false, _) => {}
        }
    }
    if wires.is_empty() {
        return Ok(findings);
    }
    for (wire, trial) in wires.iter().zip(try_timers(setup, &wires)?) {
        let board = &setup.boards[wire.board];
        let severity = match &trial {
            Ok(TimerTrial::Renewable) => Severity::Ok,
            Err(cause) if !matches!(cause, BoardError::NoTimer) => Severity::Fix,
            _ if board.timer.is_some() => Severity::Fix,
            _ => Severity::Note,
        };
        let found = trial.map_or_else(Found::BoardFailed, |trial| Found::Timer { relay: wire.channel, trial });
        findings.push(Finding::new(severity, &board.device, found));
    }
    Ok(findings)
}
