//! The manual's recipe for labgrid, against a real coordinator.

use std::process::{Command, Stdio};

use crate::Need::Python;
use crate::common::{Guard, Lab, Running, project};
use crate::{Test, interpreter, output_of};

pub const TESTS: &[Test] = &[("labgrid_reserves_a_bench_for_each_shard", &[Python], labgrid)];

const CASES: &str = "sequences/power_on.toml --case lamp_check/failure_lamp";

fn labgrid() {
    let lab = Lab::new();
    let scripts =
        output_of(interpreter().args(["-c", "import sysconfig; print(sysconfig.get_path('scripts'), end='')"]));
    let path = format!("{scripts}:{}", std::env::var("PATH").unwrap());
    let mut coordinator = Command::new("labgrid-coordinator");
    coordinator.args(["--listen", "127.0.0.1:0"]).env("PATH", &path).current_dir(lab.path(""));
    let mut coordinator = Guard(coordinator.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap());
    let address = coordinator.line().replace("listening on ", "");
    let shell = |script: &str| {
        let mut shell = Command::new("sh");
        shell
            .args(["-ec", script])
            .current_dir(lab.path(""))
            .env("PATH", &path)
            .env("LG_COORDINATOR", &address)
            .env("BENCHES", ".");
        shell
    };

    let page = std::fs::read_to_string(project().join("docs/benches.md")).unwrap();
    let block = |start: &str| {
        page.split("```sh\n").find(|block| block.starts_with(start)).unwrap().split("```").next().unwrap()
    };
    output_of(&mut shell(block("for bench in")));
    lab.write("with-bench", block("#!/bin/sh"));
    let _sims = ["bench1", "bench2"].map(|name| lab.serve(name, ""));
    let shards = [1, 2].map(|number| {
        let mut job = shell(&format!(
            "sh with-bench '{}' run {CASES} --shard {number}/2 --out shard{number}",
            env!("CARGO_BIN_EXE_rig")
        ));
        Running {
            child: Guard(job.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()),
            out: lab.path(&format!("shard{number}")),
        }
    });
    let benches = shards.map(|shard| shard.finish().exits(0).result()["request"]["rig"].clone());
    assert_ne!(benches[0], benches[1]);
    assert!(!output_of(&mut shell("labgrid-client who; labgrid-client reservations")).contains("bench"));

    let merged = lab.make("merge shard1 shard2").exits(0);
    lab.rig("verify out0").exits(0);
    assert_eq!(merged.ids("pass"), lab.run(CASES).ids("pass"));
}
