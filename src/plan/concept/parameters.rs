//! A row as a sequence sees it, and as a report shows it.

use std::collections::BTreeMap;

use super::columns::EFFECTIVENESS;
use super::{Recovery, Row};
use crate::plan::item::Item;
use crate::regulation::System;
use crate::units::{Dimension, Quantity};

fn text(quantity: Option<Quantity>) -> String {
    quantity.map(|quantity| quantity.to_string()).unwrap_or_default()
}

fn is_signal_of(name: &str, system: System) -> bool {
    name.starts_with(system.name())
}

impl Row {
    fn recovery_text(&self) -> String {
        match self.recovery {
            Some(Recovery::Within(time)) => time.to_string(),
            Some(Recovery::IgnitionCycle) => "ignition cycle".to_owned(),
            Some(Recovery::ClearDtcs) => "clear DTCs".to_owned(),
            None => String::new(),
        }
    }

    /// The point of Annex III that describes it.
    fn provision_clause(&self) -> &'static str {
        match self.provision {
            "partial" => "3.4.3.1",
            "backup" => "3.4.3.2",
            "removal" => "3.4.3.3",
            _ => "3.4.3",
        }
    }

    fn dtc_text(&self) -> String {
        self.dtcs.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")
    }

    /// The columns that say something.
    pub fn documented(&self) -> BTreeMap<String, String> {
        let cells = [
            ("warning", if self.warnings.is_empty() { "none".to_owned() } else { self.warnings.join(", ") }),
            ("within", text(self.within)),
            ("provision", self.provision.to_owned()),
            ("dtc", self.dtc_text()),
            ("monitored", text(self.monitored)),
            ("disturbance", text(self.disturbance)),
            ("recovery", self.recovery_text()),
        ];
        let limits = self.effectiveness.iter().map(|(name, limit)| (*name, limit.to_string()));
        cells
            .into_iter()
            .chain(limits)
            .filter(|(_, text)| !text.is_empty())
            .map(|(name, text)| (name.to_owned(), text))
            .collect()
    }

    /// Of a row for both systems, each shows its own lamp.
    fn warnings_of(&self, system: System) -> Vec<&str> {
        let of_another = |name: &&str| self.systems.iter().any(|other| *other != system && is_signal_of(name, *other));
        self.warnings.iter().map(String::as_str).filter(|name| !of_another(name)).collect()
    }

    /// The lamp of the other system does not tell the driver that this one is lost.
    pub fn warns_of(&self, system: System) -> bool {
        let is_of_another =
            |name| System::NAMES.iter().any(|(_, other)| *other != system && is_signal_of(name, *other));
        self.warnings.iter().any(|name| !is_of_another(name))
    }

    /// In whole or in part.
    pub fn loses_the_function(&self) -> bool {
        matches!(self.provision, "removal" | "partial")
    }

    /// Every field is there, and is empty where the row says nothing.
    pub(in crate::plan) fn item(&self, system: System) -> Item {
        let warnings = self.warnings_of(system);
        let disturbance =
            |dimension: Dimension| text(self.disturbance.filter(|limit| limit.unit.dimension == dimension));
        let recovery_time = if let Some(Recovery::Within(time)) = self.recovery { Some(time) } else { None };
        let fields = [
            ("unit", self.unit.replace('$', "$$")),
            ("fault", self.fault.replace('$', "$$")),
            ("warning", warnings.join(" and ")),
            ("within", text(self.within)),
            ("provision", self.provision.to_owned()),
            ("provision_clause", self.provision_clause().to_owned()),
            ("dtc", self.dtc_text()),
            ("protocol", self.dtcs.first().map_or("", |code| if code.is_uds() { "uds" } else { "j1939" }).to_owned()),
            ("monitored", text(self.monitored)),
            ("release_time", disturbance(Dimension::TIME)),
            ("peak_demand", disturbance(Dimension::ACCELERATION)),
            ("recovery", self.recovery_text()),
            ("recovery_time", text(recovery_time)),
            ("states_limits", (!self.effectiveness.is_empty()).to_string()),
        ];
        let limit = |name: &str| text(self.effectiveness.iter().find(|(own, _)| *own == name).map(|(_, limit)| *limit));
        let fields = fields.into_iter().chain(EFFECTIVENESS.map(|(name, _)| (name, limit(name))));
        Item {
            text: self.id.replace('$', "$$"),
            fields: fields.map(|(name, text)| (name.to_owned(), text)).collect(),
            row: Some(self.id.clone()),
            untestable: self.untestable.clone(),
        }
    }
}
