//! What a Keysight E3631A and a Rigol DP832 do with their commands.

use std::collections::VecDeque;

use super::syntax::{Command, commands_in};
use crate::units::Time;

/// Assumed, in volts a second.
const SLEW_RATE: f64 = 500.0;
/// The DP832 measures two or three times a second, however often it is asked.
const REFRESH: Time = Time::millis(400);
const LONGEST_ERROR_QUEUE: usize = 20;

type Error = (i32, &'static str);
const MISSING_PARAMETER: Error = (-109, "Missing parameter");
const UNDEFINED_HEADER: Error = (-113, "Undefined header");
const OUT_OF_RANGE: Error = (-222, "Data out of range");
const ILLEGAL_VALUE: Error = (-224, "Illegal parameter value");
const QUEUE_OVERFLOW: Error = (-350, "Too many errors");
const IN_LOCAL: Error = (550, "Command not allowed in local");

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum SupplyKind {
    E3631a,
    Dp832,
}

impl SupplyKind {
    /// The output that feeds the ECU, counted from 1.
    pub fn ecu_channel(self) -> usize {
        if self == SupplyKind::E3631a { 2 } else { 1 }
    }
}

pub struct Channel {
    name: &'static str,
    /// Negative for a negative output.
    most_volts: f64,
    most_amps: f64,
    volts: f64,
    amps: f64,
    is_on: bool,
    pub load_ohms: f64,
    pub terminal_volts: f64,
    /// The volts and amps that a query gets.
    measured: (f64, f64),
}

impl Channel {
    /// It has the settings that its last user left.
    fn new(name: &'static str, most_volts: f64, most_amps: f64, volts: f64) -> Channel {
        let (amps, load_ohms) = (most_amps.floor(), 1e9);
        Channel {
            name,
            most_volts,
            most_amps,
            volts,
            amps,
            is_on: false,
            load_ohms,
            terminal_volts: 0.0,
            measured: (0.0, 0.0),
        }
    }

    fn is_limiting(&self) -> bool {
        self.is_on && self.volts.abs() > self.amps * self.load_ohms
    }

    /// The voltage that the terminals are going to.
    pub fn target(&self) -> f64 {
        if self.is_on { self.volts.abs().min(self.amps * self.load_ohms).copysign(self.volts) } else { 0.0 }
    }
}

fn setting(text: Option<&String>, most: f64) -> Result<f64, Error> {
    let value = match text.ok_or(MISSING_PARAMETER)?.as_str() {
        "MIN" | "MINIMUM" => 0.0,
        "MAX" | "MAXIMUM" => most,
        number => number.trim_end_matches(['V', 'A', ' ']).parse().map_err(|_| ILLEGAL_VALUE)?,
    };
    (most.min(0.0)..=most.max(0.0)).contains(&value).then_some(value).ok_or(OUT_OF_RANGE)
}

fn switch_state(text: Option<&String>) -> Result<bool, Error> {
    match text.ok_or(MISSING_PARAMETER)?.as_str() {
        "ON" | "1" => Ok(true),
        "OFF" | "0" => Ok(false),
        _ => Err(ILLEGAL_VALUE),
    }
}

pub struct Instrument {
    kind: SupplyKind,
    pub channels: [Channel; 3],
    selected: usize,
    is_remote: bool,
    errors: VecDeque<Error>,
    now: Time,
    next_refresh: Time,
}

impl Instrument {
    pub fn new(kind: SupplyKind) -> Instrument {
        let channels = match kind {
            SupplyKind::E3631a => {
                [("P6V", 6.18, 5.15, 6.0), ("P25V", 25.75, 1.03, 25.0), ("N25V", -25.75, 1.03, -25.0)]
            }
            SupplyKind::Dp832 => [("CH1", 32.0, 3.2, 30.0), ("CH2", 32.0, 3.2, 30.0), ("CH3", 5.3, 3.2, 5.0)],
        };
        Instrument {
            kind,
            channels: channels
                .map(|(name, most_volts, most_amps, volts)| Channel::new(name, most_volts, most_amps, volts)),
            selected: 0,
            is_remote: false,
            errors: VecDeque::new(),
            now: Time::ZERO,
            next_refresh: Time::ZERO,
        }
    }

    /// Moves the outputs towards their settings.
    pub fn advance(&mut self, now: Time) {
        let step = SLEW_RATE * (now - std::mem::replace(&mut self.now, now)).as_seconds();
        let is_measuring = self.kind == SupplyKind::E3631a || now >= self.next_refresh;
        for channel in &mut self.channels {
            channel.terminal_volts =
                channel.target().clamp(channel.terminal_volts - step, channel.terminal_volts + step);
            if is_measuring {
                channel.measured = (channel.terminal_volts, channel.terminal_volts.abs() / channel.load_ohms);
            }
        }
        if is_measuring {
            self.next_refresh = now + REFRESH;
        }
    }

    /// The E3631A has one switch for all outputs.
    pub fn switch(&mut self, index: usize, is_on: bool) {
        for (other, channel) in self.channels.iter_mut().enumerate() {
            if other == index || self.kind == SupplyKind::E3631a {
                channel.is_on = is_on;
            }
        }
    }

    /// Carries out one line. Gives its reply, if it has one, and the errors that it caused.
    pub fn run_line(&mut self, line: &str) -> (Option<String>, Vec<i32>) {
        let (mut answers, mut codes) = (Vec::new(), Vec::new());
        for command in commands_in(line) {
            match self.run(&command) {
                Ok(answer) => answers.extend(answer),
                Err(error) => {
                    codes.push(error.0);
                    let is_full = self.errors.len() == LONGEST_ERROR_QUEUE;
                    self.errors.truncate(LONGEST_ERROR_QUEUE - 1);
                    self.errors.push_back(if is_full { QUEUE_OVERFLOW } else { error });
                }
            }
        }
        let end = if self.kind == SupplyKind::E3631a { "\r\n" } else { "\n" };
        ((!answers.is_empty()).then(|| answers.join(";") + end), codes)
    }

    fn number(&self, value: f64, decimals: usize) -> String {
        if self.kind == SupplyKind::Dp832 {
            return format!("{value:.decimals$}");
        }
        let text = format!("{value:+.8E}");
        let (digits, exponent) = text.split_once('E').unwrap_or((&text, "0"));
        format!("{digits}E{:+03}", exponent.parse().unwrap_or(0))
    }

    fn run(&mut self, command: &Command) -> Result<Option<String>, Error> {
        let is_rigol = self.kind == SupplyKind::Dp832;
        match command.header.as_str() {
            "SYST:REM" | "SYST:RWL" => self.is_remote = true,
            "SYST:ERR?" => {
                let (code, text) = self.errors.pop_front().unwrap_or((0, "No error"));
                return Ok(Some(if is_rigol { format!("{code},\"{text}\"") } else { format!("{code:+},\"{text}\"") }));
            }
            _ if !is_rigol && !self.is_remote => return Err(IN_LOCAL),
            "SYST:LOC" => self.is_remote = false,
            "*CLS" => self.errors.clear(),
            "*OPC" | "*WAI" | "SYST:BEEP" => {}
            "*RST" => {
                self.selected = 0;
                for channel in &mut self.channels {
                    (channel.volts, channel.amps, channel.is_on) = (0.0, channel.most_amps.floor(), false);
                }
            }
            header if header.ends_with('?') => return self.query(command).map(Some),
            _ => self.set(command)?,
        }
        Ok(None)
    }

    /// The channel that a command is about, and its other arguments.
    fn address<'a>(&self, command: &'a Command) -> Result<(usize, &'a [String]), Error> {
        let header = command.header.as_str();
        let is_rigol = self.kind == SupplyKind::Dp832;
        let takes_a_name = header == "INST"
            || ["APPL", "MEAS"].iter().any(|start| header.starts_with(start))
            || (is_rigol && header.starts_with("OUTP"));
        let named =
            self.channels.iter().position(|channel| command.arguments.first().is_some_and(|name| name == channel.name));
        match (command.suffix, named) {
            (Some(number @ 1..=3), _) if is_rigol || header.starts_with("STAT") => Ok((number - 1, &command.arguments)),
            (Some(_), _) => Err(UNDEFINED_HEADER),
            (None, Some(index)) if takes_a_name => Ok((index, &command.arguments[1..])),
            (None, _) => Ok((self.selected, &command.arguments)),
        }
    }

    fn set(&mut self, command: &Command) -> Result<(), Error> {
        let (index, arguments) = self.address(command)?;
        let channel = &mut self.channels[index];
        match command.header.as_str() {
            "INST" if arguments.len() < command.arguments.len() => self.selected = index,
            "APPL" => {
                let volts =
                    arguments.first().map_or(Ok(channel.volts), |text| setting(Some(text), channel.most_volts))?;
                let amps = arguments.get(1).map_or(Ok(channel.amps), |text| setting(Some(text), channel.most_amps))?;
                (channel.volts, channel.amps, self.selected) = (volts, amps, index);
            }
            "INST" => return Err(ILLEGAL_VALUE),
            "INST:NSEL" | "VOLT" | "CURR" | "OUTP" if arguments.len() > 1 => return Err(ILLEGAL_VALUE),
            "INST:NSEL" => {
                self.selected = (setting(arguments.first(), 3.0)? as usize).checked_sub(1).ok_or(OUT_OF_RANGE)?
            }
            "VOLT" => channel.volts = setting(arguments.first(), channel.most_volts)?,
            "CURR" => channel.amps = setting(arguments.first(), channel.most_amps)?,
            "OUTP" => self.switch(index, switch_state(arguments.first())?),
            "OUTP:TRAC" if switch_state(arguments.first()) == Ok(false) => {}
            _ => return Err(UNDEFINED_HEADER),
        }
        Ok(())
    }

    fn query(&self, command: &Command) -> Result<String, Error> {
        let (index, arguments) = self.address(command)?;
        let (channel, is_rigol) = (&self.channels[index], self.kind == SupplyKind::Dp832);
        let (volts, amps) = channel.measured;
        let state = |is_on: bool| if is_rigol { ["OFF", "ON"] } else { ["0", "1"] }[usize::from(is_on)].to_owned();
        let setting_or_limit = |value, most| arguments.first().map_or(Ok(value), |text| setting(Some(text), most));
        Ok(match command.header.as_str() {
            "VOLT?" => self.number(setting_or_limit(channel.volts, channel.most_volts)?, 3),
            "CURR?" => self.number(setting_or_limit(channel.amps, channel.most_amps)?, 3),
            _ if !arguments.is_empty() => return Err(ILLEGAL_VALUE),
            "*IDN?" if is_rigol => "RIGOL TECHNOLOGIES,DP832,DP8C000000001,00.01.16".to_owned(),
            "*IDN?" => "HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0".to_owned(),
            "*OPC?" => "1".to_owned(),
            "INST?" => channel.name.to_owned(),
            "INST:NSEL?" => (index + 1).to_string(),
            "OUTP?" => state(channel.is_on),
            "OUTP:TRAC?" => state(false),
            "MEAS?" | "MEAS:VOLT?" => self.number(volts, 4),
            "MEAS:CURR?" => self.number(amps, 4),
            "MEAS:ALL?" if is_rigol => format!("{volts:.4},{amps:.4},{:.3}", volts * amps),
            "OUTP:MODE?" if is_rigol => if channel.is_limiting() { "CC" } else { "CV" }.to_owned(),
            "OUTP:OVP:QUES?" | "OUTP:OCP:QUES?" if is_rigol => "NO".to_owned(),
            "STAT:QUES:INST:ISUM:COND?" => {
                (u8::from(channel.is_on) * (2 - u8::from(channel.is_limiting()))).to_string()
            }
            _ => return Err(UNDEFINED_HEADER),
        })
    }
}
