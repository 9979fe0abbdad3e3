//! The board, the supplies, the cables and the misbehaviours against what their sources say.

use rstest::rstest;

use super::delay::Delayed;
use super::lane::{Inbox, Lane, Pace};
use super::misbehaviour::{Kind, Misbehaviour};
use super::schedule::Schedule;
use super::supply::Instrument;
use super::supply::SupplyKind::{self, Dp832, E3631a};
use super::waveshare::Waveshare;
use crate::can::parse_hex_bytes;
use crate::units::Time;

const FLASH_ON_700_MS: &str = "01 05 02 00 00 07 8D B0";
const RELAY_1_ON: &str = "01 05 00 00 FF 00 8C 3A";

fn ask(board: &mut Waveshare, millis: i64, request: &str) -> Vec<u8> {
    board.work(Time::millis(millis), 0b101);
    parse_hex_bytes(request).unwrap().iter().flat_map(|byte| board.take(Time::millis(millis), &[*byte])).collect()
}

#[rstest]
#[case("01 05 00 01 FF 00 DD FA", "01 05 00 01 FF 00 DD FA", 0x43)]
#[case("01 05 00 00 55 00 F2 9A", "01 05 00 00 55 00 F2 9A", 0x40)]
#[case("01 05 00 FF FF 00 BC 0A", "01 05 00 FF FF 00 BC 0A", 0xFFFF)]
#[case("01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8", 0x41)]
#[case("01 0F 00 00 00 08 01 03 BE 94", "01 0F 00 00 00 08 54 0D", 0x03)]
#[case("01 02 00 00 00 08 79 CC", "01 02 01 05 61 8B", 0x41)]
#[case("01 03 10 00 00 08 40 CC", "01 03 10 00000000 00000000 00000000 00000000 E4 59", 0x41)]
#[case("01 03 80 00 00 01 AD CA", "01 03 02 01 2C B8 09", 0x41)]
#[case("01 05 00 01 FF 00 DD FB", "", 0x41)]
fn the_board_answers_as_its_manual_shows(#[case] request: &str, #[case] reply: &str, #[case] relays: u64) {
    let mut board = Waveshare::default();
    board.energised = 0x41;
    assert_eq!((ask(&mut board, 0, request), board.energised), (parse_hex_bytes(reply).unwrap(), relays));
}

#[rstest]
#[case(false, "", 700)]
#[case(false, FLASH_ON_700_MS, 1200)]
#[case(false, RELAY_1_ON, i64::MAX)]
#[case(true, FLASH_ON_700_MS, 700)]
#[case(true, RELAY_1_ON, 700)]
fn a_flash_ends_by_itself(#[case] is_fixed: bool, #[case] after_500_ms: &str, #[case] ends: i64) {
    let mut board = Waveshare::default();
    board.has_fixed_timers = is_fixed;
    ask(&mut board, 0, FLASH_ON_700_MS);
    ask(&mut board, 500, after_500_ms);
    for millis in [699, 700, 1199, 1200, 9000] {
        ask(&mut board, millis, "");
        assert_eq!(board.energised == 1, millis < ends, "at {millis} ms");
    }
}

#[test]
fn in_linkage_mode_a_write_is_acknowledged_and_does_nothing() {
    let (mut board, off) = (Waveshare::default(), "01 05 00 00 00 00 CD CA");
    ask(&mut board, 0, "01 06 10 00 00 01 4C CA");
    assert_eq!((ask(&mut board, 50, off), board.energised), (parse_hex_bytes(off).unwrap(), 1));
}

fn talk(supply: &mut Instrument, lines: &str) -> String {
    lines.lines().filter_map(|line| supply.run_line(line).0).collect()
}

#[rstest]
#[case(E3631a, "*IDN?\nSYST:REM\nSYST:ERR?\nSYST:ERR?", "+550,\"Command not allowed in local\"\r\n+0,\"No error\"\r\n")]
#[case(E3631a, "system:remote\nINST P25V;:VOLT 24\nSOUR:VOLT:LEV?;:OUTP?", "+2.40000000E+01;0\r\n")]
#[case(E3631a, "SYST:REM\nVOLT 24\nSYST:ERR?\nVOLT?", "-222,\"Data out of range\"\r\n+6.00000000E+00\r\n")]
#[case(E3631a, "SYST:REM\nINST:NSEL 2;VOLT 3\nSYST:ERR?", "-113,\"Undefined header\"\r\n")]
#[case(Dp832, ":SOUR2:VOLT 24.000\n:OUTP CH2,ON\n:SYST:ERR?\n:OUTP? CH2\nOUTP?", "0,\"No error\"\nON\nOFF\n")]
#[case(Dp832, "INST:NSEL 3\nVOLT 6\nVOLTS?\nVOLT?\nSYST:ERR?", "5.000\n-222,\"Data out of range\"\n")]
fn a_supply_answers_as_its_manual_says(#[case] kind: SupplyKind, #[case] lines: &str, #[case] replies: &str) {
    assert_eq!(talk(&mut Instrument::new(kind), lines), replies);
}

#[rstest]
#[case(E3631a, [6.0, 24.0, -25.0])]
#[case(Dp832, [0.0, 24.0, 0.0])]
fn only_the_e3631a_switches_all_outputs_together(#[case] kind: SupplyKind, #[case] volts: [f64; 3]) {
    let mut supply = Instrument::new(kind);
    talk(&mut supply, "SYST:REM\nINST:NSEL 2\nVOLT 24\nOUTP ON");
    supply.advance(Time::millis(100));
    assert_eq!(supply.channels.map(|channel| channel.terminal_volts), volts);
}

#[test]
fn the_dp832_gives_old_measurements() {
    let mut supply = Instrument::new(Dp832);
    supply.advance(Time::ZERO);
    talk(&mut supply, "VOLT 24\nOUTP ON");
    for (millis, reply) in [(300, "0.0000\n"), (400, "24.0000\n")] {
        supply.advance(Time::millis(millis));
        assert_eq!(talk(&mut supply, "MEAS:VOLT? CH1"), reply);
    }
}

#[rstest]
#[case(0, 426)]
#[case(500, 213)]
fn a_uart_at_115200_baud_carries_426_frames_a_second(#[case] stall: i64, #[case] frames: usize) {
    let mut lane = Lane::new(Pace::uart(115_200, 10));
    (0..1000).for_each(|_| lane.push(Time::ZERO, vec![b'0'; 27]));
    lane.stall(Time::millis(stall));
    assert_eq!(std::iter::from_fn(|| lane.pop(Time::millis(1000))).count(), frames);
}

#[test]
fn a_usb_serial_chip_holds_back_what_does_not_fill_a_packet() {
    let mut inbox = Inbox::new(Pace { latency_timer: Some(Time::millis(16)), ..Pace::default() });
    inbox.add(Time::millis(4), &[0; 81]);
    for (millis, released) in [(19, 62), (20, 81)] {
        inbox.run_timer(Time::millis(millis));
        assert_eq!(inbox.released.len(), released);
    }
}

#[test]
fn contacts_follow_their_coils_late_and_miss_a_brief_pulse() {
    let (mut contacts, operate, release) = (Delayed::default(), Time::millis(7), Time::millis(9));
    for (millis, coils, closed) in [(0, 3, 0), (6, 1, 0), (7, 1, 1), (20, 0, 1), (28, 0, 1), (29, 0, 0)] {
        contacts.settle(Time::millis(millis));
        contacts.drive(Time::millis(millis), coils, operate, release);
        assert_eq!(contacts.bits, closed, "at {millis} ms");
    }
}

/// The milliseconds of the first second in which it is present. Relay 4 is on from 300 to 400 ms.
fn stalled_during(text: &str, seed: u64) -> Vec<i64> {
    let mut schedule = Schedule::new([text.parse().unwrap()], seed);
    let is_stalled = |millis: &i64| {
        schedule.advance(Time::millis(*millis), if (300..400).contains(millis) { 8 } else { 0 });
        schedule.has(Kind::Stall)
    };
    (0..1000).filter(is_stalled).collect()
}

#[test]
fn a_misbehaviour_comes_at_its_time_or_by_its_seed() {
    assert_eq!(stalled_during("stall,at=0.5s", 0), Vec::from_iter(500..670));
    assert_eq!(stalled_during("stall,relay=4,at=200ms,for=3ms", 0), [500, 501, 502]);
    let [first, again, other] = [1, 1, 2].map(|seed| stalled_during("stall,for=1ms,every=100ms", seed));
    assert!(first == again && first != other);
    assert!(first.len() > 6 && first.windows(2).all(|pair| (51..=152).contains(&(pair[1] - pair[0]))));
}

#[rstest]
#[case("stal", "unknown misbehaviour `stal`")]
#[case("stall=2s", "`stall` takes no value, not `2s`")]
#[case("stall,at=-1s", "`at` takes a time, such as 170ms, not `-1s`")]
#[case("stall,relay=0", "`relay` takes a relay from 1 to 16, not `0`")]
#[case("lost-replies=NaN%", "`lost-replies` takes a share from 0% to 100%, not `NaN%`")]
#[case("stall,in=1s", "unknown key `in`")]
#[case("stall,on=radar", "unknown device `radar`; the devices are vehicle, sensor,")]
fn a_wrong_misbehaviour_is_refused(#[case] text: &str, #[case] message: &str) {
    let error = text.parse::<Misbehaviour>().unwrap_err().to_string();
    assert!(error.starts_with(message), "{error}");
}
