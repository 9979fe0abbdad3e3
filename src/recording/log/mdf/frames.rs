//! The CAN frames of a bus log.

use std::io;

use super::channel::{Channel, Validity};
use super::file::Mdf;
use super::layout::Group;
use super::member::Member;
use super::merge::{Merge, Reading, Visit};
use crate::can::{Frame, FrameKind, Id};
use crate::recording::Direction;
use crate::recording::log::{Line, error_frame, invalid};

const EVENTS: [(&str, FrameKind); 3] = [
    ("CAN_DataFrame", FrameKind::Classic),
    ("CAN_RemoteFrame", FrameKind::Remote),
    ("CAN_ErrorFrame", FrameKind::Error),
];

/// The event that a group holds, with the name of its structure.
pub fn event(group: &Group) -> Option<(&'static str, FrameKind)> {
    let is_in = |name: &str| {
        let rest = |channel: &Channel| channel.name.strip_prefix(name).map(str::to_owned);
        group.channels.iter().filter_map(rest).any(|rest| rest.is_empty() || rest == ".ID" || rest == ".BusChannel")
    };
    EVENTS.into_iter().find(|(name, _)| is_in(name))
}

/// The channels of one group that make up a frame.
struct Members {
    kind: FrameKind,
    /// Those that the writer can mark as invalid, and that a frame cannot do without.
    essential: Vec<Channel>,
    id: Member,
    is_extended: Member,
    bus: Member,
    /// For a group that has no `BusChannel`.
    usual_bus: u32,
    length_code: Member,
    length: Member,
    data: Option<Channel>,
    is_sent: Member,
    is_fd: Member,
    rate_switch: Member,
}

/// The number in a name such as `CAN2`.
fn bus_in(name: &str) -> Option<u32> {
    let mut rests = name.split("CAN").skip(1).map(str::trim_start);
    rests.find_map(|rest| rest.split(|sign: char| !sign.is_ascii_digit()).next()?.parse().ok())
}

impl Members {
    fn of(group: &Group, event: &str, kind: FrameKind) -> io::Result<Members> {
        let fault = |cause: String| invalid(format!("the group `{}` cannot be read: {cause}", group.name));
        let named = |name: &str| group.channels.iter().find(|channel| channel.name == name);
        let find = |member: &str| {
            let channel = named(&format!("{event}.{member}")).or_else(|| named(member));
            match channel.map(|channel| (channel, &channel.flaw)) {
                Some((channel, Some(flaw))) => Err(fault(format!("`{}` {flaw}", channel.name))),
                Some((channel, None)) if member != "DataBytes" && !channel.is_number() => {
                    Err(fault(format!("`{}` is not a number", channel.name)))
                }
                _ => Ok(channel),
            }
        };
        let member = |channel: Option<&Channel>| Member::new(channel, group.record_size.unwrap_or(0));
        let (id, is_extended, bus) = (find("ID")?, find("IDE")?, find("BusChannel")?);
        let (length_code, length, data) = (find("DLC")?, find("DataLength")?, find("DataBytes")?);
        let essential =
            [named(event), bus, id.filter(|_| kind != FrameKind::Error), data.filter(|_| kind == FrameKind::Classic)];
        let essential = essential.into_iter().flatten().filter(|channel| channel.validity != Validity::Always);
        let members = Members {
            kind,
            essential: essential.cloned().collect(),
            id: member(id),
            is_extended: member(is_extended),
            bus: member(bus),
            usual_bus: bus_in(&group.source).or_else(|| bus_in(&group.name)).unwrap_or(1),
            length_code: member(length_code),
            length: member(length),
            data: data.cloned(),
            is_sent: member(find("Dir")?),
            is_fd: member(find("EDL")?),
            rate_switch: member(find("BRS")?),
        };
        let needs = [
            (group.time.is_none(), "channel of time"),
            (kind != FrameKind::Error && id.is_none(), "`ID`"),
            (kind == FrameKind::Classic && data.is_none(), "`DataBytes`"),
        ];
        match needs.into_iter().find(|(is_missing, _)| *is_missing) {
            Some((_, what)) => Err(fault(format!("it has no {what}"))),
            None => Ok(members),
        }
    }

    #[inline]
    fn is_valid(&self, record: &[u8]) -> bool {
        self.essential.iter().all(|channel| channel.is_valid(record))
    }
}

pub enum Logged {
    /// With its bus channel.
    Frame(Line, u32),
    /// The writer marked it so. It is a gap in the evidence.
    Invalid,
}

pub struct Frames {
    /// For each group.
    members: Vec<Option<Members>>,
    invalid: u64,
    without_payload: u64,
}

impl Reading for Frames {
    type Item = Logged;

    #[inline(always)]
    fn read(&mut self, visit: &mut Visit<'_>) -> io::Result<Option<Logged>> {
        const EXTENDED_FLAG: u32 = 1 << 31;
        let (record, index) = (visit.record.bytes, visit.record.index);
        let Some(members) = &self.members[visit.record.group] else { return Ok(None) };
        if !members.is_valid(record) {
            self.invalid += 1;
            return Ok(Some(Logged::Invalid));
        }
        let value = |member: &Member| member.read(record, index);
        let flag = |member: &Member| member.read(record, index).is_some_and(|value| value != 0);
        let number = value(&members.id).unwrap_or(0);
        let is_extended = flag(&members.is_extended) || number & EXTENDED_FLAG != 0 || number > Id::STANDARD_MASK;
        let id = if is_extended { Id::extended(number) } else { Id::standard(number) };
        let code = || value(&members.length_code).map(|code| code as usize);
        let frame = match (members.kind, &members.data) {
            (FrameKind::Remote, _) => Frame::new(id, FrameKind::Remote, &[0; 8][..code().unwrap_or(0).min(8)]),
            (FrameKind::Classic, Some(data)) => {
                let Some(stored) = visit.bytes(data)? else {
                    self.without_payload += 1;
                    return Ok(None);
                };
                let is_fd = flag(&members.is_fd);
                let of_code = |code: usize| {
                    if is_fd { Frame::FD_LENGTHS.get(code).map_or(code, |length| *length) } else { code.min(8) }
                };
                let mut length = value(&members.length)
                    .map(|length| length as usize)
                    .or_else(|| code().map(of_code))
                    .unwrap_or(stored.len());
                // A classic frame with a length code above 8 has 8 bytes.
                if !is_fd && stored.len() == 8 {
                    length = length.min(8);
                }
                let kind = if is_fd || length > 8 {
                    FrameKind::Fd { rate_switch: flag(&members.rate_switch) }
                } else {
                    FrameKind::Classic
                };
                let Some(payload) = stored.get(..length) else {
                    let cause = format!("states {length} bytes of data, and holds {}", stored.len());
                    return Err(visit.fault(&cause));
                };
                let Some(frame) = Frame::new(id, kind, payload) else {
                    return Err(visit.fault(&format!("has {length} bytes of data, which no CAN frame has")));
                };
                Some(frame)
            }
            _ => error_frame(),
        };
        let direction = if flag(&members.is_sent) { Direction::Sent } else { Direction::Received };
        let bus = value(&members.bus).unwrap_or(members.usual_bus);
        Ok(frame.map(|frame| Logged::Frame(Line { time: visit.time, frame, direction }, bus)))
    }
}

impl Mdf {
    pub fn has_frames(&self) -> bool {
        self.layout.groups.iter().any(|group| event(group).is_some())
    }

    pub(super) fn frames(self) -> io::Result<Merge<Frames>> {
        let of_group = |group: &Group| event(group).map(|(name, kind)| Members::of(group, name, kind)).transpose();
        let members = self.layout.groups.iter().map(of_group).collect::<io::Result<Vec<_>>>()?;
        let wanted: Vec<bool> = members.iter().map(Option::is_some).collect();
        Merge::new(self, Frames { members, invalid: 0, without_payload: 0 }, &wanted)
    }
}

impl Merge<Frames> {
    /// Once it has been read: what was left out.
    pub fn omissions(&self) -> Vec<String> {
        let groups = self.mdf.layout.groups.iter().zip(&self.survey.counts).zip(&self.reading.members);
        let foreign = groups
            .filter(|((group, _), members)| members.is_none() && group.is_bus_events && group.record_size.is_some());
        let foreign = foreign.fold(0_u64, |sum, ((_, count), _)| sum.saturating_add(*count));
        let counts = [
            (self.reading.invalid, "frames that the writer marked as invalid"),
            (self.reading.without_payload, "frames whose data is not in the file"),
            (foreign, "events of other buses than CAN"),
        ];
        counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("has {what}, which are left out: {count} in all"))
            .collect()
    }
}
