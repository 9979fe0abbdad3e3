//! The ECU's answers to a tester: J1939 diagnostic messages, and UDS.

use super::defects::{Defect, Defects};
use super::monitors::{Failure, Monitors};
use crate::can::diagnostics::*;
use crate::can::j1939::{self, GLOBAL, Transport};
use crate::can::{Frame, Id, isotp};
use crate::units::Time;

const ADDRESS: u8 = 0x2A;
const UDS_REQUESTS: Id = Id::extended(0x18DA_2AF9);
const UDS_REPLIES: Id = Id::extended(0x18DA_F92A);
const PART_NUMBER: &str = "REF-ADAS-1";
const SERIAL_NUMBER: &str = "SIM000001";
const DM1_CYCLE: Time = Time::millis(1000);
/// Erasing the fault memory takes longer than a tester waits, so the ECU says "pending" first.
const CLEARING: Time = Time::millis(300);

const UNKNOWN_SERVICE: u8 = 0x11;
const OUT_OF_RANGE: u8 = 0x31;

/// The SPN and FMI, and the UDS code.
fn codes(failure: Failure, defects: &Defects) -> (u32, u8, u32) {
    match failure {
        Failure::RadarSupply => (520_200, 5, 0x5A_0113),
        Failure::RadarData => (520_201, 9, 0x5A_0287),
        Failure::CameraSupply if !defects.has(Defect::WrongDtc) => (520_210, 5, 0x5B_0113),
        Failure::CameraSupply | Failure::CameraData => (520_211, 9, 0x5B_0287),
        Failure::WheelSpeed => (84, 2, 0x45_0064),
        Failure::YawRate => (1808, 19, 0x46_3086),
    }
}

pub struct Service {
    transport: Transport,
    link: isotp::Link,
    /// What the last DM1 said, and when the next is due.
    announced: (Vec<Failure>, Time),
    cleared_at: Option<Time>,
    pub wants_reset: bool,
}

/// What the service works on.
pub struct Memory<'a> {
    pub monitors: &'a mut Monitors,
    pub defects: &'a Defects,
    pub software: &'a str,
}

impl Memory<'_> {
    fn dm(&self, failures: &[Failure]) -> Vec<u8> {
        let entries = failures.iter().map(|failure| codes(*failure, self.defects));
        let entries = entries.flat_map(|(spn, fmi, _)| [spn as u8, (spn >> 8) as u8, (spn >> 16 << 5) as u8 | fmi, 1]);
        if failures.is_empty() {
            vec![0x00, 0xFF, 0, 0, 0, 0]
        } else {
            [0x04, 0xFF].into_iter().chain(entries).collect()
        }
    }

    fn uds_list(&self, mask: u8) -> Vec<u8> {
        let with_status =
            |failures: Vec<Failure>, status: u8| failures.into_iter().map(move |failure| (failure, status));
        let all = with_status(self.monitors.active(), FAILED_NOW | CONFIRMED)
            .chain(with_status(self.monitors.healed(), CONFIRMED));
        let entry =
            |(failure, status): (Failure, u8)| (codes(failure, self.defects).2 << 8 | u32::from(status)).to_be_bytes();
        [0x02, FAILED_NOW | CONFIRMED]
            .into_iter()
            .chain(all.filter(|(_, status)| status & mask != 0).flat_map(entry))
            .collect()
    }
}

impl Service {
    pub fn new() -> Service {
        let (transport, link) =
            (Transport::new(Some(ADDRESS)), isotp::Link::new(isotp::Settings::classic(UDS_REPLIES, 0xAA)));
        Service { transport, link, announced: (Vec::new(), Time::ZERO), cleared_at: None, wants_reset: false }
    }

    pub fn handle(&mut self, now: Time, frame: &Frame, memory: &mut Memory<'_>, out: &mut Vec<Frame>) {
        if frame.id == UDS_REQUESTS {
            if let Some((request, _)) = self.link.handle(now, frame.data(), out) {
                self.uds(now, &request, memory, out);
            }
        } else if (j1939::pgn(frame.id) == REQUEST || j1939::is_transport(frame.id))
            && let Some(parcel) = self.transport.handle(now, frame, out)
            && let (REQUEST, &[low, middle, high, ..]) = (parcel.pgn, &parcel.data[..])
        {
            let to = if parcel.destination == GLOBAL { GLOBAL } else { parcel.source };
            self.j1939(now, u32::from_le_bytes([low, middle, high, 0]), to, memory, out);
        }
    }

    fn j1939(&mut self, now: Time, pgn: u32, to: u8, memory: &mut Memory<'_>, out: &mut Vec<Frame>) {
        let data = match pgn {
            DM1 => memory.dm(&memory.monitors.active()),
            DM2 => memory.dm(&memory.monitors.healed()),
            SOFTWARE_ID => format!("\u{1}{}*", memory.software).into_bytes(),
            ECU_ID => format!("{PART_NUMBER}*{SERIAL_NUMBER}*cab*ADAS*").into_bytes(),
            _ => {
                let known = matches!(pgn, DM3 | DM11);
                memory.monitors.clear(pgn == DM11, pgn == DM3);
                let [low, middle, high, _] = pgn.to_le_bytes();
                if to != GLOBAL {
                    self.transport.send(
                        now,
                        ACKNOWLEDGMENT,
                        GLOBAL,
                        &[u8::from(!known), 0xFF, 0xFF, 0xFF, to, low, middle, high],
                        out,
                    );
                }
                return;
            }
        };
        self.transport.send(now, pgn, to, &data, out);
    }

    fn uds(&mut self, now: Time, request: &[u8], memory: &mut Memory<'_>, out: &mut Vec<Frame>) {
        let Some(service) = request.first() else { return };
        let reply = match *request {
            [0x3E, 0x80] => return,
            [0x3E, 0] => Ok(vec![0]),
            [0x10, session @ (1 | 3)] => Ok(vec![session, 0x00, 0x32, 0x01, 0xF4]),
            [UDS_RESET, kind @ 1..=3] => {
                self.wants_reset = true;
                Ok(vec![kind])
            }
            [UDS_CLEAR, _, _, _] => {
                self.cleared_at = Some(now + CLEARING);
                Err(UDS_PENDING)
            }
            [UDS_READ_DTCS, 0x02, mask] => Ok(memory.uds_list(mask)),
            [UDS_READ_IDENTIFIER, 0xF1, which @ (0x95 | 0x91 | 0x8C)] => {
                let text = if which == 0x95 {
                    memory.software
                } else if which == 0x91 {
                    PART_NUMBER
                } else {
                    SERIAL_NUMBER
                };
                Ok([&[0xF1, which], text.as_bytes()].concat())
            }
            [0x3E | 0x10 | UDS_RESET | UDS_CLEAR | UDS_READ_DTCS | UDS_READ_IDENTIFIER, ..] => Err(OUT_OF_RANGE),
            _ => Err(UNKNOWN_SERVICE),
        };
        let reply = reply.map_or_else(
            |code| vec![UDS_NEGATIVE, *service, code],
            |data| [&[service + UDS_POSITIVE], &data[..]].concat(),
        );
        self.link.send(now, &reply, out);
    }

    pub fn poll(&mut self, now: Time, memory: &mut Memory<'_>, out: &mut Vec<Frame>) {
        if self.cleared_at.take_if(|time| now >= *time).is_some() {
            memory.monitors.clear(true, true);
            self.link.send(now, &[UDS_CLEAR + UDS_POSITIVE], out);
        }
        let active = memory.monitors.active();
        if now >= self.announced.1 || active != self.announced.0 {
            self.transport.send(now, DM1, GLOBAL, &memory.dm(&active), out);
            self.announced = (active, now + DM1_CYCLE);
        }
        self.transport.poll(now, out);
        self.link.poll(now, out);
    }
}
