//! Runs the lab's own command that turns the ECU's seed into a key.

use std::error::Error;
use std::os::fd::{AsFd, OwnedFd};
use std::process::Stdio;
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, poll};

use super::program::{Program, ProgramError};
use crate::can::{isotp, parse_hex_bytes};
use crate::plan::setup::Security;

const LOOK_EVERY: Duration = Duration::from_millis(2);
/// Of each output. The longest key needs less, even with spaces.
const MOST_BYTES: usize = 1 << 16;
const MOST_QUOTED: usize = 200;
/// A request also holds the service and the level.
const LONGEST_KEY: usize = isotp::LARGEST_SENT - 2;

#[derive(Debug, thiserror::Error)]
enum KeyError {
    #[error(transparent)]
    Program(#[from] ProgramError),
    #[error("{error}; it said: {complaint}")]
    Explained { error: ProgramError, complaint: String },
    #[error("it was interrupted")]
    Interrupted,
    #[error("`{0}` printed no key")]
    NoKey(String),
    #[error("`{program}` printed `{text}`, which is not a key: it must print only the key, as pairs of hex digits")]
    NotAKey { program: String, text: String },
    #[error("`{0}` printed more than a key of {LONGEST_KEY} bytes")]
    TooLong(String),
}

/// One output of the program, read without ever waiting for it.
struct Pipe {
    source: Option<OwnedFd>,
    bytes: Vec<u8>,
}

impl Pipe {
    fn new(source: Option<impl Into<OwnedFd>>) -> Pipe {
        Pipe { source: source.map(Into::into), bytes: Vec::new() }
    }

    /// Keeps the end of what is too long, and stops in time for the caller to look at the clock.
    fn read(&mut self) {
        let mut buffer = [0; 4096];
        for _ in 0..=MOST_BYTES / buffer.len() {
            let Some(source) = &self.source else { return };
            if poll(&mut [PollFd::new(source.as_fd(), PollFlags::POLLIN)], 0_u16) != Ok(1) {
                return;
            }
            match nix::unistd::read(source, &mut buffer) {
                Ok(0) | Err(_) => self.source = None,
                Ok(length) => self.bytes.extend_from_slice(&buffer[..length]),
            }
            self.bytes.drain(..self.bytes.len().saturating_sub(MOST_BYTES));
        }
    }
}

fn quoted(text: &str) -> String {
    text.trim().replace(char::is_control, " ").chars().take(MOST_QUOTED).collect()
}

fn parse_key(program: &str, output: &[u8]) -> Result<Vec<u8>, KeyError> {
    let text = String::from_utf8_lossy(output);
    let words = text.trim_start_matches('\u{FEFF}').split_whitespace();
    let bytes = words.map(|word| parse_hex_bytes(word.strip_prefix("0x").or(word.strip_prefix("0X")).unwrap_or(word)));
    match bytes.collect::<Option<Vec<Vec<u8>>>>().map(|parts| parts.concat()) {
        _ if output.len() >= MOST_BYTES => Err(KeyError::TooLong(program.to_owned())),
        None => Err(KeyError::NotAKey { program: program.to_owned(), text: quoted(&text) }),
        Some(key) if key.is_empty() => Err(KeyError::NoKey(program.to_owned())),
        Some(key) if key.len() > LONGEST_KEY => Err(KeyError::TooLong(program.to_owned())),
        Some(key) => Ok(key),
    }
}

fn run(security: &Security, seed: &[u8], give_up: &dyn Fn() -> bool) -> Result<Vec<u8>, KeyError> {
    let words = security.words(seed);
    let mut program = Program::start(&words, &security.folder, || Ok((Stdio::piped(), Stdio::piped())))?;
    let mut pipes = [Pipe::new(program.child.stdout.take()), Pipe::new(program.child.stderr.take())];
    let finished = program.finish(security.timeout, || {
        std::thread::sleep(LOOK_EVERY);
        pipes.iter_mut().for_each(Pipe::read);
        if give_up() { Err(KeyError::Interrupted) } else { Ok(()) }
    });
    pipes.iter_mut().for_each(Pipe::read);
    let [output, errors] = pipes.map(|pipe| pipe.bytes);
    let complaint = String::from_utf8_lossy(&errors).lines().map(quoted).rfind(|line| !line.is_empty());
    match (finished, complaint) {
        (Ok(()), _) => parse_key(&words[0], &output),
        (Err(KeyError::Program(error)), Some(complaint)) => Err(KeyError::Explained { error, complaint }),
        (Err(error), _) => Err(error),
    }
}

/// A [`KeyMaker`](crate::engine::KeyMaker).
pub fn run_key_command(
    security: &Security,
    seed: &[u8],
    give_up: &dyn Fn() -> bool,
) -> Result<Vec<u8>, Box<dyn Error>> {
    Ok(run(security, seed, give_up)?)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    #[rstest]
    fn a_key_is_read_as_programs_print_it(
        #[values("0a1b", "0A1B\n", "0x0A1B\r\n", "0a 1b", "0x0a 0x1B", "\u{FEFF}0A1B")] text: &str,
    ) {
        assert_eq!(parse_key("key", text.as_bytes()).unwrap(), [0x0A, 0x1B]);
    }

    /// A lost leading zero would change the key's length, and cost one of the ECU's few attempts.
    #[rstest]
    fn a_doubtful_key_is_not_sent(#[values("", "0x", "A1B", "a 1", "key: 0A1B", "-10", "0A,1B")] text: &str) {
        assert!(parse_key("key", text.as_bytes()).is_err());
    }
}
