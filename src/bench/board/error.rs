use tokio_modbus::ExceptionCode;

use crate::bench::stream::LineError;
use crate::recording::Name;
use crate::units::Time;

/// What failed on a board, and its likely cause. Where relays are given as bits, bit 0 is relay 1.
#[derive(Debug, thiserror::Error)]
pub enum BoardError {
    #[error(transparent)]
    Line(#[from] LineError),
    #[error("the board acknowledged, but relay {} reads back otherwise. Is it in linkage mode{}?", numbers(*.relays), if *.relays > 0xFF { ", or does the board swap the bytes of its reply" } else { "" })]
    ReadsBackOtherwise { relays: u64 },
    #[error("relay {} changed without a command. Did the board lose power?", numbers(*.relays))]
    ChangedByItself { relays: u64 },
    #[error("relay {relay} was not switched: the board is in an unknown state")]
    UnknownState { relay: u8 },
    #[error("switching relay {relay}: {cause}")]
    Switching { relay: u8, cause: Box<BoardError> },
    #[error("relay {} is set to follow an input. Put it into normal mode: write 0 to its register from 0x1000 on", numbers(*.relays))]
    FollowsInput { relays: u64 },

    #[error("the board has no timer: it does not take Waveshare's flash-on command. Leave `timer` out")]
    NoTimer,
    #[error(
        "the timer of relay {relay} was not renewed for {after}, so the board may have released it. Look for a stall of the host or the line, or raise `timer`"
    )]
    TimerLapsed { relay: u8, after: Time },
    #[error("relay {} was released although its timer was renewed. Did the board lose power? Test it with `rig doctor --timer`", numbers(*.relays))]
    TimerNotRenewed { relays: u64 },
    #[error("it is unknown whether the timer kept the relays energised: {0}")]
    TimerUnchecked(Box<BoardError>),

    #[error("the board is busy, or its gateway cannot reach it ({0})")]
    ModbusUnavailable(ExceptionCode),
    #[error("the board refused the request ({0}). Check `relays`, `inputs` and the channel numbers")]
    ModbusRefused(ExceptionCode),
    #[error("the reply was garbled. Check the baud rate, the parity and the termination")]
    ModbusGarbled,
    #[error("the reply has the wrong length")]
    ModbusWrongLength,
    #[error(
        "the RS-485 adapter echoes the request, but no board answers. Check the board's power, `address` and the A/B wires"
    )]
    ModbusOnlyEcho,
    #[error("no valid reply within {0}. Check the board's power, `address`, the line's settings and the cable")]
    ModbusNoReply(Time),

    #[error("the module has {count} relays, and the rig file uses relay {relay}")]
    NumatoLacksRelay { count: u8, relay: u8 },

    #[error("{0}. Are `status` and `relays` those of this board?")]
    LcusUnreadable(LineError),
    #[error("an LCUS board has no inputs")]
    LcusHasNoInputs,
}

/// A board that did not confirm the safe state when it was opened.
#[derive(Debug, thiserror::Error)]
#[error("{device}: {cause}. Its relays could not be confirmed released")]
pub struct NotReleased {
    pub device: Name,
    pub cause: BoardError,
}

fn numbers(bits: u64) -> String {
    let set = (1..=64_u8).filter(|relay| bits >> (relay - 1) & 1 == 1);
    set.map(|relay| relay.to_string()).collect::<Vec<_>>().join(", ")
}
