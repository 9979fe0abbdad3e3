//! Reads the bound signals out of frames.

use super::trace::Why;
use crate::can::{BusId, Content, Id, Message, Protection, Violation, j1939};
use crate::plan::setup::{CanBinding, Coding, Link, MessageAddress, Setup, SignalId};
use crate::units::Time;

/// One message that holds signals of interest.
pub struct Watch<'a> {
    pub bus: BusId,
    /// Whether the rig sends it.
    pub sent: bool,
    pub signals: Vec<(SignalId, &'a CanBinding)>,
    message: &'a Message,
    id: Id,
    id_mask: u32,
    protection: Option<&'a Protection>,
    counter: Option<u64>,
    /// The counter of the latest frame shows that one before it is missing.
    pub has_skipped: bool,
    last_seen: Time,
    /// The addresses of the first frame, and whether another had different ones.
    addresses: Option<u32>,
    several_senders: bool,
}

impl<'a> Watch<'a> {
    pub fn all(setup: &'a Setup) -> Vec<Watch<'a>> {
        let mut watches: Vec<Watch<'a>> = Vec::new();
        for (id, signal) in setup.signals.iter() {
            let (binding, sent) = match &signal.link {
                Link::Received(binding) => (binding, false),
                Link::Sent(bindings) if setup.signals.is_read_back(id) => (&bindings[0], true),
                _ => continue,
            };
            let address = binding.address.message;
            let message = setup.buses.message(address);
            match watches.iter_mut().find(|watch| std::ptr::eq(watch.message, message)) {
                Some(watch) => watch.signals.push((id, binding)),
                None => watches.push(Watch { signals: vec![(id, binding)], ..Watch::of(setup, address, sent) }),
            }
        }
        watches
    }

    pub fn of(setup: &'a Setup, address: MessageAddress, sent: bool) -> Watch<'a> {
        let usage = setup.buses.usage(address);
        Watch {
            bus: address.bus,
            sent,
            signals: Vec::new(),
            message: setup.buses.message(address),
            id: setup.buses.message(address).id,
            id_mask: if sent { Id::EXTENDED_MASK } else { usage.id_mask },
            protection: usage.protection.as_ref().filter(|_| !sent),
            counter: None,
            has_skipped: false,
            last_seen: Time::ZERO,
            addresses: None,
            several_senders: false,
        }
    }

    pub fn was_seen(&self) -> bool {
        self.addresses.is_some()
    }

    pub fn matches(&self, frame: &impl Content) -> bool {
        (frame.id().number ^ self.id.number) & self.id_mask == 0 && frame.id().extended == self.id.extended
    }

    /// After a restart or a loss, any counter value is right.
    pub fn resynchronise(&mut self) {
        self.counter = None;
    }

    /// Checks what concerns the whole frame.
    pub fn accept(&mut self, frame: &impl Content, time: Time) -> Result<(), Why> {
        let addresses = frame.id().number & (j1939::SOURCE_MASK | j1939::DESTINATION_MASK);
        self.several_senders |= *self.addresses.get_or_insert(addresses) != addresses;
        if self.signals.iter().any(|(_, binding)| time - self.last_seen > binding.timeout) {
            self.resynchronise();
        }
        self.last_seen = time;
        if self.several_senders {
            return Err(Why::SeveralSenders);
        }
        let Some(protection) = self.protection else { return Ok(()) };
        let before = self.counter;
        let verified = protection.verify(frame, &mut self.counter);
        self.has_skipped = before.zip(self.counter).is_some_and(|(before, now)| protection.has_skipped(before, now));
        verified.map_err(|violation| match violation {
            Violation::Length => Why::Length,
            Violation::Checksum => Why::Checksum,
            Violation::Counter => Why::Counter,
        })
    }

    /// `None` if the frame is a multiplexer page without this signal. `elsewhere` gives the signals of other frames.
    pub fn read(
        &self,
        binding: &CanBinding,
        data: &[u8],
        elsewhere: &dyn Fn(SignalId) -> Option<f64>,
    ) -> Option<Result<f64, Why>> {
        if !self.message.selects(binding.address.signal, data) {
            return None;
        }
        if let Coding::Computed(computation) = &binding.coding {
            let signal = |id: SignalId| match computation.parts.iter().find(|(part, _)| *part == id) {
                Some((_, part)) => self.read(part, data, elsewhere)?.ok(),
                None => elsewhere(id),
            };
            return Some(computation.expr.value(&signal).ok_or(Why::NoValue));
        }
        let bits = |signal: usize| self.message.signals[signal].field.read(data).ok_or(Why::Length);
        let value = || {
            for (other, allowed) in &binding.only_if {
                if !allowed.contains(&bits(*other)?) {
                    return Ok(0.0);
                }
            }
            binding
                .decode(&self.message.signals[binding.address.signal], bits(binding.address.signal)?)
                .ok_or(Why::NoValue)
        };
        Some(value())
    }
}
