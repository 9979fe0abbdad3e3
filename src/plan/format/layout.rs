//! The words in which a file format is described.

use std::iter::{Copied, Flatten};
use std::ops::RangeInclusive;
use std::slice;

use crate::units::Dimension;

pub struct Key {
    pub name: &'static str,
    pub shape: Shape,
    /// An editor shows this beside the key.
    pub description: &'static str,
    pub is_required: bool,
}

pub const fn optional(name: &'static str, shape: Shape, description: &'static str) -> Key {
    Key { name, shape, description, is_required: false }
}

pub const fn required(name: &'static str, shape: Shape, description: &'static str) -> Key {
    Key { name, shape, description, is_required: true }
}

pub fn names<'a>(keys: impl IntoIterator<Item = &'a Key>) -> Vec<&'static str> {
    keys.into_iter().map(|key| key.name).collect()
}

/// What a value may be.
pub enum Shape {
    Anything,
    Text,
    /// Text in which this regular expression finds a match.
    Matching(&'static str),
    /// Text, a number, or true or false.
    Scalar,
    Boolean,
    Exactly(bool),
    Number,
    Integer(RangeInclusive<i128>),
    IntegerAmong(&'static [u32]),
    /// Not negative, and with its unit.
    Quantity(Dimension),
    /// A quantity that is more than zero.
    Positive(Dimension),
    UnitName,
    Choice(&'static dyn Choices),
    /// A choice in which case, spaces and signs do not count.
    LooseChoice(&'static dyn Choices),
    /// A list. A single value stands for a list of one.
    List(&'static Shape),
    /// A list in brackets, with so many items.
    Array(&'static Shape, RangeInclusive<usize>),
    /// A list of which some item has this shape. A single value stands for a list of one.
    Containing(&'static Shape),
    /// A table whose keys are the user's own: the shape of its keys, and of its values.
    Map(&'static Shape, &'static Shape),
    Table(&'static Layout),
    Device(&'static Drivers),
    Step(&'static Actions),
    /// Any table that obeys these rules.
    Obeying(&'static [Rule]),
    AnyOf(&'static [Shape]),
    AllOf(&'static [Shape]),
}

pub const FORMAT: Key = required("format", Shape::IntegerAmong(&[1]), "The version of the file format. Write 1.");
pub const TIME: Shape = Shape::Quantity(Dimension::TIME);
pub const PERIOD: Shape = Shape::Positive(Dimension::TIME);
pub const TEXTS: Shape = Shape::List(&Shape::Text);
/// What `Node::identifier` accepts.
pub const NAME: Shape = Shape::Matching("^[A-Za-z][A-Za-z0-9_-]{0,63}$");
/// A `-` would read as a subtraction.
pub const SIGNAL_NAME: Shape = Shape::Matching("^[A-Za-z][A-Za-z0-9_]{0,63}$");
pub const NOT_EMPTY: Shape = Shape::Containing(&Shape::Anything);

/// The names of the values that a reader chooses from.
pub trait Choices {
    fn names(&self) -> Vec<&'static str>;
}

impl<T, const N: usize> Choices for [(&'static str, T); N] {
    fn names(&self) -> Vec<&'static str> {
        self.iter().map(|(name, _)| *name).collect()
    }
}

impl<const N: usize> Choices for [&'static str; N] {
    fn names(&self) -> Vec<&'static str> {
        self.to_vec()
    }
}

/// How the keys of a table depend on each other. The schema checks these; the reader has its own words for each.
pub enum Rule {
    Has(&'static str),
    HasAny(&'static [&'static str]),
    HasExactlyOne(&'static [&'static str]),
    /// The key is there, in any case, and perhaps with a unit after it.
    HasColumn(&'static str),
    Lacks(&'static [&'static str]),
    LacksKeys(&'static [Key]),
    IsEmpty,
    /// The key is there, and its value has this shape.
    Is(&'static str, Shape),
    /// If the key is there, its value has this shape.
    Fits(&'static str, Shape),
    NoValueIs(Shape),
    Not(&'static Rule),
    Any(&'static [Rule]),
    All(&'static [Rule]),
    If(&'static Rule, &'static [Rule]),
}

/// A table: its keys, and the rules between them.
pub struct Layout {
    pub name: &'static str,
    /// In groups, so that tables can share keys.
    groups: &'static [&'static [Key]],
    pub rules: &'static [Rule],
    /// The shape of the values of all other keys, if the table may have others.
    pub others: Option<&'static Shape>,
}

impl Layout {
    pub const fn new(name: &'static str, groups: &'static [&'static [Key]]) -> Layout {
        Layout { name, groups, rules: &[], others: None }
    }

    pub const fn with_rules(self, rules: &'static [Rule]) -> Layout {
        Layout { rules, ..self }
    }

    pub const fn with_other_keys(self, shape: &'static Shape) -> Layout {
        Layout { others: Some(shape), ..self }
    }
}

impl IntoIterator for &Layout {
    type Item = &'static Key;
    type IntoIter = Flatten<Copied<slice::Iter<'static, &'static [Key]>>>;

    fn into_iter(self) -> Self::IntoIter {
        self.groups.iter().copied().flatten()
    }
}

/// A table whose keys depend on its `driver`.
pub struct Drivers {
    pub name: &'static str,
    /// Of the key `driver`.
    pub description: &'static str,
    pub common: &'static [Key],
    /// Each under the driver's name.
    pub drivers: &'static [Layout],
}

impl Drivers {
    /// The key that chooses. Its values are the names of `drivers`.
    pub fn key(&self) -> Key {
        required("driver", Shape::Text, self.description)
    }
}

/// A table whose keys depend on which action it has.
pub struct Actions {
    pub common: &'static [Key],
    pub actions: &'static [Action],
    /// For a table with no action.
    pub rules_without: &'static [Rule],
}

pub struct Action {
    pub key: Key,
    pub further: &'static [Key],
    pub rules: &'static [Rule],
}

impl Action {
    pub const fn new(name: &'static str, shape: Shape, description: &'static str) -> Action {
        Action { key: required(name, shape, description), further: &[], rules: &[] }
    }

    pub const fn with_keys(self, further: &'static [Key]) -> Action {
        Action { further, ..self }
    }

    pub const fn with_rules(self, rules: &'static [Rule]) -> Action {
        Action { rules, ..self }
    }
}

impl Actions {
    pub fn keys_of(&self, action: &'static Action) -> impl Iterator<Item = &'static Key> {
        [&action.key].into_iter().chain(self.common).chain(action.further)
    }
}
