//! A bus of `rig sim`: behind an ideal adapter, on a SocketCAN interface, or as a model with stand-ins on it.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use socketcan::{CanAnyFrame, CanDataFrame, CanFdSocket, EmbeddedFrame, ExtendedId, Frame as _, Socket, StandardId};

use super::adapter::SlcanAdapter;
use super::lineup::{Lineup, adapter_keys};
use super::standin::{Pace, Place, Port, Segment, Site};
use crate::can::{Frame, FrameKind, Id};
use crate::units::Time;

pub enum ServedBus {
    Ideal(Box<Port>, SlcanAdapter),
    Socket(CanFdSocket),
    Model(Segment),
}

impl ServedBus {
    /// Gives its keys for the rig file too.
    pub fn open(site: &Site, lineup: &Lineup, index: usize) -> io::Result<(ServedBus, String)> {
        let (place, listener) = (Place::Adapter(index), Place::Listener(index));
        let name = place.name();
        if let Some(interface) = lineup.interfaces.get(index) {
            let socket = CanFdSocket::open(interface)
                .map_err(|error| io::Error::other(format!("cannot open interface {interface}: {error}")))?;
            socket.set_nonblocking(true)?;
            let keys = format!("driver = \"socketcan\"\ninterface = {}", toml::Value::from(interface.as_str()));
            return Ok((ServedBus::Socket(socket), keys));
        }
        let Some(kind) = lineup.adapter(place) else {
            let port = site.ideal().serial(place, &format!("{name}.tty"), Pace::default())?;
            let keys = format!("driver = \"slcan\"\nport = \"{name}.tty\"\nbitrate = 500_000\nlatency = \"5ms\"");
            return Ok((ServedBus::Ideal(Box::new(port), SlcanAdapter::new(index == 0)), keys));
        };
        let mut segment = Segment::new(lineup.has_second_node);
        let mut plug_in = |place, kind| {
            segment.plug_in(site, place, kind, lineup.baud).map(|port| adapter_keys(kind, &port.address, lineup.baud))
        };
        let mut keys = plug_in(place, kind)?;
        if let Some(kind) = lineup.adapter(listener) {
            keys += &format!("\n\n[can.{name}.listener]\n{}", plug_in(listener, kind)?);
        }
        Ok((ServedBus::Model(segment), keys))
    }

    pub fn descriptors(&self) -> Vec<BorrowedFd<'_>> {
        match self {
            ServedBus::Ideal(port, _) => port.descriptors().collect(),
            ServedBus::Socket(socket) => vec![socket.as_fd()],
            ServedBus::Model(segment) => segment.ports().flat_map(Port::descriptors).collect(),
        }
    }

    pub fn deadline(&self) -> Time {
        if let ServedBus::Model(segment) = self { segment.deadline() } else { Time::NEVER }
    }

    pub fn set_short(&mut self, now: Time, is_shorted: bool) {
        if let ServedBus::Model(segment) = self {
            segment.set_short(now, is_shorted);
        }
    }

    /// `deliver` gives the ECU a frame, and says whether the ECU acknowledges it.
    pub fn receive(&mut self, now: Time, energised: u64, deliver: &mut dyn FnMut(&Frame) -> bool) -> io::Result<()> {
        match self {
            ServedBus::Ideal(port, adapter) => {
                port.read(now, energised)?;
                port.serve(now, |bytes, replies| adapter.take(bytes, deliver, replies));
            }
            ServedBus::Socket(socket) => {
                while let Ok(any) = socket.read_frame() {
                    let CanAnyFrame::Normal(frame) = any else { continue };
                    let id = Id { number: frame.raw_id(), extended: frame.is_extended() };
                    Frame::new(id, FrameKind::Classic, frame.data()).map(|frame| deliver(&frame));
                }
            }
            ServedBus::Model(segment) => {
                for frame in segment.read(now, energised)? {
                    deliver(&frame);
                }
            }
        }
        Ok(())
    }

    pub fn send<'a>(&mut self, now: Time, is_ecu_on: bool, frames: impl Iterator<Item = &'a Frame>) {
        match self {
            ServedBus::Ideal(port, adapter) => {
                port.serve(now, |_, text| frames.for_each(|frame| adapter.forward(frame, text)));
                port.write(now);
            }
            ServedBus::Socket(socket) => frames.for_each(|frame| write_frame(socket, frame)),
            ServedBus::Model(segment) => {
                segment.power_ecu(is_ecu_on);
                frames.for_each(|frame| segment.send_from_ecu(*frame));
                segment.write(now);
            }
        }
    }
}

fn write_frame(socket: &CanFdSocket, frame: &Frame) {
    let id: Option<socketcan::Id> = if frame.id.extended {
        ExtendedId::new(frame.id.number).map(Into::into)
    } else {
        StandardId::new(frame.id.number as u16).map(Into::into)
    };
    // An ECU whose frame does not get out carries on.
    let _ = id.and_then(|id| CanDataFrame::new(id, frame.data())).map(|frame| socket.write_frame(&frame));
}
