//! One process at a time may use a device.
//!
//! A lock is a name in the kernel's abstract socket namespace: it needs no file and no permission, and dies with
//! the process however that ends. Each device has two names. The guardian shares one of them, so a device whose other
//! name is free will be free in a moment, and is worth waiting for.

use std::io;
use std::net::ToSocketAddrs;
use std::os::fd::{AsRawFd, RawFd};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::{Duration, Instant};

use sha2::{Digest, Sha256};

use super::Clock;
use crate::can::hex;
use crate::plan::setup::{Connection, Setup};
use crate::units::Time;

/// The longest time for which a guardian works, and so keeps the lock, after its rig has died.
pub const LONGEST_GUARD: Duration = Duration::from_secs(20);

pub struct Lock {
    shared_with_guardian: Vec<UnixDatagram>,
    _own: Vec<UnixDatagram>,
}

#[derive(Debug, thiserror::Error)]
pub enum LockError {
    #[error("the bench is in use: another `rig` has locked {device} ({connection})")]
    Busy { device: String, connection: Connection },
    #[error("{device}: cannot lock {connection}: {error}")]
    Failed { device: String, connection: Connection, error: io::Error },
}

/// The same for every name by which a device can be reached.
fn identity(connection: &Connection) -> String {
    match connection {
        Connection::Serial(line) => line.port.canonicalize().unwrap_or(line.port.clone()).display().to_string(),
        Connection::Tcp(host) => {
            let address = host.to_socket_addrs().ok().and_then(|addresses| addresses.min());
            address.map_or(host.clone(), |address| address.to_string())
        }
        Connection::Interface(_) | Connection::Remote { .. } | Connection::Virtual => connection.to_string(),
    }
}

impl Lock {
    /// Tries for up to `patience` while the bench is in use, and tells `waiting` once. Gives up if `interrupted`.
    pub fn wait(
        setup: &Setup,
        patience: Time,
        interrupted: &dyn Fn() -> bool,
        waiting: impl FnOnce(&LockError),
    ) -> Result<Lock, LockError> {
        let (clock, mut waiting) = (Clock::start(), Some(waiting));
        loop {
            match Lock::take(setup.connections()) {
                Err(cause @ LockError::Busy { .. }) if clock.now() < patience && !interrupted() => {
                    waiting.take().into_iter().for_each(|tell| tell(&cause));
                    std::thread::sleep(Duration::from_millis(200));
                }
                taken => return taken,
            }
        }
    }

    pub fn take<'a>(connections: impl Iterator<Item = (&'a str, &'a Connection)>) -> Result<Lock, LockError> {
        let mut devices: Vec<_> =
            connections.map(|(device, connection)| (identity(connection), device, connection)).collect();
        devices.sort_by(|a, b| a.0.cmp(&b.0));
        devices.dedup_by(|a, b| a.0 == b.0);
        let bind = |prefix: &str, (identity, device, connection): &(String, &str, &Connection)| {
            let name = format!("{prefix}/{}", hex(&Sha256::digest(identity)));
            SocketAddr::from_abstract_name(name).and_then(|name| UnixDatagram::bind_addr(&name)).map_err(|error| {
                let (device, connection) = (device.to_string(), Connection::clone(connection));
                match error.kind() {
                    io::ErrorKind::AddrInUse => LockError::Busy { device, connection },
                    _ => LockError::Failed { device, connection, error },
                }
            })
        };
        let bind_all = |prefix| devices.iter().map(|device| bind(prefix, device)).collect::<Result<Vec<_>, _>>();
        let own = bind_all("hil-rig-user")?;
        let began = Instant::now();
        loop {
            match bind_all("hil-rig") {
                Err(LockError::Busy { .. }) if began.elapsed() < LONGEST_GUARD + Duration::from_secs(1) => {
                    std::thread::sleep(Duration::from_millis(10));
                }
                shared => return Ok(Lock { shared_with_guardian: shared?, _own: own }),
            }
        }
    }

    pub(super) fn for_guardian(&self) -> Vec<RawFd> {
        self.shared_with_guardian.iter().map(AsRawFd::as_raw_fd).collect()
    }
}
