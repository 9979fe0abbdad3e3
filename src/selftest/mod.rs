//! The work of `rig qualify`: the shipped sequences against the reference ECU, its defects and its mutants.

mod dead_relays;
mod freedoms;
mod mutants;
mod pool;
mod suite;

use std::io;
use std::path::Path;

use crate::campaign::Campaign;
use crate::evidence::{Evidence, Qualification, RunFolder, Subject, Trial};
use crate::plan::Plan;
use crate::plan::input::Problem;
use crate::plan::sequence::failable_checks;
use crate::sim::{Build, Defects, ReferenceEcu, Variants, VirtualBench};
use crate::units::Time;
use suite::{LABS, Lab};

pub use mutants::Share;

pub enum Failure {
    /// The files that the binary carries were refused.
    Files(Vec<Problem>),
    Disk(io::Error),
}

impl From<Vec<Problem>> for Failure {
    fn from(problems: Vec<Problem>) -> Failure {
        Failure::Files(problems)
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Failure {
        Failure::Disk(error)
    }
}

fn build_of(subject: Subject) -> io::Result<Build> {
    let unknown = |name: &str| io::Error::other(format!("the reference ECU has no `{name}`"));
    let mut build = Build::default();
    match subject {
        Subject::Reference => {}
        Subject::Variant(name, _) => build.variants = Variants::parse(&[name.to_owned()]).map_err(unknown)?,
        Subject::Defect(name, _) => build.defects = Defects::parse(&[name.to_owned()]).map_err(unknown)?,
    }
    Ok(build)
}

/// The recordings of the sound ECU take the same way through the disk as in any run, and are then deleted.
fn trial(subject: Subject, lab: &Lab, scratch: &Path, wall_time: fn() -> Time) -> Result<Trial, Failure> {
    let build = build_of(subject)?;
    let plan = lab.plan(&build)?;
    let mut bench = VirtualBench::new(&plan.setup, Box::new(ReferenceEcu::of(build)), &|| false);
    if !matches!(subject, Subject::Reference) {
        let cases = plan.cases.iter().map(|case| suite::run(&plan.setup, case, &mut bench, &mut |_| {}).0);
        return Ok(Trial { subject, cases: cases.collect() });
    }
    let scratch = scratch.join(format!("scratch-{}", lab.name));
    let folder = RunFolder::at(&scratch)?;
    let findings = Campaign::new(&plan, &folder, wall_time, &|| false).run_all(&mut bench, &mut ());
    std::fs::remove_dir_all(scratch)?;
    Ok(Trial { subject, cases: findings.cases })
}

/// `scratch` is a folder for files that are deleted again.
pub fn qualify(scratch: &Path, mutants: Share, wall_time: fn() -> Time) -> Result<Qualification, Failure> {
    let defects =
        Defects::within_reach_of_the_sequences().map(|(name, description)| Subject::Defect(name, description));
    let in_each_lab =
        [Subject::Reference].into_iter().chain(defects).flat_map(|subject| LABS.iter().map(move |lab| (subject, lab)));
    let variants = Variants::catalogue().map(|(name, description)| (Subject::Variant(name, description), &LABS[0]));
    let work: Vec<(Subject, &Lab)> = in_each_lab.chain(variants).collect();
    let trials = pool::map(&work, |(subject, lab)| trial(*subject, lab, scratch, wall_time));
    let plan: Plan = LABS[0].plan(&Build::default())?;
    Ok(Qualification::new(Evidence {
        trials: trials.into_iter().collect::<Result<_, _>>()?,
        written_checks: plan.inputs.iter().flat_map(failable_checks).collect(),
        mutants: mutants::hunt(&plan, mutants)?,
        dead_relays: dead_relays::try_each(&plan)?,
    }))
}
