//! Raw deflate streams, for gzip and BGZF: libdeflate if it is in the build, else flate2.
//!
//! Each thread keeps its compressors and its decompressor, as setting one up costs more than a small block does.

mod huffman;
pub(super) mod runs;
pub(super) mod short_matches;

use super::{Error, Level};

const DAMAGED: Error = Error::Corrupt("not a valid deflate stream");

/// Inflates `src`, which must hold exactly as many bytes as `out`.
pub(crate) fn inflate_exact(src: &[u8], out: &mut [u8]) -> Result<(), Error> {
    if backend::inflate(src, out)? == out.len() {
        Ok(())
    } else {
        Err(Error::Corrupt("a deflate stream is shorter than declared"))
    }
}

/// Appends `data`, deflated, to `out`.
pub(crate) fn deflate_into(data: &[u8], level: Level, out: &mut Vec<u8>) {
    backend::deflate(data, level, out);
}

/// Whether both flate2 and the build's own inflater give `data` back from what `deflate` makes of it.
#[cfg(test)]
fn inflates_again(deflate: fn(&[u8], &mut Vec<u8>), data: &[u8]) -> bool {
    let (mut stream, mut by_flate2, mut by_own) = (Vec::new(), Vec::new(), vec![0; data.len()]);
    deflate(data, &mut stream);
    std::io::copy(&mut flate2::read::DeflateDecoder::new(&stream[..]), &mut by_flate2).unwrap();
    inflate_exact(&stream, &mut by_own).is_ok() && by_own == data && by_flate2 == data
}

#[cfg(feature = "libdeflate")]
mod backend {
    use std::cell::RefCell;

    use libdeflater::{CompressionLvl, Compressor, DecompressionError, Decompressor};

    use super::{DAMAGED, Error, Level};

    /// libdeflate's levels run to 12, and those from 10 search for the best parse.
    const LIBDEFLATE_LEVELS: [i32; 9] = [1, 2, 3, 4, 5, 6, 7, 9, 12];

    thread_local! {
        static COMPRESSORS: RefCell<[Option<Compressor>; 9]> = const { RefCell::new([const { None }; 9]) };
        static DECOMPRESSOR: RefCell<Decompressor> = RefCell::new(Decompressor::new());
    }

    pub(super) fn inflate(src: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        DECOMPRESSOR.with_borrow_mut(|inflater| inflater.deflate_decompress(src, out)).map_err(|error| match error {
            DecompressionError::BadData => DAMAGED,
            DecompressionError::InsufficientSpace => Error::TooLong { max_len: out.len() },
        })
    }

    pub(super) fn deflate(data: &[u8], level: Level, out: &mut Vec<u8>) {
        let index = usize::from(level.get() - 1);
        COMPRESSORS.with_borrow_mut(|compressors| {
            let compressor = compressors[index].get_or_insert_with(|| {
                Compressor::new(CompressionLvl::new(LIBDEFLATE_LEVELS[index]).expect("the levels listed are valid"))
            });
            let start = out.len();
            out.resize(start + compressor.deflate_compress_bound(data.len()), 0);
            let len = compressor.deflate_compress(data, &mut out[start..]).expect("the bound leaves enough room");
            out.truncate(start + len);
        });
    }
}

#[cfg(not(feature = "libdeflate"))]
mod backend {
    use std::cell::RefCell;

    use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

    use super::{DAMAGED, Error, Level};

    thread_local! {
        static COMPRESSORS: RefCell<[Option<Compress>; 9]> = const { RefCell::new([const { None }; 9]) };
        static DECOMPRESSOR: RefCell<Decompress> = RefCell::new(Decompress::new(false));
    }

    pub(super) fn inflate(src: &[u8], out: &mut [u8]) -> Result<usize, Error> {
        DECOMPRESSOR.with_borrow_mut(|inflater| {
            inflater.reset(false);
            match inflater.decompress(src, out, FlushDecompress::Finish).map_err(|_| DAMAGED)? {
                Status::StreamEnd => Ok(inflater.total_out() as usize),
                _ if inflater.total_in() as usize == src.len() => Err(Error::Truncated),
                _ => Err(Error::TooLong { max_len: out.len() }),
            }
        })
    }

    pub(super) fn deflate(data: &[u8], level: Level, out: &mut Vec<u8>) {
        COMPRESSORS.with_borrow_mut(|compressors| {
            // zlib-rs's level 1 has only the fixed Huffman code, which is far larger on sequencing data.
            let compressor = compressors[usize::from(level.get() - 1)]
                .get_or_insert_with(|| Compress::new(Compression::new(level.get().max(2).into()), false));
            compressor.reset();
            loop {
                let rest = &data[compressor.total_in() as usize..];
                out.reserve(rest.len() + rest.len() / 8 + 1024);
                let status = compressor.compress_vec(rest, out, FlushCompress::Finish);
                if status.expect("a fresh compressor takes any input") == Status::StreamEnd {
                    break;
                }
            }
        });
    }
}
