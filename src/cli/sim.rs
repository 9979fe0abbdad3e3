//! `rig sim`, and the choice of the reference ECU's defects and variants.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say};
use crate::bench::{Interrupt, hurry};
use crate::plan::input::suggest;
use crate::report::columns::table;
use crate::sim::{self, Build, Defects, Variants};

#[derive(Args, Clone, Default)]
pub struct BuildArguments {
    /// Break the simulated ECU in a named way, such as `late-lamp`; `rig sim --list-defects` names them all
    #[arg(long = "defect", value_name = "NAME")]
    pub defects: Vec<String>,
    /// Change the simulated ECU in a lawful way, such as `production`; `rig sim --list-variants` names them all
    #[arg(long = "variant", value_name = "NAME")]
    pub variants: Vec<String>,
}

impl BuildArguments {
    pub fn is_empty(&self) -> bool {
        self.defects.is_empty() && self.variants.is_empty()
    }

    pub fn build(&self) -> Result<Build, Stop> {
        let defects = Defects::parse(&self.defects).map_err(|wrong| unknown("defect", wrong, Defects::catalogue()))?;
        let variants =
            Variants::parse(&self.variants).map_err(|wrong| unknown("variant", wrong, Variants::catalogue()))?;
        Ok(Build { defects, variants })
    }
}

fn unknown(kind: &str, wrong: &str, catalogue: impl Iterator<Item = (&'static str, &'static str)> + Clone) -> Stop {
    Stop::refused(format!("unknown {kind} `{wrong}`"), suggest(wrong, catalogue.map(|(name, _)| name)))
}

fn list(catalogue: impl Iterator<Item = (&'static str, &'static str)>) -> Result<Exit, Stop> {
    say(&(table(catalogue.map(|(name, description)| vec![name.to_owned(), description.to_owned()])).join("\n") + "\n"));
    Ok(Exit::Success)
}

#[derive(Args)]
pub struct Arguments {
    /// Where to write rig.toml and the ECU's files
    #[arg(long, value_name = "DIR", required_unless_present_any = ["list_defects", "list_variants"])]
    dir: Option<PathBuf>,
    /// Use these SocketCAN interfaces for the vehicle bus and the sensor bus, instead of SLCAN
    #[arg(long, value_name = "IF,IF", value_delimiter = ',')]
    socketcan: Vec<String>,
    #[command(flatten)]
    build: BuildArguments,
    /// List the defects and stop
    #[arg(long)]
    list_defects: bool,
    /// List the lawful variants and stop
    #[arg(long)]
    list_variants: bool,
}

pub fn serve(arguments: &Arguments) -> Result<Exit, Stop> {
    if arguments.list_variants {
        return list(Variants::catalogue());
    }
    let (Some(folder), false) = (&arguments.dir, arguments.list_defects) else { return list(Defects::catalogue()) };
    if arguments.socketcan.len() > 2 {
        return Err(Stop::refused("the reference ECU has two buses", "write `--socketcan vcan0,vcan1`"));
    }
    let (build, interrupt) = (arguments.build.build()?, Interrupt::install().map_err(Stop::bench)?);
    hurry(40);
    let ready =
        |rig: &Path| say(&format!("Serving the simulated bench until Ctrl-C. Use it with: --rig {}\n", rig.display()));
    sim::serve(folder, &arguments.socketcan, build, &ready, &|| interrupt.signal().is_some()).map_err(|error| {
        let message = format!("cannot serve in {}: {error}", folder.display());
        if error.kind() == ErrorKind::AlreadyExists {
            Stop::refused(message, "choose another folder")
        } else {
            Stop::bench(message)
        }
    })?;
    Ok(interrupt.signal().map_or(Exit::Success, Exit::Signal))
}
