//! The PACK transform of rANS Nx16 and the range coder: 2, 4 or 8 symbols of a small alphabet in each byte.

#[cfg(target_arch = "x86_64")]
mod avx2;

use super::Error;
use super::varint::{Cursor, put_uint7, uint7_len};
use crate::simd::Avx2;

const MAX_SYMBOLS: usize = 16;
const ALL_BYTES: usize = 256;

/// An alphabet small enough to pack.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Packing {
    symbols: [u8; MAX_SYMBOLS],
    count: usize,
}

impl Packing {
    /// The packing for `data`, unless it is empty or has over 16 distinct bytes.
    pub(crate) fn for_data(data: &[u8]) -> Option<Self> {
        Self::for_data_with(data, Avx2::detect())
    }

    fn for_data_with(mut data: &[u8], simd: Option<Avx2>) -> Option<Self> {
        let mut seen = [false; 256];
        while let Some(chunk) = data.chunks(512).next() {
            chunk.iter().for_each(|&byte| seen[usize::from(byte)] = true);
            if usize::from(seen.iter().map(|&has| u16::from(has)).sum::<u16>()) > MAX_SYMBOLS {
                return None;
            }
            data = &data[chunk.len()..];
            data = match simd {
                #[cfg(target_arch = "x86_64")]
                Some(proof) if !data.is_empty() => &data[avx2::known_len(proof, data, &seen)..],
                _ => data,
            };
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
        self.pack_with(data, Avx2::detect())
    }

    fn pack_with(&self, data: &[u8], simd: Option<Avx2>) -> Vec<u8> {
        let mut packed = Vec::with_capacity(self.packed_len(data.len()));
        let done = match simd {
            #[cfg(target_arch = "x86_64")]
            Some(proof) if self.count > 1 => avx2::pack(proof, self, data, &mut packed),
            _ => 0,
        };
        match self.count {
            1 => {}
            2 => self.pack_by::<8>(&data[done..], &mut packed),
            3..=4 => self.pack_by::<4>(&data[done..], &mut packed),
            _ => self.pack_by::<2>(&data[done..], &mut packed),
        }
        packed
    }

    fn pack_by<const PER_BYTE: usize>(&self, data: &[u8], packed: &mut Vec<u8>) {
        let mut codes = [0u8; 256];
        for (code, &symbol) in self.symbols[..self.count].iter().enumerate() {
            codes[usize::from(symbol)] = code as u8;
        }
        let join = |group: &[u8]| {
            let placed = group.iter().enumerate().map(|(i, &symbol)| codes[usize::from(symbol)] << (i * 8 / PER_BYTE));
            placed.fold(0, |byte, code| byte | code)
        };
        let (groups, tail) = data.as_chunks::<PER_BYTE>();
        packed.extend(groups.iter().map(|group| join(group)));
        if !tail.is_empty() {
            packed.push(join(tail));
        }
    }

    /// The first `len` symbols of `packed`, which has at least the length that [`Self::packed_len`] gives for them.
    pub(crate) fn unpack(&self, packed: &[u8], len: usize) -> Vec<u8> {
        self.unpack_with(packed, len, Avx2::detect())
    }

    fn unpack_with(&self, packed: &[u8], len: usize, simd: Option<Avx2>) -> Vec<u8> {
        let mut out = match simd {
            #[cfg(target_arch = "x86_64")]
            Some(proof) => avx2::unpack(proof, self, packed, len),
            _ => Vec::new(),
        };
        let done = out.len();
        out.resize(len, self.symbols[0]);
        let (packed, rest) = (&packed[self.packed_len(done)..], &mut out[done..]);
        match self.count {
            1 => {}
            2 => self.unpack_by::<8>(packed, rest),
            3..=4 => self.unpack_by::<4>(packed, rest),
            ALL_BYTES => rest.copy_from_slice(&packed[..len]),
            _ => self.unpack_by::<2>(packed, rest),
        }
        out
    }

    fn unpack_by<const PER_BYTE: usize>(&self, packed: &[u8], out: &mut [u8]) {
        let bits = 8 / PER_BYTE;
        let split = |byte: usize| std::array::from_fn(|i| self.symbols[byte >> (i * bits) & ((1 << bits) - 1)]);
        let (groups, tail) = out.as_chunks_mut::<PER_BYTE>();
        if groups.len() < 256 {
            groups.iter_mut().zip(packed).for_each(|(group, &byte)| *group = split(byte.into()));
        } else {
            let table: [[u8; PER_BYTE]; 256] = std::array::from_fn(split);
            groups.iter_mut().zip(packed).for_each(|(group, &byte)| *group = table[usize::from(byte)]);
        }
        if let Some(&byte) = packed.get(groups.len()) {
            tail.copy_from_slice(&split(byte.into())[..tail.len()]);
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
                assert_eq!(read.unpack(&packed, len), data);
            }
        }
    }

    #[test]
    fn the_kernels_agree_with_the_portable_code() {
        let simd = Avx2::if_supported();
        for (symbols, len) in (1..=17).flat_map(|symbols| [127, 128, 129, 700, 4099].map(|len| (symbols, len))) {
            let data: Vec<u8> = (0..len).map(|i| (i * i / 5 % (1 + i / 40).min(symbols) * 47 + len) as u8).collect();
            let [fast, plain] = [simd, None].map(|backend| Packing::for_data_with(&data, backend));
            assert_eq!(fast, plain);
            let Some(packing) = plain else { continue };
            let packed = packing.pack_with(&data, None);
            assert_eq!(packing.pack_with(&data, simd), packed);
            assert!([simd, None].iter().all(|&backend| packing.unpack_with(&packed, len, backend) == data));
            // Damaged data may have codes that stand for no symbol.
            let [fast, plain] = [simd, None].map(|backend| packing.unpack_with(&data, len, backend));
            assert_eq!(fast, plain);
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
