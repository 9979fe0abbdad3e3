//! The edition that a system was judged under, as a result states it.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::plan::setup::{BrakeSettings, Setup, SystemSettings};
use crate::regulation::{Basis, Catalogue, Citation, Clause, Edition, Fact, Numbering, System};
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
    #[serde(flatten)]
    pub numbering: Numbering,
    /// What the addendum asks to have described.
    pub facts: BTreeMap<Fact, String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub caveat: Option<String>,
    /// `None` for that of the system's original edition.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub catalogue: Option<Arc<Catalogue>>,
}

fn facts(setup: &Setup, settings: &SystemSettings) -> BTreeMap<Fact, String> {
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
        (Fact::Targets, Some(targets)),
        (Fact::Overrides, Some(list(&settings.overrides))),
        (Fact::WarningOverrides, Some(list(&settings.warning_overrides))),
        (
            Fact::Warnings,
            Some(format!(
                "Modes: {}.{} Their timing is in the runs' reports",
                modes.collect::<Vec<_>>().join(", "),
                second.unwrap_or_default()
            )),
        ),
        (Fact::Load, Some(load)),
        (Fact::Threshold, settings.threshold.clone()),
    ];
    facts.into_iter().filter_map(|(name, text)| Some((name, text?))).collect()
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
                numbering: rules.numbering,
                caveat: rules.caveat,
                catalogue: Some(rules.catalogue).filter(|own| own != Edition::original_catalogue(settings.system)),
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

    pub fn catalogue(&self) -> &Catalogue {
        self.catalogue.as_ref().unwrap_or_else(|| Edition::original_catalogue(self.system))
    }

    /// The clause that a check cites, such as `II 2.4.5` for `UN R131 6.4.4`. `None` if it cites another text.
    pub fn clause_of(&self, cited: &Citation) -> Option<Clause> {
        let of_the_safety_concept = || cited.in_text(&self.catalogue().safety_concept.as_ref()?.citation);
        self.numbering.clause_of(cited).or_else(of_the_safety_concept)
    }
}
