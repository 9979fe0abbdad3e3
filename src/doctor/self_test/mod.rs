//! `rig doctor --self-test`: switches relays that are wired to inputs, and sends frames from one adapter to another.
//!
//! This module only measures. What follows from the measurements is decided in `evidence`, which can do it again.

mod frames;
mod relays;
mod search;
mod session;

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::bench::{Interrupt, Loopback};
use crate::evidence::self_test::{Mishap, Observed};
use crate::plan::setup::Setup;
use search::Reach;
pub use session::Stage;
use session::{Halt, Session};

/// Leaves the bench in the safe state, or says in `mishaps` what was not confirmed.
pub fn measure(setup: &Setup, bench: Loopback<'_>, interrupt: &Interrupt, tell: &(dyn Fn(Stage) + Sync)) -> Observed {
    let work = || {
        bench.pace_like_a_run();
        let mut session = Session::new(bench, interrupt, tell);
        let reach = Reach::find(setup, &session);
        let opened = session.bench.open_boards(&reach.boards);
        let mut outcome = opened.map_err(|cause| Halt::Mishap(Mishap::NotOpened { cause: cause.to_string() }));
        let is_open = outcome.is_ok();
        if is_open {
            outcome = guarded(|| test_boards(setup, &reach, &mut session));
            let unconfirmed = session.bench.close_boards();
            session.observed.mishaps.extend(unconfirmed.into_iter().map(|what| Mishap::NotReleased { what }));
        }
        // No frame goes to an ECU that may still be on.
        let may_be_on = session.observed.mishaps.iter().any(|mishap| matches!(mishap, Mishap::NotReleased { .. }));
        if outcome.is_ok() && !may_be_on {
            outcome = guarded(|| frames::test_all(setup, &mut session));
        }
        session.finish(outcome)
    };
    // The priority ends with the thread, so that the report is not written at it.
    std::thread::scope(|scope| scope.spawn(work).join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

fn guarded(work: impl FnOnce() -> Result<(), Halt>) -> Result<(), Halt> {
    let bug = || Mishap::Device { device: "host".into(), cause: "rig itself failed; please report this".into() };
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(Halt::Mishap(bug())))
}

fn test_boards(setup: &Setup, reach: &Reach, session: &mut Session<'_>) -> Result<(), Halt> {
    relays::time_readings(&reach.boards, session)?;
    let loops = match &setup.self_test.loops {
        Some(named) => named.clone(),
        None => search::find_loops(reach, session)?,
    };
    loops.into_iter().try_for_each(|wired| relays::time_loop(&reach.boards, wired, session))
}
