//! Each format's variety, read through `Log`.

use rstest::rstest;

use super::*;

fn read(bytes: &[u8]) -> io::Result<(Vec<String>, bool)> {
    let (mut log, mut frames) = (Log::new(Cursor::new(bytes.to_vec()), bytes.len() as u64)?, Vec::new());
    while let Some((line, channel)) = log.read()? {
        frames.push(format!("{} {} {:?}", (log.origin() + line.time).as_micros(), log.channels[channel], line.frame));
    }
    Ok((frames, log.is_cut()))
}

#[rstest]
#[case(
    b"date Mit M\xE4r 5 14:03:09.120 2025\r\nbase hex\r\n 0.0200 1 C040B2Ax Rx d 2 7F 5D\r\n",
    "1741183389140000 1 Classic 0C040B2A#7F5D"
)]
#[case(
    b"date Wed Mar 5 12:03:09 am 2025\nbase dec timestamps relative\n1.0 1 Statistic: D 0\n0.5 2 256 Tx d 1 255\n",
    "1741132990500000 2 Classic 100#FF"
)]
#[case(
    b"Begin Triggerblock Wed Mar 05 02:03:09.7 PM 2025\n0.0 CANFD 3 Rx 321 Name 0 0 1 1 0A 0 0 0 0 0 0\nEnd TriggerBlock",
    "1741183389007000 3 Classic 321#0A"
)]
#[case(
    b"base hex\n0.1 1 100 TxRq d 1 01\n0.2 1 Speed Rx d 1 01 Length = 1 ID = 256x\n",
    "200000 1 Classic 00000100#01"
)]
#[case(b";$FILEVERSION=1.3\n;$STARTTIME=25570.5\n1) 2.5 2 Rx 0123 - 1 AB\n", "129600002500 2 Classic 123#AB")]
#[case(
    b";$FILEVERSION=2.0\n;$COLUMNS=N,O,T,I,d,l,D\n1 2.5 FB 0123 Rx 1 AB\n2 3.0 EV note\n",
    "2500 1 Fd { rate_switch: true } 123#AB"
)]
#[case::tenths(b"date Wed Mar 5 02:03:09.7 pm 2025\n0.0 1 321 Rx d 0\n", "1741183389700000 1 Classic 321#")]
#[case::upper_case(
    b"DATE WED MAR 5 14:03:09 2025\nBASE DEC\n1 1 256X RX D 1 16\n",
    "1741183390000000 1 Classic 00000100#10"
)]
#[case::before_the_trigger(b"base hex\n-0.5 1 100 Rx d 1 01\n", "-500000 1 Classic 100#01")]
#[case::unpadded(b"base hex\n0 CAN1 100 Rx d 3 0 1f a\n", "0 CAN1 Classic 100#001F0A")]
#[case::title(b"Drive 7\n0 1 CF00400 Rx d 1 01\n", "0 1 Classic 0CF00400#01")]
#[case::raw_code(b"base hex\n0 1 100 Rx d F 01 02 03 04 05 06 07 08 Length = 1\n", "0 1 Classic 100#0102030405060708")]
#[case::fd_by_code(
    b"base hex\n0 1 100 Rx d 9 01 02 03 04 05 06 07 08 09 0A 0B 0C\n",
    "0 1 Fd { rate_switch: false } 100#0102030405060708090A0B0C"
)]
#[case::early_fd(
    b"base hex\n0 CANFD 1 101 Tx 1 0 d 2 2 F1 F2 Length = 2 ID = 257\n",
    "0 1 Fd { rate_switch: true } 101#F1F2"
)]
#[case::unix_stamps(b"date Wed Mar 5 14:03:09 2025\n1741183390.5 1 100 Rx d 0\n", "1741183390500000 1 Classic 100#")]
#[case::other_events(
    b"base hex\n0 Start of measurement\n0 CAN 1 Status:chip status error active\n0 1 OverloadFrame\n0 Overflow := 1\n\
      0 Li 2d Tx 2 00 f0\n0 1 J1939TP FEE3p 6 0 0 - Rx d 9 A0 0F A6 60\n0 log trigger event\n1 1 100 Rx d 0\n",
    "1000000 1 Classic 100#"
)]
#[case::nanoseconds(
    b"# drive 7\n (1741183389.123456789)  can0  100   [1]  01\n",
    "1741183389123456 can0 Classic 100#01"
)]
#[case::raw_length_code(b"(5.0) can0 100 {C} 01 02 03 04 05 06 07 08\n", "5000000 can0 Classic 100#0102030405060708")]
#[case::no_stamps(b"can0 123 [1] 01", "0 can0 Classic 123#01")]
#[case::trc_1_0(b";  Start time: 05.03.2025 14:03:09.062\n1) 5 0123 1 AB -- --\n", "1741183389067000 1 Classic 123#AB")]
#[case::trc_without_header(b"1) 2.5 Rx 0123 1 AB\n", "2500 1 Classic 123#AB")]
#[case::trc_2_without_header(b"1 2.5 dt 2 0123 rx - 1 ab\n", "2500 2 Classic 123#AB")]
#[case::trc_3(b";$FILEVERSION=3.0\n1 2.5 DT 1 123 Rx - - - - - - 1 AB\n", "2500 1 Classic 123#AB")]
#[case::trc_fd_as_data(
    b";$FILEVERSION=2.1\n1 0 DT 1 0123 Rx - 12 01 02 03 04 05 06 07 08 09 0A 0B 0C\n",
    "0 1 Fd { rate_switch: false } 123#0102030405060708090A0B0C"
)]
fn dialects(#[case] text: &[u8], #[case] frame: &str) {
    assert_eq!(read(text).unwrap(), (vec![frame.to_owned()], false));
}

#[rstest]
#[case(b"(1.0) a 123#01\n(2.0) a 123#0")]
#[case(b"(1.0) a 123#01\n\0\0\0\0")]
#[case(b"base hex\nBegin Triggerblock\n1.0 1 123 Rx d 1 01\n")]
#[case(b"base hex\n1.0 1 123 Rx d 1 01\n2.0 1 123 Rx d 2 01 4")]
#[case(b";$FILEVERSION=1.1\n1) 1.0 Rx 0123 1 01\n2) 2.0 Rx 01")]
#[case(b"base dec\n1.0 1 123 Rx d 1 1\n2.0 1 123 Rx d 1 25")]
#[case(b"base hex\n1.0 1 123 Rx d 1 01\n2.0 1 12")]
#[case(b"(1.0) a 123 [1] 01\n(2.0) a 123 [2] 01")]
fn a_cut_log_is_read_up_to_the_cut(#[case] text: &[u8]) {
    let (frames, is_cut) = read(text).unwrap();
    assert_eq!((frames.len(), is_cut), (1, true));
}

#[rstest]
#[case(b"(1.0) a 123#01\n(2.0) a 123#0\n(3.0) a 123#01\n", "line 2 has an odd number of hex digits")]
#[case(b"base hex\n1.0 1 123 Rx d 2 01\n", "line 2 states the length 2 but has 1 data byte")]
#[case(b"base hex\n1.0 1 Speed Rx d 1 01\n", "numeric id")]
#[case(b"base hex\n\0\0\0 01\n1.0 1 123 Rx d 1 01\n", "line 2")]
#[case(b"base hex\n1.0 CAN-FD 1 Rx 123 0 0 1 1 01 0 0 1000\n", "looks like a frame")]
#[case(b"base hex\n1.0 1 ErrorFrame 2.0 1 123 Rx d 0\n", "two frames")]
#[case(b"time,id,data\n0.1,123,01\n", "not a log of candump")]
#[case(b"base hex\r1.0 1 123 Rx d 1 01\r", "CR alone")]
#[case(b"(1.0) a 123#01(2.0) a 123#01\n", "`(2` where a data byte")]
#[case(b"(1.0) a 123#01 (2.0) a 123#01\n", "goes on with `(2.0)`")]
#[case(b"(1.0) a 1234#01\n", "`1234` where a CAN id")]
#[case(b"(1.0) a 123#010203040506070809\n", "9 data bytes")]
#[case(b"(1.x) a 123#01\n", "`1.x` where a time stamp")]
#[case(b"(1.0) a 123#01\na 123#01\n", "line 2 has no time stamp")]
#[case(b"a 123#01\n(1.0) a 123#01\n", "line 2 has a time stamp")]
#[case(b"(1.0) a 123 [2] 01 02 03\n", "length 2 but has 3")]
#[case(b"(1.0) a 123 [1] 01 '.' (2.0) a 123 [0]\n", "goes on with")]
#[case(b"base hex\n1.0 1 123 Rx d 1 01 02\n", "length 1 but has 2")]
#[case(b"base hex\n1.0 1 123 Rx d 16 01 02 03 04 05 06 07 08\n", "length 16 but has 8")]
#[case(b"base hex\n1.0 1 123 Rx d 2 01 G2\n", "`G2` where a data byte")]
#[case(b"base hex\n1.0 1 123 Qx d 1 01\n", "`Qx` where `Rx` or `Tx`")]
#[case(b"base hex\n1.0 1 EEC1 Rx d 1 01\n", "the name `EEC1`")]
#[case(b"base hex\n1.O 1 123 Rx d 1 01\n", "`1.O` where a time stamp")]
#[case(b"base hex\n1.0 123 Rx d 1 01\n", "looks like a frame")]
#[case(b"base hex\n1.0 1 123\n", "ends before its direction")]
#[case(b"base hex\n1.0 1 123 Rx d 0 Length = 1 2.0 1 123 Rx d 0\n", "two frames")]
#[case(b"base hex\n1.0 CANFD 1 Rx 123 0 0 9 2 01 02 0 0 1000\n", "length code 9")]
#[case(b"base oct\n", "`oct` for `base`")]
#[case(b"1.0 1 256 Rx d 1 255\n", "`base dec`")]
#[case(b";$FILEVERSION=4.0\n", "TRC version 4.0")]
#[case(b";$STARTTIME=NaN\n", "`NaN` for `$STARTTIME`")]
#[case(b";$FILEVERSION=2.0\n1 1.0 QQ 0123 Rx 1 01\n", "`QQ` where the type")]
#[case(b";$FILEVERSION=1.1\n1) 1.0 Rx 0123 1 01 02\n", "length 1 but has 2")]
fn damage_is_named(#[case] text: &[u8], #[case] message: &str) {
    let error = read(text).unwrap_err().to_string();
    assert!(error.contains(message), "{error}");
}

#[rstest]
fn utf_16_is_read(#[values("\u{FEFF}", "")] mark: &str, #[values(true, false)] is_little_endian: bool) {
    let unit = |unit: u16| if is_little_endian { unit.to_le_bytes() } else { unit.to_be_bytes() };
    let bytes: Vec<u8> = format!("{mark}(1.0) a 123#01\r\n").encode_utf16().flat_map(unit).collect();
    assert_eq!(read(&bytes).unwrap(), (vec!["1000000 a Classic 123#01".to_owned()], false));
}

#[test]
fn a_file_that_unpacks_without_end_is_refused() {
    let mut endless = Unpacked { input: io::repeat(b'\n'), allowed: 1000 };
    assert!(endless.read_to_end(&mut Vec::new()).unwrap_err().to_string().contains("250 times"));
}

/// A log read to its end: the Unix times of its data frames and its gaps, in milliseconds.
struct Summary {
    times: Vec<i64>,
    gaps: Vec<(i64, i64)>,
    clock: Clock,
    warnings: String,
}

fn summary(bytes: &[u8]) -> Summary {
    let mut log = Log::new(Cursor::new(bytes.to_vec()), bytes.len() as u64).unwrap();
    let (mut times, mut gaps) = (Vec::new(), Vec::new());
    while let Some((line, _)) = log.read().unwrap() {
        let millis = |time: Time| (log.origin() + time).as_micros() / 1000;
        if line.frame.carries_data() {
            times.push(millis(line.time));
            gaps.extend(log.omissions.gap_since.map(|since| (millis(since), millis(line.time))));
        }
    }
    Summary { times, gaps, clock: log.clock(), warnings: log.warnings().join("\n") }
}

/// In these files, `at N` is a date N seconds into 1970, and a number alone is the stamp of a frame.
#[rstest]
#[case::vector_trigger("date at 10.000|Begin Triggerblock at 30.000|20.1", &[30_100], Clock::Dated)]
#[case::python_can("date at 50.000|Begin Triggerblock at 30.000|0.0|0.1", &[30_000, 30_100], Clock::Dated)]
#[case::later_block("date at 10.000|1.0|Begin Triggerblock at 30.000|20.0", &[11_000, 30_000], Clock::Dated)]
#[case::block_starts_again("date at 10.000|1.0|Begin Triggerblock at 30.000|0.5", &[11_000, 30_500], Clock::Dated)]
#[case::joined_files("date at 10.000|1.0|date at 30.000|2.0", &[11_000, 32_000], Clock::Dated)]
#[case::relative("date at 10.000|base hex timestamps relative|1.0|0.5", &[11_000, 11_500], Clock::Dated)]
#[case::unrelated_dates("date at 50.000|Begin Triggerblock at 30.000|5.0", &[35_000], Clock::TwoDates)]
#[case::log2asc("date at 10|0.0", &[10_000], Clock::WholeSeconds)]
#[case::short_fraction("date at 10.25|0.0", &[10_250], Clock::ShortFraction)]
#[case::unreadable("date yesterday|1.0", &[1000], Clock::UnreadableDate)]
#[case::undated("base hex|1.0", &[1000], Clock::Undated)]
fn asc_times_count_from_the_right_date(#[case] sketch: &str, #[case] times: &[i64], #[case] clock: Clock) {
    let line = |part: &str| match part.split_once(" at ") {
        Some((word, seconds)) => format!("{word} Thu Jan 1 00:00:{seconds} 1970\n"),
        None if part.parse::<f64>().is_ok() => format!("{part} 1 100 Rx d 0\n"),
        None => format!("{part}\n"),
    };
    let read = summary(sketch.split('|').map(line).collect::<String>().as_bytes());
    assert_eq!((&read.times[..], read.clock), (times, clock));
}

#[rstest]
#[case::steady(&[0, 10, 10, 10], &[0, 10, 20, 30], "added up")]
#[case::jitter(&[0, 10, 11, 9, 10], &[0, 10, 21, 30, 40], "added up")]
#[case::too_few(&[0, 10, 20], &[0, 10, 20], "could also be")]
#[case::zero_based(&[0, 1, 2, 3, 3, 4, 5, 6, 7, 8, 9], &[0, 1, 2, 3, 3, 4, 5, 6, 7, 8, 9], "")]
fn differences_are_told_from_times(#[case] stamps: &[i64], #[case] times: &[i64], #[case] warning: &str) {
    let text: String = stamps.iter().map(|millis| format!(" (000.{millis:03}000)  can0  100   [0]\n")).collect();
    let read = summary(text.as_bytes());
    assert_eq!((&read.times[..], read.clock), (times, Clock::FromFirstFrame));
    assert!(read.warnings.contains(warning) && read.warnings.is_empty() == warning.is_empty(), "{}", read.warnings);
}

/// Objects by type, time in seconds and body, with no container.
fn blf(objects: &[(u32, u64, &[u8])]) -> Vec<u8> {
    let mut file = [&b"LOGG"[..], &72_u32.to_le_bytes(), &[0; 64]].concat();
    for (kind, seconds, body) in objects {
        let size = (32 + body.len() as u32).to_le_bytes();
        let stamp = (seconds * 1_000_000_000).to_le_bytes();
        file.extend(
            [&b"LOBJ\x20\0\x01\0"[..], &size, &kind.to_le_bytes(), &[2, 0, 0, 0, 0, 0, 0, 0], &stamp, body].concat(),
        );
    }
    file
}

const BLF_FRAME: &[u8] = &[1, 0, 0, 1, 0x23, 1, 0, 0, 7, 0, 0, 0, 0, 0, 0, 0];

#[rstest]
#[case::dropcount(
    b"(1.0) a 123#\nDROPCOUNT: dropped 2 CAN frames on 'b' socket (total drops 2)\n(2.0) a 123#\n(3.0) a 123#\n"
)]
#[case::overflow(b"(1.0) a 123#\n(1.5) a 20000004#0001000000000000\n(2.0) a 123#\n(3.0) a 123#\n")]
#[case::interface_down(b"(1.0) a 123#\na: interface down\n(2.0) a 123#\n")]
#[case::asc(b"base hex\n1 1 1 Rx d 0\n1 2 1 Rx d 0\n1.5 CAN 1 Status:rx queue overrun\n2 1 1 Rx d 0\n3 2 1 Rx d 0\n")]
#[case::trc_1(
    b";$FILEVERSION=1.1\n1) 1000 Rx 0123 0\n2) 1500 Warng FFFFFFFF 4 00 00 00 40 QOVERRUN\n3) 2000 Rx 0123 0\n"
)]
#[case::trc_2(b";$FILEVERSION=2.0\n1 1000 DT 0123 Rx 0\n2 1500 ST Rx 00 00 00 02\n3 2000 DT 0123 Rx 0\n")]
#[case::blf_overrun(&blf(&[(1, 1, BLF_FRAME), (91, 1, &[1, 0, 0, 0, 1, 0, 0, 0]), (1, 2, BLF_FRAME), (1, 3, BLF_FRAME)]))]
fn a_note_of_lost_frames_is_a_gap(#[case] text: &[u8]) {
    let read = summary(text);
    assert_eq!(read.gaps, [(1000, 2000)]);
    assert!(read.warnings.contains("logger lost frames"), "{}", read.warnings);
}

#[test]
fn a_loss_in_blf_lasts_from_its_beginning_to_its_end() {
    let frame = |seconds: u64| (1, seconds, BLF_FRAME);
    let read = summary(&blf(&[frame(1), (125, 1, &[0; 4]), frame(2), (126, 2, &[0; 16]), frame(3), frame(4)]));
    assert_eq!(read.gaps, [(1000, 2000), (2000, 3000)]);
}

#[rstest]
#[case::error_passive(b"(1.0) a 123#\n(1.5) a 20000004#0010000000000000\n(2.0) a 123#\n")]
#[case::bus_heavy(b";$FILEVERSION=2.0\n1 1000 DT 0123 Rx 0\n2 1500 ST Rx 00 00 00 08\n3 2000 DT 0123 Rx 0\n")]
#[case::overrun_of_lin(&blf(&[(1, 1, BLF_FRAME), (91, 1, &[5, 0, 0, 0, 1, 0, 0, 0]), (1, 2, BLF_FRAME)]))]
fn other_trouble_is_no_gap(#[case] text: &[u8]) {
    let read = summary(text);
    assert_eq!((read.times, read.gaps, read.warnings), (vec![1000, 2000], vec![], String::new()));
}

#[rstest]
#[case(b"(0.5) a 45123#81:00:12345678#1122\n(1.0) a 123#\n")]
#[case(b"(0.5) a 123 [0002] (45|81:00:12345678) 11 22\n(1.0) a 123 [0]\n")]
#[case(b"base hex\n0.5 CANXL 1 Rx XLFF 1 2\n1.0 1 123 Rx d 0\n")]
#[case(b";$FILEVERSION=3.0\n1 500 XL 1 100 Tx - 00 03 00000456 0 0 0 03\n2 1000 DT 1 123 Rx - - - - - - 0\n")]
#[case(&blf(&[(139, 0, &[0; 8]), (1, 1, BLF_FRAME)]))]
fn can_xl_is_left_out_by_name(#[case] text: &[u8]) {
    let read = summary(text);
    assert!(read.times == [1000] && read.warnings.contains("CAN XL"), "{}", read.warnings);
}
