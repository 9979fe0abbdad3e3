//! The emulated nodes as an ECU sees them: claims, answers and multi-packet messages. The bytes are written out by hand.

use hil_rig::internals::{Frame, Time};
use rstest::rstest;

use crate::common::{Lab, Outcome, reseal};
use crate::truck::{ECU, RUN, Scripted, frame, sent, sent_like, write_sequence};

const ENGINE_CLAIM: &str = "18EEFF00#0100000000000000";
const BRAKES_CLAIM: &str = "18EEFF0B#D204A00900090000";
const WAIT: &str = "{ wait = '3s' }";
const ALL: std::ops::Range<i64> = 0..60_000;

/// Clears every offer of a long message for all its packets.
fn take_everything(_: Time, offer: &Frame) -> Vec<Frame> {
    let (sender, data) = (offer.id.number & 0xFF, offer.data());
    match data {
        [16, _, _, packets, _, a, b, c] if offer.id.number >> 8 == 0x1C_EC2A => {
            vec![frame(&format!("1CEC{sender:02X}2A#11{packets:02X}01FFFF{a:02X}{b:02X}{c:02X}"))]
        }
        _ => Vec::new(),
    }
}

fn run(lab: &Lab, steps: &str, script: &[(i64, &str)]) -> Outcome {
    write_sequence(lab, steps, "ignition == on");
    lab.run_on(RUN, Scripted::new(script, take_everything))
}

#[test]
fn nodes_claim_before_their_cyclic_frames_and_after_each_ignition_cycle() {
    let lab = Lab::new();
    let steps = "{ wait = '1s' }, { set = { ignition = 'off' } }, { wait = '1s' }, { set = { ignition = 'on' } }, { wait = '1s' }";
    let outcome = run(&lab, steps, &[]).exits(0);
    assert_eq!(sent_like(&outcome, "", 50..1000)[..2], [ENGINE_CLAIM, BRAKES_CLAIM]);
    assert_eq!(sent_like(&outcome, "18EE", ALL), [ENGINE_CLAIM, BRAKES_CLAIM, ENGINE_CLAIM, BRAKES_CLAIM]);
}

#[rstest]
#[case::all_claims("18EAFFFE#00EE00", &[ENGINE_CLAIM, BRAKES_CLAIM])]
#[case::one_claim("18EA0B2A#00EE00", &[BRAKES_CLAIM])]
#[case::unknown("18EA0B2A#CBFE00", &["18E8FF0B#01FFFFFF2ACBFE00"])]
#[case::unknown_and_padded("18EA002A#CBFE00FFFFFFFFFF", &["18E8FF00#01FFFFFF2ACBFE00"])]
#[case::unknown_to_all("18EAFF2A#CBFE00", &[])]
#[case::to_another_node("18EA212A#CBFE00", &[])]
#[case::too_short("18EA0B2A#CBFE", &[])]
#[case::only_on_request("18EAFF2A#E5FE00", &["18FEE500#D0070000FFFFFFFF"])]
#[case::from_the_file("18EA0B2A#EBFE00", &["18FEEB0B#0102FFFFFFFFFFFF"])]
#[case::its_next_frame_answers("18EA0B2A#F1FE00", &[])]
#[case::vin_to_all("18EAFF2A#ECFE00", &[
    "1CECFF00#20120003FFECFE00", "1CEBFF00#0157444239363334", "1CEBFF00#023033314C373338", "1CEBFF00#033939392AFFFFFF",
])]
#[case::vin_to_one("18EA0B2A#ECFE00", &[
    "1CEC2A0B#10120003FFECFE00", "1CEB2A0B#0157444239363334", "1CEB2A0B#023033314C373338", "1CEB2A0B#033939392AFFFFFF",
])]
#[case::long_message_to_one("18EA0B2A#00FF00", &[
    "1CEC2A0B#100C0002FF00FF00", "1CEB2A0B#01FFFFFFFFFFFFFF", "1CEB2A0B#02FF0000FCFFFFFF",
])]
fn a_request_gets_its_answer(#[case] request: &str, #[case] answer: &[&str]) {
    let lab = Lab::new();
    let outcome = run(&lab, WAIT, &[(800, request)]).exits(0);
    let mut frames = sent_like(&outcome, "", 800..1090);
    frames.retain(|text| !["18FEF10B", "0CF00300"].contains(&&text[..8]));
    assert_eq!(frames, answer);
}

#[test]
fn a_long_message_is_broadcast_in_packets_with_fresh_values() {
    let lab = Lab::new();
    let outcome =
        run(&lab, "{ drive = '18 km/h' }, { set = { driver_kickdown = 'on' } }, { wait = '1s' }", &[]).exits(0);
    let engine: Vec<(i64, String)> =
        sent(&outcome).into_iter().filter(|(_, text)| text[..8].ends_with("FF00")).collect();
    assert_eq!(engine[1].1, "1CECFF00#20270006FFE3FE00");
    assert_eq!([&engine[2].1, &engine[7].1], ["1CEBFF00#01C012FFFFFFFFFF", "1CEBFF00#06FFFFFF07FFFFFF"]);
    assert!(engine[1..8].windows(2).all(|pair| pair[1].0 - pair[0].0 == 50), "{engine:?}");
    assert!(sent_like(&outcome, "1CEBFF0B", ALL).contains(&"1CEBFF0B#02FF0012FDFFFFFF".to_owned()));
    assert!(!outcome.recording("own", "vehicle.log").contains("##"), "a CAN FD frame was sent");
}

#[rstest]
#[case::by_the_ecu_file(ECU, "message.EC1.values", "message.Axles.frame = 'fd-brs'\nmessage.EC1.values")]
#[case::by_the_database(
    "truck/truck.dbc",
    "BA_ \"ProtocolType\"",
    "BA_ \"VFrameFormat\" BO_ 2566848523 \"ExtendedCAN_FD\";\nBA_ \"ProtocolType\""
)]
fn a_long_message_is_can_fd_only_on_purpose(#[case] file: &str, #[case] old: &str, #[case] new: &str) {
    let lab = Lab::new();
    let outcome = run(lab.edit(file, old, new), WAIT, &[]).exits(0);
    assert!(!sent_like(&outcome, "18FF000B##", ALL).is_empty());
    assert_eq!(sent_like(&outcome, "1CECFF0B", ALL), [""; 0]);
}

#[test]
fn check_warns_of_long_messages_that_will_not_go_out_as_meant() {
    let lab = Lab::new();
    write_sequence(lab.edit(ECU, "emulate =", "message.Axles.cycle = '50ms'\nemulate ="), WAIT, "ignition == on");
    lab.rig(&format!("check {RUN}")).exits(0).says("less often than their cycle: `Axles`");
    let ecu = lab.read(ECU);
    let nodes = &ecu[ecu.find("[bus.vehicle.node").unwrap()..ecu.find("[signals]").unwrap()];
    let fault = &ecu[ecu.find("[fault.configuration").unwrap()..ecu.find("[diagnostics").unwrap()];
    lab.edit(ECU, nodes, "").edit(ECU, fault, "").edit(ECU, "emulate = [\"Engine\", ", "j1939 = false\nemulate = [");
    lab.rig(&format!("check {RUN}")).exits(0).says("`Axles` goes out as CAN FD");
}

#[test]
fn broadcasts_of_one_node_do_not_overlap() {
    let lab = Lab::new();
    let outcome = run(&lab, WAIT, &[(200, "18EAFF2A#ECFE00")]).exits(0);
    let packets: Vec<String> = sent_like(&outcome, "1CEBFF00", 0..1000).iter().map(|text| text[9..11].into()).collect();
    assert_eq!(packets.join(" "), "01 02 03 04 05 06 01 02 03");
}

#[test]
fn a_silenced_node_says_nothing_at_all_and_claims_again_when_it_is_back() {
    let lab = Lab::new();
    // The fault strikes between the packets of a broadcast.
    let steps =
        "{ wait = '660ms' }, { inject = 'brakes_gone' }, { wait = '2s' }, { clear = 'brakes_gone' }, { wait = '1s' }";
    let requests =
        ["18EAFF2A#00EE00", "18EA0B2A#ECFE00", "18EA0B2A#CBFE00", "18EA0B2A#F1FE00", "1CEC0B2A#10090002FF00EF00"];
    let outcome = run(&lab, steps, &requests.map(|request| (1500, request))).exits(0);
    let brakes: Vec<(i64, String)> = sent(&outcome).into_iter().filter(|(_, text)| text[..8].ends_with("0B")).collect();
    let gap = brakes.windows(2).find(|pair| pair[1].0 - pair[0].0 > 2000).unwrap();
    assert_eq!([&gap[0].1[..11], &gap[1].1], ["1CEBFF0B#01", BRAKES_CLAIM]);
    assert_eq!(sent_like(&outcome, "18EE", 1000..2000), [ENGINE_CLAIM]);
}

#[test]
fn a_silenced_message_is_not_given_on_request_but_its_node_lives() {
    let lab = Lab::new();
    let steps = "{ wait = '200ms' }, { inject = 'configuration_gone' }, { wait = '2s' }";
    let outcome = run(&lab, steps, &[(1500, "18EA002A#E3FE00"), (1500, "18EA002A#00EE00")]).exits(0);
    let mut engine = sent_like(&outcome, "", 230..2200);
    engine.retain(|text| text[..8].ends_with("00") && !text.starts_with("0CF00300"));
    assert_eq!(engine, [ENGINE_CLAIM]);
}

#[test]
fn a_contested_address_is_defended_and_a_lost_one_is_an_error_of_the_bench() {
    let lab = Lab::new();
    let kept = run(&lab, WAIT, &[(800, "18EEFF0B#0000000000800000")]).exits(0);
    assert_eq!(sent_like(&kept, "18EE", 800..900), [BRAKES_CLAIM]);
    let lost = run(&lab, WAIT, &[(800, "18EEFF0B#0100000000000000")]).exits(4).says("0x0B of `Brakes`");
    assert_eq!(lost.ids("error"), ["own"]);
}

#[test]
fn the_address_of_the_ecu_is_never_claimed() {
    let lab = Lab::new();
    lab.edit(ECU, "emulate =", "addresses = { Engine = 0x2A }\nemulate =");
    assert_eq!(sent_like(&run(&lab, WAIT, &[]), "18EE", ALL), [BRAKES_CLAIM]);
    lab.rig(&format!("check {RUN}")).exits(0).says("0x2A, which is also the ECU's");
}

#[test]
fn claims_and_answers_can_be_switched_off() {
    let lab = Lab::new();
    lab.edit(ECU, "emulate =", "claim_address = false\nanswer_requests = false\nemulate =");
    let outcome = run(&lab, WAIT, &[(800, "18EAFF2A#00EE00"), (800, "18EA0B2A#CBFE00")]).exits(0);
    assert_eq!(sent_like(&outcome, "18E", ALL), [""; 0]);
}

#[test]
fn a_signal_is_read_from_a_multi_packet_message_of_the_ecu() {
    let lab = Lab::new();
    lab.edit(ECU, "[signals]", "[signals]\nlevel = 'vehicle.Report.Level'");
    write_sequence(&lab, "{ until = 'level == 42', timeout = '1s' }", "ignition == on");
    let packets =
        [(200, "1CECFF2A#200A0002FF02FF00"), (250, "1CEBFF2A#0100000000000000"), (300, "1CEBFF2A#0200002AFFFFFFFF")];
    lab.run_on(RUN, Scripted::new(&packets, take_everything)).exits(0);
    lab.run_on(RUN, Scripted::new(&packets[..2], take_everything)).exits(3);
}

/// Says "busy" so many times, and then broadcasts a DM1 of two codes and two spare bytes.
fn busy_ecu(mut times: usize) -> impl FnMut(Time, &Frame) -> Vec<Frame> {
    move |_, request| match (request.id.number, times.checked_sub(1)) {
        (0x18EA_2AF9, Some(left)) => {
            times = left;
            vec![frame("18E8FF2A#03FFFFFFF9CAFE00")]
        }
        (0x18EA_2AF9, None) => {
            ["1CECFF2A#200C0002FFCAFE00", "1CEBFF2A#0104FF23F1E90354", "1CEBFF2A#02000201FFFFFFFF"].map(frame).into()
        }
        _ => Vec::new(),
    }
}

#[test]
fn a_busy_ecu_is_asked_again_and_its_dm1_may_have_spare_bytes() {
    let lab = Lab::new();
    let steps = "{ wait = '1s' }, { diagnose = 'read_dtcs', mark = 'list' }";
    write_sequence(&lab, steps, "dtc('520483-9; 84-2', list) and dtc_count(list) == 2");
    let outcome = lab.run_on(RUN, Scripted::new(&[], busy_ecu(3))).exits(0);
    let asked: Vec<i64> = sent(&outcome).iter().filter(|(_, text)| text.starts_with("18EA")).map(|it| it.0).collect();
    assert!(asked.len() == 4 && asked.windows(2).all(|pair| pair[1] - pair[0] >= 200), "{asked:?}");
    lab.rig(&format!("verify {}", outcome.out.display())).exits(0);
    // An earlier release could not read this list, and its recordings say so by lacking a revision.
    let events = outcome.recording("own", "events.jsonl").replace(",\"revision\":1", "");
    std::fs::write(outcome.recording_path("own", "events.jsonl"), events).unwrap();
    reseal(&outcome.out);
    lab.rig(&format!("verify {}", outcome.out.display())).says("inconclusive");
    lab.run_on(RUN, Scripted::new(&[], busy_ecu(usize::MAX))).exits(3).says("refused, with code 0x03");
}

#[rstest]
#[case("node.Brakes]", "node.Breaks]", "did you mean `Brakes`")]
#[case("name = {", "address = 0x21\nname = {", "`Brakes` sends no message from 0x21")]
#[case("manufacturer = 77", "manufacturer = 2048", "outside 0 to 2047")]
#[case("0xFEDA =", "0xEF2A =", "`0xEF2A` is not a PGN")]
#[case("0xFEDA =", "0xEE00 =", "belongs to the protocol")]
#[case("0xFEDA =", "0xFEEB =", "already has an answer")]
#[case("\"01 02\"", "'01 2'", "not bytes in hex")]
#[case("738999", "73899*", "without `*`")]
#[case("emulate =", "j1939 = false\nemulate =", "`node` needs a J1939 bus")]
fn a_wrong_node_is_refused(#[case] old: &str, #[case] new: &str, #[case] cause: &str) {
    let lab = Lab::new();
    write_sequence(lab.edit(ECU, old, new), WAIT, "ignition == on");
    lab.rig(&format!("check {RUN}")).exits(2).says(cause);
}
