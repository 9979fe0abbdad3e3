//! A first pass over the records, which finds how far they are out of order and whether any are missing.

use std::io;

use super::file::Mdf;
use super::layout::Group;
use super::records::{Record, Records};
use super::source::{UNFINISHED_COUNTS, UNFINISHED_LIST};
use crate::recording::log::invalid;
use crate::units::{Dimension, Time, Unit};

#[derive(Clone, Copy, Default)]
pub struct Order {
    latest: Option<Time>,
    /// The most by which a record is earlier than one before it.
    pub step_back: Time,
}

impl Order {
    #[inline]
    fn meet(&mut self, time: Time) {
        let latest = self.latest.map_or(time, |latest| latest.max(time));
        (self.latest, self.step_back) = (Some(latest), self.step_back.max(latest - time));
    }

    pub fn has_records(&self) -> bool {
        self.latest.is_some()
    }
}

pub struct Survey {
    /// Of the wanted records: in each data group, and in each group.
    pub data_groups: Vec<Order>,
    pub groups: Vec<Order>,
    /// The records of each group, as counted or else as stated.
    pub counts: Vec<u64>,
    pub is_cut: bool,
    /// Each completes a sentence that begins with the file's name.
    pub warnings: Vec<String>,
}

impl Mdf {
    #[inline(always)]
    pub(super) fn time_of(&self, record: &Record<'_>) -> io::Result<Time> {
        let Record { group, index, bytes } = *record;
        self.layout.time(group, bytes, index).ok_or_else(|| self.no_valid_time(group, index))
    }

    #[cold]
    fn no_valid_time(&self, group: usize, index: u64) -> io::Error {
        invalid(format!("record {} of the group `{}` has no valid time", index + 1, self.layout.groups[group].name))
    }

    /// Gives `visit` the records of each data group that has a wanted group.
    pub(super) fn each_data_group(
        &self,
        wanted: &[bool],
        mut visit: impl FnMut(usize, &mut Records) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut stored = 0;
        for (index, data_group) in self.layout.data_groups.iter().enumerate() {
            if wanted[data_group.groups.clone()].contains(&true) {
                let mut records = Records::new(&self.source, &self.layout, index, |group| wanted[group])?;
                visit(index, &mut records)?;
                stored += records.stored();
            }
            if stored > self.source.size {
                return Err(invalid(format!("it is damaged: data group {} shares its data with another", index + 1)));
            }
        }
        Ok(())
    }

    pub(super) fn survey(&self, wanted: &[bool]) -> io::Result<Survey> {
        let groups = &self.layout.groups;
        let mut survey = Survey {
            data_groups: vec![Order::default(); self.layout.data_groups.len()],
            groups: vec![Order::default(); groups.len()],
            counts: groups.iter().map(|group| group.stated_count).collect(),
            is_cut: false,
            warnings: Vec::new(),
        };
        self.each_data_group(wanted, |data_group, records| {
            while let Some(record) = records.next()? {
                let time = self.time_of(&record)?;
                survey.data_groups[data_group].meet(time);
                survey.groups[record.group].meet(time);
            }
            survey.is_cut |= records.is_cut();
            records.counts().for_each(|(group, count)| survey.counts[group] = count);
            Ok(())
        })?;
        let are_counts_stated = !self.source.is_unfinished(UNFINISHED_COUNTS);
        let mut compared = groups.iter().zip(&survey.counts).zip(wanted).filter(|_| are_counts_stated);
        if let Some(((group, count), _)) =
            compared.find(|((group, count), wanted)| **wanted && group.stated_count != **count)
        {
            let (name, stated) = (&group.name, group.stated_count);
            survey.warnings.push(format!("has {count} records in the group `{name}`, but states {stated}"));
        }
        let has_odd_unit = |(group, wanted): &(&Group, &bool)| {
            let unit = group.time.and_then(|time| Unit::named(&group.channels[time].unit));
            **wanted && unit.is_some_and(|unit| unit.dimension == Dimension::TIME && unit.factor != 1.0)
        };
        if let Some((Group { name, .. }, _)) = groups.iter().zip(wanted).find(has_odd_unit) {
            survey.warnings.push(format!("states a unit other than seconds for the time of the group `{name}`; MDF counts in seconds, and so does `rig`"));
        }
        if self.source.is_unfinished(UNFINISHED_LIST) {
            survey
                .warnings
                .push("has a list of data blocks that was never finished, so its end may be missing".to_owned());
        }
        Ok(survey)
    }
}
