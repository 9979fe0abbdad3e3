//! Tests in real time, over pseudo-terminals and sockets. They need nothing but Rust.

#[path = "../common/mod.rs"]
mod common;

mod adapters;
mod boards;
mod by_hand;
mod confirmation;
mod doctor;
mod guardian;
mod hostile;
mod interrupts;
mod mock;
mod self_test;
mod snapshots;
mod stalls;
mod supplies;
mod supply_outputs;
mod unattended;
mod waveshare;
