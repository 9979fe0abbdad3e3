//! The ways in which the reference ECU can be told to break the law.

use crate::units::{Dimension, Quantity, Time};

macro_rules! defects {
    ($($variant:ident $name:literal $description:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Defect { $($variant,)* }

        const ALL: &[(Defect, &str, &str)] = &[$((Defect::$variant, $name, $description),)*];
    };
}

defects! {
    LateLamp "late-lamp" "the failure lamps light after 10.5 s, or after the time given as `late-lamp=9s`",
    NoLamp "no-failure-lamp" "a failure never lights its lamp",
    FlashingLamp "flashing-lamp" "the failure lamps flash instead of staying lit",
    LampDropout "lamp-dropout" "the failure lamps go dark for 300 ms, 15 s after lighting",
    LampStuckOn "lamp-stuck-on" "the failure lamps are always lit",
    LampNotRelit "lamp-not-relit" "after an ignition cycle the failure lamps stay dark",
    LampRelitWhenMoving "lamp-relit-when-moving" "after an ignition cycle the failure lamps light only once the vehicle moves",
    NoLampCheck "no-lamp-check" "no lamp lights at ignition on",
    NoOffLamp "no-off-lamp" "deactivation does not light its lamp",
    FlashingOffLamp "flashing-off-lamp" "the deactivation lamps flash",
    OffLampStuckOn "off-lamp-stuck-on" "the deactivation lamps are always lit",
    FlashingUnavailableLamp "flashing-unavailable-lamp" "the \"temporarily not available\" lamps flash",
    DeactivationSurvives "deactivation-survives" "deactivation survives the ignition cycle",
    FunctionStaysOff "function-stays-off" "after the ignition cycle the lamp is dark, but the function is still off",
    Silent "silent" "the ECU stops sending 2 s after it reports a failure or a deactivation",
    NoWarning "no-warning" "AEBS brakes without any warning",
    LateFirstWarning "late-first-warning" "the first collision warning comes about 1.1 s before braking",
    LateSecondWarning "late-second-warning" "the second warning mode comes about 0.4 s before braking",
    OpticalFirst "optical-first" "the first collision warning is optical, and the others are late",
    EarlyBraking "early-braking" "emergency braking starts at a TTC of 3.6 s",
    WeakBraking "weak-braking" "the brake demand is only 3.5 m/s²",
    HardWarningBraking "hard-warning-braking" "about 29 km/h are lost in the warning phase",
    LateBraking "late-braking" "braking starts so late that little speed is lost before the impact",
    HitsMovingTarget "hits-moving-target" "braking for a moving target lets go too soon",
    FalseReaction "false-reaction" "AEBS reacts to cars parked beside its path",
    IgnoresOverride "ignores-override" "the driver cannot interrupt braking",
    InactiveAtLowSpeed "inactive-at-low-speed" "AEBS works only above 18 km/h",
    LateLaneWarningLeft "late-lane-warning-left" "the lane warning is late on the left side",
    OneWarningMeans "one-warning-means" "the lane warning is only acoustic, with no direction",
    NoLaneWarningInCurves "no-lane-warning-in-curves" "LDWS does not warn on a curve",
    LaneInactiveAtLowSpeed "lane-inactive-at-low-speed" "LDWS works only above 63 km/h",
    IgnoresChecksum "ignores-checksum" "the radar's checksum is not verified",
    IgnoresCounter "ignores-counter" "the camera's counter is not verified",
    ActsOnBadData "acts-on-bad-data" "AEBS reports corrupt radar data, and goes on using it",
    WarnsWithoutCamera "warns-without-camera" "LDWS gives a lane warning when its camera has no power",
    NoLaneWarning "no-lane-warning" "LDWS never warns",
    BrakesOn "brakes-on-after-failure" "braking goes on, harder, for 1 s after the radar fails",
    NoBackup "no-backup" "the front axle's speed does not stand in for the wheel-based one",
    UndocumentedWarning "undocumented-warning" "a failed wheel-based speed lights the failure lamp",
    NarrowPartialMode "narrow-partial-mode" "without a yaw rate AEBS works only up to 40 km/h",
    WrongDtc "wrong-dtc" "a failed camera supply sets the code for camera data",
    NoRecovery "no-recovery" "a failure that has ended is forgotten only in the next ignition cycle",
    LampOutlastsFault "lamp-outlasts-fault" "the failure lamps stay lit for 14 s after the failure has ended or been cleared",
    DeadAfterRecovery "dead-after-recovery" "after a failure has healed, the lamp is dark and the function stays off",
    StuckWarning "stuck-warning" "the acoustic warning stays on if the radar fails during braking",
    RejectsRestbus "rejects-restbus" "once the vehicle moves, the ECU reports bad sensor data with no fault",
    LampAtTarget "lamp-at-target" "AEBS lights its failure lamp and gives up when a target appears",
    BrakesOnRadarLoss "brakes-on-radar-loss" "on losing the radar, AEBS brakes with 6 m/s² for 1.8 s",
    SlowRemoval "slow-removal" "braking and warnings go on for 3.3 s after their sensor fails",
    PhantomWarning "phantom-warning" "both systems warn for 300 ms on an empty road, on passing 58 km/h",
    OffLampDarkWhenDriving "off-lamp-dark-when-driving" "the deactivation lamps go dark when driving, and the function stays off",
    ResumesWarningBraking "resumes-warning-braking" "under a held control, warning braking pauses for 0.5 s and comes back",
    MissesAbsentUnit "misses-absent-unit" "a sensor is missed only if it has been heard in this ignition cycle",
    BrakingStaysOff "braking-stays-off" "after deactivation and an ignition cycle, AEBS warns and does not brake",
    ActiveAfterRestart "active-after-restart" "after an ignition cycle, AEBS uses the corrupt radar data that it reports",
    DeadAfterRestart "dead-after-restart" "after an ignition cycle with a stored failure, neither system reacts",
    OneModeAwayFromTest "one-mode-away-from-80" "away from 80 km/h, braking starts 0.2 s before impact, and then one optical mode",
    SlowSelfCheck "slow-self-check" "after its first check of a drive, the ECU checks itself only every 15 s",
    ReactsToNextLane "reacts-to-next-lane" "AEBS reacts to a moving vehicle in the next lane",
    UndeclaredWarningBraking "undeclared-warning-braking" "AEBS brakes as a warning, and its ECU file lists no `warning_overrides`",
    UndeclaredSwitch "undeclared-switch" "the ECU file says `deactivation = false`, and the switches are wired",
    MissesFrozenRange "frozen-range" "a frozen range of the radar goes unnoticed; only `rig explore faults` finds it",
    SpeedHole "speed-hole" "AEBS does not react at about 42 km/h; only `rig explore limits` finds it",
    SelfCheckPause "self-check-pause" "the self-check pauses for 6 s, half a minute into a drive; only `rig explore limits` finds it",
}

/// Every shipped sequence passes these.
const HIDDEN: [Defect; 3] = [Defect::MissesFrozenRange, Defect::SpeedHole, Defect::SelfCheckPause];

#[derive(Clone, Debug, Default)]
pub struct Defects {
    present: Vec<Defect>,
    /// How late `LateLamp` is.
    pub lamp_delay: Time,
}

impl Defects {
    /// Each defect's name and what it does.
    pub fn catalogue() -> impl Iterator<Item = (&'static str, &'static str)> + Clone {
        ALL.iter().map(|(_, name, description)| (*name, *description))
    }

    /// Those that the shipped sequences must catch.
    pub fn within_reach_of_the_sequences() -> impl Iterator<Item = (&'static str, &'static str)> {
        ALL.iter().filter(|(defect, ..)| !HIDDEN.contains(defect)).map(|(_, name, description)| (*name, *description))
    }

    /// The error is the text that names no defect.
    pub fn parse(names: &[String]) -> Result<Defects, &str> {
        let mut defects = Defects { present: Vec::new(), lamp_delay: Time::millis(10_500) };
        for text in names {
            let (name, value) = text.split_once('=').map_or((text.as_str(), None), |(name, value)| (name, Some(value)));
            let (defect, ..) = ALL.iter().find(|(_, known, _)| *known == name).ok_or(text.as_str())?;
            if let Some(value) = value {
                let is_delay = |time: &Quantity| {
                    time.unit.dimension == Dimension::TIME && time.value >= 0.0 && *defect == Defect::LateLamp
                };
                defects.lamp_delay = Time::seconds(value.parse().ok().filter(is_delay).ok_or(text.as_str())?.value);
            }
            defects.present.push(*defect);
        }
        Ok(defects)
    }

    pub fn has(&self, defect: Defect) -> bool {
        self.present.contains(&defect)
    }
}
