//! `rig qualify`.

use std::num::NonZeroUsize;

use clap::Args;

use super::outcome::{Exit, Stop, say};
use super::output::{Destination, report_path, write_document};
use crate::bench::wall_time;
use crate::evidence::report_id;
use crate::plan::Lab;
use crate::report::qualification;
use crate::selftest::{self, Failure, Share};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    destination: Destination,
    /// Run a seeded sample of this many mutants, instead of all
    #[arg(long, value_name = "N")]
    mutants: Option<NonZeroUsize>,
    /// Mutate every case, and not only one of those that have the same steps and checks
    #[arg(long)]
    every_case: bool,
}

pub fn qualify(arguments: &Arguments) -> Result<Exit, Stop> {
    let folder = arguments.destination.create("qualification")?;
    let share = Share { every_case: arguments.every_case, at_most: arguments.mutants };
    let result = selftest::qualify(&folder.path, share, wall_time).map_err(|failure| match failure {
        Failure::Files(problems) => Stop::from(problems),
        Failure::Disk(error) => Stop::bench(error),
    })?;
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
