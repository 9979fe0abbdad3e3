//! Writes numbers and texts without `format!`, which would take most of the time of `rig decode`.

use serde::Serialize;

use crate::units::{Time, trimmed};

const MILLION: u64 = 1_000_000;

pub fn push_json(value: &(impl Serialize + ?Sized), out: &mut Vec<u8>) {
    // Writing to memory cannot fail.
    let _ = serde_json::to_writer(out, value);
}

/// With six decimals.
pub fn push_time(time: Time, out: &mut Vec<u8>) {
    push_millionths(time < Time::ZERO, time.as_micros().unsigned_abs(), out);
}

fn push_millionths(is_negative: bool, millionths: u64, out: &mut Vec<u8>) {
    if is_negative {
        out.push(b'-');
    }
    push_json(&(millionths / MILLION), out);
    // The added million keeps the leading zeros, and its digit makes room for the point.
    let point = out.len();
    push_json(&(MILLION + millionths % MILLION), out);
    out[point] = b'.';
}

/// Writes what `trimmed(value, 6)` gives.
pub fn push_trimmed(value: f64, out: &mut Vec<u8>) {
    let Some(millionths) = millionths(value.abs()) else { return out.extend(trimmed(value, 6).bytes()) };
    push_millionths(value < 0.0 && millionths > 0, millionths, out);
    while out.pop_if(|digit| *digit == b'0').is_some() {}
    out.pop_if(|sign| *sign == b'.');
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
