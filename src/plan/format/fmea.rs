//! The failure analysis. Its columns are the same in CSV and xlsx; the schema is for its TOML form.

use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{FORMAT, Key, Layout, Rule, Shape, optional, required};

/// The ways to write a provision, each with its usual name.
pub const PROVISIONS: [(&str, &str); 7] = [
    ("removal", "removal"),
    ("partial", "partial"),
    ("partial operation", "partial"),
    ("backup", "backup"),
    ("back-up", "backup"),
    ("unchanged", "unchanged"),
    ("other", "other"),
];

const KEYS: &[Key] = &[
    FORMAT,
    optional("title", Anything, "The name of the analysis, for the reader of this file."),
    required("row", List(&Table(&ROW)), "One row for each documented failure."),
];
pub const FILE: Layout = Layout::new("fmea", &[KEYS]);

const CELL: Shape = List(&Scalar);

/// A sheet must have these columns. A row may spell their names loosely, so no key is required by its exact name.
pub const MAIN_COLUMNS: &[Key] = &[
    optional("id", CELL, "The row's id, such as FM-01. Required."),
    optional("unit", CELL, "The unit that fails. Required."),
    optional("fault", CELL, "The name of the bench's fault that makes this failure. Required."),
    optional("system", CELL, "The systems that are affected: aebs, ldws or both. Required."),
    optional("warning", CELL, "The signals that warn the driver, or none. Required."),
    optional("within", CELL, "The time from the fault to the warning. Required if there is a warning."),
    optional("provision", AnyOf(&[Choice(&PROVISIONS), CELL]), "What the system does during the failure. Required."),
];
const FURTHER_COLUMNS: &[Key] = &[
    optional("dtc", CELL, "The trouble codes that the failure sets, such as 520200-5 or C1A01-05."),
    optional("monitored", CELL, "When the ECU notices the fault: always (the default), driving, or from a speed."),
    optional("disturbance", CELL, "For a fault during braking: the time in which braking ends, or the highest demand."),
    optional("recovery", CELL, "When the system works again after the fault: a time, ignition cycle or clear DTCs."),
    optional("min_speed", CELL, "The lowest speed at which a partial mode or a back-up works."),
    optional("max_speed", CELL, "The highest speed at which a partial mode or a back-up works."),
    optional("warning_lead", CELL, "The least time by which the AEBS warning still comes early."),
    optional("deceleration", CELL, "The least deceleration that AEBS still demands. Write 0 m/s² if it only warns."),
    optional("speed_reduction", CELL, "The least speed reduction that AEBS still gives."),
    optional("warning_line", CELL, "How far beyond the marking LDWS warns at the latest."),
];

const FILLED: Shape = Matching("[A-Za-z0-9]");
/// A row with a single cell is a heading, and a row that begins with `#` may be a comment.
const IS_SURELY_A_FAILURE: Rule = All(&[
    Is("id", FILLED),
    Any(&[Is("unit", FILLED), Is("fault", FILLED)]),
    NoValueIs(Containing(&Matching(r"^\s*#"))),
]);
const IS_COMPLETE: &[Rule] = &[
    HasColumn("unit"),
    HasColumn("fault"),
    HasColumn("system"),
    HasColumn("warning"),
    HasColumn("provision"),
    Fits("provision", AnyOf(&[LooseChoice(&PROVISIONS), Matching(r"^\s*$"), Array(&Scalar, 0..=usize::MAX)])),
];
pub const ROW: Layout = Layout::new("row", &[MAIN_COLUMNS, FURTHER_COLUMNS])
    .with_other_keys(&CELL)
    .with_rules(&[If(&IS_SURELY_A_FAILURE, IS_COMPLETE)]);
