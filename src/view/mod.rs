//! `rig view`: a page on loopback for looking into a run. It only reads the run's folder, and knows no device.

mod answers;
mod diagram;
mod loaded;
mod run;
mod series;
mod server;

pub use answers::Viewer;
