//! The lines for frames, and for the trouble codes in them.

use std::collections::HashMap;

use super::filter::Filter;
use super::note::{Note, line};
use crate::can::{BusId, Decoder, Frame, Id, Meaning, Message, Signal, hex};
use crate::plan::setup::{MessageAddress, Setup};
use crate::recording::Direction;
use crate::report::decoded::{Printer, diagnosis_text};
use crate::units::{ById, Time, trimmed};

/// With its label or its unit.
pub fn value_text(signal: &Signal, bits: u64) -> String {
    // The further digits of a fine step only show where the steps lie, as in 0.000012 for zero.
    let is_fine = (1e-6..0.01).contains(&signal.resolution());
    let digits = if is_fine { (-signal.resolution().log10()).ceil() as usize } else { 6 };
    let number = trimmed(signal.physical(bits), digits);
    match signal.labels.iter().find(|(raw, _)| Some(i128::from(*raw)) == signal.integer(bits)) {
        Some((_, label)) => format!("{number} ({label})"),
        None => format!("{number} {}", signal.unit).trim_end().to_owned(),
    }
}

/// A bus, an id, and the name of the message that it carries.
type Source<'a> = (usize, Id, Option<&'a str>);

pub(super) struct Frames<'a> {
    setup: &'a Setup,
    filter: &'a Filter,
    decoders: ById<BusId, Decoder<'a>>,
    /// `None` for a table.
    printers: Option<ById<BusId, Printer<'a>>>,
    /// For each id and message: which of its signals are shown, if any line is.
    wanted: HashMap<Source<'a>, Option<Vec<bool>>>,
    values: HashMap<(usize, Id, &'a str, &'a str), u64>,
    payloads: HashMap<(usize, Id), Frame>,
    codes: HashMap<(usize, &'static str, u8), String>,
}

impl<'a> Frames<'a> {
    pub fn new(setup: &'a Setup, filter: &'a Filter, as_json: bool) -> Frames<'a> {
        let databases = || setup.buses.list.iter().map(|bus| &bus.database);
        Frames {
            setup,
            filter,
            decoders: databases().map(Decoder::new).collect(),
            printers: as_json.then(|| databases().map(|database| Printer::new(database, true)).collect()),
            wanted: HashMap::new(),
            values: HashMap::new(),
            payloads: HashMap::new(),
            codes: HashMap::new(),
        }
    }

    /// A counter and a checksum change in every frame, so that is no news.
    fn shown_signals(
        setup: &Setup,
        filter: &Filter,
        bus: BusId,
        id: Id,
        message: Option<&Message>,
    ) -> Option<Vec<bool>> {
        let own = &setup.buses.list[bus];
        filter.takes_message(&own.name, id, message).then_some(())?;
        let Some(message) = message else { return filter.signals.is_empty().then(Vec::new) };
        let place = own.database.messages.element_offset(message)?;
        let protection = setup.buses.usage(MessageAddress { bus, message: place }).protection.as_ref();
        let is_routine = |signal: &Signal| {
            filter.changes_only && filter.signals.is_empty() && protection.is_some_and(|own| own.writes(signal.field))
        };
        let is_shown = |signal: &Signal| filter.takes_signal(&own.name, message, &signal.name) && !is_routine(signal);
        let shown: Vec<bool> = message.signals.iter().map(is_shown).collect();
        (filter.signals.is_empty() || shown.contains(&true)).then_some(shown)
    }

    /// What the frame has to show. `None` if it is left out.
    fn details(&mut self, bus: BusId, frame: &Frame, meaning: &Meaning<'a>) -> Option<String> {
        let (setup, filter, message) = (self.setup, self.filter, meaning.message);
        let key = (bus.0, frame.id, message.map(|message| message.name.as_str()));
        let shown = self
            .wanted
            .entry(key)
            .or_insert_with(|| Frames::shown_signals(setup, filter, bus, frame.id, message))
            .as_ref()?;
        let Some(message) = message.filter(|message| !message.signals.is_empty()) else {
            let is_new = self.payloads.insert((bus.0, frame.id), *frame) != Some(*frame);
            let name = message.map_or(frame.id.to_string(), |message| message.name.clone());
            let content = if frame.carries_data() { hex(frame.data()) } else { "an error or remote frame".to_owned() };
            return (is_new || !filter.changes_only).then(|| format!("{name}  {content}"));
        };
        let data = meaning.transfer().map_or(frame.data(), |parcel| &parcel.data);
        let mut values = Vec::new();
        for (index, signal) in message.signals.iter().enumerate().filter(|(index, _)| shown[*index]) {
            let Some(bits) = signal.field.read(data).filter(|_| message.selects(index, data)) else { continue };
            if !filter.changes_only
                || self.values.insert((bus.0, frame.id, &message.name, &signal.name), bits) != Some(bits)
            {
                values.push(format!("{}={}", signal.name, value_text(signal, bits)));
            }
        }
        let is_plain = !filter.changes_only && filter.signals.is_empty();
        (is_plain || !values.is_empty()).then(|| format!("{}  {}", message.name, values.join(", ")))
    }

    /// Frames before the shown time are taken too, so that a change is one. Gives the news of a DM1 or a DM2.
    pub fn take(
        &mut self,
        time: Time,
        bus: BusId,
        direction: Direction,
        frame: &Frame,
        is_shown: bool,
        out: &mut Vec<u8>,
    ) -> Option<Note> {
        let meaning = self.decoders[bus].decode(time, 0, frame, false);
        let details = (is_shown || self.filter.changes_only).then(|| self.details(bus, frame, &meaning)).flatten();
        let name = &self.setup.buses.list[bus].name;
        match (details.filter(|_| is_shown), &mut self.printers) {
            (Some(_), Some(printers)) => {
                printers[bus].push_line(Some(time), frame, &meaning, out);
                out.truncate(out.len() - "}\n".len());
                let direction = if direction == Direction::Sent { "sent" } else { "received" };
                out.extend(
                    format!(",\"bus\":{},\"direction\":\"{direction}\"}}\n", serde_json::Value::from(&**name)).bytes(),
                );
            }
            (Some(details), None) => {
                let kind = if direction == Direction::Sent { "rig sends" } else { "received" };
                out.extend(line(time, kind, &format!("{name}.{details}")).bytes());
            }
            (None, _) => {}
        }
        let diagnosis = meaning.diagnosis()?;
        let text = diagnosis_text(diagnosis);
        let is_new = self.codes.insert((bus.0, diagnosis.name, diagnosis.source), text.clone()).as_ref() != Some(&text);
        is_new.then_some(Note { time, kind: "trouble code", text, signal: Some(diagnosis.name.to_owned()) })
    }
}
