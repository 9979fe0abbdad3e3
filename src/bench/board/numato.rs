//! Numato USB relay modules. Relay 1 is their relay 0, and input 1 is GPIO 0.

use super::{BoardError, Driver};
use crate::bench::stream::Dialogue;
use crate::plan::setup::Board;

#[derive(Default)]
pub struct Numato {
    dialogue: Dialogue,
    relays: u8,
}

/// What stands between the echo and the prompt. Firmware differs in its line ends.
pub fn result<'a>(command: &str, reply: &'a [u8]) -> Option<&'a str> {
    let text = str::from_utf8(reply).ok()?.strip_suffix('>')?;
    let mut lines = text.split(['\r', '\n']).filter(|line| !line.is_empty());
    let (echo, result) = (lines.next()?, lines.next().unwrap_or_default());
    (echo == command && lines.next().is_none()).then_some(result.trim())
}

impl Numato {
    async fn ask<T>(&mut self, board: &Board, command: &str, read: fn(&str) -> Option<T>) -> Result<T, BoardError> {
        let (request, is_whole) = (format!("{command}\r"), |reply: &[u8]| reply.ends_with(b">"));
        let reply = self.dialogue.exchange(&board.connection, board.timeout, request.as_bytes(), is_whole).await?;
        result(command, &reply).and_then(read).ok_or_else(|| self.dialogue.reject(&reply).into())
    }

    /// The relays, and how many the mask has room for.
    async fn read_all(&mut self, board: &Board) -> Result<(u64, u8), BoardError> {
        let read = |mask: &str| {
            let is_mask = mask.len() <= 16 && mask.bytes().all(|digit| digit.is_ascii_hexdigit());
            Some((u64::from_str_radix(mask, 16).ok().filter(|_| is_mask)?, mask.len() as u8 * 4))
        };
        self.ask(board, "relay readall", read).await
    }

    fn spell(&self, channel: u8) -> String {
        match char::from_digit(u32::from(channel - 1), 32) {
            Some(digit) if self.relays <= 32 => digit.to_ascii_uppercase().to_string(),
            _ => format!("{:02}", channel - 1),
        }
    }
}

impl Driver for Numato {
    async fn connect(&mut self, board: &Board) -> Result<u8, BoardError> {
        self.relays = self.read_all(board).await?.1;
        // A number beyond the module's last may act on another relay.
        if let Some(relay) = board.used_relays.iter().find(|relay| **relay > self.relays) {
            return Err(BoardError::NumatoLacksRelay { count: self.relays, relay: *relay });
        }
        Ok(board.relays.unwrap_or(self.relays).min(self.relays))
    }

    async fn write_relay(&mut self, board: &Board, relay: u8, on: bool) -> Result<(), BoardError> {
        let command = format!("relay {} {}", if on { "on" } else { "off" }, self.spell(relay));
        self.ask(board, &command, |result| result.is_empty().then_some(())).await
    }

    async fn read_relays(&mut self, board: &Board) -> Result<u64, BoardError> {
        match self.read_all(board).await? {
            (bits, count) if count == self.relays => Ok(bits),
            (bits, _) => Err(self.dialogue.reject(format!("{bits:X}").as_bytes()).into()),
        }
    }

    async fn read_inputs(&mut self, board: &Board) -> Result<u64, BoardError> {
        let mut bits = 0;
        for input in 1..=board.highest_input {
            let command = format!("gpio read {}", self.spell(input));
            let level = self.ask(board, &command, |level| ["0", "1"].iter().position(|known| *known == level)).await?;
            bits |= (level as u64) << (input - 1);
        }
        Ok(bits)
    }
}
