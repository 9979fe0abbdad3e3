//! `rig init`.

use std::io::ErrorKind;
use std::path::PathBuf;

use clap::Args;

use super::decode::read_database;
use super::init_logs::Logs;
use super::outcome::{Exit, Stop, say};
use super::planning::assignment;
use crate::can::j1939;
use crate::evidence::RunFolder;
use crate::learning::Ecu;
use crate::plan::input::suggest;
use crate::starter::{self, BusDraft, Draft, Lessons, UnknownSpeed};

#[derive(Args)]
pub struct Arguments {
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Draft the ECU file from this database. Give one for each bus; the bus is named after the file
    #[arg(long, value_name = "FILE")]
    dbc: Vec<PathBuf>,
    /// The ECU's name in the databases, or its J1939 source address, such as 0x2A
    #[arg(long, value_name = "ECU", requires = "dbc")]
    node: Option<String>,
    /// Learn the restbus from this recording of the vehicle. Without `BUS=`, the file of all buses
    #[arg(long = "log", value_name = "BUS=FILE", requires = "dbc")]
    logs: Vec<String>,
    /// The channel of a bus, as its log names it. Default: the one that fits the database best
    #[arg(long = "channel", value_name = "BUS=CHANNEL", value_parser = assignment, requires = "logs")]
    channels: Vec<(String, String)>,
    /// The signal of the vehicle's speed, where the recording does not make it plain
    #[arg(long, value_name = "MESSAGE.SIGNAL", requires = "logs")]
    speed: Option<String>,
}

fn buses(files: &[PathBuf]) -> Result<Vec<BusDraft>, Stop> {
    let mut buses: Vec<BusDraft> = Vec::new();
    for path in files {
        let (source, database) = read_database(path)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
        let mut name: String = stem.replace(|c: char| !c.is_ascii_alphanumeric(), "_").chars().take(40).collect();
        if !name.starts_with(|c: char| c.is_ascii_alphabetic()) || buses.iter().any(|bus| bus.name == name) {
            name = format!("bus{}_{name}", buses.len() + 1);
        }
        buses.push(BusDraft { name, bytes: source.bytes.clone(), database });
    }
    Ok(buses)
}

fn ecu(node: Option<&str>, buses: &[BusDraft]) -> Result<Ecu, Stop> {
    let all = buses.iter().flat_map(|bus| &bus.database.nodes).map(String::as_str);
    // Tools write these where they know no node.
    let nodes = all.clone().filter(|node| !["Vector__XXX", "XXX"].contains(node));
    let Some(node) = node else {
        let mut senders = buses.iter().flat_map(|bus| &bus.database.messages).flat_map(|message| &message.senders);
        return match senders.any(|sender| nodes.clone().any(|node| node == sender)) {
            true => Err(Stop::refused("`--node` is missing: say which node is the ECU", suggest("", nodes))),
            false => Ok(Ecu::default()),
        };
    };
    let is_listed = all.clone().any(|known| known == node);
    let address = node.strip_prefix("0x").or(node.strip_prefix("0X")).filter(|_| !is_listed);
    match address.map(|digits| u8::from_str_radix(digits, 16)) {
        Some(Ok(address)) if address < j1939::NULL => Ok(Ecu { node: None, address: Some(address) }),
        Some(_) => Err(Stop::refused(format!("`{node}` is not a J1939 source address"), "they run from 0x00 to 0xFD")),
        None if is_listed || nodes.clone().next().is_none() => Ok(Ecu { node: Some(node.to_owned()), address: None }),
        None => Err(Stop::refused(format!("no database has a node `{node}`"), suggest(node, nodes))),
    }
}

pub fn init(arguments: &Arguments) -> Result<Exit, Stop> {
    let buses = buses(&arguments.dbc)?;
    let ecu = ecu(arguments.node.as_deref(), &buses)?;
    let stem = |path: &PathBuf| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let stems: Vec<String> = arguments.dbc.iter().map(stem).collect();
    let logs = Logs::read(&arguments.logs, &arguments.channels, &buses, &stems)?;
    let recordings = logs.recordings(&buses)?;
    let speed = arguments.speed.as_deref();
    let lessons = Lessons::learn(&ecu, &recordings, speed).map_err(|UnknownSpeed(known)| {
        let wrong = speed.unwrap_or_default();
        let cause = format!("`{wrong}` is not a recorded signal of a cyclic message that the rig would send");
        Stop::refused(cause, suggest(wrong, known.iter().map(String::as_str)))
    })?;
    say(&lessons.summary());
    let draft = Draft { ecu: &ecu, buses: &buses, lessons: &lessons };
    let folder = RunFolder::existing(&arguments.folder);
    for (name, bytes) in starter::files((!buses.is_empty()).then_some(&draft)) {
        match folder.write(&name, &bytes) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && folder.path.join(&name).exists() => {
                if std::fs::read(folder.path.join(&name)).ok() != Some(bytes) {
                    say(&format!("Kept {name}, which is already there and differs.\n"));
                }
            }
            other => other.map_err(|error| Stop::refused(error.to_string(), ""))?,
        }
    }
    let edit = if buses.is_empty() { "rig.toml" } else { "what is marked CHECK in ecu.toml and rig.toml" };
    say(&format!(
        "The lab is in {}. There:\n  rig run sequences/failure_detection.toml   # on the simulated bench\n\
         Then edit {edit}, and:\n  rig check sequences/power_on.toml --rig rig.toml\n  rig doctor --rig rig.toml\n",
        folder.path.display()
    ));
    Ok(Exit::Success)
}
