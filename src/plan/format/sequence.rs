//! The sequence file, and the files that it includes.

use std::ops::RangeInclusive;

use super::check::{AMOUNT, CHECK, CLAUSE, CONDITION};
use super::fault::ANY_KIND;
use super::layout::Rule::*;
use super::layout::Shape::*;
use super::layout::{FORMAT, Key, Layout, NAME, NOT_EMPTY, Shape, TEXTS, optional, required};
use super::step::STEPS;
use crate::regulation::System;

pub const MOST_CASES: usize = 20_000;
pub const FAULT_COUNTS: RangeInclusive<i128> = 1..=MOST_CASES as i128;
/// In `for_each`, in place of a kind of fault.
pub const EVERY_KIND: &str = "any";

const DEFINITIONS: Shape = Map(&Text, &Scalar);
const ITEM: Shape = AnyOf(&[Scalar, Table(&ITEM_WITH_FIELDS)]);
const ITEMS: Shape = Array(&ITEM, 0..=usize::MAX);
const ITEM_WITH_FIELDS: Layout =
    Layout::new("item", &[&[required("id", Scalar, "Names the case. Steps read the other keys as $NAME.KEY.")]])
        .with_other_keys(&Scalar);

pub const CHOICES: Layout =
    Layout::new("choices", &[&[required("one_of", Array(&Scalar, 1..=usize::MAX), "The values that are tried.")]]);

const TITLE: Key = optional("title", Text, "The sequence's name in reports.");
const TESTS: Key = optional("test", List(&Table(&TEST)), "The tests. Each makes one or more cases.");
const SHARED_KEYS: &[Key] = &[
    optional("include", TEXTS, "Files with further parameters, definitions, fragments and standing checks."),
    optional(
        "parameters",
        Map(&Text, &AnyOf(&[Scalar, ITEMS])),
        "The values that $NAME stands for. `--set` changes them.",
    ),
    optional(
        "ranges",
        Map(&Text, &AnyOf(&[Array(&Scalar, 2..=2), Table(&CHOICES)])),
        "For `rig explore limits`: the lowest and the highest value of a parameter, or its choices.",
    ),
    optional("define", DEFINITIONS, "Expressions, by the name under which other expressions can use them."),
    optional(
        "fragment",
        Map(&Text, &Table(&FRAGMENT)),
        "Lists of steps, by the name under which a test can `use` them.",
    ),
    optional("standing", Table(&STANDING), "What must be true during the whole of every case."),
];
pub const FILE: Layout = Layout::new("sequence", &[&[FORMAT, TITLE], SHARED_KEYS, &[TESTS]]);
pub const INCLUDED: Layout = Layout::new("included", &[&[FORMAT], SHARED_KEYS]);
/// An editor cannot know whether a file is run or included.
pub(super) const FILE_OR_INCLUDED: Layout =
    FILE.with_rules(&[If(&HasAny(&["title", "test"]), &[Has("title"), Has("test")])]);

pub const FRAGMENT: Layout = Layout::new("fragment", &[&[required("steps", STEPS, "What the bench does.")]]);

const STANDING_CHECK: Shape = AllOf(&[Table(&CHECK), Obeying(&[Lacks(&["entry"])])]);
const STANDING_KEYS: &[Key] = &[
    optional(
        "condition",
        List(&Table(&CHECK)),
        "From the moment that one of these is broken, the case is inconclusive.",
    ),
    optional("check", List(&STANDING_CHECK), "What the ECU must do, or must never do, in every case."),
];
pub const STANDING: Layout = Layout::new("standing", &[STANDING_KEYS]);

const SYSTEMS: Shape = AllOf(&[List(&Choice(&System::NAMES)), NOT_EMPTY]);
const TEST_CONDITION: Shape = AllOf(&[Table(&CHECK), Obeying(&[Lacks(&["system"])])]);
const TEST_CHECK: Shape = AllOf(&[Table(&CHECK), Obeying(&[Lacks(&["system", "entry"])])]);
const TEST_KEYS: &[Key] = &[
    optional("id", NAME, "A part of the case's id. It tells the tests of one system apart."),
    required("title", Scalar, "The test's name in reports."),
    optional("system", SYSTEMS, "The systems to test, each in its own cases and with its regulation's limits."),
    optional("if", CONDITION, "The case is not applicable unless this is true. It is decided before the run."),
    optional("otherwise", Scalar, "Why the case is not applicable if `if` is false."),
    optional("untestable", Table(&UNTESTABLE), "When the test can prove nothing about an ECU."),
    optional("for_each", Table(&FOR_EACH), "Lists of values, by name. Each combination of values makes one case."),
    optional("if_none", Scalar, "The reason to show if `for_each` has no value. The case is then inconclusive."),
    optional("keep_connected", Table(&KEEP_CONNECTED), "Refuses a fault that cuts one of these signals."),
    optional("attempt", Table(&ATTEMPT), "How `rig judge` finds this test in a log."),
    required("steps", STEPS, "What the bench does."),
    optional("define", DEFINITIONS, "Expressions for this test only, by name."),
    optional("condition", List(&TEST_CONDITION), "The test conditions. Unless all pass, the case is inconclusive."),
    optional(
        "check",
        List(&TEST_CHECK),
        "What must be true of the recording. A test needs a check or a `confirm` step.",
    ),
];
pub const TEST: Layout = Layout::new("test", &[TEST_KEYS])
    .with_rules(&[Any(&[Is("check", NOT_EMPTY), Is("steps", Containing(&Obeying(&[Has("confirm")])))])]);

const UNTESTABLE_KEYS: &[Key] = &[
    required("if", CONDITION, "If this is true, the case is not run and is inconclusive."),
    required("because", Scalar, "The reason to show."),
];
pub const UNTESTABLE: Layout = Layout::new("untestable", &[UNTESTABLE_KEYS]);

const KIND: Shape = AnyOf(&[ANY_KIND, Choice(&[EVERY_KIND])]);
const FAULTS: Shape = AnyOf(&[KIND, Table(&FAULT_SELECTION), ITEMS, Matching(r"^\$")]);
const FOR_EACH: Layout = Layout::new(
    "for_each",
    &[&[optional("fault", FAULTS, "A kind of fault, \"any\", or a list of the faults' names.")]],
)
.with_other_keys(&List(&ITEM));
const FAULT_SELECTION_KEYS: &[Key] = &[
    required("kind", KIND, "Takes the faults of this kind that affect the system."),
    optional("first", Integer(FAULT_COUNTS), "Takes only so many of them."),
];
pub const FAULT_SELECTION: Layout = Layout::new("fault_selection", &[FAULT_SELECTION_KEYS]);

const KEEP_CONNECTED_KEYS: &[Key] = &[
    required("signals", List(&Scalar), "The signals whose wires must stay whole."),
    required("clause", CLAUSE, "The clause of the regulation that requires this."),
];
pub const KEEP_CONNECTED: Layout = Layout::new("keep_connected", &[KEEP_CONNECTED_KEYS]);

const ATTEMPT_KEYS: &[Key] = &[
    required("while", CONDITION, "This is true during an attempt."),
    optional("reaches", CONDITION, "This is true at some time in an attempt."),
    optional("before", AMOUNT, "So much of the log before the attempt belongs to it."),
    optional("after", AMOUNT, "So much of the log after the attempt belongs to it."),
    optional("by", TEXTS, "The keys of `for_each` that tell attempts apart."),
    optional("assume", Map(&Text, &Scalar), "Values for the signals that the log cannot hold."),
    optional("alarms", Map(&Text, &CONDITION), "Conditions, by name, that are reported even outside any attempt."),
];
pub const ATTEMPT: Layout = Layout::new("attempt", &[ATTEMPT_KEYS]);
