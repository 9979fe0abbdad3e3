//! `rig qualify`.

use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::outcome::{Exit, Stop, say};
use super::output::{Destination, report_path, write_document};
use crate::bench::wall_time;
use crate::evidence::{Qualification, Run, RunFolder, Trial, report_id};
use crate::plan::input::Files;
use crate::plan::sequence::{SEQUENCES, failable_checks, provide_shipped};
use crate::plan::{Lab, Plan, Request};
use crate::report::qualification;
use crate::sim::{BUILT_IN_RIG, Defects, ECU_FILES, ReferenceEcu, VirtualBench, provide_built_in};

/// The reference truck with all sequences; and a vehicle of row 2, whose second warning is a check of its own.
fn plans() -> Result<[Plan; 2], Stop> {
    let load = |names: &[&str], change: fn(&str) -> String| {
        let mut files = Files::default();
        provide_built_in(&mut files);
        files.provide(Path::new(BUILT_IN_RIG).with_file_name(ECU_FILES[0].0), &change(ECU_FILES[0].1));
        provide_shipped(&mut files);
        let sequences =
            SEQUENCES.iter().map(|(path, _)| *path).filter(|path| names.iter().any(|name| path.contains(name)));
        Plan::load(
            Request {
                rig: BUILT_IN_RIG.into(),
                sequences: sequences.map(PathBuf::from).collect(),
                ..Request::default()
            },
            files,
        )
    };
    let row_2 = |text: &str| {
        text.replace("\"N3\"", "\"M3\"")
            .replace("brakes = \"pneumatic\"", "brakes = \"hydraulic\"")
            .replace("[declared]", "[declared]\nsecond_warning = \"0.8s\"")
    };
    Ok([load(&[""], str::to_owned)?, load(&["_target"], row_2)?])
}

/// The recordings take the same way through the disk as in any run, and are then deleted.
fn trial(plan: &Plan, defect: Option<(&'static str, &'static str)>, scratch: &Path) -> std::io::Result<Trial> {
    let names = Vec::from_iter(defect.map(|(name, _)| name.to_owned()));
    let ecu = ReferenceEcu::new(Defects::parse(&names).map_err(std::io::Error::other)?);
    let folder = RunFolder::at(scratch)?;
    let findings = Run::new(plan, &folder, wall_time, &|| false)
        .all(Ok(&mut VirtualBench::new(&plan.setup, Box::new(ecu), &|| false)), &mut ());
    std::fs::remove_dir_all(scratch)?;
    Ok(Trial { defect, cases: findings.cases })
}

pub fn qualify(destination: &Destination) -> Result<Exit, Stop> {
    let (plans, folder) = (plans()?, destination.create("qualification")?);
    let defects = [None].into_iter().chain(Defects::catalogue().map(Some));
    let queue = Mutex::new(defects.flat_map(|defect| plans.iter().map(move |plan| (plan, defect))).enumerate());
    let next = || queue.lock().ok()?.next();
    let work = || {
        std::iter::from_fn(next)
            .map(|(index, (plan, defect))| {
                Ok((index, trial(plan, defect, &folder.path.join(format!("scratch-{index}")))?))
            })
            .collect::<Vec<_>>()
    };
    let done = std::thread::scope(|scope| {
        let workers: Vec<_> =
            (0..std::thread::available_parallelism().map_or(1, usize::from)).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect::<std::io::Result<Vec<_>>>()
    });
    let mut trials = done.map_err(Stop::bench)?;
    trials.sort_by_key(|(index, _)| *index);
    let trials: Vec<Trial> = trials.into_iter().map(|(_, trial)| trial).collect();
    let result = Qualification::new(&trials, plans[0].inputs.iter().flat_map(failable_checks).collect());
    let write = || {
        folder.write_json("qualification.json", &result)?;
        write_document(&folder, "report", &qualification::compose(&result, report_id(&Lab::default(), wall_time())))?;
        folder.seal()
    };
    write().map_err(Stop::bench)?;
    say(&format!(
        "{}{} (SIMULATED bench). Report: {}\n",
        qualification::render(&result),
        qualification::summary(&result),
        report_path(&folder)
    ));
    Ok(result.verdict.into())
}
