//! Tells a message's alive counter and checksum by their names.

use super::Signal;

const CHECKSUM_PARTS: [&str; 5] = ["checksum", "chksum", "chksm", "cksum", "checksm"];
const CHECKSUM_WORDS: [&str; 7] = ["crc", "chk", "chks", "cks", "csum", "cs", "pruefsumme"];
const COUNTER_PARTS: [&str; 8] =
    ["counter", "alivec", "rollingc", "rollcnt", "messagecount", "msgcount", "msgcnt", "zaehler"];
const COUNTER_WORDS: [&str; 10] = ["cnt", "cntr", "ctr", "alive", "alv", "rolling", "bz", "sqc", "arc", "heartbeat"];
/// What such a signal counts or reports, if it is not the protection of its own message.
const OTHER_SUBJECTS: [&str; 22] = [
    "error",
    "err",
    "fault",
    "fail",
    "failure",
    "invalid",
    "dtc",
    "occurrence",
    "pulse",
    "puls",
    "tick",
    "edge",
    "tooth",
    "trip",
    "odometer",
    "distance",
    "fuel",
    "ignition",
    "reset",
    "clockwise",
    "object",
    "obj",
];
/// A message about faults or objects may lend such a word to its counter too. These leave no doubt.
const CERTAIN_PARTS: [&str; 4] = ["alive", "rolling", "messagecount", "msgc"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guard {
    Counter,
    Checksum,
}

/// In lower case. `ESP_CRCValue2` has the words `esp`, `crc` and `value`.
fn words(name: &str) -> Vec<String> {
    let letters: Vec<char> = name.chars().collect();
    let mut spaced = String::new();
    for (place, letter) in letters.iter().enumerate() {
        let follows_lower = place > 0 && letters[place - 1].is_lowercase();
        let precedes_lower = letters.get(place + 1).is_some_and(|next| next.is_lowercase());
        if letter.is_uppercase() && (follows_lower || precedes_lower) {
            spaced.push(' ');
        }
        spaced.push(if letter.is_alphabetic() { letter.to_ascii_lowercase() } else { ' ' });
    }
    spaced.split_whitespace().map(str::to_owned).collect()
}

fn by_name(name: &str, bits: usize) -> Option<Guard> {
    let words = words(name);
    let joined = words.concat();
    let has_word = |known: &[&str]| words.iter().any(|word| known.contains(&word.as_str()));
    let has_part = |known: &[&str]| known.iter().any(|part| joined.contains(part));
    if (has_part(&CHECKSUM_PARTS) || has_word(&CHECKSUM_WORDS)) && (3..=32).contains(&bits) {
        return Some(Guard::Checksum);
    }
    let counts_frames = has_part(&CERTAIN_PARTS) || !has_word(&OTHER_SUBJECTS);
    let has_its_name = has_part(&COUNTER_PARTS) || has_word(&COUNTER_WORDS) || (has_word(&["mc"]) && bits == 4);
    let is_counter = has_its_name && counts_frames;
    (is_counter && (2..=16).contains(&bits)).then_some(Guard::Counter)
}

/// A signal with a scale is a measurement, whatever its name.
pub fn guard(signal: &Signal) -> Option<Guard> {
    by_name(&signal.name, signal.field.length).filter(|_| signal.factor == 1.0 && !signal.is_float())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_names_of_several_makers_are_known() {
        for name in ["COUNTER", "ESP_21_BZ", "AliveCnt", "CF_Lkas_MsgCount", "ObjRollingCount", "VehYaw_No_Cnt"] {
            assert_eq!(by_name(name, 4), Some(Guard::Counter), "{name}");
        }
        for name in ["CHECKSUM", "ESP_CRCValue2", "Crc8", "CF_Lkas_Chksum", "VehYaw_No_Cs", "MessageChecksum"] {
            assert_eq!(by_name(name, 8), Some(Guard::Checksum), "{name}");
        }
        for name in ["ObjectCount", "WheelPulseCounter", "TxErrorCounter", "CountryCode", "SearchMode", "AirCirc"] {
            assert_eq!(by_name(name, 8), None, "{name}");
        }
        assert_eq!(by_name("ChecksumError", 1), None);
    }
}
