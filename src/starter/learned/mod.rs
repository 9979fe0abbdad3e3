//! The parts of a draft that come from recordings of the vehicle.

mod doubts;
mod lesson;
mod message;
mod protection;

use super::bindings::SpeedBinding;
use super::bus::BusDraft;
use super::text::{comment, counted, quoted, wrapped};
use crate::learning::{
    self, Choice, Ecu, LearnedBus, Reference, SignalPlace, Traffic, speed_unit, spelt_out_unit, standard,
};
use lesson::Lesson;

/// A whole standard's database has hundreds of messages that one vehicle lacks.
const MOST_IN_THE_FILE: usize = 120;
const MOST_ON_THE_SCREEN: usize = 6;

/// What a log has of one bus.
pub struct Recording<'a> {
    pub bus: &'a BusDraft,
    /// The log's name.
    pub source: String,
    pub traffic: &'a Traffic,
}

/// The name that was given for the vehicle's speed is none of these signals, which the recordings show and the rig sends.
pub struct UnknownSpeed(pub Vec<String>);

pub struct Lessons<'a> {
    ecu: &'a Ecu,
    recordings: &'a [Recording<'a>],
    /// One for each recording.
    buses: Vec<LearnedBus<'a>>,
    reference: Option<Reference>,
}

impl<'a> Lessons<'a> {
    /// `speed` is `MESSAGE.SIGNAL` or `BUS.MESSAGE.SIGNAL`.
    pub fn learn(
        ecu: &'a Ecu,
        recordings: &'a [Recording<'a>],
        speed: Option<&str>,
    ) -> Result<Lessons<'a>, UnknownSpeed> {
        let buses = recordings.iter().map(|one| LearnedBus::new(one.traffic, &one.bus.database, ecu)).collect();
        let mut lessons = Lessons { ecu, recordings, buses, reference: None };
        let given = speed.map(|name| lessons.find(name)).transpose()?;
        lessons.reference = learning::choose_speed(&lessons.buses, given);
        for bus in &mut lessons.buses {
            bus.finish(lessons.reference.as_ref().map(|reference| &reference.speed));
        }
        Ok(lessons)
    }

    fn name_of(&self, place: SignalPlace) -> String {
        let message = &self.buses[place.bus].messages[place.message].message;
        format!("{}.{}.{}", self.recordings[place.bus].bus.name, message.name, message.signals[place.signal].name)
    }

    fn find(&self, name: &str) -> Result<SignalPlace, UnknownSpeed> {
        let mut places = Vec::new();
        for (bus, learned) in self.buses.iter().enumerate() {
            for (message, one) in learned.messages.iter().enumerate().filter(|(_, one)| one.is_sent()) {
                let filled =
                    (0..one.message.signals.len()).filter(|signal| !one.series(*signal, learned.is_j1939).is_empty());
                places.extend(filled.map(|signal| SignalPlace { bus, message, signal }));
            }
        }
        let names: Vec<String> = places.iter().map(|place| self.name_of(*place)).collect();
        let position =
            names.iter().position(|full| full == name || full.split_once('.').is_some_and(|(_, rest)| rest == name));
        position.map(|index| places[index]).ok_or(UnknownSpeed(names))
    }

    fn all(&self) -> impl Iterator<Item = Lesson<'_>> {
        self.recordings.iter().zip(&self.buses).enumerate().map(|(index, (recording, learned))| {
            let place = self.reference.as_ref().map(|reference| reference.place).filter(|place| place.bus == index);
            let speed = place.map(|place| (place.message, place.signal));
            Lesson { bus: recording.bus, source: &recording.source, learned, speed }
        })
    }

    pub(super) fn of(&self, bus: &BusDraft) -> Option<Lesson<'_>> {
        self.all().find(|lesson| lesson.bus.name == bus.name)
    }

    fn about_the_speed(&self) -> String {
        let Some(Reference { place, speed, choice }) = &self.reference else {
            return "No signal was found for the vehicle's speed, so nothing follows it. Name one with `--speed`."
                .to_owned();
        };
        let grounds = match choice {
            Choice::Given => "it was named with `--speed`".to_owned(),
            Choice::Standard => "J1939 defines it".to_owned(),
            Choice::Agreed(count) => format!("it agrees with {}", counted(*count, "other signal")),
            Choice::Named => "only its name and its unit say so; `--speed` names another".to_owned(),
        };
        let (low, high) = speed.extent();
        let range = if speed.varies() { "" } else { ", which is too little to show what follows it" };
        let (name, confidence) = (self.name_of(*place), choice.confidence());
        format!(
            "The vehicle's speed is {name}, {confidence}: {grounds}. It went from {low:.0} to {high:.0} km/h{range}."
        )
    }

    pub(super) fn speed_binding(&self) -> Option<SpeedBinding> {
        let place = self.reference.as_ref()?.place;
        let message = &self.buses[place.bus].messages[place.message].message;
        let (mut why, address) = (self.about_the_speed(), quoted(&self.name_of(place)));
        let end = if standard::of_signal(message, place.signal).is_some() {
            None
        } else if let Some(unit) = spelt_out_unit(&message.signals[place.signal]) {
            Some(format!("{{ can = {address}, unit = \"{}\" }}", unit.name()))
        } else if speed_unit(&message.signals[place.signal]).is_some() {
            Some(address)
        } else {
            why += " CHECK: the DBC gives it no unit of speed, so km/h is assumed.";
            Some(format!("{{ can = {address}, unit = \"km/h\" }}"))
        };
        Some(SpeedBinding { why, end })
    }

    /// Each line begins with `margin`.
    fn report(&self, margin: &str, most_names: usize) -> String {
        let mut text = String::new();
        for lesson in self.all() {
            text += &wrapped(&lesson.summary(self.ecu), margin, margin);
            let doubts = lesson.doubts(self.ecu);
            text.extend((!doubts.is_empty()).then(|| format!("{margin}Not explained:\n")));
            for (doubt, names) in doubts {
                let shown = names[..names.len().min(most_names)].join(", ");
                let more = if names.len() > most_names {
                    format!(" and {} more", names.len() - most_names)
                } else {
                    String::new()
                };
                text += &wrapped(
                    &format!("{}: {shown}{more}.", doubt.text()),
                    &format!("{margin}- "),
                    &format!("{margin}  "),
                );
            }
            text += &format!("{}\n", margin.trim_end());
        }
        text
    }

    /// For the terminal.
    pub fn summary(&self) -> String {
        if self.recordings.is_empty() {
            return String::new();
        }
        self.report("", MOST_ON_THE_SCREEN) + &wrapped(&self.about_the_speed(), "", "") + "\n"
    }

    /// For the top of the ECU file.
    pub(super) fn preface(&self) -> String {
        if self.recordings.is_empty() {
            return String::new();
        }
        let key = "Each finding is sure, likely (it fits the whole recording, but so might something else), or unsure \
                   (the recording could hardly have contradicted it).";
        self.report("# ", MOST_IN_THE_FILE) + &comment(key) + "\n"
    }
}
