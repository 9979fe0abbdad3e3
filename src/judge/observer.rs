//! Follows a case entry by entry, and keeps what is known of every signal. The engine and the judge both use it.

use std::collections::HashMap;

use super::frames::Watch;
use super::history::{History, Sample, Sampling};
use super::packets::Packets;
use super::replies::Replies;
use super::timing::Stopwatch;
use super::trace::Why;
use crate::can::diagnostics::{Reply, UDS_POSITIVE, UDS_RESET};
use crate::can::{BusId, Content, Frame};
use crate::plan::expr::MAYBE;
use crate::plan::sequence::Case;
use crate::plan::setup::{Kind, Link, MessageAddress, Role, Setup, SignalId, SupplyId, Wire, refresh_period};
use crate::recording::{Confirmation, Direction, Entry, Event, Name, Outcome, Trouble, TroubleKind, WorldValues};
use crate::units::{ById, Interval, Time};

pub struct Observer<'a> {
    pub setup: &'a Setup,
    pub(super) histories: Vec<History>,
    pub(super) marks: HashMap<Name, (Time, Time)>,
    pub begin: Option<Time>,
    pub end: Option<(Time, Outcome)>,
    /// Each with the time at which it was noticed.
    pub troubles: Vec<(Time, Trouble)>,
    /// `None` until the safe state has been read back, or given up on.
    pub unconfirmed: Option<Vec<String>>,
    /// Of the adapters through which the rig sends.
    pub(super) confirmations: Vec<(Name, Confirmation)>,
    /// For each bus: the rig file's, or more where the adapter has shown that it needs it.
    latencies: ById<BusId, Time>,
    pub last_time: Time,
    pub replies: Replies<'a>,
    /// When the ECU was switched or reset.
    pub(super) restarts: Vec<(Time, Why)>,
    pub first_fault: Option<Time>,
    /// What the operator said, by step.
    pub answers: Vec<(usize, bool)>,
    /// What each supply was last told, and for which fault.
    set_points: HashMap<Name, (f64, Option<Name>)>,
    /// The voltages that each supply may still give, each with the time by which it has been reached.
    levels: ById<SupplyId, Vec<(f64, Time)>>,
    pub(super) watches: Vec<Watch<'a>>,
    /// `None` in a recording from before the judge read multi-packet messages.
    packets: Option<Packets<'a>>,
    /// Controls that follow their steps, and not the bus.
    falsified: Vec<SignalId>,
    relays: Vec<(SignalId, Wire)>,
    inputs: Vec<(SignalId, Wire)>,
    /// The outputs of an FMU, each with its latest value.
    variables: Vec<(SignalId, Option<Result<f64, Why>>)>,
    /// For each bus: frames stamped up to the second time may have arrived as early as the first.
    delays: ById<BusId, (Time, Time)>,
    /// For each signal: the faults that cut its wire.
    cut_by: Vec<Vec<SignalId>>,
    ignition: bool,
    /// The ECU has been heard since the ignition came on.
    is_awake: bool,
    pub(super) stopwatch: Stopwatch,
}

pub(super) fn history(setup: &Setup, id: SignalId) -> History {
    let signal = &setup.signals[id];
    let any = if matches!(signal.kind, Kind::Number(_)) { Interval::ANY } else { MAYBE };
    let (sampling, initial) = match &signal.link {
        Link::Received(binding) => {
            let cycle = setup.buses.message(binding.address.message).cycle.unwrap_or(binding.timeout);
            (
                Some(Sampling { timeout: binding.timeout, silence: binding.silence.map(|value| (value, cycle)) }),
                Err(if setup.buses.from_logs { Why::NotLogged } else { Why::IgnitionOff }),
            )
        }
        Link::Input(wire) => {
            (Some(Sampling { timeout: setup.boards[wire.board].input_timeout(), silence: None }), Err(Why::Bench))
        }
        Link::Variable => {
            (setup.fmu.as_ref().map(|fmu| Sampling { timeout: fmu.output_timeout(), silence: None }), Err(Why::Bench))
        }
        Link::Derived(timeout) => (
            Some(Sampling { timeout: *timeout, silence: None }),
            Err(if signal.name.starts_with("target") { Why::Absent } else { Why::NotLogged }),
        ),
        _ if setup.buses.from_logs => (None, Err(Why::NotLogged)),
        _ if signal.role == Role::World && id != SignalId::VEHICLE_SPEED => (None, Err(Why::Absent)),
        _ if signal.is_by_name() => (None, Err(Why::IgnitionOff)),
        _ => (None, Ok(0.0)),
    };
    let history = History::new(Some(id), any, sampling, initial);
    // A switch may decide a computed request.
    let is_a_request = matches!(signal.kind, Kind::Number(_))
        || setup.signals.expression(SignalId::BRAKE_DEMAND).signals().contains(&id);
    match (&signal.link, signal.role) {
        (Link::Received(binding), Role::Output) if is_a_request => {
            history.with_emissions(setup.buses.message(binding.address.message).cycle.unwrap_or_default())
        }
        _ => history,
    }
}

/// A wrong value that is injected into the driver's controls is not the driver's doing, and must excuse nothing.
fn falsified_controls(setup: &Setup, case: &Case) -> Vec<SignalId> {
    let Some(fault) = case.injection.as_ref().and_then(|injection| injection.fault) else { return Vec::new() };
    let is_hit = |address: MessageAddress| setup.faults[fault].corruptions.iter().any(|(own, _)| *own == address);
    let controls =
        setup.signals.iter().filter(|(id, signal)| signal.role == Role::Control && *id != SignalId::IGNITION);
    let falsified = controls.filter(|(_, signal)| signal.link.binding().is_some_and(|own| is_hit(own.address.message)));
    falsified.map(|(id, _)| id).collect()
}

impl<'a> Observer<'a> {
    pub fn new(setup: &'a Setup, case: &Case) -> Observer<'a> {
        let signals = || setup.signals.iter();
        let cutting = |id: SignalId| {
            setup.faults.iter().filter(|fault| fault.cuts.contains(&id)).map(|fault| fault.signal).collect()
        };
        let falsified = falsified_controls(setup, case);
        let mut watches = Watch::all(setup);
        watches.iter_mut().for_each(|watch| watch.signals.retain(|(id, _)| !falsified.contains(id)));
        Observer {
            setup,
            falsified,
            histories: signals().map(|(id, _)| history(setup, id)).collect(),
            marks: HashMap::new(),
            begin: None,
            end: None,
            troubles: Vec::new(),
            unconfirmed: None,
            confirmations: Vec::new(),
            latencies: setup.ports.iter().map(|port| port.latency).collect(),
            last_time: Time::ZERO,
            replies: Replies::new(&setup.diagnostics),
            restarts: Vec::new(),
            first_fault: None,
            answers: Vec::new(),
            set_points: HashMap::new(),
            levels: setup.supplies.with_each(vec![(0.0, Time::ZERO)]),
            watches,
            packets: Some(Packets::new(setup)),
            relays: signals()
                .filter_map(|(id, s)| if let Link::Relay(wire) = s.link { Some((id, wire)) } else { None })
                .collect(),
            inputs: signals()
                .filter_map(|(id, s)| if let Link::Input(wire) = s.link { Some((id, wire)) } else { None })
                .collect(),
            variables: signals().filter(|(_, s)| matches!(s.link, Link::Variable)).map(|(id, _)| (id, None)).collect(),
            delays: setup.ports.with_each((Time::ZERO, Time::ZERO)),
            cut_by: signals().map(|(id, _)| cutting(id)).collect(),
            ignition: false,
            is_awake: false,
            stopwatch: Stopwatch::new(setup, &case.faults()),
        }
    }

    /// The latest value of a signal, if it is known and fresh.
    pub fn latest(&self, id: SignalId, now: Time) -> Option<f64> {
        match &self.setup.signals[id].link {
            Link::Computed(computation) => computation.expr.value(&|part| self.histories[part.0].latest(now)),
            _ => self.histories[id.0].latest(now),
        }
    }

    /// Frees what is known of the time before, for all signals but these.
    pub fn prune(&mut self, before: Time, but: &[SignalId]) {
        let others = self.histories.iter_mut().enumerate().filter(|(index, _)| !but.contains(&SignalId(*index)));
        others.for_each(|(_, history)| history.prune(before));
    }

    /// Stops following the CAN signals that are not wanted, unless others need them.
    pub fn watch_only(&mut self, is_wanted: impl Fn(SignalId) -> bool) {
        let helpers = self.setup.helping_signals();
        let is_wanted = |id: SignalId| is_wanted(id) || helpers.contains(&id);
        self.watches.iter_mut().for_each(|watch| watch.signals.retain(|(id, _)| is_wanted(*id)));
        self.watches.retain(|watch| !watch.signals.is_empty());
    }

    #[cfg(test)]
    pub fn exact(setup: &'a Setup, case: &Case) -> Observer<'a> {
        let mut observer = Observer::new(setup, case);
        observer.histories.iter_mut().for_each(|history| history.is_exact = true);
        observer
    }

    pub fn sampled_at(&self, id: SignalId) -> Option<Time> {
        self.histories[id.0].sampled_at()
    }

    pub fn observe(&mut self, entry: &Entry) {
        let time = entry.time;
        self.last_time = self.last_time.max(time);
        self.stopwatch.observe(entry, self.is_awake);
        match &entry.event {
            Event::Frame { bus, direction, frame } if frame.carries_data() => self.frame(time, *bus, *direction, frame),
            Event::Inputs { board, since, bits } => {
                for index in 0..self.inputs.len() {
                    let (id, wire) = self.inputs[index];
                    if self.setup.boards[wire.board].name == *board {
                        let on = (bits >> (wire.channel - 1) & 1 == 1) != wire.invert;
                        let delay = self.setup.boards[wire.board].input_delay;
                        let earliest = *since - delay;
                        // A slow input may still show what it saw while its wire was cut.
                        let was_cut = delay > Time::ZERO && self.is_cut(id, earliest);
                        let reading = if was_cut { Err(Why::Cut) } else { Ok(f64::from(on)) };
                        self.sample(id, Sample { earliest, latest: time, reading });
                    }
                }
            }
            Event::Outputs { since, values } => self.outputs(*since, time, values),
            Event::World { since, values } => {
                for (id, value) in
                    values.iter().filter_map(|(name, value)| Some((self.setup.signals.find(name)?, value)))
                {
                    // Checks on the speed count from the bus.
                    let shown = if id == SignalId::VEHICLE_SPEED { time + self.wait_for_the_bus(id) } else { time };
                    self.histories[id.0].change(*since, shown, value.ok_or(Why::Absent));
                }
            }
            Event::Set { signal, value } => self.set(time, signal, *value),
            Event::Relay { board, relay, on } => self.relay(time, board, Some(*relay), *on, false),
            Event::RelayConfirmed { board, relay, on, .. } => self.relay(time, board, Some(*relay), *on, true),
            Event::ReleaseAll { board } => self.relay(time, board, None, false, false),
            Event::AllReleased { board, .. } => self.relay(time, board, None, false, true),
            Event::Supply { supply, volts, fault } => {
                self.set_points.insert(supply.clone(), (*volts, fault.clone()));
                self.supply(time, supply, *volts, false);
            }
            Event::SupplyConfirmed { supply, volts } => self.supply(time, supply, *volts, true),
            Event::Manual { step, answer, .. } => self.answers.push((*step, *answer)),
            Event::Mark { name, since } => drop(self.marks.insert(name.clone(), (*since, time))),
            Event::Begin => {
                self.begin = Some(time);
                self.histories.iter_mut().for_each(|history| history.longest_gap = Time::ZERO);
            }
            Event::End { outcome } => self.end = Some((time, outcome.clone())),
            Event::Safe { unconfirmed } => self.unconfirmed = Some(unconfirmed.clone()),
            Event::Trouble(trouble) => self.trouble(time, trouble),
            Event::Adapter { device, confirmation, extra_latency } => {
                self.adapter(device, *confirmation, *extra_latency)
            }
            Event::Start { revision: 0, .. } => {
                self.packets = None;
                self.replies.accepts_spare_bytes = false;
            }
            Event::Frame { .. }
            | Event::Start { .. }
            | Event::Step { .. }
            | Event::Key { .. }
            | Event::SupplyReading { .. }
            | Event::DemandApplied { .. } => {}
        }
    }

    /// An FMU is read after each step, so a value that has changed still had its old one when that step began. It had
    /// been working on inputs of up to a step before, so with fresh ones it might have changed that much sooner.
    fn outputs(&mut self, since: Time, time: Time, values: &WorldValues) {
        let step = self.setup.fmu.as_ref().map_or(Time::ZERO, |fmu| refresh_period(fmu.step()));
        for index in 0..self.variables.len() {
            let (id, old) = self.variables[index];
            let new = values.get(&self.setup.signals[id].name).map(|value| value.ok_or(Why::NoValue)).or(old);
            self.variables[index].1 = new;
            for (time, reading) in [(since, old.filter(|_| old != new)), (time, new)] {
                reading
                    .into_iter()
                    .for_each(|reading| self.sample(id, Sample { earliest: time - step, latest: time, reading }));
            }
        }
    }

    fn is_cut(&self, id: SignalId, time: Time) -> bool {
        self.cut_by[id.0].iter().any(|fault| self.latest(*fault, time) != Some(0.0))
    }

    fn sample(&mut self, id: SignalId, mut sample: Sample) {
        if self.is_cut(id, sample.latest) {
            sample.reading = Err(Why::Cut);
        }
        self.histories[id.0].sample(sample);
    }

    pub(super) fn frame(&mut self, time: Time, bus: BusId, direction: Direction, frame: &Frame) {
        let is_sent = direction == Direction::Sent;
        self.is_awake |= self.ignition && !is_sent;
        let latency = self.latencies[bus];
        let (since, until) = self.delays[bus];
        let earliest = if time <= until { since.min(time) } else { time } - latency;
        if !is_sent
            && matches!(self.replies.listen(time, bus, frame), Some(Reply::Uds(reply)) if reply.first() == Some(&(UDS_RESET + UDS_POSITIVE)))
        {
            self.restart(time, Why::Starting);
        }
        self.read_signals(earliest, time, bus, is_sent, frame);
        let packed = self.packets.as_mut().and_then(|packets| packets.handle(time, bus, direction, frame));
        if let Some((message, began)) = packed {
            self.read_signals(earliest.min(began - latency), time, bus, is_sent, &message);
        }
    }

    fn read_signals(&mut self, earliest: Time, time: Time, bus: BusId, is_sent: bool, frame: &impl Content) {
        let latency = self.latencies[bus];
        let mut conditional = Vec::new();
        for index in 0..self.watches.len() {
            let watch = &mut self.watches[index];
            if watch.bus != bus || watch.sent != is_sent || !watch.matches(frame) {
                continue;
            }
            let accepted = watch.accept(frame, time);
            if watch.has_skipped {
                watch.signals.iter().for_each(|(id, _)| self.histories[id.0].skip());
            }
            for position in 0..self.watches[index].signals.len() {
                let (id, binding) = self.watches[index].signals[position];
                let Some(reading) = self.watches[index].read(binding, frame.data(), &|other| self.latest(other, time))
                else {
                    continue;
                };
                if is_sent {
                    self.histories[id.0].change(time, time + latency, reading);
                    if id == SignalId::IGNITION {
                        self.switch_ignition(time, reading == Ok(1.0));
                    }
                    continue;
                }
                let sample = Sample {
                    earliest: earliest - binding.delay,
                    latest: time - binding.delay,
                    reading: accepted.and(reading),
                };
                if binding.valid_if.is_some() {
                    conditional.push((id, binding, sample));
                } else {
                    self.sample(id, sample);
                }
            }
        }
        // These come last, because their own frame may say whether they are valid.
        for (id, binding, sample) in conditional {
            let reading = if self.is_valid(binding, time) { sample.reading } else { Err(Why::Invalid) };
            self.sample(id, Sample { reading, ..sample });
        }
    }

    /// A signal with no wire or frame of its own follows the step that set it.
    fn set(&mut self, time: Time, name: &str, value: f64) {
        let Some(id) = self.setup.signals.find(name) else { return };
        if self.setup.signals[id].role == Role::Fault && self.begin.is_some() && value != 0.0 {
            self.first_fault.get_or_insert(time);
        }
        if matches!(self.setup.signals[id].link, Link::Unbound | Link::InFormulas(_)) || self.falsified.contains(&id) {
            let shown = time + self.wait_for_the_bus(id);
            self.histories[id.0].change(time, shown, Ok(value));
        }
        if id == SignalId::IGNITION && self.setup.is_always_on() {
            self.switch_ignition(time, value != 0.0);
        }
    }

    /// A formula cannot be read back, so the frame that shows a change is only known to come within this time.
    fn wait_for_the_bus(&self, id: SignalId) -> Time {
        let Link::InFormulas(wait) = self.setup.signals[id].link else { return Time::ZERO };
        wait + self.latencies.iter().copied().max().unwrap_or_default()
    }

    /// `channel` is `None` for all relays of the board.
    fn relay(&mut self, time: Time, board: &Name, channel: Option<u8>, energised: bool, confirmed: bool) {
        for index in 0..self.relays.len() {
            let (id, wire) = self.relays[index];
            let settings = &self.setup.boards[wire.board];
            if settings.name != *board || channel.is_some_and(|channel| channel != wire.channel) {
                continue;
            }
            let on = energised != wire.invert;
            if confirmed {
                let settled = time + settings.switch_time;
                self.histories[id.0].change(settled, settled, Ok(f64::from(on)));
            } else {
                self.histories[id.0].unsettle(time, f64::from(on));
                if id == SignalId::IGNITION {
                    self.switch_ignition(time, on);
                }
            }
        }
    }

    /// Like a relay, a supply is in between from its command until it has settled.
    fn supply(&mut self, time: Time, name: &Name, volts: f64, confirmed: bool) {
        let setup = self.setup;
        let Some(index) = setup.supplies.find_id(|supply| supply.name == *name) else { return };
        let Some((_, present)) = self.set_points.get(name).filter(|(latest, _)| *latest == volts) else { return };
        let faults = setup.faults.iter().filter(|fault| fault.supply.is_some_and(|(supply, _)| supply == index));
        let faults = faults.map(|fault| (fault.signal, f64::from(present.as_deref() == Some(&fault.name))));
        let settled = time + setup.supplies[index].switch_time;
        for (id, value) in faults {
            if confirmed {
                self.histories[id.0].change(settled, settled, Ok(value))
            } else {
                self.histories[id.0].unsettle(time, value)
            }
        }
        let Some(id) = setup.signals.find(&setup.supplies[index].signal_name(index)) else { return };
        let (levels, history) = (&mut self.levels[index], &mut self.histories[id.0]);
        if confirmed {
            levels.last_mut().into_iter().for_each(|(_, reached)| *reached = settled);
            return history.change(settled, settled, Ok(volts));
        }
        // In a ramp it never settles, but it does leave the earlier steps behind.
        levels.drain(..levels.iter().rposition(|(_, reached)| *reached <= time).unwrap_or(0));
        levels.push((volts, Time::NEVER));
        history.waver(
            time,
            levels.iter().fold(Interval::exactly(volts), |all, (level, _)| all.hull(Interval::exactly(*level))),
        );
    }

    /// What the ECU sent before the ignition was switched, either way, says nothing about afterwards.
    fn switch_ignition(&mut self, time: Time, on: bool) {
        if std::mem::replace(&mut self.ignition, on) != on {
            self.restart(time, if on { Why::Starting } else { Why::IgnitionOff });
        }
    }

    fn restart(&mut self, time: Time, why: Why) {
        self.restarts.push((time, why));
        self.is_awake = false;
        self.stopwatch.pause();
        for watch in self.watches.iter_mut().filter(|watch| !watch.sent) {
            watch.resynchronise();
            for (id, _) in &watch.signals {
                self.histories[id.0].forget(time, why);
            }
        }
    }

    fn trouble(&mut self, time: Time, trouble: &Trouble) {
        self.troubles.push((time, trouble.clone()));
        let bus = self.setup.ports.find_id(|port| port.device == trouble.device);
        let Some(bus) = bus else { return };
        match trouble.kind {
            TroubleKind::Delayed => {
                self.delays[bus] = (trouble.since, time);
                self.blind(bus, trouble.since, time, false);
            }
            TroubleKind::Lost | TroubleKind::Device => self.blind(bus, trouble.since, time, true),
            TroubleKind::BusOff => self.blind(bus, trouble.since, Time::NEVER, true),
            TroubleKind::HeldUp | TroubleKind::Stalled => self.blur_sent(bus, trouble.since, time),
            TroubleKind::Unsent | TroubleKind::Starved | TroubleKind::Saturated | TroubleKind::ReadLate => {}
        }
    }

    fn adapter(&mut self, device: &Name, confirmation: Confirmation, extra_latency: Time) {
        let Some(bus) = self.setup.ports.find_id(|port| port.device == *device) else { return };
        self.latencies[bus] = self.setup.ports[bus].latency + extra_latency.max(Time::ZERO);
        if self.setup.restbus.iter().any(|sent| sent.address.bus == bus) {
            self.confirmations.push((device.clone(), confirmation));
        }
    }

    /// What the rig sent in this span may have reached the ECU at any time in it.
    fn blur_sent(&mut self, bus: BusId, since: Time, until: Time) {
        let read_back =
            self.watches.iter().filter(|watch| watch.bus == bus && watch.sent).flat_map(|watch| &watch.signals);
        let in_formulas = self.setup.signals.iter().filter(|(_, signal)| matches!(signal.link, Link::InFormulas(_)));
        let counts_from_the_bus =
            |id: &SignalId| self.setup.signals[*id].role == Role::Control || *id == SignalId::VEHICLE_SPEED;
        for id in read_back.map(|(id, _)| *id).chain(in_formulas.map(|(id, _)| id).filter(counts_from_the_bus)) {
            self.histories[id.0].blur(since, until);
        }
    }

    /// In this span the bus could not be seen. Unless frames `are_lost`, they come later.
    pub(super) fn blind(&mut self, bus: BusId, since: Time, until: Time, are_lost: bool) {
        for watch in self.watches.iter_mut().filter(|watch| watch.bus == bus && !watch.sent) {
            watch.signals.iter().for_each(|(id, _)| self.histories[id.0].blind(since, until));
            if are_lost {
                watch.resynchronise();
            }
        }
    }
}
