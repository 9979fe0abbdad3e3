//! Instruments with several outputs, each of which holds the setting of its last user.

use rstest::rstest;

use crate::common::{Lab, own_sequence};
use crate::mock::{Mock, RUN, Shared, bench, board_tables, by_line, modbus};

#[derive(Default)]
struct Instrument {
    model: &'static str,
    has_one_switch: bool,
    has_one_output: bool,
    /// Output 3 takes the setting of output 2.
    is_tracking: bool,
    /// This command is carried out, and queues an error.
    complains_of: &'static str,
    is_remote: bool,
    selected: usize,
    volts: [f64; 3],
    amps: [f64; 3],
    is_on: [bool; 3],
    errors: Vec<&'static str>,
    /// What the terminals gave, after each change.
    given: Vec<[f64; 3]>,
}

impl Instrument {
    fn new(model: &'static str, has_one_switch: bool) -> Instrument {
        let errors = vec!["-113,\"Undefined header\""; 3];
        Instrument { model, has_one_switch, volts: [6.0, 25.0, 20.0], amps: [5.0; 3], errors, ..Instrument::default() }
    }

    fn run(&mut self, line: &str) -> Option<String> {
        let at = self.selected;
        if line == self.complains_of {
            self.errors.push("-300,\"Device-specific error\"");
        }
        match line.split_once(' ').unwrap_or((line, "")) {
            ("SYST:REM", _) => self.is_remote = true,
            _ if !self.is_remote => self.errors.push("+550,\"Command not allowed in local\""),
            ("*IDN?", _) => return Some(format!("MAKER,{},0,1.0", self.model)),
            ("SYST:ERR?", _) => return Some(self.errors.pop().unwrap_or("+0,\"No error\"").to_owned()),
            ("INST:NSEL" | "INST:NSEL?", _) if self.has_one_output => self.errors.push("-113,\"Undefined header\""),
            ("INST:NSEL", number @ ("1" | "2" | "3")) => self.selected = number.parse::<usize>().unwrap() - 1,
            ("INST:NSEL?", _) => return Some(format!("+{}", at + 1)),
            ("VOLT", volts) => self.volts[at] = volts.parse().unwrap(),
            ("CURR", amps) => self.amps[at] = amps.parse().unwrap(),
            ("OUTP", state) if self.has_one_switch => self.is_on = [state == "ON"; 3],
            ("OUTP", state) => self.is_on[at] = state == "ON",
            ("VOLT?" | "MEAS:VOLT?", _) => return Some(format!("{:+.8E}", self.volts[at])),
            ("CURR?", _) => return Some(format!("{:+.8E}", self.amps[at])),
            ("MEAS:CURR?", _) => return Some("+1.0E-02".to_owned()),
            ("OUTP?", _) => return Some(u8::from(self.is_on[at]).to_string()),
            _ => self.errors.push("-222,\"Data out of range\""),
        }
        if self.is_tracking {
            self.volts[2] = self.volts[1];
        }
        let given = [0, 1, 2].map(|output| if self.is_on[output] { self.volts[output] } else { 0.0 });
        if self.given.last() != Some(&given) {
            self.given.push(given);
        }
        None
    }
}

const BATTERY: &str = "channel = 2\nvoltage = '24 V'\nmax_voltage = '25 V'";
const LOGIC: &str = "channel = 1\nvoltage = '3.3 V'\nmax_voltage = '3.6 V'";
const NO_CHANNEL: &str = "voltage = '24 V'\nmax_voltage = '25 V'";

fn lab_with(instrument: Instrument, outputs: &[&str], steps: &str) -> (Lab, Shared<Instrument>, [Mock; 2]) {
    let (lab, state) = (Lab::new(), Shared::new(instrument.into()));
    let shared = state.clone();
    let answer = move |line: &str| shared.lock().unwrap().run(line).map_or(String::new(), |reply| reply + "\r\n");
    let supply = Mock::serial(&lab, "supply.tty", by_line(b'\n', answer));
    let board = Mock::serial(&lab, "io.tty", modbus().0);
    let mut tables = board_tables("modbus-rtu", &board, "", 4);
    for (keys, name) in outputs.iter().zip(["battery", "logic"]) {
        tables += &format!("[supply.{name}]\ndriver = 'scpi'\n{}\ncurrent_limit = '1 A'\n{keys}\n", supply.place);
    }
    bench(&lab, &tables);
    lab.write(
        "own.toml",
        own_sequence(&format!("{{ wait = '100ms' }}, {steps}"), "after = 'ready'\nexpect = 'ignition'"),
    );
    (lab, state, [supply, board])
}

#[apply(in_real_time!)]
#[rstest]
#[case::known("E3631A", true)]
#[case::unknown("X1", true)]
#[case::separate_switches("X1", false)]
fn each_output_gives_only_what_it_was_told(#[case] model: &'static str, #[case] has_one_switch: bool) {
    let steps = "{ voltage = '0 V' }, { wait = '1600ms' }, { voltage = '12 V' }";
    let (lab, state, _mocks) = lab_with(Instrument::new(model, has_one_switch), &[BATTERY, LOGIC], steps);
    let outcome = lab.run(RUN).exits(0);
    assert!(!outcome.cases()[0]["troubles"].to_string().contains("supply."));
    let state = state.lock().unwrap();
    let expected = [(0.0, 0.0), (0.0, 24.0), (3.3, 24.0), (3.3, 0.0), (3.3, 12.0), (3.3, 0.0), (0.0, 0.0)];
    assert_eq!(state.given, expected.map(|(logic, battery)| [logic, battery, 0.0]));
    assert_eq!((state.is_on, state.volts, &state.amps[..2]), ([false; 3], [0.0; 3], &[1.0; 2][..]));
    assert!(state.errors.is_empty());
}

#[apply(in_real_time!)]
#[rstest]
#[case::in_use("X1", true)]
#[case::known_to_be_separate("DP832", false)]
fn an_output_with_its_own_switch_is_left_to_its_user(#[case] model: &'static str, #[case] is_on: bool) {
    let (lab, state, _mocks) =
        lab_with(Instrument { is_on: [is_on, false, false], ..Instrument::new(model, false) }, &[BATTERY], "");
    lab.run(RUN).exits(0);
    let state = state.lock().unwrap();
    assert_eq!((state.is_on[0], state.volts[0]), (is_on, 6.0));
}

#[apply(in_real_time!)]
#[rstest]
#[case::one_output(true, 0, [24.0, 0.0, 0.0])]
#[case::the_second_of_three(false, 1, [0.0, 24.0, 0.0])]
fn without_a_channel_the_selected_output_is_used(
    #[case] has_one_output: bool,
    #[case] selected: usize,
    #[case] given: [f64; 3],
) {
    let instrument = Instrument { has_one_output, selected, ..Instrument::new("X1", !has_one_output) };
    let (lab, state, _mocks) = lab_with(instrument, &[NO_CHANNEL], "");
    lab.run(RUN).exits(0);
    assert_eq!(state.lock().unwrap().given, [[0.0; 3], given, [0.0; 3]]);
    let doctor = lab.rig("doctor --rig rig.toml --listen 10ms").says("MAKER,X1");
    assert_eq!(doctor.stdout.contains("whichever output is selected, now 2"), !has_one_output);
}

#[apply(in_real_time!)]
#[rstest]
#[case::tracking(|it: &mut Instrument| it.is_tracking = true, "output 3 follows this one")]
#[case::queued_error(|it: &mut Instrument| it.complains_of = "CURR 1.000", "it reports the error -300")]
fn nothing_goes_on_while_anything_is_in_doubt(#[case] mischief: fn(&mut Instrument), #[case] message: &str) {
    let (lab, state, _mocks) = lab_with(Instrument::new("E3631A", true), &[BATTERY], "");
    mischief(&mut state.lock().unwrap());
    lab.run(RUN).exits(4).says(message);
    assert_eq!(state.lock().unwrap().given, [[0.0; 3]]);
}
