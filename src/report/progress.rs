//! Progress of a real-time run, on standard error: a bar on a terminal, and a line per case elsewhere.

use std::io::Write;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::columns::word;
use super::{duration, plain};
use crate::evidence::Listener;
use crate::judge::{CaseResult, Observer};
use crate::plan::Plan;
use crate::plan::sequence::Case;
use crate::recording::{Entry, Event};
use crate::units::Time;

const REDRAW_EVERY: Time = Time::millis(200);

pub struct Progress {
    bar: Option<ProgressBar>,
    cases: usize,
    begun: usize,
    total: Time,
    /// The estimates of the finished cases, and of the current one.
    done: Time,
    current: Time,
    drawn_at: Time,
}

impl Progress {
    pub fn new(plan: &Plan, redraw: bool) -> Progress {
        let total = plan.cases.iter().fold(Time::ZERO, |sum, case| sum + case.estimate);
        let bar = redraw.then(|| {
            let style = ProgressStyle::with_template("{bar:24} {prefix} left  {wide_msg}")
                .unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::with_draw_target(Some(total.as_micros() as u64), ProgressDrawTarget::stderr())
                .with_style(style)
        });
        Progress {
            bar,
            cases: plan.cases.len(),
            begun: 0,
            total,
            done: Time::ZERO,
            current: Time::ZERO,
            drawn_at: Time::ZERO,
        }
    }

    /// Nobody may be reading, and the run goes on all the same.
    fn say(&self, line: &str) {
        match &self.bar {
            Some(bar) => bar.println(plain(line)),
            None => drop(writeln!(std::io::stderr(), "{}", plain(line))),
        }
    }
}

impl Listener for Progress {
    fn case_begins(&mut self, case: &Case) {
        (self.begun, self.current, self.drawn_at) = (self.begun + 1, case.estimate, Time::ZERO);
        if case.skip.is_none() {
            self.say(&format!(
                "[{}/{}] {}, up to {} left",
                self.begun,
                self.cases,
                case.id,
                duration(self.total - self.done)
            ));
        }
    }

    fn entry(&mut self, entry: &Entry) {
        let Some(bar) = &self.bar else { return };
        if let Event::Step { text } = &entry.event {
            bar.set_message(plain(text));
        }
        if entry.time - self.drawn_at >= REDRAW_EVERY {
            self.drawn_at = entry.time;
            let position = self.done + entry.time.min(self.current);
            bar.set_prefix(duration(self.total - position));
            bar.set_position(position.as_micros() as u64);
        }
    }

    fn case_ends(&mut self, result: &CaseResult, _: Option<(&Case, &Observer<'_>)>) {
        self.done += self.current;
        if result.recording.is_some() {
            self.say(&format!("      {} in {}", word(result.verdict), duration(result.bench_seconds)));
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
