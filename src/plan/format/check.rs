//! The checks and conditions of a sequence file.

use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{Key, Layout, Rule, Shape, optional, required};
use crate::regulation::System;

/// An expression that is true or false, or an instant.
pub(super) const CONDITION: Shape = AnyOf(&[Text, Boolean]);
/// An expression with a unit, which a bare number lacks.
pub(super) const AMOUNT: Shape = Text;
/// An expression that may be a plain number.
const NUMERIC: Shape = AnyOf(&[Text, Number]);

const CLAUSE_KEYS: &[Key] = &[
    optional("aebs", Scalar, "The clause when the test is for AEBS."),
    optional("ldws", Scalar, "The clause when the test is for LDWS."),
];
pub const CLAUSES: Layout = Layout::new("clauses", &[CLAUSE_KEYS]).with_rules(&[Not(&IsEmpty)]);
pub(super) const CLAUSE: Shape = AnyOf(&[Scalar, Table(&CLAUSES)]);

const COMMON_KEYS: &[Key] = &[
    optional("clause", CLAUSE, "The clause of the regulation, or a table with one clause for each system."),
    required("title", Scalar, "The check's name in reports."),
    optional("if", CONDITION, "The check is left out unless this is true. It is decided before the run."),
    optional("otherwise", Scalar, "If `if` is false, the check is shown as not applicable, with this reason."),
    optional("info", CONDITION, "If true, the result is reported but not judged."),
    optional("unit", UnitName, "The unit in which a measurement is shown."),
    optional("entry", Boolean, "For a condition: an attempt in a log that breaks it is set aside."),
    optional("breach", Scalar, "The sentence to show if the check fails."),
    optional("system", List(&Choice(&System::NAMES)), "For a standing check: the systems that it watches."),
];
pub const HOLD_KEYS: &[Key] = &[
    optional(
        "after",
        CONDITION,
        "The trigger: an instant, or the first time a condition is true. Default: the beginning.",
    ),
    optional("within", AMOUNT, "The deadline, counted from the trigger. Default: at once."),
    optional("expect", CONDITION, "The condition that must become true, and then stay true."),
    optional("never", CONDITION, "The condition that must not be true."),
    optional("until", CONDITION, "The check ends at this instant, or when this condition is first true."),
    optional("for", AMOUNT, "In place of `until`: the check ends this long after the deadline."),
];
pub const MEASURE_KEYS: &[Key] = &[
    optional("measure", NUMERIC, "The value to measure, such as one instant minus another."),
    optional("at_least", NUMERIC, "The measurement must be this or more."),
    optional("at_most", NUMERIC, "The measurement must be this or less."),
    optional("above", NUMERIC, "The measurement must be more than this."),
    optional("below", NUMERIC, "The measurement must be less than this."),
];
const STATEMENT_KEYS: &[Key] = &[
    optional("note", Scalar, "A statement for the report. Nothing is judged."),
    optional("untested", Scalar, "Why this test cannot show the requirement. The case is then inconclusive."),
];

/// A check has one of these, which says what kind it is.
pub const KINDS: [&str; 5] = ["expect", "never", "measure", "note", "untested"];
pub const LIMITS: [&str; 4] = ["at_least", "at_most", "above", "below"];
const RULES: &[Rule] = &[
    HasExactlyOne(&KINDS),
    If(&HasAny(&["note", "untested"]), &[LacksKeys(HOLD_KEYS), LacksKeys(MEASURE_KEYS)]),
    If(&Has("measure"), &[LacksKeys(HOLD_KEYS), Any(&[HasAny(&LIMITS), Has("info")])]),
    If(&HasAny(&["expect", "never"]), &[LacksKeys(MEASURE_KEYS), Lacks(&["unit"])]),
    If(&Has("until"), &[Lacks(&["for"])]),
    If(&Has("at_least"), &[Lacks(&["above"])]),
    If(&Has("at_most"), &[Lacks(&["below"])]),
];
pub const CHECK: Layout =
    Layout::new("check", &[COMMON_KEYS, HOLD_KEYS, MEASURE_KEYS, STATEMENT_KEYS]).with_rules(RULES);
