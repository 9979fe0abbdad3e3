//! The coach with one quirk, in shapes that no defect or variant of the reference ECU has.

use hil_rig::internals::{Device, Frame, FrameKind, Time};

use crate::coach::{Coach, LAWFUL};
use crate::common::{Lab, Outcome};

const IGNITION: u64 = 0x80;
const AEBS_SWITCH: u64 = 0x40;
const LDWS_SWITCH: u64 = 0x20;
const SWITCHES: u64 = AEBS_SWITCH | LDWS_SWITCH;
const FAULT: u64 = 1;

/// Bits of the cluster's frame. A lamp is dark when its bit is set.
const AEBS_LAMP_OUT: u8 = 0x80;
const LDWS_LAMP_OUT: u8 = 0x40;
const SHAKER: u8 = 0x10;

#[derive(Clone, Copy, PartialEq)]
enum Quirk {
    RefusesAPressWhileMoving,
    /// A deactivated AEBS switches itself back on above 10 m/s.
    ComesBack {
        brakes: bool,
    },
    KeepsAPressWhileMoving,
    OneSwitchStopsBoth,
    HidesTheLossOfLdws,
    /// A fault that came with the ignition off is shown only while moving, once the ignition has been cycled.
    ForgetsAnAbsentUnit,
    HealsWithoutBraking,
    /// Between these speeds, in m/s.
    Jerks(f64, f64),
}

struct Quirky {
    coach: Coach,
    quirk: Quirk,
    relays: u64,
    speed: f64,
    started: Time,
    /// The switches that were pressed in this ignition cycle, and those of them that were pressed while moving.
    pressed: u64,
    pressed_moving: u64,
    was_fast: bool,
    healed: bool,
    starts_with_absent_unit: Option<u32>,
}

impl Quirky {
    fn is_off_until_fast(&self) -> bool {
        matches!(self.quirk, Quirk::ComesBack { .. }) && self.pressed & AEBS_SWITCH != 0 && !self.was_fast
    }
}

impl Device for Quirky {
    fn buses(&self) -> &[&str] {
        self.coach.buses()
    }

    fn relays(&mut self, now: Time, energised: u64) {
        let before = std::mem::replace(&mut self.relays, energised);
        let rising = energised & !before;
        let mut kept = 0;
        if rising & IGNITION != 0 {
            kept = std::mem::take(&mut self.pressed_moving);
            (self.started, self.pressed, self.healed) = (now, 0, false);
            self.starts_with_absent_unit = self.starts_with_absent_unit.map(|starts| starts + 1);
        }
        if rising & SWITCHES != 0 {
            self.pressed |= rising & SWITCHES;
            self.pressed_moving |= if self.speed > 1.0 { rising & SWITCHES } else { 0 };
            self.was_fast = false;
        }
        if (before ^ energised) & FAULT != 0 {
            self.healed = energised & FAULT == 0;
            self.starts_with_absent_unit = (energised & (FAULT | IGNITION) == FAULT).then_some(0);
        }
        // The coach takes each press as one pulse.
        let presses = match self.quirk {
            Quirk::RefusesAPressWhileMoving if self.speed > 1.0 => 0,
            Quirk::ComesBack { .. } => rising & LDWS_SWITCH,
            Quirk::KeepsAPressWhileMoving => rising & SWITCHES | kept,
            _ => rising & SWITCHES,
        };
        self.coach.relays(now, energised & !SWITCHES);
        self.coach.relays(now, energised & !SWITCHES | presses);
    }

    fn inputs(&self, now: Time) -> u64 {
        self.coach.inputs(now)
    }

    fn acknowledges(&self, now: Time) -> bool {
        self.coach.acknowledges(now)
    }

    fn receive(&mut self, now: Time, bus: usize, frame: &Frame) {
        let ignores = |switch: u64| self.quirk == Quirk::OneSwitchStopsBoth && self.pressed & switch != 0;
        match frame.id.number {
            0x100 => {
                self.speed = f64::from(u16::from_be_bytes([frame.data()[0], frame.data()[1]]) >> 4) / 100.0;
                self.was_fast |= self.speed > 10.0;
            }
            0x180 if ignores(AEBS_SWITCH) => return,
            0x200..=0x202 if ignores(LDWS_SWITCH) || self.is_off_until_fast() => return,
            _ => {}
        }
        self.coach.receive(now, bus, frame);
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        let mut own = Vec::new();
        self.coach.poll(now, &mut own);
        let [(_, lamps), (_, brakes)] = &own[..] else { return };
        let (mut cluster, mut demand) = (lamps.data()[0], u16::from_be_bytes([brakes.data()[0], brakes.data()[1]]));
        let checks_lamps = now < self.started + Time::millis(3600);
        match self.quirk {
            Quirk::ComesBack { .. } if self.is_off_until_fast() => cluster &= !AEBS_LAMP_OUT,
            Quirk::ComesBack { brakes: false } if self.pressed != 0 => demand = 0,
            Quirk::HidesTheLossOfLdws if !checks_lamps => cluster |= LDWS_LAMP_OUT,
            Quirk::ForgetsAnAbsentUnit if !checks_lamps && self.starts_with_absent_unit > Some(1) => {
                cluster |= if self.speed < 1.0 { AEBS_LAMP_OUT } else { 0 };
            }
            Quirk::HealsWithoutBraking if self.healed => demand = 0,
            Quirk::Jerks(low, high) if cluster & SHAKER != 0 && (low..high).contains(&self.speed) => {
                demand = demand.max(300);
            }
            _ => {}
        }
        for (frame, data) in [(lamps, [cluster, 0]), (brakes, demand.to_be_bytes())] {
            frames.push((0, Frame::new(frame.id, FrameKind::Classic, &data).unwrap()));
        }
    }

    fn deadline(&self) -> Time {
        self.coach.deadline()
    }
}

fn run(lab: &Lab, quirk: Quirk, line: &str) -> Outcome {
    let ecu = Quirky {
        coach: Coach::new(LAWFUL),
        quirk,
        relays: 0,
        speed: 0.0,
        started: Time::NEVER,
        pressed: 0,
        pressed_moving: 0,
        was_fast: false,
        healed: false,
        starts_with_absent_unit: None,
    };
    lab.run_on(&format!("sequences/{line} --rig coach/rig.toml"), ecu)
}

#[rstest::rstest]
fn a_deactivation_lamp_may_flash_as_the_warning_of_a_system_that_is_on(
    #[values(Quirk::RefusesAPressWhileMoving, Quirk::ComesBack { brakes: true })] quirk: Quirk,
) {
    run(&Lab::new(), quirk, "deactivation.toml").exits(0);
}

#[rstest::rstest]
#[case::back_without_braking(Quirk::ComesBack { brakes: false }, &["347/2012 II 1.4.2"])]
#[case::kept_through_the_ignition_cycle(Quirk::KeepsAPressWhileMoving, &["347/2012 II 1.4.1", "351/2012 II 1.3.1"])]
fn a_deactivation_must_end_in_full(#[case] quirk: Quirk, #[case] clauses: &[&str]) {
    assert_eq!(run(&Lab::new(), quirk, "deactivation.toml").exits(1).clauses("fail"), clauses);
}

#[test]
fn a_press_may_not_silently_stop_the_other_system() {
    run(&Lab::new(), Quirk::OneSwitchStopsBoth, "deactivation.toml")
        .says("FAIL deactivation/aebs: LDWS is never silently off")
        .says("FAIL deactivation/ldws: AEBS is never silently off");
}

#[test]
fn a_fault_may_not_silently_stop_the_other_system() {
    let lab = Lab::new();
    lab.edit("coach/rig.toml", r#"["aebs", "ldws"]"#, r#"["aebs"]"#);
    run(&lab, Quirk::HidesTheLossOfLdws, "failure_detection.toml --case aebs/ignition_off")
        .exits(1)
        .says("LDWS is never silently off");
}

#[test]
fn a_unit_that_was_never_heard_is_remembered_too() {
    let lab = Lab::new();
    let outcome = run(&lab, Quirk::ForgetsAnAbsentUnit, "failure_detection.toml");
    assert_eq!(outcome.ids("fail"), ["failure_detection/aebs/ignition_off/sensor_supply"]);
}

#[test]
fn with_no_documented_recovery_a_dark_lamp_still_means_the_whole_function() {
    let lab = Lab::new();
    lab.edit("coach/ecu.toml", "[vehicle]", "safety_concept = 'fmea.csv'\n[vehicle]").write(
        "coach/fmea.csv",
        "id,unit,fault,system,warning,within,provision,monitored\nR,sensors,sensor_supply,aebs,aebs_failure_lamp,8s,removal,driving",
    );
    run(&lab, Quirk::HealsWithoutBraking, "safety_concept.toml").says("FAIL safety_concept/aebs/R: works again");
}

#[rstest::rstest]
fn undeclared_warning_braking_is_found_at_the_ends_of_the_speed_range(
    #[values(Quirk::Jerks(0.0, 6.0), Quirk::Jerks(25.0, 40.0))] quirk: Quirk,
) {
    let lab = Lab::new();
    let outcome = run(&lab, quirk, "driver_override.toml --case aebs/warning");
    assert_eq!(outcome.check("does not brake as a warning")["verdict"], "fail");
}
