use std::collections::BTreeMap;

use super::assessment::{checks, verdict};
use super::bench::{Stated, TestedBench};
use super::citation::{Standing, standing};
use super::*;
use crate::judge::Verdict;
use crate::units::Time;

const BOARD: &str = "board.io";

fn bench(values: &[(&str, Setting, i64)]) -> TestedBench {
    let stated = |(device, key, millis): &(&str, Setting, i64)| Stated {
        device: (*device).to_owned(),
        key: *key,
        value: Time::millis(*millis),
        is_used: true,
    };
    TestedBench {
        name: "Bench 3".to_owned(),
        simulated: false,
        links: values.iter().map(|(device, ..)| ((*device).to_owned(), "port = a".to_owned())).collect(),
        stated: values.iter().map(stated).collect(),
    }
}

fn board(switch_time: i64, input_delay: i64) -> TestedBench {
    bench(&[(BOARD, Setting::SwitchTime, switch_time), (BOARD, Setting::InputDelay, input_delay)])
}

fn adapters(a: i64, b: i64) -> TestedBench {
    bench(&[("can.a", Setting::Latency, a), ("can.b", Setting::Latency, b)])
}

/// A board that confirms after `reply`, and whose input shows the change `delay` after the command. It is read
/// every 2 ms from the confirmation on.
fn edge(on: bool, reply: i64, delay: i64) -> Edge {
    let first_new = reply + 2 * ((delay - reply).max(0) / 2 + 1);
    Edge {
        on,
        commanded: Time::ZERO,
        confirmed: Time::millis(reply),
        last_old: Time::millis(if first_new - 2 > reply { first_new - 4 } else { 0 }),
        first_new: Time::millis(first_new),
        bounced: false,
    }
}

fn looped(reply: i64, on: i64, off: i64) -> Observed {
    let channel = Channel { device: BOARD.to_owned(), number: 7 };
    let edges = [edge(true, reply, on), edge(false, reply, off)].repeat(10);
    Observed { loops: vec![RelayLoop { relay: channel.clone(), input: channel, edges }], ..Observed::default() }
}

fn path(from: &str, to: &str, transit: i64) -> FramePath {
    let received = Time::millis(transit);
    let frame = Passage { handed: Time::ZERO, sent: Time::ZERO, received, in_burst: false, disturbed: false };
    FramePath { from: from.to_owned(), to: to.to_owned(), id: "1CFFFFF9".to_owned(), frames: vec![frame; 10] }
}

fn joined(there: i64, back: i64) -> Observed {
    Observed { paths: vec![path("can.a", "can.b", there), path("can.b", "can.a", back)], ..Observed::default() }
}

fn covers(bench: &TestedBench, observed: &Observed) -> Vec<Cover> {
    checks(bench, observed).iter().map(|check| check.cover).collect()
}

fn record(bench: TestedBench, observed: Observed) -> SelfTest {
    let checks = checks(&bench, &observed);
    SelfTest {
        format: 1,
        id: String::new(),
        tool: String::new(),
        started: String::new(),
        host: String::new(),
        verdict: verdict(&observed, &checks),
        checks,
        bench,
        rig: "rig.toml".into(),
        inputs: Vec::new(),
        observed,
    }
}

/// For every way in which a loop's time can be shared between the contact and the input.
#[test]
fn no_value_is_covered_that_is_less_than_the_truth_and_no_true_pair_is_too_small() {
    let steps = || (0..=40).step_by(5);
    for (reply, contact, input) in steps().flat_map(|a| steps().flat_map(move |b| steps().map(move |c| (a, b, c)))) {
        let observed = looped(reply, contact + input, contact + input);
        for (switch_time, input_delay) in steps().flat_map(|a| steps().map(move |b| (a, b))) {
            let found = covers(&board(switch_time, input_delay), &observed);
            let is_enough = [switch_time >= contact - reply, input_delay >= input];
            assert!(found.iter().zip(is_enough).all(|(cover, is_enough)| is_enough || *cover != Cover::Covered));
            assert!(is_enough != [true; 2] || !found.contains(&Cover::TooSmall));
        }
        let advice: Vec<i64> =
            checks(&board(0, 0), &observed).iter().map(|check| check.write.unwrap().as_micros() / 1000).collect();
        assert_eq!(covers(&board(advice[0], advice[1]), &observed), [Cover::Covered; 2]);
    }
}

#[test]
fn the_slower_way_decides() {
    for observed in [looped(4, 10, 50), looped(4, 50, 10)] {
        assert_eq!(covers(&board(20, 15), &observed), [Cover::TooSmall; 2]);
        assert_eq!(covers(&board(30, 30), &observed), [Cover::NotShown; 2]);
        assert_eq!(covers(&board(48, 30), &observed), [Cover::Covered, Cover::NotShown]);
        assert_eq!(covers(&board(48, 52), &observed), [Cover::Covered; 2]);
    }
}

#[test]
fn a_stall_does_not_count_against_a_relay_but_one_slow_switching_does() {
    let mut observed = looped(4, 10, 10);
    observed.loops[0].edges[0].first_new = Time::millis(300);
    assert_eq!(covers(&board(20, 20), &observed), [Cover::Covered; 2]);
    observed.loops[0].edges[0].last_old = Time::millis(100);
    assert_eq!(covers(&board(20, 20), &observed), [Cover::TooSmall; 2]);
}

#[test]
fn a_latency_must_cover_both_ways() {
    assert_eq!(covers(&adapters(20, 20), &joined(3, 18)), [Cover::Covered; 2]);
    assert_eq!(covers(&adapters(20, 5), &joined(3, 18)), [Cover::Covered, Cover::NotShown]);
    assert_eq!(covers(&adapters(5, 5), &joined(3, 18)), [Cover::TooSmall; 2]);
    let one_way = Observed { paths: vec![path("can.a", "can.b", 3)], ..Observed::default() };
    assert_eq!(covers(&adapters(20, 20), &one_way), [Cover::NotMeasured; 2]);
}

#[test]
fn waiting_in_a_burst_counts_only_against_the_sender_and_a_noticed_stall_against_nobody() {
    let mut observed = joined(3, 3);
    let slow = Passage { received: Time::millis(50), ..observed.paths[0].frames[0] };
    observed.paths[0].frames.push(Passage { disturbed: true, ..slow });
    assert_eq!(covers(&adapters(20, 20), &observed), [Cover::Covered; 2]);
    observed.paths[0].frames.push(Passage { in_burst: true, ..slow });
    assert_eq!(covers(&adapters(20, 20), &observed), [Cover::TooSmall, Cover::Covered]);
}

#[test]
fn a_delay_that_the_driver_reports_all_the_time_is_the_latency() {
    let mut observed = joined(3, 3);
    let slow = Passage { received: Time::millis(50), disturbed: true, ..observed.paths[0].frames[0] };
    observed.paths[0].frames.extend([slow; 10]);
    assert_eq!(covers(&adapters(20, 20), &observed), [Cover::TooSmall; 2]);
}

#[test]
fn a_poll_is_too_small_if_the_board_cannot_be_read_so_often() {
    let reading_gaps = BTreeMap::from([(BOARD.to_owned(), vec![Time::millis(24); 20])]);
    let observed = Observed { reading_gaps, ..Observed::default() };
    assert_eq!(covers(&bench(&[(BOARD, Setting::Poll, 20)]), &observed), [Cover::TooSmall]);
    let enough = record(bench(&[(BOARD, Setting::Poll, 25)]), observed);
    assert_eq!((enough.checks[0].cover, enough.verdict), (Cover::Covered, Verdict::Inconclusive), "nothing is looped");
}

#[test]
fn a_record_covers_only_its_own_bench_and_values() {
    let made = record(board(50, 50), looped(4, 10, 10));
    assert_eq!(standing(&made, &board(50, 50)), Standing::Covers);
    let changes: [fn(&mut TestedBench); 6] = [
        |bench| bench.name.push('b'),
        |bench| bench.simulated = true,
        |bench| drop(bench.links.insert(BOARD.to_owned(), "port = b".to_owned())),
        |bench| bench.stated[0].value = Time::millis(49),
        |bench| bench.stated.extend(adapters(20, 20).stated),
        |bench| bench.stated.push(Stated { key: Setting::Poll, ..bench.stated[0].clone() }),
    ];
    for change in changes {
        let mut present = board(50, 50);
        change(&mut present);
        assert!(matches!(standing(&made, &present), Standing::OtherBench { .. }), "{present:?}");
    }
}

#[test]
fn a_record_that_is_no_pass_is_never_cited_as_covering() {
    let of = |bench: TestedBench, observed| standing(&record(bench.clone(), observed), &bench);
    assert!(matches!(of(board(50, 0), looped(4, 10, 10)), Standing::CoversPart { unproven } if unproven.len() == 1));
    assert_eq!(of(board(5, 0), looped(4, 40, 40)), Standing::NoPass { verdict: Verdict::Fail });
    let aborted = Observed { aborted: true, ..looped(4, 10, 10) };
    assert_eq!(of(board(50, 50), aborted), Standing::NoPass { verdict: Verdict::Aborted });
}
