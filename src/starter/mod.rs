//! What the binary carries to start a lab's folder.

mod bindings;
mod bus;
mod candidates;
mod draft;
mod fmu;
mod learned;
pub mod schema;
mod text;

pub use bus::BusDraft;
pub use draft::Draft;
pub use fmu::FmuDraft;
pub use learned::{Lessons, Recording, UnknownSpeed};

use crate::plan::sequence::{SEQUENCES, SHARED};
use crate::sim::{ECU_FILES, RIG_FILE};

const EXAMPLE_RIG: &str = include_str!("../../rigs/example.toml");

/// Each file by its path from the lab's folder. With a draft, the files describe its ECU.
pub fn files(draft: Option<&Draft<'_>>) -> Vec<(String, Vec<u8>)> {
    let fixed = [
        ("simulated.toml", RIG_FILE),
        ("reference/firmware/4.2.1.fw", include_str!("../../rigs/reference/firmware/4.2.1.fw")),
        ("reference/firmware/4.3.0.fw", include_str!("../../rigs/reference/firmware/4.3.0.fw")),
        ("reference/firmware/4.4.0.fw", include_str!("../../rigs/reference/firmware/4.4.0.fw")),
        ("lab.toml", include_str!("templates/lab.toml")),
        (".taplo.toml", include_str!("templates/taplo.toml")),
    ];
    let fixed = SEQUENCES.iter().chain(SHARED).chain(ECU_FILES).chain(&fixed);
    let mut texts: Vec<(String, String)> = fixed.map(|(path, text)| (path.to_string(), text.to_string())).collect();
    texts.extend(schema::formats().filter_map(|name| Some((format!("schemas/{name}.schema.json"), schema::of(name)?))));
    match draft {
        Some(draft) => {
            texts.push(("ecu.toml".to_owned(), draft.ecu_file()));
            texts.push(("rig.toml".to_owned(), draft::rig_file(draft.buses)));
        }
        None => texts.push(("rig.toml".to_owned(), EXAMPLE_RIG.to_owned())),
    }
    let databases = draft.into_iter().flat_map(|draft| draft.buses).map(|bus| (bus.file(), bus.bytes.clone()));
    texts.into_iter().map(|(path, text)| (path, text.into_bytes())).chain(databases).collect()
}

/// As `files`, with a rig file for the FMU in place of one for hardware.
pub fn files_for_fmu(draft: &Draft<'_>, fmu: &FmuDraft) -> Vec<(String, Vec<u8>)> {
    let ecu_file = if draft.buses.is_empty() { fmu.ecu_file() } else { draft.ecu_file() };
    let tables: toml::Table = ecu_file.parse().unwrap_or_default();
    let signals = tables.get("signals").and_then(toml::Value::as_table);
    let on_can: Vec<String> = signals.into_iter().flat_map(|signals| signals.keys().cloned()).collect();
    let mut files = files(Some(draft));
    files.retain(|(path, _)| path != "ecu.toml" && path != "rig.toml");
    files.push(("rig.toml".to_owned(), fmu.rig_file(draft.buses, &on_can).into_bytes()));
    files.push(("ecu.toml".to_owned(), ecu_file.into_bytes()));
    files.push((FmuDraft::FILE.to_owned(), fmu.bytes.clone()));
    files
}
