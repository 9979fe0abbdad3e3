//! What goes wrong between the rig and an FMU that is still alive. Each text follows "the FMU failed: ".

use crate::cosim::channel::ChannelError;
use crate::fmi::Type;

fn status_name(status: i32) -> String {
    match status {
        2 => "discard".to_owned(),
        3 => "error".to_owned(),
        4 => "fatal".to_owned(),
        5 => "pending".to_owned(),
        other => other.to_string(),
    }
}

#[derive(Debug, thiserror::Error)]
pub enum FmuFault {
    #[error(
        "its library cannot be loaded: {0}. If it needs one that it does not name, as an FMU in Python needs libpython, \
         list that in `preload`"
    )]
    NotLoaded(String),
    #[error("`{library}` of `preload` cannot be loaded: {cause}")]
    NotPreloaded { library: String, cause: String },
    #[error("its library has no function `{0}`")]
    NoFunction(String),
    #[error("it refused to make an instance of itself")]
    NoInstance,
    #[error("`{function}` gave the status {}", status_name(*.status))]
    Status { function: String, status: i32 },
    #[error("it asked to end the simulation")]
    Terminates,
    #[error("it returned before the end of a step, which it was not allowed to do")]
    EarlyReturn,
    #[error("its events at one instant do not come to an end")]
    EndlessEvent,
    #[error("{value} does not fit its variable `{name}`, which is of the type {kind}")]
    DoesNotFit { name: String, kind: Type, value: String },
    #[error("its terminal `{terminal}` takes {limit} bytes at once, and a frame needs {needed}")]
    FrameTooLong { terminal: String, limit: usize, needed: usize },
    #[error("it gave {0} bytes of bus operations, which cannot be true")]
    ImpossibleBytes(usize),
    #[error("it gave its clock `{name}` an interval of {seconds} s")]
    BadInterval { name: String, seconds: f64 },
    #[error("its clock `{name}` ticks at {seconds} s, but it cannot cut a step short; choose a `step` that ends there")]
    TickWithinAStep { name: String, seconds: f64 },
    #[error("its process cannot be set up: {0}")]
    Io(#[from] std::io::Error),
    #[error(transparent)]
    Channel(#[from] ChannelError),
}
