//! One line of a trace.

use crate::report::plain;
use crate::units::Time;

/// A line that is not a frame.
pub struct Note {
    pub time: Time,
    pub kind: &'static str,
    pub text: String,
    /// The signal of the rig that it is about.
    pub signal: Option<String>,
}

impl Note {
    pub const STEP: &str = "step";
    pub const FAILURE: &str = "FAIL";
    pub const DOUBT: &str = "INCONCLUSIVE";

    /// It says where in the test a line is.
    pub fn is_a_landmark(&self) -> bool {
        [Note::STEP, Note::FAILURE, Note::DOUBT].contains(&self.kind)
    }
}

pub fn line(time: Time, kind: &str, text: &str) -> String {
    plain(format!("{:>10.3}  {kind:<12}  {text}", time.as_seconds()).trim_end()) + "\n"
}
