//! A signal that is stale, "not available", in error or failing its checksum is unknown, never "off".

use hil_rig::internals::{Defects, Device, Frame, Id, ReferenceEcu, Time};
use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED, own_sequence};

const HMI: u32 = 0x18FF102A;
const XBR: u32 = 0x0C040B2A;

/// The reference ECU, with each frame replaced by what a function makes of it and of the time in seconds.
pub struct Tampered<F> {
    ecu: ReferenceEcu,
    change: F,
    /// The time counts from the start of the first case, which follows the identification.
    ignitions: Vec<f64>,
    energised: u64,
}

pub fn tampered<F: FnMut(f64, Frame) -> Vec<Frame>>(change: F) -> Tampered<F> {
    Tampered { ecu: ReferenceEcu::new(Defects::parse(&[]).unwrap()), change, ignitions: Vec::new(), energised: 0 }
}

impl<F: FnMut(f64, Frame) -> Vec<Frame>> Device for Tampered<F> {
    fn buses(&self) -> &[&str] {
        self.ecu.buses()
    }
    fn relays(&mut self, now: Time, energised: u64) {
        if energised & !std::mem::replace(&mut self.energised, energised) & 1 == 1 {
            self.ignitions.push(now.as_seconds());
        }
        self.ecu.relays(now, energised);
    }
    fn inputs(&self, now: Time) -> u64 {
        self.ecu.inputs(now)
    }
    fn acknowledges(&self, now: Time) -> bool {
        self.ecu.acknowledges(now)
    }
    fn receive(&mut self, now: Time, bus: usize, frame: &Frame) {
        self.ecu.receive(now, bus, frame);
    }
    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        let mut own = Vec::new();
        self.ecu.poll(now, &mut own);
        let Some(time) = self.ignitions.get(1).map(|on| now.as_seconds() - on + 1.02) else {
            return frames.extend(own);
        };
        frames.extend(
            own.into_iter()
                .flat_map(|(bus, frame)| (self.change)(time, frame).into_iter().map(move |frame| (bus, frame))),
        );
    }
    fn deadline(&self) -> Time {
        self.ecu.deadline()
    }
}

fn with_byte(mut frame: Frame, index: usize, change: impl Fn(u8) -> u8) -> Frame {
    frame.data_mut()[index] = change(frame.data()[index]);
    frame
}

fn with_id(mut frame: Frame, id: u32) -> Frame {
    frame.id = Id::extended(id);
    frame
}

const QUIET: &str = "after = 'ready'\nexpect = 'aebs_off_lamp == off and aebs_brake_demand <= 0 m/s²'";

#[rstest]
#[case::untouched(HMI, |frame| vec![frame], 0, "held 4 s")]
#[case::other_priority(HMI, |frame| vec![with_id(frame, 0x0CFF102A)], 0, "held 4 s")]
#[case::lit(HMI, |frame| vec![with_byte(frame, 0, |byte| byte | 1)], 1, "the AEBS deactivation lamp was lit")]
#[case::missing(HMI, |_| vec![], 3, "no sample came in time")]
#[case::not_available(HMI, |frame| vec![with_byte(frame, 0, |byte| byte | 3)], 3, "not available")]
#[case::in_error(HMI, |frame| vec![with_byte(frame, 0, |byte| byte | 2)], 3, "in error")]
#[case::empty(HMI, |frame: Frame| vec![Frame::new(frame.id, frame.kind, &[]).unwrap()], 3, "too short")]
#[case::second_sender(HMI, |frame| vec![frame, with_id(frame, 0x18FF1017)], 3, "several addresses")]
#[case::bad_checksum(XBR, |frame| vec![with_byte(frame, 7, |byte| byte ^ 0x10)], 3, "failed the checksum")]
#[case::repeated_counter(XBR, |frame| vec![frame, frame], 3, "counter repeated")]
fn half_a_second_of_doubt_spoils_a_hold(
    #[case] id: u32,
    #[case] change: fn(Frame) -> Vec<Frame>,
    #[case] code: i32,
    #[case] text: &str,
) {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("{ wait = '4s' }", QUIET));
    let ecu = tampered(
        move |time, frame| {
            if frame.id.number == id && (5.0..5.5).contains(&time) { change(frame) } else { vec![frame] }
        },
    );
    lab.run_on("own.toml", ecu).exits(code).says(text);
}

#[rstest]
#[case("", 0)]
#[case("message.Hmi.source_address = 0xA0", 0)]
#[case("message.Hmi.source_address = 0x2A", 3)]
#[case("j1939 = false", 3)]
fn j1939_messages_match_by_pgn_unless_the_source_is_set(#[case] setting: &str, #[case] code: i32) {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("{ wait = '1s' }", QUIET)).edit(
        REFERENCE_ECU,
        "message.CCVS1",
        &format!("{setting}\nmessage.CCVS1"),
    );
    lab.cut(REFERENCE_ECU, "# Faults that need");
    let ecu = tampered(|_, frame| vec![if frame.id.number == HMI { with_id(frame, 0x18FF10A0) } else { frame }]);
    lab.run_on(&format!("own.toml --rig {SIMULATED}"), ecu).exits(code);
}

#[test]
fn a_value_from_before_the_ignition_cycle_proves_nothing_after_it() {
    let lab = Lab::new();
    let steps = "{ set = { ignition = 'off' } }, { wait = '100ms' }, { set = { ignition = 'on' }, mark = 'restart' }, { wait = '2s' }";
    lab.write("own.toml", own_sequence(steps, "after = 'restart'\nwithin = '1s'\nexpect = 'aebs_off_lamp == off'"));
    lab.edit(REFERENCE_ECU, "\"vehicle.Hmi.AebsOff\"", "{ can = 'vehicle.Hmi.AebsOff', timeout = '60s' }");
    let ecu = tampered(|time, frame| if time > 3.6 { vec![] } else { vec![frame] });
    lab.run_on(&format!("own.toml --rig {SIMULATED}"), ecu).exits(3).says("had not sent it since ignition on");
}

#[test]
fn a_declared_meaning_of_silence_is_used_and_reported() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "\"vehicle.Hmi.LdwsFailure\"", "{ can = 'vehicle.Hmi.LdwsFailure', silence = 'on' }");
    let outcome = lab
        .run(&format!("sequences/failure_detection.toml --case ldws --defect silent --rig {SIMULATED}"))
        .exits(0)
        .says("(inferred)");
    assert_eq!(outcome.check("lamp constant")["inferred"], true);
}

#[test]
fn the_longest_gap_between_samples_is_reported() {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("{ wait = '4s' }", "after = 'ready'\nexpect = 'aebs_off_lamp == off'"));
    let ecu = tampered(|time, frame| if (5.0..5.15).contains(&time) { vec![] } else { vec![frame] });
    assert_eq!(lab.run_on("own.toml", ecu).exits(0).check("own")["longest_gap"], 0.2);
}

#[test]
fn a_lamp_whose_wire_is_cut_is_unknown() {
    let lab = Lab::new();
    lab.write(
        "own.toml",
        own_sequence(
            "{ inject = 'radar_power' }, { wait = '1s' }",
            "after = 'ready'\nexpect = 'aebs_failure_lamp == off'",
        ),
    );
    lab.edit(SIMULATED, "relay = 4", "relay = 4\ncuts = ['aebs_failure_lamp']");
    lab.run(&format!("own.toml --rig {SIMULATED}")).exits(3).says("a fault cuts its wire");
}

#[test]
fn a_demand_of_four_is_emergency_braking_though_j1939_sends_it_as_3_99999() {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("{ wait = '1s' }", "after = 'ready'\nexpect = 'aebs_brake_demand >= 4 m/s²'"));
    lab.edit(REFERENCE_ECU, "message.CCVS1", "message.XBR.protection = 'none'\nmessage.CCVS1");
    for (low_byte, code) in [(0x7F, 0), (0x80, 1)] {
        let ecu = tampered(move |_, frame| {
            vec![if frame.id.number == XBR {
                Frame::classic(frame.id, [low_byte, 0x5D, 0xE0, 0xFF, 0xFF, 0xFF, 0xFF, 0])
            } else {
                frame
            }]
        });
        lab.run_on(&format!("own.toml --rig {SIMULATED}"), ecu).exits(code);
    }
}

#[rstest]
fn an_early_blip_is_not_the_warning_phase(#[values(16.5, 19.3)] blip_at: f64) {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "aebs_warning_haptic =", "# ");
    // Both modes sound for a moment, at least 1.2 s before braking, and never again.
    let blip =
        move |time: f64, byte: u8| if (blip_at..blip_at + 0.3).contains(&time) { byte | 0x14 } else { byte & !0x14 };
    let ecu = tampered(move |time, frame| {
        vec![if frame.id.number == HMI { with_byte(frame, 0, |byte| blip(time, byte)) } else { frame }]
    });
    let outcome = lab.run_on(&format!("sequences/stationary_target.toml --rig {SIMULATED}"), ecu).exits(1);
    assert_eq!(outcome.clauses("fail"), ["347/2012 II 2.4.2.1", "347/2012 II 2.4.2.2"]);
}

#[test]
fn the_brakes_let_go_soon_after_the_last_demand() {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "negate = true, only_if", "silence = '0 m/s²', negate = true, only_if");
    // The ECU falls silent 0.2 s into emergency braking.
    let mut braking_since = None;
    let ecu = tampered(move |time, frame| {
        let is_emergency = frame.id.number == XBR && frame.data()[1] < 0x5D;
        let since = if is_emergency { *braking_since.get_or_insert(time) } else { braking_since.unwrap_or(time) };
        if frame.id.number == XBR && time - since > 0.2 { vec![] } else { vec![frame] }
    });
    let outcome = lab.run_on(&format!("sequences/stationary_target.toml --rig {SIMULATED}"), ecu).exits(1);
    assert_eq!(outcome.clauses("fail"), ["347/2012 II 2.4.5"]);
}

/// An XBR with another demand, for an ECU file that does not verify its checksum.
fn demanding(frame: Frame, demand: f64) -> Frame {
    let [low, high] = (((15.687 - demand) * 2048.0).round() as u16).to_le_bytes();
    Frame::classic(frame.id, [low, high, 0xE0, 0xFF, 0xFF, 0xFF, 0xFF, 0])
}

fn lab_without_xbr_checksum() -> Lab {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "message.CCVS1", "message.XBR.protection = 'none'\nmessage.CCVS1");
    lab
}

#[test]
fn a_jerk_between_parked_cars_is_a_false_warning() {
    let ecu = tampered(|time, frame| {
        vec![if frame.id.number == XBR && (15.0..15.5).contains(&time) { demanding(frame, 3.5) } else { frame }]
    });
    lab_without_xbr_checksum()
        .run_on(&format!("sequences/false_reaction.toml --rig {SIMULATED}"), ecu)
        .exits(1)
        .says("no collision warning");
}

#[test]
fn a_jerk_that_ends_by_itself_shows_no_override() {
    // Each jerk lasts 0.3 s, whatever the driver does.
    let mut began = f64::MIN;
    let ecu = tampered(move |time, frame| {
        if frame.id.number == XBR && frame.data()[1] < 0x7D && time - began > 1.5 {
            began = time;
        }
        vec![if frame.id.number == XBR { demanding(frame, f64::from(time - began < 0.3)) } else { frame }]
    });
    let line = format!("sequences/driver_override.toml --case warning --rig {SIMULATED}");
    lab_without_xbr_checksum().run_on(&line, ecu).exits(3).says("undisturbed, it would have gone on");
}
