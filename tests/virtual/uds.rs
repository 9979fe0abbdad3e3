//! UDS sessions and security access, against an ECU that keeps the rules of ISO 14229 in single frames.

use hil_rig::internals::{Device, Frame, Time};
use rstest::rstest;

use crate::common::{Lab, Outcome};
use crate::truck::{ECU, RUN, Scripted, frame, sent_like, write_sequence};

const READ: &str = "{ read_identifier = 0x0100 }";
const LAST_READ: &str = "{ read_identifier = 0x0100, mark = 'read' }";
const OPENING: &str = "1003 2703 27041234A503";
/// The key is the seed, A5 and the level.
const KEY_COMMAND: &str = "['printf', '%sA5%02d', '{seed}', '{level}']";

#[derive(Clone, Copy, Default)]
struct Habits {
    /// How many requests it meets with "busy".
    busy: usize,
    /// It gives no seed for so long after ignition on.
    delay_millis: i64,
    is_always_unlocked: bool,
    refuses_the_session: bool,
    /// It falls back to the default session after each read.
    is_forgetful: bool,
}

fn ecu(mut habits: Habits) -> impl Device {
    let (mut in_session, mut is_unlocked) = (false, false);
    let (mut heard_at, mut deaf_until) = (Time::ZERO, Time::ZERO);
    Scripted::new(&[], move |now: Time, request: &Frame| {
        // The time starts anew with each ignition cycle, and the first frames come before any request.
        if now < heard_at || now - heard_at > Time::millis(5000) {
            (in_session, is_unlocked) = (false, false);
        }
        if request.id.number != 0x7E0 || now < deaf_until {
            return Vec::new();
        }
        heard_at = now;
        let request = &request.data()[1..=usize::from(request.data()[0])];
        let refusal = |code: u8| format!("7F{:02X}{code:02X}", request[0]);
        let reply = match request {
            [0x3E, 0x80] => return Vec::new(),
            _ if habits.busy > 0 => {
                habits.busy -= 1;
                refusal(0x21)
            }
            [0x10, _] if habits.refuses_the_session => refusal(0x22),
            [0x10, session] => {
                (in_session, is_unlocked) = (*session == 3, habits.is_always_unlocked);
                format!("50{session:02X}003201F4")
            }
            [0x11, 1] => {
                (in_session, is_unlocked, deaf_until) = (false, false, now + Time::millis(700));
                "5101".to_owned()
            }
            _ if !in_session => refusal(0x7F),
            [0x27, 3] if now < Time::millis(habits.delay_millis) => refusal(0x37),
            [0x27, 3] => if is_unlocked { "67030000" } else { "67031234" }.to_owned(),
            [0x27, 4, 0x12, 0x34, 0xA5, 3] => {
                is_unlocked = true;
                "6704".to_owned()
            }
            [0x27, 4, ..] => refusal(0x35),
            _ if !is_unlocked => refusal(0x33),
            _ => {
                in_session = !habits.is_forgetful;
                "6201004F4B".to_owned()
            }
        };
        vec![frame(&format!("7E8#{:02X}{reply:A<14}", reply.len() / 2))]
    })
}

fn lab(command: &str) -> Lab {
    let lab = Lab::new();
    lab.append(ECU, &format!("session = 'extended'\nsecurity = {{ level = 3, timeout = '2s', command = {command} }}"));
    lab
}

fn run(lab: &Lab, steps: &str, habits: Habits) -> Outcome {
    write_sequence(lab, steps, "says(read, 'OK')");
    lab.run_on(RUN, ecu(habits))
}

/// In hex, without their frames.
fn requests(outcome: &Outcome) -> String {
    let request = |text: &String| text[6..6 + 2 * usize::from_str_radix(&text[4..6], 16).unwrap()].to_owned();
    sent_like(outcome, "7E0#", 0..600_000).iter().map(request).collect::<Vec<_>>().join(" ")
}

#[rstest]
#[case::kept_alive("{ wait = '7s' }", "3E80 3E80 3E80")]
#[case::ignition_cycle("{ set = { ignition = 'off' } }, { wait = '3s' }, { set = { ignition = 'on' } }", OPENING)]
#[case::reset("{ diagnose = 'reset' }", "1101 1003 1003 2703 27041234A503")]
#[case::session_by_a_step("{ uds = '10 03' }", "1003 2703 27041234A503")]
#[case::back_to_default("{ uds = '10 01' }, { wait = '3s' }, { uds = '10 03' }", "1001 1003 2703 27041234A503")]
fn the_session_is_opened_kept_and_opened_again(#[case] between: &str, #[case] expected: &str) {
    let lab = lab(KEY_COMMAND);
    let steps = format!("{{ wait = '1s' }}, {READ}, {between}, {LAST_READ}");
    let outcome = run(&lab, &steps, Habits::default()).exits(0);
    assert_eq!(requests(&outcome), format!("{OPENING} 220100 {expected} 220100"));
}

#[rstest]
#[case::busy(Habits { busy: 2, ..Habits::default() }, "1003 1003 1003 2703 27041234A503")]
#[case::delayed(Habits { delay_millis: 2000, ..Habits::default() }, "1003 2703 2703 2703 27041234A503")]
#[case::unlocked(Habits { is_always_unlocked: true, ..Habits::default() }, "1003 2703")]
fn the_opening_follows_the_ecu(#[case] habits: Habits, #[case] expected: &str) {
    let lab = lab(KEY_COMMAND);
    assert_eq!(requests(&run(&lab, LAST_READ, habits).exits(0)), format!("{expected} 220100"));
}

#[test]
fn a_session_that_has_lapsed_is_opened_again() {
    let lab = lab(KEY_COMMAND);
    let habits = Habits { is_forgetful: true, ..Habits::default() };
    let outcome = run(&lab, &format!("{READ}, {LAST_READ}"), habits).exits(0);
    assert_eq!(requests(&outcome), format!("{OPENING} 220100 220100 {OPENING} 220100"));
}

#[test]
fn without_the_keys_the_rig_sends_only_what_the_steps_say() {
    let lab = Lab::new();
    let steps = format!("{{ wait = '1s' }}, {{ uds = '10 03' }}, {{ wait = '3s' }}, {LAST_READ}");
    let outcome = run(&lab, &steps, Habits::default()).exits(3).says("refused, with code 0x33");
    assert_eq!(requests(&outcome), "1003 220100");
}

#[test]
fn the_answer_to_the_opening_is_never_taken_for_that_of_the_step() {
    let (lab, habits) = (lab(KEY_COMMAND), Habits { refuses_the_session: true, ..Habits::default() });
    run(&lab, LAST_READ, habits).exits(3).says("the ECU refused the session, with code 0x22");
    write_sequence(&lab, "{ uds = '10 02', mark = 'own_step', optional = true }", "not accepted(own_step)");
    assert_eq!(requests(&lab.run_on(RUN, ecu(habits)).exits(3)), "1003");
}

#[test]
fn an_ecu_that_stays_busy_gives_no_verdict() {
    let lab = lab(KEY_COMMAND);
    run(&lab, LAST_READ, Habits { busy: usize::MAX, ..Habits::default() }).exits(3).says("code 0x21");
}

#[rstest]
#[case("['./missing', '{seed}']", "cannot run `./missing`")]
#[case("['sh', '-c', 'echo no licence >&2; exit 3', '{seed}']", "exit status: 3; it said: no licence")]
#[case("['sh', '-c', 'sleep 60', '{seed}']", "took longer than")]
#[case("['yes', '{seed}']", "took longer than")]
#[case("['true', '{seed}']", "printed no key")]
#[case("['echo', '$(echo {seed})']", "printed `$(echo 1234)`, which is not a key")]
#[case("['echo', '{seed}']", "the ECU refused the key that `echo` gave, with code 0x35")]
fn a_failure_of_the_command_is_an_error_of_the_bench(#[case] command: &str, #[case] cause: &str) {
    let lab = lab(command);
    let step = "{ read_identifier = 0x0100, mark = 'read', optional = true }";
    let outcome = run(&lab, step, Habits::default()).exits(4);
    let reason = outcome.cases()[0]["reason"].to_string();
    assert!(outcome.ids("error") == ["own"] && reason.contains(cause), "{reason}");
    assert!(!requests(&outcome).contains("220100"));
}

#[test]
fn only_a_run_runs_the_command() {
    let lab = lab("['sh', '-c', 'echo $0 >> ran; echo ${0}A503', '{seed}']");
    let out = run(&lab, LAST_READ, Habits::default()).exits(0).out;
    lab.rig(&format!("check {RUN}")).exits(0);
    lab.rig(&format!("verify {}", out.display())).exits(0);
    lab.make(&format!("report {}", out.display())).exits(0);
    assert_eq!(lab.read("truck/ran"), "1234\n");
    assert!(!out.join("inputs/truck/ran").exists() && !lab.path("ran").exists());
}

#[rstest]
#[case("security = { command = './key {seed}' }", "the command must be a list")]
#[case("security = { command = ['./key', '--all'] }", "with `{seed}` in one of its arguments")]
#[case("security = { command = ['./key', '{seed}'], level = 2 }", "2 does not ask for a seed")]
#[case("session = 'extnded'", "did you mean `extended`")]
#[case("tester_present = true", "give the period")]
#[case("frame_length = 64", "needs `fd = true`")]
#[case("fd = true\nframe_length = 10", "no frame of 10 bytes")]
#[case("request_address = 0x2A", "`response_address` is missing")]
#[case("separation_time = '128ms'", "cannot ask for more than")]
fn a_wrong_setting_is_refused(#[case] setting: &str, #[case] cause: &str) {
    let lab = Lab::new();
    write_sequence(lab.append(ECU, setting), LAST_READ, "accepted(read)");
    lab.rig(&format!("check {RUN}")).exits(2).says(cause);
}
