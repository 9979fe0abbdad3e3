//! The ways in which a stand-in can be told to misbehave, and how the command line names them.

use std::str::FromStr;

use crate::units::{Dimension, Quantity, Time};

/// A device of the bench. Buses are numbered as the ECU numbers them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Adapter(usize),
    Listener(usize),
    Board,
    Supply,
}

const PLACES: [(&str, Place); 6] = [
    ("vehicle", Place::Adapter(0)),
    ("sensor", Place::Adapter(1)),
    ("vehicle.listener", Place::Listener(0)),
    ("sensor.listener", Place::Listener(1)),
    ("board", Place::Board),
    ("supply", Place::Supply),
];

impl Place {
    pub fn name(self) -> &'static str {
        PLACES.iter().find(|(_, place)| *place == self).map_or("bus", |(name, _)| name)
    }
}

/// The devices that can misbehave in a way.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Scope {
    Any,
    Adapters,
    /// Adapters with a clock of their own.
    Clocks,
    Board,
    Supply,
}

/// What follows the `=`, with its default.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Amount {
    Nothing,
    Seconds(f64),
    SignedSeconds(f64),
    Share(f64),
    Drift(f64),
    Relay(f64),
}

const ALWAYS: Time = Time::NEVER;
const ONCE: Time = Time::ZERO;
const STALL: Time = Time::millis(170);

macro_rules! misbehaviours {
    ($($kind:ident $name:literal $scope:ident $amount:expr, $lasts:ident $description:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind { $($kind,)* }

        const ALL: &[Entry] = {
            use Amount::*;
            &[$(Entry {
                kind: Kind::$kind, name: $name, scope: Scope::$scope, amount: $amount, lasts: $lasts,
                description: $description,
            },)*]
        };
    };
}

struct Entry {
    kind: Kind,
    name: &'static str,
    scope: Scope,
    amount: Amount,
    lasts: Time,
    description: &'static str,
}

misbehaviours! {
    NoDevice "no-device" Any Nothing, ALWAYS "the port takes every byte and never answers, like a port that is no adapter",
    Stall "stall" Any Nothing, STALL "nothing passes in either direction for 170 ms, and then all of it does",
    StallToHost "stall-to-host" Any Nothing, STALL "the same, only from the device to the host",
    StallToDevice "stall-to-device" Any Nothing, STALL "the same, only from the host to the device",
    HangUp "hang-up" Any Nothing, ONCE "the connection is closed, or the USB plug is pulled and put back",
    LateReplies "late-replies" Any Seconds(0.2), ALWAYS "all that the device says comes 200 ms late",
    LostReplies "lost-replies" Any Share(0.05), ALWAYS "5 % of what the device says is lost",
    GarbledReplies "garbled-replies" Any Share(0.05), ALWAYS "5 % of what the device says has a wrong byte",
    Unplugged "unplugged" Adapters Nothing, ALWAYS "the adapter is not connected to its bus",
    WrongBitrate "wrong-bitrate" Adapters Nothing, ALWAYS "the adapter runs at half the bit rate that it was given",
    BusOff "bus-off" Adapters Nothing, ONCE "the adapter's controller goes bus-off",
    DroppedFrames "dropped-frames" Adapters Share(0.05), ALWAYS "5 % of the received frames are lost in an overrun",
    UnsentFrames "unsent-frames" Adapters Share(0.05), ALWAYS "5 % of the host's frames vanish in the adapter, with no sign",
    ClockOffset "clock-offset" Clocks SignedSeconds(3600.0), ALWAYS "socketcand's clock is one more hour ahead",
    ClockStep "clock-step" Clocks SignedSeconds(0.5), ONCE "socketcand's clock jumps ahead by 500 ms",
    ClockDrift "clock-drift" Clocks Drift(0.0005), ALWAYS "socketcand's clock runs 0.05 % fast",
    Echo "echo" Board Nothing, ALWAYS "the RS-485 adapter hands each request back to the host",
    SwappedBytes "swapped-bytes" Board Nothing, ALWAYS "the two bytes of a reading of 16 relays are swapped",
    WholeReads "whole-reads" Board Nothing, ALWAYS "the relays can be read only all together",
    Linkage "linkage" Board Relay(4.0), ONCE "relay 4 is in linkage mode: it follows its input, and writes are acknowledged",
    StuckRelay "stuck-relay" Board Relay(4.0), ALWAYS "the contacts of relay 4 do not move, and it reads back as commanded",
    SlowContacts "slow-contacts" Board Seconds(0.05), ALWAYS "contacts take 50 ms longer",
    SlowInputs "slow-inputs" Board Seconds(0.05), ALWAYS "inputs show a change 50 ms later",
    PowerCut "power-cut" Board Nothing, ONCE "the board restarts with every relay released",
    Overload "overload" Supply Nothing, ALWAYS "the load pulls the ECU's output into its current limit",
    Trip "trip" Supply Nothing, ONCE "the ECU's output goes off by itself",
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum MisbehaviourError {
    #[error("unknown misbehaviour `{0}`")]
    UnknownName(String),
    #[error("unknown key `{0}`; the keys are `on`, `at`, `for`, `every` and `relay`")]
    UnknownKey(String),
    #[error("unknown device `{0}`; the devices are {names}", names = PLACES.map(|(name, _)| name).join(", "))]
    UnknownDevice(String),
    #[error("`{key}` takes {wanted}, not `{found}`")]
    BadValue { key: String, wanted: &'static str, found: String },
}

/// `NAME[=AMOUNT][,KEY=VALUE]...`
#[derive(Clone, Debug)]
pub struct Misbehaviour {
    pub kind: Kind,
    pub name: &'static str,
    scope: Scope,
    /// In seconds, as a share of one, or the number of a relay.
    pub amount: f64,
    on: Option<Place>,
    pub at: Time,
    pub lasts: Time,
    /// The mean pause before it happens again.
    pub every: Option<Time>,
    /// `at` counts from each time that this relay is switched on, and not from the start.
    pub relay: Option<u32>,
}

impl Misbehaviour {
    /// Each one's name and what it does.
    pub fn catalogue() -> impl Iterator<Item = (&'static str, &'static str)> + Clone {
        ALL.iter().map(|entry| (entry.name, entry.description))
    }

    /// Without `on`, it is for every device that can have it, listeners apart.
    pub fn is_for(&self, place: Place, has_a_clock: bool) -> bool {
        let is_possible = match self.scope {
            Scope::Any => true,
            Scope::Adapters => matches!(place, Place::Adapter(_) | Place::Listener(_)),
            Scope::Clocks => has_a_clock,
            Scope::Board => place == Place::Board,
            Scope::Supply => place == Place::Supply,
        };
        is_possible && self.on.map_or(!matches!(place, Place::Listener(_)), |on| on == place)
    }
}

impl Amount {
    fn default(self) -> f64 {
        match self {
            Amount::Nothing => 0.0,
            Amount::Seconds(value)
            | Amount::SignedSeconds(value)
            | Amount::Share(value)
            | Amount::Drift(value)
            | Amount::Relay(value) => value,
        }
    }

    fn read(self, key: &str, text: &str) -> Result<f64, MisbehaviourError> {
        let quantity = text.parse::<Quantity>().ok();
        let seconds = quantity.filter(|time| time.unit.dimension == Dimension::TIME).map(|time| time.value);
        let share = text.strip_suffix('%').and_then(|number| number.trim().parse().ok()).map(|part: f64| part / 100.0);
        let (value, range, wanted) = match self {
            Amount::Nothing => (None, 0.0..=0.0, "no value"),
            Amount::Seconds(_) => (seconds, 0.0..=1e9, "a time, such as 170ms"),
            Amount::SignedSeconds(_) => (seconds, -1e9..=1e9, "a time, such as 2s or -2s"),
            Amount::Share(_) => (share, 0.0..=1.0, "a share from 0% to 100%"),
            Amount::Drift(_) => (share, -0.5..=0.5, "a share from -50% to 50%"),
            Amount::Relay(_) => (text.parse::<u8>().ok().map(f64::from), 1.0..=16.0, "a relay from 1 to 16"),
        };
        let wrong = || MisbehaviourError::BadValue { key: key.to_owned(), wanted, found: text.to_owned() };
        value.filter(|value| range.contains(value)).ok_or_else(wrong)
    }
}

impl FromStr for Misbehaviour {
    type Err = MisbehaviourError;

    fn from_str(text: &str) -> Result<Misbehaviour, MisbehaviourError> {
        let mut parts = text.split(',').map(str::trim).map(|part| part.split_once('=').unwrap_or((part, "")));
        let (name, amount) = parts.next().unwrap_or_default();
        let entry = ALL.iter().find(|entry| entry.name == name);
        let entry = entry.ok_or_else(|| MisbehaviourError::UnknownName(name.to_owned()))?;
        let mut misbehaviour = Misbehaviour {
            kind: entry.kind,
            name: entry.name,
            scope: entry.scope,
            amount: if amount.is_empty() { entry.amount.default() } else { entry.amount.read(name, amount)? },
            on: None,
            at: Time::ZERO,
            lasts: entry.lasts,
            every: None,
            relay: None,
        };
        for (key, value) in parts {
            let time = || Amount::Seconds(0.0).read(key, value).map(Time::seconds);
            match key {
                "on" => {
                    let place = PLACES.iter().find(|(name, _)| *name == value).map(|(_, place)| *place);
                    misbehaviour.on = Some(place.ok_or_else(|| MisbehaviourError::UnknownDevice(value.to_owned()))?);
                }
                "at" => misbehaviour.at = time()?,
                "for" => misbehaviour.lasts = time()?,
                "every" => misbehaviour.every = Some(time()?.max(Time::millis(1))),
                "relay" => misbehaviour.relay = Some(Amount::Relay(0.0).read(key, value)? as u32),
                _ => return Err(MisbehaviourError::UnknownKey(key.to_owned())),
            }
        }
        Ok(misbehaviour)
    }
}
