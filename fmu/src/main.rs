//! Packs the library that Cargo has built beside this program into an FMU.

use std::io::{self, Cursor, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{env, fs};

use reference_ecu::description::{self, IDENTIFIER};
use reference_ecu::{ParameterError, Parameters};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, DateTime, ZipWriter};

const USAGE: &str = "\
Writes the reference ECU as an FMU. The options become the start values of its parameters.

Usage: cargo run -p reference-fmu -- [FILE] [--defect NAME]... [--variant NAME]... [--software VERSION]

FILE is rigs/reference/ecu.fmu by default, where rigs/fmu.toml expects it.";

const BUS_FOLDER: &str = "extra/org.fmi-standard.fmi-ls-bus";

#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("`{0}` is not understood, or has no value\n\n{USAGE}")]
    Usage(String),
    #[error(transparent)]
    Parameter(#[from] ParameterError),
    #[error("{}: {cause}", .path.display())]
    File { path: PathBuf, cause: io::Error },
    #[error("the FMU cannot be packed: {0}")]
    Packing(#[from] io::Error),
}

fn read_arguments() -> Result<(PathBuf, Parameters), Failure> {
    let mut file = None;
    let mut parameters = Parameters::default();
    let mut defects = Vec::new();
    let mut variants = Vec::new();
    let mut arguments = env::args_os().skip(1).map(|argument| argument.to_string_lossy().into_owned());
    while let Some(argument) = arguments.next() {
        let mut value = || arguments.next().ok_or_else(|| Failure::Usage(argument.clone()));
        match argument.as_str() {
            "--defect" => defects.push(value()?),
            "--variant" => variants.push(value()?),
            "--software" => parameters.software = value()?,
            _ if file.is_none() && !argument.starts_with('-') => file = Some(PathBuf::from(argument)),
            _ => return Err(Failure::Usage(argument)),
        }
    }
    parameters.defects = defects.join(",");
    parameters.variants = variants.join(",");
    parameters.check()?;
    let default = || Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name("rigs").join("reference/ecu.fmu");
    Ok((file.unwrap_or_else(default), parameters))
}

/// `cargo run` leaves it in `deps`. Only `cargo build` also puts it beside the program, where it may be an old one.
fn read_library() -> Result<Vec<u8>, Failure> {
    let name = format!("lib{IDENTIFIER}.so");
    let beside = env::current_exe()?.with_file_name(&name);
    let in_deps = beside.with_file_name("deps").join(&name);
    let path = if in_deps.exists() { in_deps } else { beside };
    fs::read(&path).map_err(|cause| Failure::File { path, cause })
}

fn pack(library: &[u8], parameters: &Parameters) -> io::Result<Vec<u8>> {
    let texts = [
        ("modelDescription.xml".to_owned(), description::model(parameters)),
        ("terminalsAndIcons/terminalsAndIcons.xml".to_owned(), description::terminals()),
        (format!("{BUS_FOLDER}/fmi-ls-manifest.xml"), description::MANIFEST.to_owned()),
        (format!("{BUS_FOLDER}/Vehicle.dbc"), include_str!("../../rigs/reference/vehicle.dbc").to_owned()),
        (format!("{BUS_FOLDER}/Sensor.dbc"), include_str!("../../rigs/reference/sensor.dbc").to_owned()),
        (format!("resources/{}", Parameters::FILE), parameters.to_file()),
    ];
    let library_path = format!("binaries/{}-linux/{IDENTIFIER}.so", env::consts::ARCH);
    let members = texts.iter().map(|(path, text)| (path, text.as_bytes())).chain([(&library_path, library)]);
    // With a fixed date, one library always gives the same hash.
    let options = SimpleFileOptions::default().last_modified_time(DateTime::default());
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (path, bytes) in members {
        zip.start_file(path, options.compression_method(CompressionMethod::Deflated).compression_level(Some(1)))?;
        zip.write_all(bytes)?;
    }
    Ok(zip.finish()?.into_inner())
}

fn export() -> Result<PathBuf, Failure> {
    let (path, parameters) = read_arguments()?;
    let fmu = pack(&read_library()?, &parameters)?;
    let written = fs::create_dir_all(path.parent().unwrap_or(Path::new(""))).and_then(|()| fs::write(&path, fmu));
    written.map_err(|cause| Failure::File { path: path.clone(), cause })?;
    Ok(path)
}

fn main() -> ExitCode {
    if env::args_os().any(|argument| argument == "--help" || argument == "-h") {
        println!("{USAGE}");
        return ExitCode::SUCCESS;
    }
    match export() {
        Ok(path) => {
            println!("Wrote {}", path.display());
            ExitCode::SUCCESS
        }
        Err(failure) => {
            eprintln!("error: {failure}");
            ExitCode::from(2)
        }
    }
}
