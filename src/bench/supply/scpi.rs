//! The SCPI commands that supplies by Rigol, R&S and Keysight have in common.

use super::{Reading, SupplyError};
use crate::bench::stream::Dialogue;
use crate::plan::setup::{Connection, Supply};

/// Supplies round a setting to 10 mV or 10 mA at worst.
const ROUNDING: f64 = 0.011;

#[derive(Default)]
pub struct Scpi(Dialogue);

fn number(text: &str) -> Option<f64> {
    text.parse().ok().filter(|number: &f64| number.abs() < 1e6)
}

fn switch(text: &str) -> Option<bool> {
    ["0", "1", "OFF", "ON", "NO", "YES"].iter().position(|word| *word == text).map(|index| index % 2 == 1)
}

/// Rounds down, so that no limit is exceeded.
fn setting(value: f64) -> String {
    format!("{:.3}", (value * 1000.0 + 1e-6).floor() / 1000.0)
}

impl Scpi {
    /// Settings get no reply, so they always go with a query. The output is selected anew, because the panel can too.
    async fn ask<T>(
        &mut self,
        supply: &Supply,
        commands: &[&str],
        read: fn(&str) -> Option<T>,
    ) -> Result<T, SupplyError> {
        let end = if matches!(supply.connection, Connection::Serial(_)) { "\r\n" } else { "\n" };
        let selection = supply.channel.map(|channel| format!("INST:NSEL {channel}{end}")).unwrap_or_default();
        let request = selection + &commands.join(end) + end;
        let is_whole = |reply: &[u8]| reply.ends_with(b"\n");
        let reply = self.0.exchange(&supply.connection, supply.timeout, request.as_bytes(), is_whole).await?;
        read(String::from_utf8_lossy(&reply).trim()).ok_or_else(|| self.0.reject(&reply).into())
    }

    /// Maker, model, serial number and firmware.
    pub async fn identity(&mut self, supply: &Supply) -> Result<String, SupplyError> {
        self.ask(supply, &["*IDN?"], |text| text.contains(',').then(|| text.to_owned())).await
    }

    async fn adjust(&mut self, supply: &Supply, name: &str, value: f64) -> Result<(), SupplyError> {
        let command = format!("{name} {}", setting(value));
        let found = self.ask(supply, &[&command, &format!("{name}?")], number).await?;
        if (found - value).abs() <= ROUNDING {
            return Ok(());
        }
        let reported = self.ask(supply, &["SYST:ERR?"], |text| Some(text.to_owned())).await.unwrap_or_default();
        Err(SupplyError::NotAdjusted { command, found, reported })
    }

    async fn switch(&mut self, supply: &Supply, on: bool) -> Result<(), SupplyError> {
        let command = if on { "OUTP ON" } else { "OUTP OFF" };
        let is_on = self.ask(supply, &[command, "OUTP?"], switch).await?;
        if is_on == on { Ok(()) } else { Err(SupplyError::NotSwitched { command }) }
    }

    /// Zero is off. The output goes on only after both limits have been read back.
    pub async fn set(&mut self, supply: &Supply, volts: f64, is_on: bool) -> Result<(), SupplyError> {
        if volts > supply.max_voltage {
            return Err(SupplyError::AboveLimit(volts));
        } else if volts == 0.0 {
            return self.switch(supply, false).await;
        } else if is_on {
            return self.adjust(supply, "VOLT", volts).await;
        }
        // A refused selection shows only here, and the commands would go to another output.
        if let Some(channel) = supply.channel
            && self.ask(supply, &["INST:NSEL?"], number).await? != f64::from(channel)
        {
            return Err(SupplyError::NoSuchOutput(channel));
        }
        self.adjust(supply, "CURR", supply.current_limit).await?;
        self.adjust(supply, "VOLT", volts).await?;
        self.switch(supply, true).await
    }

    /// `None` if the output is off.
    pub async fn measure(&mut self, supply: &Supply) -> Result<Option<Reading>, SupplyError> {
        if !self.ask(supply, &["OUTP?"], switch).await? {
            return Ok(None);
        }
        let volts = self.ask(supply, &["MEAS:VOLT?"], number).await?;
        let amps = self.ask(supply, &["MEAS:CURR?"], number).await?;
        Ok(Some(Reading { volts, amps }))
    }
}
