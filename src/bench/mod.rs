//! The live runner and the drivers of real devices.

mod backlog;
mod board;
mod can;
mod clock;
mod failures;
mod flash;
mod interrupt;
mod key;
mod live;
mod lock;
mod loopback;
mod operator;
mod program;
mod real_time;
mod reporter;
mod serial;
mod stream;
mod supply;
mod survey;
mod switched;

pub use board::{BoardError, BoardProbe, read_board_replies};
pub use can::{AdapterError, AdapterFacts, Identity, Load};
pub use clock::{Clock, wall_time};
pub use failures::Failures;
pub use flash::{FlashError, flash};
pub use interrupt::Interrupt;
pub use key::run_key_command;
pub use live::{LiveBench, OpenError};
pub use lock::{Lock, LockError};
pub use loopback::Loopback;
pub use operator::ask_at_terminal;
pub use real_time::{hurry, keep_cores_awake, lock_memory, may_hurry};
pub use supply::{SupplyError, SupplyProbe};
pub use survey::{Host, Survey, attached_devices};
pub use switched::force_safe_state;
