//! Programmable supplies. Each instrument has a thread, which sets its outputs and watches them.

mod control;
mod error;
mod scpi;

use std::sync::mpsc::{self, Sender};
use std::thread::JoinHandle;
use std::time::Duration;

use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender, unbounded_channel};
use tokio::time::timeout;

use super::reporter::Reporter;
use super::stream::block_on;
use crate::plan::setup::{Supply, SupplyId};
use crate::recording::{Event, Trouble, TroubleKind};
use crate::units::{ById, Time};
use control::{Control, Sibling};
use error::Deviation;
pub use error::{NotOff, SupplyError};

const WATCH_EVERY: Duration = Duration::from_millis(200);
const ATTEMPTS: usize = 2;
/// Trouble that goes on for longer ends the case. Some supplies measure only twice a second.
const LASTING: Time = Time::millis(1000);

/// What an output that is on gives.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub volts: f64,
    pub amps: f64,
}

pub struct SupplyProbe {
    pub identity: String,
    /// `None` if the instrument has only one output.
    pub channel: Option<u8>,
    /// `None` if the output is off.
    pub reading: Option<Reading>,
}

struct Request {
    supply: SupplyId,
    volts: f64,
    done: Option<Sender<SupplyId>>,
}

struct Output {
    id: SupplyId,
    settings: Supply,
    /// The set-point as last confirmed, and when; `None` while it is in doubt.
    confirmed: Option<(f64, Time)>,
    last_sound: Time,
    /// The latest measurement got no answer.
    is_silent: bool,
}

struct Instrument {
    control: Control,
    outputs: Vec<Output>,
    reporter: Reporter,
}

/// What is wrong with an output that should give `wanted`, and has had time to if it `has_settled`. An output at 0 V
/// `stays_on` while another one needs their common switch.
fn deviation(
    supply: &Supply,
    wanted: f64,
    has_settled: bool,
    stays_on: bool,
    reading: Option<Reading>,
) -> Option<Deviation> {
    let Some(Reading { volts, amps }) = reading else {
        return (wanted > 0.0).then_some(Deviation::WentOff);
    };
    if wanted == 0.0 && !stays_on {
        Some(Deviation::WentOn)
    } else if amps >= supply.current_limit * 0.98 {
        Some(Deviation::CurrentLimit { volts, amps })
    } else if volts > supply.max_voltage + 0.5 || has_settled && (volts - wanted).abs() > 0.5 {
        Some(Deviation::OtherVoltage { volts, wanted })
    } else {
        None
    }
}

impl Instrument {
    fn siblings(&self, at: usize) -> Vec<Sibling> {
        let others = self.outputs.iter().filter(|other| other.id != self.outputs[at].id);
        let sibling = |other: &Output| Sibling {
            channel: other.settings.channel,
            current_limit: other.settings.current_limit,
            is_live: other.confirmed.is_some_and(|(volts, _)| volts > 0.0),
        };
        others.map(sibling).collect()
    }

    async fn set(&mut self, at: usize, volts: f64) -> Result<(), SupplyError> {
        let siblings = self.siblings(at);
        let (output, since) = (&mut self.outputs[at], self.reporter.clock.now());
        // A second attempt must not switch on again what its protection has switched off.
        let is_live = output.confirmed.take().is_some_and(|(volts, _)| volts > 0.0);
        for attempt in 1.. {
            match self.control.set(&output.settings, volts, is_live, &siblings).await {
                Ok(()) => break,
                Err(cause) if attempt == ATTEMPTS => return Err(cause),
                Err(cause) => self.reporter.report_now(Trouble::brief(
                    &output.settings.device,
                    TroubleKind::Device,
                    since,
                    cause.to_string(),
                )),
            }
        }
        output.last_sound = self.reporter.clock.now();
        output.confirmed = Some((volts, output.last_sound));
        Ok(())
    }

    async fn watch(&mut self, at: usize) {
        let stays_on = self.control.stays_on(&self.siblings(at));
        let output = &mut self.outputs[at];
        let Some((wanted, set_at)) = output.confirmed else { return };
        let reading = self.control.measure(&output.settings).await;
        let now = self.reporter.clock.now();
        if let Ok(Some(Reading { volts, amps })) = reading {
            self.reporter.report_now(Event::SupplyReading { supply: output.settings.name.clone(), volts, amps });
        }
        // One request can take any time, if the host stalls in the middle of it.
        let is_first_silence = !std::mem::replace(&mut output.is_silent, reading.is_err()) && reading.is_err();
        let has_settled = now - set_at > output.settings.switch_time + LASTING;
        // An ECU with the wrong voltage may react to it, as it may to a starved restbus.
        let (kind, cause) =
            match reading.map(|reading| deviation(&output.settings, wanted, has_settled, stays_on, reading)) {
                Ok(None) => return output.last_sound = now,
                Ok(Some(cause)) => (TroubleKind::Starved, cause.to_string()),
                Err(cause) => (TroubleKind::Device, cause.to_string()),
            };
        let trouble =
            if now - output.last_sound > LASTING && !is_first_silence { Trouble::lasting } else { Trouble::brief };
        self.reporter.report_now(trouble(&output.settings.device, kind, output.last_sound, cause));
    }

    async fn carry_out(&mut self, Request { supply, volts, done }: Request) {
        let Some(at) = self.outputs.iter().position(|output| output.id == supply) else { return };
        let since = self.reporter.clock.now();
        let (result, settings) = (self.set(at, volts).await, &self.outputs[at].settings);
        if let (Ok(()), Some(done)) = (&result, done) {
            let _ = done.send(supply);
        }
        self.reporter.report_now(match result {
            Ok(()) => Event::SupplyConfirmed { supply: settings.name.clone(), volts },
            Err(cause) => Trouble::lasting(&settings.device, TroubleKind::Device, since, cause.to_string()),
        });
    }

    async fn serve(mut self, mut requests: UnboundedReceiver<Request>, failures: Sender<impl From<NotOff>>) {
        for at in 0..self.outputs.len() {
            if let Err(cause) = self.set(at, 0.0).await {
                let device = self.outputs[at].settings.device.clone();
                let _ = failures.send(NotOff { device, cause }.into());
            }
        }
        drop(failures);
        let (mut next_watch, mut was_used) = (tokio::time::Instant::now(), false);
        loop {
            // A ramp must not keep the outputs from being watched.
            match timeout(next_watch - tokio::time::Instant::now(), requests.recv()).await {
                Ok(Some(request)) if !requests.is_closed() => {
                    was_used = true;
                    self.carry_out(request).await;
                }
                Ok(_) => break,
                Err(_) => {
                    for at in 0..self.outputs.len() {
                        self.watch(at).await;
                    }
                    next_watch = tokio::time::Instant::now() + WATCH_EVERY;
                }
            }
        }
        for at in 0..self.outputs.len() {
            if was_used && self.outputs[at].confirmed.is_none_or(|(volts, _)| volts > 0.0) {
                // The run has already said that this is unconfirmed.
                let _ = self.set(at, 0.0).await;
            }
        }
    }
}

pub struct Supplies {
    /// For each supply: its instrument's queue.
    queues: ById<SupplyId, UnboundedSender<Request>>,
    threads: Vec<JoinHandle<()>>,
}

impl Supplies {
    /// Switches every output off. `failures` is told of those that did not confirm it, and is then dropped.
    pub fn open<F>(supplies: &ById<SupplyId, Supply>, reporter: &Reporter, failures: &Sender<F>) -> Supplies
    where
        F: From<NotOff> + Send + 'static,
    {
        let mut opened = Supplies { queues: ById::default(), threads: Vec::new() };
        for (id, supply) in supplies.with_ids() {
            if let Some(first) =
                supplies.find_id(|other| other.connection == supply.connection).filter(|first| *first != id)
            {
                opened.queues.push(opened.queues[first].clone());
                continue;
            }
            let own: Vec<_> = supplies
                .ids()
                .zip(supplies.iter().cloned())
                .filter(|(_, other)| other.connection == supply.connection)
                .collect();
            let timeout = own.iter().map(|(_, other)| other.timeout).fold(supply.timeout, Time::max);
            let outputs = own.into_iter().map(|(id, settings)| Output {
                id,
                settings,
                confirmed: None,
                last_sound: Time::ZERO,
                is_silent: false,
            });
            let instrument = Instrument {
                control: Control::new(&supply.connection, timeout),
                outputs: outputs.collect(),
                reporter: reporter.clone(),
            };
            let ((queue, requests), failures) = (unbounded_channel(), failures.clone());
            opened.queues.push(queue);
            // Without a runtime, the missing confirmation of the first command says so.
            opened.threads.push(std::thread::spawn(move || drop(block_on(instrument.serve(requests, failures)))));
        }
        opened
    }

    pub fn set(&self, supply: SupplyId, volts: f64) {
        let _ = self.queues[supply].send(Request { supply, volts, done: None });
    }

    /// Gives the supplies as they confirm that they are off.
    pub fn all_off(&self) -> mpsc::Receiver<SupplyId> {
        let (done, confirmations) = mpsc::channel();
        for (supply, queue) in self.queues.with_ids() {
            let _ = queue.send(Request { supply, volts: 0.0, done: Some(done.clone()) });
        }
        confirmations
    }
}

/// Each thread makes a last attempt at whatever it does not know to be off.
impl Drop for Supplies {
    fn drop(&mut self) {
        self.queues.clear();
        self.threads.drain(..).for_each(|thread| drop(thread.join()));
    }
}

/// Switches nothing.
pub fn probe(supply: &Supply) -> Result<SupplyProbe, SupplyError> {
    let mut control = Control::new(&supply.connection, supply.timeout);
    block_on(async {
        let identity = control.begin().await?;
        let channel = control.check_channel(supply).await?;
        Ok(SupplyProbe { identity, channel, reading: control.measure(supply).await? })
    })?
}
