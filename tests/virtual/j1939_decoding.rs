//! `rig decode` on a J1939 bus: transfers, trouble codes, and which message a frame is.

use rstest::rstest;
use serde_json::{Value, json};

use crate::common::{Lab, Outcome, json_lines};

const DATABASE: &str = r#"VERSION ""
NS_ :
BS_:
BU_: A
BO_ 2566856715 Axles: 10 A
 SG_ Last : 72|8@1+ (1,0) [0|0] "" A

BO_ 2566856746 Objects: 10 A
 SG_ Last : 72|8@1+ (1,0) [0|0] "" A

BO_ 2565810699 ToRadar: 8 A

BO_ 2565863691 ToTester: 10 A
 SG_ Last : 72|8@1+ (1,0) [0|0] "" A

BO_ 2566844672 EngineSpeed: 8 A

BO_ 2566844926 AnySpeed: 8 A

BA_DEF_ "ProtocolType" STRING ;
BA_ "ProtocolType" "J1939";
"#;

const BAM: &str = "1CECFF0B#200A0002FF20FF00";
const FIRST: &str = "1CEBFF0B#0101020304050607";
const SECOND: &str = "1CEBFF0B#0208090AFFFFFFFF";
const RTS: &str = "1CECF90B#100A0002FF00EF00";

/// The frames are 50 ms apart, and an empty one is a pause of 2 s.
fn decode(frames: &[&str], flags: &str) -> Outcome {
    let mut time = 1.0;
    let mut log = String::new();
    for frame in frames {
        time += if frame.is_empty() { 2.0 } else { 0.05 };
        if !frame.is_empty() {
            let channel = if frame.contains(' ') { "" } else { "can0 " };
            log += &format!("({time:.6}) {channel}{frame}\n");
        }
    }
    Lab::new()
        .write("bus.dbc", DATABASE)
        .write("bus.log", log)
        .rig(&format!("decode bus.log --dbc bus.dbc {flags}"))
        .exits(0)
}

fn column(outcome: &Outcome, pointer: &str) -> Value {
    json_lines(&outcome.stdout).iter().map(|line| line.pointer(pointer).cloned().unwrap_or_default()).collect()
}

#[test]
fn senders_and_channels_are_kept_apart() {
    let other = ["1CECFF2A#200A0002FF20FF00", "1CEBFF2A#0100000000000000", "1CEBFF2A#02000063FFFFFFFF"];
    let outcome = decode(&[BAM, other[0], FIRST, &format!("can1 {BAM}"), other[1], other[2], SECOND], "--json");
    assert_eq!(column(&outcome, "/message"), json!([null, null, null, null, null, "Objects", "Axles"]));
    assert_eq!(column(&outcome, "/signals/Last"), json!([null, null, null, null, null, 99, 10]));
    assert_eq!(column(&outcome, "/transfer/data")[6], "0102030405060708090A");
    assert!(!outcome.says("1 incomplete J1939 transfer").stderr.contains("flawed"));
}

#[test]
fn a_packet_that_is_asked_for_again_completes_the_transfer() {
    let (first, second) = (FIRST.replace("FF0B", "F90B"), SECOND.replace("FF0B", "F90B"));
    let frames =
        [RTS, "1CEC0BF9#110201FFFF00EF00", &second, "1CEC0BF9#110101FFFF00EF00", &first, "1CEC0BF9#130A0002FF00EF00"];
    let outcome = decode(&frames, "--json");
    assert_eq!(column(&outcome, "/message"), json!([null, null, null, null, "ToTester", null]));
    assert_eq!((&column(&outcome, "/signals/Last")[4], &*outcome.stderr), (&json!(10), ""));
}

#[rstest]
#[case(&[BAM, SECOND, FIRST], "packet 1 is missing")]
#[case(&[FIRST, SECOND], "its start is not in the log")]
#[case(&[BAM, FIRST], "the log ends before")]
#[case(&[BAM, FIRST, "", SECOND], "did not come in time")]
#[case(&[BAM, FIRST, BAM], "another began")]
#[case(&[BAM, FIRST, "1CEBFF0B#0208"], "packet 2 does not fit")]
#[case(&[BAM, FIRST, "1CEBFF0B#0100000000000000", SECOND], "packet 1 does not fit")]
#[case(&[BAM, FIRST, "20000004#0001000000000000", SECOND], "the logger lost frames during it")]
#[case(&["1CECFF0B#200A0003FF20FF00", FIRST, SECOND], "do not agree")]
#[case(&[RTS, "1CEC0BF9#FF02FFFFFF00EF00"], "aborted, with reason 2")]
#[case(&[RTS, "1CEC0BF9#130A0002FF00EF00"], "packet 1 is missing")]
fn a_broken_transfer_is_noted_and_not_decoded(#[case] frames: &[&str], #[case] note: &str) {
    let outcome = decode(frames, "--json").says(note);
    assert!(json_lines(&outcome.stdout).iter().all(|line| line["message"].is_null() && line["transfer"].is_null()));
}

#[test]
fn trouble_codes_are_shown_without_a_message_in_the_database() {
    let frames = [
        "18FECA2A#00FF00000000FFFF",
        "18FECB2A#00FF23F1E903FFFF",
        "1CECFF2A#200A0002FFCAFE00",
        "1CEBFF2A#0114FF23F1E90354",
        "1CEBFF2A#0200027FFFFFFFFF",
        "18FECA2A#00FF00",
    ];
    decode(&frames, "")
        .says("DM1 of 2A: no trouble codes")
        .says("DM2 of 2A: 520483-9 (SPN 520483 FMI 9, count 3)")
        .says("DM1 of 2A: 520483-9 (SPN 520483 FMI 9, count 3), 84-2 (SPN 84 FMI 2); lamps on: red_stop, amber_warning")
        .says("DM1 of 2A: malformed");
    let outcome = decode(&frames, "--json");
    assert_eq!(column(&outcome, "/diagnosis/codes/0/spn"), json!([null, 520483, null, null, 520483, null]));
    assert_eq!(column(&outcome, "/diagnosis/codes/1/code")[4], "84-2");
}

#[rstest]
#[case::other_priority("0CFEF100", Some("EngineSpeed"))]
#[case::any_source("18FEF10B", Some("AnySpeed"))]
#[case::destination("0CEF2A0B", Some("ToRadar"))]
#[case::other_destination("0CEFF90B", Some("ToTester"))]
#[case::proprietary_of_a_third_sender("18FF2033", None)]
#[case::other_data_page("19FEF100", None)]
fn a_frame_is_matched_by_pgn_and_addresses(#[case] id: &str, #[case] message: Option<&str>) {
    assert_eq!(column(&decode(&[&format!("{id}#00")], "--json"), "/message"), json!([message]));
}
