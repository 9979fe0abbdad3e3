use std::collections::VecDeque;
use std::sync::Arc;

use super::Clock;
use super::real_time::Mailbox;
use crate::recording::{Entry, Event};

/// How a device's thread tells the engine what happened.
#[derive(Clone)]
pub struct Reporter {
    pub clock: Clock,
    pub inbox: Arc<Mailbox<Entry>>,
}

impl Reporter {
    pub fn start() -> Reporter {
        Reporter { clock: Clock::start(), inbox: Arc::default() }
    }

    pub fn report(&self, entry: Entry) {
        self.inbox.post(entry);
    }

    /// All that has been reported since the last call.
    pub fn collect(&self) -> VecDeque<Entry> {
        let mut entries = VecDeque::new();
        self.inbox.take(&mut entries);
        entries
    }

    pub fn report_now(&self, event: Event) {
        self.report(event.at(self.clock.now()));
    }
}
