//! What an open adapter tells of itself, and whether the restbus can go through it.

use crate::can::{BitRates, BusId, FrameKind, Message};
use crate::plan::setup::{Link, MessageAddress, Setup};
use crate::recording::Confirmation;
use crate::units::Time;

#[derive(Clone, Debug, PartialEq)]
pub enum Identity {
    /// Its firmware, or its driver in the kernel.
    Named(String),
    /// The port answers nothing at all.
    Mute,
    /// It answers, but not as an adapter does.
    Strange(Vec<u8>),
}

#[derive(Clone, Debug)]
pub struct AdapterFacts {
    pub identity: Identity,
    pub confirmation: Confirmation,
    /// The longest delay that can go unreported.
    pub latency: Time,
    pub rates: Option<BitRates>,
    /// `None` if the adapter does not say.
    pub carries_fd: Option<bool>,
    /// It stays bus-off until somebody with the privilege restarts it.
    pub needs_restarting: bool,
}

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Unfit {
    #[error("`{message}` is a CAN FD message, and this adapter is not set up for CAN FD. On SocketCAN, set `fd on`")]
    NoFd { message: String },
    #[error(
        "its cyclic messages need at least {percent:.0} % of {bitrate} bit/s. Check the bit rate, or emulate fewer nodes"
    )]
    Overloaded { percent: f64, bitrate: u32 },
}

/// The share of the bus that its cyclic messages take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Load {
    /// With no stuff bit, and no target in a list.
    pub least: f64,
    pub most: f64,
}

/// What the rig sends and reads on a bus, each with its cycle and whether it is always there.
fn messages(setup: &Setup, bus: BusId) -> Vec<(&Message, Option<Time>, bool)> {
    let mut read: Vec<MessageAddress> = Vec::new();
    let mut all = Vec::new();
    for sent in setup.restbus.iter().filter(|sent| sent.address.bus == bus) {
        all.push((setup.buses.message(sent.address), sent.cycle, sent.gate.is_none()));
    }
    for (_, signal) in setup.signals.iter() {
        let Link::Received(binding) = &signal.link else { continue };
        let address = binding.address.message;
        if address.bus == bus && !read.contains(&address) {
            read.push(address);
            all.push((setup.buses.message(address), setup.buses.message(address).cycle, binding.silence.is_none()));
        }
    }
    all
}

impl AdapterFacts {
    pub fn load(&self, setup: &Setup, bus: BusId) -> Option<Load> {
        /// J1939 sends a longer message in packets of this size, after one that announces them.
        const PACKET: usize = 7;
        let (rates, mut load) = (self.rates?, Load { least: 0.0, most: 0.0 });
        for (message, cycle, is_always) in messages(setup, bus) {
            let Some(cycle) = cycle.map(Time::as_seconds) else { continue };
            let is_split = message.kind == FrameKind::Classic && message.length > 8;
            let (frames, length) =
                if is_split { (message.length.div_ceil(PACKET) + 1, 8) } else { (1, message.length) };
            let time = rates.wire_time(message.id, message.kind, length);
            load.least += if is_always { frames as f64 * time.shortest / cycle } else { 0.0 };
            load.most += frames as f64 * time.longest / cycle;
        }
        Some(load)
    }

    pub fn check(&self, setup: &Setup, bus: BusId) -> Result<(), Unfit> {
        let fd = messages(setup, bus).into_iter().find(|(message, ..)| matches!(message.kind, FrameKind::Fd { .. }));
        if let (Some((message, ..)), Some(false)) = (fd, self.carries_fd) {
            return Err(Unfit::NoFd { message: message.name.clone() });
        }
        match self.load(setup, bus).zip(self.rates) {
            Some((load, rates)) if load.least > 1.0 => {
                Err(Unfit::Overloaded { percent: load.least * 100.0, bitrate: rates.nominal })
            }
            _ => Ok(()),
        }
    }
}
