//! The one description of each file format. The readers take their keys from here, and so do the JSON Schemas.
//!
//! A reader refuses any key that is not in its table, so a new key begins as a line in one of these files. The order
//! of the keys is the order in which a refusal lists them.

pub mod bus;
pub mod check;
pub mod device;
pub mod ecu;
pub mod fault;
pub mod fmea;
pub mod fmu;
pub mod lab;
mod layout;
pub mod node;
pub mod protection;
pub mod recorded;
pub mod rig;
pub mod self_test;
pub mod sequence;
pub mod step;
pub mod uds;

pub use layout::{Actions, Drivers, Key, Layout, Rule, Shape, names};

/// Each file format, by the name that `rig schema` takes.
pub const FILES: [(&str, &Layout); 5] = [
    ("rig", &rig::FILE),
    ("ecu", &ecu::FILE),
    ("sequence", &sequence::FILE_OR_INCLUDED),
    ("lab", &lab::FILE),
    ("fmea", &fmea::FILE),
];
