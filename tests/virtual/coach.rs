//! A second ECU, unlike the reference one in all that the regulations leave open. It packs its own bytes.

use hil_rig::internals::{Device, Frame, FrameKind, Id, Time};

use crate::common::{LAMP_TESTS, Lab};

/// Warnings begin at these times to collision, in seconds.
#[derive(Clone, Copy)]
pub struct Tuning {
    pub buzzer: f64,
    pub shaker: f64,
    pub flashing: f64,
    pub braking: f64,
    /// Seconds of braking at 5 m/s².
    pub braking_for: f64,
    /// How fast the demand rises from there to 6 m/s², in m/s³.
    pub creep: f64,
    /// How far the tyre is beyond the marking's inner edge at the lane warning.
    pub lane_line: f64,
}

pub const LAWFUL: Tuning =
    Tuning { buzzer: 4.5, shaker: 3.9, flashing: 3.5, braking: 2.9, braking_for: 99.0, creep: 0.0, lane_line: 0.1 };

#[derive(Default)]
struct Trip {
    started: f64,
    speed: f64,
    kickdown: bool,
    lines: [f64; 2],
    /// Range and closing speed of what is in the path.
    slots: [Option<(f64, f64)>; 3],
    /// When the buzzer, the shaker, the flashing and the braking began.
    stages: [Option<f64>; 4],
    switched_off: [bool; 2],
    failing_since: Option<f64>,
}

pub struct Coach {
    tuning: Tuning,
    relays: u64,
    trip: Option<Trip>,
    latched: bool,
    next: Time,
}

impl Coach {
    pub fn new(tuning: Tuning) -> Coach {
        Coach { tuning, relays: 0, trip: None, latched: false, next: Time::NEVER }
    }
}

impl Device for Coach {
    fn buses(&self) -> &[&str] {
        &["body"]
    }

    fn relays(&mut self, now: Time, energised: u64) {
        let rising = energised & !std::mem::replace(&mut self.relays, energised);
        if energised & 0x80 == 0 {
            (self.trip, self.next) = (None, Time::NEVER);
        } else if rising & 0x80 != 0 {
            self.next = now + Time::millis(600);
            self.trip = Some(Trip { started: self.next.as_seconds(), ..Trip::default() });
        } else if let Some(trip) = &mut self.trip {
            trip.switched_off[0] |= rising & 0x40 != 0;
            trip.switched_off[1] |= rising & 0x20 != 0;
        }
    }

    fn inputs(&self, _: Time) -> u64 {
        0
    }

    fn acknowledges(&self, now: Time) -> bool {
        self.trip.as_ref().is_some_and(|trip| now.as_seconds() >= trip.started - 0.2)
    }

    fn receive(&mut self, _: Time, _: usize, frame: &Frame) {
        let (Some(trip), data) = (&mut self.trip, frame.data()) else { return };
        let word = |at: usize| i16::from_be_bytes([data[at], data[at + 1]]);
        match frame.id.number {
            0x100 => (trip.speed, trip.kickdown) = (f64::from(word(0) as u16 >> 4) / 100.0, data[1] & 8 != 0),
            0x180 => trip.lines = [f64::from(word(0)) / 1e3, -f64::from(word(2)) / 1e3],
            id @ 0x200..=0x202 => {
                let sum = data[..7].iter().map(|byte| u32::from(*byte)).sum::<u32>() + 8 + (id >> 8) + (id & 0xFF);
                assert_eq!(data[7], sum as u8);
                let (distance, bearing) =
                    (f64::from(word(0) as u16) / 100.0, (f64::from(word(2)) / 100.0).to_radians());
                let in_path = data[5] & 2 != 0 && (distance * bearing.sin()).abs() < 1.7;
                trip.slots[id as usize - 0x200] = in_path.then_some((distance, f64::from(word(4) >> 2) / 100.0));
            }
            _ => {}
        }
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        self.next = now + Time::millis(10);
        let (Some(trip), now, tuning) = (&mut self.trip, now.as_seconds(), self.tuning) else { return };
        // It notices a failure 7 s after moving off, and forgets it only when driven without it.
        if self.relays & 1 == 0 {
            self.latched &= trip.speed < 5.0;
        } else if trip.speed > 4.0 || trip.failing_since.is_some() {
            self.latched |= now - *trip.failing_since.get_or_insert(now) > 7.0;
        }
        let threat = trip
            .slots
            .iter()
            .flatten()
            .find(|(_, closing)| *closing > 0.0)
            .filter(|_| !self.latched && !trip.switched_off[0]);
        let ttc = threat.map(|(range, closing)| range / closing);
        for (stage, threshold) in
            trip.stages.iter_mut().zip([tuning.buzzer, tuning.shaker, tuning.flashing, tuning.braking])
        {
            *stage = ttc.and_then(|ttc| stage.or((ttc <= threshold).then_some(now)));
        }
        let pulse = |stage: Option<f64>, half: f64| {
            stage.is_some_and(|since| (((now - since + 1e-6) / half) as u32).is_multiple_of(2))
        };
        let lamp = |system: usize| now - trip.started < 3.0 || self.latched || trip.switched_off[system];
        let lane_works = trip.speed > 16.0 && !lamp(1);
        let [left, right] = trip.lines.map(|line| lane_works && 1.2 - line > tuning.lane_line);
        let flags = [
            !(lamp(0) || pulse(trip.stages[2], 0.25)),
            !lamp(1),
            pulse(trip.stages[0], 0.1),
            trip.stages[1].is_some(),
            left,
            right,
            left || right,
            false,
        ];
        let braking = trip.stages[3].filter(|since| now - since < tuning.braking_for - 1e-6 && !trip.kickdown);
        let demand = braking.map_or(0.0, |since| (5.0 + tuning.creep * (now - since)).min(6.0));
        let cluster = flags.iter().fold(0, |byte, flag| byte << 1 | u8::from(*flag));
        for (id, data) in [(0x400, [cluster, 0]), (0x401, ((demand * 1e3) as u16).to_be_bytes())] {
            frames.push((0, Frame::new(Id::standard(id), FrameKind::Classic, &data).unwrap()));
        }
    }

    fn deadline(&self) -> Time {
        self.next
    }
}

#[rstest::rstest]
fn its_recordings_are_judged_as_logs(#[values("stationary_target", "moving_target", "false_reaction")] sequence: &str) {
    let (lab, case) = (Lab::new(), format!("{sequence}/aebs"));
    let run = lab.run_on(&format!("sequences/{sequence}.toml --rig coach/rig.toml"), Coach::new(LAWFUL)).exits(0);
    let log = run.recording_path(&case, "body.log");
    let judged = lab
        .make(&format!("judge sequences/{sequence}.toml --ecu coach/ecu.toml --log body={}", log.display()))
        .exits(0);
    assert_eq!(judged.verdicts(&judged.ids("pass")[0]), run.verdicts(&case));
}

#[test]
fn the_lamp_tests_pass_unchanged() {
    let lab = Lab::new();
    let outcome = lab.run_on(&format!("{LAMP_TESTS} --rig coach/rig.toml"), Coach::new(LAWFUL)).exits(0);
    assert_eq!(outcome.ids("pass").len(), 12, "{}", outcome.stdout);
}

#[test]
fn the_driving_tests_pass_through_radar_slots() {
    let lab = Lab::new();
    let names =
        ["stationary_target", "moving_target", "false_reaction", "driver_override", "speed_range", "lane_departure"];
    let sequences = names.map(|name| format!("sequences/{name}.toml")).join(" ");
    let outcome = lab.run_on(&format!("{sequences} --rig coach/rig.toml"), Coach::new(LAWFUL)).exits(0);
    assert_eq!(outcome.ids("pass").len(), 3 + 2 + 22 + 6, "{}", outcome.stdout);
    let outcome = outcome.says("the ECU has no curvature input");
    assert_eq!(outcome.check("does not brake as a warning")["verdict"], "pass");
}

#[test]
fn without_its_reset_steps_a_latched_failure_spoils_the_next_case() {
    let lab = Lab::new();
    lab.edit("coach/ecu.toml", "reset = ", "# ");
    let outcome = lab.run_on("sequences/failure_detection.toml --rig coach/rig.toml", Coach::new(LAWFUL)).exits(3);
    assert_eq!(outcome.ids("pass"), ["failure_detection/aebs/sensor_supply"]);
    assert_eq!(outcome.says("failure lamp was lit with no fault injected").ids("inconclusive").len(), 3);
}

#[rstest::rstest]
#[case::slowly(1.0, "pass")]
#[case::never(0.0, "fail")]
fn a_back_up_may_take_its_time_to_reach_the_documented_demand(#[case] creep: f64, #[case] verdict: &str) {
    let lab = Lab::new();
    lab.edit("coach/ecu.toml", "[vehicle]", "safety_concept = 'fmea.csv'\n[vehicle]")
        .append("coach/rig.toml", "[fault.spare]\nunit = 'u'\naffects = 'aebs'\nkind = 'open'\nboard = 'k'\nrelay = 2")
        .write(
            "coach/fmea.csv",
            "id,unit,fault,system,warning,within,provision,min_speed,deceleration\nB,u,spare,aebs,none,,backup,40 km/h,5.8 m/s²",
        );
    let outcome =
        lab.run_on("sequences/safety_concept.toml --rig coach/rig.toml", Coach::new(Tuning { creep, ..LAWFUL }));
    assert_eq!(outcome.check("backup: works at its lowest speed")["verdict"], verdict, "{}", outcome.stdout);
}
