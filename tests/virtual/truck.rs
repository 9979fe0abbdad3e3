//! The bench of `tests/data/truck`, with an ECU that is only a list of frames and a rule for answering.

use hil_rig::internals::{Device, Frame, FrameKind, Id, Time};

use crate::common::{Lab, Outcome};

pub const ECU: &str = "truck/ecu.toml";
pub const RUN: &str = "truck/own.toml --rig truck/rig.toml";
const CASE: &str = "own";

/// Reads `ID#DATA`.
pub fn frame(text: &str) -> Frame {
    let (id, data) = text.split_once('#').unwrap();
    let id = Id::checked(u32::from_str_radix(id, 16).unwrap(), id.len() > 3).unwrap();
    Frame::from_hex(id, FrameKind::Classic, data.as_bytes()).unwrap()
}

/// Sends `script` at so many milliseconds after each ignition on, and whatever `answer` makes of a frame and the time
/// since ignition on.
pub struct Scripted<F> {
    script: Vec<(i64, Frame)>,
    answer: F,
    powered_at: Option<Time>,
    queue: Vec<(Time, Frame)>,
}

impl<F: FnMut(Time, &Frame) -> Vec<Frame>> Scripted<F> {
    pub fn new(script: &[(i64, &str)], answer: F) -> Scripted<F> {
        let alive = (100, "18FF012A#00FFFFFFFFFFFFFF");
        let script = [alive].iter().chain(script).map(|(millis, text)| (*millis, frame(text))).collect();
        Scripted { script, answer, powered_at: None, queue: Vec::new() }
    }
}

impl<F: FnMut(Time, &Frame) -> Vec<Frame>> Device for Scripted<F> {
    fn buses(&self) -> &[&str] {
        &["vehicle"]
    }

    fn relays(&mut self, now: Time, energised: u64) {
        if energised & 1 == 0 {
            self.powered_at = None;
            self.queue.clear();
        } else if self.powered_at.is_none() {
            self.powered_at = Some(now);
            self.queue = self.script.iter().map(|(millis, frame)| (now + Time::millis(*millis), *frame)).collect();
        }
    }

    fn inputs(&self, _: Time) -> u64 {
        0
    }

    fn acknowledges(&self, _: Time) -> bool {
        self.powered_at.is_some()
    }

    fn receive(&mut self, now: Time, _: usize, frame: &Frame) {
        let answers = (self.answer)(now - self.powered_at.unwrap(), frame);
        self.queue.extend(answers.into_iter().map(|frame| (now + Time::millis(2), frame)));
    }

    fn poll(&mut self, now: Time, frames: &mut Vec<(usize, Frame)>) {
        frames.extend(self.queue.extract_if(.., |(time, _)| *time <= now).map(|(_, frame)| (0, frame)));
    }

    fn deadline(&self) -> Time {
        self.queue.iter().map(|(time, _)| *time).min().unwrap_or(Time::NEVER)
    }
}

/// Writes a sequence that switches on and then takes these steps.
pub fn write_sequence(lab: &Lab, steps: &str, expect: &str) {
    let steps = format!(
        "steps = [{{ set = {{ ignition = 'on' }}, mark = 'power_on' }}, {steps}, {{ mark = 'last' }}, {{ wait = '50ms' }}]"
    );
    let check = format!("check = [{{ title = 'own', expect = \"{expect}\", after = 'last' }}]");
    lab.write("truck/own.toml", format!("format = 1\ntitle = 'Own'\n[[test]]\ntitle = 'Own'\n{steps}\n{check}\n"));
}

/// What the rig has sent, as `ID#DATA`, each with its milliseconds since ignition on.
pub fn sent(outcome: &Outcome) -> Vec<(i64, String)> {
    let events = outcome.events(CASE);
    let power_on = events.iter().find(|event| event["name"] == "power_on").unwrap()["since"].as_f64().unwrap();
    let own = outcome.frames(CASE, "vehicle").into_iter().filter(|(.., is_sent)| *is_sent);
    own.map(|(time, id, data, _)| (((time - power_on) * 1e3).round() as i64, format!("{id}#{data}"))).collect()
}

/// The frames that begin so, in a span of milliseconds.
pub fn sent_like(outcome: &Outcome, start: &str, span: std::ops::Range<i64>) -> Vec<String> {
    let wanted = sent(outcome).into_iter().filter(|(time, text)| span.contains(time) && text.starts_with(start));
    wanted.map(|(_, text)| text).collect()
}
