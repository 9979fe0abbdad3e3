//! Runs `rig` as a user does, in a folder of its own.

// Each test program uses its own part of this.
#![allow(dead_code)]

pub mod fmu;
pub mod mdf;
pub mod steady;
pub mod viewer;

use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use hil_rig::internals::{Device, run_on_device};
use serde_json::Value;

pub fn project() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

pub fn copy(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}

/// A temporary copy of `rigs`, `sequences` and the tests' data.
pub struct Lab {
    folder: tempfile::TempDir,
    runs: AtomicUsize,
}

/// Splits at spaces, except between single quotes.
fn words(line: &str) -> Vec<&str> {
    line.split('\'')
        .enumerate()
        .flat_map(|(index, part)| if index % 2 == 1 { vec![part] } else { part.split_whitespace().collect() })
        .collect()
}

impl Lab {
    pub fn new() -> Lab {
        let lab = Lab::without_test_data();
        copy(&project().join("tests/data"), lab.folder.path());
        lab
    }

    pub fn without_test_data() -> Lab {
        let folder = tempfile::tempdir().unwrap();
        for name in ["rigs", "sequences"] {
            copy(&project().join(name), &folder.path().join(name));
        }
        Lab { folder, runs: AtomicUsize::new(0) }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Lab {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
        self
    }

    #[track_caller]
    pub fn edit(&self, name: &str, old: &str, new: &str) -> &Lab {
        let text = self.read(name);
        assert!(text.contains(old), "{name} has no `{old}`");
        self.write(name, text.replacen(old, new, 1))
    }

    /// Drops everything from `start` on.
    pub fn cut(&self, name: &str, start: &str) -> &Lab {
        self.write(name, self.read(name).split_once(start).unwrap().0)
    }

    pub fn append(&self, name: &str, more: &str) -> &Lab {
        self.write(name, self.read(name) + "\n" + more)
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_rig"));
        command.args(words(line)).current_dir(self.folder.path()).env_remove("RIG_FILE").env_remove("RIG_LAB");
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn rig(&self, line: &str) -> Outcome {
        Outcome::of(self.command(line).output().unwrap(), PathBuf::new())
    }

    pub fn next_out(&self) -> PathBuf {
        self.path(&format!("out{}", self.runs.fetch_add(1, Ordering::Relaxed)))
    }

    /// `rig run`, into a new folder.
    pub fn run(&self, line: &str) -> Outcome {
        self.start(line).finish()
    }

    /// Any command that takes `--out`, into a new folder.
    pub fn make(&self, line: &str) -> Outcome {
        self.start_command(line).finish()
    }

    pub fn start(&self, line: &str) -> Running {
        self.start_command(&format!("run {line}"))
    }

    /// Any command that takes `--out`.
    pub fn start_command(&self, line: &str) -> Running {
        let out = self.next_out();
        Running { child: Guard(self.command(line).arg("--out").arg(&out).spawn().unwrap()), out }
    }

    /// `rig run` in virtual time, with another ECU.
    pub fn run_on(&self, line: &str, device: impl Device + 'static) -> Outcome {
        let out = self.next_out();
        let placed =
            |word: &str| if self.path(word).exists() { self.path(word).display().to_string() } else { word.to_owned() };
        let arguments: Vec<String> =
            words(line).into_iter().map(placed).chain(["--out".to_owned(), out.display().to_string()]).collect();
        let (code, stdout) = run_on_device(&arguments.iter().map(String::as_str).collect::<Vec<_>>(), Box::new(device));
        Outcome { code: code.into(), stdout, stderr: String::new(), out }
    }

    /// `rig sim` in the folder `name`, once it is ready.
    pub fn serve(&self, name: &str, more: &str) -> Guard {
        let mut sim =
            Guard(self.command(&format!("sim --dir {name} {more}")).stderr(Stdio::inherit()).spawn().unwrap());
        assert!(sim.line().starts_with("Serving"));
        // Another test must not get the number of a terminal while a run still has that locked.
        for link in ["io.tty", "vehicle.tty", "sensor.tty", "vehicle.listener.tty", "sensor.listener.tty", "supply.tty"]
        {
            std::mem::forget(
                fs::File::options().read(true).custom_flags(libc::O_NOCTTY).open(self.path(name).join(link)),
            );
        }
        sim
    }
}

/// A process that does not outlive its test.
pub struct Guard(pub Child);

impl Guard {
    /// The next line of its output.
    pub fn line(&mut self) -> String {
        let mut line = String::new();
        BufReader::with_capacity(1, self.0.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        line.trim().to_owned()
    }

    /// The guardian process that this `rig` has started.
    pub fn guardian(&self) -> nix::unistd::Pid {
        let is_ours = |stat: &String| {
            let fields: Vec<&str> = stat.split(' ').collect();
            fields[1] == "(bench-guardian)" && fields[2] != "Z" && fields[3] == self.0.id().to_string()
        };
        let processes = fs::read_dir("/proc").unwrap().flatten();
        let mut stats = processes.filter_map(|process| fs::read_to_string(process.path().join("stat")).ok());
        nix::unistd::Pid::from_raw(stats.find(is_ours).unwrap().split(' ').next().unwrap().parse().unwrap())
    }

    pub fn signal(&self, signal: nix::sys::signal::Signal) {
        nix::sys::signal::kill(nix::unistd::Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < Duration::from_secs(90), "never happened: {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub struct Running {
    pub child: Guard,
    pub out: PathBuf,
}

impl Running {
    /// Waits until a case's recording holds this text.
    pub fn wait_for(&self, case: &str, text: &str) {
        let events = self.out.join("cases").join(case).join("events.jsonl");
        eventually(text, || fs::read_to_string(&events).is_ok_and(|events| events.contains(text)));
    }

    pub fn finish(mut self) -> Outcome {
        fn all(pipe: Option<impl Read>) -> Vec<u8> {
            let mut bytes = Vec::new();
            pipe.map(|mut pipe| pipe.read_to_end(&mut bytes).unwrap());
            bytes
        }
        let (child, errors) = (self.child.0.stdout.take(), self.child.0.stderr.take());
        let errors = std::thread::spawn(move || all(errors));
        let (stdout, stderr) = (all(child), errors.join().unwrap());
        Outcome::of(Output { status: self.child.0.wait().unwrap(), stdout, stderr }, self.out)
    }
}

pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
    pub out: PathBuf,
}

impl Outcome {
    pub fn of(output: Output, out: PathBuf) -> Outcome {
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(!stderr.contains("panicked"), "{stderr}");
        steady::note_stalls_in(&out);
        Outcome { code: output.status.code().unwrap_or(-1), stdout, stderr, out }
    }

    #[track_caller]
    pub fn exits(self, code: i32) -> Outcome {
        assert_eq!(self.code, code, "\n{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, text: &str) -> Outcome {
        assert!(
            self.stdout.contains(text) || self.stderr.contains(text),
            "no `{text}` in:\n{}{}",
            self.stdout,
            self.stderr
        );
        self
    }

    pub fn result(&self) -> Value {
        serde_json::from_slice(&fs::read(self.out.join("result.json")).unwrap()).unwrap()
    }

    pub fn cases(&self) -> Vec<Value> {
        self.result()["cases"].as_array().unwrap().clone()
    }

    pub fn ids(&self, verdict: &str) -> Vec<String> {
        self.cases()
            .iter()
            .filter(|case| case["verdict"] == verdict)
            .map(|case| case["id"].as_str().unwrap().to_owned())
            .collect()
    }

    pub fn checks(&self) -> Vec<Value> {
        self.cases().iter().flat_map(|case| case["checks"].as_array().unwrap().clone()).collect()
    }

    /// The title and the verdict of each requirement of a case.
    pub fn verdicts(&self, id: &str) -> Vec<String> {
        let case = self
            .cases()
            .into_iter()
            .find(|case| case["id"] == id)
            .unwrap_or_else(|| panic!("no {id} in\n{}", self.stdout));
        let is_own_requirement = |check: &&Value| check["purpose"] == "requirement" && check["standing"] != true;
        let requirements = case["checks"].as_array().unwrap().iter().filter(is_own_requirement);
        requirements.map(|check| format!("{} {}", check["title"], check["verdict"])).collect()
    }

    /// The first check whose title begins so.
    pub fn check(&self, title: &str) -> Value {
        self.checks().into_iter().find(|check| check["title"].as_str().unwrap().starts_with(title)).unwrap()
    }

    /// The clauses of the checks with this verdict, sorted and each once.
    pub fn clauses(&self, verdict: &str) -> Vec<String> {
        let checks = self.checks().into_iter().filter(|check| check["verdict"] == verdict);
        let clauses: std::collections::BTreeSet<String> =
            checks.map(|check| check["clause"].as_str().unwrap().to_owned()).collect();
        clauses.into_iter().collect()
    }

    /// The file of a case's recording, whether it is compressed or not.
    pub fn recording_path(&self, case: &str, file: &str) -> PathBuf {
        let path = self.out.join("cases").join(case).join(file);
        if path.exists() { path } else { path.with_file_name(format!("{file}.gz")) }
    }

    pub fn recording(&self, case: &str, file: &str) -> String {
        let (path, mut text) = (self.recording_path(case, file), String::new());
        if path.extension().is_some_and(|extension| extension == "gz") {
            flate2::read::GzDecoder::new(fs::File::open(path).unwrap()).read_to_string(&mut text).unwrap();
            return text;
        }
        fs::read_to_string(path).unwrap()
    }

    pub fn events(&self, case: &str) -> Vec<Value> {
        json_lines(&self.recording(case, "events.jsonl"))
    }

    /// The frames of a bus, each as its time in the case, its id, its data and whether the rig sent it.
    pub fn frames(&self, case: &str, bus: &str) -> Vec<(f64, String, String, bool)> {
        let epoch = self.events(case)[0]["epoch"].as_f64().unwrap();
        let parse = |line: &str| {
            let [time, _, frame, direction] = line.split(' ').collect::<Vec<_>>()[..] else { panic!("{line}") };
            let (id, data) = frame.split_once('#').unwrap();
            (
                time.trim_matches(['(', ')']).parse::<f64>().unwrap() - epoch,
                id.to_owned(),
                data.to_owned(),
                direction == "T",
            )
        };
        self.recording(case, &format!("{bus}.log")).lines().map(parse).collect()
    }
}

pub fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

pub fn bounds(check: &Value) -> (f64, f64) {
    (check["measured"]["low"].as_f64().unwrap(), check["measured"]["high"].as_f64().unwrap())
}

/// A sequence of one AEBS test, whose steps follow the lamp check. Its case is `own/aebs`.
pub fn own_sequence(steps: &str, check: &str) -> String {
    format!(
        "format = 1\ntitle = 'Own'\n[[test]]\ntitle = 'Own test'\nsystem = 'aebs'\nsteps = [\n\
         {{ set = {{ ignition = 'on' }}, mark = 'power_on' }}, {{ wait = '$lamp_check', mark = 'ready' }},\n{steps}\n]\n\
         [[test.check]]\ntitle = 'own'\n{check}\n"
    )
}

pub const LAMP_TESTS: &str = "sequences/failure_detection.toml sequences/deactivation.toml sequences/power_on.toml";
pub const SIMULATED: &str = "rigs/simulated.toml";
pub const REFERENCE_ECU: &str = "rigs/reference/ecu.toml";
/// A run of one case, which fails.
pub const LATE_LAMP: &str = "sequences/failure_detection.toml --case aebs/radar_power --defect late-lamp";

/// Writes SHA256SUMS anew, as a forger would.
pub fn reseal(folder: &Path) {
    let script =
        "find . -type f ! -path './SHA256SUMS*' -printf '%P\\n' | sort | xargs -d '\\n' sha256sum > SHA256SUMS";
    assert!(Command::new("sh").args(["-c", script]).current_dir(folder).status().unwrap().success());
}

/// Compares a text with the file `snapshots/NAME.snap` beside the calling test.
#[track_caller]
pub fn pin(name: &str, text: String) {
    let folder = project().join(std::panic::Location::caller().file()).with_file_name("snapshots");
    insta::with_settings!({ snapshot_path => folder, prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, text);
    });
}
