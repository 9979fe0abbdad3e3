//! Offers a file's signals to the ECU file, and puts the bound ones into made-up frames for the judge.

use std::io;

use super::channel::{Channel, Encoding, Placement, Raw, Validity};
use super::conversion::{Outcome, Rule};
use super::file::Mdf;
use super::merge::{Merge, Reading, Visit};
use super::values::signals;
use crate::can::{ByteOrder, Carrier, Field, Frame, FrameKind, Measured, MeasuredGroup, Representation, Signal};
use crate::recording::log::invalid;
use crate::units::Time;

/// The bits of a slot that has no value. As a float they are not a number.
const NO_VALUE: u64 = i64::MAX as u64;
/// A binding takes a value with this label as unknown, as it does in a DBC.
const NO_VALUE_LABEL: &str = "invalid";
/// A text for a range of up to so many values is a label of each.
const WIDEST_LABEL: f64 = 256.0;
const MOST_LABELS: usize = 4096;
/// A group's cycle is the median of its first intervals, as far as the first records of its data group show them.
const INTERVALS: usize = 200;
const RECORDS_FOR_CYCLES: usize = 200_000;

/// How a channel's value goes into a slot.
#[derive(Clone, Copy, PartialEq)]
enum Slot {
    /// One bit that is always valid, and so a switch.
    Bit,
    /// The raw value, which keeps the signal's resolution known.
    Scaled {
        factor: f64,
        offset: f64,
    },
    Physical,
}

impl Slot {
    fn of(channel: &Channel) -> Slot {
        let is_whole = !channel.is_float() && channel.placement != Placement::Virtual;
        let is_bit =
            channel.bits == 1 && channel.encoding == Encoding::Unsigned && channel.validity == Validity::Always;
        match channel.conversion.linear() {
            Some((1.0, 0.0)) if is_whole && is_bit && channel.conversion.scale().is_none() => Slot::Bit,
            Some((factor, offset)) if is_whole && factor.is_normal() && offset.is_finite() => {
                Slot::Scaled { factor, offset }
            }
            _ => Slot::Physical,
        }
    }

    fn bits(self, channel: &Channel, raw: Raw) -> u64 {
        match (self, raw) {
            (Slot::Bit | Slot::Scaled { .. }, Raw::Integer(whole)) => {
                i64::try_from(whole).map_or(NO_VALUE, |whole| whole as u64)
            }
            _ => {
                // Adding zero makes the two zeros one, as a switch compares bits.
                let value = channel.conversion.number(raw.as_f64(), channel.is_float()) + 0.0;
                if value.is_finite() { value.to_bits() } else { NO_VALUE }
            }
        }
    }
}

/// Whether a measurement has a text in place of its number, and no label can tell the binding so.
fn is_unlabelled_text(channel: &Channel, raw: f64) -> bool {
    let row = channel.conversion.scale().and_then(|_| channel.conversion.row(raw, channel.is_float()));
    row.is_some_and(|row| matches!(row.outcome, Outcome::Text(_)) && row.high - row.low >= WIDEST_LABEL)
}

fn labels(channel: &Channel, slot: Slot) -> Vec<(i64, String)> {
    let mut labels = Vec::new();
    let rows = if let Rule::Texts { rows, .. } = &channel.conversion.rule { &rows[..] } else { &[] };
    for row in rows.iter().filter(|row| row.high - row.low < WIDEST_LABEL) {
        let Outcome::Text(text) = &row.outcome else { continue };
        let keys = (0..WIDEST_LABEL as u32).map(|step| row.low + f64::from(step));
        for key in keys.take_while(|key| row.holds(*key, channel.is_float())) {
            let raw = if slot == Slot::Physical { Raw::Float(key) } else { Raw::Integer(key as i128) };
            labels.push((slot.bits(channel, raw) as i64, text.clone()));
        }
        if labels.len() > MOST_LABELS {
            break;
        }
    }
    labels.extend((slot != Slot::Bit).then(|| (NO_VALUE as i64, NO_VALUE_LABEL.to_owned())));
    labels
}

fn offer(channel: &Channel, name: String) -> Measured {
    let slot = Slot::of(channel);
    let (length, representation, factor, offset) = match slot {
        Slot::Bit => (1, Representation::Unsigned, 1.0, 0.0),
        Slot::Scaled { factor, offset } => (Carrier::SLOT_BITS, Representation::Signed, factor, offset),
        Slot::Physical => (Carrier::SLOT_BITS, Representation::Float64, 1.0, 0.0),
    };
    let count = 2_f64.powi(channel.bits as i32);
    let lowest = if channel.encoding == Encoding::Signed { -count / 2.0 } else { 0.0 };
    let [first, last] = [lowest, lowest + count - 1.0].map(|raw| raw * factor + offset);
    let labels = labels(channel, slot);
    let flaw = if !channel.is_number() {
        Some("is not a number".to_owned())
    } else if labels.len() > MOST_LABELS {
        Some(format!("has texts for more than {MOST_LABELS} values"))
    } else {
        channel.flaw.clone()
    };
    let signal = Signal {
        name,
        field: Field { start: 0, length, order: ByteOrder::Little },
        representation,
        factor,
        offset,
        stated_range: (slot != Slot::Physical).then_some((first.min(last), first.max(last))),
        unit: channel.unit.clone(),
        labels,
        start_bits: None,
        multiplexing: None,
    };
    Measured { signal, flaw }
}

/// A carrier, with the channel of each slot.
struct Load {
    carrier: Carrier,
    channels: Vec<(Channel, Slot)>,
}

impl Load {
    fn frame(&self, record: &[u8], index: u64) -> Option<Frame> {
        let mut slots = [0; Carrier::SLOTS];
        for (bits, (channel, slot)) in slots.iter_mut().zip(&self.channels) {
            let raw = channel.raw(record, index);
            let has_value = channel.is_valid(record) && !is_unlabelled_text(channel, raw.as_f64());
            *bits = if has_value { slot.bits(channel, raw) } else { NO_VALUE };
        }
        // An empty frame makes all of its signals unknown.
        let is_void = self.carrier.conditions.iter().any(|slot| slots[*slot] == NO_VALUE);
        let bytes = slots.map(u64::to_le_bytes);
        Frame::new(
            self.carrier.id,
            FrameKind::Fd { rate_switch: false },
            if is_void { &[] } else { bytes.as_flattened() },
        )
    }
}

pub struct Carried {
    /// For each group.
    loads: Vec<Vec<Load>>,
}

impl Reading for Carried {
    type Item = (Time, Vec<Frame>);

    fn read(&mut self, visit: &mut Visit<'_>) -> io::Result<Option<Self::Item>> {
        let frames =
            self.loads[visit.record.group].iter().filter_map(|load| load.frame(visit.record.bytes, visit.record.index));
        Ok(Some((visit.time, frames.collect())))
    }

    fn weight((_, frames): &Self::Item) -> usize {
        frames.capacity() * size_of::<Frame>()
    }
}

impl Mdf {
    /// One entry for each group of the file, even if it has no signal.
    pub fn measured(&self) -> io::Result<Vec<MeasuredGroup>> {
        let (mut lease, mut weight) = (self.source.lease(), 0);
        let mut groups = Vec::new();
        for group in &self.layout.groups {
            let mut offered = Vec::new();
            for (place, name) in signals(group) {
                let mut measured = offer(&group.channels[place], name);
                if group.time.is_none() {
                    measured.flaw = Some("is in a group that has no channel of time".to_owned());
                }
                weight += measured.signal.labels.iter().map(|label| size_of_val(label) + label.1.len()).sum::<usize>();
                lease.grow_to(weight)?;
                offered.push(measured);
            }
            groups.push(MeasuredGroup {
                name: group.name.clone(),
                description: group.description.clone(),
                cycle: None,
                signals: offered,
            });
        }
        let is_usable = |group: &MeasuredGroup| group.signals.iter().any(|measured| measured.flaw.is_none());
        let cycles = self.cycles(&groups.iter().map(is_usable).collect::<Vec<_>>())?;
        groups.iter_mut().zip(cycles).for_each(|(group, cycle)| group.cycle = cycle);
        Ok(groups)
    }

    fn cycles(&self, wanted: &[bool]) -> io::Result<Vec<Option<Time>>> {
        let mut times = vec![Vec::new(); wanted.len()];
        self.each_data_group(wanted, |data_group, records| {
            let is_sorted = self.layout.data_groups[data_group].id_size == 0;
            for _ in 0..if is_sorted { INTERVALS + 1 } else { RECORDS_FOR_CYCLES } {
                let Some(record) = records.next()? else { break };
                if times[record.group].len() <= INTERVALS {
                    times[record.group].extend(self.layout.time(record.group, record.bytes, record.index));
                }
            }
            Ok(())
        })?;
        let median = |mut times: Vec<Time>| {
            times.sort_unstable();
            times.dedup();
            let mut intervals: Vec<Time> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
            intervals.sort_unstable();
            intervals.get(intervals.len().saturating_sub(1) / 2).copied()
        };
        Ok(times.into_iter().map(median).collect())
    }

    /// The carriers must have been made from what [`Mdf::measured`] gave for this file.
    pub(super) fn carried(self, carriers: &[Carrier]) -> io::Result<Merge<Carried>> {
        let changed = || invalid("it has changed since its channels were read".to_owned());
        let mut loads: Vec<Vec<Load>> = self.layout.groups.iter().map(|_| Vec::new()).collect();
        for carrier in carriers {
            let group = self.layout.groups.get(carrier.group).ok_or_else(changed)?;
            let signals = signals(group);
            let channel = |slot: &usize| {
                let channel = &group.channels[signals.get(*slot)?.0];
                Some((channel.clone(), Slot::of(channel)))
            };
            let channels = carrier.slots.iter().map(channel).collect::<Option<_>>().ok_or_else(changed)?;
            loads[carrier.group].push(Load { carrier: carrier.clone(), channels });
        }
        let wanted: Vec<bool> = loads.iter().map(|loads| !loads.is_empty()).collect();
        Merge::new(self, Carried { loads }, &wanted)
    }
}
