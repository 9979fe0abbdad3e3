//! What is particular to Waveshare boards: the timer, the modes of the relays, and how some report their relays.

use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use rstest::rstest;

use crate::common::{Lab, eventually, own_sequence};
use crate::interrupts::{CASE, CONFIRMED};
use crate::mock::{Mock, RUN, Shared, bench, board_tables};

const CRC: crc::Crc<u16> = crc::Crc::<u16>::new(&crc::CRC_16_MODBUS);

#[derive(Clone, Copy, Default, PartialEq)]
enum Timer {
    #[default]
    Renewable,
    /// A second command changes nothing while it runs.
    Fixed,
    Endless,
    Absent,
}

#[derive(Default)]
struct Board {
    timer: Timer,
    swaps_bytes: bool,
    reads_only_whole: bool,
    modes: [u8; 16],
    relays: u16,
    ends: [Option<Instant>; 16],
    /// How often a timer has released a relay.
    lapses: usize,
}

impl Board {
    fn relays(&mut self) -> u16 {
        for relay in 0..16 {
            if self.ends[relay].take_if(|end| *end <= Instant::now() && self.timer != Timer::Endless).is_some() {
                self.relays &= !(1 << relay);
                self.lapses += 1;
            }
        }
        self.relays
    }

    /// Without the unit and the CRC.
    fn answer(&mut self, request: &[u8]) -> Vec<u8> {
        let [low, high] = self.relays().to_le_bytes();
        match *request {
            [1, 0, 0, 0, 8] if !self.reads_only_whole => vec![1, 1, low],
            [1, 0, 0, 0, 16] if self.swaps_bytes => vec![1, 2, high, low],
            [1, 0, 0, 0, 16] => vec![1, 2, low, high],
            [3, 0x40, 0, 0, 1] => vec![3, 2, 0, 1],
            [3, 0x10, 0, 0, count] => [3, count * 2]
                .into_iter()
                .chain(self.modes[..count.into()].iter().flat_map(|mode| [0, *mode]))
                .collect(),
            [5, 0, relay, state, 0] => {
                self.relays = self.relays & !(1 << relay) | u16::from(state == 0xFF) << relay;
                self.ends[usize::from(relay)] = None;
                request.to_vec()
            }
            [5, 2, relay, 0, tenths] if self.timer != Timer::Absent => {
                self.relays |= 1 << relay;
                let end = &mut self.ends[usize::from(relay)];
                if end.is_none() || self.timer != Timer::Fixed {
                    *end = Some(Instant::now() + Duration::from_millis(100) * tenths.into());
                }
                request.to_vec()
            }
            _ => vec![request[0] | 0x80, 2],
        }
    }
}

fn lab_with(board: Board, driver: &'static str, keys: &str, wait: &str) -> (Lab, Shared<Board>, Mock) {
    let (lab, state) = (Lab::new(), Shared::new(board.into()));
    let shared = state.clone();
    let line = move |arrived: &mut Vec<u8>| {
        let (request, mut board) = (std::mem::take(arrived), shared.lock().unwrap());
        if driver == "modbus-tcp" {
            let reply = board.answer(&request[7..]);
            return [&request[..5], &[reply.len() as u8 + 1, 1], &reply].concat();
        }
        let reply = [&[1], &board.answer(&request[1..6])[..]].concat();
        // The serial line has an adapter that echoes.
        [&request[..], &reply, &CRC.checksum(&reply).to_le_bytes()].concat()
    };
    let mock = if driver == "modbus-tcp" { Mock::tcp("", line) } else { Mock::serial(&lab, "io.tty", line) };
    bench(&lab, &board_tables(driver, &mock, keys, 4));
    let steps = format!("{{ inject = 'cut' }}, {{ wait = '{wait}' }}");
    lab.write("own.toml", own_sequence(&steps, "after = 'ready'\nexpect = 'ignition'"));
    (lab, state, mock)
}

#[apply(in_real_time!)]
#[rstest]
fn a_renewed_timer_holds_the_relays(#[values("modbus-rtu", "modbus-tcp")] driver: &'static str) {
    let (lab, state, mock) = lab_with(Board::default(), driver, "timer = '3s'", "4s");
    lab.run(RUN).exits(0);
    let mut state = state.lock().unwrap();
    assert_eq!((state.relays(), state.lapses), (0, 0));
    assert!(!mock.received().windows(5).any(|request| request == [5, 0, 3, 0xFF, 0]), "no relay is on without a timer");
}

#[apply(in_real_time!)]
#[test]
fn the_board_releases_its_relays_when_the_host_is_dead() {
    let (lab, state, _mock) = lab_with(Board::default(), "modbus-rtu", "timer = '2s'", "600s");
    let running = lab.start(RUN);
    running.wait_for(CASE, CONFIRMED);
    kill(running.child.guardian(), Signal::SIGKILL).unwrap();
    running.child.signal(Signal::SIGKILL);
    eventually("the release", || state.lock().unwrap().relays() == 0);
    assert_eq!(state.lock().unwrap().lapses, 2);
}

#[apply(in_real_time!)]
#[test]
fn a_timer_that_lapses_in_a_stall_gives_no_verdict_and_is_not_started_again() {
    let (lab, state, _mock) = lab_with(Board::default(), "modbus-rtu", "timer = '2s'", "600s");
    let running = lab.start(RUN);
    running.wait_for(CASE, CONFIRMED);
    running.child.signal(Signal::SIGSTOP);
    eventually("the release", || state.lock().unwrap().relays() == 0);
    running.child.signal(Signal::SIGCONT);
    let outcome = running.finish().exits(4);
    assert!(outcome.recording(CASE, "events.jsonl").contains("was not renewed for"));
    assert_eq!((outcome.ids("error").len(), state.lock().unwrap().relays()), (1, 0));
}

#[apply(in_real_time!)]
#[rstest]
#[case::fixed(Timer::Fixed, "was released although its timer was renewed")]
#[case::absent(Timer::Absent, "the board has no timer")]
fn a_timer_that_cannot_be_used_gives_no_verdict(#[case] timer: Timer, #[case] message: &str) {
    let (lab, _, _mock) = lab_with(Board { timer, ..Board::default() }, "modbus-rtu", "timer = '3s'", "4s");
    assert_eq!(lab.run(RUN).exits(4).says(message).ids("error").len(), 1);
}

#[apply(in_real_time!)]
#[rstest]
#[case::renewable(Timer::Renewable, "ok    board.io: tried with relay 1: its timer can be renewed")]
#[case::fixed(Timer::Fixed, "FIX   board.io: tried with relay 1: its timer cannot be renewed")]
#[case::endless(Timer::Endless, "FIX   board.io: tried with relay 1: its timer did not release")]
#[case::absent(Timer::Absent, "FIX   board.io: the board has no timer")]
fn the_doctor_tries_the_timer_only_when_asked(#[case] timer: Timer, #[case] finding: &str) {
    let (lab, state, mock) = lab_with(Board { timer, ..Board::default() }, "modbus-rtu", "timer = '2s'", "1s");
    lab.rig("doctor --rig rig.toml --listen 10ms").says("Test that with `--timer`");
    assert!(mock.received().chunks(8).all(|request| request[1] != 5));
    lab.rig("doctor --rig rig.toml --listen 10ms --timer").says(finding);
    assert_eq!(state.lock().unwrap().relays(), 0);
}

#[apply(in_real_time!)]
#[rstest]
fn a_time_that_the_board_cannot_count_is_refused(#[values("400ms", "1250ms", "3277s")] time: &str) {
    let (lab, _, _mock) = lab_with(Board::default(), "modbus-rtu", &format!("timer = '{time}'"), "1s");
    lab.run(RUN).exits(2).says("0.5 s to 3276.7 s, in steps of 0.1 s");
}

#[apply(in_real_time!)]
#[test]
fn a_relay_that_follows_an_input_is_found_before_the_first_case() {
    let (lab, state, _mock) = lab_with(Board::default(), "modbus-rtu", "", "100ms");
    state.lock().unwrap().modes[6] = 1;
    lab.run(RUN).exits(0);
    state.lock().unwrap().modes[3] = 2;
    lab.run(RUN).exits(4).says("relay 4 is set to follow an input");
    lab.rig("doctor --rig rig.toml --listen 10ms").exits(4).says("relay 4 is set to follow an input");
}

#[apply(in_real_time!)]
#[test]
fn a_board_that_reports_only_all_its_relays_needs_no_count() {
    let board = Board { reads_only_whole: true, relays: 0x8000, ..Board::default() };
    let (lab, state, _mock) = lab_with(board, "modbus-rtu", "", "100ms");
    lab.run(RUN).exits(0);
    assert_eq!(state.lock().unwrap().relays(), 0);
}

#[apply(in_real_time!)]
#[test]
fn a_board_that_swaps_its_bytes_is_an_error_and_is_released() {
    let board = Board { swaps_bytes: true, ..Board::default() };
    let (lab, state, _mock) = lab_with(board, "modbus-rtu", "relays = 16", "100ms");
    lab.run(RUN).exits(4).says("does the board swap the bytes");
    assert_eq!(state.lock().unwrap().relays(), 0);
}
