//! Drafts an ECU file and a rig file from a lab's own databases, and from recordings of the vehicle.

use super::bindings::{self, Offer};
use super::bus::BusDraft;
use super::candidates::{self, Source};
use super::learned::Lessons;
use super::text::quoted;
use crate::learning::Ecu;

pub struct Draft<'a> {
    pub ecu: &'a Ecu,
    pub buses: &'a [BusDraft],
    pub lessons: &'a Lessons<'a>,
}

impl Draft<'_> {
    pub fn ecu_file(&self) -> String {
        let name = quoted(self.ecu.node.as_deref().unwrap_or("ECU"));
        let mut text = format!("{}format = 1\nname = {name}\n\n", self.lessons.preface());
        text += include_str!("templates/vehicle.toml");
        let (mut offers, mut sources): (Vec<Offer<'_>>, Vec<Source<'_>>) = (Vec::new(), Vec::new());
        for bus in self.buses {
            match self.lessons.of(bus) {
                Some(lesson) => {
                    text += &lesson.tables(self.ecu);
                    offers.extend(lesson.offers(self.ecu));
                    sources.extend(lesson.sources(self.ecu));
                }
                None => {
                    text += &bus.table(self.ecu);
                    offers.extend(bus.offers(self.ecu));
                    sources.extend(bus.sources(self.ecu));
                }
            }
        }
        let (table, bound) = bindings::table(&offers, self.lessons.speed_binding());
        text + &table + &candidates::comments(&sources, &bound)
    }
}

pub fn rig_file(buses: &[BusDraft]) -> String {
    let table = |(index, bus): (usize, &BusDraft)| {
        format!(
            "[can.{}]\ndriver = \"socketcan\"          # or slcan, socketcand\ninterface = \"can{index}\"\n\n",
            bus.name
        )
    };
    let tables: String = buses.iter().enumerate().map(table).collect();
    let start = "# CHECK: the devices and channels are examples.\nformat = 1\nname = \"Bench 1\"\necu = \"ecu.toml\"";
    format!("{start}\n\n{tables}{}", include_str!("templates/board.toml"))
}
