//! Goes on with a run that was cut short, in a new folder.

use std::io;

use super::seal::{self, SUMS};
use super::{Header, RunFolder, Stored};
use crate::judge::Identification;
use crate::plan::Plan;

pub struct Resumed<'a> {
    stored: Stored<'a>,
    pub header: Header,
}

impl<'a> Resumed<'a> {
    pub fn open(stored: Stored<'a>) -> Result<Resumed<'a>, String> {
        let header: Header = stored.json("run.json")?;
        if !header.parts.is_empty() || !header.request.logs.is_empty() {
            return Err("it was not run on a bench".to_owned());
        }
        // A full disk can leave the seal itself empty.
        let sums = stored.read(SUMS).ok().filter(|sums| !sums.is_empty());
        match sums.and_then(|sums| seal::differences(&sums, stored.listing.clone()).into_iter().next()) {
            Some(difference) => Err(format!("it is not as it was sealed: {difference}")),
            None => Ok(Resumed { stored, header }),
        }
    }

    /// How a new run would be another test than this one.
    pub fn difference(&self, plan: &Plan, new: &Header) -> Option<String> {
        let old = &self.header;
        let firmware = |header: &Header| header.firmware.as_ref().map(|firmware| firmware.sha256.clone());
        let mut hashes: Vec<_> =
            plan.inputs.iter().map(|source| (super::folder::sha256(&source.bytes), &source.path)).collect();
        hashes.retain(|(hash, _)| old.inputs.iter().all(|input| input.sha256 != *hash));
        let choice = |header: &Header| {
            (header.request.parameters.clone(), header.request.repeat, header.request.shard, header.omitted.clone())
        };
        let ids = |plan: &Plan| plan.cases.iter().map(|case| case.id.clone()).collect::<Vec<_>>();
        match self.stored.plan(old) {
            Err(cause) => Some(cause),
            _ if let Some((_, path)) = hashes.first() => Some(format!("{} is not as it was then", path.display())),
            _ if firmware(old) != firmware(new) => {
                let then = old.firmware.as_ref().map_or("none was given".to_owned(), |firmware| {
                    format!("it was {}, {}", firmware.name, firmware.sha256)
                });
                Some(format!("the firmware differs; {then}"))
            }
            _ if old.defects != new.defects => Some("the simulated defects differ".to_owned()),
            _ if old.variants != new.variants => Some("the variants of the simulated ECU differ".to_owned()),
            Ok(then)
                if choice(old) != choice(new) || ids(&then) != ids(plan) || old.inputs.len() != plan.inputs.len() =>
            {
                Some("the files, the cases or their parameters differ".to_owned())
            }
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
