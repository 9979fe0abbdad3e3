//! The counter and checksum keys of a `[bus.NAME.message.NAME]` table.

use super::dbc_lookup::find_signal;
use crate::can::{Checksum, DataIdMode, Field, Message, Protection, j1939};
use crate::plan::input::Table;

const XBR: u32 = 1024;
const AEBS2: u32 = 2816;
/// Tolerates two lost frames in a row.
const USUAL_MAX_STEP: u64 = 3;

/// XBR and AEBS2 are protected wherever the database shows their counter and checksum.
pub fn of_j1939(message: &Message) -> Option<Protection> {
    let (counter, checksum) = Checksum::J1939.usual_fields(message.length);
    let has = |field: Field| message.signals.iter().any(|signal| signal.field == field);
    let protected = matches!(j1939::pgn(message.id), XBR | AEBS2) && counter.is_some_and(has) && has(checksum);
    protected.then_some(Protection { counter, checksum: Some((Checksum::J1939, checksum)), max_step: USUAL_MAX_STEP })
}

fn field(settings: &Table<'_>, message: &Message, key: &str) -> Option<Field> {
    let node = settings.get(key)?;
    Some(message.signals[find_signal(node, message, node.text()?)?].field)
}

fn read_checksum(settings: &Table<'_>, message: &Message, profile: &str) -> Option<Checksum> {
    let data_id = || settings.need("data_id")?.integer(0..=0xFFFF);
    Some(match profile {
        "j1939" => Checksum::J1939,
        "byte-sum" => Checksum::ByteSum,
        "e2e-5" => Checksum::Profile5 { data_id: data_id()? },
        "e2e-2" => {
            let node = settings.need("data_ids")?;
            let ids: Vec<u8> = node.items().iter().filter_map(|id| id.integer(0..=255)).collect();
            let data_ids = ids.try_into().ok().or_else(|| node.fail("profile 2 needs a list of 16 data ids", ""))?;
            Checksum::Profile2 { data_ids }
        }
        _ => {
            let nibble = DataIdMode::Nibble(field(settings, message, "data_id_nibble").unwrap_or(Field::little(12, 4)));
            let modes = [
                ("both", DataIdMode::Both),
                ("nibble", nibble),
                ("alt", DataIdMode::Alternating),
                ("low", DataIdMode::Low),
            ];
            let modes = if profile == "e2e-11" { &modes[..2] } else { &modes };
            let mode =
                settings.get("data_id_mode").map_or(Some(DataIdMode::Both), |m| m.choice("data id mode", modes))?;
            Checksum::Profile1 { data_id: data_id()?, mode }
        }
    })
}

pub fn read(settings: &Table<'_>, message: &Message, before: Option<Protection>) -> Option<Protection> {
    const PROFILES: [&str; 7] = ["none", "j1939", "e2e-1", "e2e-2", "e2e-5", "e2e-11", "byte-sum"];
    let mut protection = before.unwrap_or(Protection { counter: None, checksum: None, max_step: USUAL_MAX_STEP });
    if let Some(node) = settings.get("protection") {
        let profile = PROFILES[node.among("protection", PROFILES.into_iter())?];
        (protection.counter, protection.checksum) = (None, None);
        if profile != "none" {
            let checksum = read_checksum(settings, message, profile)?;
            let (counter, usual) = checksum.usual_fields(message.length);
            let own = field(settings, message, "checksum").unwrap_or(usual);
            let whole_bytes = own.bytes().1 == 0 || checksum == Checksum::J1939;
            if own.length != usual.length || !whole_bytes {
                return node.fail(
                    format!("the checksum of `{profile}` takes {} bits from the start of a byte", usual.length),
                    "",
                );
            }
            (protection.counter, protection.checksum) = (counter, Some((checksum, own)));
        }
    } else {
        settings.forbid(&["checksum", "data_id", "data_id_mode", "data_id_nibble", "data_ids"], "needs `protection`");
    }
    protection.counter = field(settings, message, "counter").or(protection.counter);
    protection.max_step = settings.integer("max_counter_step", 1..=65535).unwrap_or(protection.max_step);
    let mut fields = protection.counter.iter().chain(protection.checksum.iter().map(|(_, field)| field));
    if fields.any(|field| *field.bytes().0.end() >= message.length) {
        return settings.node.fail(format!("message `{}` is too short for this protection", message.name), "");
    }
    (protection.counter.is_some() || protection.checksum.is_some()).then_some(protection)
}
