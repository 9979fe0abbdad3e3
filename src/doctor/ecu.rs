//! What the ECU's lamps and trouble codes say of the bench, after a short drive with no fault. Pure.

use std::collections::BTreeMap;

use super::{EcuState, Finding, Found, Severity};
use crate::can::diagnostics::{DM1, Dtc, Reply};
use crate::can::j1939::{self, Trouble};
use crate::can::{BusId, Database, Decoder};
use crate::judge::Observer;
use crate::plan::sequence::Case;
use crate::plan::setup::{Setup, SignalId};
use crate::recording::{Direction, Entry, Event};

/// The lamps count from this mark on.
pub const WATCHING: &str = "watching";

#[derive(Clone, Copy, PartialEq)]
enum Lamp {
    Unknown,
    Dark,
    Lit,
}

fn finding(severity: Severity, state: EcuState) -> Finding {
    Finding::new(severity, "ecu", Found::Ecu(state))
}

/// The entries from the mark to the end of the steps. The ECU may say anything while it starts and stops.
fn watched(entries: &[Entry]) -> Option<(usize, usize)> {
    let is_mark = |entry: &Entry| matches!(&entry.event, Event::Mark { name, .. } if **name == *WATCHING);
    let end = entries.iter().position(|entry| matches!(entry.event, Event::End { .. }))?;
    Some((entries[..end].iter().position(is_mark)?, end))
}

/// A lamp that flashes counts as lit.
fn after(lamp: Lamp, value: Option<f64>) -> Lamp {
    match value {
        Some(value) if value != 0.0 => Lamp::Lit,
        Some(_) if lamp == Lamp::Unknown => Lamp::Dark,
        _ => lamp,
    }
}

fn lamps(setup: &Setup, lamps: &[(SignalId, Lamp)]) -> Vec<Finding> {
    if lamps.is_empty() {
        return vec![finding(Severity::Note, EcuState::NoLampBound)];
    }
    let mut findings = Vec::new();
    let dark = lamps.iter().filter(|(_, lamp)| *lamp == Lamp::Dark).map(|(id, _)| setup.signals[*id].name.to_string());
    let dark: Vec<String> = dark.collect();
    if !dark.is_empty() {
        findings.push(finding(Severity::Ok, EcuState::Dark(dark)));
    }
    for (id, lamp) in lamps {
        let name = setup.signals[*id].name.to_string();
        match lamp {
            Lamp::Dark => {}
            Lamp::Unknown => findings.push(finding(Severity::Note, EcuState::Unknown(name))),
            Lamp::Lit if name.ends_with("_failure_lamp") => {
                findings.push(finding(Severity::Fix, EcuState::Failure(name)))
            }
            Lamp::Lit => findings.push(finding(Severity::Note, EcuState::Lit(name))),
        }
    }
    findings
}

/// The latest DM1 of each source. It needs no `[diagnostics]`, because an ECU sends it by itself.
fn latest_dm1s(setup: &Setup, bus: BusId, entries: &[Entry]) -> BTreeMap<u8, Trouble> {
    let access = setup.diagnostics.j1939;
    let is_j1939 = access.map_or(setup.buses.list[bus].database.j1939, |access| access.bus == bus);
    let no_messages = Database::default();
    let mut decoder = Decoder::new(&no_messages);
    let mut latest = BTreeMap::new();
    for entry in entries.iter().filter(|_| is_j1939) {
        let Event::Frame { bus: own, direction: Direction::Received, frame } = &entry.event else { continue };
        if *own != bus {
            continue;
        }
        let Some(remarks) = decoder.decode(entry.time, 0, frame, false).remarks else { continue };
        let pgn = remarks.transfer.as_ref().map_or(j1939::pgn(frame.id), |parcel| parcel.pgn);
        if let Some(diagnosis) = remarks.diagnosis.filter(|_| pgn == DM1)
            && access.is_none_or(|access| access.ecu == diagnosis.source)
        {
            latest.extend(diagnosis.trouble.map(|trouble| (diagnosis.source, trouble)));
        }
    }
    latest
}

fn trouble_codes(setup: &Setup, observer: &Observer<'_>, watched: &[Entry]) -> Vec<Finding> {
    let severity = |is_clear: bool| if is_clear { Severity::Ok } else { Severity::Note };
    let mut findings = Vec::new();
    for (source, Trouble { lamps, codes }) in setup.ports.ids().flat_map(|bus| latest_dm1s(setup, bus, watched)) {
        let codes: Vec<Dtc> = codes.iter().map(|code| Dtc::J1939 { spn: code.spn, fmi: Some(code.fmi) }).collect();
        findings.push(finding(severity(codes.is_empty() && lamps.is_empty()), EcuState::Dm1 { source, lamps, codes }));
    }
    if setup.diagnostics.j1939.is_some() && findings.is_empty() {
        findings.push(finding(Severity::Note, EcuState::NoCodesFrom("J1939")));
    }
    if setup.diagnostics.uds.is_some() {
        let mut replies = observer.replies.heard.iter().map(|heard| &heard.reply);
        let latest = replies.rfind(|reply| matches!(reply, Reply::Uds(_)) && reply.dtcs().is_some());
        findings.push(match latest.and_then(|reply| reply.dtcs()) {
            Some(codes) => finding(severity(codes.is_empty()), EcuState::UdsCodes(codes)),
            None => finding(Severity::Note, EcuState::NoCodesFrom("UDS")),
        });
    }
    if findings.is_empty() {
        findings.push(finding(Severity::Note, EcuState::NoDiagnostics));
    }
    findings
}

/// Nothing is found if the trial ended before the mark.
pub fn findings(setup: &Setup, case: &Case, entries: &[Entry]) -> Vec<Finding> {
    let Some((from, to)) = watched(entries) else { return Vec::new() };
    let telltales = setup.signals.iter().filter(|(_, signal)| signal.is_telltale && signal.is_bound());
    let mut states: Vec<(SignalId, Lamp)> = telltales.map(|(id, _)| (id, Lamp::Unknown)).collect();
    let mut observer = Observer::new(setup, case);
    entries[..from].iter().for_each(|entry| observer.observe(entry));
    for entry in &entries[from..to] {
        observer.observe(entry);
        for (id, lamp) in &mut states {
            *lamp = after(*lamp, observer.latest(*id, entry.time));
        }
    }
    let mut findings = lamps(setup, &states);
    findings.extend(trouble_codes(setup, &observer, &entries[from..to]));
    findings
}
