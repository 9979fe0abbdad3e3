//! Why an FMU is refused. Each text follows the FMU's name and a colon.

use super::archive::ArchiveError;
use super::description::Kind;
use super::platform;
use super::xml::XmlError;

#[derive(Debug, thiserror::Error)]
pub enum FmuError {
    #[error(transparent)]
    Archive(#[from] ArchiveError),
    #[error("it has no `modelDescription.xml`")]
    NoDescription,
    #[error(
        "its description is `{0}`, and must be at the top of the archive; pack the folder's content, and not the folder"
    )]
    NestedDescription(String),
    #[error("{member}: {cause}")]
    Xml { member: &'static str, cause: XmlError },
    #[error("{}; ask for an export for co-simulation", kinds(.0))]
    NoCoSimulation(Vec<Kind>),
    #[error("it has no library for this computer: {}; ask for an export with `{wanted}`", holdings(.platforms, *.has_sources))]
    NoPlatform { wanted: String, platforms: Vec<String>, has_sources: bool },
    #[error("it has no `{wanted}`, which its description names; that folder holds {}", listed(.found))]
    NoLibrary { wanted: String, found: Vec<String> },
    #[error("it simulates a bus, and not an ECU: its manifest says `isBusSimulationFMU`")]
    BusSimulation,
}

fn listed(items: &[impl ToString]) -> String {
    const MOST: usize = 8;
    let mut items: Vec<String> = items.iter().map(ToString::to_string).collect();
    if items.len() > MOST {
        let more = items.split_off(MOST).len();
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        Some((last, [])) => last.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
        None => "nothing".to_owned(),
    }
}

fn kinds(kinds: &[Kind]) -> String {
    if kinds.is_empty() {
        return "its description names no way to run it: it has no `CoSimulation` element".to_owned();
    }
    format!("it is for {} only", listed(kinds))
}

fn holdings(platforms: &[String], has_sources: bool) -> String {
    let platforms: Vec<String> = platforms.iter().map(|folder| platform::describe(folder)).collect();
    match (platforms.is_empty(), has_sources) {
        (true, true) => "it holds only source code".to_owned(),
        (true, false) => "it holds neither binaries nor source code".to_owned(),
        (false, true) => format!("it holds source code, and binaries for {}", listed(&platforms)),
        (false, false) => format!("it holds binaries for {} only", listed(&platforms)),
    }
}
