//! A serial port or a TCP connection to a device that answers requests.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{Instant, sleep, timeout};
use tokio_serial::SerialPortBuilderExt;

use super::serial;
use crate::plan::setup::Connection;
use crate::units::Time;

pub const CONNECT_TIME: Duration = Duration::from_secs(1);
/// A line that has been silent this long has no late reply on its way.
const QUIET: Duration = Duration::from_millis(30);
const LONGEST_REPLY: usize = 4096;

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub fn unreachable(host: &str, error: &io::Error) -> String {
    format!("cannot connect to {host}: {error}. Check the address, the port and the cable")
}

pub fn lost(error: &io::Error) -> String {
    format!("the connection is lost ({error}). Was the cable pulled?")
}

pub fn garbled(reply: &[u8]) -> String {
    format!("the reply `{}` makes no sense. Check `driver` and `baud`", reply[..reply.len().min(60)].escape_ascii())
}

pub async fn open(connection: &Connection) -> Result<Box<dyn Stream>, String> {
    match connection {
        Connection::Serial(line) => {
            let port = serial::settings(line).open_native_async().map_err(|error| serial::explain(line, &error))?;
            sleep(line.settle.as_duration()).await;
            Ok(Box::new(port))
        }
        Connection::Tcp(host) => {
            let connected = timeout(CONNECT_TIME, TcpStream::connect(host)).await;
            let stream = connected.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()));
            let stream = stream.and_then(|stream| stream.set_nodelay(true).map(|()| stream));
            Ok(Box::new(stream.map_err(|error| unreachable(host, &error))?))
        }
        _ => Err("this driver exists only in virtual time".to_owned()),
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
    pub fn reject(&mut self, reply: &[u8]) -> String {
        self.is_in_step = false;
        garbled(reply)
    }

    /// For a device that never answers: finds a line that has gone.
    pub async fn check_line(&mut self) -> Result<(), String> {
        let Some(mut stream) = self.stream.take() else { return Err(lost(&io::ErrorKind::NotConnected.into())) };
        drain(&mut stream).await.map_err(|error| lost(&error))?;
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
    ) -> Result<Vec<u8>, String> {
        let (mut stream, is_in_step) = match self.stream.take() {
            Some(stream) => (stream, self.is_in_step),
            None => (open(connection).await?, false),
        };
        if !is_in_step {
            drain(&mut stream).await.map_err(|error| lost(&error))?;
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
        timeout(patience.as_duration(), talk).await.unwrap_or(Ok(())).map_err(|error| lost(&error))?;
        self.is_in_step = is_whole(&reply);
        // A TCP peer that has gone away is found only by connecting again. Opening a serial port can reset its device.
        self.stream = (self.is_in_step || matches!(connection, Connection::Serial(_))).then_some(stream);
        match reply[..] {
            _ if self.is_in_step => Ok(reply),
            [] => {
                Err(format!("no reply within {patience}. Check the device's power, the line's settings and the cable"))
            }
            _ => Err(garbled(&reply)),
        }
    }
}

/// Runs a device's tasks on the calling thread.
pub fn block_on<T>(work: impl Future<Output = T>) -> Result<T, String> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    Ok(runtime.map_err(|error| format!("cannot serve the devices: {error}"))?.block_on(work))
}
