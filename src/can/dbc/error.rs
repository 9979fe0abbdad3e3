/// Why a text is not a database.
#[derive(Debug, PartialEq, thiserror::Error)]
#[error("{cause}")]
pub struct DbcError {
    pub line: usize,
    pub cause: DbcFlaw,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum DbcFlaw {
    #[error("this is an ARXML file, and rig reads only DBC")]
    Arxml,
    #[error("this is an XML file, and rig reads only DBC")]
    OtherXml,
    #[error("not a valid DBC file: it has no DBC statement")]
    NoStatement,
    #[error("not a valid DBC file: expected {wanted}, found `{found}`")]
    Unexpected { wanted: &'static str, found: String },
    #[error("not a valid DBC file: the statement ends before {wanted}")]
    EndsEarly { wanted: &'static str },
    #[error("not a valid DBC file: this text has no closing quote")]
    OpenQuote,
    #[error("not a valid DBC file: this signal comes before the first message")]
    SignalWithoutMessage,
    #[error("not a valid DBC file: this looks like a {what}, but does not begin with `{keyword}`")]
    LacksKeyword { what: &'static str, keyword: &'static str },
}

impl DbcFlaw {
    pub(super) fn at(self, line: usize) -> DbcError {
        DbcError { line, cause: self }
    }

    /// The way out, where the message does not show it.
    pub fn help(&self) -> &'static str {
        match self {
            DbcFlaw::Arxml => {
                "convert it with canmatrix: `pip install canmatrix lxml`, then `canconvert FILE.arxml FILE.dbc`. \
                 That writes one DBC file for each CAN bus"
            }
            DbcFlaw::OtherXml | DbcFlaw::NoStatement => {
                "canmatrix converts FIBEX, KCD and SYM files: `canconvert FILE FILE.dbc`"
            }
            _ => "",
        }
    }
}
