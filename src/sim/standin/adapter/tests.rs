//! The adapters against the exchanges and limits of their firmware.

use rstest::rstest;

use super::AdapterKind::{self, *};
use super::{Context, Firmware, Output};
use crate::can::{Frame, Id};
use crate::sim::standin::bus::{Bus, Controller, Mode, Recovery, Report};
use crate::sim::standin::port::Client;
use crate::units::Time;

const HOST: Client = Client(1);
const ADAPTER: usize = 0;
const ECU: usize = 1;
const FRAME: &str = "t1232AA55\r";
const SEND: &str = "< send 123 2 aa 55 >";

/// An adapter and an ECU on a bus with 500 kbit/s.
struct Desk {
    firmware: Box<dyn Firmware>,
    bus: Bus,
    now: Time,
    outputs: Vec<Output>,
}

impl Desk {
    fn new(kind: AdapterKind) -> Desk {
        let (firmware, mut bus) = (kind.firmware(), Bus::default());
        bus.controllers = vec![firmware.controller(500_000), Controller::new(500_000, Recovery::Automatic)];
        bus.controllers[ECU].set_mode(Mode::Normal);
        let mut desk = Desk { firmware, bus, now: Time::ZERO, outputs: Vec::new() };
        desk.with(|firmware, context| firmware.connected(HOST, context));
        desk
    }

    fn open(kind: AdapterKind) -> Desk {
        let mut desk = Desk::new(kind);
        desk.ask(if kind.has_a_clock() { "< open can0 >< rawmode >" } else { "S6\rO\r" });
        desk
    }

    fn with(&mut self, act: impl FnOnce(&mut dyn Firmware, &mut Context)) {
        let controller = &mut self.bus.controllers[ADAPTER];
        act(&mut *self.firmware, &mut Context { clock: self.now, controller, outputs: &mut self.outputs });
    }

    /// Gives all that the host has got since the last time.
    fn ask(&mut self, text: &str) -> String {
        self.with(|firmware, context| firmware.take(HOST, text.as_bytes(), context));
        let said = self.outputs.extract_if(.., |output| matches!(output, Output::Say(HOST, _) | Output::HangUp(HOST)));
        said.map(
            |output| if let Output::Say(_, bytes) = output { String::from_utf8(bytes).unwrap() } else { "EOF".into() },
        )
        .collect()
    }

    /// Gives the frames that the ECU gets in this time.
    fn wait(&mut self, millis: i64) -> Vec<String> {
        let end = self.now + Time::millis(millis);
        while self.now < end {
            self.bus.work(self.now);
            for report in std::mem::take(&mut self.bus.controllers[ADAPTER].reports) {
                self.with(|firmware, context| firmware.report(report, context));
            }
            self.now = self.bus.next_event().min(end);
        }
        let heard = |report| if let Report::Heard(frame) = report { Some(format!("{frame:?}")) } else { None };
        self.bus.controllers[ECU].reports.drain(..).filter_map(heard).collect()
    }

    fn power_ecu(&mut self, is_on: bool) {
        self.bus.controllers[ECU].set_mode(if is_on { Mode::Normal } else { Mode::Closed });
    }

    fn send_into_a_short(&mut self, frame: &str) {
        self.bus.is_shorted = true;
        self.ask(frame);
        self.wait(3);
        self.bus.is_shorted = false;
    }
}

#[rstest]
#[case(Lawicel, "C\rS5\rO\rT18EA00F9300EE00\rt1232AA55\r", "\x07\r\rZ\rz\r")]
#[case(Lawicel, "V\rN\rF\rO\rS6\rO\rF\rS5\rt1232AA\r", "V1013\rNA123\r\x07\x07\r\rF00\r\x07\x07")]
#[case(Lawicel, "S6\rL\rt1230\r", "\r\r\x07")]
#[case(Usbtin, "\rF\rv\rE\rO\rt1230\rt1230\rt1230\rt1230\rF\r", "\x07F00\rv0108\r\x07\rz\rz\rz\r\x07F00\r")]
#[case(Canable1, "C\rS6\rO\rt1230\rF\rN\rE\r", "")]
#[case(Canable2, "C\rS6\rO\rt1230\rF\rE\r", "CANable Error Register: 0")]
#[case(Socketcand, "< open can0 >< rawmode >< send 123 2 a >< echo >", "< hi >< ok >< ok >< echo >")]
#[case(Socketcand, "< rawmode >< open can1 >", "< hi >< error unknown command >< error could not open bus >EOF")]
#[case(Socketcand, "< open ca", "< hi >EOF")]
fn each_answers_as_its_firmware_does(#[case] kind: AdapterKind, #[case] asked: &str, #[case] answered: &str) {
    assert_eq!(Desk::new(kind).ask(asked), answered);
}

#[rstest]
#[case(Canable1, FRAME, 30)]
#[case(Canable2, FRAME, 66)]
#[case(Usbtin, FRAME, 3)]
#[case(Lawicel, FRAME, 8)]
#[case(Socketcand, SEND, 11)]
fn a_full_queue_goes_out_when_the_ecu_wakes(#[case] kind: AdapterKind, #[case] frame: &str, #[case] held: usize) {
    let mut desk = Desk::open(kind);
    desk.power_ecu(false);
    assert_eq!(desk.ask(&frame.repeat(100)).ends_with("EOF"), kind == Socketcand);
    desk.wait(100);
    assert_eq!(desk.bus.controllers[ADAPTER].transmit_errors, 128);
    desk.power_ecu(true);
    assert_eq!(desk.wait(100), vec!["Classic 123#AA55"; held]);
}

#[rstest]
#[case(Canable2, "E\rE\r", "CANable Error Register: 10CANable Error Register: 10")]
#[case(Usbtin, "F\rF\r", "F24\rF24\r")]
#[case(Lawicel, "F\rF\r", "FA6\rF24\r")]
fn some_can_tell_that_nobody_acknowledges(#[case] kind: AdapterKind, #[case] asked: &str, #[case] answered: &str) {
    let mut desk = Desk::open(kind);
    desk.bus.controllers[ADAPTER].is_plugged_in = false;
    desk.ask(&FRAME.repeat(100));
    assert!(desk.wait(100).is_empty());
    assert_eq!(desk.ask(asked), answered);
}

#[rstest]
#[case(Canable1, FRAME, 2)]
#[case(Canable2, FRAME, 0)]
#[case(Usbtin, FRAME, 2)]
#[case(Lawicel, FRAME, 0)]
#[case(Socketcand, SEND, 0)]
#[case(SocketcandErrors, SEND, 1)]
fn only_some_recover_from_a_short(#[case] kind: AdapterKind, #[case] frame: &str, #[case] frames: usize) {
    let mut desk = Desk::open(kind);
    desk.send_into_a_short(frame);
    assert!(desk.bus.controllers[ADAPTER].is_bus_off());
    let early = desk.wait(200).len();
    assert_eq!(desk.ask(frame).contains("< error 040 "), kind == SocketcandErrors);
    assert_eq!(early + desk.wait(10).len(), frames);
}

#[test]
fn closing_ends_the_bus_off_of_a_canable_and_keeps_its_firmwares_queue() {
    let mut desk = Desk::open(Canable2);
    desk.send_into_a_short(&FRAME.repeat(5));
    assert_eq!(desk.ask("E\rC\rO\r"), "CANable Error Register: 0");
    assert_eq!(desk.wait(10).len(), 2);
}

#[test]
fn a_canable_repeats_a_command_and_completes_a_short_one() {
    let mut desk = Desk::open(Canable1);
    desk.ask("t1232AA55\r\rt3212BB\r");
    assert_eq!(desk.wait(10), ["Classic 123#AA55", "Classic 123#AA55", "Classic 321#BB55"]);
}

#[rstest]
#[case(Canable1, "S7\rO\r", 0)]
#[case(Canable2, "S7\rO\r", 0)]
#[case(Usbtin, "S7\rO\r", 1)]
#[case(Usbtin, "O\rS7\r", 0)]
fn only_the_right_bit_rate_gets_through(#[case] kind: AdapterKind, #[case] start: &str, #[case] frames: usize) {
    let mut desk = Desk::new(kind);
    desk.bus.controllers[ECU].bitrate = 800_000;
    desk.ask(&format!("{start}{FRAME}"));
    assert_eq!(desk.wait(50).len(), frames);
}

#[rstest]
#[case(Canable2, "V\r", "T18FEF10080102030405060708\r")]
#[case(Usbtin, "Z1\r", "T18FEF10080102030405060708EA5F\r")]
#[case(Socketcand, "< echo >", "< frame 18FEF100 59.999282 0102030405060708 >")]
fn a_frame_is_passed_on_after_its_time_on_the_wire(#[case] kind: AdapterKind, #[case] asked: &str, #[case] text: &str) {
    let mut desk = Desk::open(kind);
    desk.wait(59_999);
    desk.bus.controllers[ECU].offer(Frame::classic(Id::extended(0x18FE_F100), [1, 2, 3, 4, 5, 6, 7, 8]), 1);
    desk.ask(asked);
    desk.wait(1);
    assert!(desk.ask(asked).starts_with(text));
}

#[test]
fn socketcand_shows_a_frame_to_its_other_clients_once_it_has_gone_out() {
    let (mut desk, other) = (Desk::open(Socketcand), Client(2));
    desk.with(|firmware, context| {
        firmware.connected(other, context);
        firmware.take(other, b"< open can0 >< rawmode >", context);
    });
    desk.power_ecu(false);
    desk.ask("< send 123 0  >");
    desk.outputs.clear();
    desk.wait(1000);
    assert_eq!(desk.outputs, []);
    desk.power_ecu(true);
    desk.wait(1);
    let [Output::Say(client, text)] = &desk.outputs[..] else { panic!("{:?}", desk.outputs) };
    assert!(*client == other && text.starts_with(b"< frame 123 1.000") && text.ends_with(b"  >"));
}

#[test]
fn no_bytes_upset_an_adapter() {
    let mut dice = fastrand::Rng::with_seed(1);
    let words = ["\r", "\r", "t", "T", "B", "r", "S", "Y", "O", "C", "F", "9", "0", "12345", "é", "< send ", " ", ">"];
    for kind in [Canable1, Canable2, Usbtin, Lawicel, Socketcand] {
        let mut desk = Desk::open(kind);
        for _ in 0..300 {
            desk.ask(&(0..40).map(|_| dice.choice(words).unwrap()).collect::<String>());
            desk.wait(1);
            assert!(desk.bus.controllers[ADAPTER].queue.len() <= 66);
        }
    }
}
