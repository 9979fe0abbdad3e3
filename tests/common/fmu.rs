//! FMUs that are not ours: the C files of `tests/fmus`, compiled with `cc` and packed.

use std::env::consts::ARCH;
use std::fs;
use std::io::{Cursor, Write};
use std::process::Command;

use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::project;

pub const DESCRIPTION: &str = "modelDescription.xml";
pub const TERMINALS: &str = "terminalsAndIcons/terminalsAndIcons.xml";

/// The values of the parameter `mischief`, as in `mischief.h`. From `ShortLength` on, only the node knows them.
#[derive(Clone, Copy, Debug)]
pub enum Mischief {
    None,
    Crash,
    Hang,
    Print,
    EatMemory,
    ErrorStatus,
    Exit,
    DiscardStatus,
    WarningStatus,
    Terminate,
    NotANumber,
    ShortLength,
    LongLength,
    WideId,
    NineBytes,
    FormatError,
    EndlessEvent,
    CrashWhenFreed,
    HangAtStart,
}

/// The kind of the node's `Tx_Clock`s.
#[derive(Clone, Copy, Debug)]
pub enum Clock {
    Triggered,
    Countdown,
    Changing,
    Periodic,
}

/// The members of an FMU, which a test may change before it packs them.
#[derive(Clone, Default)]
pub struct Fmu(pub Vec<(String, Vec<u8>)>);

fn source(name: &str) -> Vec<u8> {
    fs::read(project().join("tests/fmus").join(name)).unwrap()
}

fn compile(name: &str, definition: &str) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let library = folder.path().join("library.so");
    let mut cc = Command::new("cc");
    cc.args(["-shared", "-fPIC", definition]).arg(project().join("tests/fmus").join(name)).args(["-lm", "-o"]);
    assert!(cc.arg(&library).status().unwrap().success());
    fs::read(library).unwrap()
}

impl Fmu {
    /// `node.c`: FMI 3.0, with the CAN terminals `Body` and `Chassis`.
    pub fn node(clock: Clock) -> Fmu {
        let library = compile("node.c", &format!("-DCLOCK={}", format!("{clock:?}").to_uppercase()));
        let timing = match clock {
            Clock::Triggered => r#"causality="output" intervalVariability="triggered""#,
            Clock::Countdown => r#"causality="input" intervalVariability="countdown""#,
            Clock::Changing => r#"causality="input" intervalVariability="changing""#,
            Clock::Periodic => {
                r#"causality="input" intervalVariability="constant" intervalDecimal="0.02" shiftDecimal="0.02""#
            }
        };
        Fmu::default()
            .with(DESCRIPTION, source("node.xml"))
            .with(TERMINALS, source("node-terminals.xml"))
            .with(&format!("binaries/{ARCH}-linux/node.so"), library)
            .edit(DESCRIPTION, r#"causality="output" intervalVariability="triggered""#, timing)
    }

    /// `controller.c`: an AEBS with plain variables, for FMI 2 or 3.
    pub fn controller(version: u8) -> Fmu {
        let platform = if version == 2 { "linux64".to_owned() } else { format!("{ARCH}-linux") };
        Fmu::default()
            .with(DESCRIPTION, source(&format!("controller-{version}.xml")))
            .with(&format!("binaries/{platform}/controller.so"), compile("controller.c", &format!("-DFMI={version}")))
    }

    pub fn with(mut self, path: &str, content: impl Into<Vec<u8>>) -> Fmu {
        self.0.push((path.to_owned(), content.into()));
        self
    }

    /// Drops the members whose paths begin so.
    pub fn without(mut self, start: &str) -> Fmu {
        self.0.retain(|(path, _)| !path.starts_with(start));
        self
    }

    /// Replaces each occurrence.
    #[track_caller]
    pub fn edit(mut self, path: &str, old: &str, new: &str) -> Fmu {
        let (_, content) = self.0.iter_mut().find(|(own, _)| own == path).unwrap();
        let text = String::from_utf8(content.clone()).unwrap();
        assert!(text.contains(old), "{path} has no `{old}`");
        *content = text.replace(old, new).into_bytes();
        self
    }

    pub fn packed(&self) -> Vec<u8> {
        let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
        for (path, content) in &self.0 {
            zip.start_file(path, SimpleFileOptions::default().compression_method(CompressionMethod::Deflated)).unwrap();
            zip.write_all(content).unwrap();
        }
        zip.finish().unwrap().into_inner()
    }
}
