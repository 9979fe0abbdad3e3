//! An MDF file as a log: its own CAN frames, or made-up ones that carry its signals.

use std::io;

use super::carried::Carried;
use super::file::Mdf;
use super::frames::{Frames, Logged};
use super::merge::Merge;
use super::survey::Survey;
use crate::can::{Carrier, Frame};
use crate::recording::Direction;
use crate::recording::log::omissions::Loss;
use crate::recording::log::{Clock, Content, Line, invalid};
use crate::units::Time;

pub enum Reader {
    Frames {
        merge: Merge<Frames>,
        /// The bus channels so far, with their names. The log limits how many there are.
        channels: Vec<(u32, String)>,
    },
    Signals {
        merge: Merge<Carried>,
        channel: String,
        /// What is left of the latest record.
        pending: (Time, std::vec::IntoIter<Frame>),
    },
}

impl Reader {
    pub fn of_frames(mdf: Mdf) -> io::Result<Reader> {
        if !mdf.has_frames() && mdf.has_signals() {
            let way_out = "to bind them, give the file to a `[bus.NAME]` that has no `dbc`";
            return Err(invalid(format!("it holds signals and no CAN frames; {way_out}")));
        }
        Ok(Reader::Frames { merge: mdf.frames()?, channels: Vec::new() })
    }

    pub fn of_signals(mdf: Mdf, carriers: &[Carrier], channel: &str) -> io::Result<Reader> {
        Ok(Reader::Signals { merge: mdf.carried(carriers)?, channel: channel.to_owned(), pending: Default::default() })
    }

    #[inline]
    pub(in crate::recording::log) fn read(&mut self) -> io::Result<Option<Content<'_>>> {
        match self {
            Reader::Frames { merge, channels } => match merge.next()? {
                Some(Logged::Frame(line, bus)) => {
                    let place = channels.iter().position(|(known, _)| *known == bus).unwrap_or(channels.len());
                    if place == channels.len() {
                        channels.push((bus, bus.to_string()));
                    }
                    Ok(Some(Content::Frame(line, channels[place].1.as_bytes())))
                }
                Some(Logged::Invalid) => Ok(Some(Content::Loss(Loss { frames: Some(1), ..Loss::default() }))),
                None => Ok(None),
            },
            Reader::Signals { merge, channel, pending } => loop {
                if let Some(frame) = pending.1.next() {
                    let line = Line { time: pending.0, frame, direction: Direction::Received };
                    return Ok(Some(Content::Frame(line, channel.as_bytes())));
                }
                let Some((time, frames)) = merge.next()? else { return Ok(None) };
                *pending = (time, frames.into_iter());
            },
        }
    }

    pub fn clock(&self) -> Clock {
        match self {
            Reader::Frames { merge, .. } => merge.mdf.layout.clock(),
            Reader::Signals { merge, .. } => merge.mdf.layout.clock(),
        }
    }

    fn survey(&self) -> &Survey {
        match self {
            Reader::Frames { merge, .. } => &merge.survey,
            Reader::Signals { merge, .. } => &merge.survey,
        }
    }

    pub fn position(&self) -> String {
        match self {
            Reader::Frames { merge, .. } => format!("frame {}", merge.count),
            Reader::Signals { merge, .. } => format!("sample {}", merge.count),
        }
    }

    pub fn is_cut(&self) -> bool {
        self.survey().is_cut
    }

    /// Once it has been read.
    pub fn warnings(&self) -> Vec<String> {
        let omissions = if let Reader::Frames { merge, .. } = self { merge.omissions() } else { Vec::new() };
        [self.survey().warnings.clone(), omissions].concat()
    }
}
