//! How one clause stands after all the runs.
//!
//! Any case can fail a clause or leave it open. Only the cases of the clause's own sequences can pass it.

use std::collections::BTreeSet;

use super::drifts::{self, Drift};
use super::member::Departures;
use super::testimony::{self, Testimony};
use super::{Member, Reservation, Status};
use crate::evidence::{Method, Regulation};
use crate::plan::CaseId;
use crate::regulation::{Need, Topic};

pub struct Assessment {
    pub status: Status,
    pub detail: String,
    pub reservations: BTreeSet<Reservation>,
}

impl Assessment {
    pub fn new(status: Status, detail: impl Into<String>) -> Assessment {
        Assessment { status, detail: detail.into(), reservations: BTreeSet::new() }
    }
}

pub struct Runs<'a>(Vec<(&'a Member, Departures<'a>)>);

/// What the runs show of one of a clause's sequences.
#[derive(Default)]
struct Coverage<'t, 'a> {
    settled: Vec<&'t Testimony<'a>>,
    missing: BTreeSet<CaseId>,
}

fn listed(names: impl IntoIterator<Item = impl ToString>) -> String {
    let names: Vec<String> = names.into_iter().map(|name| name.to_string()).collect();
    if names.len() > 4 { format!("{} and {} more", names[..3].join(", "), names.len() - 3) } else { names.join(", ") }
}

/// Attempts in different logs have the same ids, so they are named with their runs.
fn names<'t>(testimonies: impl Iterator<Item = &'t Testimony<'t>>) -> BTreeSet<String> {
    let name = |said: &Testimony<'_>| match said.case.span {
        Some(_) => format!("{} of {}", said.case.id, said.run.folder),
        None => said.case.id.to_string(),
    };
    testimonies.map(name).collect()
}

/// What the clause asks of its drifts together.
fn lacking_drifts(topic: &Topic, passed: &[&Testimony<'_>]) -> Vec<Reservation> {
    let driven: Vec<&Drift> = passed.iter().filter_map(|said| said.run.drifts.get(&said.case.id)).collect();
    let mut lacking = Vec::new();
    if topic.needs.contains(&Need::Curves) {
        lacking.extend(drifts::lack_of_curves(&driven));
    }
    if topic.needs.contains(&Need::TwoRates) {
        lacking.extend(drifts::lack_of_rates(&driven));
    }
    lacking
}

impl<'a> Runs<'a> {
    pub fn new(runs: &'a [Member]) -> Runs<'a> {
        Runs(runs.iter().map(|run| (run, run.departures())).collect())
    }

    fn testimonies(&self, topic: &Topic, law: &Regulation) -> Vec<Testimony<'_>> {
        let mut all = Vec::new();
        for (run, departures) in &self.0 {
            all.extend(run.result.cases.iter().map(|case| Testimony {
                run,
                case,
                tests_the_system: testimony::tests_the_system(topic, law, case),
                status: testimony::status(topic, law, case),
                departures: departures.of_case(&case.id),
            }));
        }
        all
    }

    /// The cases that failed the clause, if any did.
    pub fn failure(&self, topic: &Topic, law: &Regulation) -> Option<Assessment> {
        let all = self.testimonies(topic, law);
        let failed = names(all.iter().filter(|said| said.status == Some(Status::Failed)));
        (!failed.is_empty()).then(|| Assessment::new(Status::Failed, listed(failed)))
    }

    /// `counts` says which cases are looked at, by how they depart from the shipped test.
    fn coverage<'t>(
        &'t self,
        topic: &Topic,
        law: &Regulation,
        sequence: &'t str,
        all: &'t [Testimony<'t>],
        counts: fn(&[Reservation]) -> bool,
    ) -> Coverage<'t, 't> {
        let own = || {
            let of_the_sequence = all.iter().filter(|said| said.case.id.is_under(sequence));
            of_the_sequence.filter(|said| said.tests_the_system && counts(said.departures))
        };
        if own().next().is_none() {
            return Coverage { settled: Vec::new(), missing: BTreeSet::from([CaseId::new(sequence)]) };
        }
        let mut wanted: BTreeSet<(CaseId, bool)> =
            own().map(|said| (said.case.planned_id(), said.is_of_logs())).collect();
        for (run, departures) in &self.0 {
            let header = &run.result.header;
            let omitted = header.omitted.iter().filter(|id| {
                id.is_under(sequence)
                    && counts(departures.of_case(id))
                    && (topic.is_of_the_safety_concept() || id.is_of_system(law.system))
            });
            wanted.extend(omitted.map(|id| (id.clone(), header.method() == Method::Logs)));
        }
        let settled: Vec<&Testimony<'_>> = own().filter(|said| said.is_settled()).collect();
        wanted.retain(|(id, is_of_logs)| !settled.iter().any(|said| said.stands_for(id, *is_of_logs)));
        Coverage { settled, missing: wanted.into_iter().map(|(id, _)| id).collect() }
    }

    /// They are named whether or not the clause's tests have run, because no further run makes up for them.
    fn untold_losses(&self, topic: &Topic, law: &Regulation) -> Vec<Reservation> {
        if !topic.needs.contains(&Need::WarnedLosses) {
            return Vec::new();
        }
        let losses = self.0.iter().flat_map(|(run, _)| &run.untold_losses);
        let own = losses.filter(|loss| loss.system == law.system || topic.is_of_the_safety_concept());
        own.map(|loss| loss.reservation.clone()).collect()
    }

    /// For a clause that no case has failed.
    pub fn assess(&self, topic: &Topic, law: &Regulation) -> Assessment {
        let all = self.testimonies(topic, law);
        let undecided = all.iter().filter(|said| said.status == Some(Status::Inconclusive));
        let open = names(undecided.filter(|open| !all.iter().any(|said| said.makes_up_for(open))));
        if !open.is_empty() {
            return Assessment::new(Status::Inconclusive, listed(open));
        }
        let mut whole = Coverage::default();
        for sequence in &topic.sequences {
            // Once the shipped test has run in full, another version of it takes nothing away.
            let mut own = self.coverage(topic, law, sequence, &all, <[Reservation]>::is_empty);
            if !own.missing.is_empty() {
                own = self.coverage(topic, law, sequence, &all, |_| true);
            }
            whole.settled.extend(own.settled);
            whole.missing.extend(own.missing);
        }
        let with = |status: Status| whole.settled.iter().copied().filter(move |said| said.status == Some(status));
        let passed: Vec<&Testimony<'_>> = with(Status::Passed).collect();
        let mut reservations: BTreeSet<Reservation> =
            whole.settled.iter().flat_map(|said| said.departures).cloned().collect();
        if law.own_edition && !whole.settled.is_empty() {
            reservations.insert(Reservation::OwnEdition);
        }
        reservations.extend(self.untold_losses(topic, law));
        let count = format!("{} of its cases passed", names(passed.iter().copied()).len());
        let (status, detail) = if !whole.missing.is_empty() {
            let missing = format!("not run: {}", listed(&whole.missing));
            (Status::NotRun, if passed.is_empty() { missing } else { format!("{count}; {missing}") })
        } else if !passed.is_empty() {
            reservations.extend(lacking_drifts(topic, &passed));
            (if reservations.is_empty() { Status::Passed } else { Status::PassedWithDeviations }, count)
        } else if !reservations.is_empty() {
            // Only the shipped test and the law can say that a clause does not apply.
            (Status::NotRun, "no case checked it".to_owned())
        } else if topic.is_of_the_safety_concept() {
            (Status::NotApplicable, "no row of the failure analysis calls for it".to_owned())
        } else if let Some(said) = with(Status::NotApplicable).next() {
            (Status::NotApplicable, said.case.reason.clone().unwrap_or_default())
        } else {
            (Status::NotRun, "the sequence could not check it on this ECU".to_owned())
        };
        Assessment { status, detail, reservations }
    }
}
