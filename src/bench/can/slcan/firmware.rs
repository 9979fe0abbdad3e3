//! Finds out which firmware is behind a port, and opens its channel.

use std::io::{Read, Write};
use std::time::{Duration, Instant};

use serialport::{ClearBuffer, SerialPort, TTYPort};

use crate::bench::can::error::{AdapterError, SlcanError};
use crate::bench::can::facts::Identity;
use crate::bench::can::round_trips::usual_round_trip;
use crate::can::BitRates;
use crate::can::slcan::{self, Line};
use crate::plan::setup::{SLCAN_BITRATES, SerialLine};
use crate::units::Time;

pub(super) const BELL: u8 = 7;
pub(super) const LONGEST_LINE: usize = 256;
pub(super) const REPLY_TIME: Duration = Duration::from_millis(100);

/// What is asked to see that the adapter lives, and how late its lines are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Question {
    Flags,
    Version,
    /// `V` of an adapter that only accepts or refuses it, as it does a frame.
    Anything,
}

#[derive(Clone, Debug)]
pub(super) struct Firmware {
    pub identity: Identity,
    /// Its answer to `V`.
    pub version: Vec<u8>,
    pub answers_commands: bool,
    pub is_canable: bool,
    /// The bits that `E` gave at the start. They stay set until the adapter is unplugged.
    pub error_register: Option<u32>,
    /// With how long its answer usually takes.
    pub question: Option<(Question, Time)>,
}

impl Firmware {
    /// It loses received frames while it writes to USB, and recovers from bus-off by itself.
    pub fn is_first_canable(&self) -> bool {
        let version = String::from_utf8_lossy(&self.version);
        self.is_canable && (version.contains("canable-fw") || version.contains("cantact"))
    }
}

#[derive(Debug, PartialEq)]
enum Answer {
    Accepted,
    Refused,
    Text(Vec<u8>),
    None,
}

struct Dialogue<'a> {
    port: &'a mut TTYPort,
    has_heard_a_frame: bool,
}

impl Dialogue<'_> {
    fn write(&mut self, command: &str) -> Result<(), AdapterError> {
        self.port.write_all(format!("{command}\r").as_bytes()).map_err(|error| SlcanError::Unplugged(error).into())
    }

    /// Frames may come before the answer; on a busy bus that never acknowledges, they never end.
    fn ask(&mut self, command: &str, is_answer: impl Fn(&[u8]) -> bool) -> Result<Answer, AdapterError> {
        self.write(command)?;
        let (asked, mut byte, mut line) = (Instant::now(), [0], Vec::new());
        while asked.elapsed() < REPLY_TIME && self.port.read_exact(&mut byte).is_ok() {
            match byte[0] {
                BELL => return Ok(Answer::Refused),
                b'\n' => {}
                b'\r' if line.is_empty() => return Ok(Answer::Accepted),
                b'\r' if slcan::parse(&line).is_none() && is_answer(&line) => return Ok(Answer::Text(line)),
                b'\r' => self.has_heard_a_frame |= slcan::parse(&std::mem::take(&mut line)).is_some(),
                other if line.len() < LONGEST_LINE => line.push(other),
                _ => {}
            }
        }
        let is_a_cut_frame = self.has_heard_a_frame || line.is_empty() || !is_answer(&line);
        Ok(if is_a_cut_frame { Answer::None } else { Answer::Text(line) })
    }

    fn round_trip(&mut self, command: &str, is_answer: impl Fn(&[u8]) -> bool) -> Option<Time> {
        usual_round_trip(|| self.ask(command, &is_answer).is_ok_and(|answer| answer != Answer::None))
    }

    /// The version that follows ends the line.
    fn error_register(&mut self, version: &[u8]) -> Result<Option<u32>, AdapterError> {
        let register = std::cell::Cell::new(None);
        self.ask("E\rV", |line| {
            let split = slcan::split_error_register(line, version);
            register.update(|known| known.or(split.map(|(bits, _)| bits)));
            line.ends_with(version)
        })?;
        Ok(register.get())
    }
}

/// A CANable answers `V` with a git revision, a space and an address.
fn is_canables(text: &[u8]) -> bool {
    let text = String::from_utf8_lossy(text).to_lowercase();
    ["canable", "cantact", "github"].iter().any(|word| text.contains(word))
        || text
            .split_once(' ')
            .is_some_and(|(revision, _)| revision.len() >= 7 && revision.bytes().take(7).all(|c| c.is_ascii_hexdigit()))
}

pub(super) fn start(port: &mut TTYPort, line: &SerialLine, rates: BitRates) -> Result<Firmware, AdapterError> {
    let mut dialogue = Dialogue { port, has_heard_a_frame: false };
    // A closed channel may refuse to close, and the answer to the last user's `C` may still be on its way.
    dialogue.write("C")?;
    std::thread::sleep(REPLY_TIME * 2);
    let _ = dialogue.port.clear(ClearBuffer::Input);

    let answer = dialogue.ask("V", |_| true)?;
    let text = if let Answer::Text(text) = &answer { text.clone() } else { Vec::new() };
    let is_canable = is_canables(&text);
    let has_version = is_canable || slcan::classify(&text) == Line::Version;
    let version = if has_version { text.clone() } else { Vec::new() };
    let mut error_register = None;
    if is_canable && rates.nominal == 800_000 {
        return Err(SlcanError::No800Kbit.into());
    } else if is_canable {
        error_register = dialogue.error_register(&version)?;
    }

    let rate = SLCAN_BITRATES.iter().position(|rate| *rate == rates.nominal).unwrap_or_default();
    let mut commands = vec![format!("S{rate}")];
    commands.extend(rates.data.map(|rate| format!("Y{}", rate / 1_000_000)));
    if is_canable {
        // Silent mode and single shots outlast the program that set them.
        commands.extend(["M0", "A1"].map(str::to_owned));
    }
    commands.push("O".to_owned());
    let mut answers_commands = false;
    for command in commands {
        match dialogue.ask(&command, |_| false)? {
            Answer::Refused if !command.starts_with(['M', 'A']) => {
                return Err(SlcanError::Refused { port: line.port.clone(), command }.into());
            }
            answer => answers_commands = answer == Answer::Accepted,
        }
    }

    let is_flags = |line: &[u8]| matches!(slcan::classify(line), Line::Flags(_));
    let question = if answers_commands && matches!(dialogue.ask("F", is_flags)?, Answer::Text(_)) {
        dialogue.round_trip("F", is_flags).map(|time| (Question::Flags, time))
    } else if has_version {
        dialogue.round_trip("V", |line| line == version).map(|time| (Question::Version, time))
    } else if matches!(answer, Answer::Accepted | Answer::Refused) {
        dialogue.round_trip("V", |_| false).map(|time| (Question::Anything, time))
    } else {
        None
    };
    let identity = if has_version {
        Identity::Named(String::from_utf8_lossy(&version).into_owned())
    } else if answers_commands || dialogue.has_heard_a_frame {
        Identity::Named("SLCAN".to_owned())
    } else if text.is_empty() {
        Identity::Mute
    } else {
        Identity::Strange(text)
    };
    Ok(Firmware { identity, version, answers_commands, is_canable, error_register, question })
}
