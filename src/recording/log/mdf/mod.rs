//! ASAM MDF 4: bus logs, and files of signals. Both are read as streams, in the order of time.
//!
//! The crates for it misread the unfinalised files that loggers write, or refuse them.

mod blocks;
mod carried;
mod channel;
mod conversion;
mod entries;
mod file;
mod formula;
mod frames;
mod layout;
mod member;
mod merge;
mod reader;
mod records;
mod source;
mod stream;
mod survey;
mod values;

pub use file::{Mdf, refusal_as_stream};
pub(super) use reader::Reader;
pub use values::{Heading, Sample, Value};
