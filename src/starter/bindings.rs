//! The `[signals]` table of a draft.

use super::text::{comment, list, quoted};
use crate::can::{Field, Message};
use crate::learning::standard::{FROM_THE_ECU, Standard, TO_THE_ECU, XBR};
use crate::units::Unit;

/// XBR's control mode, without which its demand means nothing.
const CONTROL_MODE: Field = Field::little(20, 2);

/// A message whose standard signals may be bound.
pub struct Offer<'a> {
    pub bus: &'a str,
    pub message: &'a Message,
    pub from_ecu: bool,
    /// The signals that must stay as they are, such as those that this sender never fills.
    pub withheld: Vec<usize>,
}

/// The vehicle's speed as a recording shows it.
pub struct SpeedBinding {
    pub why: String,
    /// `None` if it is a standard signal.
    pub end: Option<String>,
}

impl Offer<'_> {
    fn end(&self, standard: &Standard) -> Option<String> {
        let signal =
            &self.message.signals[standard.find(self.message).filter(|index| !self.withheld.contains(index))?];
        let (own, wanted) = (Unit::named(signal.unit.trim_matches(['[', ']'])), Unit::named(standard.unit)?);
        let lacks_unit =
            wanted != Unit::NONE && own.is_none_or(|own| own == Unit::NONE || own.dimension != wanted.dimension);
        let mode = self.message.signals.iter().find(|mode| mode.field == CONTROL_MODE && standard.group.pgn == XBR.pgn);
        let mode = mode.map(|mode| format!("only_if = {{ {} = [1, 2] }}", quoted(&mode.name)));
        let keys = [Some(standard.keys.to_owned()), lacks_unit.then(|| format!("unit = \"{}\"", standard.unit)), mode];
        let keys: String =
            keys.into_iter().flatten().filter(|key| !key.is_empty()).map(|key| format!(", {key}")).collect();
        let address = quoted(&format!("{}.{}.{}", self.bus, self.message.name, signal.name));
        Some(if keys.is_empty() { address } else { format!("{{ can = {address}{keys} }}") })
    }
}

/// With the names that it binds.
pub fn table(offers: &[Offer<'_>], speed: Option<SpeedBinding>) -> (String, Vec<&'static str>) {
    let (mut text, mut bound) = ("\n[signals]\n".to_owned(), Vec::new());
    for (standards, from_ecu) in [(TO_THE_ECU, false), (FROM_THE_ECU, true)] {
        for same in standards.chunk_by(|a, b| a.name == b.name) {
            let (name, mut ends) = (same[0].name, Vec::new());
            if let Some(speed) = speed.as_ref().filter(|_| name == "vehicle_speed") {
                text += &comment(&speed.why);
                ends.extend(speed.end.clone());
            }
            let offers = || offers.iter().filter(|offer| offer.from_ecu == from_ecu);
            let found = same.iter().flat_map(|standard| offers().filter_map(|offer| offer.end(standard)));
            ends.extend(found.take(if from_ecu { 1 } else { usize::MAX }));
            text += &match &ends[..] {
                [] => continue,
                [end] => format!("{name} = {end}\n"),
                _ => format!("{name} = {}\n", list(ends)),
            };
            bound.push(name);
        }
    }
    (text, bound)
}
