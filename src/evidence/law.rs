//! The edition that a system was judged under, as a result states it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::plan::setup::{BrakeSettings, Setup, SystemSettings};
use crate::regulation::{Basis, System};
use crate::units::Dimension;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Regulation {
    pub system: System,
    pub title: String,
    /// It is a file of the lab's, and so is not the law, whatever its title says.
    #[serde(default)]
    pub own_edition: bool,
    pub level: Option<i64>,
    pub row: Option<String>,
    /// Why it is this row.
    pub because: Option<String>,
    pub exemption: Option<String>,
    pub citation: String,
    /// The clauses that the edition cites otherwise than by `citation` and the EU number.
    pub clauses: BTreeMap<String, String>,
    /// What the Annex I addendum asks to have described.
    pub facts: BTreeMap<String, String>,
}

fn facts(setup: &Setup, settings: &SystemSettings) -> BTreeMap<String, String> {
    let list = |names: &[String]| if names.is_empty() { "None declared".to_owned() } else { names.join(", ") };
    let prefix = format!("{}_warning_", settings.system.name());
    let modes = setup
        .signals
        .iter()
        .filter(|(_, signal)| signal.is_bound())
        .filter_map(|(_, signal)| signal.name.strip_prefix(&prefix));
    let second = setup
        .declared
        .times
        .iter()
        .find(|(name, _)| *name == "second_warning")
        .map(|(_, time)| format!(" The second is declared to come {time} before braking."));
    let brakes = |brakes: BrakeSettings| {
        format!(
            "a delay of {} and at most {}",
            brakes.delay,
            Dimension::ACCELERATION.usual_unit().show(brakes.max_deceleration)
        )
    };
    let mass =
        setup.vehicle.kind.as_ref().map(|kind| Dimension::MASS.usual_unit().show(kind.max_mass)).unwrap_or_default();
    let (targets, load) = if setup.buses.from_logs {
        (
            "The logs do not say which targets were used".to_owned(),
            format!("A vehicle of at most {mass}. The logs do not say how it was loaded"),
        )
    } else {
        (
            "Simulated objects, sent as the sensor's messages. No physical target was used".to_owned(),
            format!(
                "A model of a vehicle of at most {mass}. Laden, its brakes have {}; unladen, {}",
                brakes(setup.vehicle.laden),
                brakes(setup.vehicle.unladen)
            ),
        )
    };
    let facts = [
        ("targets", Some(targets)),
        ("overrides", Some(list(&settings.overrides))),
        ("warning_overrides", Some(list(&settings.warning_overrides))),
        (
            "warnings",
            Some(format!(
                "Modes: {}.{} Their timing is in the runs' reports",
                modes.collect::<Vec<_>>().join(", "),
                second.unwrap_or_default()
            )),
        ),
        ("load", Some(load)),
        ("threshold", settings.threshold.clone()),
    ];
    facts.into_iter().filter_map(|(name, text)| Some((name.to_owned(), text?))).collect()
}

impl Regulation {
    pub fn all(setup: &Setup) -> Vec<Regulation> {
        let described = setup.systems.iter().filter_map(|settings| {
            let rules = settings.rules.clone()?;
            let (row, because) = rules.row.unzip();
            Some(Regulation {
                system: settings.system,
                title: rules.title,
                own_edition: rules.basis == Basis::OwnEdition,
                level: rules.level,
                row,
                because,
                exemption: settings.exemption.clone(),
                citation: rules.citation,
                clauses: rules.clauses,
                facts: facts(setup, settings),
            })
        });
        described.collect()
    }

    /// The title, as a reader must be told it.
    pub fn caption(&self) -> String {
        if self.own_edition {
            format!("the lab's own edition \"{}\", which is not the law", self.title)
        } else {
            self.title.clone()
        }
    }

    /// The EU number of a clause as a check cites it, such as `II 2.4.5` for `UN R131 6.4.4`.
    pub fn plain_clause<'a>(&'a self, cited: &'a str) -> &'a str {
        let renumbered = self.clauses.iter().find(|(_, own)| *own == cited).map(|(plain, _)| plain.as_str());
        // The safety concept cites the EU text for AEBS under every edition.
        let of_annex_iii = (self.system == System::Aebs).then_some("347/2012");
        let mut citations = [self.citation.as_str()].into_iter().chain(of_annex_iii);
        let stripped = || citations.find_map(|citation| cited.strip_prefix(citation)?.strip_prefix(' '));
        renumbered.or_else(stripped).unwrap_or(cited)
    }
}
