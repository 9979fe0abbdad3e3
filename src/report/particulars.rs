//! The parts that a run's report and a dossier share: who tested what, how, and who answers for it.

use std::collections::BTreeSet;

use super::document::{Document, Text, Tone};
use super::matrix::{documented, observed};
use crate::evidence::{Method, Provenance, RunResult};
use crate::judge::{Matrix, Verdict};
use crate::plan::Lab;
use crate::plan::setup::Realism;
use crate::regulation::Fact;

const DECISION_RULE: &str = "Each measurement is an interval that contains the true value, given the sampling, the latency of the buses and the \
    switching time of the relays. It passes if the whole interval is within the limit, fails if the whole interval is outside, and \
    is otherwise inconclusive. A signal that is stale or corrupt is unknown, and proves nothing. Trouble with the bench gives an \
    error, not a verdict on the ECU.";
const LIMITS: &str =
    "Legal limits are the regulation's. Declared ones are the manufacturer's, where the regulation leaves them open.";
const LIMITS_OF_AN_OWN_EDITION: &str = "Limits marked \"own edition\" come from a file of the lab's, and are not the law. Declared ones are the \
    manufacturer's, where the edition leaves them open.";
const NOT_COVERED: &str = "The colour and daylight visibility of lamps, electromagnetic compatibility, anti-lock braking, protection against \
    tampering, the sensors' own perception, real brakes on a real road, and the documentation package.";

fn describe(method: Method) -> &'static str {
    match method {
        Method::HardwareInTheLoop => {
            "Hardware in the loop. The ECU is on a bench; the rest of the vehicle, its sensors, the targets and the lane are \
            simulated, and the vehicle model follows the ECU's brake demand. The regulations describe tests of a vehicle, so \
            these results are supporting evidence."
        }
        Method::Simulation => {
            "Simulation. A stand-in takes the place of the ECU. The rest of the vehicle, its sensors, the targets and the lane \
            are simulated too, and the vehicle model follows the brake demand. These results say nothing about a real ECU."
        }
        Method::VirtualEcu => {
            "Software in the loop. A virtual ECU, delivered as an FMU, runs in virtual time. The rest of the vehicle, its \
            sensors, the targets and the lane are simulated, and the vehicle model follows the brake demand. The FMU's step is \
            part of every measured time. These results say nothing about the ECU's hardware or its timing."
        }
        Method::Logs => {
            "Logs that were recorded elsewhere, judged by the checks of the sequences. Their values are those on the bus."
        }
    }
}

pub fn verdict(verdict: Verdict) -> Text {
    Text::toned(if verdict == Verdict::NotApplicable { "not applicable" } else { verdict.name() }, verdict.into())
}

pub fn given(lab: &Lab, key: &str) -> Option<String> {
    lab.get(key).map(str::to_owned)
}

fn joined(lab: &Lab, keys: &[&str]) -> Option<String> {
    let parts: Vec<&str> = keys.iter().filter_map(|key| lab.get(key)).collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// `signer` is the fingerprint of the key that signs the folder.
pub fn notices<'a>(runs: impl Iterator<Item = &'a RunResult> + Clone, signer: Option<&str>) -> Vec<String> {
    let is_any = |realism: Realism| runs.clone().any(|run| run.header.realism() == realism);
    let notices = [
        (is_any(Realism::Simulated), "SIMULATED BENCH: this says nothing about a real ECU"),
        (is_any(Realism::VirtualEcu), "SIMULATED: a virtual ECU was tested, and no hardware"),
        (runs.clone().any(|run| run.verdict == Verdict::Aborted), "ABORTED RUN"),
        (
            runs.clone().flat_map(|run| &run.header.regulations).any(|law| law.own_edition),
            "OWN EDITION: its limits are not the law",
        ),
        (signer.is_none(), "DRAFT: not signed"),
    ];
    notices.into_iter().filter(|(applies, _)| *applies).map(|(_, notice)| notice.to_owned()).collect()
}

impl Document {
    pub(super) fn parties(&mut self, lab: &Lab) {
        self.facts([
            ("Laboratory", joined(lab, &["lab.name", "lab.address", "lab.accreditation"])),
            ("Place of test", given(lab, "location").or(given(lab, "lab.address"))),
            ("Customer", joined(lab, &["customer.name", "customer.address", "customer.order"])),
            ("Operator", given(lab, "operator")),
        ]);
    }

    pub(super) fn item(&mut self, result: &RunResult) {
        let (header, lab) = (&result.header, &result.header.lab);
        self.heading("Item tested");
        let read: Vec<String> = result
            .identification
            .iter()
            .flat_map(|found| &found.values)
            .map(|(name, value)| {
                format!("{} {}", name.replace('_', " "), value.as_deref().unwrap_or("could not be read"))
            })
            .collect();
        let firmware = header.firmware.as_ref().map(|firmware| {
            format!(
                "{}, SHA-256 {}{}",
                firmware.name,
                firmware.sha256,
                if firmware.flashed { "" } else { " (as stated; not flashed by this run)" }
            )
        });
        let laws = header.regulations.iter().map(|law| {
            let row = law
                .row
                .as_ref()
                .zip(law.because.as_ref())
                .map(|(row, because)| format!("; {row}, because of {because}"));
            let notes = law
                .exemption
                .iter()
                .cloned()
                .chain(law.caveat.clone())
                .chain(law.facts.get(&Fact::Threshold).map(|setting| format!("Warning threshold: {setting}")));
            format!(
                "{}{}{}",
                law.caption(),
                row.unwrap_or_default(),
                notes.map(|note| format!(". {note}")).collect::<String>()
            )
        });
        let facts = [
            ("ECU", Some(header.ecu.clone())),
            ("Identification, as read from it", (!read.is_empty()).then(|| read.join("; "))),
            ("Firmware file", firmware),
            ("Sample and its condition", joined(lab, &["item.sample", "item.condition"])),
            ("Received", given(lab, "item.received")),
        ];
        let fmu = header.virtual_ecu.iter().map(|ecu| ("Virtual ECU", Some(ecu.to_string())));
        self.facts(facts.into_iter().chain(fmu).chain(laws.map(|law| ("Regulation", Some(law)))));
    }

    pub(super) fn matrix(&mut self, matrix: &Matrix) {
        self.heading("Safety concept: documented against observed (347/2012 Annex III)");
        self.paragraph(Text::toned(
            format!("The campaign as a whole: {}.", matrix.verdict.name()),
            matrix.verdict.into(),
        ));
        let columns =
            [("Row", 0.08), ("Unit and fault", 0.22), ("Documented", 0.32), ("Observed", 0.26), ("Verdict", 0.12)];
        self.table(
            &columns,
            matrix.rows.iter().map(|row| {
                let limits = row
                    .documented
                    .iter()
                    .filter(|(name, _)| !["warning", "within", "provision", "dtc"].contains(&name.as_str()));
                let further: String = limits
                    .chain(&row.other_columns)
                    .map(|(name, value)| format!("; {}: {value}", name.replace('_', " ")))
                    .collect();
                let timing: String = row.warned_after.iter().map(|time| format!("; warning after {time}")).collect();
                vec![
                    (&row.id).into(),
                    format!("{}: {}", row.unit, row.fault).into(),
                    (documented(row) + &further).into(),
                    (observed(row) + &timing).into(),
                    verdict(row.verdict),
                ]
            }),
        );
        matrix.gaps().into_iter().for_each(|gap| self.paragraph(Text::toned(gap, Tone::Doubtful)));
        let cell = |value: &Option<String>| value.clone().map_or(Text::toned("missing", Tone::Doubtful), Text::from);
        let units = matrix
            .inventory
            .iter()
            .map(|unit| vec![(&unit.name).into(), cell(&unit.description), cell(&unit.hardware), cell(&unit.software)]);
        self.table(&[("Unit", 0.2), ("Description", 0.44), ("Hardware", 0.18), ("Software", 0.18)], units);
    }

    /// `deviations` are those that the lab states, and those that the runs themselves show.
    pub(super) fn method(&mut self, runs: &[&RunResult], deviations: Vec<String>) {
        self.heading("Method");
        let methods: BTreeSet<Method> = runs.iter().map(|run| run.header.method()).collect();
        let with_its_runs = |method: &Method| {
            let own = runs.iter().filter(|run| run.header.method() == *method);
            let ids: Vec<&str> = own.clone().map(|run| run.header.id.as_str()).collect();
            let instructions: BTreeSet<&str> = own.filter_map(|run| run.header.lab.get("method")).collect();
            let which = (methods.len() > 1).then(|| format!("Runs: {}.", ids.join(", ")));
            let parts = [describe(*method)].into_iter().chain(instructions).chain(which.as_deref());
            ("Method", Some(parts.collect::<Vec<_>>().join(" ")))
        };
        let has_own_edition = runs.iter().flat_map(|run| &run.header.regulations).any(|law| law.own_edition);
        let limits = if has_own_edition { LIMITS_OF_AN_OWN_EDITION } else { LIMITS };
        self.facts(methods.iter().map(with_its_runs).chain(self_tests(runs)).chain([
            (
                "Deviations",
                Some(if deviations.is_empty() { "None recorded.".to_owned() } else { deviations.join(" ") }),
            ),
            ("Decision rule", Some(DECISION_RULE.to_owned())),
            ("Limits", Some(limits.to_owned())),
            ("Not covered", Some(NOT_COVERED.to_owned())),
        ]));
    }

    pub(super) fn close(&mut self, lab: &Lab, signer: Option<&str>) {
        self.heading("Authorisation");
        let signature = match signer {
            Some(key) => format!(
                "The folder of this report is signed with the SSH key {key}. The signature, not this sentence, is the proof."
            ),
            None => {
                "This copy is a draft: it was made before any signature. A signed folder also holds report-signed.pdf."
                    .to_owned()
            }
        };
        let checking = "In the folder: sha256sum -c SHA256SUMS. To check the signature and to judge the recordings again: rig verify FOLDER --signers FILE.";
        let remarks = given(lab, "remarks").map(|remarks| ("Remarks", Some(remarks)));
        self.facts(
            [
                ("Authorised by", given(lab, "authorised_by")),
                ("Signature", Some(signature)),
                ("How to check", Some(checking.to_owned())),
            ]
            .into_iter()
            .chain(remarks),
        );
        self.paragraph("The results relate only to the item tested. This report is not a type approval, and may be reproduced only in full.");
        self.paragraph(Text::toned(format!("End of report {}", self.id), Tone::Strong));
    }
}

/// For each run on a real bench, and each that cites one, what its self-test shows.
fn self_tests(runs: &[&RunResult]) -> Option<(&'static str, Option<String>)> {
    let mut sentences = Vec::new();
    for header in runs.iter().map(|run| &run.header) {
        let run = if runs.len() > 1 { format!("{}: ", header.id) } else { String::new() };
        if header.self_tests.is_empty() && header.method() == Method::HardwareInTheLoop {
            sentences.push(format!("{run}None is cited."));
        }
        for cited in &header.self_tests {
            let made = cited.made.as_ref().map(|(time, host)| format!(" It was made at {time} on the host {host}."));
            sentences.push(format!("{run}{cited}.{} SHA-256: {}.", made.unwrap_or_default(), cited.sha256));
        }
    }
    (!sentences.is_empty()).then(|| ("Self-test of the bench", Some(sentences.join(" "))))
}

/// What was assumed, retried, resumed, merged or denied, a sentence each.
pub fn circumstances(result: &RunResult) -> Vec<String> {
    let header = &result.header;
    let assumed: BTreeSet<&String> = result.cases.iter().flat_map(|case| &case.assumed).collect();
    let identification = result.identification.iter().filter(|found| !found.earlier_attempts.is_empty());
    let cases = result.cases.iter().filter(|case| !case.earlier_attempts.is_empty());
    let retried = identification.map(|_| "The identification").chain(cases.map(|case| case.id.as_str()));
    let granted = header.real_time.iter().flat_map(|host| {
        [
            (host.priority, "real-time priority"),
            (host.locked_memory, "locked memory"),
            (host.cores_awake != Some(false), "cores that stay awake"),
        ]
    });
    let denied: Vec<&str> = granted.filter(|(is_granted, _)| !is_granted).map(|(_, what)| what).collect();
    let parts = (!header.parts.is_empty())
        .then(|| format!("Merged from {} runs, whose own reports are in parts/.", header.parts.len()));
    assumed
        .into_iter()
        .map(|assumed| format!("Assumed: {assumed}."))
        .chain(retried.map(|what| format!("{what} was cut short and begun again; every attempt is kept.")))
        .chain(result.identification.iter().flat_map(|found| &found.rechecks).map(|again| match &again.problem {
            Some(problem) => format!("The bench was opened anew, and the identification then failed: {problem}."),
            None => "The bench was opened anew, and the ECU then gave the same identification.".to_owned(),
        }))
        .chain(
            header
                .resumes
                .iter()
                .map(|id| format!("Resumed from the run {id}, whose finished cases are carried over.")),
        )
        .chain(parts)
        .chain(header.self_tests.iter().filter(|cited| !cited.covers()).map(|cited| format!("{cited}.")))
        .chain(
            (!denied.is_empty())
                .then(|| format!("The host did not grant {}, so the timing may be less even.", denied.join(" or "))),
        )
        .collect()
}

pub fn own_editions(result: &RunResult) -> impl Iterator<Item = String> {
    let own = result.header.regulations.iter().filter(|law| law.own_edition);
    own.map(|law| format!("{} was judged under {}.", law.system.name().to_uppercase(), law.caption()))
}

fn unshipped_sequences(result: &RunResult) -> Vec<String> {
    let run = result.sequences_run();
    let used = result.header.rests_on.iter().flat_map(|grounds| &grounds.sequences);
    let sentences = used.filter(|used| run.contains(used.name.as_str())).filter_map(|used| {
        let name = &used.name;
        match used.provenance() {
            Provenance::Shipped => None,
            Provenance::EarlierRelease(release) => {
                Some(format!("The sequence {name} is that of release {release}. Repeat it with this release's."))
            }
            Provenance::Own => {
                Some(format!("The sequence {name} is the lab's own, or differs from the one that this release ships."))
            }
        }
    });
    sentences.collect()
}

/// What the lab says it did otherwise, and what a run did otherwise than the shipped sequences say.
pub fn deviations(result: &RunResult) -> Vec<String> {
    let header = &result.header;
    let changed =
        header.request.parameters.iter().map(|(name, value)| format!("The parameter {name} was set to {value}."));
    let omitted = (!header.omitted.is_empty())
        .then(|| format!("{} cases of these sequences were left out.", header.omitted.len()));
    let defects = header.defects.iter().map(|defect| format!("The simulated ECU had the defect {defect}."));

    let manual = result
        .cases
        .iter()
        .flat_map(|case| case.manual_steps.iter().map(|step| format!("Manual step in {}: {step}.", case.id)));
    given(&header.lab, "deviations")
        .into_iter()
        .chain(changed)
        .chain(header.request.inject.iter().map(|fault| format!("Every test was run under the fault {fault}.")))
        .chain(own_editions(result))
        .chain(unshipped_sequences(result))
        .chain(manual)
        .chain(omitted)
        .chain(defects)
        .chain(circumstances(result))
        .chain(header.warnings.iter().map(|warning| format!("Warning: {warning}.")))
        .collect()
}
