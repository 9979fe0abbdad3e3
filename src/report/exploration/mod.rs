//! Views of an exploration.

mod document;
pub mod drafts;
mod plots;
mod progress;
mod terminal;
mod words;

pub use document::{FEATURED, compose};
pub use progress::Ticker;
pub use terminal::render;
pub use words::{coverage, headline};
