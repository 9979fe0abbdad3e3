//! socketcand, and what can go wrong with a CAN adapter.

use rstest::rstest;

use crate::common::{Lab, own_sequence};
use crate::interrupts::CASE;
use crate::mock::{HANG_UP, Mock, RUN, bench, board_tables, by_line, modbus};

const DBC: &str = "VERSION \"\"\nNS_ :\nBS_:\nBU_: Cab Ecu\nBO_ 2565472505 Ask: 3 Cab\n SG_ Pgn : 8|8@1+ (1,0) [0|255] \"\" Ecu\n\
    BO_ 291 Lamps: 4 Ecu\n SG_ Lamp : 0|8@1+ (1,0) [0|255] \"\" Cab\n";

/// The rig sends every `cycle`, and the lamp of the ECU's answer must be lit.
fn wire_up(lab: &Lab, driver: &str, adapter: &Mock, cycle: &str, wait: &str) -> Mock {
    let board = Mock::serial(lab, "io.tty", modbus().0);
    bench(lab, &format!("{}[can.vehicle]\n{driver}\n{}", board_tables("modbus-rtu", &board, "", 4), adapter.place));
    lab.write("bus.dbc", DBC).append(
        "ecu.toml",
        &format!(
            "[bus.vehicle]\ndbc = 'bus.dbc'\nemulate = 'Cab'\nmessage.Ask = {{ cycle = '{cycle}', values = {{ Pgn = 0xEE }} }}\n\
             [signals]\nlamp = {{ can = 'vehicle.Lamps.Lamp', on = 0x1A, timeout = '1s' }}"
        ),
    );
    lab.write(
        "own.toml",
        own_sequence(&format!("{{ wait = '{wait}' }}"), "after = 'ready'\nwithin = '800ms'\nexpect = 'lamp'"),
    );
    board
}

const SOCKETCAND: &str = "driver = 'socketcand'\ninterface = 'can0'";
const SLCAN: &str = "driver = 'slcan'\nbitrate = 500_000";
const FRAME: &str = "< frame 123 1701324984.734674 1A220344 >";

/// Answers each frame. In place of the tenth answer, it says `tenth`.
fn socketcand(tenth: &'static str) -> Mock {
    let mut count = 0;
    let daemon = by_line(b'>', move |command| {
        count += usize::from(command.starts_with("< send"));
        match command {
            "< open can0 >" => "< ok >".to_owned(),
            "< rawmode >" => format!("< ok >{FRAME}"),
            "< echo >" => "< echo >".to_owned(),
            "< send 18EA00F9 3 0 ee 0 >" => if count == 10 { tenth } else { FRAME }.to_owned(),
            _ => "< error could not open bus >".to_owned(),
        }
    });
    Mock::tcp("< hi >", daemon)
}

#[apply(in_real_time!)]
#[test]
fn socketcand_carries_frames_both_ways() {
    let (lab, daemon) = (Lab::new(), socketcand(FRAME));
    let _board = wire_up(&lab, SOCKETCAND, &daemon, "50ms", "1s");
    let frames = lab.run(RUN).exits(0).frames(CASE, "vehicle");
    assert!(frames.iter().all(|(_, id, data, sent)| if *sent {
        id == "18EA00F9" && data == "00EE00"
    } else {
        data == "1A220344"
    }));
    assert!(daemon.text().starts_with("< open can0 >< rawmode >"));
    lab.edit("rig.toml", "can0", "can9")
        .run(RUN)
        .exits(4)
        .says("can.vehicle: socketcand says `< error could not open bus >`");
}

#[apply(in_real_time!)]
#[rstest]
#[case::hang_up(str::from_utf8(HANG_UP).unwrap(), 0, "socketcand hung up")]
#[case::garbage("< frame 123 1.0 1 >", 0, "makes no sense")]
#[case::bus_off("< error 040 1701324984.734672 >", 4, "the adapter is bus-off")]
fn socketcand_trouble(#[case] tenth: &'static str, #[case] code: i32, #[case] cause: &str) {
    let (lab, daemon) = (Lab::new(), socketcand(tenth));
    let _board = wire_up(&lab, SOCKETCAND, &daemon, "50ms", "2s");
    let outcome = lab.run(RUN).exits(code);
    assert!(outcome.cases()[0]["troubles"].to_string().contains(cause), "{}", outcome.cases()[0]);
}

#[apply(in_real_time!)]
#[rstest]
#[case::damaged("t12341A2\r", 0, "damaged line `t12341A2`: check the cable")]
#[case::bus_off("sb256256\r", 4, "the adapter is bus-off. Check the bit rate")]
fn slcan_trouble(#[case] tenth: &'static str, #[case] code: i32, #[case] cause: &str) {
    let (lab, mut count) = (Lab::new(), 0);
    let answer = by_line(b'\r', move |command| {
        count += usize::from(command.starts_with('T'));
        match command {
            "T18EA00F9300EE00" => {
                if count == 10 {
                    tenth
                } else {
                    "Z\rt12341A220344\r"
                }
            }
            "V" => "V1013\r",
            _ => "\r",
        }
        .to_owned()
    });
    let adapter = Mock::serial(&lab, "can.tty", answer);
    let _board = wire_up(&lab, SLCAN, &adapter, "50ms", "2s");
    let outcome = lab.run(RUN).exits(code);
    let troubles = outcome.cases()[0]["troubles"].to_string();
    assert!(troubles.contains(cause) && troubles.contains("can.vehicle"), "{troubles}");
}

#[apply(in_real_time!)]
#[test]
fn a_serial_link_too_slow_for_the_bus_load() {
    let lab = Lab::new();
    let adapter = Mock::serial(&lab, "can.tty", |arrived: &mut Vec<u8>| {
        std::thread::sleep(std::time::Duration::from_millis(if arrived.contains(&b'T') { 3000 } else { 0 }));
        arrived.clear();
        Vec::new()
    });
    let _board = wire_up(&lab, SLCAN, &adapter, "1ms", "60s");
    lab.run(RUN)
        .exits(4)
        .says("can.vehicle: the restbus was starved")
        .says("the serial link is too slow for the bus load");
}

#[apply(in_real_time!)]
#[test]
fn an_adapter_that_is_unplugged() {
    let lab = Lab::new();
    let adapter = Mock::serial(&lab, "can.tty", |_: &mut Vec<u8>| Vec::new());
    let _board = wire_up(&lab, SLCAN, &adapter, "50ms", "60s");
    let running = lab.start(RUN);
    running.wait_for(CASE, "wait 60s");
    drop(adapter);
    running.finish().exits(4).says("can.vehicle: the port is gone").says("Was the adapter unplugged?");
}
