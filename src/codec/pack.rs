//! The PACK transform of rANS Nx16 and the range coder: 2, 4 or 8 symbols of a small alphabet in each byte.

use super::Error;
use super::varint::{Cursor, put_uint7, uint7_len};

const MAX_SYMBOLS: usize = 16;
const ALL_BYTES: usize = 256;

/// An alphabet small enough to pack.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Packing {
    symbols: [u8; MAX_SYMBOLS],
    count: usize,
}

impl Packing {
    /// The packing for `data`, unless it is empty or has over 16 distinct bytes.
    pub(crate) fn for_data(data: &[u8]) -> Option<Self> {
        let (mut seen, mut usual) = ([false; 256], [*data.first()?; 4]);
        seen[usize::from(usual[0])] = true;
        for chunk in data.chunks(1024) {
            // Comparing with a few symbols is vectorised, and a table is not.
            let [a, b, c, d] = usual;
            if chunk.iter().fold(true, |all, &byte| all & ((byte == a) | (byte == b) | (byte == c) | (byte == d))) {
                continue;
            }
            let mut here = [false; 256];
            chunk.iter().for_each(|&byte| here[usize::from(byte)] = true);
            seen.iter_mut().zip(here).for_each(|(seen, here)| *seen |= here);
            let count = |set: &[bool; 256]| set.iter().map(|&has| u16::from(has)).sum::<u16>();
            if usize::from(count(&seen)) > MAX_SYMBOLS {
                return None;
            }
            if let Some(few) = [&seen, &here].into_iter().find(|set| count(set) <= 4) {
                let symbols = (0..=255).filter(|&byte| few[usize::from(byte)]);
                usual.iter_mut().zip(symbols).for_each(|(slot, byte)| *slot = byte);
            }
        }
        Self::for_symbols((0..=255).filter(|&byte| seen[usize::from(byte)]))
    }

    /// The packing for an alphabet, if it has 1 to 16 symbols.
    pub(crate) fn for_symbols(alphabet: impl IntoIterator<Item = u8>) -> Option<Self> {
        let mut packing = Self { symbols: [0; MAX_SYMBOLS], count: 0 };
        for symbol in alphabet {
            *packing.symbols.get_mut(packing.count)? = symbol;
            packing.count += 1;
        }
        (packing.count > 0).then_some(packing)
    }

    /// Reads the metadata of a stream that unpacks to `len` bytes; gives the packed length too.
    pub(crate) fn read(src: &mut Cursor<'_>, len: usize) -> Result<(Self, usize), Error> {
        let count = src.u8()?;
        // htscodecs writes a count of 0, and leaves the data as it is, when all 256 bytes occur.
        let packing = match count {
            0 => Self { symbols: [0; MAX_SYMBOLS], count: ALL_BYTES },
            _ => Self::for_symbols(src.take(count.into())?.iter().copied())
                .ok_or(Error::Corrupt("a packed alphabet must have 1 to 16 symbols"))?,
        };
        let packed_len = src.uint7()? as usize;
        if packed_len < packing.packed_len(len) || packed_len > len {
            return Err(Error::Corrupt("the packed length does not fit the data's"));
        }
        Ok((packing, packed_len))
    }

    /// The bytes that `len` symbols pack into: none, if there is only one symbol.
    pub(crate) fn packed_len(&self, len: usize) -> usize {
        match self.count {
            1 => 0,
            2 => len.div_ceil(8),
            3..=4 => len.div_ceil(4),
            ALL_BYTES => len,
            _ => len.div_ceil(2),
        }
    }

    /// The bytes that [`Self::write`] appends.
    pub(crate) fn metadata_len(&self, len: usize) -> usize {
        1 + self.count + uint7_len(self.packed_len(len) as u32)
    }

    /// Appends the metadata for `len` symbols.
    pub(crate) fn write(&self, len: usize, out: &mut Vec<u8>) {
        out.push(self.count as u8);
        out.extend_from_slice(&self.symbols[..self.count]);
        put_uint7(out, self.packed_len(len) as u32);
    }

    /// Packs `data`, whose bytes must all be in the alphabet.
    pub(crate) fn pack(&self, data: &[u8]) -> Vec<u8> {
        match self.count {
            1 => Vec::new(),
            2 => self.pack_by::<8>(data),
            3..=4 => self.pack_quarters(data),
            _ => self.pack_by::<2>(data),
        }
    }

    /// [`Self::pack_by`] four, in steps that are vectorised. Binned qualities and bases come this way.
    fn pack_quarters(&self, data: &[u8]) -> Vec<u8> {
        let [_, one, two, three] = [0, 1, 2, self.count - 1].map(|code| self.symbols[code]);
        let last_code = self.count as u8 - 1;
        let (blocks, tail) = data.as_chunks::<64>();
        let mut packed = vec![[0; 16]; blocks.len()];
        for (out, block) in packed.iter_mut().zip(blocks) {
            let mut codes = [0; 64];
            for (code, &byte) in codes.iter_mut().zip(block) {
                *code = u8::from(byte == one) | (u8::from(byte == two) * 2) | (u8::from(byte == three) * last_code);
            }
            for (byte, four) in out.iter_mut().zip(codes.as_chunks::<4>().0) {
                let pairs = u32::from_le_bytes(*four) | u32::from_le_bytes(*four) >> 6;
                *byte = (pairs | pairs >> 12) as u8;
            }
        }
        let mut packed = packed.into_flattened();
        packed.extend(self.pack_by::<4>(tail));
        packed
    }

    fn pack_by<const PER_BYTE: usize>(&self, data: &[u8]) -> Vec<u8> {
        let mut codes = [0u8; 256];
        for (code, &symbol) in self.symbols[..self.count].iter().enumerate() {
            codes[usize::from(symbol)] = code as u8;
        }
        let join = |group: &[u8]| {
            let placed = group.iter().enumerate().map(|(i, &symbol)| codes[usize::from(symbol)] << (i * 8 / PER_BYTE));
            placed.fold(0, |byte, code| byte | code)
        };
        let (groups, tail) = data.as_chunks::<PER_BYTE>();
        let mut packed = Vec::with_capacity(groups.len() + 1);
        packed.extend(groups.iter().map(|group| join(group)));
        if !tail.is_empty() {
            packed.push(join(tail));
        }
        packed
    }

    /// Fills `out` from `packed`, which has the length that [`Self::read`] gave for it.
    pub(crate) fn unpack(&self, packed: &[u8], out: &mut [u8]) {
        match self.count {
            1 => out.fill(self.symbols[0]),
            2 => self.unpack_by::<8>(packed, out),
            3..=4 => self.unpack_by::<4>(packed, out),
            ALL_BYTES => out.copy_from_slice(&packed[..out.len()]),
            _ => self.unpack_by::<2>(packed, out),
        }
    }

    fn unpack_by<const PER_BYTE: usize>(&self, packed: &[u8], out: &mut [u8]) {
        let bits = 8 / PER_BYTE;
        let split = |byte: usize| std::array::from_fn(|i| self.symbols[byte >> (i * bits) & ((1 << bits) - 1)]);
        let table: [[u8; PER_BYTE]; 256] = std::array::from_fn(split);
        let (groups, tail) = out.as_chunks_mut::<PER_BYTE>();
        for (group, &byte) in groups.iter_mut().zip(packed) {
            *group = table[usize::from(byte)];
        }
        if let Some(&byte) = packed.get(groups.len()) {
            tail.copy_from_slice(&table[usize::from(byte)][..tail.len()]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_alphabet_size_and_tail_round_trips() {
        for symbols in 1..=16 {
            for len in symbols..symbols + 20 {
                let data: Vec<u8> = (0..len).map(|i| (i % symbols * 13) as u8).collect();
                let packing = Packing::for_data(&data).unwrap();
                let mut meta = Vec::new();
                packing.write(len, &mut meta);
                let packed = packing.pack(&data);
                let (read, packed_len) = Packing::read(&mut Cursor::new(&meta), len).unwrap();
                assert_eq!(packed_len, packed.len());
                let mut out = vec![0; len];
                read.unpack(&packed, &mut out);
                assert_eq!(out, data);
            }
        }
    }

    #[test]
    fn a_rare_symbol_is_found_among_any_number_of_others() {
        for (others, at) in (1..16).flat_map(|others| [0, 1023, 1024, 4999].map(|at| (others, at))) {
            let mut data: Vec<u8> = (0..5000).map(|i| if i < 20 { i % others } else { i % others % 2 } as u8).collect();
            data[at] = 200;
            let alphabet = std::collections::BTreeSet::from_iter(data.iter().copied());
            let packing = Packing::for_data(&data).unwrap();
            assert!(packing.symbols[..packing.count].iter().eq(&alphabet), "{others} others, at {at}");
        }
    }

    #[test]
    fn empty_and_wide_alphabets_are_not_packed() {
        assert!(Packing::for_data(&[]).is_none());
        assert!(Packing::for_data(&(0..17).collect::<Vec<u8>>()).is_none());
    }
}
