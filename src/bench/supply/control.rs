//! The order in which an instrument is set and switched, so that no output gets a voltage that is not meant for it.
//!
//! Every output keeps the setting of its last user, and on some instruments one switch turns them all on.

use super::scpi::{Channel, ROUNDING, Scpi};
use super::{Reading, SupplyError};
use crate::bench::stream::LineError;
use crate::plan::format::device::SUPPLY_CHANNELS;
use crate::plan::setup::{Connection, Supply};
use crate::units::Time;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Switches {
    OneForEach,
    OneForAll,
    /// Until it shows otherwise, any output may come on with any other. An R&S HMP does that with armed outputs.
    Unknown,
}

/// Also gives the number of outputs, where that matters and is known.
fn recognise(identity: &str) -> (Switches, Option<u8>) {
    match identity.split(',').nth(1).unwrap_or_default().trim() {
        "E3631A" => (Switches::OneForAll, Some(3)),
        "E36311A" | "E36312A" | "E36313A" => (Switches::OneForEach, None),
        model if model.starts_with("DP8") => (Switches::OneForEach, None),
        _ => (Switches::Unknown, None),
    }
}

/// Another output of the same instrument that the rig file names.
pub struct Sibling {
    pub channel: Channel,
    pub current_limit: f64,
    /// It has been set to a voltage, and has confirmed it.
    pub is_live: bool,
}

pub struct Control {
    scpi: Scpi,
    /// `None` until the instrument is in remote mode, and after a failure, which may have been a restart.
    identity: Option<String>,
    switches: Switches,
    output_count: Option<u8>,
    /// The output of a rig file that names none; `None` until the instrument has been asked.
    default_channel: Option<Channel>,
}

impl Control {
    pub fn new(connection: &Connection, timeout: Time) -> Control {
        Control {
            scpi: Scpi::new(connection.clone(), timeout),
            identity: None,
            switches: Switches::Unknown,
            output_count: None,
            default_channel: None,
        }
    }

    /// Goes remote if need be, and gives the instrument's identity.
    pub async fn begin(&mut self) -> Result<String, LineError> {
        if let Some(identity) = &self.identity {
            return Ok(identity.clone());
        }
        let identity = self.scpi.go_remote().await?;
        self.scpi.discard_errors().await?;
        if self.switches == Switches::Unknown {
            (self.switches, self.output_count) = recognise(&identity);
        }
        Ok(self.identity.insert(identity).clone())
    }

    /// Whether an output that is set to 0 V stays switched on.
    pub fn stays_on(&self, siblings: &[Sibling]) -> bool {
        self.switches == Switches::OneForAll && siblings.iter().any(|sibling| sibling.is_live)
    }

    /// A rig file without `channel` means the output that is selected at first, whichever is selected later.
    async fn channel_to_power(&mut self, supply: &Supply) -> Result<Channel, SupplyError> {
        if supply.channel.is_none() && self.default_channel.is_none() {
            self.default_channel = Some(self.scpi.selection().await?.filter(|number| *number > 0));
        }
        Ok(self.channel(supply))
    }

    fn channel(&self, supply: &Supply) -> Channel {
        supply.channel.or(self.default_channel.flatten())
    }

    /// SCPI has no query for the number, so outputs are selected until one is refused.
    async fn count_outputs(&mut self) -> Result<u8, SupplyError> {
        if let Some(count) = self.output_count {
            return Ok(count);
        }
        let mut count = 0;
        while SUPPLY_CHANNELS.contains(&(i128::from(count) + 1)) {
            match self.scpi.select(Some(count + 1)).await {
                Ok(()) => count += 1,
                Err(SupplyError::NoSuchOutput(_)) => break,
                Err(cause) => return Err(cause),
            }
        }
        self.scpi.take_errors().await?;
        Ok(*self.output_count.insert(count))
    }

    /// Sets the other outputs that could come on to 0 V, and gives them.
    async fn zero_others(&mut self, own: Channel, siblings: &[Sibling]) -> Result<Vec<Channel>, SupplyError> {
        let mut zeroed = Vec::new();
        for sibling in siblings {
            self.scpi.adjust(sibling.channel, "VOLT", 0.0).await?;
            self.scpi.adjust(sibling.channel, "CURR", sibling.current_limit).await?;
            zeroed.push(sibling.channel);
        }
        if own.is_none() || self.switches == Switches::OneForEach {
            return Ok(zeroed);
        }
        for channel in (1..=self.count_outputs().await?).map(Some) {
            if channel == own || zeroed.contains(&channel) {
                continue;
            }
            // An output that is on without ours has a switch of its own, and somebody else is using it.
            if self.switches == Switches::OneForAll || !self.scpi.is_on(channel).await? {
                self.scpi.adjust(channel, "VOLT", 0.0).await?;
                zeroed.push(channel);
            }
        }
        Ok(zeroed)
    }

    async fn switch_on(&mut self, supply: &Supply, volts: f64, siblings: &[Sibling]) -> Result<(), SupplyError> {
        let own = self.channel_to_power(supply).await?;
        let is_first = siblings.iter().all(|sibling| !sibling.is_live);
        let zeroed = if is_first { self.zero_others(own, siblings).await? } else { Vec::new() };
        self.scpi.adjust(own, "CURR", supply.current_limit).await?;
        self.scpi.adjust(own, "VOLT", volts).await?;
        for other in zeroed {
            let found = self.scpi.voltage_setting(other).await?;
            if found.abs() > ROUNDING {
                self.scpi.adjust(own, "VOLT", 0.0).await?;
                return Err(SupplyError::Tracking { channel: other.unwrap_or(1), found });
            }
        }
        self.scpi.expect_no_errors().await?;
        self.scpi.switch(own, true).await?;
        for sibling in siblings.iter().filter(|sibling| !sibling.is_live) {
            if self.switches == Switches::Unknown && self.scpi.is_on(sibling.channel).await? {
                self.switches = Switches::OneForAll;
            }
        }
        self.scpi.expect_no_errors().await
    }

    async fn change_voltage(&mut self, supply: &Supply, volts: f64) -> Result<(), SupplyError> {
        self.scpi.adjust(self.channel(supply), "VOLT", volts).await?;
        self.scpi.expect_no_errors().await
    }

    /// The setting of 0 V keeps the output dead if anything switches it on again.
    async fn switch_off(&mut self, supply: &Supply) -> Result<(), SupplyError> {
        let channel = self.channel(supply);
        self.scpi.switch(channel, false).await?;
        match self.scpi.adjust(channel, "VOLT", 0.0).await {
            // The output is off all the same, and is set again before any output goes on.
            Ok(()) | Err(SupplyError::NotAdjusted { .. }) => Ok(self.scpi.take_errors().await.map(drop)?),
            Err(cause) => Err(cause),
        }
    }

    /// Zero is off. `is_live` says that the output has confirmed another voltage.
    pub async fn set(
        &mut self,
        supply: &Supply,
        volts: f64,
        is_live: bool,
        siblings: &[Sibling],
    ) -> Result<(), SupplyError> {
        if volts > supply.max_voltage {
            return Err(SupplyError::AboveLimit(volts));
        }
        let is_switched_off = volts == 0.0 && !self.stays_on(siblings);
        let result = match self.begin().await {
            Err(cause) => {
                if is_switched_off && matches!(cause, LineError::NoReply(_) | LineError::Garbled(_)) {
                    self.scpi.switch_off_unconfirmed(self.channel(supply)).await;
                }
                Err(cause.into())
            }
            Ok(_) if is_switched_off => self.switch_off(supply).await,
            Ok(_) if is_live || volts == 0.0 => self.change_voltage(supply, volts).await,
            Ok(_) => self.switch_on(supply, volts, siblings).await,
        };
        result.inspect_err(|_| self.identity = None)
    }

    /// `None` if the output is off.
    pub async fn measure(&mut self, supply: &Supply) -> Result<Option<Reading>, LineError> {
        self.begin().await?;
        self.scpi.measure(self.channel(supply)).await.inspect_err(|_| self.identity = None)
    }

    /// Makes sure that the rig file leads to an output of this instrument, and gives that output.
    pub async fn check_channel(&mut self, supply: &Supply) -> Result<Channel, SupplyError> {
        let channel = self.channel_to_power(supply).await?;
        self.scpi.select(channel).await.map(|()| channel)
    }
}
