//! The adapters, boards and supplies of the rig file.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::fmu::TERMINAL;
use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Drivers, Key, Layout, NAME, PERIOD, Shape, TIME, optional, required};
use crate::units::{Dimension, Time};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Parity {
    None,
    Even,
    Odd,
}

/// How an LCUS board tells the state of its relays.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum LcusStatus {
    None,
    Text,
    Binary,
    Framed,
}

pub const PARITIES: [(&str, Parity); 3] = [("none", Parity::None), ("even", Parity::Even), ("odd", Parity::Odd)];
pub const LCUS_STATUSES: [(&str, LcusStatus); 4] = [
    ("none", LcusStatus::None),
    ("text", LcusStatus::Text),
    ("binary", LcusStatus::Binary),
    ("framed", LcusStatus::Framed),
];
pub const SLCAN_BITRATES: [u32; 9] = [10_000, 20_000, 50_000, 100_000, 125_000, 250_000, 500_000, 800_000, 1_000_000];
pub const SLCAN_DATA_BITRATES: [u32; 2] = [2_000_000, 5_000_000];
pub const BITRATES: RangeInclusive<i128> = 5_000..=1_000_000;
pub const BAUD_RATES: RangeInclusive<i128> = 300..=12_000_000;
pub const STOP_BITS: RangeInclusive<i128> = 1..=2;
pub const MODBUS_ADDRESSES: RangeInclusive<i128> = 1..=255;
const MOST_CHANNELS: i128 = 64;
pub const CHANNELS: RangeInclusive<i128> = 1..=MOST_CHANNELS;
pub const CHANNEL_COUNTS: RangeInclusive<i128> = 0..=MOST_CHANNELS;
/// A Waveshare board counts up to 0x7FFF of these. A timer under half a second leaves no time to renew it.
pub const TIMER_STEP: Time = Time::millis(100);
pub const TIMERS: RangeInclusive<Time> = Time::millis(500)..=Time::millis(3_276_700);
pub const SUPPLY_CHANNELS: RangeInclusive<i128> = 1..=16;

const HOST_AND_PORT: Shape = Matching(r"^.+:\+?[0-9]+$");
/// A name, an IPv6 address in brackets, or either with a port.
const HOST: Shape = AnyOf(&[Matching(r"^[^:]+$|\]$"), HOST_AND_PORT]);

pub const SERIAL: &[Key] = &[
    optional("port", Text, "The serial port. A path under /dev/serial/by-id/ stays the same after a restart."),
    optional("baud", Integer(BAUD_RATES), "Default: 115200 for SLCAN, 19200 for Numato, otherwise 9600."),
    optional("parity", Choice(&PARITIES), "The parity of the serial line. Default: none."),
    optional("stop_bits", Integer(STOP_BITS), "The stop bits of the serial line. Default: 1."),
    optional("settle", TIME, "The wait after the port is opened, for a device that then resets. Default: 0 ms."),
];
const SIM: Layout = Layout::new("sim", &[]);

const BITRATE: Key = optional(
    "bitrate",
    Integer(BITRATES),
    "The bit rate of the bus, in bit/s. The rig checks it, and does not set it.",
);
const SOCKETCAN: &[Key] = &[
    required("interface", Text, "The CAN interface, such as can0."),
    BITRATE,
    optional(
        "trust_echo",
        Boolean,
        "Whether the kernel's echo proves that a frame was on the bus. Default: by the driver.",
    ),
];
const SOCKETCAND: &[Key] = &[
    required("host", HOST, "The socketcand server, as HOST or HOST:PORT. Default port: 29536."),
    required("interface", NAME, "The CAN interface, such as can0."),
    BITRATE,
];
const SLCAN: &[Key] = &[
    required("bitrate", IntegerAmong(&SLCAN_BITRATES), "The bit rate of the bus, in bit/s."),
    optional("data_bitrate", IntegerAmong(&SLCAN_DATA_BITRATES), "For CAN FD: the bit rate of the data, in bit/s."),
];

const LATENCY: Key = optional("latency", TIME, "The longest time between a frame on the wire and its time stamp.");
const ADAPTERS: [Layout; 5] = [
    Layout::new("socketcan", &[SOCKETCAN]),
    Layout::new("socketcand", &[SOCKETCAND]),
    Layout::new("slcan", &[SERIAL, SLCAN]).with_rules(&[Has("port")]),
    SIM,
    Layout::new("fmu", &[TERMINAL]),
];

pub const ADAPTER: Drivers = Drivers {
    name: "adapter",
    description: "The kind of CAN adapter. `sim` is the built-in bench, and `fmu` a bus of a virtual ECU.",
    common: &[
        LATENCY,
        optional(
            "listener",
            Device(&LISTENER),
            "A second adapter on the same bus, which confirms each frame that is sent.",
        ),
    ],
    drivers: &ADAPTERS,
};

pub const LISTENER: Drivers = Drivers {
    name: "listener",
    description: "The kind of CAN adapter.",
    common: &[LATENCY],
    drivers: ADAPTERS.split_at(3).0,
};

const MODBUS_HOST: &[Key] =
    &[required("host", HOST, "HOST or HOST:PORT. Default port: 502 for modbus-tcp, 4196 for modbus-rtu-over-tcp.")];
const MODBUS: &[Key] = &[
    optional("address", Integer(MODBUS_ADDRESSES), "The board's Modbus address. Default: 1."),
    optional(
        "timer",
        PERIOD,
        "A Waveshare board releases its relays this long after the rig falls silent. Default: never.",
    ),
];
const LCUS: &[Key] =
    &[optional("status", Choice(&LCUS_STATUSES), "How an LCUS board reports its relays. Default: none.")];

pub const BOARD: Drivers = Drivers {
    name: "board",
    description: "The kind of board. `sim` is the built-in bench.",
    common: &[
        optional("switch_time", TIME, "The longest time from the board's reply to settled contacts. Default: 20 ms."),
        optional("input_delay", TIME, "The longest time until the board reports a change at an input. Default: 0 ms."),
        optional("poll", PERIOD, "The time between two readings of the inputs. Default: 20 ms."),
        optional("timeout", PERIOD, "How long a reply may take. Default: 150 ms."),
        optional("relays", Integer(CHANNEL_COUNTS), "How many relays the board has. Required for an LCUS board."),
        optional("inputs", Integer(CHANNEL_COUNTS), "How many inputs the board has. Not for an LCUS board."),
    ],
    drivers: &[
        Layout::new("modbus-rtu", &[SERIAL, MODBUS]).with_rules(&[Has("port")]),
        Layout::new("modbus-tcp", &[MODBUS_HOST, MODBUS]),
        Layout::new("modbus-rtu-over-tcp", &[MODBUS_HOST, MODBUS]),
        Layout::new("numato", &[SERIAL]).with_rules(&[Has("port")]),
        Layout::new("lcus", &[SERIAL, LCUS]).with_rules(&[Has("port"), Has("relays"), Lacks(&["inputs"])]),
        SIM,
    ],
};

const SCPI: &[Key] = &[
    optional("host", HOST_AND_PORT, "HOST:PORT, in place of `port`. Rigol uses 5555; R&S and Keysight use 5025."),
    optional("channel", Integer(SUPPLY_CHANNELS), "The output. Leave it out if the instrument has only one."),
];

pub const SUPPLY: Drivers = Drivers {
    name: "supply",
    description: "The kind of supply. `sim` is the built-in bench.",
    common: &[
        required("voltage", Positive(Dimension::VOLTAGE), "The voltage with which each case begins."),
        required("max_voltage", Positive(Dimension::VOLTAGE), "A step or a fault with a higher voltage is refused."),
        required("current_limit", Positive(Dimension::CURRENT), "The current limit that the rig sets."),
        optional("switch_time", TIME, "The longest time from the supply's reply to a settled output. Default: 200 ms."),
        optional("timeout", PERIOD, "How long a reply may take. Default: 500 ms."),
    ],
    drivers: &[
        Layout::new("scpi", &[SERIAL, SCPI])
            .with_rules(&[HasAny(&["host", "port"]), If(&Has("host"), &[LacksKeys(SERIAL)])]),
        SIM,
    ],
};
