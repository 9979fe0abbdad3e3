//! The frames of a recording, sorted by their ids.

use std::collections::{BTreeMap, HashSet};
use std::io;

use super::standard;
use super::statistics::most_common;
use crate::can::{Database, Frame, Id};
use crate::recording::log::Log;
use crate::units::Time;

/// About 20 minutes of a busy bus, and 160 MB of memory.
pub const MOST_FRAMES: usize = 2_000_000;
const FINEST_COARSE_TICK: Time = Time::millis(100);

/// The frames with one id that have its usual length.
#[derive(Clone, Debug)]
pub struct Stream {
    pub id: Id,
    /// Never empty, and in order.
    pub times: Vec<Time>,
    pub frames: Vec<Frame>,
    /// How many frames had another length.
    pub misfits: usize,
}

/// What one channel of a log carried.
#[derive(Clone, Debug)]
pub struct Traffic {
    pub channel: String,
    /// In the order of their ids.
    pub streams: Vec<Stream>,
    /// For how long the bus was not silent.
    pub duration: Time,
    /// The step of a clock that was too coarse to tell the frames of one id apart.
    pub coarse_tick: Option<Time>,
}

impl Stream {
    fn new(id: Id, mut timed: Vec<(Time, Frame)>) -> Stream {
        let length = most_common(timed.iter().map(|(_, frame)| frame.data().len()));
        let all = timed.len();
        timed.retain(|(_, frame)| Some(frame.data().len()) == length);
        let misfits = all - timed.len();
        let (times, frames) = timed.into_iter().unzip();
        Stream { id, times, frames, misfits }
    }

    pub fn length(&self) -> usize {
        self.frames[0].data().len()
    }

    /// In seconds.
    pub fn gaps(&self) -> Vec<f64> {
        self.times.windows(2).map(|pair| (pair[1] - pair[0]).as_seconds()).collect()
    }
}

/// Some loggers stamp whole seconds. The order of the frames then still tells roughly when each came.
fn spread_over_ticks(frames: &mut [(Time, Frame)]) -> Option<Time> {
    let steps = frames.windows(2).map(|pair| pair[1].0 - pair[0].0).filter(|step| *step > Time::ZERO);
    let tick = steps.min().filter(|tick| *tick >= FINEST_COARSE_TICK)?;
    let different: HashSet<(i64, Id)> = frames.iter().map(|(time, frame)| (time.as_micros(), frame.id)).collect();
    if different.len() * 2 > frames.len() {
        return None;
    }
    for together in frames.chunk_by_mut(|a, b| a.0 == b.0) {
        let step = tick.as_seconds() / together.len() as f64;
        for (place, (time, _)) in together.iter_mut().enumerate() {
            *time += Time::seconds(step * place as f64);
        }
    }
    Some(tick)
}

impl Traffic {
    pub fn new(channel: &str, mut frames: Vec<(Time, Frame)>) -> Traffic {
        frames.sort_by_key(|(time, _)| *time);
        let coarse_tick = spread_over_ticks(&mut frames);
        let gaps = frames.windows(2).map(|pair| pair[1].0 - pair[0].0);
        let duration = gaps.fold(Time::ZERO, |total, gap| total + gap.min(Time::millis(1000)));
        let mut by_id: BTreeMap<Id, Vec<(Time, Frame)>> = BTreeMap::new();
        for (time, frame) in frames {
            by_id.entry(frame.id).or_default().push((time, frame));
        }
        let streams = by_id.into_iter().map(|(id, timed)| Stream::new(id, timed)).collect();
        Traffic { channel: channel.to_owned(), streams, duration, coarse_tick }
    }

    /// Each channel with data frames, and whether the log has more than `MOST_FRAMES`, which were not read.
    pub fn read(log: &mut Log) -> io::Result<(Vec<Traffic>, bool)> {
        let mut by_channel: BTreeMap<usize, Vec<(Time, Frame)>> = BTreeMap::new();
        let mut count = 0;
        while count < MOST_FRAMES
            && let Some((line, channel)) = log.read()?
        {
            if line.frame.carries_data() {
                by_channel.entry(channel).or_default().push((log.origin() + line.time, line.frame));
                count += 1;
            }
        }
        let channels = by_channel.into_iter().map(|(channel, frames)| Traffic::new(&log.channels[channel], frames));
        Ok((channels.collect(), count == MOST_FRAMES))
    }

    /// How well the database fits: two points for each id that it has with the same length, and one with another.
    pub fn fit_of(&self, database: &Database) -> usize {
        let database = standard::recognised(database);
        let points =
            |stream: &Stream| Some(1 + usize::from(database.message_for(stream.id)?.length == stream.length()));
        self.streams.iter().filter_map(points).sum()
    }
}
