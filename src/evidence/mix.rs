//! What must be the same in runs that are taken together, in a dossier or by merging.

use std::collections::BTreeMap;

use super::header::Method;
use super::result::RunResult;

fn differ(what: &str, one: &str, other: &str) -> Option<String> {
    (one != other).then(|| format!("{what} is `{one}` in one and `{other}` in the other"))
}

fn firmware_hash(run: &RunResult) -> &str {
    run.header.firmware.as_ref().map_or("not given", |firmware| &firmware.sha256)
}

fn listed(names: &[String]) -> String {
    if names.is_empty() { "none".to_owned() } else { names.join(", ") }
}

fn fmu_settings(run: &RunResult) -> String {
    listed(&run.header.virtual_ecu.iter().flat_map(|ecu| ecu.settings()).collect::<Vec<_>>())
}

fn regulations(run: &RunResult) -> String {
    let laws = run.header.regulations.iter();
    laws.map(|law| format!("{} {}", law.title, law.row.as_deref().unwrap_or_default())).collect::<Vec<_>>().join("; ")
}

/// Each bench has its own sample of the ECU, and what a run could not read does not count against it.
fn identification(run: &RunResult) -> BTreeMap<&str, &str> {
    let values = run.identification.iter().flat_map(|found| &found.values);
    let of_the_type = values.filter(|(name, _)| !name.contains("serial"));
    of_the_type.filter_map(|(name, value)| Some((name.as_str(), value.as_deref()?))).collect()
}

fn different_grounds(a: &RunResult, b: &RunResult) -> Option<String> {
    let only_one_is_of_logs = (a.header.method() == Method::Logs) != (b.header.method() == Method::Logs);
    let differences = a.header.rests_on.as_ref()?.differences(b.header.rests_on.as_ref()?, only_one_is_of_logs);
    (!differences.is_empty()).then(|| differences.join("; "))
}

/// How two runs are a mix, if they are.
pub fn mix(a: &RunResult, b: &RunResult) -> Option<String> {
    let theirs = identification(b);
    let other_identity = |(name, own): (&str, &str)| differ(&format!("the ECU's {name}"), own, theirs.get(name)?);
    differ("the ECU", &a.header.ecu, &b.header.ecu)
        .or_else(|| {
            let differs = a.header.virtual_ecu.is_some() != b.header.virtual_ecu.is_some();
            differs.then(|| "one is of a virtual ECU and the other is not".to_owned())
        })
        .or_else(|| {
            (a.header.simulated != b.header.simulated).then(|| "one is simulated and the other is not".to_owned())
        })
        .or_else(|| differ("the simulated defect", &listed(&a.header.defects), &listed(&b.header.defects)))
        .or_else(|| differ("the simulated variant", &listed(&a.header.variants), &listed(&b.header.variants)))
        .or_else(|| differ("the firmware's hash", firmware_hash(a), firmware_hash(b)))
        .or_else(|| differ("the FMU's set-up", &fmu_settings(a), &fmu_settings(b)))
        .or_else(|| identification(a).into_iter().find_map(other_identity))
        .or_else(|| differ("the regulation", &regulations(a), &regulations(b)))
        .or_else(|| different_grounds(a, b))
}
