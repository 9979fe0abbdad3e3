//! Linux SocketCAN, with kernel time stamps, the drop counter and error frames.
//!
//! A frame counts as sent when the kernel echoes it. While echoes are overdue nothing more is queued, because
//! whatever is queued while the ECU is off would reach it later in one stale burst.

mod interface;

use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};

use nix::errno::Errno;
use nix::sys::socket::{setsockopt, sockopt};
use socketcan::{CanFdSocket, Socket, SocketOptions};

use super::error::{AdapterError, Congestion, SocketCanError};
use super::link::{Link, Role};
use super::{Opened, READ_TIMEOUT, Receive, Refusal, Transmit, wait_readable};
use crate::bench::wall_time;
use crate::can::{Frame, FrameKind, Id};
use crate::plan::setup::CanPort;
use crate::recording::{Confirmation, TroubleKind};
use crate::units::Time;
use interface::Settings;

/// At most this many frames wait in the kernel, and none is added while the bus takes none.
const MOST_IN_FLIGHT: u64 = 4;
const ECHO_TIME: Time = Time::millis(5);
/// An echo can be lost, in a restart after bus-off for one. Then a single frame tries the bus again.
const ECHO_LOST_AFTER: Time = Time::millis(2000);
const RECEIVE_BUFFER: usize = 8 << 20;

const ERROR_CONTROLLER: u32 = 0x004;
const ERROR_NO_ACKNOWLEDGEMENT: u32 = 0x020;
const RECEIVE_OVERFLOW: u8 = 0x01;
const TRANSMIT_PASSIVE: u8 = 0x20;
/// The controller is back below error-passive: at the warning level, or active.
const TRANSMIT_BETTER: u8 = 0x08 | 0x40;
/// A controller repeats an unacknowledged frame without a pause, so its reports stop only when the frame is out.
const UNACKNOWLEDGED_FOR: Time = Time::millis(20);
/// How long an interface may take to come back from bus-off.
const RESTART_TIME: Time = Time::millis(1500);

fn explain(name: &str, error: io::Error) -> AdapterError {
    let interface = name.to_owned();
    AdapterError::SocketCan(match error.raw_os_error().map(Errno::from_raw) {
        Some(Errno::ENETDOWN) => SocketCanError::Down { interface },
        Some(Errno::ENODEV | Errno::ENXIO) => SocketCanError::Missing { interface },
        Some(Errno::EAFNOSUPPORT | Errno::EPROTONOSUPPORT) => SocketCanError::Unsupported,
        Some(Errno::EINVAL) => SocketCanError::FrameRefused { interface },
        _ => SocketCanError::Other { interface, error },
    })
}

/// The kernel's `can_frame` of 16 bytes or `canfd_frame` of 72.
fn pack(frame: &Frame) -> ([u8; libc::CANFD_MTU], usize) {
    let mut bytes = [0; libc::CANFD_MTU];
    let flags = if frame.id.extended { libc::CAN_EFF_FLAG } else { 0 }
        | if frame.kind == FrameKind::Remote { libc::CAN_RTR_FLAG } else { 0 };
    bytes[..4].copy_from_slice(&(frame.id.number | flags).to_ne_bytes());
    bytes[4] = frame.data().len() as u8;
    bytes[8..8 + frame.data().len()].copy_from_slice(frame.data());
    let FrameKind::Fd { rate_switch } = frame.kind else { return (bytes, libc::CAN_MTU) };
    bytes[5] = u8::from(rate_switch);
    (bytes, libc::CANFD_MTU)
}

fn unpack(bytes: &[u8]) -> Option<Frame> {
    let word = u32::from_ne_bytes(*bytes.first_chunk()?);
    let kind = match bytes.len() {
        _ if word & libc::CAN_ERR_FLAG != 0 => FrameKind::Error,
        libc::CANFD_MTU => FrameKind::Fd { rate_switch: bytes[5] & 1 == 1 },
        _ if word & libc::CAN_RTR_FLAG != 0 => FrameKind::Remote,
        _ => FrameKind::Classic,
    };
    let id =
        if word & (libc::CAN_EFF_FLAG | libc::CAN_ERR_FLAG) != 0 { Id::extended(word) } else { Id::standard(word) };
    Frame::new(id, kind, bytes.get(8..8 + usize::from(*bytes.get(4)?))?)
}

/// A frame, with what the kernel says of it.
struct Datagram {
    frame: Option<Frame>,
    /// This socket sent it.
    is_echo: bool,
    /// Unix time.
    stamp: Option<Time>,
    /// How many frames the socket has dropped since it was opened.
    dropped: Option<u32>,
}

impl Datagram {
    /// Neither `socketcan` nor `nix` gives both the drop counter and the `MSG_CONFIRM` flag.
    #[allow(unsafe_code)]
    fn receive(socket: &CanFdSocket) -> io::Result<Datagram> {
        let (mut bytes, mut control) = ([0_u8; libc::CANFD_MTU], [0_u64; 16]);
        let mut buffer = libc::iovec { iov_base: bytes.as_mut_ptr().cast(), iov_len: bytes.len() };
        // SAFETY: all zeros is a valid `msghdr`. Its pointers are to locals that outlive it, with their true lengths.
        // The `CMSG` functions stay within the control data that the kernel wrote, and each item is read as the type
        // that its header names.
        unsafe {
            let mut header: libc::msghdr = std::mem::zeroed();
            (header.msg_iov, header.msg_iovlen) = (&raw mut buffer, 1);
            (header.msg_control, header.msg_controllen) = (control.as_mut_ptr().cast(), size_of_val(&control) as _);
            let length = usize::try_from(libc::recvmsg(socket.as_raw_fd(), &raw mut header, 0))
                .map_err(|_| io::Error::last_os_error())?;
            let is_echo = header.msg_flags & libc::MSG_CONFIRM != 0;
            let mut datagram =
                Datagram { frame: bytes.get(..length).and_then(unpack), is_echo, stamp: None, dropped: None };
            let mut next = libc::CMSG_FIRSTHDR(&header);
            while let Some(item) = next.as_ref() {
                match (item.cmsg_level, item.cmsg_type) {
                    (libc::SOL_SOCKET, libc::SCM_TIMESTAMPNS) => {
                        let time = libc::CMSG_DATA(next).cast::<libc::timespec>().read_unaligned();
                        datagram.stamp = Some(std::time::Duration::from(nix::sys::time::TimeSpec::from(time)).into());
                    }
                    (libc::SOL_SOCKET, libc::SO_RXQ_OVFL) => {
                        datagram.dropped = Some(libc::CMSG_DATA(next).cast::<u32>().read_unaligned())
                    }
                    _ => {}
                }
                next = libc::CMSG_NXTHDR(&header, next);
            }
            Ok(datagram)
        }
    }
}

fn configure(name: &str) -> io::Result<CanFdSocket> {
    let socket = CanFdSocket::open(name)?;
    socket.set_nonblocking(true)?;
    socket.set_error_filter_accept_all()?;
    socket.set_recv_own_msgs(true)?;
    setsockopt(&socket.as_fd(), sockopt::ReceiveTimestampns, &true)?;
    setsockopt(&socket.as_fd(), sockopt::RxqOvfl, &1)?;
    // Only a privileged process may exceed the system's limit.
    setsockopt(&socket.as_fd(), sockopt::RcvBufForce, &RECEIVE_BUFFER)
        .or_else(|_| setsockopt(&socket.as_fd(), sockopt::RcvBuf, &RECEIVE_BUFFER))?;
    // Binding to an interface that is down succeeds, and leaves the error here.
    socket.as_raw_socket().take_error()?.map_or(Ok(socket), Err)
}

pub(super) fn open(name: &str, port: &CanPort, link: &Link) -> Result<Opened, AdapterError> {
    let socket = Arc::new(configure(name).map_err(|error| explain(name, error))?);
    let facts = Settings::read(name).facts(name, port, !matches!(link.role, Role::Listener(_)))?;
    interface::restart(name)?;
    let (name, echoes) = (name.to_owned(), Arc::<Echoes>::default());
    let writer = Writer {
        name: name.clone(),
        socket: socket.clone(),
        link: link.clone(),
        echoes: echoes.clone(),
        flight: Flight::default(),
    };
    let reader = Reader {
        name,
        socket,
        link: link.clone(),
        echoes,
        trusts_echo: facts.confirmation == Confirmation::Echo,
        is_passive: false,
        unacknowledged_at: None,
        restarted_at: None,
        dropped: 0,
        latest: link.now(),
        looked: link.now(),
        epoch: wall_time() - link.now(),
        stepped: false,
    };
    Ok(Opened { transmitter: Box::new(writer), receiver: Box::new(reader), facts })
}

/// What the reader tells the writer.
#[derive(Default)]
struct Echoes {
    count: AtomicU64,
    /// When the socket was last found empty, in microseconds.
    read_until: AtomicI64,
    are_lost: AtomicBool,
    /// The other way round: asking the kernel may block, which the writer must not.
    is_restart_wanted: AtomicBool,
}

/// Counts the frames that the kernel has taken and not yet put on the bus.
#[derive(Default)]
struct Flight {
    written: u64,
    echoed: u64,
    /// When the queue was last empty or last moved.
    progress: Time,
}

impl Flight {
    fn has_room(&mut self, echoed: u64, now: Time) -> bool {
        if std::mem::replace(&mut self.echoed, echoed) != echoed || self.written <= echoed {
            (self.written, self.progress) = (self.written.max(echoed), now);
        } else if now - self.progress > ECHO_LOST_AFTER {
            (self.written, self.progress) = (echoed, now - ECHO_TIME);
            return true;
        }
        self.written - echoed < MOST_IN_FLIGHT && now - self.progress < ECHO_TIME
    }

    /// An echo that the reader has not yet looked for is not missing.
    fn is_stuck(&self, read_until: Time) -> bool {
        read_until - self.progress >= ECHO_TIME
    }
}

struct Writer {
    name: String,
    socket: Arc<CanFdSocket>,
    link: Link,
    echoes: Arc<Echoes>,
    flight: Flight,
}

impl Transmit for Writer {
    fn transmit(&mut self, frame: &Frame) -> Result<(), Refusal> {
        const UNACKNOWLEDGED: Refusal = Refusal::Busy(Congestion::Unacknowledged);
        const TOO_SLOW: Refusal = Refusal::Busy(Congestion::SlowHostOrBus);
        // A restart throws away the frames in flight, and their echoes with them.
        if self.echoes.are_lost.swap(false, Ordering::Relaxed) {
            self.flight = Flight::default();
        }
        // In this order, so that every echo up to that time has been counted.
        let read_until = Time::micros(self.echoes.read_until.load(Ordering::Acquire));
        if !self.flight.has_room(self.echoes.count.load(Ordering::Relaxed), self.link.now()) {
            return Err(if self.flight.is_stuck(read_until) { UNACKNOWLEDGED } else { TOO_SLOW });
        }
        let (bytes, length) = pack(frame);
        match self.socket.as_raw_socket().send(&bytes[..length]) {
            Ok(_) => {
                self.flight.written += 1;
                Ok(())
            }
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENOBUFS | libc::EAGAIN | libc::EINTR)) => {
                Err(UNACKNOWLEDGED)
            }
            Err(error) => Err(Refusal::Broken(explain(&self.name, error))),
        }
    }

    fn recover(&mut self, _: bool) -> Result<(), AdapterError> {
        if self.link.is_bus_off() {
            self.echoes.is_restart_wanted.store(true, Ordering::Relaxed);
        }
        Ok(())
    }
}

struct Reader {
    name: String,
    socket: Arc<CanFdSocket>,
    link: Link,
    echoes: Arc<Echoes>,
    trusts_echo: bool,
    is_passive: bool,
    unacknowledged_at: Option<Time>,
    restarted_at: Option<Time>,
    dropped: u32,
    /// The time of the latest frame, and when the socket was last found empty.
    latest: Time,
    looked: Time,
    /// The wall time at which the monotonic clock was zero, and whether that has changed since `looked`.
    epoch: Time,
    stepped: bool,
}

impl Reader {
    /// The kernel stamps with the wall clock, which can step. Frames that waited through a step have no usable stamp.
    fn follow_wall_clock(&mut self) {
        const SMALLEST_STEP: Time = Time::micros(500);
        let (before, wall, after) = (self.link.now(), wall_time(), self.link.now());
        if !(wall - after - SMALLEST_STEP..=wall - before + SMALLEST_STEP).contains(&self.epoch) {
            (self.epoch, self.stepped) = (wall - before, true);
        }
    }

    fn monotonic(&mut self, stamp: Option<Time>) -> Time {
        self.follow_wall_clock();
        let now = self.link.now();
        match stamp.filter(|_| !self.stepped) {
            Some(stamp) => (stamp - self.epoch).min(now),
            None => {
                self.link.trouble_at(now, TroubleKind::Delayed, self.looked, "the wall clock stepped");
                now
            }
        }
    }

    fn error_frame(&mut self, frame: &Frame, time: Time) {
        let class = frame.id.number;
        let state = frame.data().get(1).copied().filter(|_| class & ERROR_CONTROLLER != 0).unwrap_or(0);
        self.link.error_class(class, self.latest.max(self.looked - READ_TIMEOUT).min(time));
        if self.link.is_bus_off() {
            self.echoes.are_lost.store(true, Ordering::Relaxed);
        }
        if state & RECEIVE_OVERFLOW != 0 {
            self.link.trouble(TroubleKind::Lost, self.latest, "the controller's receive buffer overflowed");
        }
        if self.trusts_echo {
            return;
        }
        // Where the echo comes early, only these reports show that frames stay in the adapter.
        self.is_passive = state & TRANSMIT_PASSIVE != 0 || (self.is_passive && state & TRANSMIT_BETTER == 0);
        if state & TRANSMIT_PASSIVE != 0 || class & ERROR_NO_ACKNOWLEDGEMENT != 0 {
            self.unacknowledged_at = Some(time);
            self.link.unacknowledged();
        }
    }

    fn follow_controller(&mut self) -> Result<(), AdapterError> {
        if !self.is_passive && self.unacknowledged_at.take_if(|time| self.looked - *time > UNACKNOWLEDGED_FOR).is_some()
        {
            self.link.acknowledged();
        }
        if self.echoes.is_restart_wanted.swap(false, Ordering::Relaxed) {
            interface::restart(&self.name)?;
            self.restarted_at = Some(self.link.now());
        }
        let Some(restarted) = self.restarted_at else { return Ok(()) };
        if !Settings::read(&self.name).is_bus_off {
            self.restarted_at = None;
            self.link.forget_withheld();
            self.link.back_on_the_bus();
        } else if self.looked - restarted > RESTART_TIME {
            return Err(SocketCanError::BusOff { interface: self.name.clone() }.into());
        }
        Ok(())
    }
}

impl Receive for Reader {
    fn receive(&mut self) -> Result<(), AdapterError> {
        wait_readable(&self.socket.as_fd(), READ_TIMEOUT);
        self.follow_controller()?;
        for _ in 0..1000 {
            let asked = self.link.now();
            let Datagram { frame, is_echo, stamp, dropped } = match Datagram::receive(&self.socket) {
                Ok(datagram) => datagram,
                Err(error) if matches!(error.kind(), io::ErrorKind::WouldBlock | io::ErrorKind::Interrupted) => {
                    self.follow_wall_clock();
                    (self.looked, self.stepped) = (asked, false);
                    self.echoes.read_until.store(asked.as_micros(), Ordering::Release);
                    return Ok(());
                }
                Err(error) => return Err(explain(&self.name, error)),
            };
            let time = self.monotonic(stamp);
            let lost = dropped.map_or(0, |total| total.wrapping_sub(std::mem::replace(&mut self.dropped, total)));
            if lost > 0 {
                let cause = format!("the kernel dropped {lost} frames: the host is too slow for the bus load");
                self.link.trouble_at(time, TroubleKind::Lost, self.latest, cause);
            }
            // Echoes may be among the lost frames.
            self.echoes.count.fetch_add(u64::from(is_echo) + u64::from(lost), Ordering::Relaxed);
            let Some(frame) = frame else { continue };
            if frame.kind == FrameKind::Error {
                self.error_frame(&frame, time);
            }
            if is_echo {
                self.link.sent(frame, time)
            } else {
                self.link.received(frame, time)
            }
            self.latest = time;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    #[cfg(target_endian = "little")]
    fn frames_have_the_kernels_layout() {
        let frame = Frame::new(Id::extended(0x18EA00F9), FrameKind::Classic, &[0, 0xEE, 0]).unwrap();
        let (bytes, length) = pack(&frame);
        assert_eq!(bytes[..length], [0xF9, 0, 0xEA, 0x98, 3, 0, 0, 0, 0, 0xEE, 0, 0, 0, 0, 0, 0]);
        assert_eq!(unpack(&bytes[..length]), Some(frame));
    }

    #[test]
    fn a_bus_that_takes_nothing_is_given_one_frame_and_resumes_on_its_echo() {
        let mut flight = Flight::default();
        for millis in (0..1500).step_by(10) {
            flight.written += u64::from(flight.has_room(0, Time::millis(millis)));
        }
        assert_eq!(flight.written, 1);
        assert!(flight.is_stuck(Time::millis(1490)) && !flight.is_stuck(Time::millis(1)));
        assert!(flight.has_room(1, Time::millis(1500)));
    }
}
