//! Finds the loops that the rig file does not name, among the relays that have no job.

use super::relays::{Boards, readings, reply_time, switch};
use super::session::{Halt, Session, Stage};
use crate::plan::setup::{Board, BoardDriver, BoardId, Loop, Setup, Wire};
use crate::recording::Entry;
use crate::units::{ById, Time};

/// Each reading follows the one before at once.
const FASTEST_POLL: Time = Time::millis(1);
/// How long a relay is given to move an input, beyond what the rig file states.
const PATIENCE: Time = Time::millis(400);
/// After the first input has moved, others on the same contact are given this long, and bounces to die down.
const STRAGGLERS: Time = Time::millis(60);
/// On, off, on, off. An input that floats seldom follows all four.
const SWITCHINGS: usize = 4;

/// The channels that the self-test works with.
pub struct Reach {
    /// The setup's boards, with all those channels and read as often as possible.
    pub boards: Boards,
    /// Empty if the rig file names the loops.
    free_relays: ById<BoardId, Vec<u8>>,
}

/// Adds the inputs that have no job, if the board has any, and gives the relays that have none.
fn widen(board: &mut Board, session: &Session<'_>) -> Vec<u8> {
    // Modbus reports its inputs together. A Numato's pins may be outputs, so they are read only if the file asks.
    let guess = if board.driver == BoardDriver::Numato { 0 } else { 1 };
    let wider = Board { highest_input: board.inputs.unwrap_or(guess).max(board.highest_input), ..board.clone() };
    // A board that does not answer is reported when it is opened.
    let count = match session.bench.count_relays(&wider) {
        Ok(count) => {
            *board = wider;
            count
        }
        Err(_) => session.bench.count_relays(board).unwrap_or(0),
    };
    let free: Vec<u8> = (1..=count).filter(|relay| !board.used_relays.contains(relay)).collect();
    // They are then released even if the board can no longer be read.
    board.relays = board.relays.or(Some(count).filter(|count| *count > 0));
    board.used_relays.extend(&free);
    free
}

impl Reach {
    pub fn find(setup: &Setup, session: &Session<'_>) -> Reach {
        let mut boards = setup.boards.clone();
        let mut free_relays = boards.with_each(Vec::new());
        for id in setup.boards.ids() {
            boards[id].poll = FASTEST_POLL;
            if setup.self_test.loops.is_none() {
                free_relays[id] = widen(&mut boards[id], session);
            }
        }
        for Loop { input, .. } in setup.self_test.loops.iter().flatten() {
            boards[input.board].highest_input = boards[input.board].highest_input.max(input.channel);
        }
        Reach { boards, free_relays }
    }
}

/// The latest inputs of each board, once all have been read.
fn levels(boards: &Boards, log: &[Entry]) -> Option<Vec<u64>> {
    let latest = |board: &Board| match board.highest_input {
        0 => Some(0),
        _ => readings(log, board).next_back().map(|reading| reading.bits),
    };
    boards.iter().map(latest).collect()
}

/// The inputs that follow a relay, both ways and twice.
fn followers(boards: &Boards, relay: Wire, session: &mut Session<'_>) -> Result<Vec<Wire>, Halt> {
    let slowest_input = boards.iter().map(|board| board.input_delay).max().unwrap_or_default();
    let patience = PATIENCE + boards[relay.board].switch_time + slowest_input;
    let slowest_reply = boards.iter().map(reply_time).max().unwrap_or_default();
    let Some(released) = session.wait_for(slowest_reply, |log| levels(boards, log))? else { return Ok(Vec::new()) };
    let mut candidates = vec![u64::MAX; boards.len()];
    for round in 0..SWITCHINGS {
        let on = round % 2 == 0;
        let following = |log: &[Entry]| -> Option<Vec<u64>> {
            let moved = levels(boards, log)?.into_iter().zip(&released).map(|(now, released)| now ^ released);
            Some(moved.zip(&candidates).map(|(moved, left)| left & if on { moved } else { !moved }).collect())
        };
        switch(boards, relay, on, session)?;
        // The patience is the loop's, and a late first reading must not use it up.
        session.wait_for(slowest_reply, |log| levels(boards, log))?;
        let any_follows = |log: &[Entry]| following(log).filter(|inputs| inputs.iter().any(|bits| *bits != 0));
        if session.wait_for(patience, any_follows)?.is_none() {
            switch(boards, relay, false, session)?;
            return Ok(Vec::new());
        }
        session.pause(STRAGGLERS)?;
        candidates = following(&session.log).unwrap_or_default();
    }
    let wires = |(board, bits): (BoardId, u64)| {
        let inputs = (1..=64).filter(move |channel| bits >> (channel - 1) & 1 == 1);
        inputs.map(move |channel| Wire { board, channel, invert: false })
    };
    Ok(boards.ids().zip(candidates).flat_map(wires).collect())
}

/// One relay is energised at a time.
pub fn find_loops(reach: &Reach, session: &mut Session<'_>) -> Result<Vec<Loop>, Halt> {
    let mut loops = Vec::new();
    if reach.boards.iter().all(|board| board.highest_input == 0) {
        return Ok(loops);
    }
    for (board, free) in reach.free_relays.with_ids().filter(|(_, free)| !free.is_empty()) {
        let device = reach.boards[board].device.to_string();
        (session.tell)(Stage::Searching { device: device.clone(), relays: free.clone() });
        for &channel in free {
            let relay = Wire { board, channel, invert: false };
            session.observed.searched.entry(device.clone()).or_default().push(channel);
            let inputs = followers(&reach.boards, relay, session)?;
            loops.extend(inputs.into_iter().map(|input| Loop { relay, input }));
        }
    }
    Ok(loops)
}
