//! The counter and checksum keys of a `[bus.NAME.message.NAME]` table.

mod described;
mod place;

use crate::can::{Checksum, Counter, DataIdMode, Field, Message, Operation, Protection, SplitField, j1939};
use crate::plan::format::names;
use crate::plan::format::protection::{
    BYTE_VALUES, CHECKSUM_KEYS, COUNTER_STEPS, CRC_KEYS, DATA_ID_MODES, DATA_ID_MODES_OF_PROFILE_11, DATA_IDS,
    DESCRIPTION_KEYS, PROFILES, Profile, SIGNED_STEPS,
};
use crate::plan::input::{Node, Table};

const XBR: u32 = 1024;
const AEBS2: u32 = 2816;
/// Tolerates two lost frames in a row.
const USUAL_MAX_STEP: u64 = 3;

/// XBR and AEBS2 are protected wherever the database shows their counter and checksum.
pub fn of_j1939(message: &Message) -> Option<Protection> {
    let (counter, checksum) = Checksum::J1939.usual_fields(message.length);
    let has = |field: Field| message.signals.iter().any(|signal| signal.field == field);
    let protected = matches!(j1939::pgn(message.id), XBR | AEBS2) && counter.is_some_and(has) && has(checksum);
    protected.then(|| Protection::usual(Checksum::J1939, message.length, USUAL_MAX_STEP))
}

fn read_checksum(settings: &Table<'_>, message: &Message, profile: Profile) -> Option<(Checksum, SplitField)> {
    let data_id = || settings.need("data_id")?.integer::<u16>(DATA_IDS);
    let checksum = match profile {
        Profile::Described(operation) => {
            let own = place::read(settings.need("checksum")?, message)?;
            return Some((Checksum::Described(described::read(settings, message, operation, &own)?), own));
        }
        Profile::J1939 => Checksum::J1939,
        Profile::Tsc1 => Checksum::Tsc1,
        Profile::ByteSum => Checksum::ByteSum,
        Profile::E2e5 => {
            let added = if settings.flag("with_id") == Some(true) { message.id.number as u16 } else { 0 };
            Checksum::Profile5 { data_id: data_id()?.wrapping_add(added) }
        }
        Profile::E2e2 => {
            let node = settings.need("data_ids")?;
            let ids: Vec<u8> = node.items().iter().filter_map(|id| id.integer(BYTE_VALUES)).collect();
            let data_ids = ids.try_into().ok().or_else(|| node.fail("profile 2 needs a list of 16 data ids", ""))?;
            Checksum::Profile2 { data_ids }
        }
        Profile::E2e1 | Profile::E2e11 => {
            let own_nibble = settings.get("data_id_nibble").and_then(|node| place::read_part(node, message));
            let modes: &[_] = if profile == Profile::E2e11 { &DATA_ID_MODES_OF_PROFILE_11 } else { &DATA_ID_MODES };
            let mode =
                settings.get("data_id_mode").map_or(Some(DataIdMode::Both), |m| m.choice("data id mode", modes))?;
            let mode = match mode {
                DataIdMode::Nibble(usual) => DataIdMode::Nibble(own_nibble.unwrap_or(usual)),
                other => other,
            };
            Checksum::Profile1 { data_id: data_id()?, mode }
        }
    };
    let (_, usual) = checksum.usual_fields(message.length);
    let own = settings.get("checksum").and_then(|node| place::read(node, message)).unwrap_or(usual.into());
    let may_share_a_byte = matches!(checksum, Checksum::J1939 | Checksum::Tsc1);
    if !matches!(own.0[..], [part] if part.length == usual.length && (part.bytes().1 == 0 || may_share_a_byte)) {
        let node = settings.get("protection")?;
        let cause = format!("the checksum of `{}` takes {} bits from the start of a byte", node.name(), usual.length);
        return node.fail(cause, "");
    }
    Some((checksum, own))
}

fn forbid_other_keys(settings: &Table<'_>, profile: Option<Profile>) {
    let is_described = matches!(profile, Some(Profile::Described(_)));
    if settings.get("protection").is_none() {
        settings.forbid(&names(CHECKSUM_KEYS), "needs `protection`");
    } else if !is_described && profile != Some(Profile::E2e5) {
        settings.forbid(&["with_id"], "does not go with this `protection`");
    }
    if !is_described {
        let why = "needs a `protection` of `sum`, `nibble-sum`, `xor`, `nibble-xor` or `crc`";
        settings.forbid(&names(DESCRIPTION_KEYS), why);
    }
    if !matches!(profile, Some(Profile::Described(Operation::Crc(_)))) {
        settings.forbid(&names(CRC_KEYS), "needs `protection = \"crc\"`");
    }
}

fn read_range(node: &Node, field: &SplitField) -> Option<(u64, u64)> {
    let [lowest, highest] = node.items() else {
        return node.fail("`counter_range` is the lowest and the highest value", "such as [0, 14]");
    };
    let values = 0..=i128::from(field.all_ones());
    let (lowest, highest) = lowest.integer(values.clone()).zip(highest.integer(values))?;
    if lowest >= highest {
        return node.fail("the first value must be below the second", "`counter_step = -1` counts down");
    }
    Some((lowest, highest))
}

fn read_counter(settings: &Table<'_>, message: &Message, protection: &Protection) -> Option<Counter> {
    let mut counter = match (settings.get("counter"), &protection.checksum, &protection.counter) {
        (Some(node), Some((checksum, _)), _) => checksum.counter_in(place::read(node, message)?),
        (Some(node), None, _) => Counter::filling(place::read(node, message)?),
        (None, _, Some(counter)) => counter.clone(),
        (None, _, None) => {
            settings.forbid(&["counter_range", "counter_step"], "needs `counter`");
            return None;
        }
    };
    if let Some(range) = settings.get("counter_range").and_then(|node| read_range(node, &counter.field)) {
        (counter.lowest, counter.highest) = range;
    }
    if let Some(node) = settings.get("counter_step") {
        counter.step = node.integer(SIGNED_STEPS).unwrap_or(1);
        if counter.after(counter.lowest, 1) == counter.lowest {
            node.error("with this step the counter would never change");
        }
    }
    Some(counter)
}

/// A list by the count that is too short or too long would be wrong only now and then.
fn check_lists(settings: &Table<'_>, protection: &Protection) {
    let Some((Checksum::Described(described), own)) = &protection.checksum else { return };
    for (key, length) in [("constant", described.constants.len()), ("data_ids", described.data_ids.len())] {
        let Some(node) = settings.get(key).filter(|_| length != 1) else { continue };
        match &protection.counter {
            Some(counter) if counter.size() == length as u128 => {}
            Some(counter) => node.refuse(
                format!("`{key}` has {length} values, and the counter has {}", counter.size()),
                "give one for each count, or set `counter_range`",
            ),
            None if settings.get("counter").is_some() => {}
            None => node.error(format!("a list in `{key}` needs `counter`")),
        }
    }
    if protection.counter.as_ref().is_some_and(|counter| counter.field.overlaps(own)) {
        settings.node.error("the counter and the checksum share bits");
    }
}

pub fn read(settings: &Table<'_>, message: &Message, before: Option<Protection>) -> Option<Protection> {
    let mut protection = before.unwrap_or(Protection { counter: None, checksum: None, max_step: USUAL_MAX_STEP });
    let profile = match settings.get("protection") {
        Some(node) => {
            (protection.counter, protection.checksum) = (None, None);
            node.choice("protection", &PROFILES)?
        }
        None => None,
    };
    forbid_other_keys(settings, profile);
    if let Some(profile) = profile {
        let (checksum, own) = read_checksum(settings, message, profile)?;
        protection.counter = checksum.usual_fields(message.length).0.map(|field| checksum.counter_in(field.into()));
        protection.checksum = Some((checksum, own));
    }
    protection.counter = read_counter(settings, message, &protection);
    protection.max_step = settings.integer("max_counter_step", COUNTER_STEPS).unwrap_or(protection.max_step);
    if protection.fields().any(|field| !field.fits(message.length)) {
        return settings.node.fail(format!("message `{}` is too short for this protection", message.name), "");
    }
    check_lists(settings, &protection);
    (protection.counter.is_some() || protection.checksum.is_some()).then_some(protection)
}
