//! Counters and checksums by description, and frames that the ECU file gives as recorded.

use hil_rig::internals::{Device, Frame, FrameKind, Id, Time};
use rstest::rstest;

use crate::common::{Lab, REFERENCE_ECU, SIMULATED, own_sequence};
use crate::makers::{self, MAKERS, Secrets, VIRTUAL_BENCH};

fn lab(secrets: &[Secrets], sender: &str, signals: &str) -> Lab {
    let lab = Lab::new();
    let mut ecu = lab.read(REFERENCE_ECU).split_once("[declared]").unwrap().0.replace("safety_concept", "# ");
    ecu = ecu.replace("overrides", "# ").replace("warning_# ", "# ")
        + "[bus.vehicle]\ndbc = 'vehicle.dbc'\nemulate = 'Car'\n";
    for (maker, own) in MAKERS.iter().zip(secrets) {
        let counter = &["B0", "B1"][..maker.counter.len()];
        let keys = (maker.keys)(own);
        ecu += &format!(
            "[bus.vehicle.message.{}]\ncycle = '20ms'\nchecksum = 'A'\ncounter = {counter:?}\n{keys}\n",
            maker.name
        );
    }
    lab.write("ecu.toml", format!("{ecu}[signals]\n{signals}\n")).write("rig.toml", VIRTUAL_BENCH);
    lab.write("vehicle.dbc", makers::database(secrets, sender, true));
    lab
}

#[test]
fn each_maker_accepts_what_is_sent_by_its_description() {
    let secrets = makers::secrets(&mut fastrand::Rng::with_seed(1));
    let speeds = MAKERS.map(|maker| format!("vehicle.{}.V", maker.name));
    let lab = lab(&secrets, "Car", &format!("vehicle_speed = {speeds:?}"));
    lab.write("own.toml", own_sequence("{ drive = '80 km/h' }", "after = 'ready'\nexpect = 'ignition'"));
    let frames = lab.run("own.toml --rig rig.toml").exits(0).frames("own/aebs", "vehicle");
    for (maker, own) in MAKERS.iter().zip(&secrets) {
        let (_, payloads) = makers::sent(&frames, own.id);
        assert!(payloads.len() > 300 && maker.accepts(own, &payloads[1..]), "{}: {:X?}", maker.name, &payloads[..9]);
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Flaw {
    Checksum,
    Counter,
}

/// Sends each maker's message every 20 ms. From 3 s on, each frame has the flaw.
struct Sender {
    secrets: Vec<Secrets>,
    counts: Vec<u8>,
    due: Time,
    flaw: Option<Flaw>,
}

impl Device for Sender {
    fn buses(&self) -> &[&str] {
        &["vehicle"]
    }

    fn relays(&mut self, _: Time, _: u64) {}

    fn inputs(&self, _: Time) -> u64 {
        0
    }

    fn acknowledges(&self, _: Time) -> bool {
        true
    }

    fn receive(&mut self, _: Time, _: usize, _: &Frame) {}

    fn deadline(&self) -> Time {
        self.due
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        if now < self.due {
            return;
        }
        self.due = now + Time::millis(20);
        for (index, (maker, own)) in MAKERS.iter().zip(&self.secrets).enumerate() {
            let flaw = self.flaw.filter(|_| now > Time::millis(3000));
            let mut data = vec![0x11; maker.length];
            if flaw != Some(Flaw::Counter) {
                self.counts[index] = maker.next(self.counts[index]);
            }
            maker.seal(own, &mut data, self.counts[index]);
            data[4] ^= u8::from(flaw == Some(Flaw::Checksum));
            let kind = if maker.length > 8 { FrameKind::Fd { rate_switch: true } } else { FrameKind::Classic };
            frames.push((0, Frame::new(Id { number: own.id, extended: maker.is_j1939() }, kind, &data).unwrap()));
        }
    }
}

#[test]
fn a_received_signal_is_unknown_once_its_checksum_is_wrong_or_its_counter_stands() {
    let secrets = || makers::secrets(&mut fastrand::Rng::with_seed(2));
    let signals: String = MAKERS.iter().map(|maker| format!("v{0} = 'vehicle.{0}.V'\n", maker.name)).collect();
    let lab = lab(&secrets(), "Adas", &signals);
    let checks = MAKERS.map(|maker| format!("after = 'ready'\nexpect = 'v{} > 40 km/h'", maker.name));
    let further: String =
        (1..).zip(&checks[1..]).map(|(n, check)| format!("\n[[test.check]]\ntitle = 'own {n}'\n{check}")).collect();
    lab.write("own.toml", own_sequence("{ wait = '3s' }", &format!("{}{further}", checks[0])));
    for (flaw, verdict, cause) in [
        (None, "pass", ""),
        (Some(Flaw::Checksum), "inconclusive", "checksum"),
        (Some(Flaw::Counter), "inconclusive", "counter"),
    ] {
        let sender = Sender { secrets: secrets(), counts: vec![0; MAKERS.len()], due: Time::ZERO, flaw };
        let checks = lab.run_on("own.toml --rig rig.toml", sender).checks();
        assert_eq!(checks.len(), MAKERS.len());
        for check in checks {
            assert!(check["verdict"] == verdict && check.to_string().contains(cause), "{check}");
        }
    }
}

fn with_message(keys: &str) -> Lab {
    let lab = Lab::new();
    lab.edit(REFERENCE_ECU, "[bus.sensor]", &format!("[bus.vehicle.message.Extra]\n{keys}\n[bus.sensor]"));
    lab.write("own.toml", own_sequence("{ wait = '1s' }", "after = 'ready'\nexpect = 'ignition'"));
    lab
}

#[test]
fn a_message_that_the_dbc_lacks_takes_turns_and_counts_down() {
    let lab = with_message(
        "id = 0x123\ncycle = '50ms'\ndata = ['A0 01 00', 'B00200']\ncounter = '0|4'\ncounter_range = [1, 3]\n\
         counter_step = -1\nprotection = 'nibble-xor'\nchecksum = ['16|2', '23|2@0']",
    );
    let frames = lab.run(&format!("own.toml --rig {SIMULATED}")).exits(0).frames("own/aebs", "vehicle");
    let expected = [[0xA1, 1, 0x82], [0xB3, 2, 0x82], [0xA2, 1, 0x81], [0xB1, 2, 0x80]];
    assert_eq!(makers::sent(&frames, 0x123).1[..4], expected);
}

#[rstest]
#[case("protection = 'sum'", "`checksum` is missing")]
#[case("protection = 'crc'\nchecksum = '0|8'", "`polynomial` is missing")]
#[case("protection = 'crc'\nchecksum = '0|8'\npolynomial = 0x1021", "4129 is outside 1 to 511")]
#[case("protection = 'crc'\nchecksum = '0|33'\npolynomial = 1", "at most 32 bits")]
#[case("protection = 'sum'\nchecksum = '0|8@2'", "is not a place in a frame")]
#[case("protection = 'sum'\nchecksum = '60|8'", "too short for this protection")]
#[case("protection = 'sum'\nchecksum = '0|8'\ncovers = '1..8'", "has no byte 8")]
#[case("protection = 'sum'\nchecksum = '0|8'\nconstant = [1, 2]", "needs `counter`")]
#[case(
    "protection = 'sum'\nchecksum = '0|8'\nconstant = [1, 2]\ncounter = '8|2'",
    "has 2 values, and the counter has 4"
)]
#[case("protection = 'sum'\nchecksum = '0|8'\ncounter = '4|8'", "share bits")]
#[case("protection = 'xor'\nchecksum = '0|8'\nnegate = true", "is for `sum`")]
#[case("protection = 'byte-sum'\npolynomial = 7", "needs `protection = \"crc\"`")]
#[case("counter = ['0|4', '2|4']", "these parts overlap")]
#[case("counter = '0|4'\ncounter_range = [0, 16]", "16 is outside 0 to 15")]
#[case("counter = '0|4'\ncounter_step = 16", "would never change")]
#[case("counter_range = [0, 14]", "needs `counter`")]
fn a_wrong_description_is_refused(#[case] keys: &str, #[case] shown: &str) {
    let lab = with_message(&format!("id = 1\ncycle = '1s'\ndata = '0000000000000000'\n{keys}"));
    lab.rig(&format!("check own.toml --rig {SIMULATED}")).exits(2).says(shown);
}

#[rstest]
#[case("id = 1\ncycle = '1s'", "`data` is missing")]
#[case("id = 1\ndata = '00'", "`cycle` is missing")]
#[case("cycle = '1s'\ndata = '00'", "has no message `Extra`")]
#[case("id = 1\ncycle = '1s'\ndata = '0x12'", "this is not a payload")]
#[case("id = 1\ncycle = '1s'\ndata = ['00', '0000']", "the first payload has 1")]
#[case("id = 1\ncycle = '1s'\ndata = '000000000000000000'", "no such frame has 9 bytes")]
#[case("id = 0x800\nextended = false\ncycle = '1s'\ndata = '00'", "more than 11 bits")]
#[case("id = 0x18FEF10B\ncycle = '1s'\ndata = '00'", "both `Extra` and `CCVS1`")]
fn a_wrong_frame_is_refused(#[case] keys: &str, #[case] shown: &str) {
    with_message(keys).rig(&format!("check own.toml --rig {SIMULATED}")).exits(2).says(shown);
}
