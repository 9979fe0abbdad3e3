//! Goes on with a run that was cut short, in a new folder.

use std::collections::HashSet;
use std::io;
use std::path::{Path, PathBuf};

use crate::evidence::seal::{self, SUMS};
use crate::evidence::{Firmware, Header, RunFolder, Stored, Unreadable};
use crate::judge::Identification;
use crate::plan::input::Source;
use crate::plan::{Plan, Request, Subject};

/// Why a run cannot be resumed.
#[derive(Debug, thiserror::Error)]
pub enum Obstacle {
    #[error(transparent)]
    Unreadable(#[from] Unreadable),
    #[error("it was not run on a bench")]
    NotOfABench,
    #[error("it is an exploration, which `rig explore` resumes")]
    AnExploration,
    #[error("it is not as it was sealed: {0}")]
    Altered(String),
    #[error("{} is not as it was then", .0.display())]
    OtherFile(PathBuf),
    #[error("the firmware differs; it was {}, {}", .0.name, .0.sha256)]
    OtherFirmware(Firmware),
    #[error("the firmware differs; none was given")]
    FirmwareAdded,
    #[error("the simulated defects differ")]
    OtherDefects,
    #[error("the variants of the simulated ECU differ")]
    OtherVariants,
    #[error("the files, the cases or their parameters differ")]
    OtherCases,
    #[error("an earlier release made it, and sent another restbus from the same DBC")]
    OtherRestbus,
}

pub struct Resumed<'a> {
    stored: Stored<'a>,
    pub header: Header,
}

impl<'a> Resumed<'a> {
    pub fn open(stored: Stored<'a>) -> Result<Resumed<'a>, Obstacle> {
        let header: Header = stored.json("run.json")?;
        if !header.parts.is_empty() || !header.request.logs.is_empty() {
            return Err(Obstacle::NotOfABench);
        }
        // A full disk can leave the seal itself empty.
        let sums = stored.read(SUMS).ok().filter(|sums| !sums.is_empty());
        match sums.and_then(|sums| seal::differences(&sums, stored.listing.clone()).into_iter().next()) {
            Some(difference) => Err(Obstacle::Altered(difference)),
            None => Ok(Resumed { stored, header }),
        }
    }

    pub fn folder(&self) -> &Path {
        self.stored.folder
    }

    fn other_files_or_ecu(&self, plan: &Plan, new: &Header) -> Option<Obstacle> {
        let old = &self.header;
        let firmware = |header: &Header| header.firmware.as_ref().map(|firmware| firmware.sha256.clone());
        let is_known = |source: &Source| old.inputs.iter().any(|input| input.sha256 == seal::sha256(&source.bytes));
        match plan.inputs.iter().find(|source| !is_known(source)) {
            Some(source) => Some(Obstacle::OtherFile(source.path.clone())),
            None if firmware(old) != firmware(new) => {
                Some(old.firmware.clone().map_or(Obstacle::FirmwareAdded, Obstacle::OtherFirmware))
            }
            None if old.defects != new.defects => Some(Obstacle::OtherDefects),
            None if old.variants != new.variants => Some(Obstacle::OtherVariants),
            None => None,
        }
    }

    /// How a new exploration would search something else. Its shard and its effort may differ.
    pub fn difference_of_exploration(&self, plan: &Plan, new: &Header) -> Option<Obstacle> {
        let asked = |request: &Request| {
            let subject = request.explore.as_ref().map(|exploring| match &exploring.subject {
                Subject::Limits { ranges, .. } => Ok(ranges.clone()),
                Subject::Faults { is_sampled } => Err(*is_sampled),
            });
            (subject, request.parameters.clone(), request.filters.clone())
        };
        let is_another =
            asked(&self.header.request) != asked(&new.request) || self.header.inputs.len() != plan.inputs.len();
        self.other_files_or_ecu(plan, new).or(is_another.then_some(Obstacle::OtherCases))
    }

    pub fn identification(&self, plan: &Plan) -> Option<Identification> {
        let mut found = self.stored.identification(plan).filter(|found| found.problem.is_none())?;
        // Each shard's bench has its own sample of the ECU.
        found.values.retain(|name, _| !name.contains("serial"));
        Some(found)
    }

    /// Copies the recordings in these folders. Their hashes are not noted, because some may yet be discarded.
    pub fn copy_recordings(&self, folder: &RunFolder, recordings: &HashSet<String>) -> io::Result<()> {
        let is_wanted = |name: &str| name.rsplit_once('/').is_some_and(|(recording, _)| recordings.contains(recording));
        self.stored
            .copy_to(&mut RunFolder::existing(&folder.path), "", |name| name.starts_with("cases/") && is_wanted(name))
    }

    /// How a new run would be another test than this one.
    pub fn difference(&self, plan: &Plan, new: &Header) -> Option<Obstacle> {
        let old = &self.header;
        let choice = |header: &Header| {
            (header.request.parameters.clone(), header.request.repeat, header.request.shard, header.omitted.clone())
        };
        let ids = |plan: &Plan| plan.cases.iter().map(|case| case.id.clone()).collect::<Vec<_>>();
        let restbus = |plan: &Plan| {
            let sent = plan.setup.restbus.iter();
            sent.map(|sent| (plan.setup.buses.message(sent.address).id, sent.cycle)).collect::<Vec<_>>()
        };
        match self.stored.plan(old) {
            Err(cause) => Some(cause.into()),
            _ if old.request.explore.is_some() => Some(Obstacle::AnExploration),
            _ if let Some(obstacle) = self.other_files_or_ecu(plan, new) => Some(obstacle),
            Ok(then)
                if choice(old) != choice(new) || ids(&then) != ids(plan) || old.inputs.len() != plan.inputs.len() =>
            {
                Some(Obstacle::OtherCases)
            }
            Ok(then) if restbus(&then) != restbus(plan) => Some(Obstacle::OtherRestbus),
            Ok(_) => None,
        }
    }

    /// Copies every recording, finished or not, and gives the identification that the ECU must still have.
    pub fn carry_into(&self, folder: &mut RunFolder, plan: &Plan) -> io::Result<Option<Identification>> {
        let is_recorded = |name: &str| {
            name.starts_with("cases/")
                && name.rsplit_once('/').is_some_and(|(recording, _)| self.stored.has_recording(recording))
        };
        // With nothing to carry, it does not matter which ECU the run met.
        if !self.stored.listing.keys().any(|name| is_recorded(name)) {
            return Ok(None);
        }
        self.stored.copy_to(folder, "", is_recorded)?;
        // A run that was itself resumed may not have got as far as reading it, or may have met another ECU.
        let (own, inherited) = ("identification/", "resumed/identification/");
        let first = if self.stored.listing.keys().any(|name| name.starts_with(inherited)) { inherited } else { own };
        self.stored.copy_to(folder, if first == own { "resumed/" } else { "" }, |name| name.starts_with(first))?;
        let path = self.stored.folder.join("resumed");
        Ok(if first == own {
            self.stored.identification(plan)
        } else {
            self.stored.part("resumed", &path).identification(plan)
        })
    }
}
