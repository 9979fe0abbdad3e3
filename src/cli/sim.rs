//! `rig sim`, and the choice of the reference ECU's defects.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say};
use crate::bench::{Interrupt, hurry};
use crate::plan::input::suggest;
use crate::report::terminal::table;
use crate::sim::{self, Defects, ReferenceEcu};

#[derive(Args, Default)]
pub struct DefectArguments {
    /// Break the simulated ECU in a named way, such as `late-lamp`; `rig sim --list-defects` names them all
    #[arg(long = "defect", value_name = "NAME")]
    pub names: Vec<String>,
}

impl DefectArguments {
    pub fn ecu(&self) -> Result<ReferenceEcu, Stop> {
        let refuse = |wrong: &str| {
            Stop::refused(
                format!("unknown defect `{wrong}`"),
                suggest(wrong, Defects::catalogue().map(|(name, _)| name)),
            )
        };
        Defects::parse(&self.names).map(ReferenceEcu::new).map_err(refuse)
    }
}

#[derive(Args)]
pub struct Arguments {
    /// Where to write rig.toml and the ECU's files
    #[arg(long, value_name = "DIR", required_unless_present = "list_defects")]
    dir: Option<PathBuf>,
    /// Use these SocketCAN interfaces for the vehicle bus and the sensor bus, instead of SLCAN
    #[arg(long, value_name = "IF,IF", value_delimiter = ',')]
    socketcan: Vec<String>,
    #[command(flatten)]
    defects: DefectArguments,
    /// List the defects and stop
    #[arg(long)]
    list_defects: bool,
}

pub fn serve(arguments: &Arguments) -> Result<Exit, Stop> {
    let (Some(folder), false) = (&arguments.dir, arguments.list_defects) else {
        say(&(table(Defects::catalogue().map(|(name, description)| vec![name.to_owned(), description.to_owned()]))
            .join("\n")
            + "\n"));
        return Ok(Exit::Success);
    };
    if arguments.socketcan.len() > 2 {
        return Err(Stop::refused("the reference ECU has two buses", "write `--socketcan vcan0,vcan1`"));
    }
    let (ecu, interrupt) = (arguments.defects.ecu()?, Interrupt::install().map_err(Stop::bench)?);
    hurry(40);
    let ready =
        |rig: &Path| say(&format!("Serving the simulated bench until Ctrl-C. Use it with: --rig {}\n", rig.display()));
    sim::serve(folder, &arguments.socketcan, ecu, &ready, &|| interrupt.signal().is_some()).map_err(|error| {
        let message = format!("cannot serve in {}: {error}", folder.display());
        if error.kind() == ErrorKind::AlreadyExists {
            Stop::refused(message, "choose another folder")
        } else {
            Stop::bench(message)
        }
    })?;
    Ok(interrupt.signal().map_or(Exit::Success, Exit::Signal))
}
