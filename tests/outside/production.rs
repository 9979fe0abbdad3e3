//! What a production ECU expects of the rig: J1939 nodes against can-j1939, and a locked ECU on can-isotp and udsoncan.

use crate::Need::Python;
use crate::common::{Guard, Lab, Outcome};
use crate::peers::board;
use crate::{Test, interpreter, python};

const FD: &str = "fd = true\n";
const EXTENDED: &str = "request_address = 0x2A\nresponse_address = 0xF1\n";

pub const TESTS: &[Test] = &[
    ("can_j1939_sees_claims_answers_and_packets", &[Python], can_j1939_sees_claims_answers_and_packets),
    ("an_ecu_is_unlocked", &[Python], || unlock("classic", "")),
    ("an_ecu_is_unlocked_over_can_fd", &[Python], || unlock("fd", FD)),
    ("an_ecu_is_unlocked_with_extended_addressing", &[Python], || unlock("extended", EXTENDED)),
    ("an_ecu_is_unlocked_with_both", &[Python], || unlock("fd-extended", &format!("{FD}{EXTENDED}frame_length = 16"))),
];

fn run(lab: &Lab, ecu: &mut Guard, steps: &str, expect: &str) -> Outcome {
    let (board, _server) = board("tcp", "host");
    let port = format!("driver = 'slcan'\nport = '{}'\nbitrate = 500_000\ndata_bitrate = 2_000_000", ecu.line());
    let head = "format = 1\nname = 'Python'\necu = 'ecu.toml'\nmax_stall = '2s'";
    lab.write("truck/rig.toml", format!("{head}\n[can.vehicle]\n{port}\n{board}"));
    let steps =
        format!("steps = [{{ set = {{ ignition = 'on' }} }}, {steps}, {{ mark = 'last' }}, {{ wait = '50ms' }}]");
    let check = format!("check = [{{ title = 'own', expect = \"{expect}\", after = 'last' }}]");
    lab.write("truck/own.toml", format!("format = 1\ntitle = 'Own'\n[[test]]\ntitle = 'Own'\n{steps}\n{check}\n"));
    lab.run("truck/own.toml --rig truck/rig.toml").exits(0)
}

fn hex(text: &str) -> String {
    text.bytes().map(|byte| format!("{byte:02X}")).collect()
}

fn can_j1939_sees_claims_answers_and_packets() {
    let mut ecu = Guard(python("asking_ecu.py").spawn().unwrap());
    run(&Lab::new(), &mut ecu, "{ wait = '2.5s' }", "ignition == on");
    drop(ecu.0.stdin.take());
    let seen: Vec<String> = std::iter::repeat_with(|| ecu.line()).take_while(|line| !line.is_empty()).collect();
    let expected = [
        "E800 from 00 01FFFFFF2ACBFE00".to_owned(),
        "F003 from 00 FFFFFFFFFFFFFFFF".to_owned(),
        format!("FEDA from 0B {}", hex("EBS 4.2.1 build 9*")),
        format!("FEE3 from 00 C012{}07", "FF".repeat(36)),
        format!("FEEC from 00 {}", hex("WDB9634031L738999*")),
        "FEF1 from 0B FF0000FFFFFFFFFF".to_owned(),
        "FF00 from 0B FFFFFFFFFFFFFFFF0000FCFF".to_owned(),
        "claim 00 function 0 maker 0".to_owned(),
        "claim 0B function 9 maker 77".to_owned(),
    ];
    assert_eq!(seen, expected);
}

fn unlock(manner: &str, settings: &str) {
    let (lab, mut ecu) = (Lab::new(), Guard(python("locked_ecu.py").arg(manner).spawn().unwrap()));
    lab.write("truck/key.py", "import hashlib, sys\nprint(hashlib.sha256(bytes.fromhex(sys.argv[1])).hexdigest())");
    let program = interpreter().get_program().to_string_lossy().into_owned();
    let security = format!("security = {{ level = 0x11, command = ['{program}', 'key.py', '{{seed}}'] }}");
    let flow = "block_size = 3\nseparation_time = '2ms'";
    lab.append("truck/ecu.toml", &format!("session = 3\ntester_present = '200ms'\n{security}\n{flow}\n{settings}"));
    let bytes: String = (0..200).map(|byte| format!("{byte:02X}")).collect();
    // The wait outlasts the ECU's session.
    let steps =
        format!("{{ uds = '2E 0100 {bytes}' }}, {{ wait = '1.3s' }}, {{ read_identifier = 0x0100, mark = 'read' }}");
    let outcome = run(&lab, &mut ecu, &steps, &format!("says(read, '{}')", "0123456789".repeat(30)));
    assert_eq!(outcome.events("own").iter().filter(|event| event["event"] == "key").count(), 1, "it was unlocked once");
    let frames = outcome.frames("own", "vehicle");
    assert!(frames.iter().any(|(_, id, data, _)| id == "7E0" && data.contains("300302")), "no flow control as set");
}
