//! `rig sim`: the reference bench in real time, behind the real protocols.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::time::Instant;

use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::termios::{SetArg, cfmakeraw, tcgetattr, tcsetattr};
use socketcan::{CanAnyFrame, CanDataFrame, CanFdSocket, EmbeddedFrame, ExtendedId, Frame as _, Socket, StandardId};

use super::adapter::SlcanAdapter;
use super::board::ModbusBoard;
use super::files::{RIG_FILE, ecu_files};
use super::{Build, Device, ReferenceEcu, firmware};
use crate::can::{Frame, FrameKind, Id};
use crate::units::Time;

const HEADER: &str = "# Written by `rig sim`, which serves these devices while it runs.\n";
/// The ECU takes a build from this file when its ignition goes off.
const FLASH_MEMORY: &str = "flashed.fw";
const LONGEST_SLEEP: Time = Time::millis(50);

/// A pseudo-terminal, with a link to it in the bench's folder.
struct Terminal {
    master: File,
    /// Kept open, because the master cannot be read while no one has the other end.
    _slave: OwnedFd,
    link: PathBuf,
    outgoing: Vec<u8>,
}

impl Terminal {
    fn open(link: PathBuf) -> io::Result<Terminal> {
        let pair = nix::pty::openpty(None, None)?;
        let mut settings = tcgetattr(&pair.slave)?;
        cfmakeraw(&mut settings);
        tcsetattr(&pair.slave, SetArg::TCSANOW, &settings)?;
        fcntl(&pair.master, FcntlArg::F_SETFL(OFlag::O_NONBLOCK))?;
        if link.is_symlink() {
            fs::remove_file(&link)?;
        }
        std::os::unix::fs::symlink(nix::unistd::ttyname(&pair.slave)?, &link)?;
        Ok(Terminal { master: pair.master.into(), _slave: pair.slave, link, outgoing: Vec::new() })
    }

    fn read(&mut self) -> Vec<u8> {
        let mut bytes = Vec::new();
        // It ends in "would block", with what there was.
        let _ = self.master.read_to_end(&mut bytes);
        bytes
    }

    /// What nobody reads is lost, as on a real line.
    fn flush(&mut self) {
        if !self.outgoing.is_empty() {
            let _ = self.master.write(&std::mem::take(&mut self.outgoing));
        }
    }
}

/// A stale link could come to point at somebody else's terminal.
impl Drop for Terminal {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.link);
    }
}

enum Bus {
    Slcan(Terminal, SlcanAdapter),
    Socket(CanFdSocket),
}

impl Bus {
    fn descriptor(&self) -> BorrowedFd<'_> {
        match self {
            Bus::Slcan(terminal, _) => terminal.master.as_fd(),
            Bus::Socket(socket) => socket.as_fd(),
        }
    }

    fn receive(&mut self, deliver: &mut dyn FnMut(&Frame) -> bool) {
        match self {
            Bus::Slcan(terminal, adapter) => adapter.take(&terminal.read(), deliver, &mut terminal.outgoing),
            Bus::Socket(socket) => {
                while let Ok(any) = socket.read_frame() {
                    let CanAnyFrame::Normal(frame) = any else { continue };
                    let id = Id { number: frame.raw_id(), extended: frame.is_extended() };
                    Frame::new(id, FrameKind::Classic, frame.data()).map(|frame| deliver(&frame));
                }
            }
        }
    }

    fn send(&mut self, frame: &Frame) {
        match self {
            Bus::Slcan(terminal, adapter) => adapter.forward(frame, &mut terminal.outgoing),
            Bus::Socket(socket) => {
                let id: Option<socketcan::Id> = if frame.id.extended {
                    ExtendedId::new(frame.id.number).map(Into::into)
                } else {
                    StandardId::new(frame.id.number as u16).map(Into::into)
                };
                // An ECU whose frame does not get out carries on.
                let _ = id.and_then(|id| CanDataFrame::new(id, frame.data())).map(|frame| socket.write_frame(&frame));
            }
        }
    }
}

/// The built-in rig file, with real drivers in place of the simulated ones.
fn rig_file(drivers: Vec<String>) -> String {
    let body = RIG_FILE
        .split_once('\n')
        .map_or(RIG_FILE, |(_comment, body)| body)
        .replace("Built-in bench", "Reference bench in real time");
    let flash = format!("[flash]\ncommand = [\"cp\", \"{{firmware}}\", \"{FLASH_MEMORY}\"]\n");
    drivers.iter().fold(format!("{HEADER}{body}\n{flash}"), |text, driver| text.replacen("driver = \"sim\"", driver, 1))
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

/// Serves until `stop` says so. `interfaces` are those of the vehicle and the sensor bus; without them both are SLCAN.
pub fn serve(
    folder: &Path,
    interfaces: &[String],
    build: Build,
    ready: &dyn Fn(&Path),
    stop: &dyn Fn() -> bool,
) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    let lock = File::open(folder)?;
    lock.try_lock().map_err(|_| io::Error::new(ErrorKind::ResourceBusy, "another `rig sim` is serving it"))?;
    prepare(folder, &build)?;
    let mut ecu = ReferenceEcu::of(build);
    let (mut buses, mut drivers) = (Vec::new(), Vec::new());
    for (index, name) in ecu.buses().iter().enumerate() {
        if let Some(interface) = interfaces.get(index) {
            let socket = CanFdSocket::open(interface)
                .map_err(|error| io::Error::other(format!("cannot open interface {interface}: {error}")))?;
            socket.set_nonblocking(true)?;
            buses.push(Bus::Socket(socket));
            drivers.push(format!("driver = \"socketcan\"\ninterface = {}", toml::Value::from(interface.as_str())));
        } else {
            buses.push(Bus::Slcan(Terminal::open(folder.join(format!("{name}.tty")))?, SlcanAdapter::new(index == 0)));
            drivers.push(format!("driver = \"slcan\"\nport = \"{name}.tty\"\nbitrate = 500_000\nlatency = \"5ms\""));
        }
    }
    let (mut line, mut board) = (Terminal::open(folder.join("io.tty"))?, ModbusBoard::default());
    drivers.push("driver = \"modbus-rtu\"\nport = \"io.tty\"\nbaud = 115_200\naddress = 1".to_owned());
    fs::write(folder.join("rig.toml.new"), rig_file(drivers))?;
    fs::rename(folder.join("rig.toml.new"), folder.join("rig.toml"))?;
    ready(&folder.join("rig.toml"));

    let (started, mut frames) = (Instant::now(), Vec::new());
    while !stop() {
        let sleep = (ecu.deadline() - started.elapsed().into()).min(LONGEST_SLEEP);
        let descriptors = buses.iter().map(Bus::descriptor).chain([line.master.as_fd()]);
        // A signal only ends the sleep early.
        let _ = ppoll(
            &mut descriptors.map(|fd| PollFd::new(fd, PollFlags::POLLIN)).collect::<Vec<_>>(),
            Some(sleep.as_duration().into()),
            None,
        );
        let now = Time::from(started.elapsed());
        for (index, bus) in buses.iter_mut().enumerate() {
            bus.receive(&mut |frame| {
                ecu.receive(now, index, frame);
                ecu.acknowledges(now)
            });
        }
        let before = board.energised;
        board.take(&line.read(), ecu.inputs(now), &mut line.outgoing);
        if before & !board.energised & 1 == 1
            && let Some(build) = firmware::build_in(&folder.join(FLASH_MEMORY))
        {
            fs::remove_file(folder.join(FLASH_MEMORY))?;
            ecu = firmware::ecu_of(&build).map_err(io::Error::other)?;
        }
        ecu.relays(now, board.energised);
        line.flush();
        ecu.poll(now, &mut frames);
        frames.drain(..).for_each(|(bus, frame)| buses[bus].send(&frame));
        for bus in &mut buses {
            if let Bus::Slcan(terminal, _) = bus {
                terminal.flush();
            }
        }
    }
    Ok(())
}
