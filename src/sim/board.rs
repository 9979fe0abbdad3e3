//! A Modbus RTU board with 16 relays and 8 inputs, as the bytes on its serial line.

use crc::{CRC_16_MODBUS, Crc};

const CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const ADDRESS: u8 = 1;
const RELAYS: usize = 16;
const INPUTS: usize = 8;

const ILLEGAL_FUNCTION: u8 = 1;
const ILLEGAL_ADDRESS: u8 = 2;
const ILLEGAL_VALUE: u8 = 3;

#[derive(Default)]
pub struct ModbusBoard {
    /// Bit 0 is relay 1.
    pub energised: u64,
    arrived: Vec<u8>,
}

fn bits_reply(bits: u64, available: usize, start: usize, count: usize) -> Result<Vec<u8>, u8> {
    if count == 0 || start + count > available {
        return Err(ILLEGAL_ADDRESS);
    }
    let bytes = (bits >> start & ((1 << count) - 1)).to_le_bytes();
    Ok([&[count.div_ceil(8) as u8], &bytes[..count.div_ceil(8)]].concat())
}

impl ModbusBoard {
    /// Takes bytes from the line, and adds its replies.
    pub fn take(&mut self, bytes: &[u8], inputs: u64, replies: &mut Vec<u8>) {
        self.arrived.extend_from_slice(bytes);
        while self.arrived.len() >= 8 {
            let length =
                if self.arrived[1] == 0x0F && self.arrived[6] <= 2 { 9 + usize::from(self.arrived[6]) } else { 8 };
            let Some(request) = self.arrived.get(..length).map(<[u8]>::to_vec) else { return };
            // A frame that ends in its own CRC has a CRC of zero.
            if CRC.checksum(&request) != 0 {
                self.arrived.remove(0);
                continue;
            }
            self.arrived.drain(..length);
            if request[0] == ADDRESS {
                let reply = match self.answer(&request[..length - 2], inputs) {
                    Ok(data) => [&request[..2], &data].concat(),
                    Err(code) => vec![ADDRESS, request[1] | 0x80, code],
                };
                replies.extend(reply.iter().copied().chain(CRC.checksum(&reply).to_le_bytes()));
            }
        }
    }

    fn answer(&mut self, request: &[u8], inputs: u64) -> Result<Vec<u8>, u8> {
        let word = |at: usize| usize::from(u16::from_be_bytes([request[at], request[at + 1]]));
        let (start, value) = (word(2), word(4));
        let (count, bits) = match (request[1], value, request.get(7..)) {
            (0x01, ..) => return bits_reply(self.energised, RELAYS, start, value),
            (0x02, ..) => return bits_reply(inputs, INPUTS, start, value),
            (0x05, 0xFF00 | 0, _) => (1, u64::from(value != 0)),
            (0x0F, _, Some(data)) if data.len() == value.div_ceil(8) => {
                (value, data.iter().rev().fold(0, |bits, byte| bits << 8 | u64::from(*byte)))
            }
            (0x05 | 0x0F, ..) => return Err(ILLEGAL_VALUE),
            _ => return Err(ILLEGAL_FUNCTION),
        };
        if start + count > RELAYS {
            return Err(ILLEGAL_ADDRESS);
        }
        let mask = ((1 << count) - 1) << start;
        self.energised = self.energised & !mask | bits << start & mask;
        Ok(request[2..6].to_vec())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rstest::rstest;

    fn bytes(text: &str) -> Vec<u8> {
        text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
    }

    #[rstest]
    #[case("01 05 00 01 FF 00 DD FA", "01 05 00 01 FF 00 DD FA", 0x43)]
    #[case("01 01 00 00 00 08 3D CC", "01 01 01 41 91 B8", 0x41)]
    #[case("01 0F 00 00 00 08 01 03 BE 94", "01 0F 00 00 00 08 54 0D", 0x03)]
    #[case("FF 00 01 02 00 00 00 08 79 CC", "01 02 01 05 61 8B", 0x41)]
    #[case("01 05 00 00 55 00 F2 9A", "01 85 03 02 91", 0x41)]
    fn it_answers_as_a_real_board_does(#[case] request: &str, #[case] reply: &str, #[case] relays: u64) {
        let (mut board, mut replies) = (ModbusBoard { energised: 0x41, arrived: Vec::new() }, Vec::new());
        bytes(request).iter().for_each(|byte| board.take(&[*byte], 5, &mut replies));
        assert_eq!((replies, board.energised), (bytes(reply), relays));
    }
}
