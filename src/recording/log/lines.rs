//! The lines of a text file of any length, which may have been cut off at any byte.

use std::io::{self, ErrorKind, Read};

/// Also the longest line.
const BUFFER: usize = 1 << 18;

pub struct Lines {
    input: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    /// The part of the buffer that has not been given out.
    start: usize,
    end: usize,
    is_exhausted: bool,
    /// Of the latest line.
    pub number: usize,
    /// The file ends within a line, or within its compressed data.
    pub is_cut: bool,
}

impl Lines {
    pub fn new(input: Box<dyn Read + Send>) -> Lines {
        Lines { input, buffer: vec![0; BUFFER], start: 0, end: 0, is_exhausted: false, number: 0, is_cut: false }
    }

    #[cold]
    fn refill(&mut self) -> io::Result<()> {
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        // After a power cut a file can end in any number of zeros.
        while self.end > 1 && self.buffer[self.end - 2..self.end] == [0, 0] {
            self.end -= 1;
        }
        if self.end == BUFFER {
            return Err(super::invalid(format!("line {} is longer than {} KiB", self.number + 1, BUFFER >> 10)));
        }
        match self.input.read(&mut self.buffer[self.end..]) {
            Ok(count) => (self.end, self.is_exhausted) = (self.end + count, count == 0),
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => (self.is_exhausted, self.is_cut) = (true, true),
            Err(error) => return Err(error),
        }
        Ok(())
    }

    /// The next line without the blanks around it, and whether it has its line end.
    #[inline]
    pub fn next(&mut self) -> io::Result<Option<(&[u8], bool)>> {
        let (length, is_whole) = loop {
            match memchr::memchr(b'\n', &self.buffer[self.start..self.end]) {
                Some(length) => break (length + 1, true),
                None if !self.is_exhausted => self.refill()?,
                None if self.start == self.end => return Ok(None),
                None => break (self.end - self.start, false),
            }
        };
        let mut line = &self.buffer[self.start..self.start + length];
        (self.start, self.number) = (self.start + length, self.number + 1);
        if self.number == 1 {
            line = line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line);
        }
        Ok(Some((line.trim_ascii(), is_whole)))
    }

    pub fn is_at_end(&self) -> bool {
        self.is_exhausted && self.start == self.end
    }
}

pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

pub fn number(word: &[u8], radix: u32) -> Option<u32> {
    let push = |number: u32, digit: &u8| number.checked_mul(radix)?.checked_add(char::from(*digit).to_digit(radix)?);
    word.iter().try_fold(0, push).filter(|_| !word.is_empty())
}

/// A decimal number times ten to the power of `places`. Further digits are dropped.
pub fn scaled(word: &[u8], places: usize) -> Option<i64> {
    let mut parts = word.splitn(2, |byte| b".,".contains(byte));
    let (whole, fraction) = (parts.next()?, parts.next().unwrap_or_default());
    let is_number = (1..=12).contains(&whole.len()) && whole.iter().chain(fraction).all(u8::is_ascii_digit);
    if !is_number {
        return None;
    }
    let mut digits = whole.iter().chain(fraction.iter().chain(std::iter::repeat(&b'0')).take(places));
    digits.try_fold(0_i64, |number, digit| number.checked_mul(10)?.checked_add((digit - b'0').into()))
}

/// Whether a word is this one, in any letter case.
pub fn is(word: &[u8], known: &str) -> bool {
    word.eq_ignore_ascii_case(known.as_bytes())
}

/// Whether a text holds this one, in any letter case.
pub fn mentions(text: &[u8], known: &str) -> bool {
    text.windows(known.len()).any(|part| is(part, known))
}

/// Whether the lines of a file's start end in CR alone. They would be read as one line.
pub fn end_in_cr(start: &[u8]) -> bool {
    let first = start.trim_ascii_start().split(|byte| *byte == b'\n').next().unwrap_or_default();
    first.trim_ascii().contains(&b'\r')
}
