//! One instance of the FMU. It refuses the calls that FMI 3.0 forbids, and so also tests its importer.

use crate::can::Frame;
use crate::ecu::{Defects, ReferenceEcu};
use crate::operation::{self, Operation, OperationError};
use crate::parameters::{ParameterError, Parameters};
use crate::units::Time;
use crate::variables::{self as var, Member};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Instantiated,
    Initialization,
    Event,
    Step,
    Terminated,
}

#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the call is not allowed in the state {0:?}")]
    Mode(Mode),
    #[error("the value reference {0} is not a variable that this call can be used on")]
    Reference(u32),
    #[error("the clock of the variable {0} is not active")]
    ClockInactive(u32),
    #[error("{0} values were given for {1} variables")]
    Count(usize, usize),
    #[error("a step must begin at {0}, where the last one ended, and must not go back in time")]
    Step(Time),
    #[error("{0} bytes are more than `maxSize`")]
    TooLong(usize),
    #[error("the FMU does not have this capability")]
    Unsupported,
    #[error(transparent)]
    Operation(#[from] OperationError),
    #[error(transparent)]
    Parameter(#[from] ParameterError),
}

#[derive(Default)]
struct Bus {
    is_rx_active: bool,
    received: Vec<u8>,
    is_tx_active: bool,
    /// The value of `Tx_Data` while its clock is active.
    offered: Vec<u8>,
    waiting: std::collections::VecDeque<Frame>,
}

impl Bus {
    fn offer_waiting_frames(&mut self) {
        while self.offered.len() + operation::LONGEST_TRANSMIT <= var::MAX_SIZE
            && let Some(frame) = self.waiting.pop_front()
        {
            operation::push_transmit(&frame, &mut self.offered);
        }
        self.is_tx_active = !self.offered.is_empty();
    }
}

pub struct Model {
    mode: Mode,
    /// Without it the buses are silent, and only the pins work.
    uses_event_mode: bool,
    start_values: Parameters,
    parameters: Parameters,
    ecu: ReferenceEcu,
    now: Time,
    pins: u64,
    volts: f64,
    buses: [Bus; 2],
    sent: Vec<(usize, Frame)>,
}

impl Model {
    pub fn new(start_values: Parameters, uses_event_mode: bool) -> Model {
        Model {
            mode: Mode::Instantiated,
            uses_event_mode,
            parameters: start_values.clone(),
            start_values,
            ecu: ReferenceEcu::new(Defects::default()),
            now: Time::ZERO,
            pins: 0,
            volts: var::NOMINAL_VOLTS,
            buses: Default::default(),
            sent: Vec::new(),
        }
    }

    pub fn reset(&mut self) {
        *self = Model::new(self.start_values.clone(), self.uses_event_mode);
    }

    fn expect(&self, modes: &[Mode]) -> Result<(), Refusal> {
        if modes.contains(&self.mode) { Ok(()) } else { Err(Refusal::Mode(self.mode)) }
    }

    fn go(&mut self, from: &[Mode], to: Mode) -> Result<(), Refusal> {
        self.expect(from)?;
        self.mode = to;
        Ok(())
    }

    pub fn enter_initialization(&mut self, start: f64) -> Result<(), Refusal> {
        self.go(&[Mode::Instantiated], Mode::Initialization)?;
        self.now = Time::from(start);
        Ok(())
    }

    pub fn exit_initialization(&mut self) -> Result<(), Refusal> {
        self.go(&[Mode::Initialization], if self.uses_event_mode { Mode::Event } else { Mode::Step })?;
        self.ecu = self.parameters.ecu()?;
        self.apply_inputs();
        Ok(())
    }

    pub fn enter_event_mode(&mut self) -> Result<(), Refusal> {
        if !self.uses_event_mode {
            return Err(Refusal::Mode(self.mode));
        }
        self.go(&[Mode::Step], Mode::Event)?;
        self.buses.iter_mut().for_each(Bus::offer_waiting_frames);
        Ok(())
    }

    pub fn enter_step_mode(&mut self) -> Result<(), Refusal> {
        self.go(&[Mode::Event], Mode::Step)
    }

    pub fn terminate(&mut self) -> Result<(), Refusal> {
        self.go(&[Mode::Event, Mode::Step], Mode::Terminated)
    }

    fn apply_inputs(&mut self) {
        self.ecu.set_voltage(self.now, self.volts);
        self.ecu.set_pins(self.now, self.pins);
    }

    /// Ends all clocks, and says whether another round is needed.
    pub fn update(&mut self) -> Result<bool, Refusal> {
        self.expect(&[Mode::Event])?;
        self.apply_inputs();
        for (number, bus) in self.buses.iter_mut().enumerate() {
            for operation in operation::read(&bus.received) {
                if let Operation::Transmit(frame) = operation? {
                    self.ecu.take_frame(self.now, number, &frame);
                }
            }
            bus.received.clear();
            bus.is_rx_active = false;
            bus.offered.clear();
            bus.offer_waiting_frames();
        }
        Ok(self.buses.iter().any(|bus| bus.is_tx_active))
    }

    /// Says whether there are frames to fetch.
    pub fn step(&mut self, from: f64, length: f64) -> Result<bool, Refusal> {
        self.expect(&[Mode::Step])?;
        let end = Time::from(from + length);
        if (Time::from(from) - self.now).as_micros().abs() > 1 || end < self.now {
            return Err(Refusal::Step(self.now));
        }
        self.apply_inputs();
        while self.ecu.next_cycle() <= end {
            self.ecu.work(self.ecu.next_cycle(), &mut self.sent);
        }
        self.now = end;
        for (bus, frame) in self.sent.drain(..).filter(|_| self.uses_event_mode) {
            self.buses[bus].waiting.push_back(frame);
        }
        Ok(self.buses.iter().any(|bus| !bus.waiting.is_empty()))
    }

    pub fn float(&self, reference: u32) -> Result<f64, Refusal> {
        match reference {
            var::TIME => Ok(self.now.as_seconds()),
            var::SUPPLY_VOLTAGE => Ok(self.volts),
            _ => Err(Refusal::Reference(reference)),
        }
    }

    pub fn set_float(&mut self, reference: u32, value: f64) -> Result<(), Refusal> {
        if reference != var::SUPPLY_VOLTAGE {
            return Err(Refusal::Reference(reference));
        }
        self.volts = value;
        Ok(())
    }

    pub fn boolean(&self, reference: u32) -> Result<bool, Refusal> {
        if let Some(pin) = var::place(reference, var::FIRST_INPUT, var::INPUTS.len()) {
            return Ok(self.pins >> pin & 1 != 0);
        }
        let pin = var::place(reference, var::FIRST_OUTPUT, var::OUTPUTS.len()).ok_or(Refusal::Reference(reference))?;
        Ok(self.ecu.lamp_pins(self.now) >> pin & 1 != 0)
    }

    pub fn set_boolean(&mut self, reference: u32, value: bool) -> Result<(), Refusal> {
        let pin = var::place(reference, var::FIRST_INPUT, var::INPUTS.len()).ok_or(Refusal::Reference(reference))?;
        self.pins = self.pins & !(1 << pin) | u64::from(value) << pin;
        Ok(())
    }

    pub fn string(&mut self, reference: u32) -> Result<&mut String, Refusal> {
        match reference {
            var::DEFECTS => Ok(&mut self.parameters.defects),
            var::VARIANTS => Ok(&mut self.parameters.variants),
            var::SOFTWARE => Ok(&mut self.parameters.software),
            _ => Err(Refusal::Reference(reference)),
        }
    }

    pub fn set_string(&mut self, reference: u32, value: String) -> Result<(), Refusal> {
        self.expect(&[Mode::Instantiated, Mode::Initialization])?;
        *self.string(reference)? = value;
        Ok(())
    }

    fn bus(&mut self, member: Member, reference: u32) -> Result<&mut Bus, Refusal> {
        self.expect(&[Mode::Initialization, Mode::Event])?;
        Ok(&mut self.buses[member.bus_of(reference).ok_or(Refusal::Reference(reference))?])
    }

    pub fn clock(&mut self, reference: u32) -> Result<bool, Refusal> {
        Ok(self.bus(Member::TxClock, reference)?.is_tx_active)
    }

    pub fn set_clock(&mut self, reference: u32, is_active: bool) -> Result<(), Refusal> {
        self.expect(&[Mode::Event])?;
        self.bus(Member::RxClock, reference)?.is_rx_active = is_active;
        Ok(())
    }

    /// Empty while the clock is not active.
    pub fn binary(&mut self, reference: u32) -> Result<&[u8], Refusal> {
        Ok(&self.bus(Member::TxData, reference)?.offered)
    }

    pub fn set_binary(&mut self, reference: u32, bytes: &[u8]) -> Result<(), Refusal> {
        let bus = self.bus(Member::RxData, reference)?;
        if !bus.is_rx_active && !bytes.is_empty() {
            return Err(Refusal::ClockInactive(reference));
        }
        if bytes.len() > var::MAX_SIZE {
            return Err(Refusal::TooLong(bytes.len()));
        }
        bytes.clone_into(&mut bus.received);
        Ok(())
    }
}
