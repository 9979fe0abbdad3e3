//! What the rig sends when the ECU file says little, and what it warns of.

use std::collections::{BTreeMap, VecDeque};

use hil_rig::internals::{Defects, Device, Frame, Id, ReferenceEcu, Time};
use rstest::rstest;

use crate::common::{Lab, Outcome, SIMULATED, own_sequence};

const RIG: &str = "format = 1\nname = 'Sim'\necu = 'ecu.toml'\ncan.vehicle.driver = 'sim'\nboard.io.driver = 'sim'\n\
                   wiring.ignition = { board = 'io', relay = 1 }";
const VEHICLE: &str = "format = 1\nname = 'ECU'\n[vehicle]\ncategory = 'N3'\nmax_mass = '18 t'\nbrakes = 'pneumatic'\n\
                       rear_suspension = 'other'\nfront_width = '2.5 m'\nmax_speed = '90 km/h'";
const SPEED: &str = "[signals]\nvehicle_speed = 'vehicle.Motion.Speed'";

pub const CAR: &str = r#"BU_: Brakes Cab Adas
BO_ 256 Motion: 8 Brakes
 SG_ Speed : 8|16@1+ (0.00390625,0) [0|250] "km/h" Adas
BA_ "GenMsgCycleTime" BO_ 256 100;
"#;

/// CCVS1 and VDC2, from the null address.
const TRUCK: &str = r#"BU_: Brakes Cab Adas
BO_ 2566844926 Motion: 8 Brakes
 SG_ Parking : 2|2@1+ (1,0) [0|3] "" Adas
 SG_ Speed : 8|16@1+ (0.00390625,0) [0|250] "km/h" Adas
BO_ 2565868030 Dynamics: 8 Brakes
 SG_ Angle : 0|16@1+ (0.001,-31) [-31|31] "rad" Adas
 SG_ Accel : 56|8@1+ (0.1,-12.5) [-12.5|12.5] "m/s2" Adas
BA_DEF_DEF_ "GenSigStartValue" 0;
BA_DEF_DEF_ "GenMsgCycleTime" 100;
BA_DEF_DEF_ "NmStationAddress" 0;
BA_ "ProtocolType" "J1939";
"#;

/// `bus` holds the keys of `[bus.vehicle]`, and any tables after it.
pub fn lab(dbc: &str, bus: &str) -> Lab {
    let lab = Lab::new();
    lab.write("rig.toml", RIG).write("bus.dbc", dbc);
    lab.write("ecu.toml", format!("{VEHICLE}\n{SPEED}\n[bus.vehicle]\ndbc = 'bus.dbc'\n{bus}"));
    steps(&lab, "");
    lab
}

fn steps(lab: &Lab, more: &str) {
    let steps = format!("{{ set = {{ ignition = 'on' }} }}, {{ drive = '9 km/h' }}, {{ wait = '1s' }}, {more}");
    let check = "{ title = 'Slow', measure = 'at(true_speed, end)', at_most = '10 km/h' }";
    lab.write(
        "own.toml",
        format!("format = 1\ntitle = 'Own'\n[[test]]\ntitle = 'Own'\nsteps = [{steps}]\ncheck = [{check}]"),
    );
}

pub fn run(lab: &Lab) -> Outcome {
    lab.run("own.toml --rig rig.toml").exits(0)
}

pub fn check(lab: &Lab) -> Outcome {
    lab.rig("check own.toml --rig rig.toml")
}

/// The payloads that the rig sent, by id.
pub fn sent(outcome: &Outcome) -> BTreeMap<String, Vec<String>> {
    let mut sent: BTreeMap<String, Vec<String>> = BTreeMap::new();
    for (_, id, data, _) in outcome.frames("own", "vehicle").into_iter().filter(|(.., is_sent)| *is_sent) {
        // J1939 nodes also claim their addresses.
        if !id.starts_with("18EE") {
            sent.entry(id).or_default().push(data);
        }
    }
    sent
}

pub fn ids(outcome: &Outcome) -> Vec<String> {
    sent(outcome).into_keys().collect()
}

#[track_caller]
pub fn is_quiet(outcome: &Outcome) {
    assert!(!outcome.stderr.contains("warning"), "{}", outcome.stderr);
}

#[test]
fn on_j1939_only_a_signals_own_start_value_counts() {
    let dbc = format!("{TRUCK}BA_ \"GenSigStartValue\" SG_ 2565868030 Angle 31000;");
    let lab = lab(&dbc, "emulate = 'Brakes'\naddresses = { Brakes = 0x0B }");
    let outcome = run(&lab);
    is_quiet(&outcome);
    assert_eq!(sent(&outcome)["18F0090B"][0], "1879FFFFFFFFFFFF");
}

#[test]
fn elsewhere_an_extreme_that_nobody_chose_is_named() {
    let signals =
        " SG_ Gear : 24|8@1+ (1,-125) [-125|125] \"\" Adas\n SG_ Torque : 32|8@1- (1,0) [-100|100] \"\" Adas\n";
    let lab = lab(&format!("{CAR}{signals}BA_DEF_DEF_ \"GenSigStartValue\" 0;"), "emulate = 'Brakes'");
    check(&lab).exits(0).says("end of its range: Motion.Gear = -125\n");
    is_quiet(&check(lab.append("ecu.toml", "message.Motion.values = { Gear = 12 }")));
}

#[rstest]
#[case::attribute("BA_ \"NmStationAddress\" BU_ Brakes 11;", "", "0B")]
#[case::other_message("BO_ 2565865739 Other: 8 Brakes\nBA_ \"GenMsgCycleTime\" BO_ 2565865739 0;", "", "0B")]
#[case::ecu_file("BA_ \"NmStationAddress\" BU_ Brakes 11;", "addresses = { Brakes = 0x3E }", "3E")]
#[case::message("BA_ \"NmStationAddress\" BU_ Brakes 11;", "message.'*'.source_address = 0", "00")]
fn the_senders_address_takes_the_place_of_the_null_address(#[case] dbc: &str, #[case] keys: &str, #[case] at: &str) {
    let lab = lab(&format!("{TRUCK}{dbc}"), &format!("emulate = 'Brakes'\n{keys}"));
    let outcome = run(&lab);
    is_quiet(&outcome);
    assert_eq!(ids(&outcome), [format!("18F009{at}"), format!("18FEF1{at}")]);
}

#[test]
fn a_null_address_that_is_left_is_named() {
    let lab = lab(&format!("{TRUCK}BO_ 2349596193 Switch: 8 Cab"), "emulate = ['Brakes', 'Cab']");
    check(&lab).exits(0).says("which no node has: Motion, Dynamics\n").says("so no node would take it: Switch\n");
    check(lab.edit("bus.dbc", "\"J1939\"", "\"\"").edit("ecu.toml", ", 'Cab'", "")).says("which no node has: Motion");
}

const EVENTS: &str = r#"BO_ 1792 Request: 8 Brakes
BO_ 1793 Stalk: 1 Brakes
 SG_ Left : 0|1@1+ (1,0) [0|1] "" Adas
BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","Event";
BA_DEF_DEF_ "GenMsgCycleTime" 2;
BA_DEF_DEF_ "GenMsgSendType" "Event";
"#;

#[test]
fn an_event_message_is_sent_only_with_a_change() {
    let lab = lab(&format!("{CAR}{EVENTS}"), "emulate = 'Brakes'");
    lab.edit("ecu.toml", "[signals]", "[signals]\ndriver_indicator_left = 'vehicle.Stalk.Left'");
    steps(&lab, "{ set = { driver_indicator_left = 'on' } }, { wait = '1s' }");
    let outcome = run(&lab);
    is_quiet(&outcome);
    assert_eq!(ids(&outcome), ["100", "701"]);
    assert_eq!(sent(&outcome)["701"][..2], ["00", "01"]);
    assert!(sent(&outcome)["701"].len() <= 3);
    lab.rig("verify out0").exits(0);
}

#[rstest]
#[case::own_cycle("BA_ \"GenMsgCycleTime\" BO_ 1792 50;", "", false, "the cycle time is not used: Request\n")]
#[case::overruled("BA_ \"GenMsgCycleTime\" BO_ 1792 50;", "message.Request.event = false", true, "")]
#[case::given_a_cycle("", "message.Request.cycle = '50ms'", true, "")]
#[case::by_the_ecu_file("BA_ \"GenMsgSendType\" BO_ 1792 0;", "message.Request.event = true", false, "")]
#[case::fast_default("BA_ \"GenMsgSendType\" BO_ 1792 0;", "", true, "under 10 ms: Request\n")]
fn the_ecu_file_has_the_last_word_on_events(
    #[case] dbc: &str,
    #[case] keys: &str,
    #[case] is_sent: bool,
    #[case] warning: &str,
) {
    let dbc = format!("{CAR}{EVENTS}BA_ \"GenMsgSendType\" BO_ 1792 1;{dbc}");
    let lab = lab(&dbc, &format!("emulate = 'Brakes'\n{keys}"));
    let outcome = run(&lab).says(warning);
    assert_eq!(outcome.stderr.contains("warning"), !warning.is_empty(), "{}", outcome.stderr);
    assert_eq!(sent(&outcome).contains_key("700"), is_sent);
}

#[test]
fn the_speed_keeps_its_cycle_in_an_event_message() {
    let lab = lab(&format!("{CAR}{EVENTS}BA_ \"GenMsgSendType\" BO_ 256 1;"), "emulate = 'Brakes'");
    let outcome = run(&lab);
    assert!(sent(&outcome.says("needs the cycle: Motion\n"))["100"].len() > 15);
}

#[test]
fn a_counter_and_a_checksum_are_named_until_they_are_computed() {
    let guards = " SG_ AliveCnt : 48|4@1+ (1,0) [0|15] \"\" Adas\n SG_ CRC : 56|8@1+ (1,0) [0|255] \"\" Adas\n";
    let lab = lab(&format!("{CAR}{guards}"), "emulate = 'Brakes'");
    check(&lab).exits(0).says("for stale: Motion.AliveCnt\n").says("reject its message: Motion.CRC\n");
    let counted = check(lab.append("ecu.toml", "message.Motion.counter = 'AliveCnt'")).says("Motion.CRC");
    assert!(!counted.stderr.contains("Motion.AliveCnt"));
    is_quiet(&check(lab.append("ecu.toml", "message.Motion.protection = 'byte-sum'")).exits(0));
}

const TWO_NODES: &str = "emulate = ['Brakes', 'Cab']\naddresses = { Brakes = 0x0B, Cab = 0x21 }\n";
const BOTH_SEND: &str = "BO_TX_BU_ 2566844926 : Brakes,Cab;";

#[test]
fn a_message_with_two_senders_comes_from_both() {
    let lab = lab(&format!("{TRUCK}{BOTH_SEND}"), TWO_NODES);
    let outcome = run(&lab);
    is_quiet(&outcome);
    for id in ["18FEF10B", "18FEF121"] {
        assert_eq!(sent(&outcome)[id].last().unwrap(), "FF0009FFFFFFFFFF");
    }
    lab.rig("verify out0").exits(0);
}

#[rstest]
#[case::one_node("kind = 'silent'\nnode = 'vehicle.Cab'", &["18FEF10B#FF0009FFFFFFFFFF"])]
#[case::the_message("kind = 'silent'\nmessage = 'vehicle.Motion'", &[])]
#[case::the_signal(
    "kind = 'not-available'\nsignal = 'vehicle_speed'",
    &["18FEF10B#FFFFFFFFFFFFFFFF", "18FEF121#FFFFFFFFFFFFFFFF"]
)]
fn a_fault_meets_each_sender_that_it_names(#[case] fault: &str, #[case] left: &[&str]) {
    let lab =
        lab(&format!("{TRUCK}{BOTH_SEND}"), &format!("{TWO_NODES}[fault.f]\nunit = 'u'\naffects = ['aebs']\n{fault}"));
    steps(&lab, "{ inject = 'f' }, { wait = '1s' }");
    let outcome = run(&lab);
    let end = outcome.events("own").iter().find(|event| event["event"] == "end").unwrap()["t"].as_f64().unwrap();
    let frames = outcome.frames("own", "vehicle").into_iter();
    let late = frames.filter(|(time, id, ..)| (end - 0.5..end - 0.1).contains(time) && id.starts_with("18FEF1"));
    let late: std::collections::BTreeSet<String> = late.map(|(_, id, data, _)| format!("{id}#{data}")).collect();
    assert_eq!(late.iter().collect::<Vec<_>>(), left);
}

#[rstest]
#[case::a_copy("", "message.Own = { copy_of = 'Motion', source_address = 0x21, values = { Parking = 0 } }")]
#[case::the_same_id_twice(
    "BO_ 2566844926 Own: 8 Cab\n SG_ Parking : 2|2@1+ (1,0) [0|3] \"\" Adas",
    "message.Own.values = { Parking = 0 }"
)]
fn each_sender_of_a_pgn_can_fill_its_own_fields(#[case] dbc: &str, #[case] keys: &str) {
    let lab = lab(&format!("{TRUCK}{dbc}"), &format!("{TWO_NODES}{keys}"));
    let outcome = run(&lab);
    is_quiet(&outcome);
    assert_eq!(sent(&outcome)["18FEF10B"].last().unwrap(), "FF0009FFFFFFFFFF");
    assert_eq!(sent(&outcome)["18FEF121"].last().unwrap(), "F3FFFFFFFFFFFFFF");
}

#[rstest]
#[case("message.Own = { copy_of = 'Motoin', source_address = 1 }", 2, "did you mean `Motion`?")]
#[case("message.Own = { copy_of = 'Motion' }", 2, "`source_address` is missing")]
#[case("message.Dynamics = { copy_of = 'Motion', source_address = 1 }", 2, "already has a message `Dynamics`")]
#[case("message.Own = { copy_of = 'Motion', source_address = 0x0B }", 0, "with one id: Motion, Own")]
#[case("message.Dynamics = { event = true, cycle = '1s' }", 2, "does not go with `event = true`")]
fn a_mistake_in_a_message_is_told(#[case] keys: &str, #[case] code: i32, #[case] text: &str) {
    check(&lab(TRUCK, &format!("{TWO_NODES}{keys}"))).exits(code).says(text);
}

/// What comes back for a frame that the rig sends.
type Reply = fn(Time, &Frame) -> Option<Frame>;

/// The reference ECU, on a bus where something else answers too.
struct Shared {
    ecu: ReferenceEcu,
    reply: Reply,
    waiting: VecDeque<(Time, usize, Frame)>,
}

impl Device for Shared {
    fn buses(&self) -> &[&str] {
        self.ecu.buses()
    }

    fn relays(&mut self, now: Time, energised: u64) {
        self.ecu.relays(now, energised);
    }

    fn supply(&mut self, now: Time, volts: f64) {
        self.ecu.supply(now, volts);
    }

    fn inputs(&self, now: Time) -> u64 {
        self.ecu.inputs(now)
    }

    fn acknowledges(&self, now: Time) -> bool {
        self.ecu.acknowledges(now)
    }

    fn receive(&mut self, now: Time, bus: usize, frame: &Frame) {
        self.ecu.receive(now, bus, frame);
        self.waiting.extend((self.reply)(now, frame).map(|reply| (now + Time::millis(30), bus, reply)));
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        if now >= self.ecu.deadline() {
            self.ecu.poll(now, frames);
        }
        while let Some((_, bus, frame)) = self.waiting.pop_front_if(|(due, ..)| *due <= now) {
            frames.push((bus, frame));
        }
    }

    fn deadline(&self) -> Time {
        self.waiting.front().map_or(Time::NEVER, |(due, ..)| *due).min(self.ecu.deadline())
    }
}

const CCVS1: Id = Id::extended(0x18FE_F10B);

fn as_id(frame: &Frame, number: u32) -> Option<Frame> {
    (frame.id == CCVS1).then(|| Frame::classic(Id::extended(number), [0; 8]))
}

#[rstest]
#[case::echo(|_, frame: &Frame| Some(*frame), false)]
#[case::other_address(|_, frame: &Frame| as_id(frame, 0x18FE_F100), false)]
#[case::same_id(|_, frame: &Frame| as_id(frame, CCVS1.number), true)]
#[case::other_priority(|_, frame: &Frame| as_id(frame, 0x0CFE_F10B), true)]
#[case::same_bytes(|_, frame: &Frame| Some(*frame).filter(|frame| frame.id == CCVS1), true)]
#[case::among_echoes(|now, frame: &Frame| as_id(frame, CCVS1.number).filter(|_| now > Time::millis(4000)).or(Some(*frame)), true)]
fn a_second_sender_is_bench_trouble_and_an_echo_is_not(#[case] reply: Reply, #[case] is_trouble: bool) {
    let lab = Lab::new();
    lab.write("own.toml", own_sequence("{ drive = '30 km/h' }", "after = 'ready'\nnever = 'aebs_failure_lamp'"));
    let device = Shared { ecu: ReferenceEcu::new(Defects::default()), reply, waiting: VecDeque::new() };
    let outcome = lab.run_on(&format!("own.toml --rig {SIMULATED}"), device);
    if is_trouble {
        assert_eq!(outcome.exits(4).says("another node sends CCVS1").ids("error"), ["own/aebs"]);
    } else {
        outcome.exits(0);
    }
    lab.rig("verify out0").exits(0);
}
