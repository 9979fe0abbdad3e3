//! Tells `candump -t d` from `-t z`. Both print `(000.001234)`, and only the run of the values shows which is meant.

use std::cmp::Ordering;
use std::collections::HashMap;

use crate::units::Time;

/// So many bytes of the log are looked at.
pub const SAMPLE_SIZE: u64 = 1 << 16;
/// Differences grow this often in a row by a chance of one in 40,000.
const CONVINCING_RISES: usize = 8;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum TimeBase {
    #[default]
    AsWritten,
    ProbablyAsWritten,
    Differences,
}

/// Whether the first stamp has three digits of seconds, padded with zeros. Unix time has ten.
pub fn has_short_stamps(start: &[u8]) -> bool {
    let is_stamp = |part: &&[u8]| part.first().is_some_and(u8::is_ascii_digit);
    let first = start.split(|byte| *byte == b'(').skip(1).find(is_stamp);
    matches!(first, Some([b'0', b'0'..=b'9', b'0'..=b'9', b'.', ..]))
}

/// On one interface, times never fall, and differences fall about as often as they rise.
pub fn of(stamps: &[(Time, Vec<u8>)]) -> TimeBase {
    // The first stamp is zero in both, and two stamps mean the same in both.
    let [_, later @ ..] = stamps else { return TimeBase::AsWritten };
    if later.len() < 2 {
        return TimeBase::AsWritten;
    }
    let mut latest = HashMap::new();
    let steps: Vec<Ordering> =
        later.iter().filter_map(|(time, interface)| Some(time.cmp(latest.insert(interface, time)?))).collect();
    let rises = steps.iter().filter(|step| step.is_gt()).count();
    let falls = steps.iter().filter(|step| step.is_lt()).count();
    let is_steady = !steps.is_empty() && rises + falls == 0 && later[0].0 > stamps[0].0;
    if is_steady || falls * 4 > rises {
        TimeBase::Differences
    } else if falls * 50 > rises || rises < CONVINCING_RISES {
        TimeBase::ProbablyAsWritten
    } else {
        TimeBase::AsWritten
    }
}
