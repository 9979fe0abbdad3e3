use std::io::ErrorKind;

use serialport::{SerialPortBuilder, StopBits};

use crate::plan::setup::{Parity, SerialLine};

pub fn settings(line: &SerialLine) -> SerialPortBuilder {
    let parity = match line.parity {
        Parity::None => serialport::Parity::None,
        Parity::Even => serialport::Parity::Even,
        Parity::Odd => serialport::Parity::Odd,
    };
    let stop_bits = if line.stop_bits == 2 { StopBits::Two } else { StopBits::One };
    serialport::new(line.port.to_string_lossy(), line.baud).parity(parity).stop_bits(stop_bits)
}

/// Why a port did not open, with the likely cause.
pub fn explain(line: &SerialLine, error: &serialport::Error) -> String {
    let advice = match error.kind() {
        _ if !line.port.exists() => "it does not exist. Is the adapter plugged in? Look in /dev/serial/by-id",
        serialport::ErrorKind::Io(ErrorKind::PermissionDenied) => {
            "permission denied. Add your user to the port's group, usually `dialout`"
        }
        serialport::ErrorKind::NoDevice | serialport::ErrorKind::Io(ErrorKind::ResourceBusy) => {
            "it is busy. Another program, such as a terminal or ModemManager, has it open"
        }
        _ => &error.description,
    };
    format!("cannot open {}: {advice}", line.port.display())
}
