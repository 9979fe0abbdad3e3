//! What `rig doctor` says, word for word but for the figures that it measures.

use crate::common::{Lab, Outcome, pin};

/// What is said of the host depends on the host.
fn about_the_bench(outcome: &Outcome) -> String {
    let figures_hidden = |line: &str| {
        let words = line.split(' ').map(|word| if word.parse::<f64>().is_ok() { "N" } else { word });
        words.collect::<Vec<_>>().join(" ") + "\n"
    };
    outcome.stdout.lines().filter(|line| !line.contains("  host: ")).map(figures_hidden).collect()
}

#[apply(in_real_time!)]
#[test]
fn the_doctor_on_a_bench_with_an_unplugged_adapter() {
    let lab = Lab::new();
    let _sim = lab.serve("sim", "");
    lab.edit("sim/rig.toml", "[board.io]", "[board.io]\ntimeout = '2s'").edit("sim/rig.toml", "\"20ms\"", "\"2s\"");
    lab.edit("sim/rig.toml", "sensor.tty", "unplugged.tty");
    pin("doctor", about_the_bench(&lab.rig("doctor --rig sim/rig.toml --listen 200ms").exits(4)));
}
