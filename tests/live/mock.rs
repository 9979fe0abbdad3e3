//! Devices that answer as a test tells them to.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::thread::{JoinHandle, sleep};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, poll};

use crate::common::{Lab, REFERENCE_ECU};

/// Takes what it understands out of the bytes that have arrived, and gives its reply. `HANG_UP` closes the connection.
pub trait Answer: FnMut(&mut Vec<u8>) -> Vec<u8> + Send + 'static {}
impl<T: FnMut(&mut Vec<u8>) -> Vec<u8> + Send + 'static> Answer for T {}

pub const HANG_UP: &[u8] = b"hang up";

/// Sends each reply byte by byte, and so splits it at every position. Dropping it pulls its cable.
pub struct Mock {
    /// The key and value that name it in a rig file.
    pub place: String,
    received: Arc<Mutex<Vec<u8>>>,
    stop: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

fn is_readable(line: &impl AsFd) -> bool {
    poll(&mut [PollFd::new(line.as_fd(), PollFlags::POLLIN)], 10_u16) == Ok(1)
}

fn converse(
    mut line: impl Read + Write + AsFd,
    answer: &mut impl Answer,
    received: &Mutex<Vec<u8>>,
    stop: &AtomicBool,
) {
    let (mut arrived, mut chunk) = (Vec::new(), [0; 4096]);
    while !stop.load(Ordering::Relaxed) {
        if is_readable(&line) {
            let Ok(count @ 1..) = line.read(&mut chunk) else { return };
            arrived.extend(&chunk[..count]);
            received.lock().unwrap().extend(&chunk[..count]);
            let reply = answer(&mut arrived);
            if reply.windows(HANG_UP.len()).any(|part| part == HANG_UP) {
                return;
            }
            for byte in reply {
                let _ = line.write(&[byte]);
                sleep(Duration::from_micros(100));
            }
        }
    }
}

pub fn terminal() -> nix::pty::OpenptyResult {
    let pair = nix::pty::openpty(None, None).unwrap();
    for end in [&pair.master, &pair.slave] {
        nix::fcntl::fcntl(end, nix::fcntl::F_SETFD(nix::fcntl::FdFlag::FD_CLOEXEC)).unwrap();
    }
    pair
}

impl Mock {
    fn new(place: String, serve: impl FnOnce(&Mutex<Vec<u8>>, &AtomicBool) + Send + 'static) -> Mock {
        let (received, stop) = (Arc::<Mutex<Vec<u8>>>::default(), Arc::<AtomicBool>::default());
        let shared = (received.clone(), stop.clone());
        Mock { place, received, stop, thread: Some(std::thread::spawn(move || serve(&shared.0, &shared.1))) }
    }

    pub fn serial(lab: &Lab, name: &str, mut answer: impl Answer) -> Mock {
        let (pair, link) = (terminal(), lab.path(name));
        std::os::unix::fs::symlink(nix::unistd::ttyname(&pair.slave).unwrap(), &link).unwrap();
        Mock::new(format!("port = '{name}'"), move |received, stop| {
            let master = File::from(pair.master);
            converse(&master, &mut answer, received, stop);
            // A stale link could come to point at another test's terminal.
            let _ = std::fs::remove_file(link);
            // Nor may another test get its number while a run still has that locked.
            std::mem::forget(pair.slave);
        })
    }

    pub fn tcp(greeting: &'static str, mut answer: impl Answer) -> Mock {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        Mock::new(format!("host = '{}'", listener.local_addr().unwrap()), move |received, stop| {
            while !stop.load(Ordering::Relaxed) {
                if is_readable(&listener) {
                    let mut stream = listener.accept().unwrap().0;
                    let _ = stream.set_nodelay(true).and_then(|()| stream.write_all(greeting.as_bytes()));
                    converse(stream, &mut answer, received, stop);
                }
            }
        })
    }

    pub fn received(&self) -> Vec<u8> {
        self.received.lock().unwrap().clone()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.received()).into_owned()
    }
}

impl Drop for Mock {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::Relaxed);
        self.thread.take().unwrap().join().unwrap();
    }
}

/// For a protocol of text commands with this last byte.
pub fn by_line(end: u8, mut answer: impl FnMut(&str) -> String + Send + 'static) -> impl Answer {
    move |arrived: &mut Vec<u8>| {
        let mut reply = Vec::new();
        while let Some(at) = arrived.iter().position(|byte| *byte == end) {
            reply.extend(answer(String::from_utf8_lossy(arrived.drain(..=at).as_slice()).trim()).bytes());
        }
        reply
    }
}

pub const RUN: &str = "own.toml --rig rig.toml";

/// An ECU with no bus that starts at once, and a rig file with these tables.
pub fn bench(lab: &Lab, tables: &str) {
    let vehicle = lab.read(REFERENCE_ECU).split_once("overrides").unwrap().0.replace("safety_concept", "#");
    lab.write("ecu.toml", vehicle + "[declared]\nstartup = '50ms'\nlamp_check = '50ms'\nignition_off = '50ms'\n");
    lab.write("rig.toml", format!("format = 1\nname = 'Mocks'\necu = 'ecu.toml'\nmax_stall = '1s'\n{tables}"));
}

/// The ignition is relay 1, and the fault `cut` this one.
pub fn board_tables(driver: &str, mock: &Mock, more: &str, relay: u8) -> String {
    format!(
        "[board.io]\ndriver = '{driver}'\n{}\n{more}\n[fault.cut]\nunit = 'u'\naffects = 'aebs'\nkind = 'open'\nboard = 'io'\n\
         relay = {relay}\n[wiring]\nignition = {{ board = 'io', relay = 1 }}\n",
        mock.place
    )
}

pub type Shared<T> = Arc<Mutex<T>>;

/// A sound Modbus board, and its relays.
pub fn modbus() -> (impl Answer, Shared<u64>) {
    let (mut board, relays) = (hil_rig::internals::ModbusBoard::default(), Shared::default());
    let shared = relays.clone();
    let answer = move |arrived: &mut Vec<u8>| {
        let mut reply = Vec::new();
        board.take(&std::mem::take(arrived), 0, &mut reply);
        *shared.lock().unwrap() = board.energised;
        reply
    };
    (answer, relays)
}
