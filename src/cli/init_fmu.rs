//! What `rig init --fmu` reads.

use std::path::Path;

use super::outcome::Stop;
use crate::can::Database;
use crate::fmi::Fmu;
use crate::learning::standard::{self, FROM_THE_ECU};
use crate::plan::input::{FmuFile, decode_text};
use crate::starter::{BusDraft, FmuDraft};

/// Stands for the database of a terminal that has none, so that the draft can be read.
const PLACEHOLDER: &str = "VERSION \"\"\n\nBU_:\n\nBO_ 0 Placeholder: 0 Vector__XXX\n\n\
                           CM_ \"CHECK: replace this file with the database of the bus.\";\n";

pub fn read(path: &Path) -> Result<FmuDraft, Stop> {
    let bytes = FmuFile::read_bytes(path).map_err(|error| Stop::unreadable(path, &error))?;
    let fmu =
        Fmu::read(&bytes).map_err(|error| Stop::refused(format!("cannot run {}: {error}", path.display()), ""))?;
    Ok(FmuDraft { bytes, fmu })
}

/// The database that FMI-LS-BUS lets an FMU carry for a terminal, under the terminal's name.
fn carried_database(draft: &FmuDraft, terminal: &str) -> Option<(Vec<u8>, Database)> {
    let wanted = format!("extra/org.fmi-standard.fmi-ls-bus/{terminal}.dbc");
    let path = draft.fmu.files.iter().find(|file| file.eq_ignore_ascii_case(&wanted))?;
    let bytes = Fmu::file(&draft.bytes, path).ok()??;
    let database = Database::parse(&decode_text(&bytes)).ok()?;
    Some((bytes, database))
}

/// Adds a bus for each CAN terminal that `--dbc` has given none, and says what the user must know of them.
pub fn add_buses(
    draft: &FmuDraft,
    buses: &mut Vec<BusDraft>,
    name_for: fn(&str, &[BusDraft]) -> String,
) -> Result<String, Stop> {
    let terminals = draft.can_terminals();
    let names: Vec<&str> = buses.iter().map(|bus| bus.name.as_str()).collect();
    let Some(taken) = draft.terminals_for(&names) else {
        let has = if terminals.is_empty() { "none".to_owned() } else { format!("only `{}`", terminals.join("`, `")) };
        let cause = format!("each `--dbc` needs a CAN terminal, and the FMU has {has}");
        return Err(Stop::refused(cause, "give one database for each terminal, or none"));
    };
    let mut notes = String::new();
    for terminal in terminals.into_iter().filter(|terminal| !taken.contains(terminal)) {
        let name = name_for(terminal, buses);
        let (bytes, database) = match carried_database(draft, terminal) {
            Some(carried) => carried,
            None => {
                notes += &format!("The FMU has no readable database for a bus. Replace {name}.dbc, or give `--dbc`.\n");
                (PLACEHOLDER.into(), Database::parse(PLACEHOLDER).map_err(Stop::bench)?)
            }
        };
        buses.push(BusDraft { name, bytes, database });
    }
    Ok(notes)
}

/// The node with the model's name, or else the sender of the messages that J1939 gives to such an ECU.
pub fn likely_node(draft: &FmuDraft, buses: &[BusDraft]) -> Option<String> {
    let mut nodes = buses.iter().flat_map(|bus| &bus.database.nodes);
    let messages = buses.iter().flat_map(|bus| &bus.database.messages);
    let mut own_messages = messages.filter(|message| standard::in_message(FROM_THE_ECU, message).is_some());
    let named = nodes.find(|node| node.eq_ignore_ascii_case(&draft.fmu.description.model_name));
    named.or_else(|| own_messages.find_map(|message| message.senders.first())).cloned()
}
