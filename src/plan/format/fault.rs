//! The `[fault.NAME]` tables of the rig file and of the ECU file.

use std::ops::RangeInclusive;

use super::device::CHANNELS;
use super::fmu::SWITCH;
use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Choices, Key, Layout, PERIOD, Rule, Shape, TEXTS, TIME, optional, required};
use crate::regulation::System;
use crate::units::Dimension;
use FaultKind::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FaultKind {
    Open,
    ShortToGround,
    ShortToBattery,
    PinToPin,
    Intermittent,
    Undervoltage,
    Overvoltage,
    Silent,
    FrozenCounter,
    BadChecksum,
    WrongLength,
    WrongPeriod,
    Stuck,
    Offset,
    OutOfRange,
    Error,
    NotAvailable,
}

impl FaultKind {
    pub fn name(self) -> &'static str {
        match self {
            Open => "open",
            ShortToGround => "short-to-ground",
            ShortToBattery => "short-to-battery",
            PinToPin => "pin-to-pin",
            Intermittent => "intermittent",
            Undervoltage => "undervoltage",
            Overvoltage => "overvoltage",
            Silent => "silent",
            FrozenCounter => "frozen-counter",
            BadChecksum => "bad-checksum",
            WrongLength => "wrong-length",
            WrongPeriod => "wrong-period",
            Stuck => "stuck",
            Offset => "offset",
            OutOfRange => "out-of-range",
            Error => "error",
            NotAvailable => "not-available",
        }
    }

    pub fn all() -> impl Iterator<Item = FaultKind> + Clone {
        BY_RELAY.into_iter().chain(BY_SUPPLY).chain(ON_BUS)
    }

    pub fn named(name: &str) -> Option<FaultKind> {
        FaultKind::all().find(|kind| kind.name().eq_ignore_ascii_case(name))
    }

    /// Such a fault is in the ECU file, and every other in the rig file.
    pub fn is_on_bus(self) -> bool {
        ON_BUS.contains(&self)
    }

    pub fn is_by_supply(self) -> bool {
        BY_SUPPLY.contains(&self)
    }

    pub fn is_of_a_signal(self) -> bool {
        matches!(self, Stuck | Offset | OutOfRange | Error | NotAvailable)
    }

    pub fn is_short(self) -> bool {
        SHORTS.contains(&self)
    }
}

impl<const N: usize> Choices for [FaultKind; N] {
    fn names(&self) -> Vec<&'static str> {
        self.iter().map(|kind| kind.name()).collect()
    }
}

const BY_RELAY: [FaultKind; 5] = [Open, ShortToGround, ShortToBattery, PinToPin, Intermittent];
const BY_SUPPLY: [FaultKind; 2] = [Undervoltage, Overvoltage];
const ON_BUS: [FaultKind; 10] =
    [Silent, FrozenCounter, BadChecksum, WrongLength, WrongPeriod, Stuck, Offset, OutOfRange, Error, NotAvailable];
pub(super) const SHORTS: [FaultKind; 3] = [ShortToGround, ShortToBattery, PinToPin];
pub(super) const ANY_KIND: Shape = AnyOf(&[Choice(&BY_RELAY), Choice(&BY_SUPPLY), Choice(&ON_BUS)]);
pub const FRAME_LENGTHS: RangeInclusive<i128> = 0..=64;

const SUBJECT: &[Key] = &[
    required("unit", Text, "The unit that fails, such as radar."),
    required("affects", List(&Choice(&System::NAMES)), "The systems that need this unit."),
];
const REMARKS: &[Key] = &[
    optional("excludes", TEXTS, "The faults that must never be present together with this fault."),
    optional("description", Anything, "Free text, for the reader of this file."),
];

const fn kind(choices: &'static dyn Choices) -> Key {
    required("kind", Choice(choices), "The kind of fault. It decides which other keys the fault takes.")
}

pub(super) const IN_RIG_FILE: Shape = AnyOf(&[Table(&RELAY_FAULT), Table(&SUPPLY_FAULT), Table(&VARIABLE_FAULT)]);

const RELAY_KEYS: &[Key] = &[
    required("board", Text, "The name of the board."),
    required("relay", Integer(CHANNELS), "The fault is present while this relay is energised."),
];
const EFFECTS: &[Key] = &[
    optional("cuts", TEXTS, "The signals whose wires the fault breaks."),
    optional("silences", TEXTS, "What the rig stops sending during the fault: BUS, BUS.NODE or BUS.MESSAGE."),
    optional("on_time", TIME, "For an intermittent fault: how long the relay is energised each time."),
    optional("off_time", TIME, "For an intermittent fault: how long the relay is released each time."),
];
const IS_INTERMITTENT: Rule = Is("kind", Choice(&[Intermittent]));
const TIMES_BY_KIND: &[Rule] = &[
    If(&IS_INTERMITTENT, &[Has("on_time"), Has("off_time")]),
    If(&Not(&IS_INTERMITTENT), &[Lacks(&["on_time", "off_time"])]),
];
pub const RELAY_FAULT: Layout =
    Layout::new("relay_fault", &[SUBJECT, &[kind(&BY_RELAY)], REMARKS, RELAY_KEYS, EFFECTS]).with_rules(TIMES_BY_KIND);

const BY_VARIABLE: [FaultKind; 7] =
    [Open, ShortToGround, ShortToBattery, PinToPin, Intermittent, Undervoltage, Overvoltage];
pub const VARIABLE_FAULT: Layout =
    Layout::new("variable_fault", &[SUBJECT, &[kind(&BY_VARIABLE)], REMARKS, SWITCH, EFFECTS])
        .with_rules(TIMES_BY_KIND);

const SUPPLY_KEYS: &[Key] = &[
    optional("supply", Text, "The name of the supply. Default: the first supply."),
    required("voltage", Quantity(Dimension::VOLTAGE), "The voltage while the fault is present."),
];
pub const SUPPLY_FAULT: Layout = Layout::new("supply_fault", &[SUBJECT, &[kind(&BY_SUPPLY)], REMARKS, SUPPLY_KEYS]);

pub const BUS_KEYS: &[Key] = &[
    optional("node", Text, "The node whose messages the fault acts on, as BUS.NODE."),
    optional("message", Text, "The message that the fault acts on, as BUS.MESSAGE."),
    optional("signal", Text, "The signal that the fault acts on: a name from [signals], or BUS.MESSAGE.SIGNAL."),
    optional("value", AnyOf(&[Text, Number]), "The wrong value, or the offset: a quantity, a number or a DBC label."),
    optional("length", Integer(FRAME_LENGTHS), "For `wrong-length`: the length of the frame, in bytes."),
    optional("period", PERIOD, "For `wrong-period`: the time between two frames."),
];
const KEYS_BY_KIND: &[Rule] = &[
    If(
        &Is("kind", Choice(&[Silent, FrozenCounter, BadChecksum])),
        &[HasExactlyOne(&["node", "message"]), Lacks(&["signal", "value", "length", "period"])],
    ),
    If(
        &Is("kind", Choice(&[WrongLength])),
        &[Has("message"), Has("length"), Lacks(&["node", "signal", "value", "period"])],
    ),
    If(
        &Is("kind", Choice(&[WrongPeriod])),
        &[HasExactlyOne(&["node", "message"]), Has("period"), Lacks(&["signal", "value", "length"])],
    ),
    If(
        &Is("kind", Choice(&[Stuck, Offset, OutOfRange, Error, NotAvailable])),
        &[Has("signal"), Lacks(&["node", "message", "length", "period"])],
    ),
    If(&Is("kind", Choice(&[Offset])), &[Has("value")]),
];
pub const BUS_FAULT: Layout =
    Layout::new("bus_fault", &[SUBJECT, &[kind(&ON_BUS)], REMARKS, BUS_KEYS]).with_rules(KEYS_BY_KIND);
