use std::io::ErrorKind;
use std::path::PathBuf;

use serialport::{SerialPortBuilder, StopBits};

use crate::plan::setup::{Parity, SerialLine};

pub fn settings(line: &SerialLine) -> SerialPortBuilder {
    let parity = match line.parity {
        Parity::None => serialport::Parity::None,
        Parity::Even => serialport::Parity::Even,
        Parity::Odd => serialport::Parity::Odd,
    };
    let stop_bits = if line.stop_bits == 2 { StopBits::Two } else { StopBits::One };
    // A pseudo-terminal stays exclusive after its user is killed, which would shut the guardian out.
    let is_pseudo_terminal = line.port.canonicalize().is_ok_and(|path| path.starts_with("/dev/pts"));
    serialport::new(line.port.to_string_lossy(), line.baud)
        .parity(parity)
        .stop_bits(stop_bits)
        .exclusive(!is_pseudo_terminal)
}

/// Why a port did not open.
#[derive(Debug, thiserror::Error)]
pub enum SerialError {
    #[error("cannot open {0}: it does not exist. Is the adapter plugged in? Look in /dev/serial/by-id")]
    Missing(PathBuf),
    #[error("cannot open {0}: permission denied. Add your user to the port's group, usually `dialout`")]
    Forbidden(PathBuf),
    #[error("cannot open {0}: it is busy. Another program, such as a terminal or ModemManager, has it open")]
    Busy(PathBuf),
    #[error("cannot open {port}: {}", error.description)]
    Other { port: PathBuf, error: serialport::Error },
}

impl SerialError {
    pub fn new(line: &SerialLine, error: serialport::Error) -> SerialError {
        let port = line.port.clone();
        match error.kind() {
            _ if !port.exists() => SerialError::Missing(port),
            serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => SerialError::Forbidden(port),
            serialport::ErrorKind::NoDevice | serialport::ErrorKind::Io(ErrorKind::ResourceBusy) => {
                SerialError::Busy(port)
            }
            _ => SerialError::Other { port, error },
        }
    }
}
