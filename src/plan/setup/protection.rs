//! The counter and checksum keys of a `[bus.NAME.message.NAME]` table.

use super::dbc_lookup::find_signal;
use crate::can::{Checksum, DataIdMode, Field, Message, Protection, j1939};
use crate::plan::format::bus::{
    BYTES, CHECKSUM_KEYS, COUNTER_STEPS, DATA_ID_MODES, DATA_ID_MODES_OF_PROFILE_11, DATA_IDS, PROFILES, Profile,
};
use crate::plan::format::names;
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

fn read_checksum(settings: &Table<'_>, message: &Message, profile: Profile) -> Option<Checksum> {
    let data_id = || settings.need("data_id")?.integer(DATA_IDS);
    Some(match profile {
        Profile::J1939 => Checksum::J1939,
        Profile::ByteSum => Checksum::ByteSum,
        Profile::E2e5 => Checksum::Profile5 { data_id: data_id()? },
        Profile::E2e2 => {
            let node = settings.need("data_ids")?;
            let ids: Vec<u8> = node.items().iter().filter_map(|id| id.integer(BYTES)).collect();
            let data_ids = ids.try_into().ok().or_else(|| node.fail("profile 2 needs a list of 16 data ids", ""))?;
            Checksum::Profile2 { data_ids }
        }
        Profile::E2e1 | Profile::E2e11 => {
            let own_nibble = field(settings, message, "data_id_nibble");
            let modes: &[_] = if profile == Profile::E2e11 { &DATA_ID_MODES_OF_PROFILE_11 } else { &DATA_ID_MODES };
            let mode =
                settings.get("data_id_mode").map_or(Some(DataIdMode::Both), |m| m.choice("data id mode", modes))?;
            let mode = match mode {
                DataIdMode::Nibble(usual) => DataIdMode::Nibble(own_nibble.unwrap_or(usual)),
                other => other,
            };
            Checksum::Profile1 { data_id: data_id()?, mode }
        }
    })
}

pub fn read(settings: &Table<'_>, message: &Message, before: Option<Protection>) -> Option<Protection> {
    let mut protection = before.unwrap_or(Protection { counter: None, checksum: None, max_step: USUAL_MAX_STEP });
    if let Some(node) = settings.get("protection") {
        let profile = node.choice("protection", &PROFILES)?;
        (protection.counter, protection.checksum) = (None, None);
        if let Some(profile) = profile {
            let checksum = read_checksum(settings, message, profile)?;
            let (counter, usual) = checksum.usual_fields(message.length);
            let own = field(settings, message, "checksum").unwrap_or(usual);
            let whole_bytes = own.bytes().1 == 0 || checksum == Checksum::J1939;
            if own.length != usual.length || !whole_bytes {
                return node.fail(
                    format!("the checksum of `{}` takes {} bits from the start of a byte", node.name(), usual.length),
                    "",
                );
            }
            (protection.counter, protection.checksum) = (counter, Some((checksum, own)));
        }
    } else {
        settings.forbid(&names(CHECKSUM_KEYS), "needs `protection`");
    }
    protection.counter = field(settings, message, "counter").or(protection.counter);
    protection.max_step = settings.integer("max_counter_step", COUNTER_STEPS).unwrap_or(protection.max_step);
    let mut fields = protection.counter.iter().chain(protection.checksum.iter().map(|(_, field)| field));
    if fields.any(|field| *field.bytes().0.end() >= message.length) {
        return settings.node.fail(format!("message `{}` is too short for this protection", message.name), "");
    }
    (protection.counter.is_some() || protection.checksum.is_some()).then_some(protection)
}
