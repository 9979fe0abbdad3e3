//! Reads the recordings of `rig init`, and finds each bus in them.

use std::path::{Path, PathBuf};

use super::outcome::{Stop, warn};
use crate::learning::{MOST_FRAMES, Traffic};
use crate::plan::input::{Problem, suggest};
use crate::recording::log::{Clock, Log};
use crate::report::problems;
use crate::starter::{BusDraft, Recording};

/// Where to look for a bus.
struct Wish {
    bus: usize,
    path: PathBuf,
    channel: Option<String>,
    /// The log was given without a bus, so it need not have this one.
    is_optional: bool,
}

pub struct Logs {
    wishes: Vec<Wish>,
    files: Vec<(PathBuf, Vec<Traffic>)>,
}

fn warning(text: String) {
    warn(&problems::render(&[Problem::warning(text)]));
}

fn read(path: &Path) -> Result<Vec<Traffic>, Stop> {
    let unreadable = |error: std::io::Error| Stop::unreadable(path, &error);
    let mut log = Log::open(path).map_err(unreadable)?;
    let (channels, has_more) = Traffic::read(&mut log).map_err(unreadable)?;
    if channels.is_empty() {
        return Err(Stop::refused(format!("{} has no data frame", path.display()), ""));
    }
    if log.clock() == Clock::Absent || channels.iter().all(|traffic| traffic.duration.as_micros() == 0) {
        let cause = format!("the time does not advance in {}, so it shows no cycle", path.display());
        return Err(Stop::refused(cause, "record with time stamps, as `candump -L` does"));
    }
    let rest = match has_more {
        true => Some(format!("is long; only its first {MOST_FRAMES} frames are used")),
        false => log.is_cut().then(|| format!("is truncated at {}", log.position())),
    };
    let tick = channels.iter().find_map(|traffic| traffic.coarse_tick);
    let coarse = tick.map(|tick| format!("has time stamps in steps of {tick}, so its cycles are only estimates"));
    log.warnings().into_iter().chain(rest).chain(coarse).for_each(|text| warning(format!("{} {text}", path.display())));
    Ok(channels)
}

/// `stems` are the databases' file names without their endings, which name the buses too.
fn find_bus(name: &str, buses: &[BusDraft], stems: &[String]) -> Result<usize, Stop> {
    let by_name = buses.iter().position(|bus| bus.name == name);
    by_name.or_else(|| stems.iter().position(|stem| stem.eq_ignore_ascii_case(name))).ok_or_else(|| {
        let help = suggest(name, stems.iter().map(String::as_str));
        Stop::refused(format!("there is no bus `{name}`: a bus has the name of its DBC file, without the ending"), help)
    })
}

impl Logs {
    pub fn read(
        logs: &[String],
        channels: &[(String, String)],
        buses: &[BusDraft],
        stems: &[String],
    ) -> Result<Logs, Stop> {
        let mut wishes: Vec<Wish> = Vec::new();
        let mut shared = Vec::new();
        for log in logs {
            let Some((name, path)) = log.split_once('=').filter(|_| !Path::new(log).exists()) else {
                shared.push(log);
                continue;
            };
            let bus = find_bus(name, buses, stems)?;
            if wishes.iter().any(|wish| wish.bus == bus) {
                return Err(Stop::refused(format!("the bus `{name}` is given twice"), "give one log for each bus"));
            }
            wishes.push(Wish { bus, path: path.into(), channel: None, is_optional: false });
        }
        let rest: Vec<usize> = (0..buses.len()).filter(|bus| wishes.iter().all(|wish| wish.bus != *bus)).collect();
        if shared.len() > rest.len().min(1) {
            return Err(Stop::refused("the logs do not say where each bus is", "write `--log BUS=FILE` for each bus"));
        }
        for path in shared {
            let is_optional = buses.len() > 1;
            wishes.extend(rest.iter().map(|bus| Wish { bus: *bus, path: path.into(), channel: None, is_optional }));
        }
        for (name, channel) in channels {
            let bus = find_bus(name, buses, stems)?;
            let wish = wishes.iter_mut().find(|wish| wish.bus == bus);
            let wish = wish.ok_or_else(|| Stop::refused(format!("the bus `{name}` has a channel, but no log"), ""))?;
            wish.channel = Some(channel.clone());
        }
        let mut files: Vec<(PathBuf, Vec<Traffic>)> = Vec::new();
        for wish in &wishes {
            if files.iter().all(|(path, _)| *path != wish.path) {
                files.push((wish.path.clone(), read(&wish.path)?));
            }
        }
        Ok(Logs { wishes, files })
    }

    /// The channel that was named, or else the one that has most of the database's messages.
    fn channel_for(&self, wish: &Wish, bus: &BusDraft) -> Result<Option<&Traffic>, Stop> {
        let channels = self.files.iter().filter(|(path, _)| *path == wish.path).flat_map(|(_, channels)| channels);
        let (log, names) = (wish.path.display(), || channels.clone().map(|traffic| traffic.channel.as_str()));
        if let Some(wanted) = &wish.channel {
            let refusal = || Stop::refused(format!("{log} has no channel `{wanted}`"), suggest(wanted, names()));
            return channels.clone().find(|traffic| traffic.channel == *wanted).map(Some).ok_or_else(refusal);
        }
        let most = channels.clone().map(|traffic| traffic.fit_of(&bus.database)).max().unwrap_or(0);
        let best: Vec<&Traffic> = channels.clone().filter(|traffic| traffic.fit_of(&bus.database) == most).collect();
        let channels = names().collect::<Vec<_>>().join(", ");
        let help = format!("if it is the right log, write `--channel {}=CHANNEL`; it has {channels}", bus.name);
        match best[..] {
            _ if most == 0 && wish.is_optional => {
                warning(format!("{log} has no message of the bus `{}`, which is drafted from its DBC alone", bus.name));
                Ok(None)
            }
            _ if most == 0 => Err(Stop::refused(format!("{log} has no message of the bus `{}`", bus.name), help)),
            [only] => Ok(Some(only)),
            _ => Err(Stop::refused(format!("several channels of {log} fit the bus `{}` equally well", bus.name), help)),
        }
    }

    pub fn recordings<'a>(&'a self, buses: &'a [BusDraft]) -> Result<Vec<Recording<'a>>, Stop> {
        let mut recordings: Vec<Recording<'a>> = Vec::new();
        for wish in &self.wishes {
            let bus = &buses[wish.bus];
            let Some(traffic) = self.channel_for(wish, bus)? else { continue };
            if let Some(other) = recordings.iter().find(|other| std::ptr::eq(other.traffic, traffic)) {
                let cause = format!(
                    "the buses `{}` and `{}` would both be channel {} of {}",
                    other.bus.name,
                    bus.name,
                    traffic.channel,
                    wish.path.display()
                );
                return Err(Stop::refused(
                    cause,
                    "give each bus its own log, or its own channel with `--channel BUS=CHANNEL`",
                ));
            }
            let source = wish.path.file_name().unwrap_or_default().to_string_lossy().into_owned();
            recordings.push(Recording { bus, source, traffic });
        }
        Ok(recordings)
    }
}
