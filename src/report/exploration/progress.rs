//! How far an exploration has come, on standard error.

use std::io::Write;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::report::{duration, plain};

/// In a pipe, lines are at least this far apart.
const BETWEEN_LINES: Duration = Duration::from_secs(2);

pub struct Ticker {
    bar: Option<ProgressBar>,
    told_at: Option<Duration>,
}

impl Ticker {
    pub fn new(redraws: bool) -> Ticker {
        let bar = || {
            let style = ProgressStyle::with_template("{wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner());
            ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr()).with_style(style)
        };
        Ticker { bar: redraws.then(bar), told_at: None }
    }

    /// `counts` is such as `12/400`, and `latest` says what the last case gave.
    pub fn show(&mut self, counts: &str, findings: usize, elapsed: Duration, left: Option<Duration>, latest: &str) {
        let left = left.map(|left| format!(", about {} left", duration(left.into()))).unwrap_or_default();
        let line = plain(&format!("[{counts}] {findings} found{left}: {latest}"));
        match &self.bar {
            Some(bar) => bar.set_message(line),
            None if self.told_at.is_none_or(|time| elapsed >= time + BETWEEN_LINES) => {
                self.told_at = Some(elapsed);
                let _ = writeln!(std::io::stderr(), "{line}");
            }
            None => {}
        }
    }
}

impl Drop for Ticker {
    fn drop(&mut self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}
