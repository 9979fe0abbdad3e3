//! `rig init --log`: what is learned from a made-up recording is then sent, and judged from the frames.

use rstest::rstest;

use crate::common::{Lab, own_sequence};
use crate::makers::{self, MAKERS, VIRTUAL_BENCH, get, log_line, put};

type Frames = Vec<(f64, String, String, bool)>;

/// In km/h. It never exceeds 50.
fn speed(seconds: f64) -> f64 {
    30.0 + 20.0 * (seconds / 2.0).sin()
}

fn recording(mut lines: Vec<String>) -> String {
    lines.sort();
    lines.concat()
}

fn learn(database: &str, log: &str, more: &str) -> (Lab, toml::Table) {
    let lab = Lab::new();
    lab.write("vehicle.dbc", database).write("drive.log", log);
    lab.rig(&format!("init lab --dbc vehicle.dbc --log vehicle=drive.log {more}")).exits(0);
    let file: toml::Table = lab.read("lab/ecu.toml").parse().unwrap();
    let messages = file["bus"]["vehicle"]["message"].as_table().unwrap().clone();
    (lab, messages)
}

/// To 80 km/h, which no recording here has.
fn drive(lab: &Lab) -> Frames {
    lab.write("lab/virtual.toml", VIRTUAL_BENCH);
    lab.write(
        "own.toml",
        own_sequence("{ drive = '80 km/h' }, { wait = '2s' }", "after = 'ready'\nexpect = 'ignition'"),
    );
    lab.run("own.toml --rig lab/virtual.toml").exits(0).frames("own/aebs", "vehicle")
}

fn last(frames: &Frames, id: u32) -> Vec<u8> {
    makers::sent(frames, id).1.pop().unwrap_or_else(|| panic!("{id:X} was not sent"))
}

#[rstest]
fn every_makers_rule_is_learned_back(#[values(1, 2)] seed: u64, #[values(true, false)] has_guards: bool) {
    let mut random = fastrand::Rng::with_seed(seed);
    let (secrets, mut lines) = (makers::secrets(&mut random), Vec::new());
    for (maker, own) in MAKERS.iter().zip(&secrets) {
        let mut data: Vec<u8> = (0..maker.length).map(|_| random.u8(..)).collect();
        let mut count = random.u8(..4);
        for step in 0..500 {
            let time = f64::from(step) * 0.02 + random.f64() * 0.001;
            data[random.usize(..maker.length)] ^= if random.u8(..) < 40 { 1 << random.u8(..8) } else { 0 };
            put(&mut data, (32, 16), (speed(time) * 100.0) as u32);
            count = maker.next(count);
            maker.seal(own, &mut data, count);
            // Loggers lose frames.
            lines.extend((random.u8(..) > 2).then(|| log_line(time, own.id, &data)));
        }
    }
    let (lab, _) = learn(&makers::database(&secrets, "Car", has_guards), &recording(lines), "--node Adas");
    let (draft, frames) = (lab.read("lab/ecu.toml"), drive(&lab));
    for (maker, own) in MAKERS.iter().zip(&secrets) {
        let table = draft.split("\n\n").find(|table| table.contains(&format!(".{}]", maker.name))).unwrap();
        let (_, payloads) = makers::sent(&frames, own.id);
        assert!(table.contains("Checksum, sure") && table.contains("cycle = \"20 ms\""), "{table}");
        assert!(payloads.len() > 300 && maker.accepts(own, &payloads[1..]), "{table}");
        assert_eq!(get(&last(&frames, own.id), (32, 16)), 8000, "{table}");
    }
}

#[rstest]
fn nothing_is_learned_from_random_bytes(#[values(1, 2)] seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let secrets = makers::secrets(&mut random);
    let named =
        makers::database(&secrets, "Car", true).replace("SG_ A ", "SG_ Checksum ").replace("SG_ B0", "SG_ Counter");
    let known = secrets.iter().zip(&MAKERS).map(|(own, maker)| (own.id, maker.length));
    let mut lines = Vec::new();
    for (id, length) in known.chain((1..9).map(|id| (id, id as usize))) {
        let count = random.choice([6, 13, 40, 300]).unwrap();
        for step in 0..count {
            let data: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
            lines.push(log_line(f64::from(step) * 6.0 / f64::from(count), id, &data));
        }
    }
    let (lab, messages) = learn(&named, &recording(lines), "--node Adas");
    assert_eq!(messages.len(), MAKERS.len() + 8);
    for (name, table) in &messages {
        assert!(["protection", "counter", "formulas"].iter().all(|key| table.get(key).is_none()), "{name}: {table}");
    }
    assert!(lab.read("lab/ecu.toml").contains("CHECK: Checksum seems to be a checksum, and no rule predicts it"));
}

const CAR: &str = "VERSION \"\"\nBU_: Car Adas
BO_ 256 Motion: 8 Car
 SG_ VehicleSpeed : 0|16@1+ (0.01,0) [0|0] \"km/h\" Adas
 SG_ Left : 16|12@1+ (0.02,0) [0|0] \"m/s\" Adas
 SG_ Shaft : 32|16@1+ (0.25,0) [0|0] \"rpm\" Adas
 SG_ Pulses : 48|8@1+ (1,0) [0|0] \"\" Adas
 SG_ Brake : 56|2@1+ (1,0) [0|0] \"\" Adas
BO_ 257 Engine: 8 Car
 SG_ Rpm : 0|16@1+ (1,0) [0|0] \"rpm\" Adas
 SG_ Water : 16|8@1+ (1,-40) [0|0] \"degC\" Adas
 SG_ First : 24|4@1+ (1,0) [0|0] \"\" Adas
 SG_ Second : 32|2@1+ (1,0) [0|0] \"\" Adas
 SG_ Checksum : 56|8@1+ (1,0) [0|0] \"\" Adas
BO_ 258 Door: 1 Car
 SG_ Open : 0|1@1+ (1,0) [0|0] \"\" Adas
BO_ 259 Lamps: 1 Adas
 SG_ Failure : 0|1@1+ (1,0) [0|0] \"\" Car
BO_ 260 Pages: 2 Car
 SG_ Page M : 0|2@1+ (1,0) [0|0] \"\" Adas
 SG_ One m0 : 8|8@1+ (1,0) [0|0] \"\" Adas
 SG_ Two m1 : 8|8@1+ (1,0) [0|0] \"\" Adas
BO_ 261 Absent: 1 Car
BA_DEF_ BO_ \"GenMsgCycleTime\" INT 0 65535;
BA_ \"GenMsgCycleTime\" BO_ 258 10;
BA_ \"GenMsgCycleTime\" BO_ 261 10;
";

/// It stands with its brake on for 25 s, and drives for 20 s. `checksum` is that of Engine, by the frame's number.
fn car(checksum: impl Fn(u32, &[u8]) -> u8) -> String {
    let (mut lines, mut metres) = (Vec::new(), 0.0);
    for step in 0..900 {
        let time = f64::from(step) * 0.05;
        let kmh = if time < 25.0 { 0.0 } else { 25.0 - 25.0 * ((time - 25.0) / 2.0).cos() };
        metres += kmh / 3.6 * 0.05;
        let (mut motion, mut engine) = ([0; 8], [0; 8]);
        let values = [(0, 16, kmh * 100.0), (16, 12, kmh / 3.6 * 50.0), (32, 16, kmh * 88.0), (48, 8, metres * 20.0)];
        values.into_iter().for_each(|(start, length, value)| put(&mut motion, (start, length), value.round() as u32));
        motion[7] = 0xA0 | u8::from(kmh == 0.0);
        put(&mut engine, (0, 16), (kmh * 30.0).max(600.0) as u32);
        engine[2..5].copy_from_slice(&[130, (step % 16) as u8, (step % 4) as u8]);
        engine[7] = checksum(step, &engine);
        lines.extend([log_line(time, 256, &motion), log_line(time, 257, &engine), log_line(time, 259, &[0])]);
        lines.push(log_line(time, 260, [[0, 7], [1, 9]][step as usize % 2].as_slice()));
        lines.extend((step % 4 == 0).then(|| log_line(time, 0x1234_5678, &[[1, 9, 4][step as usize % 3], 0xCA, 0xFE])));
    }
    lines.extend([1.3, 1.9, 8.4, 20.1, 20.6, 33.33, 41.0].map(|time| log_line(time, 258, &[1])));
    recording(lines)
}

fn xor(data: &[u8]) -> u8 {
    data[..7].iter().fold(0, |total, byte| total ^ byte)
}

#[test]
fn a_car_is_sent_as_it_was_recorded_at_a_speed_that_it_never_had() {
    let (lab, messages) = learn(CAR, &car(|_, data| xor(data)), "--node Adas");
    let frames = drive(&lab);
    let (times, motions) = makers::sent(&frames, 256);
    let (motion, engine) = (last(&frames, 256), last(&frames, 257));
    assert_eq!([(0, 16), (16, 12), (32, 16)].map(|field| get(&motion, field)), [8000, 1111, 7040]);
    assert!((22..=23).contains(&motion[6].wrapping_sub(motions[motions.len() - 2][6])), "20 pulses in a metre");
    assert_eq!(motion[7], 0xA0, "the brake is as while driving, and the bits of no signal are kept");
    assert!((times[20] - times[10] - 0.5).abs() < 1e-3);
    let engines = makers::sent(&frames, 257).1;
    assert!(get(&engine, (0, 16)).abs_diff(2400) <= 2 && get(&engines[0], (0, 16)) == 600 && engine[2] == 130);
    assert!(engines.iter().all(|data| data[7] == xor(data) && data[4] == data[3] % 4));
    assert!(engines.windows(2).all(|pair| pair[1][3] == (pair[0][3] + 1) % 16));
    assert_eq!(makers::sent(&frames, 260).1[..2], [[0, 7], [1, 9]]);
    let mut unknown = makers::sent(&frames, 0x1234_5678).1[..3].to_vec();
    unknown.sort();
    assert_eq!(unknown, [[1, 0xCA, 0xFE], [4, 0xCA, 0xFE], [9, 0xCA, 0xFE]]);
    assert_eq!([258, 259, 261].map(|id| makers::sent(&frames, id).0.len()), [0; 3]);
    assert_eq!(messages["Door"]["event"].as_bool(), Some(true));
}

#[test]
fn cycles_are_told_from_events_through_jitter_losses_and_bursts() {
    let (mut random, mut lines) = (fastrand::Rng::with_seed(3), Vec::new());
    for step in 0..3000 {
        let time = f64::from(step) * 0.02;
        lines.push(log_line(time + random.f64() * 0.008, 256, &[0; 8]));
        lines.extend((random.u8(..) > 12).then(|| log_line(time, 1, &[0])));
        lines.extend((step % 50 == 0 || random.u8(..) == 0).then(|| log_line(time, 2, &[0])));
        lines.extend((step < 300).then(|| log_line(time, 3, &[0])));
        lines.extend(
            (0..4).filter(|_| step % 5 == 0).map(|page| log_line(time + f64::from(page) * 3e-4, 4, &[page, !page])),
        );
    }
    let events = 0x200_u32..0x220;
    for id in events.clone() {
        lines.extend((0..random.u32(5..200)).map(|_| log_line(random.f64() * 60.0, id, &[0])).collect::<Vec<_>>());
    }
    let (lab, messages) = learn(CAR, &recording(lines), "--node Adas");
    let cycles = ["Motion", "id_001", "id_002", "id_004"].map(|name| messages[name]["cycle"].as_str().unwrap());
    assert_eq!(cycles, ["20 ms", "20 ms", "1000 ms", "25 ms"]);
    assert_eq!(messages["id_004"]["data"].as_array().unwrap().len(), 4);
    for name in events.map(|id| format!("id_{id:03X}")).chain(["id_003".to_owned()]) {
        assert_eq!(messages[&name].get("send"), Some(&false.into()), "{name}: {}", messages[&name]);
    }
    assert!(lab.read("lab/ecu.toml").contains("only at times or on events"));
}

#[test]
fn whole_seconds_as_time_stamps_and_units_in_words_will_do() {
    let coarse = |line: &str| format!("{}.000000{}\n", &line[..11], &line[18..]);
    let log: String = car(|_, data| xor(data)).lines().map(coarse).collect();
    let (lab, messages) =
        learn(&CAR.replace("km/h", "Unit_KiloMeterPerHour").replace("m/s", "metres per second"), &log, "--node Adas");
    let cycle: f64 = messages["Engine"]["cycle"].as_str().unwrap().trim_end_matches(" ms").parse().unwrap();
    assert!((cycle - 50.0).abs() < 0.5, "{cycle}");
    assert_eq!([(0, 16), (16, 12)].map(|field| get(&last(&drive(&lab), 256), field)), [8000, 1111]);
}

#[test]
fn a_rule_that_misses_one_held_out_frame_is_not_taken() {
    let lab = Lab::new();
    lab.write("vehicle.dbc", CAR).write("drive.log", car(|step, data| xor(data) ^ u8::from(step == 880)));
    let outcome = lab.rig("init lab --dbc vehicle.dbc --node Adas --log drive.log").exits(0);
    outcome.says("No rule predicts").says("Engine.Checksum").says("Engine.Rpm").says("Absent");
    assert!(!lab.read("lab/ecu.toml").contains("protection ="));
    let engines = makers::sent(&drive(&lab), 257).1;
    assert!(engines.iter().all(|data| data[7] == xor(data)), "recorded frames are replayed whole");
}

const TRUCK: &str = "VERSION \"\"\nBU_:
BO_ 2566844926 Cruise: 8 Vector__XXX
 SG_ SpeedCounter : 56|4@1+ (1,0) [0|0] \"\" Vector__XXX
 SG_ Kmh : 8|16@1+ (0.00390625,0) [0|250.996] \"km/h\" Vector__XXX
BO_ 2349137662 Demand: 8 Vector__XXX
 SG_ Acceleration : 0|16@1+ (0.00048828125,-15.687) [0|0] \"m/s2\" Vector__XXX
";

#[rstest]
fn a_truck_has_its_addresses_and_not_the_ecus_frames(#[values("", "--node Adas", "--node 0xA0")] node: &str) {
    let mut lines = Vec::new();
    for step in 0..100 {
        let time = f64::from(step) * 0.1;
        let mut cruise = [0xFF; 8];
        lines.push(log_line(time, 0x18FE_F121, &cruise));
        put(&mut cruise, (8, 16), (speed(time) * 256.0) as u32);
        lines.extend([0x0CFE_F117, 0x18FE_F100].map(|id| log_line(time, id, &cruise)));
        let others = [0x0CF0_2FA0, 0x0C04_0BA0, 0x18FF_10A0, 0x18FF_1021, 0x1CEB_FF00];
        lines.extend(others.map(|id| log_line(time, id, &[0x7F; 8])));
    }
    let (lab, _) = learn(TRUCK, &recording(lines), node);
    assert!(lab.read("lab/ecu.toml").contains("aebs_brake_demand = { can = \"vehicle.Demand.Acceleration\""));
    let frames = drive(&lab);
    let speeds = [0x18FE_F100, 0x0CFE_F117, 0x18FE_F121].map(|id| get(&last(&frames, id), (8, 16)));
    assert_eq!(speeds, [80 * 256, 80 * 256, 0xFFFF]);
    assert_eq!(last(&frames, 0x18FF_1021), [0x7F; 8]);
    assert!(frames.iter().all(|(_, id, _, is_sent)| !(*is_sent && (id.ends_with("A0") || id.starts_with("1CEB")))));
}

#[rstest]
fn without_a_log_or_any_node_the_pgn_binds_the_speed(#[values("", "--node Adas")] node: &str) {
    let lab = Lab::new();
    lab.write("vehicle.dbc", TRUCK).rig(&format!("init lab --dbc vehicle.dbc {node}")).exits(0);
    let frames = drive(&lab);
    assert_eq!(get(&last(&frames, 0x18FE_F100), (8, 16)), 80 * 256);
    assert!(lab.read("lab/ecu.toml").contains("aebs_brake_demand = { can = \"vehicle.Demand.Acceleration\""));
}

#[test]
fn no_counter_or_flag_is_proposed_as_a_speed() {
    let signals =
        ["WHL_SPD_AliveCounter_LSB : 0|8", "WheelSpeedCrc : 8|8", "WheelSpeedValid : 16|1", "WHL_SPD_FL : 24|14"];
    let signals: String = signals.iter().map(|signal| format!(" SG_ {signal}@1+ (1,0) [0|0] \"\" Adas\n")).collect();
    let lab = Lab::new();
    lab.write("car.dbc", format!("VERSION \"\"\nBU_: Car Adas\nBO_ 1 Wheels: 8 Car\n{signals}"));
    lab.rig("init lab --dbc car.dbc --node Adas").exits(0);
    let draft = lab.read("lab/ecu.toml");
    let proposed: Vec<&str> = draft.lines().filter(|line| line.contains("vehicle_speed")).collect();
    assert_eq!(proposed, ["# vehicle_speed = \"car.Wheels.WHL_SPD_FL\""]);
}

#[rstest]
#[case("--log drive.log", "`--node` is missing")]
#[case("--node 0xFE", "is not a J1939 source address")]
#[case("--node Adas --log vehicel=drive.log", "did you mean `vehicle`?")]
#[case("--node Adas --log vehicle=none.log", "cannot read none.log")]
#[case("--node Adas --log vehicle=vehicle.dbc", "it is not a log")]
#[case("--node Adas --log vehicle=other.log", "has no message of the bus `vehicle`")]
#[case("--node Adas --log vehicle=twice.log", "several channels")]
#[case("--node Adas --log drive.log --channel vehicle=can1", "has no channel `can1`")]
#[case("--node Adas --log drive.log --speed Motion.VehicleSped", "vehicle.Motion.VehicleSpeed")]
fn what_cannot_be_learned_from_is_refused_and_nothing_is_written(#[case] arguments: &str, #[case] shown: &str) {
    let (lab, log) = (Lab::new(), car(|_, _| 0));
    lab.write("vehicle.dbc", CAR).write("drive.log", &log).write("twice.log", log.replace("can0", "can1") + &log);
    lab.write("other.log", log_line(0.0, 1, &[]) + &log_line(1.0, 1, &[]));
    lab.rig(&format!("init lab --dbc vehicle.dbc {arguments}")).exits(2).says(shown);
    assert!(!lab.path("lab").exists());
}
