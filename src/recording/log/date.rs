//! The dates in the headers of logs, in the languages and orders that their writers use.

use super::lines::{number, scaled};
use super::unix_time;
use crate::units::Time;

/// How each month begins in the languages of western Europe. Letters outside ASCII are left out, because their bytes
/// depend on the code page: `mr` is `Mär`.
const MONTHS: [&[&str]; 12] = [
    &["jan", "ene", "gen"],
    &["feb", "fev", "fv"],
    &["mar", "mr", "maa", "mae"],
    &["apr", "avr", "abr"],
    &["may", "mai", "mag", "mei", "maj"],
    &["jun", "juin", "giu"],
    &["jul", "juil", "lug"],
    &["aug", "ao", "ago"],
    &["sep", "set"],
    &["oct", "okt", "ott", "out"],
    &["nov"],
    &["dec", "dez", "dic", "dc"],
];
/// Chinese, Japanese and Korean number their months.
const MONTH_SIGNS: [&str; 2] = ["月", "월"];
const BEFORE_NOON: [&str; 5] = ["am", "vorm", "上午", "午前", "오전"];
const AFTER_NOON: [&str; 5] = ["pm", "nachm", "下午", "午後", "오후"];
const UNIVERSAL_TIME: [&str; 2] = ["utc", "gmt"];

pub struct Date<'a> {
    /// Unix time, without the fraction.
    pub second: Time,
    /// The digits after the seconds.
    pub decimals: &'a [u8],
}

impl Date<'_> {
    pub fn time(&self) -> Time {
        self.second + Time::micros(scaled(&[b"0.", self.decimals].concat(), 6).unwrap_or(0))
    }
}

fn is_among(word: &[u8], known: &[&str]) -> bool {
    let word: Vec<u8> = word.iter().copied().filter(|byte| *byte != b'.').collect();
    known.iter().any(|known| word.eq_ignore_ascii_case(known.as_bytes()))
}

fn month(word: &[u8]) -> Option<u32> {
    if let Some(digits) = MONTH_SIGNS.iter().find_map(|sign| word.strip_suffix(sign.as_bytes())) {
        return number(digits, 10);
    }
    let letters: Vec<u8> = word.iter().filter(|byte| byte.is_ascii()).map(u8::to_ascii_lowercase).collect();
    let index = MONTHS.iter().position(|names| names.iter().any(|name| letters.starts_with(name.as_bytes())))?;
    Some(index as u32 + 1)
}

/// `2025-03-05`, `2025/03/05` or `05.03.2025`. `03/05/2025` is two different days, and is not read.
fn numeric_day(word: &[u8]) -> Option<[u32; 3]> {
    let parts: Vec<u32> =
        word.split(|byte| b"-./".contains(byte)).map(|part| number(part, 10)).collect::<Option<_>>()?;
    match parts[..] {
        [year @ 1970..=9999, month, day] => Some([year, month, day]),
        [day, month, year @ 1970..=9999] if word.contains(&b'.') => Some([year, month, day]),
        _ => None,
    }
}

fn named_day(words: &[&[u8]]) -> Option<[u32; 3]> {
    let numbers = || words.iter().filter_map(|word| number(word.strip_suffix(b".").unwrap_or(word), 10));
    let year = numbers().find(|number| *number >= 1970)?;
    // The weekday comes first and may look like a month: `mar` is also Tuesday.
    let named = words.iter().rev().find_map(|word| month(word));
    match (named, &numbers().filter(|number| *number <= 31).collect::<Vec<_>>()[..]) {
        (Some(month), &[day]) | (None, &[month, day]) => Some([year, month, day]),
        _ => None,
    }
}

/// Such as `Sat Sep 30 03:06:13.191 pm 2017`, or `30.09.2017 15:06:13.191`.
pub fn parse<'a>(words: &[&'a [u8]]) -> Option<Date<'a>> {
    let words: Vec<&[u8]> = words.iter().map(|word| word.strip_suffix(b",").unwrap_or(word)).collect();
    let clock = words.iter().position(|word| word.contains(&b':'))?;
    let is_understood = |word: &&[u8]| {
        number(word, 10).is_some()
            || [&BEFORE_NOON[..], &AFTER_NOON, &UNIVERSAL_TIME].iter().any(|set| is_among(word, set))
    };
    // Any other word could be a time zone, or "pm" in another language.
    if !words[clock + 1..].iter().all(is_understood) {
        return None;
    }
    let [year, month, day] = words.iter().find_map(|word| numeric_day(word)).or_else(|| named_day(&words))?;
    let clock = words[clock].strip_suffix(b"+00:00").unwrap_or(words[clock]);
    let mut parts = clock.split(|byte| b":.,".contains(byte));
    let hour = number(parts.next()?, 10)?;
    let minute = number(parts.next()?, 10)?;
    let second = number(parts.next()?, 10)?;
    let decimals = parts.next().unwrap_or_default();
    let has = |marks: &[&str]| words.iter().any(|word| is_among(word, marks));
    let hour = match hour {
        12 if has(&BEFORE_NOON) => 0,
        0..12 if has(&AFTER_NOON) => hour + 12,
        _ => hour,
    };
    let second = unix_time([year, month, day, hour, minute, second, 0])?;
    decimals.iter().all(u8::is_ascii_digit).then_some(Date { second, decimals })
}

#[cfg(test)]
mod tests {
    use rstest::rstest;

    use super::super::lines::words;
    use super::*;

    fn read(text: &str) -> Option<String> {
        let time = parse(&words(text.as_bytes()).collect::<Vec<_>>())?.time();
        Some(humantime::format_rfc3339_micros(std::time::UNIX_EPOCH + time.as_duration()).to_string())
    }

    #[rstest]
    #[case("Wed Mar 05 02:03:09.900000 PM 2025", "2025-03-05T14:03:09.900000Z")]
    #[case("Wed Mar 5 02:03:09.123456789 p.m. 2025", "2025-03-05T14:03:09.123456Z")]
    #[case("Wed Mar 5 02:03:09.0120 am 2025", "2025-03-05T02:03:09.012000Z")]
    #[case("Wed Mar 5 12:03:09 AM 2025", "2025-03-05T00:03:09.000000Z")]
    #[case("Wed Mar 5 12:03:09 pm 2025", "2025-03-05T12:03:09.000000Z")]
    #[case("Wed Mar 5 14:03:09 pm 2025", "2025-03-05T14:03:09.000000Z")]
    #[case("Mi. März 05 2:03:09,120 nachm. 2025", "2025-03-05T14:03:09.120000Z")]
    #[case("mar. déc. 2 14:03:09 2025", "2025-12-02T14:03:09.000000Z")]
    #[case("mar 8 juil. 2025 14:03:09", "2025-07-08T14:03:09.000000Z")]
    #[case("周三 3月 05 2:03:09.120 下午 2025", "2025-03-05T14:03:09.120000Z")]
    #[case("Wednesday, March 5, 2025 2:03:09 PM", "2025-03-05T14:03:09.000000Z")]
    #[case("05.03.2025 14:03:09.062.0", "2025-03-05T14:03:09.062000Z")]
    #[case("2025-03-05 14:03:09.5+00:00", "2025-03-05T14:03:09.500000Z")]
    fn dates_are_read_as_writers_give_them(#[case] text: &str, #[case] expected: &str) {
        assert_eq!(read(text).as_deref(), Some(expected));
    }

    #[rstest]
    #[case("03/05/2025 14:03:09")]
    #[case("Wed Feb 30 14:03:09 2025")]
    #[case("Wed Mar 5 14:03:09 CET 2025")]
    #[case("Wed Mar 5 14:03:09.1+01:00 2025")]
    #[case("Wed Xyz 5 14:03:09 2025")]
    fn a_doubtful_date_is_not_guessed(#[case] text: &str) {
        assert_eq!(read(text), None);
    }
}
