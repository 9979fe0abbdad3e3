//! `rig sim`: the reference bench in real time, behind the real protocols.

use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::time::{Instant, SystemTime};

use nix::poll::{PollFd, PollFlags, ppoll};

use super::board::ModbusBoard;
use super::files::ecu_files;
use super::lineup::{FLASH_MEMORY, HEADER, Lineup, board_keys, rig_file, supply_table};
use super::served_bus::ServedBus;
use super::standin::{Journal, Pace, Place, Port, RelayStation, Site, SupplyStation};
use super::{Build, Device, ReferenceEcu, firmware};
use crate::units::Time;

const JOURNAL: &str = "journal.jsonl";
const LONGEST_SLEEP: Time = Time::millis(50);
/// The stand-ins keep their own times exactly, and pass bytes to the host in steps of up to one USB frame.
const SHORTEST_SLEEP: Time = Time::millis(1);
/// A round that ends this much too late is noted, because the delay is the host's and not a device's.
const NOTED_LATENESS: Time = Time::millis(10);

const IGNITION_RELAY: u64 = 1 << 0;
/// Relay 9 joins the two wires of the sensor bus.
const SHORT_RELAY: u64 = 1 << 8;
const SENSOR_BUS: usize = 1;

enum Board {
    Ideal(Box<Port>, ModbusBoard),
    StandIn(Box<RelayStation>),
}

impl Board {
    fn open(site: &Site, lineup: &Lineup) -> io::Result<Board> {
        Ok(match lineup.board() {
            Some(kind) => Board::StandIn(Box::new(RelayStation::open(site, kind, lineup.has_loops)?)),
            None => {
                let port = site.ideal().serial(Place::Board, "io.tty", Pace::default())?;
                Board::Ideal(Box::new(port), ModbusBoard::default())
            }
        })
    }

    fn port(&self) -> &Port {
        match self {
            Board::Ideal(port, _) => port,
            Board::StandIn(station) => &station.port,
        }
    }

    fn energised(&self) -> u64 {
        match self {
            Board::Ideal(_, board) => board.energised,
            Board::StandIn(station) => station.energised(),
        }
    }

    fn deadline(&self) -> Time {
        if let Board::StandIn(station) = self { station.deadline() } else { Time::NEVER }
    }

    /// Gives the states that the contacts have had, with their times.
    fn work(&mut self, now: Time, pins: u64) -> io::Result<Vec<(Time, u64)>> {
        match self {
            Board::Ideal(port, board) => {
                port.read(now, board.energised)?;
                port.serve(now, |bytes, replies| board.take(bytes, pins, replies));
                port.write(now);
                Ok(vec![(now, board.energised)])
            }
            Board::StandIn(station) => station.work(now, pins),
        }
    }
}

struct Bench<'a> {
    folder: &'a Path,
    ecu: ReferenceEcu,
    buses: Vec<ServedBus>,
    board: Board,
    contacts: u64,
    supply: Option<SupplyStation>,
}

impl<'a> Bench<'a> {
    /// Gives the text of its rig file too.
    fn open(site: &Site<'a>, lineup: &Lineup, ecu: ReferenceEcu) -> io::Result<(Bench<'a>, String)> {
        let buses = (0..ecu.buses().len()).map(|index| ServedBus::open(site, lineup, index));
        let (buses, mut drivers): (Vec<_>, Vec<_>) = buses.collect::<io::Result<_>>()?;
        let board = Board::open(site, lineup)?;
        drivers.push(board_keys(&board.port().address));
        let supply = lineup.supply.map(|kind| SupplyStation::open(site, kind)).transpose()?;
        let tables = lineup.supply.zip(supply.as_ref()).map(|(kind, supply)| supply_table(kind, &supply.port.address));
        let mut text = rig_file(&drivers, &tables.unwrap_or_default());
        if lineup.board().is_some() {
            text = text.replace("switch_time = \"10ms\"", "switch_time = \"20ms\"\ninput_delay = \"2ms\"");
        }
        Ok((Bench { folder: site.folder, ecu, buses, board, contacts: 0, supply }, text))
    }

    /// Gives the time up to which it meant to sleep.
    fn sleep(&self, now: Time) -> Time {
        let supply = self.supply.iter().map(|supply| supply.deadline(now));
        let devices = self.buses.iter().map(ServedBus::deadline).chain(supply).fold(self.board.deadline(), Time::min);
        let sleep = (self.ecu.deadline() - now).min((devices - now).clamp(SHORTEST_SLEEP, LONGEST_SLEEP));
        let ports = self.supply.iter().map(|supply| &supply.port).chain([self.board.port()]);
        let descriptors = self.buses.iter().flat_map(ServedBus::descriptors).chain(ports.flat_map(Port::descriptors));
        // A signal only ends the sleep early.
        let _ = ppoll(
            &mut descriptors.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect::<Vec<_>>(),
            Some(sleep.as_duration().into()),
            None,
        );
        now + sleep
    }

    fn work(&mut self, now: Time) -> io::Result<()> {
        let changes = self.board.work(now, self.ecu.inputs(now))?;
        for (time, contacts) in &changes {
            self.buses[SENSOR_BUS].set_short(*time, contacts & SHORT_RELAY != 0);
        }
        let energised = self.board.energised();
        for (index, bus) in self.buses.iter_mut().enumerate() {
            bus.receive(now, energised, &mut |frame| {
                self.ecu.receive(now, index, frame);
                self.ecu.acknowledges(now)
            })?;
        }
        for (_, contacts) in changes {
            if std::mem::replace(&mut self.contacts, contacts) & !contacts & IGNITION_RELAY != 0 {
                self.take_flashed_build()?;
            }
            self.ecu.relays(now, contacts);
        }
        if let Some(supply) = &mut self.supply {
            self.ecu.supply(now, supply.work(now, energised)?);
        }
        let mut frames = Vec::new();
        self.ecu.poll(now, &mut frames);
        for (index, bus) in self.buses.iter_mut().enumerate() {
            let own = frames.iter().filter(|(bus, _)| *bus == index).map(|(_, frame)| frame);
            bus.send(now, self.ecu.acknowledges(now), own);
        }
        Ok(())
    }

    fn take_flashed_build(&mut self) -> io::Result<()> {
        let memory = self.folder.join(FLASH_MEMORY);
        if let Some(build) = firmware::build_in(&memory) {
            fs::remove_file(memory)?;
            self.ecu = firmware::ecu_of(&build).map_err(io::Error::other)?;
        }
        Ok(())
    }
}

fn prepare(folder: &Path, build: &Build) -> io::Result<()> {
    let rig = folder.join("rig.toml");
    match fs::read_to_string(&rig) {
        Ok(text) if text.starts_with(HEADER) => fs::remove_file(&rig)?,
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        _ => return Err(io::Error::new(ErrorKind::AlreadyExists, "it has a rig.toml that `rig sim` did not write")),
    }
    // Files that are there may have been edited, and are kept.
    for (path, text) in
        ecu_files(build).into_iter().map(|(path, text)| (folder.join(path), text)).filter(|(path, _)| !path.exists())
    {
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(path, text)?;
    }
    Ok(())
}

/// Serves until `stop` says so.
pub fn serve(
    folder: &Path,
    lineup: &Lineup,
    build: Build,
    ready: &dyn Fn(&Path),
    stop: &dyn Fn() -> bool,
) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let lock = File::open(folder)?;
    lock.try_lock().map_err(|_| io::Error::new(ErrorKind::ResourceBusy, "another `rig sim` is serving it"))?;
    prepare(folder, &build)?;
    let (started, epoch) = (Instant::now(), SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default());
    let journal =
        if lineup.has_stand_ins() { Journal::create(&folder.join(JOURNAL), epoch.into())? } else { Journal::default() };
    let site = Site { folder, misbehaviours: &lineup.misbehaviours, seed: lineup.seed, journal };
    let (mut bench, text) = Bench::open(&site, lineup, ReferenceEcu::of(build))?;
    fs::write(folder.join("rig.toml.new"), text)?;
    fs::rename(folder.join("rig.toml.new"), folder.join("rig.toml"))?;
    ready(&folder.join("rig.toml"));
    let mut planned = Time::from(started.elapsed());
    while !stop() {
        bench.work(started.elapsed().into())?;
        let now = Time::from(started.elapsed());
        if now - planned > NOTED_LATENESS {
            site.journal.note(now, "host", "late", (now - planned).as_seconds().into());
        }
        planned = bench.sleep(now);
    }
    Ok(())
}
