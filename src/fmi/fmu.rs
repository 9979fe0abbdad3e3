//! An FMU that this computer can run, as far as its files tell.

use std::path::PathBuf;

use super::archive::{Archive, Limits};
use super::description::{CoSimulation, Description};
use super::error::FmuError;
use super::platform;
use super::terminals::{self, Terminals};

const DESCRIPTION: &str = "modelDescription.xml";
const TERMINALS: &str = "terminalsAndIcons/terminalsAndIcons.xml";
const MANIFEST: &str = "extra/org.fmi-standard.fmi-ls-bus/fmi-ls-manifest.xml";

#[derive(Clone, Debug, PartialEq)]
pub struct Fmu {
    pub description: Description,
    pub co_simulation: CoSimulation,
    pub terminals: Terminals,
    /// The library for this computer, from the folder that the FMU is unpacked into.
    pub library: PathBuf,
    /// The paths of all files in the archive.
    pub files: Vec<String>,
}

impl Fmu {
    /// Refuses an FMU that cannot be run here, and says what it holds instead.
    pub fn read(bytes: &[u8]) -> Result<Fmu, FmuError> {
        let mut archive = Archive::open(bytes, Limits::default())?;
        let files: Vec<String> = archive.files().map(str::to_owned).collect();
        let within = |member| move |cause| FmuError::Xml { member, cause };
        let Some(text) = archive.read(DESCRIPTION)? else {
            let nested = files.into_iter().find(|file| file.ends_with("/modelDescription.xml"));
            return Err(nested.map_or(FmuError::NoDescription, FmuError::NestedDescription));
        };
        let description = Description::read(&text).map_err(within(DESCRIPTION))?;
        let Some(co_simulation) = description.co_simulation.clone() else {
            return Err(FmuError::NoCoSimulation(description.kinds));
        };
        if let Some(text) = archive.read(MANIFEST)?
            && terminals::is_bus_simulation(&text).map_err(within(MANIFEST))?
        {
            return Err(FmuError::BusSimulation);
        }
        let library = find_library(&files, &description, &co_simulation.identifier)?;
        let terminals = match archive.read(TERMINALS)? {
            Some(text) => Terminals::read(&text, &description).map_err(within(TERMINALS))?,
            None => Terminals::default(),
        };
        Ok(Fmu { description, co_simulation, terminals, library, files })
    }

    /// The content of one file of an FMU, such as a DBC.
    pub fn file(bytes: &[u8], path: &str) -> Result<Option<Vec<u8>>, FmuError> {
        Ok(Archive::open(bytes, Limits::default())?.read(path)?)
    }
}

fn find_library(files: &[String], description: &Description, identifier: &str) -> Result<PathBuf, FmuError> {
    let own = platform::own_folders(description.fmi_version);
    let path_in = |folder: &str| format!("binaries/{folder}/{identifier}.so");
    if let Some(path) = own.iter().map(|folder| path_in(folder)).find(|path| files.contains(path)) {
        return Ok(path.into());
    }
    let binaries = files.iter().filter_map(|file| file.strip_prefix("binaries/")?.split_once('/'));
    let in_own_folder = binaries.clone().filter(|(folder, _)| *folder == own[0]);
    let found: Vec<String> = in_own_folder.map(|(_, name)| format!("`{name}`")).collect();
    let wanted = path_in(&own[0]);
    if !found.is_empty() {
        return Err(FmuError::NoLibrary { wanted, found });
    }
    let mut platforms: Vec<String> = binaries.map(|(folder, _)| folder.to_owned()).collect();
    platforms.dedup();
    Err(FmuError::NoPlatform { wanted, platforms, has_sources: files.iter().any(|file| file.starts_with("sources/")) })
}
