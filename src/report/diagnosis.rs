//! The findings of `rig doctor`, as text.

use super::plain;
use crate::can::diagnostics::Dtc;
use crate::doctor::{Adapter, EcuState, Finding, Found, LatenessEffect, Severity, Traffic, count_fixes};
use crate::plan::setup::Setup;
use crate::units::{Time, trimmed};

const MOST_IDS_SHOWN: usize = 8;

pub fn render(setup: &Setup, findings: &[Finding]) -> String {
    let heading = if setup.simulated { "SIMULATED bench\n" } else { "" };
    let lines: Vec<String> = findings.iter().map(line).collect();
    let summary = match count_fixes(findings) {
        0 => "Nothing to fix.".to_owned(),
        fixes => format!("{fixes} to fix."),
    };
    format!("{heading}{}\n\n{summary}\n", lines.join("\n"))
}

/// What `rig doctor` says when it has no rig file.
pub fn render_host(devices: &[String]) -> String {
    format!("This host's {}.\nTo test a bench, give its file with `--rig`.\n", attached(devices))
}

fn line(finding: &Finding) -> String {
    let word = match finding.severity {
        Severity::Ok => "ok",
        Severity::Note => "note",
        Severity::Fix => "FIX",
    };
    plain(&format!("{word:4}  {}: {}", finding.device, describe(&finding.found)))
}

fn describe(found: &Found) -> String {
    match found {
        Found::BoardFailed(cause) => cause.to_string(),
        Found::BoardCannotBeRead => {
            "its port opens. It cannot be read, so listen for its relays in `rig console`".to_owned()
        }
        Found::BoardAnswers { relays, high_inputs, slowest } => {
            format!("{relays} relays; inputs high: {}; answers within {}", channels(*high_inputs), millis(*slowest))
        }
        Found::RelaysEnergised { relays } => format!("relay {} is energised. Run `rig safe`", channels(*relays)),
        Found::ReadingSlowerThanPoll => {
            "a reading takes longer than `poll`, which widens the intervals. Raise the baud rate".to_owned()
        }
        Found::Timer { relay, trial } => format!("tried with relay {relay}: {trial}"),
        Found::TimerNotTried => "`timer` works only if the board can renew it. Test that with `--timer`".to_owned(),
        Found::NoRelayForTimerTrial => {
            "its timer was not tried, because none of its relays is a control or an open fault".to_owned()
        }
        Found::SupplyFailed(cause) => cause.to_string(),
        Found::SupplyOff { identity } => format!("{identity}; the output is off"),
        Found::SupplyChannelUnstated { identity, selected } => format!(
            "{identity}; the output is off. Set `channel`, or the voltage goes to whichever output is selected, now {selected}"
        ),
        Found::SupplyOn { volts } => format!("the output is on, at {volts} V. Run `rig safe`"),
        Found::AdapterFailed(cause) => cause.to_string(),
        Found::Adapter(adapter) => describe_adapter(adapter),
        Found::Traffic(traffic) => describe_traffic(traffic),
        Found::Trouble { cause } => cause.clone(),
        Found::NotReleased(what) => format!("not confirmed released: {what}"),
        Found::Timing(timing) => format!(
            "periods are off by {} at the 99th percentile and {} at worst; a relay takes {} to confirm",
            millis(timing.period_error_p99),
            millis(timing.period_error),
            millis(timing.relay_confirmation)
        ),
        Found::Ecu(state) => describe_ecu(state),
        Found::Attached(devices) => attached(devices),
        Found::Lateness { usual, worst, effect } => {
            let advice = match effect {
                LatenessEffect::None => "",
                LatenessEffect::WidensIntervals => ". That widens the measuring intervals; stop other work on it",
                LatenessEffect::StarvesRestbus => ", which starves the restbus. Stop other work on it",
            };
            format!("wakes {} late at the 99th percentile, and {} at worst{advice}", millis(*usual), millis(*worst))
        }
        Found::NoPriority => "no real-time priority. Allow `rtprio 50` in /etc/security/limits.conf".to_owned(),
        Found::CoresMaySleep => "its cores may sleep, and wake late. Allow writing to /dev/cpu_dma_latency".to_owned(),
    }
}

fn describe_ecu(state: &EcuState) -> String {
    let codes_of = |codes: &[Dtc]| list_or_none(&codes.iter().map(ToString::to_string).collect::<Vec<_>>());
    match state {
        EcuState::Driven(speed) => format!("driven at {} km/h, with no fault", trimmed(speed * 3.6, 1)),
        EcuState::SpeedUnbound => "not driven, because `vehicle_speed` is not bound".to_owned(),
        EcuState::SpeedNotReached => "the vehicle did not reach its speed. Does the ECU ask for braking?".to_owned(),
        EcuState::NoLampBound => "no lamp is bound, so none was watched".to_owned(),
        EcuState::Dark(lamps) => format!("dark: {}", lamps.join(", ")),
        EcuState::Failure(lamp) => format!(
            "{lamp} is lit, so no test can pass. The ECU rejects the bench or is broken: see its trouble codes, and \
             the warnings of `rig check`"
        ),
        EcuState::Lit(lamp) => format!("{lamp} is lit"),
        EcuState::Unknown(lamp) => {
            format!("{lamp} had no valid value. Check its binding, and its message's `protection`")
        }
        EcuState::Dm1 { source, lamps, codes } => {
            let lamps: Vec<String> = lamps.iter().map(ToString::to_string).collect();
            format!(
                "DM1 from 0x{source:02X}: lamps: {}; active trouble codes: {}",
                list_or_none(&lamps),
                codes_of(codes)
            )
        }
        EcuState::UdsCodes(codes) => format!("UDS: active trouble codes: {}", codes_of(codes)),
        EcuState::NoCodesFrom(protocol) => {
            format!("{protocol}: no list of trouble codes came. Check the addresses in `[diagnostics]`")
        }
        EcuState::NoDiagnostics => "its trouble codes were not read. Say how in `[diagnostics]`".to_owned(),
    }
}

fn describe_adapter(adapter: &Adapter) -> String {
    match adapter {
        Adapter::Answers { name, bitrate, latency } => {
            let rate = bitrate.map(|bitrate| format!(", at {bitrate} bit/s")).unwrap_or_default();
            format!("{name}{rate}; intervals allow for a latency of {}", millis(*latency))
        }
        Adapter::Mute => "the port answers no command. Is it a CAN adapter, and is `baud` right?".to_owned(),
        Adapter::Strange(text) => {
            let shown = text[..text.len().min(40)].escape_ascii();
            format!("the port says `{shown}` in place of a version. Is it a CAN adapter, and is `baud` right?")
        }
        Adapter::Unconfirmed => {
            "its frames are unconfirmed: it cannot tell whether they reach the bus. A `listener` can".to_owned()
        }
        Adapter::SendingUntested => "nothing was sent. `--ignition` shows whether frames reach the bus".to_owned(),
        Adapter::Load(load) => {
            format!(
                "the messages that the rig sends and reads take {:.0} to {:.0} % of the bus",
                load.least * 100.0,
                load.most * 100.0
            )
        }
        Adapter::StaysBusOff => {
            "a short can leave it bus-off until root restarts it. Set `restart-ms 20` with `ip link`".to_owned()
        }
    }
}

fn describe_traffic(traffic: &Traffic) -> String {
    match traffic {
        Traffic::Heard { frames, ids } => format!("open; heard {frames} frames with {ids} ids"),
        Traffic::SilentWithoutIgnition => {
            "open; heard 0 frames with 0 ids. With `--ignition` the ECU is switched on".to_owned()
        }
        Traffic::ErrorFrames(count) => {
            format!("{count} error frames. Check the bit rate, the termination, and that a node acknowledges")
        }
        Traffic::SecondSender { message } => {
            format!("another node sends {message}, as the rig would. Take its sender out of `emulate`")
        }
        Traffic::OtherLength { message, heard, declared } => {
            format!("{message} has {heard} bytes, and {declared} in the DBC. Is the DBC this firmware's?")
        }
        Traffic::OtherCycle { message, heard, declared } => format!(
            "{message} comes every {}, and every {} in the DBC. Set its `cycle`",
            millis(*heard),
            millis(*declared)
        ),
        Traffic::UnknownIds { ids, none_is_known } => {
            let shown: Vec<String> = ids.iter().take(MOST_IDS_SHOWN).map(ToString::to_string).collect();
            let hint = if *none_is_known { ". Is this the right bus?" } else { "" };
            format!("{} ids are not in the DBC: {}{hint}", ids.len(), shown.join(", "))
        }
        Traffic::NotHeard { message } => {
            format!("{message} was not heard. Check the ECU's power, the bit rate and the wiring, or declare `silence`")
        }
        Traffic::SerialLoad { needed_baud } => format!(
            "the restbus needs {needed_baud:.0} baud. Unless the adapter is native USB, raise `baud` or emulate less"
        ),
    }
}

fn attached(devices: &[String]) -> String {
    format!("serial ports and CAN interfaces: {}", list_or_none(devices))
}

fn millis(time: Time) -> String {
    format!("{} ms", trimmed(time.as_seconds() * 1000.0, 2))
}

fn channels(bits: u64) -> String {
    let on: Vec<String> = (0..64).filter(|bit| bits >> bit & 1 == 1).map(|bit| (bit + 1).to_string()).collect();
    list_or_none(&on)
}

fn list_or_none(items: &[String]) -> String {
    if items.is_empty() { "none".to_owned() } else { items.join(", ") }
}
