//! `rig init`.

use std::io::ErrorKind;
use std::path::PathBuf;

use clap::{ArgGroup, Args};

use super::decode::read_database;
use super::init_fmu;
use super::init_logs::Logs;
use super::outcome::{Exit, Stop, say};
use super::planning::assignment;
use crate::can::j1939;
use crate::evidence::RunFolder;
use crate::learning::Ecu;
use crate::plan::input::suggest;
use crate::starter::{self, BusDraft, Draft, Lessons, UnknownSpeed};

#[derive(Args)]
#[command(group(ArgGroup::new("databases").args(["dbc", "fmu"]).multiple(true)))]
pub struct Arguments {
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Draft the ECU file from this database. Give one for each bus; the bus is named after the file
    #[arg(long, value_name = "FILE")]
    dbc: Vec<PathBuf>,
    /// Draft the rig file from this virtual ECU's terminals and variables
    #[arg(long, value_name = "FILE")]
    fmu: Option<PathBuf>,
    /// The ECU's name in the databases, or its J1939 source address, such as 0x2A
    #[arg(long, value_name = "ECU", requires = "databases")]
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

fn bus_name(wanted: &str, others: &[BusDraft]) -> String {
    let name: String =
        wanted.to_lowercase().replace(|c: char| !c.is_ascii_alphanumeric(), "_").chars().take(40).collect();
    let is_free = name.starts_with(|c: char| c.is_ascii_alphabetic()) && others.iter().all(|bus| bus.name != name);
    if is_free { name } else { format!("bus{}_{name}", others.len() + 1) }
}

fn buses(files: &[PathBuf]) -> Result<Vec<BusDraft>, Stop> {
    let mut buses: Vec<BusDraft> = Vec::new();
    for path in files {
        let (source, database) = read_database(path)?;
        let name = bus_name(&path.file_stem().unwrap_or_default().to_string_lossy(), &buses);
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
    let fmu = arguments.fmu.as_deref().map(init_fmu::read).transpose()?;
    let mut buses = buses(&arguments.dbc)?;
    let mut node = arguments.node.clone();
    if let Some(fmu) = &fmu {
        say(&init_fmu::add_buses(fmu, &mut buses, bus_name)?);
        node = node.or_else(|| init_fmu::likely_node(fmu, &buses));
    }
    let ecu = ecu(node.as_deref(), &buses)?;
    let stem = |path: &PathBuf| path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    let of_the_fmu = buses[arguments.dbc.len()..].iter().map(|bus| bus.name.clone());
    let stems: Vec<String> = arguments.dbc.iter().map(stem).chain(of_the_fmu).collect();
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
    let files = match &fmu {
        Some(fmu) => starter::files_for_fmu(&draft, fmu),
        None => starter::files((!buses.is_empty()).then_some(&draft)),
    };
    for (name, bytes) in files {
        match folder.write(&name, &bytes) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists && folder.path.join(&name).exists() => {
                if std::fs::read(folder.path.join(&name)).ok() != Some(bytes) {
                    say(&format!("Kept {name}, which is already there and differs.\n"));
                }
            }
            other => other.map_err(|error| Stop::refused(error.to_string(), ""))?,
        }
    }
    let first = if fmu.is_some() { "stationary_target" } else { "power_on" };
    let next = if fmu.is_some() { "rig run sequences/stationary_target.toml" } else { "rig doctor" };
    let edit =
        if buses.is_empty() && fmu.is_none() { "rig.toml" } else { "what is marked CHECK in ecu.toml and rig.toml" };
    say(&format!(
        "The lab is in {}. There:\n  rig run sequences/failure_detection.toml   # on the simulated bench\n\
         Then edit {edit}, and:\n  rig check sequences/{first}.toml --rig rig.toml\n  {next} --rig rig.toml\n",
        folder.path.display()
    ));
    Ok(Exit::Success)
}
