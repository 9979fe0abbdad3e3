//! The person at the terminal.

use std::io::{Write, stderr, stdin};
use std::os::fd::AsFd;

use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::termios::{FlushArg, tcflush};

/// An [`Operator`](crate::engine::Operator) on standard input and standard error.
pub fn ask_at_terminal(text: &str, is_question: bool, give_up: &dyn Fn() -> bool) -> Option<bool> {
    let text = text.replace(char::is_control, " ");
    // What was typed before the question is no answer to it.
    tcflush(stdin(), FlushArg::TCIFLUSH).ok()?;
    loop {
        write!(stderr(), "\n{text} {} ", if is_question { "[y/n]" } else { "[Enter when done]" }).ok()?;
        while poll(&mut [PollFd::new(stdin().as_fd(), PollFlags::POLLIN)], 100_u16).unwrap_or(0) == 0 {
            if give_up() {
                return None;
            }
        }
        let mut line = [0; 256];
        let length = nix::unistd::read(stdin(), &mut line).ok().filter(|length| *length > 0)?;
        match &line[..length].trim_ascii().to_ascii_lowercase()[..] {
            _ if !is_question => return Some(true),
            b"y" | b"yes" => return Some(true),
            b"n" | b"no" => return Some(false),
            _ => {}
        }
    }
}
