//! What can be found only once the rig file and the ECU file have both been read.

use super::{CanDriver, Connection, Link, Setup, SignalId, binding};
use crate::can::FrameKind;
use crate::plan::input::Table;

impl Setup {
    pub(super) fn cross_check(&self, rig: &Table<'_>, ecu: &Table<'_>) {
        if !self.buses.from_logs {
            self.check_devices(rig);
            self.check_lamp_cycles(ecu);
        }
        self.check_outputs(rig, ecu);
    }

    fn check_devices(&self, rig: &Table<'_>) {
        let table_of =
            |device: &str| device.split('.').try_fold(rig.node, |node, key| node.field(key)).unwrap_or(rig.node);
        let board = |device: &str| self.boards.iter().find(|board| *board.device == *device);
        for (index, (device, connection)) in self.connections().enumerate() {
            if self.is_virtual() && self.fmu.is_none() && *connection != Connection::Virtual {
                table_of(device).refuse(
                    "real devices cannot join the `sim` driver's virtual time",
                    "`rig sim` serves it in real time",
                );
            }
            let same_line =
                |other: &Connection| *connection != Connection::Virtual && other.to_string() == connection.to_string();
            for (other, theirs) in self.connections().take(index).filter(|(_, other)| same_line(other)) {
                let on_one_bus = board(device)
                    .zip(board(other))
                    .is_some_and(|(a, b)| a.driver == b.driver && a.address != b.address);
                let channel = |device: &str| self.supplies.iter().find(|supply| *supply.device == *device)?.channel;
                let of_one_instrument = channel(device).zip(channel(other)).is_some_and(|(a, b)| a != b);
                // The daemon gives each client the frames of the others, with the kernel's time stamps.
                let listens_in =
                    matches!(connection, Connection::Remote { .. }) && device.strip_suffix(".listener") == Some(other);
                if !(on_one_bus || of_one_instrument || listens_in) || theirs != connection {
                    let help = "a line can be shared by Modbus boards with different addresses, or by a supply's channels, with the same settings";
                    table_of(device).refuse(format!("`{other}` and `{device}` are both on {connection}"), help);
                }
            }
        }
        for (bus, port) in self.ports.with_ids().filter(|_| self.ports.len() == self.buses.list.len()) {
            let mut sent =
                self.restbus.iter().filter(|sent| sent.address.bus == bus).map(|sent| self.buses.message(sent.address));
            let uds = self.diagnostics.uds.as_ref().filter(|uds| uds.bus == bus && uds.link.kind != FrameKind::Classic);
            let fd = sent.find(|message| matches!(message.kind, FrameKind::Fd { .. }));
            let fd = fd.map(|message| format!("`{}` is a CAN FD message", message.name));
            let fd = fd.or(uds.map(|_| "`[diagnostics.uds]` has `fd = true`".to_owned()));
            if let (CanDriver::Socketcand, Some(cause)) = (&port.driver, &fd) {
                table_of(&port.device).refuse(cause, "socketcand has no CAN FD");
            } else if let (CanDriver::Slcan { data_bitrate: None, .. }, Some(cause)) = (&port.driver, fd) {
                table_of(&port.device).refuse(cause, "set the adapter's `data_bitrate`");
            }
        }
    }

    /// A lamp that is reported less often than the start-up time cannot be shown to light in that time.
    fn check_lamp_cycles(&self, ecu: &Table<'_>) {
        for (key, _) in ecu.entries("signals") {
            let lamp = self.signals.find(key.name()).map(|id| &self.signals[id]).filter(|signal| signal.is_telltale);
            let Some(Link::Received(binding)) = lamp.map(|lamp| &lamp.link) else { continue };
            let (message, startup) = (self.buses.message(binding.address.message), self.declared.startup());
            let pages = binding::page_count(message, binding.address.signal);
            if let Some(cycle) = message.cycle.map(|cycle| cycle * pages).filter(|cycle| *cycle > startup) {
                key.warn(
                    format!("`{}` comes every {cycle}, slower than the declared start-up time of {startup}", message.name),
                    "checks of the lamp at ignition on may be inconclusive: wire the lamp, or declare a longer `startup`",
                );
            }
        }
    }

    /// Finds bindings that would let an ECU pass on less than the law asks, or could never let it pass.
    fn check_outputs(&self, rig: &Table<'_>, ecu: &Table<'_>) {
        let bound = ecu.entries("signals").iter().chain(rig.entries("wiring"));
        for (key, id) in bound.filter_map(|(key, _)| Some((key, self.signals.find(key.name())?))) {
            let signal = &self.signals[id];
            if signal.pulsed.is_some() && signal.is_telltale {
                key.refuse(
                    "a telltale must be constant, and `pulsed` would hide its dropouts",
                    "bind a flashing warning with `flashing`",
                );
            }
            let is_mode = |name: &str| ["_acoustic", "_haptic", "_optical"].iter().any(|mode| name.ends_with(mode));
            let same_values = |other: SignalId| match (&signal.link, &self.signals[other].link) {
                (Link::Received(own), Link::Received(theirs)) => own.coding == theirs.coding,
                _ => true,
            };
            let modes = self.signals.iter().filter(|(other, mode)| {
                *other < id && is_mode(&mode.name) && mode.name.get(..4) == signal.name.get(..4)
            });
            for (_, twin) in modes.filter(|(other, _)| {
                let is_one_variable = self.fmu.as_ref().is_some_and(|fmu| fmu.reads_alike(id, *other));
                is_mode(&signal.name)
                    && (is_one_variable || self.signals.share_a_line(id, *other))
                    && same_values(*other)
            }) {
                let help = "they count as two modes, so the vehicle must be known to give both from it";
                key.warn(format!("`{}` and `{}` are the same signal", signal.name, twin.name), help);
            }
            if let (SignalId::BRAKE_DEMAND, Link::Received(binding)) = (id, &signal.link)
                && binding.silence.is_some()
                && binding.timeout >= self.declared.override_time()
            {
                let message =
                    format!("silence counts only after {}, too late to show an override in time", binding.timeout);
                key.warn(message, "set `timeout` to a few of the cycles that the message has while braking");
            }
        }
    }
}
