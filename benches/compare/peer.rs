//! The other end: socketcand buses that send load and take the kernel's time stamp of what comes, and a Modbus board.

use std::io::{IoSliceMut, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::os::fd::AsRawFd;
use std::thread::{JoinHandle, sleep, spawn};
use std::time::{Duration, Instant, SystemTime};

use hil_rig::internals::hurry;
use nix::sys::socket::{ControlMessageOwned, MsgFlags, recvmsg, setsockopt, sockopt};

/// The load takes turns on so many messages. Each holds the number of its frame.
pub const LOAD_MESSAGES: u32 = 40;
pub const FIRST_LOAD_ID: u32 = 0x200;
const DEMAND_EVERY: u32 = 20;

/// In Unix time.
#[derive(Default)]
pub struct Traffic {
    /// When each cyclic frame arrived.
    pub cyclic: Vec<f64>,
    /// When each new brake demand was sent.
    pub demands: Vec<f64>,
}

pub struct Bus {
    pub address: String,
    pub traffic: JoinHandle<Traffic>,
}

fn listen() -> (String, impl FnOnce() -> TcpStream) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    (listener.local_addr().unwrap().to_string(), move || {
        hurry(60);
        let stream = listener.accept().unwrap().0;
        stream.set_nodelay(true).unwrap();
        stream
    })
}

/// A burst each millisecond, as a USB adapter delivers them; anywhere in it, so that no phase to the cycle is kept.
fn send(mut stream: TcpStream, per_second: u32) -> Vec<f64> {
    hurry(59);
    // python-can takes the last answer of the handshake only if it comes alone.
    sleep(Duration::from_millis(200));
    let (began, mut number, mut demands, mut random) = (Instant::now(), 0, Vec::new(), fastrand::Rng::with_seed(1));
    for tick in 0_u32.. {
        let due = began + Duration::from_micros(u64::from(tick) * 1000 + random.u64(..1000));
        sleep(due.saturating_duration_since(Instant::now()));
        let (mut text, now) = (String::new(), SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64());
        for _ in 0..per_second / 1000 {
            text += &format!("< frame {:03X} {now:.6} {number:08X}A55A00FF >", FIRST_LOAD_ID + number % LOAD_MESSAGES);
            number += 1;
        }
        if tick % DEMAND_EVERY == 0 {
            text += &format!("< frame 101 {now:.6} {:08X}00000000 >", tick / DEMAND_EVERY + 1);
            demands.push(SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64());
        }
        if stream.write_all(text.as_bytes()).is_err() {
            break;
        }
    }
    demands
}

fn receive(stream: &TcpStream) -> Vec<f64> {
    let (mut bytes, mut control, mut stamps) = ([0; 4096], nix::cmsg_space!(libc::timespec), Vec::new());
    loop {
        let mut buffers = [IoSliceMut::new(&mut bytes)];
        let Ok(message) = recvmsg::<()>(stream.as_raw_fd(), &mut buffers, Some(&mut control), MsgFlags::empty()) else {
            return stamps;
        };
        let (length, stamp) = (message.bytes, message.cmsgs().unwrap().next());
        if length == 0 {
            return stamps;
        }
        // The kernel takes a moment to begin stamping.
        let Some(ControlMessageOwned::ScmTimestampns(stamp)) = stamp else { continue };
        let frames = String::from_utf8_lossy(&bytes[..length]).matches("< send 100 ").count();
        stamps.extend(vec![Duration::from(stamp).as_secs_f64(); frames]);
    }
}

/// Serves one client, until it hangs up.
pub fn bus(per_second: u32) -> Bus {
    let (address, accept) = listen();
    let serve = move || {
        let mut stream = accept();
        setsockopt(&stream, sockopt::ReceiveTimestampns, &true).unwrap();
        stream.write_all(b"< hi >").unwrap();
        for _ in ["open", "rawmode"] {
            assert!(stream.read(&mut [0; 64]).unwrap() > 0);
            stream.write_all(b"< ok >").unwrap();
        }
        let writing = stream.try_clone().unwrap();
        let sender = spawn(move || send(writing, per_second));
        Traffic { cyclic: receive(&stream), demands: sender.join().unwrap() }
    };
    Bus { address, traffic: spawn(serve) }
}

/// The reference board behind Modbus RTU over TCP.
pub fn board() -> String {
    let (address, accept) = listen();
    spawn(move || {
        let (mut stream, mut board, mut request) = (accept(), hil_rig::internals::ModbusBoard::default(), [0; 256]);
        while let Ok(length @ 1..) = stream.read(&mut request) {
            let mut reply = Vec::new();
            board.take(&request[..length], 0, &mut reply);
            let _ = stream.write_all(&reply);
        }
    });
    address
}
