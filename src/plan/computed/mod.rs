//! The expressions of the ECU file: signals that are computed from frames, and frames that are computed from signals.

mod formulas;
mod names;
mod objects;
mod validity;
mod values;

pub use validity::read_validities;

use super::input::Node;
use super::setup::Setup;

pub fn read(setup: &mut Setup, ecu_file: &Node) {
    values::read(setup, ecu_file);
    formulas::read(setup, ecu_file);
    objects::read(setup, ecu_file);
    values::warn_of_unsent(setup, ecu_file);
}
