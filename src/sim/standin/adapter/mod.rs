//! CAN adapters: the firmware between a port and a controller.

mod canable;
mod lawicel;
mod socketcand;
#[cfg(test)]
mod tests;
mod text;

use std::io;

use super::bus::{Controller, Report};
use super::lane::Pace;
use super::misbehaviour::Place;
use super::port::{Client, Port, Site};
use crate::units::Time;
use canable::{Canable, Version};
use lawicel::{Lawicel, Make};
use socketcand::Socketcand;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum AdapterKind {
    Canable1,
    Canable2,
    Usbtin,
    Lawicel,
    Socketcand,
    // Started with `-e`, on an interface with `restart-ms 100`.
    SocketcandErrors,
}

#[derive(Debug, PartialEq, Eq)]
pub enum Output {
    Say(Client, Vec<u8>),
    HangUp(Client),
}

/// What a firmware sees and does in one step.
pub struct Context<'a> {
    /// The adapter's own clock.
    pub clock: Time,
    pub controller: &'a mut Controller,
    pub outputs: &'a mut Vec<Output>,
}

pub trait Firmware {
    /// Its controller at power-on, on a bus that is meant to have this bit rate.
    fn controller(&self, bitrate: u32) -> Controller;
    /// For a USB adapter, this is power-on.
    fn connected(&mut self, client: Client, context: &mut Context);
    fn gone(&mut self, client: Client, context: &mut Context);
    fn take(&mut self, client: Client, bytes: &[u8], context: &mut Context);
    fn report(&mut self, report: Report, context: &mut Context);
    /// How many messages can wait for the host before received frames are lost.
    fn receive_queue(&self) -> usize;
    /// A received frame was lost.
    fn overrun(&mut self) {}
}

impl AdapterKind {
    pub fn has_a_clock(self) -> bool {
        matches!(self, AdapterKind::Socketcand | AdapterKind::SocketcandErrors)
    }

    pub(super) fn firmware(self) -> Box<dyn Firmware> {
        match self {
            AdapterKind::Canable1 => Box::new(Canable::new(Version::One)),
            AdapterKind::Canable2 => Box::new(Canable::new(Version::Two)),
            AdapterKind::Usbtin => Box::new(Lawicel::new(Make::Usbtin)),
            AdapterKind::Lawicel => Box::new(Lawicel::new(Make::Original)),
            AdapterKind::Socketcand => Box::new(Socketcand::new(false)),
            AdapterKind::SocketcandErrors => Box::new(Socketcand::new(true)),
        }
    }

    /// The speeds over USB are assumed.
    pub(super) fn port(self, site: &Site, place: Place, baud: u32) -> io::Result<Port> {
        let usb = |bytes_per_second| Pace { bytes_per_second, ..Pace::default() };
        let pace = match self {
            // One frame in each transfer.
            AdapterKind::Canable1 => Pace { per_piece: Time::micros(400), ..usb(500_000) },
            AdapterKind::Canable2 => usb(1_000_000),
            AdapterKind::Usbtin => usb(200_000),
            AdapterKind::Lawicel => Pace { latency_timer: Some(Time::millis(16)), ..Pace::uart(baud, 10) },
            AdapterKind::Socketcand | AdapterKind::SocketcandErrors => return site.network(place),
        };
        site.serial(place, &format!("{}.tty", place.name()), pace)
    }
}
