//! Times the relays that are wired to inputs.

use super::session::{Halt, Session, Stage, uneven};
use crate::evidence::self_test::{Channel, Edge, Mishap, RelayLoop};
use crate::plan::setup::{Board, BoardId, Loop, Wire};
use crate::recording::{Entry, Event};
use crate::units::{ById, Time};

pub type Boards = ById<BoardId, Board>;

/// How often a loop is switched on and off.
const CYCLES: usize = 10;
/// An input is at rest when it has kept its level for this long, and for three readings.
const AT_REST: Time = Time::millis(80);
/// How long a loop may take, beyond what the rig file states.
const PATIENCE: Time = Time::millis(2000);
const TIMED_READINGS: usize = 21;

#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub asked: Time,
    pub answered: Time,
    /// Bit 0 is input 1.
    pub bits: u64,
}

impl Reading {
    pub fn level(&self, input: u8) -> bool {
        self.bits >> (input - 1) & 1 == 1
    }
}

pub fn readings<'a>(log: &'a [Entry], of: &'a Board) -> impl DoubleEndedIterator<Item = Reading> + 'a {
    log.iter().filter_map(|entry| match &entry.event {
        Event::Inputs { board, since, bits } if *board == of.name => {
            Some(Reading { asked: *since, answered: entry.time, bits: *bits })
        }
        _ => None,
    })
}

/// Long enough for a driver to give up by itself, and say why.
pub fn reply_time(board: &Board) -> Time {
    (board.timeout * 12).max(Time::millis(3000))
}

fn silent(board: &Board, cause: String) -> Halt {
    Halt::Mishap(Mishap::Device { device: board.device.to_string(), cause })
}

/// Switches a relay, and gives the times of the command and of its confirmation. The log then begins at the command.
pub fn switch(boards: &Boards, relay: Wire, on: bool, session: &mut Session<'_>) -> Result<(Time, Time), Halt> {
    // This also stops at a signal that has just come.
    session.pause(Time::ZERO)?;
    session.log.clear();
    let (board, commanded) = (&boards[relay.board], session.bench.now());
    session.bench.switch(relay, on);
    let is_confirmation = |entry: &&Entry| {
        matches!(&entry.event, Event::RelayConfirmed { board: name, relay: number, on: state, .. }
            if (name, *number, *state) == (&board.name, relay.channel, on))
    };
    let confirmed = session.wait_for(reply_time(board), |log| log.iter().find(is_confirmation).map(|entry| entry.time));
    Ok((commanded, confirmed?.ok_or_else(|| silent(board, format!("relay {} was not confirmed", relay.channel)))?))
}

/// How quickly each board can be read.
pub fn time_readings(boards: &Boards, session: &mut Session<'_>) -> Result<(), Halt> {
    for board in boards.iter().filter(|board| board.highest_input > 0) {
        let enough = |log: &[Entry]| readings(log, board).nth(TIMED_READINGS - 1);
        session.wait_for(reply_time(board), enough)?;
        let times: Vec<Time> = readings(&session.log, board).take(TIMED_READINGS).map(|read| read.answered).collect();
        let gaps = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        session.observed.reading_gaps.insert(board.device.to_string(), gaps);
    }
    Ok(())
}

/// The level of an input that is at rest.
fn resting_level(readings: &[Reading], input: u8) -> Option<bool> {
    let last = readings.last()?;
    let same = readings.iter().rev().take_while(|reading| reading.level(input) == last.level(input)).count();
    let first = readings[readings.len() - same];
    (same >= 3 && last.asked - first.answered >= AT_REST).then_some(last.level(input))
}

/// The edge, once the input is at rest at its `new` level. `readings` begin at the command.
fn edge(readings: &[Reading], input: u8, new: bool, on: bool, (commanded, confirmed): (Time, Time)) -> Option<Edge> {
    resting_level(readings, input).filter(|level| *level == new)?;
    let last_old = readings.iter().rposition(|reading| reading.level(input) != new);
    let (before, after) = readings.split_at(last_old.map_or(0, |at| at + 1));
    Some(Edge {
        on,
        commanded,
        confirmed,
        last_old: before.last().map_or(commanded, |reading| reading.asked.max(commanded)),
        first_new: after.first()?.answered,
        bounced: before.iter().any(|reading| reading.level(input) == new),
    })
}

pub fn time_loop(boards: &Boards, Loop { relay, input }: Loop, session: &mut Session<'_>) -> Result<(), Halt> {
    let channel = |wire: Wire| Channel { device: boards[wire.board].device.to_string(), number: wire.channel };
    let mut timed = RelayLoop { relay: channel(relay), input: channel(input), edges: Vec::new() };
    let (path, reader) = (timed.to_string(), &boards[input.board]);
    (session.tell)(Stage::Switching { path: path.clone() });
    let waited = PATIENCE + boards[relay.board].switch_time + reader.input_delay;
    let read = |log: &[Entry]| readings(log, reader).collect::<Vec<_>>();

    // The contact may still be falling back from the safe state or from the search.
    session.pause(boards[relay.board].switch_time + reader.input_delay)?;
    session.log.clear();
    // Either contact may be wired, so the released level is whatever the input shows now.
    let Some(released) = session.wait_for(waited, |log| resting_level(&read(log), input.channel))? else {
        session.observed.mishaps.push(Mishap::LoopRestless { path, waited });
        return Ok(());
    };
    for round in 0..2 * CYCLES {
        let on = round % 2 == 0;
        let times = switch(boards, relay, on, session)?;
        let found = session.wait_for(waited, |log| edge(&read(log), input.channel, released != on, on, times))?;
        let Some(found) = found else {
            let has_moved = read(&session.log).iter().any(|reading| reading.level(input.channel) == (released != on));
            let mishap =
                if has_moved { Mishap::LoopRestless { path, waited } } else { Mishap::LoopOpen { path, waited } };
            session.observed.mishaps.push(mishap);
            return switch(boards, relay, false, session).map(drop);
        };
        timed.edges.push(found);
        session.pause(uneven(round))?;
    }
    session.observed.loops.push(timed);
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One reading of input 1 every 10 ms from 10 ms on, each taking 4 ms.
    fn edge_of(levels: &str) -> Option<Edge> {
        let reading = |(level, tick): (char, i64)| Reading {
            asked: Time::millis(10 * tick),
            answered: Time::millis(10 * tick + 4),
            bits: u64::from(level == '1'),
        };
        let readings: Vec<Reading> = levels.chars().zip(1..).map(reading).collect();
        edge(&readings, 1, true, true, (Time::millis(1), Time::millis(8)))
    }

    #[test]
    fn an_edge_lies_between_the_last_old_reading_and_the_first_new_one() {
        let bounds = |levels| edge_of(levels).map(|edge| (edge.last_old, edge.first_new, edge.bounced));
        assert_eq!(bounds("001111111111"), Some((Time::millis(20), Time::millis(34), false)));
        assert_eq!(bounds("1111111111"), Some((Time::millis(1), Time::millis(14), false)));
        assert_eq!(bounds("010101111111111"), Some((Time::millis(50), Time::millis(64), true)));
    }

    #[test]
    fn there_is_no_edge_until_the_input_is_at_rest_at_its_new_level() {
        for levels in ["", "000000000000", "00111", "0111111111101"] {
            assert_eq!(edge_of(levels), None, "{levels}");
        }
    }
}
