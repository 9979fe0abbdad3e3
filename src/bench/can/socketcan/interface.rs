//! How a SocketCAN interface is set up, and what its echo is worth.

use std::path::Path;

use socketcan::CanInterface;
use socketcan::nl::{CanCtrlMode, CanState, Mtu};

use crate::bench::can::error::SocketCanError;
use crate::bench::can::facts::{AdapterFacts, Identity};
use crate::can::BitRates;
use crate::plan::setup::CanPort;
use crate::recording::Confirmation;

/// These echo a frame once the adapter has it. `gs_usb` serves candleLight.
const EARLY_ECHOES: [&str; 2] = ["peak_usb", "gs_usb"];
const IFF_ECHO: u32 = 1 << 18;

#[derive(Clone, Debug, Default)]
pub(super) struct Settings {
    /// `None` for an interface with no device behind it: a virtual one, or the kernel's own SLCAN.
    driver: Option<String>,
    /// It has a controller, whose state the kernel follows.
    has_controller: bool,
    /// Without this the kernel loops each frame back as soon as it is queued.
    driver_echoes: bool,
    rates: Option<BitRates>,
    carries_fd: Option<bool>,
    pub is_bus_off: bool,
    pub restarts_itself: bool,
    is_listen_only: bool,
    is_loopback: bool,
    /// It counts a frame as sent that nobody has acknowledged.
    needs_no_acknowledgement: bool,
}

impl Settings {
    /// What cannot be read is taken to be sound: sending will show it.
    pub fn read(name: &str) -> Settings {
        let folder = Path::new("/sys/class/net").join(name);
        let driver = std::fs::read_link(folder.join("device/driver")).ok();
        let flags = std::fs::read_to_string(folder.join("flags")).unwrap_or_default();
        let flags = u32::from_str_radix(flags.trim().trim_start_matches("0x"), 16).unwrap_or(IFF_ECHO);
        let Ok(details) = CanInterface::open(name).and_then(|interface| interface.details()) else {
            return Settings::default();
        };
        let has = |mode| details.can.ctrl_mode.is_some_and(|modes| modes.has_mode(mode));
        let data = details.can.data_bit_timing.map(|timing| timing.bitrate).filter(|rate| *rate > 0);
        // An interface that has not been told its rate reports 0, or all ones.
        let nominal = details.can.bit_timing.map(|timing| timing.bitrate).filter(|rate| (1..u32::MAX).contains(rate));
        Settings {
            driver: driver.and_then(|path| Some(path.file_name()?.to_string_lossy().into_owned())),
            has_controller: details.can.state.is_some(),
            driver_echoes: flags & IFF_ECHO != 0,
            rates: nominal.map(|nominal| BitRates { nominal, data }),
            carries_fd: details.mtu.map(|mtu| mtu != Mtu::Standard),
            is_bus_off: details.can.state == Some(CanState::BusOff),
            restarts_itself: details.can.restart_ms.is_some_and(|millis| millis > 0),
            is_listen_only: has(CanCtrlMode::ListenOnly),
            is_loopback: has(CanCtrlMode::Loopback),
            needs_no_acknowledgement: has(CanCtrlMode::PresumeAck) || has(CanCtrlMode::OneShot),
        }
    }

    /// On a virtual interface the echo is the transmission.
    fn echo_is_proof(&self) -> bool {
        let echoes_early = self.driver.as_deref().is_some_and(|driver| EARLY_ECHOES.contains(&driver));
        !self.has_controller || (self.driver_echoes && !echoes_early && !self.needs_no_acknowledgement)
    }

    pub fn facts(&self, name: &str, port: &CanPort, must_send: bool) -> Result<AdapterFacts, SocketCanError> {
        let interface = name.to_owned();
        let modes = [("listen-only", self.is_listen_only), ("loopback", self.is_loopback)];
        if let Some((mode, _)) = modes.into_iter().find(|(_, is_on)| *is_on && must_send) {
            return Err(SocketCanError::DoesNotSend { interface, mode });
        }
        if let Some((found, stated)) = self.rates.map(|rates| rates.nominal).zip(port.bitrate)
            // The kernel reports the rate that the clock allows, such as 83,333.
            && found.abs_diff(stated) > stated / 200
        {
            return Err(SocketCanError::OtherBitrate { interface, found, stated });
        }
        let is_proof = port.trusts_echo.unwrap_or(self.echo_is_proof());
        Ok(AdapterFacts {
            identity: Identity::Named(self.driver.clone().unwrap_or(interface)),
            confirmation: if is_proof { Confirmation::Echo } else { Confirmation::None },
            latency: port.latency,
            rates: self.rates.or(port.bitrate.map(|nominal| BitRates { nominal, data: None })),
            carries_fd: self.carries_fd,
            needs_restarting: self.has_controller && !self.restarts_itself,
        })
    }
}

/// Brings an interface out of bus-off, unless it does that by itself. This takes the privilege to change the network.
pub(super) fn restart(name: &str) -> Result<(), SocketCanError> {
    let settings = Settings::read(name);
    if !settings.is_bus_off || settings.restarts_itself {
        return Ok(());
    }
    CanInterface::open(name)
        .and_then(|interface| interface.restart())
        .map_err(|_| SocketCanError::BusOff { interface: name.to_owned() })
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::*;

    fn of_driver(driver: &str) -> Settings {
        let rates = Some(BitRates { nominal: 250_000, data: None });
        Settings {
            driver: Some(driver.to_owned()),
            has_controller: true,
            driver_echoes: true,
            rates,
            ..Settings::default()
        }
    }

    #[rstest]
    #[case::kvaser(of_driver("kvaser_usb"), Confirmation::Echo)]
    #[case::pcan(of_driver("peak_usb"), Confirmation::None)]
    #[case::candlelight(of_driver("gs_usb"), Confirmation::None)]
    #[case::kernel_slcan(Settings { has_controller: true, ..Settings::default() }, Confirmation::None)]
    #[case::presume_ack(Settings { needs_no_acknowledgement: true, ..of_driver("mcp251x") }, Confirmation::None)]
    #[case::vcan(Settings::default(), Confirmation::Echo)]
    fn an_echo_is_proof_only_where_it_follows_the_acknowledgement(
        #[case] settings: Settings,
        #[case] wanted: Confirmation,
    ) {
        assert_eq!(settings.facts("can0", &CanPort::of_log("bus"), true).unwrap().confirmation, wanted);
    }

    #[test]
    fn an_interface_that_cannot_serve_is_refused() {
        let port = CanPort { bitrate: Some(500_000), ..CanPort::of_log("bus") };
        let slow = of_driver("mcp251x").facts("can0", &port, true);
        assert!(matches!(slow, Err(SocketCanError::OtherBitrate { found: 250_000, stated: 500_000, .. })));
        let (silent, port) = (Settings { is_listen_only: true, ..of_driver("mcp251x") }, CanPort::of_log("bus"));
        assert!(matches!(
            silent.facts("can0", &port, true),
            Err(SocketCanError::DoesNotSend { mode: "listen-only", .. })
        ));
        assert!(silent.facts("can0", &port, false).is_ok());
    }
}
