//! The core block's bits, and the codes that are read from them (section 13).

use crate::cram::format::encoding::Encoding;
use crate::error::Damage;

const BAD_CODE: Damage = Damage("an encoding has impossible parameters");
const TOO_WIDE: Damage = Damage("the core block holds a number of more than 32 bits");

/// Bits, the highest of each byte first.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bits<'a> {
    bytes: &'a [u8],
    at: usize,
}

impl<'a> Bits<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0 }
    }

    #[inline]
    fn take(&mut self, count: u32) -> Result<u32, Damage> {
        if count > 32 {
            return Err(TOO_WIDE);
        }
        let end = self.at + count as usize;
        let bytes = self.bytes.get(self.at / 8..end.div_ceil(8)).ok_or(Damage("the core block ends too early"))?;
        let word = bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte));
        self.at = end;
        Ok((word >> (end.wrapping_neg() % 8) & ((1 << count) - 1)) as u32)
    }

    /// Counts bits equal to `bit`, and passes over the one that ends them.
    fn run_of(&mut self, bit: u32) -> Result<u32, Damage> {
        let mut count = 0u32;
        while self.take(1)? == bit {
            count = count.checked_add(1).filter(|&count| count < 1 << 16).ok_or(TOO_WIDE)?;
        }
        Ok(count)
    }

    /// `width` bits, under a leading 1 that is not stored.
    fn under_one(&mut self, width: u32) -> Result<u32, Damage> {
        Ok(1u32.checked_shl(width).ok_or(TOO_WIDE)? | self.take(width)?)
    }
}

#[derive(Debug)]
pub(super) struct Code {
    offset: i32,
    kind: Kind,
}

#[derive(Debug)]
enum Kind {
    /// The symbols in the order of their canonical codes, and how many there are of each length from 1.
    Huffman {
        symbols: Vec<i32>,
        counts: [u32; 32],
    },
    Beta(u32),
    Subexponential(u32),
    Gamma,
    Golomb(u32),
}

impl Code {
    pub fn new(encoding: &Encoding) -> Result<Self, Damage> {
        let (offset, kind) = match *encoding {
            Encoding::Huffman { ref symbols, ref lengths } => (0, huffman(symbols, lengths)?),
            Encoding::Beta { offset, bits: bits @ 0..=32 } => (offset, Kind::Beta(bits as u32)),
            Encoding::Subexponential { offset, order: order @ 0..32 } => (offset, Kind::Subexponential(order as u32)),
            Encoding::Gamma { offset } => (offset, Kind::Gamma),
            Encoding::Golomb { offset, divisor: divisor @ 1.. } => (offset, Kind::Golomb(divisor as u32)),
            Encoding::GolombRice { offset, bits: bits @ 0..32 } => (offset, Kind::Golomb(1 << bits)),
            _ => return Err(BAD_CODE),
        };
        Ok(Self { offset, kind })
    }

    pub fn read(&self, bits: &mut Bits) -> Result<i32, Damage> {
        let value = match self.kind {
            Kind::Huffman { ref symbols, ref counts } => return read_huffman(symbols, counts, bits),
            Kind::Beta(width) => bits.take(width)?,
            Kind::Subexponential(order) => match bits.run_of(1)? {
                0 => bits.take(order)?,
                ones => bits.under_one(ones + order - 1)?,
            },
            Kind::Gamma => bits.run_of(0).and_then(|zeros| bits.under_one(zeros))?,
            Kind::Golomb(divisor) => bits.run_of(1)?.wrapping_mul(divisor).wrapping_add(remainder(divisor, bits)?),
        };
        Ok((value as i32).wrapping_sub(self.offset))
    }
}

fn huffman(symbols: &[i32], lengths: &[i32]) -> Result<Kind, Damage> {
    if symbols.len() != lengths.len() || lengths.iter().any(|length| !(1..=32).contains(length)) {
        return Err(BAD_CODE);
    }
    let mut ordered: Vec<(i32, i32)> = lengths.iter().copied().zip(symbols.iter().copied()).collect();
    ordered.sort_unstable();
    let mut counts = [0; 32];
    lengths.iter().for_each(|&length| counts[length as usize - 1] += 1);
    Ok(Kind::Huffman { symbols: ordered.into_iter().map(|(_, symbol)| symbol).collect(), counts })
}

fn read_huffman(symbols: &[i32], counts: &[u32; 32], bits: &mut Bits) -> Result<i32, Damage> {
    // How far the bits so far are past the first code of their length.
    let (mut past, mut shorter) = (0u64, 0u64);
    for count in counts.map(u64::from) {
        past = past << 1 | u64::from(bits.take(1)?);
        if past < count {
            return Ok(symbols[(shorter + past) as usize]);
        }
        (past, shorter) = (past - count, shorter + count);
    }
    Err(Damage("the core block holds a Huffman code with no symbol"))
}

/// Truncated binary: the smallest remainders take one bit fewer.
fn remainder(divisor: u32, bits: &mut Bits) -> Result<u32, Damage> {
    let width = divisor.ilog2();
    let short = ((2u64 << width) - u64::from(divisor)) as u32;
    let value = bits.take(width)?;
    if value < short || divisor.is_power_of_two() { Ok(value) } else { Ok((value << 1 | bits.take(1)?) - short) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read_all(encoding: Encoding, words: &str) -> Vec<i32> {
        let digits = format!("{:0<64}", words.replace(' ', ""));
        let bytes = u64::from_str_radix(&digits, 2).unwrap().to_be_bytes();
        let (code, mut bits) = (Code::new(&encoding).unwrap(), Bits::new(&bytes));
        words.split(' ').map(|_| code.read(&mut bits).unwrap()).collect()
    }

    #[test]
    fn each_code_reads_its_words() {
        assert_eq!(read_all(Encoding::Beta { offset: -10, bits: 3 }, "000 101 111"), [10, 15, 17]);
        assert_eq!(read_all(Encoding::Gamma { offset: 1 }, "1 010 011 00100"), [0, 1, 2, 3]);
        assert_eq!(read_all(Encoding::Subexponential { offset: 0, order: 1 }, "01 100 11011 1110010"), [1, 2, 7, 10]);
        assert_eq!(read_all(Encoding::Golomb { offset: 0, divisor: 10 }, "0000 0101 01100 11110010"), [0, 5, 6, 42]);
        assert_eq!(read_all(Encoding::GolombRice { offset: 0, bits: 2 }, "011 1000 11001"), [3, 4, 9]);
        let huffman = Encoding::Huffman { symbols: vec![9, 7, 5, 300], lengths: vec![3, 1, 3, 2] };
        assert_eq!(read_all(huffman, "0 10 110 111"), [7, 300, 5, 9]);
    }
}
