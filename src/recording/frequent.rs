//! Short cuts for the two kinds of event that make up nearly all of a recording. `serde` is slow with their tag.
//!
//! A line is read here only in the very form in which it is written. Any other line is left to `serde`.

use serde::Serialize;

use super::{Entry, Event, Name, WorldValues};
use crate::units::Time;

const MOST_NAMES: usize = 256;

#[derive(Default)]
pub struct Frequent {
    names: Vec<Name>,
}

fn push(line: &mut Vec<u8>, before: &str, value: &impl Serialize) -> serde_json::Result<()> {
    line.extend_from_slice(before.as_bytes());
    serde_json::to_writer(line, value)
}

/// Any entry, exactly as `serde` writes it.
pub fn write(entry: &Entry, line: &mut Vec<u8>) -> serde_json::Result<()> {
    match &entry.event {
        Event::Inputs { board, since, bits } => {
            push(line, r#"{"t":"#, &entry.time)?;
            push(line, r#","event":"inputs","board":"#, board)?;
            push(line, r#","since":"#, since)?;
            push(line, r#","bits":"#, bits)?;
        }
        Event::World { since, values } => {
            push(line, r#"{"t":"#, &entry.time)?;
            push(line, r#","event":"world","since":"#, since)?;
            push(line, r#","values":"#, values)?;
        }
        _ => return serde_json::to_writer(line, entry),
    }
    line.push(b'}');
    Ok(())
}

fn skip(text: &mut &[u8], expected: &[u8]) -> Option<()> {
    *text = text.strip_prefix(expected)?;
    Some(())
}

/// Up to the end of a value.
fn word<'a>(text: &mut &'a [u8]) -> Option<&'a [u8]> {
    text.split_off(..text.iter().position(|byte| matches!(byte, b',' | b'}'))?)
}

/// With a fraction of up to six digits, and no exponent.
fn time(text: &mut &[u8]) -> Option<Time> {
    let digits = word(text)?;
    let (whole, fraction) = digits.split_at(digits.iter().position(|byte| *byte == b'.')?);
    let scale = 10_u64.pow(7_usize.checked_sub(fraction.len())? as u32);
    let micros = whole_number(whole).filter(|_| whole.len() < 9)? * 1_000_000 + whole_number(&fraction[1..])? * scale;
    Some(Time::micros(micros as i64))
}

fn whole_number(digits: &[u8]) -> Option<u64> {
    let push = |number: u64, digit: &u8| digit.is_ascii_digit().then(|| number * 10 + u64::from(digit - b'0'));
    digits.iter().take(19).try_fold(0, push).filter(|_| (1..=19).contains(&digits.len()))
}

fn value(text: &mut &[u8]) -> Option<Option<f64>> {
    match word(text)? {
        b"null" => Some(None),
        digits => str::from_utf8(digits).ok()?.parse().ok().filter(|value: &f64| value.is_finite()).map(Some),
    }
}

impl Frequent {
    /// From after its first quotation mark.
    fn name(&mut self, text: &mut &[u8]) -> Option<Name> {
        let bytes = text.split_off(..text.iter().position(|byte| matches!(byte, b'"' | b'\\'))?)?;
        skip(text, b"\"")?;
        if let Some(known) = self.names.iter().find(|known| known.as_bytes() == bytes) {
            return Some(known.clone());
        }
        let name = Name::from(str::from_utf8(bytes).ok()?);
        self.names.extend((self.names.len() < MOST_NAMES).then(|| name.clone()));
        Some(name)
    }

    fn inputs(&mut self, mut text: &[u8]) -> Option<Event> {
        let board = self.name(&mut text)?;
        skip(&mut text, br#","since":"#)?;
        let since = time(&mut text)?;
        skip(&mut text, br#","bits":"#)?;
        Some(Event::Inputs { board, since, bits: whole_number(text.strip_suffix(b"}")?)? })
    }

    fn world(&mut self, mut text: &[u8]) -> Option<Event> {
        let (since, mut values) = (time(&mut text)?, WorldValues::new());
        skip(&mut text, br#","values":{""#)?;
        loop {
            let name = self.name(&mut text)?;
            skip(&mut text, b":")?;
            values.insert(name, value(&mut text)?);
            if text == b"}}" {
                return Some(Event::World { since, values });
            }
            skip(&mut text, b",\"")?;
        }
    }

    pub fn read(&mut self, mut line: &[u8]) -> Option<Entry> {
        skip(&mut line, br#"{"t":"#)?;
        let time = time(&mut line)?;
        let event = match line.strip_prefix(br#","event":"inputs","board":""#) {
            Some(rest) => self.inputs(rest),
            None => self.world(line.strip_prefix(br#","event":"world","since":"#)?),
        };
        Some(event?.at(time))
    }
}

#[test]
fn the_short_cuts_agree_with_serde() {
    let (mut frequent, mut taken) = (Frequent::default(), 0);
    for seed in 0..4000 {
        let mut dice = fastrand::Rng::with_seed(seed);
        let [time, since] = [(); 2].map(|()| Time::micros(dice.i64(-9..10_i64.pow(dice.clone().u32(1..16)))));
        let names = ["io", "true_speed", "a\"b", "ü,}", "a\\"];
        let name = |dice: &mut fastrand::Rng| Name::from(names[dice.usize(..names.len())]);
        let number =
            |dice: &mut fastrand::Rng| dice.bool().then(|| (dice.f64() - 0.5) * 10_f64.powi(dice.i32(-20..20)));
        let event = if dice.bool() {
            Event::Inputs { board: name(&mut dice), since, bits: dice.u64(..) >> dice.u32(..64) }
        } else {
            Event::World { since, values: (0..dice.u8(..3)).map(|_| (name(&mut dice), number(&mut dice))).collect() }
        };
        let (entry, mut line) = (event.at(time), Vec::new());
        write(&entry, &mut line).unwrap();
        assert_eq!(line, serde_json::to_vec(&entry).unwrap());
        if let Some(entry) = frequent.read(&line) {
            assert_eq!(entry, serde_json::from_slice(&line).unwrap());
            taken += 1;
        }
        assert_eq!(frequent.read(&line[..dice.usize(..line.len())]), None);
    }
    assert!(taken > 1000, "{taken}");
}
