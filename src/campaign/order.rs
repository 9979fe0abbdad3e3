//! What is asked of a campaign beyond its plan, and whether that can work.

use std::io;
use std::num::NonZeroUsize;
use std::path::Path;

use super::refusal::Refusal;
use super::resume::Resumed;
use crate::evidence::{Firmware, Header, seal};
use crate::plan::Plan;
use crate::sim::{Build, ReferenceEcu, firmware};
use crate::units::Time;

pub type NewEcu = Box<dyn Fn() -> ReferenceEcu + Sync>;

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

fn describe_firmware(path: &Path) -> Result<Firmware, Refusal> {
    let sha256 = if path.is_file() { seal::hash_file(path) } else { Err(io::Error::other("it is not a file")) };
    let sha256 = sha256.map_err(|error| Refusal::UnreadableFirmware { path: path.to_owned(), error })?;
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    Ok(Firmware { name, sha256, flashed: false })
}

impl Order<'_> {
    fn refuse_what_cannot_work(&self, plan: &Plan) -> Result<(), Refusal> {
        if self.requires_hardware && plan.setup.simulated {
            Err(Refusal::Simulated)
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
        let header = Header {
            firmware: self.firmware.map(describe_firmware).transpose()?,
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

    /// The ECU of a bench in virtual time: a reference build, if the firmware is one.
    pub(super) fn reference_ecu(&self, header: &mut Header) -> Result<NewEcu, Refusal> {
        let Some((path, build)) = self.firmware.and_then(|path| Some((path, firmware::build_in(path)?))) else {
            let build = self.build.clone();
            return Ok(Box::new(move || ReferenceEcu::of(build.clone())));
        };
        if !self.defects.is_empty() || !self.variants.is_empty() {
            return Err(Refusal::TwoBuilds);
        }
        header.firmware.iter_mut().for_each(|firmware| firmware.flashed = true);
        let image =
            firmware::Image::read(&build).map_err(|error| Refusal::UnreadableBuild { path: path.to_owned(), error })?;
        Ok(Box::new(move || image.ecu()))
    }

    pub(super) fn job_count(&self) -> usize {
        self.jobs.or_else(|| std::thread::available_parallelism().ok()).map_or(1, usize::from)
    }
}
