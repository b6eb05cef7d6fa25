//! LZMA in the xz container (block method 3). Without the `lzma` feature both directions give
//! [`Error::Unsupported`]. The `xz2` feature puts liblzma in place of the pure Rust coder.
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

#[cfg(any(feature = "xz2", all(test, feature = "lzma")))]
mod liblzma;
#[cfg(all(feature = "lzma", any(test, not(feature = "xz2"))))]
mod pure;
#[cfg(feature = "lzma")]
mod settings;

#[cfg(feature = "xz2")]
use self::liblzma as backend;
#[cfg(all(feature = "lzma", not(feature = "xz2")))]
use self::pure as backend;
use super::{Error, Level};

#[cfg(not(feature = "lzma"))]
const ABSENT: Error = Error::Unsupported("this build of cramkit has no lzma: turn on its `lzma` feature");

/// Compresses `data` about as xz's preset of that level does, with a dictionary no larger than the data.
pub fn encode(data: &[u8], level: Level) -> Result<Vec<u8>, Error> {
    encode_with(data, level, false)
}

/// As [`encode`]. A hasty search is a few percent larger, in a fraction of the time.
#[cfg(feature = "lzma")]
pub(super) fn encode_with(data: &[u8], level: Level, is_hasty: bool) -> Result<Vec<u8>, Error> {
    let settings = settings::Settings::new(data, level, is_hasty)?;
    backend::encode(data, settings).map_err(|_| Error::Unsupported("lzma could not compress the data"))
}

#[cfg(not(feature = "lzma"))]
pub(super) fn encode_with(_: &[u8], _: Level, _: bool) -> Result<Vec<u8>, Error> {
    Err(ABSENT)
}

/// Decompresses an xz stream that holds at most `max_len` bytes.
pub fn decode(src: &[u8], max_len: usize) -> Result<Vec<u8>, Error> {
    #[cfg(feature = "lzma")]
    {
        /// Other writers declare their preset's dictionary however small the data; preset 9 needs 65 MiB.
        const MEMORY_KIB: u32 = 80 << 10;
        let decoder =
            backend::decoder(src, MEMORY_KIB).map_err(|_| Error::Unsupported("the lzma decoder could not start"))?;
        super::read_bounded(decoder, max_len, "not valid xz, or its dictionary is over 64 MiB")
    }
    #[cfg(not(feature = "lzma"))]
    {
        let _ = (src, max_len);
        Err(ABSENT)
    }
}

/// The contents of an xz file, whose dictionary may have any size.
#[cfg(feature = "lzma")]
pub(crate) fn reader(input: impl std::io::Read) -> std::io::Result<impl std::io::Read> {
    backend::decoder(std::io::BufReader::new(input), u32::MAX)
}

#[cfg(all(test, feature = "lzma"))]
mod tests {
    use std::io::Read;

    use super::settings::Settings;
    use super::*;

    #[test]
    fn each_backend_reads_what_the_other_writes() {
        let data: Vec<u8> = (0..40_000u32).map(|i| (i * i / 1000 % 61) as u8).collect();
        for (level, is_hasty) in [(1, false), (4, false), (7, true), (9, false)] {
            let settings = Settings::new(&data, Level(level), is_hasty).unwrap();
            let both = [pure::encode(&data, settings).unwrap(), liblzma::encode(&data, settings).unwrap()].concat();
            let (mut by_pure, mut by_liblzma) = (Vec::new(), Vec::new());
            pure::decoder(&both[..], 4096).unwrap().read_to_end(&mut by_pure).unwrap();
            liblzma::decoder(&both[..], 4096).unwrap().read_to_end(&mut by_liblzma).unwrap();
            assert!(both.len() < data.len() && by_pure == data.repeat(2) && by_liblzma == by_pure);
        }
    }

    #[test]
    fn a_dictionary_over_the_limit_is_refused() {
        let settings = Settings { dictionary: 1 << 20, ..Settings::new(b"A", Level(1), false).unwrap() };
        let stream = pure::encode(b"A", settings).unwrap();
        assert!(pure::decoder(&stream[..], 512).unwrap().read_to_end(&mut Vec::new()).is_err());
        assert!(liblzma::decoder(&stream[..], 512).unwrap().read_to_end(&mut Vec::new()).is_err());
    }
}
