use std::io;
use std::path::PathBuf;

use crate::bench::stream::LineError;

/// Why an adapter did not open, or can no longer be used.
#[derive(Debug, thiserror::Error)]
pub enum AdapterError {
    #[error(transparent)]
    Line(#[from] LineError),
    #[error("its listener: {0}")]
    Listener(Box<AdapterError>),
    #[error(transparent)]
    Unfit(#[from] super::facts::Unfit),
    #[error("its reader has stopped")]
    ReaderStopped,
    #[error(transparent)]
    SocketCan(#[from] SocketCanError),
    #[error(transparent)]
    Socketcand(#[from] SocketcandError),
    #[error(transparent)]
    Slcan(#[from] SlcanError),
}

#[derive(Debug, thiserror::Error)]
pub enum SocketCanError {
    #[error("interface {interface} is down. Bring it up: ip link set {interface} up type can bitrate RATE")]
    Down { interface: String },
    #[error("there is no interface {interface}. Is the adapter plugged in? See `ip link`")]
    Missing { interface: String },
    #[error("this kernel has no SocketCAN. Try `modprobe can_raw`")]
    Unsupported,
    #[error("interface {interface} refused a frame. For CAN FD it must be set up with `fd on`")]
    FrameRefused { interface: String },
    #[error(
        "{interface} is bus-off, and the rig may not restart it. Check the bit rate, the termination and the wiring, and let it recover by itself: ip link set {interface} type can restart-ms 20"
    )]
    BusOff { interface: String },
    #[error(
        "interface {interface} is set to `{mode} on`, so no frame would reach the ECU. Set `{mode} off` with `ip link`"
    )]
    DoesNotSend { interface: String, mode: &'static str },
    #[error("interface {interface} runs at {found} bit/s, and the rig file says {stated}. Set it with `ip link`")]
    OtherBitrate { interface: String, found: u32, stated: u32 },
    #[error("interface {interface}: {error}")]
    Other { interface: String, error: io::Error },
}

#[derive(Debug, thiserror::Error)]
pub enum SocketcandError {
    #[error("no `{wanted}` came ({error}). Is this socketcand?")]
    NoHandshake { wanted: &'static str, error: io::Error },
    #[error("socketcand says `{}`. Check `interface`, and that it is up", reply.escape_ascii())]
    Refused { reply: Vec<u8> },
    #[error("socketcand hung up, and then: {0}")]
    NotReconnected(Box<AdapterError>),
    #[error("socketcand has stopped answering. Check the network")]
    Silent,
}

#[derive(Debug, thiserror::Error)]
pub enum SlcanError {
    #[error("the adapter on {port} refused `{command}`. Does it support this bit rate?")]
    Refused { port: PathBuf, command: String },
    #[error("a CANable has no 800 kbit/s: its `S7` is another rate. Use its candleLight firmware, with SocketCAN")]
    No800Kbit,
    #[error("the port is gone ({0}). Was the adapter unplugged?")]
    Unplugged(io::Error),
    #[error("the port is gone (hung up). Was the adapter unplugged?")]
    HungUp,
    #[error("the adapter has stopped answering")]
    Silent,
}

/// Why an adapter takes no frame at present.
#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum Congestion {
    #[error(
        "nobody acknowledges frames. Is the ECU powered, and are the bit rate and termination right? A fault that cuts the bus needs `silences`"
    )]
    Unacknowledged,
    #[error("the adapter is bus-off. Check the bit rate, the termination and the wiring")]
    BusOff,
    #[error("the listener does not hear the frames. Check the cables, the bit rate and the termination")]
    Unheard,
    #[error("the adapter did not say that it took a frame. Check the cable and `baud`")]
    Unanswered,
    #[error("the adapter answers late. Is the host overloaded, or the serial link too slow for the bus load?")]
    LateAnswers,
    #[error("the host or the bus is too slow for the restbus")]
    SlowHostOrBus,
    #[error("the serial link is too slow for the bus load: raise `baud`, or emulate fewer nodes")]
    SlowSerialLink,
    #[error("socketcand takes no frames. Does any node acknowledge them?")]
    SocketcandFull,
}
