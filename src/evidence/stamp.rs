//! The format, the tool, the time stamps and the ids of reports.

use std::hash::{BuildHasher, RandomState};

use crate::plan::Lab;
use crate::units::Time;

pub const FORMAT: u32 = 1;
pub const TOOL: &str = concat!("rig ", env!("CARGO_PKG_VERSION"));

pub fn timestamp(unix: Time) -> String {
    const YEAR_9999: Time = Time::millis(253_370_764_800_000);
    humantime::format_rfc3339_seconds(std::time::UNIX_EPOCH + unix.min(YEAR_9999).as_duration()).to_string()
}

/// Such as `20261220T061500Z-3fa81c`. The last part keeps runs of the same second apart.
pub fn report_id(lab: &Lab, now: Time) -> String {
    let prefix = lab.get("report_prefix").map(|prefix| format!("{prefix}-")).unwrap_or_default();
    format!("{prefix}{}-{:06x}", timestamp(now).replace(['-', ':'], ""), RandomState::new().hash_one(now) & 0xFF_FFFF)
}
