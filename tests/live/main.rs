//! Tests in real time, over pseudo-terminals and sockets. They need nothing but Rust.

#[path = "../common/mod.rs"]
mod common;

/// Put on each test as `#[apply(in_real_time!)]`.
macro_rules! in_real_time {
    ($(#[$($attribute:tt)*])* fn $name:ident($($arguments:tt)*) $body:block) => {
        $(#[$($attribute)*])*
        fn $name($($arguments)*) {
            crate::common::steady::on_a_steady_host(stringify!($name), || $body)
        }
    };
}

#[macro_use(apply)]
extern crate macro_rules_attribute;

mod adapters;
mod boards;
mod by_hand;
mod confirmation;
mod doctor;
mod exploring;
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
