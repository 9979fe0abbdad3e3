//! A serial port or a TCP connection to a device that answers requests.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};
use tokio_serial::SerialPortBuilderExt;

use super::serial::{self, SerialError};
use crate::plan::setup::Connection;
use crate::units::Time;

pub const CONNECT_TIME: Duration = Duration::from_secs(1);
/// A line that has been silent this long has no late reply on its way.
const QUIET: Duration = Duration::from_millis(30);
const LONGEST_REPLY: usize = 4096;
const LONGEST_QUOTE: usize = 60;

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// A failure of the way to a device, whatever its protocol.
#[derive(Debug, thiserror::Error)]
pub enum LineError {
    #[error("this driver exists only in virtual time")]
    Virtual,
    #[error(transparent)]
    Serial(#[from] SerialError),
    #[error("cannot connect to {host}: {error}. Check the address, the port and the cable")]
    Unreachable { host: String, error: io::Error },
    #[error("the connection is lost ({0}). Was the cable pulled?")]
    Lost(io::Error),
    #[error("no reply within {0}. Check the device's power, the line's settings and the cable")]
    NoReply(Time),
    #[error("the reply `{}` makes no sense. Check `driver` and `baud`", quote(.0))]
    Garbled(Vec<u8>),
    #[error("cannot serve the devices: {0}")]
    NoRuntime(io::Error),
}

fn quote(reply: &[u8]) -> impl std::fmt::Display {
    reply[..reply.len().min(LONGEST_QUOTE)].escape_ascii()
}

pub async fn open(connection: &Connection) -> Result<Box<dyn Stream>, LineError> {
    match connection {
        Connection::Serial(line) => {
            let port = serial::settings(line).open_native_async().map_err(|error| SerialError::new(line, error))?;
            sleep(line.settle.as_duration()).await;
            Ok(Box::new(port))
        }
        Connection::Tcp(host) => {
            let connected = timeout(CONNECT_TIME, TcpStream::connect(host)).await;
            let stream = connected.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
            let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
            Ok(Box::new(stream.map_err(|error| LineError::Unreachable { host: host.clone(), error })?))
        }
        _ => Err(LineError::Virtual),
    }
}

/// Without transaction numbers, a late reply would be taken for the next one.
pub async fn drain(stream: &mut (impl AsyncRead + Unpin)) -> io::Result<()> {
    let limit = Instant::now() + QUIET * 10;
    while Instant::now() < limit {
        match timeout(QUIET, stream.read(&mut [0; 256])).await {
            Ok(Ok(0)) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(read) => drop(read?),
            Err(_) => break,
        }
    }
    Ok(())
}

/// Requests and replies on a line that is opened when it is needed, and again after it was lost.
#[derive(Default)]
pub struct Dialogue {
    stream: Option<Box<dyn Stream>>,
    is_in_step: bool,
}

impl Dialogue {
    /// After a reply that made no sense, more of it may follow.
    pub fn reject(&mut self, reply: &[u8]) -> LineError {
        self.is_in_step = false;
        LineError::Garbled(reply.to_vec())
    }

    /// For a device that never answers: finds a line that has gone.
    pub async fn check_line(&mut self) -> Result<(), LineError> {
        let Some(mut stream) = self.stream.take() else {
            return Err(LineError::Lost(io::ErrorKind::NotConnected.into()));
        };
        drain(&mut stream).await.map_err(LineError::Lost)?;
        self.stream = Some(stream);
        Ok(())
    }

    /// Reads until the reply `is_whole`.
    pub async fn exchange(
        &mut self,
        connection: &Connection,
        patience: Time,
        request: &[u8],
        is_whole: impl Fn(&[u8]) -> bool,
    ) -> Result<Vec<u8>, LineError> {
        let (mut stream, is_in_step) = match self.stream.take() {
            Some(stream) => (stream, self.is_in_step),
            None => (open(connection).await?, false),
        };
        if !is_in_step {
            drain(&mut stream).await.map_err(LineError::Lost)?;
        }
        let mut reply = Vec::new();
        let talk = async {
            stream.write_all(request).await?;
            while !is_whole(&reply) && reply.len() < LONGEST_REPLY {
                if stream.read_buf(&mut reply).await? == 0 {
                    return Err(io::Error::from(io::ErrorKind::UnexpectedEof));
                }
            }
            Ok(())
        };
        timeout(patience.as_duration(), talk).await.unwrap_or(Ok(())).map_err(LineError::Lost)?;
        self.is_in_step = is_whole(&reply);
        // A TCP peer that has gone away is found only by connecting again. Opening a serial port can reset its device.
        self.stream = (self.is_in_step || matches!(connection, Connection::Serial(_))).then_some(stream);
        match reply[..] {
            _ if self.is_in_step => Ok(reply),
            [] => Err(LineError::NoReply(patience)),
            _ => Err(LineError::Garbled(reply)),
        }
    }
}

/// Runs a device's tasks on the calling thread.
pub fn block_on<T>(work: impl Future<Output = T>) -> Result<T, LineError> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    Ok(runtime.map_err(LineError::NoRuntime)?.block_on(work))
}
