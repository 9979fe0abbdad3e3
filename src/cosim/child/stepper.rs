//! Calls an FMU in the order that the standard gives: initialisation, and then events and steps in turn.

use std::collections::VecDeque;

use super::clocks::{Clock, nanos, seconds};
use super::error::FmuFault;
use super::instance::Instance;
use crate::cosim::protocol::{Input, Progress, Start};
use crate::fmi::TxClock;
use crate::plan::setup::ParameterValue;

const NANOS_PER_MICRO: i64 = 1000;
/// Of rounds at one instant that deliver no frame.
const MOST_ROUNDS: usize = 1000;

pub struct Stepper<'a> {
    start: &'a Start,
    instance: Instance,
    /// In nanoseconds, as is the next event.
    now: i64,
    next_event: Option<i64>,
    is_in_event_mode: bool,
    /// Whether event mode has been entered, and the discrete states have not been updated since.
    owes_an_update: bool,
    clocks: Vec<Clock<'a>>,
    inputs: VecDeque<(i64, Input)>,
    /// For each terminal: the operations that are due.
    incoming: Vec<VecDeque<Vec<u8>>>,
    /// For each terminal: the value of `Rx_Data`. Some FMUs read it only in the update that follows.
    delivered: Vec<Vec<u8>>,
    sent: Vec<(usize, Vec<u8>)>,
    /// For each output: the bits of its last value.
    outputs: Vec<Option<u64>>,
}

fn set_parameters(instance: &Instance, start: &Start, structural: bool) -> Result<(), FmuFault> {
    let mut chosen = start.parameters.iter().filter(|parameter| parameter.is_structural == structural);
    chosen.try_for_each(|parameter| instance.set(&parameter.slot, &parameter.values))
}

impl<'a> Stepper<'a> {
    pub fn start(start: &'a Start) -> Result<Stepper<'a>, FmuFault> {
        let instance = Instance::new(start)?;
        if start.parameters.iter().any(|parameter| parameter.is_structural) {
            instance.go("EnterConfigurationMode")?;
            set_parameters(&instance, start, true)?;
            instance.go("ExitConfigurationMode")?;
        }
        set_parameters(&instance, start, false)?;
        instance.enter_initialization()?;
        for (slot, value) in &start.inputs {
            value.iter().try_for_each(|value| instance.set(slot, &[ParameterValue::Real(*value)]))?;
        }
        let clocks = start.clocks.iter().map(|clock| Clock::new(clock, &instance)).collect::<Result<_, _>>()?;
        instance.go("ExitInitializationMode")?;
        Ok(Stepper {
            start,
            instance,
            now: 0,
            next_event: None,
            is_in_event_mode: start.uses_event_mode,
            owes_an_update: start.uses_event_mode,
            clocks,
            inputs: VecDeque::new(),
            incoming: vec![VecDeque::new(); start.terminals.len()],
            delivered: vec![Vec::new(); start.terminals.len()],
            sent: Vec::new(),
            outputs: vec![None; start.outputs.len()],
        })
    }

    pub fn queue(&mut self, inputs: Vec<(i64, Input)>) {
        self.inputs.extend(inputs);
    }

    /// One step of the rig, which is several of the FMU if a clock ticks within it.
    pub fn step(&mut self) -> Result<Progress, FmuFault> {
        let end = self.now + self.start.step * NANOS_PER_MICRO;
        self.take_inputs()?;
        while self.now < end {
            self.handle_event()?;
            if std::mem::take(&mut self.is_in_event_mode) {
                self.instance.go("EnterStepMode")?;
            }
            let stop = self.next_stop(end)?;
            let wants_an_event = self.instance.step(seconds(self.now), seconds(stop - self.now))?;
            self.now = stop;
            let is_due = self.clocks.iter().any(|clock| clock.is_due(stop));
            if wants_an_event || is_due || self.next_event.is_some_and(|time| time <= stop) {
                self.enter_event_mode()?;
            }
        }
        self.handle_event()?;
        let changed = self.read_outputs()?;
        Ok(Progress { time: end / NANOS_PER_MICRO, changed, sent: std::mem::take(&mut self.sent) })
    }

    pub fn end(self) -> Result<(), FmuFault> {
        self.instance.free()
    }

    fn enter_event_mode(&mut self) -> Result<(), FmuFault> {
        self.owes_an_update = self.start.uses_event_mode;
        if self.start.uses_event_mode && !std::mem::replace(&mut self.is_in_event_mode, true) {
            self.instance.go("EnterEventMode")?;
        }
        Ok(())
    }

    fn take_inputs(&mut self) -> Result<(), FmuFault> {
        let now = self.now / NANOS_PER_MICRO;
        while let Some((_, input)) = self.inputs.pop_front_if(|(time, _)| *time <= now) {
            self.enter_event_mode()?;
            match input {
                Input::Value { input, value } => {
                    self.instance.set(&self.start.inputs[input].0, &[ParameterValue::Real(value)])?;
                }
                Input::Operation { terminal, bytes } => self.incoming[terminal].push_back(bytes),
            }
        }
        Ok(())
    }

    fn next_stop(&self, end: i64) -> Result<i64, FmuFault> {
        let mut stop = end;
        for clock in &self.clocks {
            match clock.next().filter(|next| *next < stop) {
                Some(next) if self.start.has_variable_step => stop = next,
                Some(next) => {
                    let name = clock.described.name.clone();
                    return Err(FmuFault::TickWithinAStep { name, seconds: seconds(next) });
                }
                None => {}
            }
        }
        let event = self.next_event.filter(|time| *time > self.now && self.start.has_variable_step);
        Ok(event.map_or(stop, |time| time.min(stop)))
    }

    /// Goes through rounds until the FMU has all its frames, and asks for no more.
    fn handle_event(&mut self) -> Result<(), FmuFault> {
        let mut idle_rounds = 0;
        while self.owes_an_update {
            idle_rounds += usize::from(!self.deliver_frames()?);
            if idle_rounds > MOST_ROUNDS {
                return Err(FmuFault::EndlessEvent);
            }
            self.clocks.iter_mut().try_for_each(|clock| clock.tick_if_due(&self.instance, self.now))?;
            self.fetch_frames()?;
            let update = self.instance.update()?;
            self.next_event = update.next_event.map(nanos);
            self.clocks.iter_mut().try_for_each(|clock| clock.plan(&self.instance, self.now))?;
            self.owes_an_update = update.again
                || self.incoming.iter().any(|operations| !operations.is_empty())
                || self.clocks.iter().any(|clock| clock.is_due(self.now));
        }
        Ok(())
    }

    /// As many as fit: an FMU may drop a value that is above `maxSize`, and not say so. Says whether there were any.
    fn deliver_frames(&mut self) -> Result<bool, FmuFault> {
        let mut has_delivered = false;
        for (index, (name, terminal)) in self.start.terminals.iter().enumerate() {
            let (incoming, joined) = (&mut self.incoming[index], &mut self.delivered[index]);
            let Some(needed) = incoming.front().map(Vec::len) else { continue };
            let limit = terminal.rx_max_size.map_or(usize::MAX, |size| size as usize);
            if needed > limit {
                return Err(FmuFault::FrameTooLong { terminal: name.clone(), limit, needed });
            }
            joined.clear();
            while let Some(operation) = incoming.pop_front_if(|operation| joined.len() + operation.len() <= limit) {
                joined.extend(operation);
            }
            self.instance.tick(terminal.rx_clock)?;
            self.instance.set_bytes(terminal.rx_data, joined)?;
            has_delivered = true;
        }
        Ok(has_delivered)
    }

    fn fetch_frames(&mut self) -> Result<(), FmuFault> {
        for (index, (_, terminal)) in self.start.terminals.iter().enumerate() {
            let is_its_tick = |clock: &Clock<'_>| clock.is_active && clock.described.reference == terminal.tx_clock;
            let has_frames = match terminal.tx_clock_kind {
                TxClock::Triggered => self.instance.is_ticking(terminal.tx_clock)?,
                TxClock::Timed => self.clocks.iter().any(is_its_tick),
            };
            if has_frames {
                let bytes = self.instance.get_bytes(terminal.tx_data)?;
                self.sent.extend((!bytes.is_empty()).then_some((index, bytes)));
            }
        }
        Ok(())
    }

    fn read_outputs(&mut self) -> Result<Vec<(usize, f64)>, FmuFault> {
        let mut changed = Vec::new();
        for (index, slot) in self.start.outputs.iter().enumerate() {
            let value = self.instance.get(slot)?;
            if self.outputs[index].replace(value.to_bits()) != Some(value.to_bits()) {
                changed.push((index, value));
            }
        }
        Ok(changed)
    }
}
