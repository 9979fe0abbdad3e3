//! A way into each of our parsers from plain bytes. `fuzz/` drives them, and a test replays what it has found.

use std::collections::HashMap;
use std::io::Cursor;
use std::path::PathBuf;
use std::sync::LazyLock;

use crate::can::{BusId, Carrier, Database, Frame, FrameKind, Id, slcan, socketcand};
use crate::engine::Engine;
use crate::fmi::operation::{self, Operation};
use crate::fmi::{Description, Fmu, Terminals};
use crate::judge::{Observer, Search, judge};
use crate::plan::input::{Files, Node, Problems};
use crate::plan::sequence::{Expander, Sequence, provide_shipped};
use crate::plan::{Plan, Request};
use crate::recording::log::Log;
use crate::recording::log::mdf::Mdf;
use crate::recording::{Direction, Entry, Event, Frequent};
use crate::regulation::Edition;
use crate::report::{decoded, values};
use crate::sim::{BUILT_IN_RIG, ModbusBoard, provide_built_in};
use crate::units::{Quantity, Time};

const ECU: &str = "built-in/reference/ecu.toml";
const DRIVING: &str = "sequences/stationary_target.toml";
const SMALL: &str = "sequences/deactivation.toml";

pub type Target = (&'static str, fn(&[u8]));

pub const TARGETS: [Target; 18] = [
    ("dbc", dbc),
    ("log", log),
    ("mdf", mdf),
    ("sequence", |bytes| begin(plan(SMALL, false, Some((SMALL, bytes))))),
    ("expression", expression),
    ("ecu", |bytes| [false, true].into_iter().for_each(|from_logs| begin(plan(SMALL, from_logs, Some((ECU, bytes)))))),
    ("rig", |bytes| begin(plan(SMALL, false, Some((BUILT_IN_RIG, bytes))))),
    ("fmea", |bytes| drop(plan(SMALL, false, Some(("built-in/reference/fmea.csv", bytes))))),
    ("edition", |bytes| {
        drop(Edition::parse(&String::from_utf8_lossy(bytes), &mut |name| {
            Edition::built_in_text(name).map(str::to_owned)
        }))
    }),
    ("variation", variation),
    ("events", events),
    ("frames", frames),
    ("replies", replies),
    ("seal", seal),
    ("fmu", |bytes| drop(Fmu::read(bytes).map_err(|error| error.to_string()))),
    ("fmi-description", |bytes| drop(Description::read(bytes).map_err(|error| error.to_string()))),
    ("fmi-terminals", fmi_terminals),
    ("fmi-operations", fmi_operations),
];

/// Every file of the reference bench. No other can be opened.
static FILES: LazyLock<HashMap<PathBuf, Vec<u8>>> = LazyLock::new(|| {
    let mut files = Files::default();
    provide_built_in(&mut files);
    provide_shipped(&mut files);
    let request =
        Request { rig: BUILT_IN_RIG.into(), sequences: vec![SMALL.into(), DRIVING.into()], ..Request::default() };
    Plan::load(request, files)
        .into_iter()
        .flat_map(|plan| plan.inputs)
        .map(|source| (source.path.clone(), source.bytes.clone()))
        .collect()
});
static BENCH: LazyLock<Option<Plan>> = LazyLock::new(|| plan(DRIVING, false, None));
static TRACK: LazyLock<Option<Plan>> = LazyLock::new(|| plan(DRIVING, true, None));

fn plan(sequence: &str, from_logs: bool, replaced: Option<(&str, &[u8])>) -> Option<Plan> {
    let mut files = FILES.clone();
    files.extend(replaced.map(|(path, bytes)| (path.into(), bytes.to_vec())));
    let request = Request {
        rig: BUILT_IN_RIG.into(),
        sequences: vec![sequence.into()],
        ecu: from_logs.then(|| ECU.into()),
        ..Request::default()
    };
    Plan::load(request, Files::only(files)).map_err(|problems| crate::report::problems::render(&problems)).ok()
}

/// What has been accepted must also start.
fn begin(plan: Option<Plan>) {
    let Some((plan, case)) = plan.as_ref().and_then(|plan| Some((plan, plan.cases.first()?))) else { return };
    if plan.setup.buses.from_logs {
        Search::new(&plan.setup, &plan.cases).finish(&mut |_, _, _| {});
    } else {
        Engine::new(&plan.setup, case).poll(Time::ZERO);
        judge(case, &Observer::new(&plan.setup, case));
    }
}

/// As a measurement, a condition and a title. Only the sequence is read anew, which is much quicker.
fn expression(bytes: &[u8]) {
    let (text, Some(plan)) = (toml::Value::from(String::from_utf8_lossy(bytes).as_ref()), &*BENCH) else { return };
    let file = format!(
        "format = 1\ntitle = ''\ndefine.near = 'target1_range < 9 m'\n[[test]]\ntitle = {text}\nsystem = 'aebs'\n\
         steps = [{{ diagnose = 'read_dtcs', mark = 'read' }}]\n\
         check = [{{ title = '', measure = {text}, info = true }}, {{ title = '', expect = {text} }}]"
    );
    let (mut files, problems) = (Files::only(HashMap::from([(SMALL.into(), file.into())])), Problems::default());
    let Ok(source) = files.open(SMALL.as_ref()) else { return };
    let no_reset = Node::literal("", plan.setup.place.clone(), &problems);
    let mut expander = Expander::new(&plan.setup, &no_reset, &[]);
    Sequence::read(&source, &mut files, &problems).inspect(|sequence| expander.expand(sequence));
    expander.cases.iter().for_each(|case| drop(judge(case, &Observer::new(&plan.setup, case))));
    crate::report::problems::render(&problems.sorted());
}

/// What follows `--inject` and `--vary`.
fn variation(bytes: &[u8]) {
    let request = Request { rig: BUILT_IN_RIG.into(), sequences: vec![DRIVING.into()], ..Request::default() };
    let Ok((mut plan, recipe)) = Plan::load_with_recipe(request, Files::only(FILES.clone())) else { return };
    for text in String::from_utf8_lossy(bytes).lines().take(64) {
        let _ = plan.setup.inject(text);
        for range in recipe.ranges(&plan.setup, &[text.to_owned()]).unwrap_or_default() {
            range.span().map(|span| span.written(span.at(0.3)));
        }
    }
}

/// SHA256SUMS, and the options of an allowed signer.
fn seal(bytes: &[u8]) {
    crate::evidence::seal::differences(bytes, [("run.json".to_owned(), Some("00".to_owned()))].into());
    crate::evidence::options_allow(&String::from_utf8_lossy(bytes), Time::ZERO);
}

fn dbc(bytes: &[u8]) {
    let Ok(database) = Database::parse(&String::from_utf8_lossy(bytes)) else { return };
    let mut printer = decoded::Printer::new(&database, true);
    for message in &database.messages {
        if let Some(frame) = message.blank(0xA5) {
            let meaning = crate::can::Meaning { message: Some(message), ..Default::default() };
            printer.push_line(None, &frame, &meaning, &mut Vec::new());
        }
    }
}

fn log(bytes: &[u8]) {
    let (Ok(mut log), Some(plan)) = (Log::new(Cursor::new(bytes.to_vec()), bytes.len() as u64), &*TRACK) else {
        return;
    };
    let (mut search, mut first) = (Search::new(&plan.setup, &plan.cases), None);
    let database = &plan.setup.buses.list[BusId(0)].database;
    let (mut decoder, mut printer) = (crate::can::Decoder::new(database), decoded::Printer::new(database, false));
    while let Ok(Some((line, channel))) = log.read() {
        let meaning = decoder.decode(line.time, channel, &line.frame, log.omissions.gap_since.is_some());
        printer.push_line(Some(line.time), &line.frame, &meaning, &mut Vec::new());
        search.frame(line.time - *first.get_or_insert(line.time), BusId(channel % 2), &line.frame, &mut |_, _, _| {});
    }
    search.finish(&mut |_, _, _| {});
}

/// As a bus log, as a list of values, and as signals for the judge.
fn mdf(bytes: &[u8]) {
    if let Ok(mut log) = Mdf::of_bytes(bytes).and_then(Log::of_mdf) {
        while let Ok(Some(_)) = log.read() {}
        log.warnings();
    }
    if let Ok(mut samples) = Mdf::of_bytes(bytes).and_then(|mdf| mdf.values(None)) {
        while let Ok(Some(sample)) = samples.read() {
            values::json(&sample, &samples.headings[sample.group]);
        }
    }
    let Ok(mdf) = Mdf::of_bytes(bytes) else { return };
    let carrier = |(group, about): (usize, &crate::can::MeasuredGroup)| {
        let usable = (0..about.signals.len()).filter(|place| about.signals[*place].flaw.is_none());
        let slots: Vec<usize> = usable.take(Carrier::SLOTS).collect();
        (!slots.is_empty()).then_some(Carrier { id: Id::standard(0), group, slots, conditions: vec![0] })
    };
    let carriers: Vec<Carrier> = mdf.measured().unwrap_or_default().iter().enumerate().filter_map(carrier).collect();
    if let Ok(mut log) = Log::of_signals(mdf, &carriers, "") {
        while let Ok(Some(_)) = log.read() {}
    }
}

fn observe(entries: impl Iterator<Item = Entry>) {
    let Some(plan) = &*BENCH else { return };
    let mut observer = Observer::new(&plan.setup, &plan.cases[0]);
    entries.for_each(|entry| observer.observe(&entry));
    let (result, mut charts) = (judge(&plan.cases[0], &observer), crate::report::chart::Charts::default());
    crate::evidence::Listener::case_ends(&mut charts, &result, Some((&plan.cases[0], &observer)));
}

fn events(bytes: &[u8]) {
    let mut frequent = Frequent::default();
    let read = |line: &[u8]| {
        let (quickly, slowly) = (frequent.read(line), serde_json::from_slice(line).ok());
        assert!(quickly.is_none() || slowly.is_none() || quickly == slowly);
        quickly.or(slowly)
    };
    observe(bytes.split(|byte| *byte == b'\n').filter_map(read));
}

/// What an ECU may send: J1939 transport, DM1, ISO-TP and UDS among it. Ten bytes make a frame.
fn frames(bytes: &[u8]) {
    const IDS: [u32; 8] =
        [0x18DA_F92A, 0x1CEC_F92A, 0x1CEB_F92A, 0x1CEC_FF2A, 0x1CEB_FF2A, 0x18FE_CA2A, 0x18E8_FF2A, 0x0C04_0B2A];
    let mut time = Time::ZERO;
    let entries = bytes.chunks_exact(10).filter_map(|chunk| {
        time += Time::millis(chunk[1].into());
        let frame = Frame::new(
            Id::extended(IDS[usize::from(chunk[0] % 8)]),
            FrameKind::Classic,
            &chunk[2..10 - usize::from(chunk[0] >> 5)],
        )?;
        Some(Event::Frame { bus: BusId(0), direction: Direction::Received, frame }.at(time))
    });
    let (entries, Some(plan)) = (entries.collect::<Vec<_>>(), &*BENCH) else { return };
    let mut engine = Engine::new(&plan.setup, &plan.cases[0]);
    let mut observer = Observer::new(&plan.setup, &plan.cases[0]);
    for entry in entries {
        observer.observe(&entry);
        engine.handle(entry);
    }
    observer.replies.heard.iter().for_each(|heard| drop((heard.reply.dtcs(), heard.reply.fields())));
}

/// What devices say, and the short texts of files and flags.
fn replies(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let _ = (slcan::parse(bytes), socketcand::parse(bytes), crate::bench::read_board_replies(bytes));
    let _ =
        (text.parse::<Quantity>(), text.parse::<crate::can::diagnostics::Dtc>(), text.parse::<crate::plan::Shard>());
    ModbusBoard::default().take(bytes, 0, &mut Vec::new());
}

fn fmi_terminals(bytes: &[u8]) {
    static NODE: LazyLock<Option<Description>> =
        LazyLock::new(|| Description::read(include_bytes!("../tests/fmus/node.xml")).ok());
    NODE.iter().for_each(|description| drop(Terminals::read(bytes, description)));
}

/// A frame that was read must be the same after it is written and read again.
fn fmi_operations(bytes: &[u8]) {
    for read in operation::read(bytes) {
        if let Ok(Operation::Transmit(frame)) = read {
            let mut again = Vec::new();
            operation::push_transmit(&frame, &mut again);
            assert!(operation::read(&again).eq([read]));
        }
    }
}

#[test]
fn what_fuzzing_has_found_stays_fixed() {
    assert!(BENCH.is_some() && TRACK.is_some() && plan(SMALL, false, None).is_some());
    for (name, target) in TARGETS {
        let findings = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("fuzz/findings").join(name).read_dir();
        findings.into_iter().flatten().for_each(|file| target(&std::fs::read(file.unwrap().path()).unwrap()));
    }
}
