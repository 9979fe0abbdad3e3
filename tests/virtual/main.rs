//! Tests in virtual time. They need nothing but Rust.

#[path = "../common/mod.rs"]
mod common;

mod architecture;
mod bounds;
mod coach;
mod computed;
mod databases;
mod defects;
mod dossier;
mod earlier_release;
mod editions;
mod evidence;
mod exploring;
mod fmus;
mod foreign;
mod grounds;
mod input_delay;
mod j1939_decoding;
mod j1939_nodes;
mod language;
mod learning;
mod limits;
mod log_formats;
mod logs;
mod makers;
mod mdf;
mod nightly;
mod plain_words;
mod protection;
mod refusals;
mod restbus;
mod rewording;
mod run_folder;
mod safety_concept;
mod scenes;
mod snapshots;
mod standing;
mod starting;
mod tracing;
mod track;
mod truck;
mod uds;
mod unknown_values;
mod unreadable_cells;
mod viewing;
