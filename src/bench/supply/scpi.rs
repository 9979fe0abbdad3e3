//! The SCPI commands that supplies by Rigol, R&S and Keysight have in common. Each setting is read back.

use super::{Reading, SupplyError};
use crate::bench::stream::{Dialogue, LineError};
use crate::plan::setup::Connection;
use crate::units::Time;

/// Supplies round a setting to 10 mV or 10 mA at worst.
pub const ROUNDING: f64 = 0.011;
/// An error queue holds 20 entries or so. One that gives more does not empty when it is read.
const MOST_ERRORS: usize = 40;

/// The number of an output; `None` on an instrument that has only one.
pub type Channel = Option<u8>;

pub struct Scpi {
    dialogue: Dialogue,
    connection: Connection,
    timeout: Time,
    /// The output that the instrument has last confirmed as selected, unless another was asked for since.
    selected: Channel,
    has_error_queue: bool,
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.abs() < 1e6)
}

fn switch(text: &str) -> Option<bool> {
    ["0", "1", "OFF", "ON", "NO", "YES"].iter().position(|word| *word == text).map(|index| index % 2 == 1)
}

/// An entry of the error queue, such as `-222,"Data out of range"`. Number 0 says that the queue is empty.
fn queued_error(text: &str) -> Option<Option<String>> {
    let code: i32 = text.split(',').next()?.trim().parse().ok()?;
    Some((code != 0).then(|| text.to_owned()))
}

/// Rounds down, so that no limit is exceeded.
fn setting(value: f64) -> String {
    format!("{:.3}", (value * 1000.0 + 1e-6).floor() / 1000.0)
}

impl Scpi {
    pub fn new(connection: Connection, timeout: Time) -> Scpi {
        Scpi { dialogue: Dialogue::default(), connection, timeout, selected: None, has_error_queue: true }
    }

    /// Settings get no reply, so they always go with a query. The output is selected anew, because the panel can too.
    async fn ask<T>(
        &mut self,
        channel: Channel,
        commands: &[&str],
        read: fn(&str) -> Option<T>,
    ) -> Result<T, LineError> {
        let end = if matches!(self.connection, Connection::Serial(_)) { "\r\n" } else { "\n" };
        let selection = channel.map(|channel| format!("INST:NSEL {channel}{end}")).unwrap_or_default();
        if channel.is_some() && channel != self.selected {
            self.selected = None;
        }
        let request = selection + &commands.join(end) + end;
        let is_whole = |reply: &[u8]| reply.ends_with(b"\n");
        let reply = self.dialogue.exchange(&self.connection, self.timeout, request.as_bytes(), is_whole).await?;
        read(String::from_utf8_lossy(&reply).trim()).ok_or_else(|| self.dialogue.reject(&reply))
    }

    /// Some instruments refuse every command until this one. Gives the maker, model, serial number and firmware.
    pub async fn go_remote(&mut self) -> Result<String, LineError> {
        self.selected = None;
        self.ask(None, &["SYST:REM", "*IDN?"], |text| text.contains(',').then(|| text.to_owned())).await
    }

    /// Empties the error queue, and gives what was in it.
    pub async fn take_errors(&mut self) -> Result<Vec<String>, LineError> {
        let mut errors = Vec::new();
        while self.has_error_queue {
            let Some(error) = self.ask(None, &["SYST:ERR?"], queued_error).await? else { break };
            errors.push(error);
            if errors.len() == MOST_ERRORS {
                self.has_error_queue = false;
                errors.clear();
            }
        }
        Ok(errors)
    }

    /// Forgets the errors of earlier users. An instrument that twice gives no such reply has no queue.
    pub async fn discard_errors(&mut self) -> Result<(), LineError> {
        for _ in 0..2 {
            match self.take_errors().await {
                Err(LineError::NoReply(_) | LineError::Garbled(_)) => {}
                other => return other.map(drop),
            }
        }
        self.go_remote().await?;
        self.has_error_queue = false;
        Ok(())
    }

    pub async fn expect_no_errors(&mut self) -> Result<(), SupplyError> {
        let errors = self.take_errors().await?;
        if errors.is_empty() { Ok(()) } else { Err(SupplyError::Reported(errors.join("; "))) }
    }

    /// The selected output. An instrument with one output does not answer, and queues an error.
    pub async fn selection(&mut self) -> Result<Channel, LineError> {
        for _ in 0..2 {
            match self.ask(None, &["INST:NSEL?"], number).await {
                Err(LineError::NoReply(_)) if self.take_errors().await?.is_empty() => {}
                Err(LineError::NoReply(_)) => break,
                other => return other.map(|number| Some(number as u8)),
            }
        }
        Ok(None)
    }

    /// A refused selection shows only here, and the next command would go to another output.
    pub async fn select(&mut self, channel: Channel) -> Result<(), SupplyError> {
        let Some(wanted) = channel.filter(|_| channel != self.selected) else { return Ok(()) };
        if self.ask(channel, &["INST:NSEL?"], number).await? != f64::from(wanted) {
            return Err(SupplyError::NoSuchOutput(wanted));
        }
        self.selected = channel;
        Ok(())
    }

    /// `name` is `VOLT` or `CURR`.
    pub async fn adjust(&mut self, channel: Channel, name: &str, value: f64) -> Result<(), SupplyError> {
        self.select(channel).await?;
        let command = format!("{name} {}", setting(value));
        let found = self.ask(channel, &[&command, &format!("{name}?")], number).await?;
        if (found - value).abs() <= ROUNDING {
            return Ok(());
        }
        let reported = self.ask(None, &["SYST:ERR?"], |text| Some(text.to_owned())).await.unwrap_or_default();
        Err(SupplyError::NotAdjusted { command, found, reported })
    }

    pub async fn voltage_setting(&mut self, channel: Channel) -> Result<f64, LineError> {
        self.ask(channel, &["VOLT?"], number).await
    }

    pub async fn switch(&mut self, channel: Channel, on: bool) -> Result<(), SupplyError> {
        self.select(channel).await?;
        let command = if on { "OUTP ON" } else { "OUTP OFF" };
        let is_on = self.ask(channel, &[command, "OUTP?"], switch).await?;
        if is_on == on { Ok(()) } else { Err(SupplyError::NotSwitched { command }) }
    }

    /// For an instrument that cannot be heard, and may still listen.
    pub async fn switch_off_unconfirmed(&mut self, channel: Channel) {
        let _ = self.ask(channel, &["OUTP OFF", "OUTP?"], switch).await;
    }

    pub async fn is_on(&mut self, channel: Channel) -> Result<bool, LineError> {
        self.ask(channel, &["OUTP?"], switch).await
    }

    /// `None` if the output is off.
    pub async fn measure(&mut self, channel: Channel) -> Result<Option<Reading>, LineError> {
        if !self.is_on(channel).await? {
            return Ok(None);
        }
        let volts = self.ask(channel, &["MEAS:VOLT?"], number).await?;
        let amps = self.ask(channel, &["MEAS:CURR?"], number).await?;
        Ok(Some(Reading { volts, amps }))
    }
}
