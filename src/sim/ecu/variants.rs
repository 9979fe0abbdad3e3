//! The ways in which the reference ECU can differ and still keep the law.

use crate::units::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Variant {
    GentleAtLowSpeed,
    WarningsEndAtBraking,
    BlinkingLampCheck,
    Prefill,
    NearTheLimits,
    Production,
}

const ALL: [(Variant, &str, &str); 6] = [
    (Variant::GentleAtLowSpeed, "gentle-at-low-speed", "up to 20 km/h, AEBS avoids the collision with 2.5 m/s²"),
    (Variant::WarningsEndAtBraking, "warnings-end-at-braking", "the warnings end when emergency braking starts"),
    (Variant::BlinkingLampCheck, "blinking-lamp-check", "the lamps blink during the lamp check"),
    (Variant::Prefill, "prefill", "AEBS demands 0.1 m/s² whenever it sees an object"),
    (Variant::NearTheLimits, "near-the-limits", "a lead of 1.5 s, no jerk, and braking at a TTC of 2.9 s"),
    (Variant::Production, "production", "2 s boot, after-run, long press, latched faults, jerk and ramp, 100 ms lamps"),
];

#[derive(Clone, Debug, Default)]
pub struct Variants(Vec<Variant>);

/// How long the ECU takes over things.
#[derive(Clone, Copy)]
pub struct Timing {
    pub boot: Time,
    pub after_run: Time,
    pub lamp_check: Time,
    pub shortest_press: Time,
    /// In cycles of the ECU.
    pub lamp_period: u64,
}

impl Variants {
    /// Each variant's name and what it does.
    pub fn catalogue() -> impl Iterator<Item = (&'static str, &'static str)> + Clone {
        ALL.iter().map(|(_, name, description)| (*name, *description))
    }

    /// The error is the text that names no variant.
    pub fn parse(names: &[String]) -> Result<Variants, &str> {
        let find = |name: &str| ALL.iter().find(|(_, known, _)| *known == name).map(|(variant, ..)| *variant);
        names.iter().map(|name| find(name).ok_or(name.as_str())).collect::<Result<_, _>>().map(Variants)
    }

    pub fn has(&self, variant: Variant) -> bool {
        self.0.contains(&variant)
    }

    pub fn timing(&self) -> Timing {
        if self.has(Variant::Production) {
            Timing {
                boot: Time::millis(2000),
                after_run: Time::millis(2000),
                lamp_check: Time::millis(2500),
                shortest_press: Time::millis(2000),
                lamp_period: 10,
            }
        } else {
            Timing {
                boot: Time::millis(150),
                after_run: Time::ZERO,
                lamp_check: Time::millis(1700),
                shortest_press: Time::millis(100),
                lamp_period: 5,
            }
        }
    }
}

/// One build of the reference ECU.
#[derive(Clone, Debug, Default)]
pub struct Build {
    pub defects: super::defects::Defects,
    pub variants: Variants,
}
