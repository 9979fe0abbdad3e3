//! What is asked of a campaign beyond its plan, and whether that can work.

use std::io;
use std::num::NonZeroUsize;
use std::path::Path;

use super::refusal::Refusal;
use super::resume::Resumed;
use crate::evidence::{Firmware, Header, seal};
use crate::plan::Plan;
use crate::sim::Build;
use crate::units::Time;

pub struct Order<'a> {
    pub firmware: Option<&'a Path>,
    pub resumed: Option<Resumed<'a>>,
    pub retries: usize,
    pub fail_fast: bool,
    /// How many cases of a virtual bench run side by side. By default, one for each core.
    pub jobs: Option<NonZeroUsize>,
    /// How long to wait for a bench that is in use.
    pub patience: Time,
    pub requires_hardware: bool,
    pub has_operator: bool,
    /// Of the reference ECU, with its defects and variants as they were named.
    pub build: Build,
    pub defects: Vec<String>,
    pub variants: Vec<String>,
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn describe_firmware(path: &Path) -> Result<Firmware, Refusal> {
    let sha256 = if path.is_file() { seal::hash_file(path) } else { Err(io::Error::other("it is not a file")) };
    let sha256 = sha256.map_err(|error| Refusal::UnreadableFirmware { path: path.to_owned(), error })?;
    Ok(Firmware { name: name_of(path), sha256, flashed: false })
}

impl Order<'_> {
    fn refuse_what_cannot_work(&self, plan: &Plan) -> Result<(), Refusal> {
        let is_an_fmu = |path: &Path| path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("fmu"));
        if self.requires_hardware && plan.setup.fmu.is_some() {
            Err(Refusal::VirtualEcu)
        } else if self.requires_hardware && plan.setup.simulated {
            Err(Refusal::Simulated)
        } else if plan.setup.fmu.is_some() && !(self.defects.is_empty() && self.variants.is_empty()) {
            Err(Refusal::DefectOfAnFmu)
        } else if plan.setup.fmu.is_none() && plan.setup.is_virtual() && self.firmware.is_some_and(is_an_fmu) {
            Err(Refusal::FmuWithoutItsBench)
        } else if !self.defects.is_empty() && !plan.setup.is_virtual() {
            Err(Refusal::DefectOnALiveBench)
        } else if !self.variants.is_empty() && !plan.setup.is_virtual() {
            Err(Refusal::VariantOnALiveBench)
        } else if self.jobs.is_some_and(|jobs| jobs.get() > 1) && !plan.setup.is_virtual() {
            Err(Refusal::JobsOnALiveBench)
        } else if let Some(case) = plan.cases.iter().find(|case| !self.has_operator && case.needs_operator()) {
            Err(Refusal::NoOperator(case.id.clone()))
        } else {
            Ok(())
        }
    }

    pub(super) fn header(&self, plan: &Plan, started: Time) -> Result<Header, Refusal> {
        self.refuse_what_cannot_work(plan)?;
        let firmware = match plan.setup.fmu_file() {
            Some((_, fmu)) => {
                Some(Firmware { name: name_of(&fmu.path), sha256: seal::sha256(&fmu.bytes), flashed: true })
            }
            None => self.firmware.map(describe_firmware).transpose()?,
        };
        let header = Header {
            firmware,
            defects: self.defects.clone(),
            variants: self.variants.clone(),
            resumes: self.resumed.as_ref().map(|old| old.header.id.clone()),
            ..Header::new(plan, started)
        };
        if let Some(old) = &self.resumed
            && let Some(obstacle) = old.difference(plan, &header)
        {
            return Err(Refusal::CannotResume { folder: old.folder().to_owned(), obstacle });
        }
        Ok(header)
    }

    pub(super) fn job_count(&self) -> usize {
        self.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
    }
}
