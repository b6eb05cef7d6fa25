//! LZMA in the xz container (block method 3). Without the `lzma` feature both directions give
//! [`Error::Unsupported`].
//!
//! ```
//! use cramkit::codec::{Level, lzma};
//!
//! # if cfg!(feature = "lzma") {
//! let stream = lzma::encode(b"ACGTACGTACGT", Level::DEFAULT)?;
//! assert_eq!(lzma::decode(&stream, 12)?, b"ACGTACGTACGT");
//! # }
//! # Ok::<(), cramkit::codec::Error>(())
//! ```

use super::{Error, Level};

/// Compresses `data` with xz's preset of that level, and a dictionary no larger than the data.
pub fn encode(data: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    backend::encode(data, level, false)
}

/// As [`encode`], with a shallow search: a few percent larger, in a fraction of the time.
pub(super) fn encode_hastily(data: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    backend::encode(data, level, true)
}

/// Decompresses an xz stream that holds at most `max_len` bytes.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    backend::decode(src, max_len)
}

#[cfg(feature = "lzma")]
mod backend {
    use std::io::Read;

    use xz2::bufread::{XzDecoder, XzEncoder};
    use xz2::stream::{CONCATENATED, Check, Filters, LzmaOptions, MatchFinder, Mode, Stream};

    use super::{Error, Level};
    use crate::codec::read_bounded;
    use crate::codec::varint::stored_len;

    const MIN_DICTIONARY: u32 = 4096;

    /// The presets' dictionaries in MiB, by level. The encoder needs about 11 times as much.
    const DICTIONARY_MIB: [u32; 9] = [1, 2, 4, 4, 8, 8, 16, 32, 64];

    /// Other writers declare their preset's dictionary however small the data; preset 9 needs 65 MiB.
    const DECODER_MEMORY: u64 = 80 << 20;

    pub(super) fn encode(data: &[u8], level: Level, is_hasty: bool) -> Result<Vec<u8>, Error> {
        const FAILED: Error = Error::Unsupported("lzma could not compress the data");
        let largest = DICTIONARY_MIB[usize::from(level.get() - 1)] << 20;
        let mut options = LzmaOptions::new_preset(level.get().into()).map_err(|_| FAILED)?;
        // No block has fields aligned to four bytes, and reads repeat in long matches.
        options.position_bits(0);
        if level.get() >= 7 {
            options.nice_len(273);
        }
        if level.get() < 9 && is_mostly_long_copies(data) {
            options.mode(Mode::Fast).match_finder(MatchFinder::HashChain4).depth(4);
        } else if is_hasty {
            options.match_finder(MatchFinder::HashChain4).depth(8).nice_len(32);
        }
        options.dict_size(stored_len(data)?.clamp(MIN_DICTIONARY, largest));
        let stream = Stream::new_stream_encoder(Filters::new().lzma2(&options), Check::Crc32).map_err(|_| FAILED)?;
        let mut out = Vec::new();
        XzEncoder::new_stream(data, stream).read_to_end(&mut out).map_err(|_| FAILED)?;
        Ok(out)
    }

    /// A block of long copies, such as duplicated long reads, is the slowest case for the thorough search, which has
    /// little to add to it.
    fn is_mostly_long_copies(data: &[u8]) -> bool {
        const REACH: usize = 8 << 20;
        const COPY: usize = 1 << 10;
        const PROBES: usize = 16;
        let is_new =
            |&at: &usize| memchr::memmem::find(&data[at.saturating_sub(REACH)..at], &data[at..at + COPY]).is_none();
        let places = (1..=PROBES).map(|probe| data.len() / (PROBES + 1) * probe);
        data.len() > 4 * PROBES * COPY && places.filter(is_new).nth(PROBES / 4).is_none()
    }

    pub(super) fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
        let stream = Stream::new_stream_decoder(DECODER_MEMORY, CONCATENATED)
            .map_err(|_| Error::Unsupported("the lzma decoder could not start"))?;
        read_bounded(XzDecoder::new_stream(src, stream), max_len, "not valid xz, or its dictionary is over 64 MiB")
    }
}

#[cfg(not(feature = "lzma"))]
mod backend {
    use super::{Error, Level};

    const ABSENT: Error = Error::Unsupported("this build of cramkit has no lzma: turn on its `lzma` feature");

    pub(super) fn encode(_: &[u8], _: Level, _: bool) -> Result<Vec<u8>, Error> {
        Err(ABSENT)
    }

    pub(super) fn decode(_: &[u8], _: usize) -> Result<Vec<u8>, Error> {
        Err(ABSENT)
    }
}
