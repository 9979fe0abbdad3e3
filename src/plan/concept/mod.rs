//! The manufacturer's failure analysis (347/2012 Annex III): one row for each documented failure.

mod columns;
mod grid;
mod parameters;
mod sheet;
mod unreadable;
mod workbook;

pub(super) use columns::{EFFECTIVENESS, Heading, key};
pub(super) use grid::UnreadableCells;
pub(super) use sheet::{Record, read as read_records};

use crate::can::diagnostics::Dtc;
use crate::regulation::System;
use crate::units::Quantity;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Recovery {
    Within(Quantity),
    IgnitionCycle,
    ClearDtcs,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub id: String,
    pub unit: String,
    pub fault: String,
    pub systems: Vec<System>,
    /// The signals that warn the driver; none if the row documents that there is no warning.
    pub warnings: Vec<String>,
    pub within: Option<Quantity>,
    pub provision: &'static str,
    pub dtcs: Vec<Dtc>,
    /// The speed from which the fault is monitored; `None` if it always is.
    pub monitored: Option<Quantity>,
    /// How soon braking ends, or how hard it may be, when the fault strikes in mid-braking.
    pub disturbance: Option<Quantity>,
    pub recovery: Option<Recovery>,
    pub effectiveness: Vec<(&'static str, Quantity)>,
    pub other_columns: Vec<(String, String)>,
    /// Why this bench cannot test the row.
    pub untestable: Option<String>,
}
