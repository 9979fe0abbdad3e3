//! MDF4 files in layouts that no sample has, and damaged ones.

use std::io::Write;
use std::process::Command;
use std::time::{Duration, Instant};

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::mdf::{BYTES, Channel, FLOAT, Group, HEADER, START, TIME, Writer, entry, frame, unsigned};
use crate::common::{Lab, Outcome, REFERENCE_ECU, bounds, json_lines};

fn decode(bytes: &[u8]) -> Outcome {
    Lab::new().write("log.mf4", bytes).rig("decode log.mf4 --json")
}

/// Each line's milliseconds since the start, and one of its keys.
fn listed(outcome: &Outcome, key: &str) -> Vec<(i64, Value)> {
    let millis = |line: &Value| ((line["time"].as_f64().unwrap() - START) * 1e3).round() as i64;
    json_lines(&outcome.stdout).iter().map(|line| (millis(line), line[key].clone())).collect()
}

fn times(outcome: &Outcome) -> Vec<i64> {
    listed(outcome, "id").into_iter().map(|(time, _)| time).collect()
}

fn record(time: f64, values: &[u8]) -> Vec<u8> {
    [&time.to_le_bytes(), values].concat()
}

/// As a CANedge writes it: unfinalised, with each payload in a record of its own after its frame.
fn logger_file(payloads: &[&[u8]]) -> Vec<u8> {
    let mut file = Writer::new();
    let entries = file.group(Group { id: 2, flags: 1, ..Group::default() });
    let frames = file.frame_group(Group { id: 1, next: entries, ..Group::default() }, Some(entries));
    let data_group = file.data_group(1, frames, 0);
    file.leave_unfinalised(data_group);
    let mut offset = 0_u64;
    for (payload, second) in payloads.iter().zip(0..) {
        let head = frame(second.into(), 1, 0x123, payload.len() as u8, offset.to_le_bytes());
        file.bytes.extend([vec![1], head, vec![2], entry(payload)].concat());
        offset += entry(payload).len() as u64;
    }
    file.bytes
}

/// Two groups in one unsorted data group. Each record is its group and its time.
fn unsorted_file(records: &[(u8, f64)]) -> Vec<u8> {
    let mut file = Writer::new();
    let mut next = 0;
    for id in [2, 1] {
        let count = records.iter().filter(|(own, _)| *own == id).count();
        next = file.frame_group(Group { id: id.into(), count, next, ..Group::default() }, None);
    }
    let record = |(id, time): &(u8, f64)| [vec![*id, 0], frame(*time, 1, (*id).into(), 0, [0; 8])].concat();
    let data = file.block("DT", &[], &records.iter().flat_map(record).collect::<Vec<u8>>());
    file.data_group(2, next, data);
    file.bytes
}

/// Three frames, whose data `store` puts into the file.
fn sorted_file(store: impl FnOnce(&mut Writer, &[u8]) -> u64) -> Writer {
    let mut file = Writer::new();
    let group = file.frame_group(Group { count: 3, ..Group::default() }, None);
    let data_group = file.data_group(0, group, 0);
    let data = store(&mut file, &[0.0, 1.0, 2.0].map(|time| frame(time, 1, 0x123, 8, [7; 8])).concat());
    file.set_link(data_group, 2, data);
    file
}

fn plain(file: &mut Writer, data: &[u8]) -> u64 {
    file.block("DT", &[], data)
}

fn in_pieces(file: &mut Writer, data: &[u8]) -> u64 {
    let pieces = [plain(file, &data[..5]), file.packed(0, &data[5..30]), plain(file, &data[30..])];
    let (first, second) = (file.list(&pieces[..2]), file.list(&pieces[2..]));
    file.set_link(first, 0, second);
    file.block("HL", &[first], &[0; 8])
}

fn signal_file() -> Vec<u8> {
    let mut file = Writer::new();
    let texts = ["Off", "On", "Not available"].map(|text| file.text(text));
    let scale = file.conversion(1, &[0.0, 0.5], &[]);
    let state = file.conversion(7, &[0.0, 1.0], &[texts[0], texts[1], 0]);
    let speed = file.conversion(8, &[251.0, 255.0], &[texts[2], scale]);
    let array = file.block(
        "CA",
        &[0],
        &[[0, 0, 1, 0, 0, 0, 0, 0], [1, 0, 0, 0, 0, 0, 0, 0], [2, 0, 0, 0, 0, 0, 0, 0]].concat(),
    );
    let channels = [
        TIME,
        Channel { conversion: speed, unit: "km/h", invalidation_bit: Some(1), ..unsigned("Speed\\CAN1", 64, 8) },
        Channel { conversion: state, ..unsigned("State", 72, 8) },
        Channel { members: array, ..unsigned("Pair", 80, 8) },
    ];
    let records = [record(0.0, &[20, 0, 1, 2, 0]), record(0.1, &[99, 1, 3, 4, 2]), record(0.2, &[254, 2, 5, 6, 1])];
    file.signals(Group { name: "Truck", invalidation_bytes: 1, ..Group::default() }, &channels, &records);
    let raster = file.conversion(1, &[0.05, 0.1], &[]);
    let channels = [Channel { kind: 3, conversion: raster, ..unsigned("time", 0, 0) }, unsigned("State", 0, 8)];
    file.signals(Group::default(), &channels, &[vec![8], vec![9]]);
    file.bytes
}

#[test]
fn a_logger_that_loses_power_is_read_up_to_the_cut() {
    let whole = logger_file(&[b"\x01", b"", &[0xAB; 12]]);
    let expected = [(0, json!("01")), (1000, json!("")), (2000, json!("AB".repeat(12)))];
    let outcome = decode(&whole).exits(0);
    assert_eq!((listed(&outcome, "data"), outcome.stderr), (expected.to_vec(), String::new()));
    // The last frame and its payload take 40 bytes.
    for lost in [1, 12, 16, 17, 18, 39] {
        let outcome = decode(&whole[..whole.len() - lost]).exits(0);
        let outcome = outcome.says(if lost <= 17 { "frames whose data is not in the file" } else { "is truncated" });
        assert_eq!(listed(&outcome, "data"), expected[..2]);
    }
    let padded = decode(&[&whole[..], &[0; 100]].concat()).exits(0).says("is truncated at frame 3");
    assert_eq!(listed(&padded, "data"), expected);
    decode(&[&whole[..], &[9; 100]].concat()).exits(2).says("after record 6, data group 1 has the record id 9");
}

#[test]
fn an_unfinished_block_ends_where_the_next_block_begins() {
    let mut file = sorted_file(|file, data| {
        let at = plain(file, &[]);
        file.bytes.extend(data);
        file.text("a comment that is longer than a record");
        at
    });
    file.put(60, &[0x04]);
    assert_eq!(times(&decode(&file.bytes).exits(0)), [0, 1000, 2000]);
}

#[rstest]
#[case::a_little(&[(1, 1.0), (2, 0.01), (1, 0.5), (2, 3.0), (1, 1.5)], &[10, 500, 1000, 1500, 3000])]
#[case::in_batches(&[(1, 0.0), (1, 30.0), (1, 60.0), (2, 1.0), (2, 59.0), (1, 59.5)], &[0, 1000, 30_000, 59_000, 59_500, 60_000])]
fn records_come_in_the_order_of_time(#[case] records: &[(u8, f64)], #[case] expected: &[i64]) {
    let outcome = decode(&unsorted_file(records)).exits(0);
    assert_eq!((times(&outcome), outcome.stderr), (expected.to_vec(), String::new()));
}

#[test]
fn a_clock_that_steps_back_is_not_hidden_by_sorting() {
    let bytes = unsorted_file(&[(1, 9.0), (1, 10.0), (1, 7.5), (1, 9.5)]);
    assert_eq!(times(&decode(&bytes).exits(0).says("goes back in time by 2.5 s")), [9000, 10_000, 7500, 9500]);
    let line = format!("judge sequences/stationary_target.toml --ecu {REFERENCE_ECU} --log vehicle=log.mf4");
    Lab::new().write("log.mf4", bytes).make(&line).exits(2).says("its time goes back by 2.5 s at frame 3");
}

#[test]
fn a_record_may_straddle_the_pieces_of_a_list() {
    assert_eq!(times(&decode(&sorted_file(in_pieces).bytes).exits(0)), [0, 1000, 2000]);
}

#[test]
fn a_finalised_file_that_lacks_records_says_so() {
    let whole = sorted_file(plain).bytes;
    assert_eq!(times(&decode(&whole[..whole.len() - 22]).exits(0).says("is truncated at frame 2")), [0, 1000]);
    let short = sorted_file(|file, data| plain(file, &data[..44]));
    decode(&short.bytes).exits(0).says("has 2 records in the group `group1`, but states 3");
}

#[rstest]
#[case::utc_with_a_zone(2, 0)]
#[case::local_with_no_zone(1, 0)]
#[case::local_with_a_zone(3, -7_200_000)]
fn the_start_is_taken_in_utc(#[case] flags: u8, #[case] first: i64) {
    let mut file = sorted_file(plain);
    file.put(HEADER + 72 + 8, &[60, 0, 60, 0, flags]);
    assert_eq!(times(&decode(&file.bytes).exits(0))[0], first);
}

#[test]
fn a_payload_may_have_its_length_in_another_channel() {
    let mut file = Writer::new();
    let length = file.channels(&[unsigned("CAN_DataFrame.DataLength", 96, 8)], 0);
    let payload =
        Channel { kind: 5, data_type: BYTES, signal_data: length, ..unsigned("CAN_DataFrame.DataBytes", 104, 96) };
    let channels = file.channels(&[TIME, unsigned("CAN_DataFrame.ID", 64, 32), payload], length);
    let group = file.group(Group { name: "CAN2", channels, count: 2, data_bytes: 25, ..Group::default() });
    let with = |time, id: u32, length| record(time, &[&id.to_le_bytes()[..], &[length], &[0xEE; 12]].concat());
    let data = plain(&mut file, &[with(0.0, 0x8000_0001, 2), with(1.0, 0x7FF, 12)].concat());
    file.data_group(0, group, data);
    let outcome = Lab::new().write("log.mf4", file.bytes).rig("decode log.mf4 --channel 2").exits(0);
    outcome.says(" 00000001  EEEE\n").says(&format!(" 7FF  {}\n", "EE".repeat(12)));
}

#[test]
fn a_frame_that_is_marked_invalid_is_counted() {
    let mut file = Writer::new();
    let group = file.frame_group(Group { count: 2, invalidation_bytes: 1, ..Group::default() }, None);
    let data = plain(&mut file, &[frame(0.0, 1, 1, 0, [0; 8]), vec![1], frame(1.0, 1, 1, 0, [0; 8]), vec![0]].concat());
    file.data_group(0, group, data);
    assert_eq!(times(&decode(&file.bytes).exits(0).says("marked as invalid, which are left out: 1 in all")), [1000]);
}

#[test]
fn signals_are_listed_by_time_with_their_texts() {
    let expected = [
        (0, json!({ "Speed\\CAN1": 10.0, "State": "Off", "Pair[0]": 1, "Pair[1]": 2 })),
        (50, json!({ "State": 8 })),
        (100, json!({ "Speed\\CAN1": null, "State": "On", "Pair[0]": 3, "Pair[1]": 4 })),
        (150, json!({ "State": 9 })),
        (200, json!({ "Speed\\CAN1": "Not available", "State": 2, "Pair[0]": 5, "Pair[1]": 6 })),
    ];
    assert_eq!(listed(&decode(&signal_file()).exits(0), "signals"), expected);
    let lab = Lab::new();
    lab.write("log.mf4", signal_file());
    lab.rig("decode log.mf4").exits(0).says("Truck         Speed\\CAN1=10 km/h, State=\"Off\"").says("=unknown");
    assert_eq!(times(&lab.rig("decode log.mf4 --json --channel group2").exits(0)), [50, 150]);
    lab.rig("decode log.mf4 --channel Stat").exits(2).says("did you mean `State`?");
}

fn damaged(change: impl FnOnce(&mut Writer)) -> Vec<u8> {
    let mut file = sorted_file(plain);
    change(&mut file);
    file.bytes
}

fn first(file: &Writer, kind: &str) -> u64 {
    file.bytes.windows(4).position(|word| word == format!("##{kind}").as_bytes()).unwrap() as u64
}

fn looped(kind: &str) -> Vec<u8> {
    let mut file = sorted_file(in_pieces);
    let block = first(&file, kind);
    file.set_link(block, 0, block);
    file.bytes
}

fn claiming(size: u64) -> Vec<u8> {
    let mut file = sorted_file(|file, data| file.packed(0, data));
    file.put(first(&file, "DZ") + 32, &size.to_le_bytes());
    file.bytes
}

fn looped_conversion() -> Vec<u8> {
    let mut file = Writer::new();
    let conversion = file.conversion(7, &[], &[0]);
    file.set_link(conversion, 4, conversion);
    file.signals(Group::default(), &[TIME, Channel { conversion, ..unsigned("a", 64, 8) }], &[record(0.0, &[0])]);
    file.bytes
}

/// Each group has 60 MiB of zeros in one block.
fn bomb() -> Vec<u8> {
    let (mut file, mut packed) = (Writer::new(), Writer::new());
    let at = packed.packed(0, &vec![0; 60 << 20]) as usize;
    for _ in 0..5 {
        let channels = file.channels(&[TIME, unsigned("a", 64, 8)], 0);
        let group = file.group(Group { channels, count: 60, data_bytes: 1 << 20, ..Group::default() });
        let data = file.block("DZ", &[], &packed.bytes[at + 24..]);
        file.data_group(0, group, data);
    }
    file.bytes
}

fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

#[rstest]
#[case::mdf_3(damaged(|file| file.put(28, &330_u16.to_le_bytes())), "it is MDF 3.30, not MDF 4; convert it")]
#[case::wrapped(b"Generic File\0\0\x01".to_vec(), "convert it to MF4")]
#[case::gzip(gzipped(&signal_file()), "unpack it into a file first")]
#[case::zstandard(sorted_file(|file, data| file.packed(2, data)).bytes, "compressed with Zstandard; save")]
#[case::lz4(sorted_file(|file, data| file.packed(5, data)).bytes, "compressed with LZ4; save")]
#[case::columns(sorted_file(|file, _| file.block("LD", &[0], &[0; 8])).bytes, "column storage of MDF 4.2; save")]
#[case::data_group_loop(looped("DG"), "is linked twice")]
#[case::group_loop(looped("CG"), "is linked twice")]
#[case::channel_loop(looped("CN"), "is linked twice")]
#[case::list_loop(looped("DL"), "a list of data blocks that loops")]
#[case::list_header_loop(looped("HL"), "a list of data blocks that loops")]
#[case::conversion_loop(looped_conversion(), "is in a loop")]
#[case::huge_claim(claiming(1 << 40), "more than the limit of 64 MiB")]
#[case::large_claim(claiming(1 << 20), "states sizes that it cannot have")]
#[case::small_claim(claiming(44), "does not unpack to its stated size")]
#[case::bomb(bomb(), "more than the limit of 256 MiB")]
#[case::huge_block(damaged(|file| file.put(first(file, "CN") + 12, &[1])), "larger than the limit of 4 MiB")]
#[case::stray_link(damaged(|file| file.set_link(HEADER, 0, 8)), "a link leads to byte 8, where no block begins")]
#[case::cut_description(damaged(|file| file.bytes.truncate(400)), "it is truncated or damaged: it ends at byte 400")]
#[case::short_record(damaged(|file| file.put(first(file, "CG") + 96, &[16])), "`CAN_DataFrame.DataBytes` lies outside its record")]
#[case::no_time(unsorted_file(&[(1, 0.0), (1, f64::NAN)]), "record 2 of the group `group1` has no valid time")]
#[case::odd_length(logger_file(&[&[0; 9]]), "has 9 bytes of data, which no CAN frame has")]
fn what_cannot_be_read_is_refused_by_name(#[case] bytes: Vec<u8>, #[case] message: &str) {
    decode(&bytes).exits(2).says(message);
}

/// Valid files with a few bytes, links or sizes changed.
fn mutants(count: usize) -> impl Iterator<Item = Vec<u8>> {
    let seeds = [
        logger_file(&[b"abc", &[1; 12], b"", &[2; 8]]),
        unsorted_file(&[(1, 5.0), (2, 0.0), (1, 4.5), (2, 9.0)]),
        sorted_file(in_pieces).bytes,
        signal_file(),
    ];
    let mut random = fastrand::Rng::with_seed(12);
    (0..count).map(move |number| {
        let mut bytes = seeds[number % seeds.len()].clone();
        let blocks: Vec<usize> = (0..bytes.len() - 8).step_by(8).filter(|at| bytes[*at..].starts_with(b"##")).collect();
        for _ in 0..random.usize(1..=3) {
            let word = random.usize(..bytes.len() / 8) * 8;
            let link = *random.choice(&blocks).unwrap() as u64;
            let any = random.u64(..);
            let odd = random.choice([0, 1, u64::MAX, u32::MAX.into(), 1 << 31, 1 << 62, any]).unwrap();
            match random.u8(..4) {
                0 => bytes[word..word + 8].copy_from_slice(&link.to_le_bytes()),
                1 => bytes[word..word + 8].copy_from_slice(&odd.to_le_bytes()),
                2 => bytes[word + random.usize(..4)] = random.u8(..17),
                _ => bytes[word + random.usize(..8)] = random.u8(..),
            }
        }
        bytes.truncate(if random.u8(..10) == 0 { random.usize(..bytes.len()) } else { bytes.len() });
        bytes
    })
}

#[test]
fn no_damage_makes_a_reader_panic_or_hang() {
    let (_, read) = hil_rig::internals::FUZZ_TARGETS.iter().find(|(name, _)| *name == "mdf").unwrap();
    for (number, bytes) in mutants(30_000).enumerate() {
        let began = Instant::now();
        read(&bytes);
        assert!(began.elapsed() < Duration::from_secs(5), "mutant {number}");
    }
}

#[test]
fn no_damage_makes_decode_take_much_memory() {
    let (lab, mut codes) = (Lab::new(), [0; 3]);
    for (number, bytes) in mutants(300).enumerate() {
        let mut limited = Command::new("sh");
        limited.args(["-c", "ulimit -d 65536 && exec \"$0\" decode \"$1\"", env!("CARGO_BIN_EXE_rig")]);
        let output = limited.arg(lab.write("log.mf4", bytes).path("log.mf4")).output().unwrap();
        let code = output.status.code().filter(|code| [0, 2].contains(code));
        codes[code.unwrap_or_else(|| panic!("mutant {number}: {output:?}")) as usize] += 1;
    }
    assert!(codes[0] > 30 && codes[2] > 30, "{codes:?}");
}

/// An ECU file with one bus of signals, and a test that has these checks.
fn bind(lab: &Lab, signals: &str, checks: &[&str]) {
    let ecu = lab.read(REFERENCE_ECU);
    let start = ecu.split_once("[bus.vehicle]").unwrap().0;
    lab.write("ecu.toml", format!("{start}[bus.rec]\n[signals]\n{signals}"));
    let checks: String = checks.iter().map(|check| format!("[[test.check]]\ntitle = 'own'\n{check}\n")).collect();
    lab.write(
        "own.toml",
        format!("format = 1\ntitle = 'Own'\n[[test]]\ntitle = 'Own'\nsystem = 'aebs'\nsteps = []\n{checks}"),
    );
}

const JUDGE: &str = "judge own.toml --ecu ecu.toml --log rec=log.mf4";

#[rstest]
#[case("vehicle_speed = 'rec.Sped'", "the log of `rec` has no channel `Sped`")]
#[case("own = 'rec.Truck.Stat'", "did you mean `Truck.State`?")]
#[case("own = 'rec.State'", "name the group too: `rec.Truck.State` or `rec.group2.State`")]
#[case("target1_range = 'rec.Speed'", "must be a length, but its unit is \"km/h\"")]
#[case("own = { can = 'rec.Truck.State', on = 'Onn' }", "did you mean `On`?")]
#[case("own = { can = 'rec.Speed', on = 'Not available' }", "stands for several values of `Speed`")]
#[case("own = { can = 'rec.group2.State', only_if = { Speed = 1 } }", "the group `group2` has no channel `Speed`")]
#[case("[objects.radar]\nbus = 'rec'\nslots = 'Truck'", "is a file of signals, and has no messages")]
#[case("[bus.other]", "bus `other` has no `dbc`: no log is given for this bus")]
fn a_wrong_binding_is_refused(#[case] signals: &str, #[case] message: &str) {
    let lab = Lab::new();
    bind(&lab, signals, &["expect = 'ignition'"]);
    lab.write("log.mf4", signal_file()).make(JUDGE).exits(2).says(message);
}

#[test]
fn a_file_must_fit_its_bus() {
    let lab = Lab::new();
    bind(&lab, "", &["expect = 'ignition'"]);
    lab.write("log.mf4", "(1.0) can0 123#\n").make(JUDGE).exits(2).says("log.mf4 is not an MDF4 file of signals");
    let line = format!("judge sequences/stationary_target.toml --ecu {REFERENCE_ECU} --log vehicle=log.mf4");
    lab.write("log.mf4", signal_file()).make(&line).exits(2).says("it holds signals and no CAN frames");
    lab.append(REFERENCE_ECU, "[bus.rec]")
        .rig("check sequences/power_on.toml --rig rigs/simulated.toml")
        .exits(2)
        .says("only `rig judge`");
}

/// Ten seconds of a speed, a warning that is off, and a mode. From 4 s to 6 s, these invalidation bits are set.
fn drive(invalid: u8) -> Vec<u8> {
    let mut file = Writer::new();
    let channels = [
        TIME,
        Channel { data_type: FLOAT, unit: "km/h", invalidation_bit: Some(0), ..unsigned("Speed", 64, 32) },
        Channel { data_type: FLOAT, invalidation_bit: Some(1), ..unsigned("Warning", 96, 32) },
        Channel { invalidation_bit: Some(2), ..unsigned("Mode", 128, 8) },
    ];
    let sample = |tick: u32| {
        let bits = if (40..60).contains(&tick) { invalid } else { 0 };
        record(f64::from(tick) / 10.0, &[&(-72_f32).to_le_bytes()[..], &(-0_f32).to_le_bytes(), &[0, bits]].concat())
    };
    file.signals(
        Group { invalidation_bytes: 1, ..Group::default() },
        &channels,
        &(0..100).map(sample).collect::<Vec<_>>(),
    );
    file.bytes
}

#[rstest]
#[case(0, ["pass", "pass", "pass"])]
#[case(1, ["inconclusive", "pass", "inconclusive"])]
#[case(2, ["pass", "inconclusive", "pass"])]
#[case(4, ["pass", "pass", "inconclusive"])]
fn an_invalid_value_is_unknown(#[case] invalid: u8, #[case] verdicts: [&str; 3]) {
    let lab = Lab::new();
    let signals = "vehicle_speed = { can = 'rec.Speed', negate = true }\naebs_warning_acoustic = 'rec.Warning'\n\
        gated = { can = 'rec.Speed', only_if = { Mode = 0 } }";
    let checks = [
        "measure = 'at(vehicle_speed, end - 5s)'\nat_most = '73 km/h'",
        "never = 'aebs_warning_acoustic'\nafter = 'end - 8s'\nuntil = 'end - 2s'",
        "measure = 'at(gated, end - 5s)'\nat_most = '1 km/h'",
    ];
    bind(&lab, signals, &checks);
    let outcome = lab.write("log.mf4", drive(invalid)).make(JUDGE).exits(if invalid == 0 { 0 } else { 3 });
    let found: Vec<Value> = outcome.checks().iter().map(|check| check["verdict"].clone()).collect();
    assert_eq!(found, verdicts, "{}", outcome.stdout);
    if invalid == 0 {
        assert!((bounds(&outcome.checks()[0]).0 - 72.0).abs() < 0.01, "{}", outcome.checks()[0]);
    }
    std::fs::remove_file(lab.path("log.mf4")).unwrap();
    lab.rig(&format!("verify {}", outcome.out.display())).exits(0);
}
