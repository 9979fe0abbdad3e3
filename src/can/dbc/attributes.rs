//! The attributes that the rig uses. Tools declare the same one as a list of choices, as a number or as text.

use std::collections::HashMap;

pub const CYCLE: &str = "GenMsgCycleTime";
pub const SEND_TYPE: &str = "GenMsgSendType";
pub const SIGNAL_SEND_TYPE: &str = "GenSigSendType";
pub const START_VALUE: &str = "GenSigStartValue";
pub const FRAME_FORMAT: &str = "VFrameFormat";
pub const RATE_SWITCH: &str = "CANFD_BRS";
pub const PROTOCOL: &str = "ProtocolType";
pub const NODE_ADDRESS: &str = "NmStationAddress";
pub const LONG_NODE_NAME: &str = "SystemNodeLongSymbol";
pub const LONG_MESSAGE_NAME: &str = "SystemMessageLongSymbol";
pub const LONG_SIGNAL_NAME: &str = "SystemSignalLongSymbol";

pub const USED: [&str; 11] = [
    CYCLE,
    SEND_TYPE,
    SIGNAL_SEND_TYPE,
    START_VALUE,
    FRAME_FORMAT,
    RATE_SWITCH,
    PROTOCOL,
    NODE_ADDRESS,
    LONG_NODE_NAME,
    LONG_MESSAGE_NAME,
    LONG_SIGNAL_NAME,
];

/// What an attribute is given for. A message is known by its id as the file writes it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Owner<'a> {
    File,
    Node(&'a str),
    Message(u32),
    Signal(u32, &'a str),
}

#[derive(Clone, Copy)]
pub enum Value<'a> {
    Number(f64),
    Text(&'a str),
}

impl<'a> Value<'a> {
    pub fn number(self) -> Option<f64> {
        let number = match self {
            Value::Number(number) => number,
            Value::Text(text) => text.trim().parse().ok()?,
        };
        number.is_finite().then_some(number)
    }

    pub fn text(self) -> Option<&'a str> {
        if let Value::Text(text) = self { Some(text) } else { None }
    }
}

#[derive(Default)]
pub struct Attributes<'a> {
    /// Of those that are declared as `ENUM`.
    pub choices: HashMap<&'a str, Vec<&'a str>>,
    pub defaults: HashMap<&'a str, Value<'a>>,
    pub values: HashMap<(Owner<'a>, &'a str), Value<'a>>,
}

impl<'a> Attributes<'a> {
    pub fn own(&self, owner: Owner<'a>, name: &'a str) -> Option<Value<'a>> {
        self.values.get(&(owner, name)).copied()
    }

    pub fn of_the_file(&self, name: &str) -> Option<Value<'a>> {
        self.defaults.get(name).copied()
    }

    pub fn own_or_default(&self, owner: Owner<'a>, name: &'a str) -> Option<Value<'a>> {
        self.own(owner, name).or_else(|| self.of_the_file(name))
    }

    /// The choice that a value stands for, by its name or by its place. Any other value stays as it is.
    pub fn chosen(&self, name: &str, value: Value<'a>) -> Value<'a> {
        let choices = self.choices.get(name).map_or(&[][..], Vec::as_slice);
        if value.text().is_some_and(|text| choices.contains(&text)) {
            return value;
        }
        let place = value.number().filter(|place| *place >= 0.0);
        place.and_then(|place| choices.get(place as usize)).map_or(value, |choice| Value::Text(choice))
    }
}

/// In lower case, with only its letters and digits.
pub fn plain(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

#[derive(Clone, Copy, Default)]
pub struct FrameFormat {
    pub is_extended: bool,
    pub is_fd: bool,
    pub is_j1939: bool,
}

impl FrameFormat {
    /// A number with no list of choices counts in the list that CANdb++ writes.
    pub fn of(value: Value<'_>) -> FrameFormat {
        let name = match value.number() {
            Some(1.0) => "extended".to_owned(),
            Some(3.0) => "j1939".to_owned(),
            Some(14.0) => "fd".to_owned(),
            Some(15.0) => "extendedfd".to_owned(),
            _ => plain(value.text().unwrap_or_default()),
        };
        let is_j1939 = name.contains("j1939");
        FrameFormat { is_extended: is_j1939 || name.contains("extended"), is_fd: name.contains("fd"), is_j1939 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SendType {
    Cyclic,
    Event,
    /// Cyclic while something is active, or of a kind that the file does not name.
    Conditional,
    /// The file has send types, and gives this message none.
    NotChosen,
    Unknown,
}

impl SendType {
    /// Each maker has its own names, but builds them from the same words. The first choice is always "cyclic".
    pub fn of(value: Value<'_>) -> SendType {
        if let Some(place) = value.number() {
            return if place == 0.0 { SendType::Cyclic } else { SendType::Conditional };
        }
        let name = plain(value.text().unwrap_or_default());
        let has = |words: &[&str]| words.iter().any(|word| name.contains(word));
        if has(&["noncyclic", "notcyclic", "acyclic", "nonperiodic", "aperiodic"]) {
            SendType::Event
        } else if has(&["ifactive"]) && !has(&["and"]) {
            SendType::Conditional
        } else if has(&["cycl", "zykl", "period"]) {
            SendType::Cyclic
        } else if has(&["event", "spontan", "change", "write", "trigger", "request", "demand", "sporadic"]) {
            SendType::Event
        } else if name.is_empty() || has(&["sendtype", "none", "notused", "leerstring"]) {
            SendType::NotChosen
        } else {
            SendType::Unknown
        }
    }
}
