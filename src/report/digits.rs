//! Writes numbers and texts without `format!`, which would take most of the time of `rig decode`.

use std::ops::Range;

use serde::Serialize;

use crate::units::{Time, trimmed};

const MILLION: u64 = 1_000_000;
/// Turns the values of eight digits into their characters.
const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

pub fn push_json(value: &(impl Serialize + ?Sized), out: &mut Vec<u8>) {
    // Writing to memory cannot fail.
    let _ = serde_json::to_writer(out, value);
}

/// Writes the times of a log. Many in a row have the same whole seconds, so that text is kept.
#[derive(Default)]
pub struct TimeText {
    seconds: Option<u64>,
    text: Vec<u8>,
}

impl TimeText {
    /// With six decimals.
    #[inline]
    pub fn push(&mut self, time: Time, out: &mut Vec<u8>) {
        let micros = time.as_micros().unsigned_abs();
        if time < Time::ZERO {
            out.push(b'-');
        }
        self.push_seconds(micros / MILLION, out);
        push_decimals(micros % MILLION, 6, out);
    }

    /// Writes what [`push_json`] does, which is the shortest text that gives the same float.
    #[inline]
    pub fn push_json(&mut self, time: Option<Time>, out: &mut Vec<u8>) {
        // Here floats are less than a microsecond apart and have no exponent, so that text is the time's own digits.
        const EXACT_MICROS: Range<i64> = 1_000..4_000_000_000_000_000;
        let Some(micros) = time.map(Time::as_micros).filter(|micros| EXACT_MICROS.contains(micros)) else {
            return push_json(&time, out);
        };
        let fraction = micros as u64 % MILLION;
        self.push_seconds(micros as u64 / MILLION, out);
        push_decimals(fraction, needed_decimals(fraction).max(1), out);
    }

    #[inline]
    fn push_seconds(&mut self, seconds: u64, out: &mut Vec<u8>) {
        if self.seconds.replace(seconds) != Some(seconds) {
            self.text.clear();
            push_whole(seconds, &mut self.text);
        }
        out.extend_from_slice(&self.text);
    }
}

/// Writes what `trimmed(value, 6)` gives.
#[inline]
pub fn push_trimmed(value: f64, out: &mut Vec<u8>) {
    let Some(millionths) = millionths(value.abs()) else { return out.extend(trimmed(value, 6).bytes()) };
    if value < 0.0 && millionths > 0 {
        out.push(b'-');
    }
    push_whole(millionths / MILLION, out);
    let fraction = millionths % MILLION;
    if fraction > 0 {
        push_decimals(fraction, needed_decimals(fraction), out);
    }
}

#[inline]
pub fn push_whole(number: u64, out: &mut Vec<u8>) {
    const LIMIT: u64 = 100_000_000;
    if number < LIMIT {
        push_short(number, out);
    } else if number < LIMIT * LIMIT {
        push_short(number / LIMIT, out);
        push_first(eight_digits(number % LIMIT) | ZEROS, 8, out);
    } else {
        push_json(&number, out);
    }
}

/// Of at most eight digits.
#[inline]
fn push_short(number: u64, out: &mut Vec<u8>) {
    let digits = eight_digits(number);
    let leading_zeros = (digits.trailing_zeros() / 8).min(7);
    push_first((digits | ZEROS) >> (8 * leading_zeros), 8 - leading_zeros, out);
}

/// The point, and the first `count` of six decimals.
#[inline]
fn push_decimals(millionths: u64, count: u32, out: &mut Vec<u8>) {
    let decimals = (eight_digits(millionths) | ZEROS) >> 16;
    push_first(decimals << 8 | u64::from(b'.'), 1 + count, out);
}

/// How many of six decimals are left without the zeros at their end.
#[inline]
fn needed_decimals(millionths: u64) -> u32 {
    6_u32.saturating_sub(eight_digits(millionths).leading_zeros() / 8)
}

/// Adds the lowest bytes of a word. Copying all eight and dropping some is faster than a copy of unknown length.
#[inline]
fn push_first(text: u64, count: u32, out: &mut Vec<u8>) {
    let end = out.len() + count as usize;
    out.extend_from_slice(&text.to_le_bytes());
    out.truncate(end);
}

/// The values of a number's eight digits, one in each byte, with the first in the lowest.
#[inline]
fn eight_digits(number: u64) -> u64 {
    // Each step splits all parts of the word at once. A product and a shift stand for the division by 100 or 10.
    let fours = (number / 10_000) | (number % 10_000) << 32;
    let hundreds = (fours * 10_486) >> 20 & 0x0000_007F_0000_007F;
    let twos = hundreds | (fours - 100 * hundreds) << 16;
    let tens = (twos * 103) >> 10 & 0x000F_000F_000F_000F;
    tens | (twos - 10 * tens) << 8
}

/// Rounded exactly, with ties to even. `None` if it is too large.
fn millionths(size: f64) -> Option<u64> {
    const FRACTION_BITS: u64 = 52;
    const BIAS: u64 = 1023;
    if size < 1e-9 {
        return Some(0);
    }
    let bits = Some(size).filter(|size| *size < 1e12)?.to_bits();
    let shift = BIAS + FRACTION_BITS - (bits >> FRACTION_BITS);
    let scaled = u128::from(bits & ((1 << FRACTION_BITS) - 1) | 1 << FRACTION_BITS) * u128::from(MILLION);
    let is_odd = scaled >> shift & 1;
    Some(((scaled + (1 << (shift - 1)) - 1 + is_odd) >> shift) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(push: impl FnOnce(&mut Vec<u8>)) -> String {
        let mut out = Vec::new();
        push(&mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn whole_numbers_and_times_are_written_as_the_libraries_write_them() {
        let mut random = fastrand::Rng::with_seed(4);
        let edges = (0..19).flat_map(|power| [10_i64.pow(power) - 1, 10_i64.pow(power)]);
        let any = (0..50_000).map(|_| (random.i64(..) >> random.u32(..64)) / 1000 * 10_i64.pow(random.u32(..4)));
        let mut times = TimeText::default();
        for number in edges.chain(any) {
            let (size, time) = (number.unsigned_abs(), Time::micros(number));
            let sign = if number < 0 { "-" } else { "" };
            assert_eq!(text(|out| push_whole(size, out)), size.to_string());
            assert_eq!(text(|out| times.push(time, out)), format!("{sign}{}.{:06}", size / MILLION, size % MILLION));
            assert_eq!(text(|out| times.push_json(Some(time), out)), serde_json::to_string(&time).unwrap());
        }
    }

    #[test]
    fn a_number_is_written_as_the_standard_library_rounds_it() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..20_000 {
            let whole = f64::from(random.i32(..) >> random.u32(..32));
            for value in [whole, whole / 128.0, whole * 0.1, whole * 1e-7, whole * 1e4, f64::from_bits(random.u64(..))]
            {
                let mut out = Vec::new();
                push_trimmed(value, &mut out);
                assert_eq!(String::from_utf8(out).unwrap(), trimmed(value, 6));
            }
        }
    }
}
