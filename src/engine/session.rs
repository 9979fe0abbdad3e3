//! What the tester knows of the ECU's UDS session and its lock, and so what must go before the next request.

use crate::can::diagnostics::{DEFAULT_SESSION, UDS_SECURITY, UDS_SESSION};
use crate::plan::setup::UdsAccess;
use crate::units::Time;

/// A request that the tester makes by itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Preparation {
    Session(u8),
    /// With the level.
    Unlock(u8),
}

pub(super) struct Session<'a> {
    access: &'a UdsAccess,
    /// The ECU file's, until a step chooses another.
    wanted: Option<u8>,
    is_open: bool,
    is_unlocked: bool,
    /// The ECU may be in a state that it leaves unless it hears the tester.
    needs_keeping: bool,
    /// When the ECU was last switched or reset.
    pub restarted: Option<Time>,
}

impl<'a> Session<'a> {
    pub fn new(access: &'a UdsAccess) -> Session<'a> {
        Session {
            access,
            wanted: access.session,
            is_open: false,
            is_unlocked: false,
            needs_keeping: false,
            restarted: None,
        }
    }

    /// Otherwise the steps alone open sessions and unlock.
    pub fn is_managed(&self) -> bool {
        self.access.session.is_some() || self.access.security.is_some()
    }

    /// What must be done before a request for this service.
    pub fn next(&self, service: Option<u8>) -> Option<Preparation> {
        if let Some(session) = self.wanted.filter(|_| self.is_managed() && !self.is_open) {
            return Some(Preparation::Session(session));
        }
        // A step that has gone back to the default session wants the ECU as it is in the vehicle.
        let has_left =
            self.wanted == Some(DEFAULT_SESSION) && self.access.session.is_some_and(|own| own != DEFAULT_SESSION);
        let security = self.access.security.as_ref()?;
        (!self.is_unlocked && !has_left && service != Some(UDS_SECURITY)).then_some(Preparation::Unlock(security.level))
    }

    /// Every change of session locks the ECU.
    pub fn opened(&mut self, session: u8) {
        self.wanted = Some(session);
        self.is_open = true;
        self.is_unlocked = false;
        self.needs_keeping = session != DEFAULT_SESSION;
    }

    pub fn unlocked(&mut self) {
        self.is_unlocked = true;
        self.needs_keeping = true;
    }

    /// Takes a step's request that the ECU has accepted.
    pub fn follow(&mut self, request: &[u8]) {
        const NO_ANSWER_WANTED: u8 = 0x80;
        match *request {
            [UDS_SESSION, session, ..] => self.opened(session & !NO_ANSWER_WANTED),
            [UDS_SECURITY, key_level, ..] if key_level % 2 == 0 => self.unlocked(),
            _ => {}
        }
    }

    /// The ECU may have restarted. In case it has not, the tester stays present.
    pub fn doubt(&mut self) {
        self.is_open = false;
        self.is_unlocked = false;
    }

    pub fn restart(&mut self, now: Time) {
        *self = Session { restarted: Some(now), ..Session::new(self.access) };
    }

    /// The period of "tester present", while it is needed.
    pub fn keep_alive(&self) -> Option<Time> {
        self.access.tester_present.filter(|_| self.needs_keeping)
    }
}
