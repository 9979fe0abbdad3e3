//! The values of a file's signals, as `rig decode` lists them.

use std::collections::HashMap;
use std::io;

use super::channel::{Channel, Encoding, Raw, float};
use super::file::Mdf;
use super::frames;
use super::layout::Group;
use super::merge::{Merge, Reading, Visit};
use crate::recording::log::invalid;
use crate::units::Time;

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// The writer marked it as invalid, or the file ends before it.
    Unknown,
    Integer(i128),
    Float(f64),
    Complex(f64, f64),
    Text(String),
    Bytes(Vec<u8>),
}

/// One record.
pub struct Sample {
    /// Unix time.
    pub time: Time,
    /// Its place in [`Values::headings`].
    pub group: usize,
    pub values: Vec<Value>,
}

/// The names of a group's values.
#[derive(Default)]
pub struct Heading {
    pub group: String,
    /// Each name and unit.
    pub columns: Vec<(String, String)>,
}

/// The channels of a group that are signals, with their places and with names that differ.
pub fn signals(group: &Group) -> Vec<(usize, String)> {
    let is_of_a_bus = group.is_bus_events || frames::event(group).is_some();
    let mut uses: HashMap<&str, usize> = HashMap::new();
    let mut signals = Vec::new();
    for (place, channel) in group.channels.iter().enumerate() {
        if !is_of_a_bus && !channel.is_structure && Some(place) != group.time {
            let count = *uses.entry(&channel.name).and_modify(|count| *count += 1).or_insert(1);
            signals.push((place, if count == 1 { channel.name.clone() } else { format!("{}#{count}", channel.name) }));
        }
    }
    signals
}

fn number(channel: &Channel, raw: Raw) -> Value {
    let (conversion, is_float) = (&channel.conversion, channel.is_float());
    match (conversion.text(raw.as_f64(), is_float), raw) {
        (Some(text), _) => Value::Text(text.to_owned()),
        (None, Raw::Integer(whole)) if conversion.linear() == Some((1.0, 0.0)) => Value::Integer(whole),
        (None, _) => Value::Float(conversion.number(raw.as_f64(), is_float)),
    }
}

fn complex(bytes: &[u8], is_big_endian: bool) -> Value {
    let part = |bytes: &[u8]| {
        let append = |word: u64, byte: &u8| word << 8 | u64::from(*byte);
        let word = if is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) };
        float(word, 8 * bytes.len())
    };
    let (real, imaginary) = bytes.split_at(bytes.len() / 2);
    Value::Complex(part(real), part(imaginary))
}

fn value(channel: &Channel, visit: &mut Visit<'_>) -> io::Result<Value> {
    if !channel.is_valid(visit.record.bytes) {
        return Ok(Value::Unknown);
    } else if channel.is_number() {
        return Ok(number(channel, channel.raw(visit.record.bytes, visit.record.index)));
    }
    let Some(bytes) = visit.bytes(channel)? else { return Ok(Value::Unknown) };
    Ok(match channel.encoding {
        Encoding::Complex => complex(bytes, channel.is_big_endian),
        Encoding::Text(encoding) => {
            let text = encoding.decode_without_bom_handling(bytes).0;
            Value::Text(text.split('\0').next().unwrap_or_default().to_owned())
        }
        _ => Value::Bytes(bytes.to_vec()),
    })
}

struct Columns {
    /// For each group: the places of the channels to read.
    places: Vec<Vec<usize>>,
}

impl Reading for Columns {
    type Item = Sample;

    fn read(&mut self, visit: &mut Visit<'_>) -> io::Result<Option<Sample>> {
        let (mdf, group) = (visit.mdf, visit.record.group);
        // Channels can overlap, so a record's values can be far larger than the record.
        let (mut lease, mut weight) = (mdf.source.lease(), 0);
        let mut values = Vec::with_capacity(self.places[group].len());
        for place in &self.places[group] {
            let value = value(&mdf.layout.groups[group].channels[*place], visit)?;
            weight += value.weight();
            lease.grow_to(weight.next_multiple_of(1 << 16))?;
            values.push(value);
        }
        Ok(Some(Sample { time: visit.time, group, values }))
    }

    fn weight(sample: &Sample) -> usize {
        sample.values.iter().map(Value::weight).sum()
    }
}

impl Value {
    fn weight(&self) -> usize {
        size_of::<Value>()
            + match self {
                Value::Text(text) => text.len(),
                Value::Bytes(bytes) => bytes.len(),
                _ => 0,
            }
    }
}

pub struct Values {
    merge: Merge<Columns>,
    /// For each group.
    pub headings: Vec<Heading>,
}

impl Values {
    pub fn read(&mut self) -> io::Result<Option<Sample>> {
        self.merge.next()
    }

    pub fn warnings(&self) -> &[String] {
        &self.merge.survey.warnings
    }

    pub fn is_cut(&self) -> bool {
        self.merge.survey.is_cut
    }

    /// How many samples have been read.
    pub fn count(&self) -> u64 {
        self.merge.count
    }
}

impl Mdf {
    pub fn has_signals(&self) -> bool {
        self.layout.groups.iter().any(|group| !signals(group).is_empty())
    }

    /// The names of its groups of signals, and of those signals.
    pub fn signal_names(&self) -> Vec<String> {
        let names = |group: &Group| {
            let signals: Vec<String> = signals(group).into_iter().map(|(_, name)| name).collect();
            (!signals.is_empty()).then(|| group.name.clone()).into_iter().chain(signals)
        };
        self.layout.groups.iter().flat_map(names).collect()
    }

    /// All signals, or `only` the signals or the group of this name.
    pub fn values(self, only: Option<&str>) -> io::Result<Values> {
        let (mut places, mut headings, mut left_out) = (Vec::new(), Vec::new(), Vec::new());
        for group in &self.layout.groups {
            let mut chosen = signals(group);
            chosen.retain(|(_, name)| only.is_none_or(|only| only == name || only == group.name));
            if group.time.is_none() && !chosen.is_empty() {
                left_out.push(format!("has no channel of time in the group `{}`, which is left out", group.name));
                chosen.clear();
            }
            chosen.retain(|(place, name)| {
                let flaw = group.channels[*place].flaw.as_ref();
                left_out.extend(flaw.map(|flaw| format!("has a signal `{name}` that is left out, as it {flaw}")));
                flaw.is_none()
            });
            places.push(chosen.iter().map(|(place, _)| *place).collect::<Vec<_>>());
            let columns = chosen.into_iter().map(|(place, name)| (name, group.channels[place].unit.clone()));
            headings.push(Heading { group: group.name.clone(), columns: columns.collect() });
        }
        let wanted: Vec<bool> = places.iter().map(|places| !places.is_empty()).collect();
        if let (false, Some(cause)) = (wanted.contains(&true), left_out.first()) {
            return Err(invalid(format!("no signal can be listed; it {cause}")));
        }
        let mut merge = Merge::new(self, Columns { places }, &wanted)?;
        merge.survey.warnings.extend(left_out);
        Ok(Values { merge, headings })
    }
}
