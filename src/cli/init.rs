//! `rig init`.

use std::io::ErrorKind;
use std::path::PathBuf;

use clap::Args;

use super::decode::read_database;
use super::outcome::{Exit, Stop, say};
use crate::evidence::RunFolder;
use crate::plan::input::suggest;
use crate::starter::{self, BusDraft};

#[derive(Args)]
pub struct Arguments {
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// Draft the ECU file from this database. Give one for each bus; the bus is named after the file
    #[arg(long, value_name = "FILE", requires = "node")]
    dbc: Vec<PathBuf>,
    /// The ECU's name in the databases
    #[arg(long, value_name = "ECU", requires = "dbc")]
    node: Option<String>,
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

pub fn init(arguments: &Arguments) -> Result<Exit, Stop> {
    let buses = buses(&arguments.dbc)?;
    let nodes = || buses.iter().flat_map(|bus| &bus.database.nodes).map(String::as_str);
    if let Some(node) = arguments.node.as_ref().filter(|node| nodes().all(|known| known != *node)) {
        return Err(Stop::refused(format!("no database has a node `{node}`"), suggest(node, nodes())));
    }
    let folder = RunFolder::existing(&arguments.folder);
    for (name, bytes) in starter::files(arguments.node.as_deref().map(|node| (node, &buses[..]))) {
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
