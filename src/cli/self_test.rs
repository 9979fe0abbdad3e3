//! `rig doctor --self-test`.

use super::outcome::{Exit, Stop, say, warn};
use super::output::{Destination, report_path, write_document};
use crate::bench::{Interrupt, Loopback, wall_time};
use crate::doctor::self_test::measure;
use crate::evidence::self_test::SelfTest;
use crate::plan::{Plan, SELF_TEST_FILE};
use crate::report::self_test::{compose, progress, render};

fn host_name() -> String {
    std::fs::read_to_string("/proc/sys/kernel/hostname").map_or("unknown".to_owned(), |name| name.trim().to_owned())
}

pub fn self_test(plan: &Plan, destination: &Destination) -> Result<Exit, Stop> {
    let interrupt = Interrupt::install().map_err(Stop::bench)?;
    let bench = Loopback::lock(&plan.setup).map_err(Stop::bench)?;
    let (folder, started) = (destination.create("self-test")?, wall_time());
    let inputs = folder.store_inputs(&plan.inputs).map_err(Stop::bench)?;
    let observed = measure(&plan.setup, bench, &interrupt, &|stage| warn(&progress(&stage)));
    let record = SelfTest::new(plan, started, host_name(), inputs, observed);
    let write = || {
        folder.write_json(SELF_TEST_FILE, &record)?;
        write_document(&folder, "report", &compose(&record))?;
        folder.seal()
    };
    let written = write();
    say(&render(&record, &if written.is_ok() { report_path(&folder) } else { "not written".to_owned() }));
    // A pass without its evidence is none.
    written.map_err(Stop::bench)?;
    Ok(interrupt.signal().filter(|_| record.observed.aborted).map_or(record.verdict.into(), Exit::Signal))
}
