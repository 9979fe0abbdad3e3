//! Finds what each frame of a log means, across the frames of a J1939 transfer.

use super::diagnostics::{DM1, DM2};
use super::j1939::{self, Breakage, Broken, Parcel, Reassembler, Trouble};
use super::lookup::Lookup;
use super::{Database, Frame, Message};
use crate::units::Time;

/// A DM1 or a DM2.
pub struct Diagnosis {
    pub name: &'static str,
    pub source: u8,
    /// `None` if the message is malformed.
    pub trouble: Option<Trouble>,
}

/// What J1939's transport and diagnosis add to a frame.
pub struct Remarks {
    pub transfer: Option<Parcel>,
    pub diagnosis: Option<Diagnosis>,
    /// The transfers on this channel that are now known to be broken.
    pub broken: Vec<Broken>,
}

#[derive(Default)]
pub struct Meaning<'a> {
    /// That of the transfer, if the frame completes one.
    pub message: Option<&'a Message>,
    /// What is wrong with the message in the database.
    pub flaw: Option<&'a str>,
    /// Few frames have any, so they are kept out of line.
    pub remarks: Option<Box<Remarks>>,
}

impl Meaning<'_> {
    pub fn transfer(&self) -> Option<&Parcel> {
        self.remarks.as_ref()?.transfer.as_ref()
    }

    pub fn diagnosis(&self) -> Option<&Diagnosis> {
        self.remarks.as_ref()?.diagnosis.as_ref()
    }

    pub fn broken(&self) -> &[Broken] {
        self.remarks.as_ref().map_or(&[], |remarks| &remarks.broken)
    }
}

pub struct Decoder<'a> {
    database: &'a Database,
    lookup: Lookup<'a>,
    /// One for each channel.
    reassemblers: Vec<Reassembler>,
}

#[inline]
fn diagnosis(pgn: u32, source: u8, data: &[u8]) -> Option<Diagnosis> {
    let name = match pgn {
        DM1 => "DM1",
        DM2 => "DM2",
        _ => return None,
    };
    Some(Diagnosis { name, source, trouble: Trouble::parse(data) })
}

impl<'a> Decoder<'a> {
    pub fn new(database: &'a Database) -> Decoder<'a> {
        Decoder { database, lookup: Lookup::new(database), reassemblers: Vec::new() }
    }

    /// `follows_gap` says that frames were lost on this channel just before this one.
    #[inline]
    pub fn decode(&mut self, time: Time, channel: usize, frame: &Frame, follows_gap: bool) -> Meaning<'a> {
        if !frame.carries_data() {
            return Meaning::default();
        }
        if channel >= self.reassemblers.len() {
            self.reassemblers.resize_with(channel + 1, Reassembler::default);
        }
        let reassembler = &mut self.reassemblers[channel];
        if follows_gap {
            reassembler.abandon(Breakage::FramesLost);
        }
        reassembler.expire(time);
        let own = self.lookup.message_for(frame.id);
        // A database that is not J1939 may use these ids for something else.
        let is_transport = j1939::is_transport(frame.id) && (self.database.j1939 || own.is_none());
        let transfer = if is_transport { reassembler.handle(time, frame) } else { None };
        let (message, diagnosis) = match &transfer {
            Some(parcel) => {
                (self.database.message_for_transfer(parcel), diagnosis(parcel.pgn, parcel.source, &parcel.data))
            }
            None if frame.id.extended => (own, diagnosis(j1939::pgn(frame.id), j1939::source(frame.id), frame.data())),
            None => (own, None),
        };
        // In J1939 it is no flaw to be too long for one frame.
        let may_be_long = self.database.j1939 || transfer.is_some();
        let flaw = message.and_then(|message| {
            if may_be_long && message.length > 8 { message.signal_flaw.as_deref() } else { message.flaw.as_deref() }
        });
        if transfer.is_none() && diagnosis.is_none() && reassembler.broken.is_empty() {
            return Meaning { message, flaw, remarks: None };
        }
        let remarks = Remarks { transfer, diagnosis, broken: std::mem::take(&mut reassembler.broken) };
        Meaning { message, flaw, remarks: Some(Box::new(remarks)) }
    }

    /// The transfers that the end of the log cuts off.
    pub fn finish(self) -> impl Iterator<Item = Broken> {
        self.reassemblers.into_iter().flat_map(|mut reassembler| {
            reassembler.abandon(Breakage::LogEnded);
            reassembler.broken
        })
    }
}
