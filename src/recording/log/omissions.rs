//! Frames that were on the bus but do not come out of the log: those that the logger lost, and CAN XL.

use super::Line;
use crate::can::{Frame, FrameKind};
use crate::units::Time;

/// So many notes are named in the warning. The rest are counted.
const MOST_NAMED: usize = 3;

/// A logger's own note that it lost frames.
#[derive(Debug, Default, PartialEq)]
pub struct Loss {
    /// `None` stands for every channel.
    pub channel: Option<String>,
    pub frames: Option<u32>,
    pub extent: Extent,
}

#[derive(Debug, Default, PartialEq)]
pub enum Extent {
    /// Between the frames before and after the note.
    #[default]
    Here,
    /// Until a note that ends it. The frames that are logged meanwhile are only some of all.
    Begins,
    Ends {
        since: Option<Time>,
    },
}

impl Loss {
    pub fn on(channel: Option<&[u8]>) -> Loss {
        Loss { channel: channel.map(|name| String::from_utf8_lossy(name).into_owned()), ..Loss::default() }
    }
}

/// Whether a SocketCAN error frame says that the controller's receive buffer overflowed, or that it left the bus.
pub fn reports_loss(frame: &Frame) -> bool {
    const CONTROLLER: u32 = 0x04;
    const BUS_OFF: u32 = 0x40;
    const RECEIVE_OVERFLOW: u8 = 0x01;
    let has_overflowed = frame.data().get(1).is_some_and(|state| state & RECEIVE_OVERFLOW != 0);
    let class = frame.id.number;
    frame.kind == FrameKind::Error && (class & BUS_OFF != 0 || (class & CONTROLLER != 0 && has_overflowed))
}

#[derive(Clone, Copy, Default)]
struct Channel {
    latest: Option<Time>,
    lost_since: Option<Time>,
}

#[derive(Default)]
pub struct Omissions {
    channels: Vec<Channel>,
    is_losing: bool,
    /// If frames were lost on the channel of the latest data frame, just before that frame: since when.
    pub gap_since: Option<Time>,
    losses: usize,
    named_losses: Vec<String>,
    /// The place of the first, and their count.
    xl_frames: Option<(String, usize)>,
}

impl Omissions {
    #[inline]
    pub(super) fn data_frame(&mut self, line: &Line, channel: usize) {
        if channel >= self.channels.len() {
            self.channels.resize(channel + 1, Channel::default());
        }
        let state = &mut self.channels[channel];
        self.gap_since = state.lost_since;
        *state = Channel { latest: Some(line.time), lost_since: self.is_losing.then_some(line.time) };
    }

    /// `names` are those of the channels so far. A channel that has had no frame yet has no gap.
    #[cold]
    pub(super) fn lose(&mut self, loss: &Loss, names: &[String], position: &str) {
        let since = if let Extent::Ends { since } = loss.extent { since } else { None };
        for (state, name) in self.channels.iter_mut().zip(names) {
            if state.latest.is_some() && loss.channel.as_ref().is_none_or(|channel| channel == name) {
                state.lost_since = [state.lost_since, state.latest, since].into_iter().flatten().min();
            }
        }
        let is_new = !self.is_losing || loss.extent == Extent::Here;
        if loss.extent != Extent::Here {
            self.is_losing = loss.extent == Extent::Begins;
        }
        self.losses += usize::from(is_new);
        if is_new && self.named_losses.len() < MOST_NAMED {
            let frames = loss.frames.map(|count| format!("{count} ")).unwrap_or_default();
            let channel = loss.channel.as_ref().map(|name| format!("on channel {} ", super::shown(name.as_bytes())));
            self.named_losses.push(format!("{frames}{}at {position}", channel.unwrap_or_default()));
        }
    }

    #[cold]
    pub(super) fn skip_xl(&mut self, position: String) {
        self.xl_frames.get_or_insert((position, 0)).1 += 1;
    }

    /// Since when a channel has been losing frames, if no frame has followed the note.
    pub fn open_gap(&self, channel: usize) -> Option<Time> {
        self.channels.get(channel)?.lost_since
    }

    /// Each completes a sentence that begins with the file's name.
    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.losses > 0 {
            let others = self.losses - self.named_losses.len();
            let others = if others > 0 { format!(", and {others} more times") } else { String::new() };
            warnings.push(format!("has gaps where its logger lost frames: {}{others}", self.named_losses.join(", ")));
        }
        if let Some((first, count)) = &self.xl_frames {
            warnings.push(format!("has CAN XL frames, which are left out: {count} in all, the first at {first}"));
        }
        warnings
    }
}
