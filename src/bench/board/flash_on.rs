//! Waveshare's "flash on": function 05 with a time in place of the coil's state, which no Modbus library can send.

use std::io;

use crc::{CRC_16_MODBUS, Crc};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio_modbus::ExceptionCode;

use crate::plan::format::device::TIMER_STEP;
use crate::plan::setup::{Board, BoardDriver};
use crate::units::Time;

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const WRITE_COIL: u8 = 0x05;
const EXCEPTION: u8 = 0x80;
const FLASH_ON_PAGE: u8 = 0x02;
/// The connection is made anew after a missing reply, so one number serves every transaction.
const TRANSACTION: [u8; 2] = [0xF1, 0xA5];

fn frame(board: &Board, message: &[u8]) -> Vec<u8> {
    let body = [&[board.address], message].concat();
    if board.driver == BoardDriver::ModbusTcp {
        [&TRANSACTION[..], &[0, 0, 0, body.len() as u8], &body].concat()
    } else {
        [&body[..], &CRC.checksum(&body).to_le_bytes()].concat()
    }
}

/// Energises the relay, and has the board release it after `time`. A reply that makes no sense is `InvalidData`.
pub async fn flash_on(
    mut line: impl AsyncRead + AsyncWrite + Unpin,
    board: &Board,
    relay: u8,
    time: Time,
) -> io::Result<Result<(), ExceptionCode>> {
    let [high, low] = ((time.as_micros() / TIMER_STEP.as_micros()) as u16).to_be_bytes();
    let request = frame(board, &[WRITE_COIL, FLASH_ON_PAGE, relay - 1, high, low]);
    line.write_all(&request).await?;
    let refusal = |code| frame(board, &[WRITE_COIL | EXCEPTION, code]);
    let mut reply = vec![0; request.len()];
    let (start, rest) = reply.split_at_mut(refusal(0).len());
    line.read_exact(start).await?;
    if let Some(code) = start.iter().find(|code| refusal(**code) == start) {
        return Ok(Err(ExceptionCode::new(*code)));
    }
    line.read_exact(rest).await?;
    if reply == request { Ok(Ok(())) } else { Err(io::ErrorKind::InvalidData.into()) }
}
