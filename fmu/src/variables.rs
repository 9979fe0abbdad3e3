//! The FMU's variables and their value references.

pub const TOKEN: &str = "{7c0e5a52-3f1b-4d86-9a47-5be1d0c2f8a3}";

pub const TIME: u32 = 0;
pub const SUPPLY_VOLTAGE: u32 = 1;
pub const NOMINAL_VOLTS: f64 = 24.0;

pub const DEFECTS: u32 = 10;
pub const VARIANTS: u32 = 11;
pub const SOFTWARE: u32 = 12;

pub const FIRST_INPUT: u32 = 100;
/// Names and descriptions, in the order of the relays of the built-in bench.
pub const INPUTS: [(&str, &str); 10] = [
    ("Kl15", "The ignition is on"),
    ("AebsSwitch", "The switch that deactivates AEBS is pressed"),
    ("LdwsSwitch", "The switch that deactivates LDWS is pressed"),
    ("RadarSupplyCut", "The radar's supply is open"),
    ("CameraSupplyCut", "The camera's supply is open"),
    ("RadarLinkCut", "The radar's bus line is open; the ECU sees only that frames are missing"),
    ("RadarSupplyShortToGround", "The radar's supply is shorted to ground"),
    ("CameraSupplyShortToBattery", "The camera's supply is shorted to the battery"),
    ("SensorBusShort", "The sensor bus is shorted; the ECU sees only that frames are missing"),
    ("RadarLooseContact", "A loose contact in the radar's supply is open"),
];

pub const FIRST_OUTPUT: u32 = 200;
pub const OUTPUTS: [(&str, &str); 2] = [
    ("AebsFailureLampPin", "Switched on its low side: false while the AEBS failure lamp is lit"),
    ("LdwsOffLamp", "The lamp for a deactivated LDWS is lit"),
];

/// In the order of the ECU's buses.
pub const TERMINALS: [&str; 2] = ["Vehicle", "Sensor"];
const FIRST_MEMBER: u32 = 300;
/// The most bytes in one value of `Rx_Data` or `Tx_Data`.
pub const MAX_SIZE: usize = 65_536;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Member {
    RxData,
    TxData,
    RxClock,
    TxClock,
}

impl Member {
    pub const ALL: [Member; 4] = [Member::RxData, Member::TxData, Member::RxClock, Member::TxClock];

    pub fn name(self) -> &'static str {
        match self {
            Member::RxData => "Rx_Data",
            Member::TxData => "Tx_Data",
            Member::RxClock => "Rx_Clock",
            Member::TxClock => "Tx_Clock",
        }
    }

    pub fn reference(self, bus: usize) -> u32 {
        FIRST_MEMBER + 4 * bus as u32 + self as u32
    }

    /// The bus on which the reference is this member.
    pub fn bus_of(self, reference: u32) -> Option<usize> {
        (0..TERMINALS.len()).find(|bus| self.reference(*bus) == reference)
    }
}

/// The place of a reference in a list that begins at `first`.
pub fn place(reference: u32, first: u32, count: usize) -> Option<u32> {
    reference.checked_sub(first).filter(|place| (*place as usize) < count)
}
