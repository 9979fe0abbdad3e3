//! Modbus boards: RTU on a serial line or over TCP, and Modbus TCP. Relay 1 is coil 0, and input 1 is discrete input 0.

use std::borrow::Cow;
use std::collections::HashMap;
use std::io;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context as TaskContext, Poll};
use std::time::Duration;

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::time::{Instant, sleep_until, timeout};
use tokio_modbus::client::{Client, Context, rtu, tcp};
use tokio_modbus::slave::SlaveContext;
use tokio_modbus::{ExceptionCode, Request, Response, Slave};

use super::flash_on::flash_on;
use super::{BoardError, Driver};
use crate::bench::stream::{self, LineError, Stream};
use crate::plan::setup::{Board, BoardDriver, Connection};
use crate::units::Time;

/// Holding registers of Waveshare boards. A mode from 1 to 3 lets an input switch the relay.
const FIRST_MODE: u16 = 0x1000;
const OWN_ADDRESS: u16 = 0x4000;

struct Wire {
    stream: Box<dyn Stream>,
    /// What was written and has not come back. An RS-485 adapter may echo it ahead of the reply.
    unechoed: Vec<u8>,
    /// `None` until a reply has shown whether the adapter echoes.
    echoes: Option<bool>,
    /// What has arrived since the request.
    arrived: Vec<u8>,
}

/// The stream as the Modbus client sees it, without the echo. The driver keeps a handle, to drain it after a failure.
#[derive(Clone)]
struct Line(Arc<Mutex<Wire>>);

impl Line {
    fn wire(&self) -> MutexGuard<'_, Wire> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for Line {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Line")
    }
}

impl AsyncRead for Line {
    fn poll_read(self: Pin<&mut Self>, task: &mut TaskContext<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let wire = &mut *self.wire();
        loop {
            let expects_echo = wire.echoes != Some(false) && !wire.unechoed.is_empty();
            if expects_echo && wire.arrived.starts_with(&wire.unechoed) {
                wire.arrived.drain(..wire.unechoed.len());
                wire.unechoed.clear();
                wire.echoes = Some(true);
            } else if !(wire.arrived.is_empty() || expects_echo && wire.unechoed.starts_with(&wire.arrived)) {
                let count = wire.arrived.len().min(buffer.remaining());
                buffer.put_slice(wire.arrived.drain(..count).as_slice());
                wire.unechoed.clear();
                return Poll::Ready(Ok(()));
            } else {
                let mut chunk = [0; 256];
                let mut chunk = ReadBuf::new(&mut chunk);
                std::task::ready!(Pin::new(&mut wire.stream).poll_read(task, &mut chunk))?;
                if chunk.filled().is_empty() {
                    return Poll::Ready(Err(io::ErrorKind::UnexpectedEof.into()));
                }
                wire.arrived.extend_from_slice(chunk.filled());
            }
        }
    }
}

impl AsyncWrite for Line {
    fn poll_write(self: Pin<&mut Self>, task: &mut TaskContext<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        let wire = &mut *self.wire();
        let written = std::task::ready!(Pin::new(&mut wire.stream).poll_write(task, bytes))?;
        wire.unechoed.extend_from_slice(&bytes[..written]);
        Poll::Ready(Ok(written))
    }

    /// Flushing a serial port waits for it to drain, without limit, and would stall every other line.
    fn poll_flush(self: Pin<&mut Self>, _: &mut TaskContext<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut TaskContext<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}

/// What has been found out about one board.
#[derive(Clone, Copy, Default)]
struct Habits {
    relays: u8,
    inputs: u8,
    /// Some makes refuse function 05.
    writes_by_function_15: bool,
}

#[derive(Default)]
pub struct Modbus {
    session: Option<(Context, Line)>,
    /// By address.
    habits: HashMap<u8, Habits>,
    /// Whether the adapter echoes, kept across reconnections.
    echoes: Option<bool>,
    free_at: Option<Instant>,
}

async fn drain(mut line: Line) -> io::Result<()> {
    line.wire().unechoed.clear();
    stream::drain(&mut line).await
}

/// The silence that separates RTU frames: 3.5 characters, and 1.75 ms at least.
fn frame_gap(board: &Board) -> Duration {
    let Connection::Serial(line) = &board.connection else { return Duration::ZERO };
    Duration::from_secs_f64(38.5 / f64::from(line.baud)).max(Duration::from_micros(1750))
}

fn attach(board: &Board, line: Line) -> (Context, Line) {
    (if board.driver == BoardDriver::ModbusTcp { tcp::attach(line.clone()) } else { rtu::attach(line.clone()) }, line)
}

fn refusal(code: ExceptionCode) -> BoardError {
    match code {
        ExceptionCode::Acknowledge
        | ExceptionCode::ServerDeviceBusy
        | ExceptionCode::GatewayPathUnavailable
        | ExceptionCode::GatewayTargetDevice => BoardError::ModbusUnavailable(code),
        _ => BoardError::ModbusRefused(code),
    }
}

impl Modbus {
    async fn call(&mut self, board: &Board, request: Request<'_>) -> Result<Response, BoardError> {
        self.exchange(board, async |context, _| context.call(request).await).await
    }

    /// One request and its reply, through the Modbus client or on the bare line.
    async fn exchange<T>(
        &mut self,
        board: &Board,
        talk: impl AsyncFnOnce(&mut Context, Line) -> tokio_modbus::Result<T>,
    ) -> Result<T, BoardError> {
        let (mut context, line) = match self.session.take() {
            Some(session) => session,
            None => {
                let echoes = if board.driver == BoardDriver::ModbusTcp { Some(false) } else { self.echoes };
                let wire = Wire {
                    stream: stream::open(&board.connection).await?,
                    unechoed: Vec::new(),
                    echoes,
                    arrived: Vec::new(),
                };
                let line = Line(Arc::new(Mutex::new(wire)));
                drain(line.clone()).await.map_err(LineError::Lost)?;
                attach(board, line)
            }
        };
        if let Some(free_at) = self.free_at.filter(|time| *time > Instant::now()) {
            sleep_until(free_at).await;
        }
        context.set_slave(Slave(board.address));
        line.wire().unechoed.clear();
        let outcome = timeout(board.timeout.as_duration(), talk(&mut context, line.clone())).await;
        self.free_at = Some(Instant::now() + frame_gap(board));
        let cause = match outcome {
            Ok(Ok(reply)) => {
                // The first request is a read, whose reply differs from it. So by now an echo would have shown.
                self.echoes = Some(*line.wire().echoes.get_or_insert(false));
                self.session = Some((context, line));
                return reply.map_err(refusal);
            }
            Ok(Err(tokio_modbus::Error::Transport(error))) if error.kind() != io::ErrorKind::InvalidData => {
                return Err(LineError::Lost(error).into());
            }
            Ok(Err(_)) => BoardError::ModbusGarbled,
            Err(_) if line.wire().echoes == Some(true) && self.echoes.is_none() => BoardError::ModbusOnlyEcho,
            Err(_) => BoardError::ModbusNoReply(board.timeout),
        };
        // A TCP peer that has gone away is found only by connecting again.
        if matches!(board.connection, Connection::Serial(_)) && drain(line.clone()).await.is_ok() {
            self.session = Some(attach(board, line));
        }
        Err(cause)
    }

    async fn read(&mut self, board: &Board, relays: bool, count: u8) -> Result<u64, BoardError> {
        if count == 0 {
            return Ok(0);
        }
        let request =
            if relays { Request::ReadCoils(0, count.into()) } else { Request::ReadDiscreteInputs(0, count.into()) };
        match self.call(board, request).await? {
            Response::ReadCoils(bits) | Response::ReadDiscreteInputs(bits)
                if bits.len().div_ceil(8) == usize::from(count).div_ceil(8) =>
            {
                Ok(bits.iter().take(count.into()).rev().fold(0, |word, bit| word << 1 | u64::from(*bit)))
            }
            _ => Err(BoardError::ModbusWrongLength),
        }
    }

    /// Some firmware only reports all channels at once, and some refuses more than it has.
    async fn count(&mut self, board: &Board, relays: bool, stated: Option<u8>, highest: u8) -> Result<u8, BoardError> {
        let usual = [highest.max(u8::from(relays)).next_multiple_of(8), highest.next_multiple_of(4), highest];
        let larger = [16, 32].into_iter().filter(|count| *count > highest);
        // A count of zero needs no request, so it always succeeds and comes last.
        let mut guesses = stated.map_or_else(|| usual.into_iter().chain(larger).collect(), |count| vec![count]);
        guesses.sort_by_key(|count| *count == 0 && relays);
        let mut result = Ok(0);
        for count in guesses {
            result = self.read(board, relays, count).await.map(|_| count);
            if !matches!(result, Err(BoardError::ModbusRefused(_))) {
                break;
            }
        }
        result
    }

    async fn registers(&mut self, board: &Board, first: u16, count: u8) -> Option<Vec<u16>> {
        match self.call(board, Request::ReadHoldingRegisters(first, count.into())).await {
            Ok(Response::ReadHoldingRegisters(words)) => Some(words),
            _ => None,
        }
    }

    fn habits(&mut self, board: &Board) -> &mut Habits {
        self.habits.entry(board.address).or_default()
    }
}

impl Driver for Modbus {
    async fn connect(&mut self, board: &Board) -> Result<u8, BoardError> {
        let relays =
            self.count(board, true, board.relays, board.used_relays.iter().copied().max().unwrap_or(0)).await?;
        let inputs = self.count(board, false, board.inputs, board.highest_input).await?;
        *self.habits(board) = Habits { relays, inputs, writes_by_function_15: false };
        Ok(relays)
    }

    async fn write_relay(&mut self, board: &Board, relay: u8, on: bool) -> Result<(), BoardError> {
        let coil = u16::from(relay) - 1;
        if !self.habits(board).writes_by_function_15 {
            match self.call(board, Request::WriteSingleCoil(coil, on)).await {
                Err(BoardError::ModbusRefused(ExceptionCode::IllegalFunction)) => {
                    self.habits(board).writes_by_function_15 = true
                }
                other => return other.map(drop),
            }
        }
        self.call(board, Request::WriteMultipleCoils(coil, Cow::Owned(vec![on]))).await.map(drop)
    }

    async fn hold_relay(&mut self, board: &Board, relay: u8, time: Time) -> Result<(), BoardError> {
        match self.exchange(board, async |_, line| Ok(flash_on(line, board, relay, time).await?)).await {
            Err(BoardError::ModbusRefused(_)) => Err(BoardError::NoTimer),
            other => other,
        }
    }

    /// A board that has no such registers refuses or ignores the request.
    async fn check_modes(&mut self, board: &Board) -> Result<(), BoardError> {
        let count = self.habits(board).relays;
        if board.used_relays.is_empty() {
            return Ok(());
        }
        let modes = self.registers(board, FIRST_MODE, count).await.unwrap_or_default();
        let follows_input = |relay: &&u8| matches!(modes.get(usize::from(**relay) - 1), Some(1..=3));
        let relays = board.used_relays.iter().filter(follows_input).fold(0, |bits, relay| bits | 1 << (relay - 1));
        // Another make may keep something else there.
        if relays != 0 && self.registers(board, OWN_ADDRESS, 1).await == Some(vec![board.address.into()]) {
            return Err(BoardError::FollowsInput { relays });
        }
        Ok(())
    }

    async fn read_relays(&mut self, board: &Board) -> Result<u64, BoardError> {
        let count = self.habits(board).relays;
        self.read(board, true, count).await
    }

    async fn read_inputs(&mut self, board: &Board) -> Result<u64, BoardError> {
        let count = self.habits(board).inputs;
        self.read(board, false, count).await
    }
}
