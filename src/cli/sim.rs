//! `rig sim`, and the choice of the reference ECU's defects and variants.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use clap::Args;

use super::outcome::{Exit, Stop, say};
use crate::bench::{Interrupt, hurry};
use crate::plan::input::suggest;
use crate::report::columns::table;
use crate::sim::{
    self, AdapterKind, BoardKind, Build, Defects, Lineup, Misbehaviour, MisbehaviourError, SupplyKind, Variants,
};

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
struct DeviceArguments {
    /// Use these SocketCAN interfaces for the vehicle bus and the sensor bus, instead of SLCAN
    #[arg(long, value_name = "IF,IF", value_delimiter = ',')]
    socketcan: Vec<String>,
    /// Serve a stand-in for this CAN adapter: one for both buses, or the vehicle's and the sensor's with a comma
    #[arg(long, value_name = "KIND", value_delimiter = ',', conflicts_with = "socketcan")]
    adapter: Vec<AdapterKind>,
    /// Put a second adapter on each bus, named as for --adapter
    #[arg(long, value_name = "KIND", value_delimiter = ',', requires = "adapter", hide_possible_values = true)]
    listener: Vec<AdapterKind>,
    /// The baud rate of a `lawicel` adapter
    #[arg(long, default_value_t = 115_200, value_parser = clap::value_parser!(u32).range(300..=12_000_000))]
    baud: u32,
    /// Put a node on each bus that acknowledges frames while the ECU is off
    #[arg(long, requires = "adapter")]
    second_node: bool,
    /// Serve a stand-in for this relay board; --adapter and --loops bring `waveshare` with them
    #[arg(long, value_name = "KIND")]
    board: Option<BoardKind>,
    /// Wire the spare relays 15 and 16 to the inputs 7 and 8
    #[arg(long)]
    loops: bool,
    /// Feed the ECU from a stand-in for this supply
    #[arg(long, value_name = "KIND")]
    supply: Option<SupplyKind>,
    /// Make a stand-in misbehave: `NAME[=AMOUNT][,on=DEVICE][,at=TIME][,relay=N][,for=TIME][,every=TIME]`
    #[arg(long, value_name = "HOW")]
    misbehave: Vec<String>,
    /// The seed of all that the stand-ins leave to chance
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

impl DeviceArguments {
    fn lineup(&self) -> Result<Lineup, Stop> {
        let counts = [
            (self.socketcan.len(), "--socketcan vcan0,vcan1"),
            (self.adapter.len(), "--adapter usbtin,canable2"),
            (self.listener.len(), "--listener usbtin,canable2"),
        ];
        if let Some((_, example)) = counts.iter().find(|(count, _)| *count > 2) {
            return Err(Stop::refused("the reference ECU has two buses", format!("write `{example}`")));
        }
        let mut lineup = Lineup {
            interfaces: self.socketcan.clone(),
            adapters: self.adapter.clone(),
            listeners: self.listener.clone(),
            baud: self.baud,
            has_second_node: self.second_node,
            board: self.board,
            has_loops: self.loops,
            supply: self.supply,
            misbehaviours: Vec::new(),
            seed: self.seed,
        };
        for text in &self.misbehave {
            let misbehaviour = text.parse().map_err(|error| match error {
                MisbehaviourError::UnknownName(wrong) => unknown("misbehaviour", &wrong, Misbehaviour::catalogue()),
                _ => Stop::refused(format!("in `--misbehave {text}`: {error}"), ""),
            })?;
            if !lineup.can_have(&misbehaviour) {
                let help = "add one with --adapter, --listener, --board or --supply; only socketcand has a clock";
                return Err(Stop::refused(format!("no stand-in of this bench can misbehave as `{text}`"), help));
            }
            lineup.misbehaviours.push(misbehaviour);
        }
        Ok(lineup)
    }
}

#[derive(Args)]
pub struct Arguments {
    /// Where to write rig.toml and the ECU's files
    #[arg(long, value_name = "DIR", required_unless_present_any = ["list_defects", "list_variants", "list_misbehaviours"])]
    dir: Option<PathBuf>,
    #[command(flatten)]
    devices: DeviceArguments,
    #[command(flatten)]
    build: BuildArguments,
    /// List the defects and stop
    #[arg(long)]
    list_defects: bool,
    /// List the lawful variants and stop
    #[arg(long)]
    list_variants: bool,
    /// List the stand-ins' misbehaviours and stop
    #[arg(long)]
    list_misbehaviours: bool,
}

pub fn serve(arguments: &Arguments) -> Result<Exit, Stop> {
    if arguments.list_variants {
        return list(Variants::catalogue());
    }
    if arguments.list_misbehaviours {
        return list(Misbehaviour::catalogue());
    }
    let (Some(folder), false) = (&arguments.dir, arguments.list_defects) else { return list(Defects::catalogue()) };
    let lineup = arguments.devices.lineup()?;
    let (build, interrupt) = (arguments.build.build()?, Interrupt::install().map_err(Stop::bench)?);
    hurry(40);
    let ready =
        |rig: &Path| say(&format!("Serving the simulated bench until Ctrl-C. Use it with: --rig {}\n", rig.display()));
    sim::serve(folder, &lineup, build, &ready, &|| interrupt.signal().is_some()).map_err(|error| {
        let message = format!("cannot serve in {}: {error}", folder.display());
        if error.kind() == ErrorKind::AlreadyExists {
            Stop::refused(message, "choose another folder")
        } else {
            Stop::bench(message)
        }
    })?;
    Ok(interrupt.signal().map_or(Exit::Success, Exit::Signal))
}
