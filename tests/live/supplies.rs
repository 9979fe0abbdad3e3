//! SCPI supplies.

use rstest::rstest;

use crate::common::{Lab, own_sequence};
use crate::interrupts::CASE;
use crate::mock::{Answer, Mock, RUN, Shared, bench, board_tables, by_line, modbus};

#[derive(Default)]
pub struct Output {
    pub is_on: bool,
    volts: f64,
    limit: f64,
    /// What the ECU would draw.
    load: f64,
    has_refused: bool,
    /// Each voltage that it gave.
    given: Vec<f64>,
}

/// Goes up to 32 V. Rigol answers in words and decimals, the others in digits and exponents.
pub fn instrument(is_rigol: bool, state: Shared<Output>) -> impl Answer {
    by_line(b'\n', move |command| {
        let output = &mut *state.lock().unwrap();
        let number = |value: f64| if is_rigol { format!("{value:.3}\n") } else { format!("{value:+.8E}\n") };
        match command.split_once(' ').unwrap_or((command, "")) {
            ("*IDN?", _) => return "RIGOL TECHNOLOGIES,DP832,DP8C0001,00.01.16\n".to_owned(),
            ("INST:NSEL?", _) => return "2\n".to_owned(),
            ("VOLT?", _) => return number(output.volts),
            ("CURR?", _) => return number(output.limit),
            ("MEAS:VOLT?", _) => return number(output.volts * (output.limit / output.load).min(1.0)),
            ("MEAS:CURR?", _) => return number(output.load.min(output.limit)),
            ("OUTP?", _) => {
                return [["0\n", "1\n"], ["OFF\n", "ON\n"]][is_rigol as usize][output.is_on as usize].to_owned();
            }
            ("SYST:ERR?", _) if std::mem::take(&mut output.has_refused) => {
                return "-222,\"Data out of range\"\n".to_owned();
            }
            ("SYST:ERR?", _) => return "0,\"No error\"\n".to_owned(),
            ("VOLT", volts) if volts.parse::<f64>().unwrap() > 32.0 => output.has_refused = true,
            ("VOLT", volts) => output.volts = volts.parse().unwrap(),
            ("CURR", amps) => output.limit = amps.parse().unwrap(),
            ("OUTP", state) => output.is_on = state == "ON",
            _ => {}
        }
        let given = if output.is_on { output.volts } else { 0.0 };
        if output.given.last() != Some(&given) {
            output.given.push(given);
        }
        String::new()
    })
}

fn lab_with_a_supply(is_serial: bool, steps: &str, check: &str) -> (Lab, Shared<Output>, [Mock; 2]) {
    let (lab, state) =
        (Lab::new(), Shared::new(Output { is_on: true, volts: 30.0, load: 0.35, ..Output::default() }.into()));
    let answer = instrument(is_serial, state.clone());
    let supply = if is_serial { Mock::serial(&lab, "supply.tty", answer) } else { Mock::tcp("", answer) };
    let board = Mock::serial(&lab, "io.tty", modbus().0);
    let tables = format!(
        "[supply.battery]\ndriver = 'scpi'\n{}\nchannel = 2\nvoltage = '24 V'\nmax_voltage = '34 V'\ncurrent_limit = '2 A'\n\
         switch_time = '20ms'\n[fault.low]\nunit = 'u'\naffects = 'aebs'\nkind = 'undervoltage'\nvoltage = '16 V'\n",
        supply.place
    );
    bench(&lab, &(board_tables("modbus-rtu", &board, "", 4) + &tables));
    lab.write("own.toml", own_sequence(steps, check));
    (lab, state, [supply, board])
}

const ANY_CHECK: &str = "after = 'ready'\nexpect = 'ignition'";

#[apply(in_real_time!)]
#[rstest]
fn sequences_set_ramp_and_fault_the_voltage(#[values(true, false)] is_serial: bool) {
    let steps = "{ inject = 'low', mark = 'sagged' }, { wait = '300ms' }, { clear = 'low' }, { voltage = '28 V', rate = '4 V/s' }";
    let check = "after = 'sagged + 10ms'\nexpect = 'fault(low) and supply_voltage == 16 V'\nfor = '200ms'";
    let (lab, state, [supply, _board]) = lab_with_a_supply(is_serial, steps, check);
    let outcome = lab.run(RUN).exits(0);
    let given = state.lock().unwrap().given.clone();
    let [30.0, 0.0, 24.0, 16.0, ramp @ .., 28.0, 0.0] = &given[..] else { panic!("{given:?}") };
    assert!(ramp.len() >= 3 && ramp[0] == 24.0 && ramp.is_sorted(), "{given:?}");
    let text = supply.text().replace("\r\n", "\n");
    assert!(
        text.contains("CURR 2.000\nCURR?\nINST:NSEL 2\nVOLT 24.000\nVOLT?\nSYST:ERR?\nINST:NSEL 2\nOUTP ON\nOUTP?\n"),
        "{text}"
    );
    assert!(text.starts_with("SYST:REM\n") && state.lock().unwrap().volts == 0.0, "{text}");
    assert!(outcome.events(CASE).iter().any(|event| event["amps"] == 0.35));
    lab.rig("verify out0").exits(0);
    lab.rig("doctor --rig rig.toml --listen 100ms").says("DP832");
}

#[apply(in_real_time!)]
#[test]
fn the_limits_of_the_rig_file_cannot_be_exceeded() {
    let (lab, state, [supply, _board]) = lab_with_a_supply(false, "{ voltage = '35 V' }", ANY_CHECK);
    lab.run(RUN).exits(2).says("35 V is above the `max_voltage` of supply.battery, 34 V");
    lab.edit("own.toml", "35 V", "33 V").edit(
        "rig.toml",
        "'undervoltage'\nvoltage = '16",
        "'overvoltage'\nvoltage = '36",
    );
    lab.run(RUN).exits(2).says("36 V is above");
    assert_eq!(supply.text(), "");
    lab.edit("rig.toml", "36 V", "30 V").run(RUN).exits(4).says("after `VOLT 33.000` the setting is 24 (-222");
    assert!(!state.lock().unwrap().is_on);
    lab.edit("rig.toml", "channel = 2", "channel = 3").run(RUN).exits(4).says("supply.battery: it has no output 3");
}

#[apply(in_real_time!)]
#[rstest]
#[case::current_limit(|output: &mut Output| output.load = 5.0, "supply.battery: it is in current limit")]
#[case::tripped(|output: &mut Output| output.is_on = false, "supply.battery: the output went off")]
#[case::knob(|output: &mut Output| output.volts = 12.0, "it gives 12 V instead of 24 V")]
fn a_supply_that_gives_otherwise_is_a_bench_error(#[case] mischief: fn(&mut Output), #[case] message: &str) {
    let (lab, state, _mocks) = lab_with_a_supply(false, "{ wait = '60s' }", ANY_CHECK);
    let running = lab.start(RUN);
    running.wait_for(CASE, "wait 60s");
    mischief(&mut state.lock().unwrap());
    running.finish().exits(4).says(message);
    assert!(!state.lock().unwrap().is_on);
}

#[apply(in_real_time!)]
#[test]
fn a_supply_that_is_lost_is_named_as_not_confirmed_off() {
    let (lab, _, [supply, _board]) = lab_with_a_supply(true, "{ wait = '60s' }", ANY_CHECK);
    let running = lab.start(RUN);
    running.wait_for(CASE, "wait 60s");
    drop(supply);
    running.finish().exits(4).says("check by hand: supply.battery: its output");
}

#[apply(in_real_time!)]
#[test]
fn rig_safe_needs_only_the_rig_file() {
    let (lab, state, _mocks) = lab_with_a_supply(false, "", ANY_CHECK);
    lab.write("ecu.toml", "broken").rig("safe --rig rig.toml").exits(0).says("supply.battery: the output is off");
    assert!(!state.lock().unwrap().is_on);
}
