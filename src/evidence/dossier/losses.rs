//! The rows of a failure analysis that an ECU can match, and still break the law by matching.

use serde::{Deserialize, Serialize};

use super::Reservation;
use crate::plan::concept::Row;
use crate::plan::setup::{Setup, SystemSettings};
use crate::regulation::System;
use crate::units::{Dimension, Quantity};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UntoldLoss {
    pub system: System,
    pub reservation: Reservation,
}

/// How soon the failure detection test wants the warning, and above which speed (II 2.6.2).
fn allowance(setup: &Setup, settings: &SystemSettings) -> (Option<Quantity>, Option<Quantity>) {
    let of_the_edition = |name: &str| settings.rules.as_ref()?.quantity_of_the_edition(name);
    match settings.system {
        System::Aebs => (of_the_edition("failure_lamp_time"), of_the_edition("failure_speed")),
        // 351/2012 sets no time, so the declared one holds.
        System::Ldws => {
            let declared = setup.declared.times.iter().find(|(name, _)| *name == "ldws_failure_time");
            let time =
                declared.map(|(_, time)| Quantity { value: time.as_seconds(), unit: Dimension::TIME.usual_unit() });
            (time, of_the_edition("lowest_active_speed"))
        }
    }
}

/// Both as text, if the documented value is the higher.
fn excess(documented: Option<Quantity>, allowed: Option<Quantity>) -> Option<(String, String)> {
    let (documented, allowed) = documented.zip(allowed)?;
    (documented.value > allowed.value + 1e-9).then(|| (documented.to_string(), allowed.to_string()))
}

fn reservation(setup: &Setup, settings: &SystemSettings, row: &Row) -> Option<Reservation> {
    if !row.systems.contains(&settings.system) || !row.loses_the_function() {
        return None;
    }
    let id = row.id.clone();
    let (time, speed) = allowance(setup, settings);
    if !row.warns_of(settings.system) {
        Some(Reservation::UnwarnedLoss { row: id })
    } else if let Some((within, allowed)) = excess(row.within, time) {
        Some(Reservation::LateWarning { row: id, within, allowed })
    } else {
        excess(row.monitored, speed).map(|(speed, allowed)| Reservation::NoticedOnlyAtSpeed { row: id, speed, allowed })
    }
}

pub fn untold_losses(setup: &Setup) -> Vec<UntoldLoss> {
    let mut losses = Vec::new();
    for settings in &setup.systems {
        let reservations = setup.safety_concept.iter().filter_map(|row| reservation(setup, settings, row));
        losses.extend(reservations.map(|reservation| UntoldLoss { system: settings.system, reservation }));
    }
    losses
}
