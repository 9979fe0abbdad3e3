//! The counters and checksums of production vehicles, written from their makers' rules and not from the rig's code.

use crc::Crc;

/// The secrets of one message: its id, and bytes for whatever its rule has as a constant.
pub struct Secrets {
    pub id: u32,
    pub bytes: [u8; 16],
}

pub struct Maker {
    pub name: &'static str,
    pub length: usize,
    /// Start bit and length, little-endian, from the lowest part to the highest.
    pub counter: &'static [(usize, usize)],
    pub counts: u8,
    pub checksum: (usize, usize),
    /// The checksum of a payload whose own place is zero, with this count.
    rule: fn(&Secrets, &[u8], u8) -> u32,
    /// The same, as keys of a message.
    pub keys: fn(&Secrets) -> String,
}

pub fn get(data: &[u8], (start, length): (usize, usize)) -> u32 {
    (0..length).map(|bit| u32::from(data[(start + bit) / 8] >> ((start + bit) % 8) & 1) << bit).sum()
}

pub fn put(data: &mut [u8], (start, length): (usize, usize), value: u32) {
    for bit in 0..length {
        let (byte, shift) = ((start + bit) / 8, (start + bit) % 8);
        data[byte] = data[byte] & !(1 << shift) | ((value >> bit & 1) as u8) << shift;
    }
}

fn sum(bytes: &[u8]) -> u32 {
    bytes.iter().map(|byte| u32::from(*byte)).sum()
}

fn nibbles(bytes: &[u8]) -> u32 {
    bytes.iter().map(|byte| u32::from(byte / 16 + byte % 16)).sum()
}

fn crc_1d(start: u8, bytes: &[u8], last: u8) -> u32 {
    let crc = Crc::<u8>::new(&crc::CRC_8_GSM_A);
    let mut digest = crc.digest_with_initial(start);
    digest.update(bytes);
    (digest.finalize() ^ last).into()
}

fn j1939_sum(secrets: &Secrets, data: &[u8]) -> u32 {
    sum(data) + sum(&secrets.id.to_le_bytes())
}

fn keys_of_1d(secrets: &Secrets) -> String {
    format!("protection = 'crc'\npolynomial = 0x1D\ninitial = {}\nfinal_xor = {}", secrets.bytes[0], secrets.bytes[1])
}

impl Maker {
    pub fn count(&self, data: &[u8]) -> u8 {
        self.counter.iter().rev().fold(0, |high, part| high << part.1 | get(data, *part)) as u8
    }

    pub fn seal(&self, secrets: &Secrets, data: &mut [u8], count: u8) {
        let mut rest = u32::from(count);
        for part in self.counter {
            put(data, *part, rest);
            rest >>= part.1;
        }
        put(data, self.checksum, 0);
        put(data, self.checksum, (self.rule)(secrets, data, count));
    }

    /// Whether each payload has the right checksum, and the count after that of the one before.
    pub fn accepts(&self, secrets: &Secrets, payloads: &[Vec<u8>]) -> bool {
        let is_sealed = |payload: &Vec<u8>| {
            let mut expected = payload.clone();
            self.seal(secrets, &mut expected, self.count(payload));
            expected == *payload
        };
        let follows = |pair: &[Vec<u8>]| self.count(&pair[1]) == self.next(self.count(&pair[0]));
        payloads.iter().all(is_sealed) && payloads.windows(2).all(follows)
    }

    pub fn next(&self, count: u8) -> u8 {
        if count == self.counts.wrapping_sub(1) { 0 } else { count + 1 }
    }

    pub fn is_j1939(&self) -> bool {
        self.name.starts_with("J1939")
    }
}

/// Bytes 4 and 5 of each are free for a speed. A `counts` of 0 is 256.
pub const MAKERS: [Maker; 17] = [
    Maker {
        name: "Toyota",
        length: 8,
        counter: &[(1, 6)],
        counts: 64,
        checksum: (56, 8),
        rule: |secrets, data, _| sum(data) + sum(&secrets.id.to_le_bytes()) + data.len() as u32,
        keys: |_| "protection = 'sum'\nwith_id = true\nwith_length = true".into(),
    },
    Maker {
        name: "Subaru",
        length: 8,
        counter: &[(8, 4)],
        counts: 16,
        checksum: (0, 8),
        rule: |secrets, data, _| sum(data) + sum(&secrets.id.to_le_bytes()),
        keys: |_| "protection = 'sum'\nwith_id = true".into(),
    },
    Maker {
        name: "Tesla",
        length: 8,
        counter: &[(53, 3)],
        counts: 8,
        checksum: (16, 8),
        rule: |secrets, data, _| sum(data) + sum(&secrets.id.to_le_bytes()),
        keys: |_| "protection = 'sum'\nwith_id = true".into(),
    },
    Maker {
        name: "Honda",
        length: 7,
        counter: &[(52, 2)],
        counts: 4,
        checksum: (48, 4),
        rule: |secrets, data, _| 8u32.wrapping_sub(nibbles(data) + nibbles(&secrets.id.to_le_bytes())),
        keys: |_| "protection = 'nibble-sum'\nwith_id = true\nnegate = true\nconstant = 8".into(),
    },
    Maker {
        name: "Psa",
        length: 8,
        counter: &[(16, 4)],
        counts: 16,
        checksum: (20, 4),
        rule: |secrets, data, _| u32::from(secrets.bytes[0] % 16).wrapping_sub(nibbles(data)),
        keys: |secrets| format!("protection = 'nibble-sum'\nnegate = true\nconstant = {}", secrets.bytes[0] % 16),
    },
    Maker {
        name: "VolkswagenPq",
        length: 8,
        counter: &[(8, 4)],
        counts: 16,
        checksum: (0, 8),
        rule: |_, data, _| data.iter().fold(0, |total, byte| total ^ u32::from(*byte)),
        keys: |_| "protection = 'xor'".into(),
    },
    Maker {
        name: "VolkswagenMqb",
        length: 8,
        counter: &[(8, 4)],
        counts: 16,
        checksum: (0, 8),
        rule: |secrets, data, count| {
            let input = [&data[1..], &[secrets.bytes[usize::from(count)]]].concat();
            Crc::<u8>::new(&crc::CRC_8_AUTOSAR).checksum(&input).into()
        },
        keys: |secrets| {
            format!(
                "protection = 'crc'\npolynomial = 0x2F\ninitial = 255\nfinal_xor = 255\ndata_ids = {:?}",
                secrets.bytes
            )
        },
    },
    Maker {
        name: "Chrysler",
        length: 8,
        counter: &[(52, 4)],
        counts: 16,
        checksum: (56, 8),
        rule: |secrets, data, _| crc_1d(secrets.bytes[0], &data[..7], secrets.bytes[1]),
        keys: keys_of_1d,
    },
    Maker {
        name: "Rivian",
        length: 8,
        counter: &[(8, 4)],
        counts: 15,
        checksum: (0, 8),
        rule: |secrets, data, _| crc_1d(secrets.bytes[0], &data[1..], secrets.bytes[1]),
        keys: |secrets| keys_of_1d(secrets) + "\ncounter_range = [0, 14]",
    },
    Maker {
        name: "HyundaiCrc",
        length: 8,
        counter: &[(20, 4)],
        counts: 16,
        checksum: (24, 8),
        rule: |secrets, data, _| crc_1d(secrets.bytes[0], data, secrets.bytes[1]),
        keys: |secrets| keys_of_1d(secrets) + "\ncovers = '0..7'",
    },
    Maker {
        name: "HyundaiFd",
        length: 24,
        counter: &[(16, 8)],
        counts: 0,
        checksum: (0, 16),
        rule: |secrets, data, _| {
            let input = [&data[2..], &(0xF800 + secrets.id as u16).to_le_bytes()].concat();
            Crc::<u16>::new(&crc::CRC_16_IBM_3740).checksum(&input).into()
        },
        keys: |_| "protection = 'e2e-5'\ndata_id = 0xF800\nwith_id = true".into(),
    },
    Maker {
        name: "HyundaiSplit",
        length: 8,
        counter: &[(14, 2), (30, 2)],
        counts: 16,
        checksum: (60, 4),
        rule: |_, data, _| 16 - nibbles(data) % 16,
        keys: |_| "protection = 'nibble-sum'\nnegate = true".into(),
    },
    Maker {
        name: "HyundaiSixBytes",
        length: 8,
        counter: &[(16, 4)],
        counts: 16,
        checksum: (48, 8),
        rule: |_, data, _| sum(&data[..6]),
        keys: |_| "protection = 'sum'\ncovers = [0, '1..5']".into(),
    },
    Maker {
        name: "ConstantByCount",
        length: 8,
        counter: &[(0, 2)],
        counts: 4,
        checksum: (56, 8),
        rule: |secrets, data, count| sum(data) + u32::from(secrets.bytes[usize::from(count)]),
        keys: |secrets| format!("protection = 'sum'\nconstant = {:?}", &secrets.bytes[..4]),
    },
    Maker {
        name: "Crc32",
        length: 16,
        counter: &[(0, 8)],
        counts: 0,
        checksum: (96, 32),
        rule: |_, data, _| Crc::<u32>::new(&crc::CRC_32_AUTOSAR).checksum(&data[..12]),
        keys: |_| {
            "protection = 'crc'\npolynomial = 0xF4ACFB13\ninitial = 0xFFFFFFFF\nfinal_xor = 0xFFFFFFFF\nreflect_in = true".into()
        },
    },
    Maker {
        name: "J1939Xbr",
        length: 8,
        counter: &[(56, 4)],
        counts: 16,
        checksum: (60, 4),
        rule: |secrets, data, _| (j1939_sum(secrets, data) >> 4) + j1939_sum(secrets, data),
        keys: |_| "protection = 'j1939'".into(),
    },
    Maker {
        name: "J1939Tsc1",
        length: 8,
        counter: &[(56, 4)],
        counts: 8,
        checksum: (60, 4),
        rule: |secrets, data, _| {
            let sum = j1939_sum(secrets, data);
            ((sum >> 6 & 3) + (sum >> 3) + sum) & 7
        },
        keys: |_| "protection = 'j1939-tsc1'".into(),
    },
];

/// One message for each maker, with ids and constants by chance.
pub fn secrets(random: &mut fastrand::Rng) -> Vec<Secrets> {
    let one = |(index, maker): (u32, &Maker)| Secrets {
        id: if maker.is_j1939() {
            0x0CFF_0000 + index * 256 + random.u32(..32)
        } else {
            0x400 + index * 32 + random.u32(..32)
        },
        bytes: std::array::from_fn(|_| random.u8(..)),
    };
    (0..).zip(&MAKERS).map(one).collect()
}

/// The signals are called `A` (the checksum), `B0` and `B1` (the counter) and `V`, so that no name gives a hint.
pub fn database(secrets: &[Secrets], sender: &str, has_guards: bool) -> String {
    let mut text = "VERSION \"\"\nBU_: Car Adas\n".to_owned();
    for (maker, own) in MAKERS.iter().zip(secrets) {
        let id = own.id | if maker.is_j1939() { 1 << 31 } else { 0 };
        text += &format!(
            "\nBO_ {id} {}: {} {sender}\n SG_ V : 32|16@1+ (0.01,0) [0|0] \"km/h\" Adas\n",
            maker.name, maker.length
        );
        let counter = maker.counter.iter().enumerate().map(|(index, part)| (format!("B{index}"), *part));
        for (name, (start, length)) in counter.chain([("A".to_owned(), maker.checksum)]) {
            if has_guards || maker.counter.len() > 1 {
                text += &format!(" SG_ {name} : {start}|{length}@1+ (1,0) [0|0] \"\" Adas\n");
            }
        }
    }
    text
}

pub fn bytes(digits: &str) -> Vec<u8> {
    let digits = digits.strip_prefix('#').map_or(digits, |fd| &fd[1..]);
    (0..digits.len() / 2).map(|byte| u8::from_str_radix(&digits[2 * byte..][..2], 16).unwrap()).collect()
}

/// A line of `candump -L`.
pub fn log_line(seconds: f64, id: u32, data: &[u8]) -> String {
    let id = if id > 0x7FF { format!("{id:08X}") } else { format!("{id:03X}") };
    let digits: String = data.iter().map(|byte| format!("{byte:02X}")).collect();
    format!("({:.6}) can0 {id}#{}{digits}\n", 1.7e9 + seconds, if data.len() > 8 { "#1" } else { "" })
}

/// The payloads that the rig sent with this id on the bus `vehicle`, with their times.
pub fn sent(frames: &[(f64, String, String, bool)], id: u32) -> (Vec<f64>, Vec<Vec<u8>>) {
    let own = frames.iter().filter(|(_, own, _, is_sent)| *is_sent && u32::from_str_radix(own, 16) == Ok(id));
    own.map(|(time, _, data, _)| (*time, bytes(data))).unzip()
}

pub const VIRTUAL_BENCH: &str = "format = 1\nname = 'Virtual'\necu = 'ecu.toml'\nsimulated = true\n\
    can.vehicle.driver = 'sim'\nboard.io.driver = 'sim'\nwiring.ignition = { board = 'io', relay = 1 }\n";
