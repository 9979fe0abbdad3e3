//! How well a log's times are tied to the time of day, which lines it up with other logs.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Clock {
    Dated,
    /// The date of its start has no fraction of a second.
    WholeSeconds,
    /// The date of its start ends as in `.7`, which writers use both for 7 ms and for 700 ms.
    ShortFraction,
    /// Its header and its trigger block differ, and its times do not show which of them is the start.
    TwoDates,
    /// Its start is marked as local time, and it names no time zone.
    Local,
    UnreadableDate,
    #[default]
    Undated,
    /// Zero is its own first frame, as with `candump -t z` and `-t d`.
    FromFirstFrame,
    /// Its frames have no time stamps, and are given the time zero.
    Absent,
}

impl Clock {
    /// Why the log may be shifted against another. It completes a sentence that begins with the file's name.
    pub fn doubt(self) -> Option<&'static str> {
        match self {
            Clock::Dated => None,
            Clock::WholeSeconds => Some("gives its start in whole seconds, so it may be up to 1 s early"),
            Clock::ShortFraction => Some(
                "gives its start with fewer than three decimals, which writers mean in two ways, up to 0.9 s apart",
            ),
            Clock::TwoDates => Some("has two dates for its start, of which that of its trigger block is taken"),
            Clock::Local => Some("gives its start in local time with no time zone, which is taken as UTC"),
            Clock::UnreadableDate => Some("has a date that cannot be read; write it as `Wed Mar 5 14:03:09.120 2025`"),
            Clock::Undated => Some("has no date, so it is taken to start at the time 0"),
            Clock::FromFirstFrame => Some("counts its time from its own first frame"),
            Clock::Absent => Some("has no time stamps"),
        }
    }
}
