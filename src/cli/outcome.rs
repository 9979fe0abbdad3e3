//! How a command ends, and how it speaks.

use std::io::{IsTerminal, Write};

use crate::judge::Verdict;
use crate::plan::input::Problem;
use crate::report::problems;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success,
    Failure,
    Refused,
    Inconclusive,
    BenchError,
    Signal(i32),
}

impl From<Verdict> for Exit {
    fn from(verdict: Verdict) -> Exit {
        match verdict {
            Verdict::Pass => Exit::Success,
            Verdict::Fail => Exit::Failure,
            Verdict::Error | Verdict::Aborted => Exit::BenchError,
            Verdict::Inconclusive | Verdict::Info | Verdict::NotApplicable => Exit::Inconclusive,
        }
    }
}

impl Exit {
    pub fn code(self) -> u8 {
        match self {
            Exit::Success => 0,
            Exit::Failure => 1,
            Exit::Refused => 2,
            Exit::Inconclusive => 3,
            Exit::BenchError => 4,
            Exit::Signal(number) => 128 + number as u8,
        }
    }
}

/// Why a command could not do its job.
pub struct Stop {
    exit: Exit,
    problems: Vec<Problem>,
}

impl Stop {
    pub fn refused(message: impl std::fmt::Display, help: impl Into<String>) -> Stop {
        vec![Problem::error(message.to_string()).help(help)].into()
    }

    pub fn unreadable(path: &std::path::Path, cause: &dyn std::fmt::Display) -> Stop {
        Stop::refused(format!("cannot read {}: {cause}", path.display()), "")
    }

    pub fn bench(cause: impl std::fmt::Display) -> Stop {
        Stop { exit: Exit::BenchError, problems: vec![Problem::error(cause.to_string())] }
    }

    pub fn tell(self) -> Exit {
        warn(&problems::render(&self.problems));
        self.exit
    }
}

impl From<Vec<Problem>> for Stop {
    fn from(problems: Vec<Problem>) -> Stop {
        Stop { exit: Exit::Refused, problems }
    }
}

/// A reader that has gone away is no reason to panic, or to change the exit code.
pub fn say(text: &str) {
    let mut out = std::io::stdout().lock();
    let _ = out.write_all(text.as_bytes()).and_then(|()| out.flush());
}

pub fn warn(text: &str) {
    let _ = std::io::stderr().write_all(text.as_bytes());
}

/// Whether a stream takes colour and redrawing.
pub fn is_fancy(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}
