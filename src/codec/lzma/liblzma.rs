//! xz through liblzma, by way of xz2. Only one crate in a build may link that library.

use std::io::{self, BufRead, Read};

use xz2::bufread::{XzDecoder, XzEncoder};
use xz2::stream::{CONCATENATED, Check, Filters, LzmaOptions, MatchFinder, Mode, Stream};

use super::settings::Settings;

pub(super) fn encode(data: &[u8], settings: Settings) -> io::Result<Vec<u8>> {
    let mut options = LzmaOptions::new_preset(6)?;
    options
        .dict_size(settings.dictionary)
        .position_bits(0)
        .mode(if settings.weighs_matches { Mode::Normal } else { Mode::Fast })
        .match_finder(if settings.uses_tree { MatchFinder::BinaryTree4 } else { MatchFinder::HashChain4 })
        .depth(settings.depth.into())
        .nice_len(settings.enough);
    let stream = Stream::new_stream_encoder(Filters::new().lzma2(&options), Check::Crc32)?;
    let mut out = Vec::new();
    XzEncoder::new_stream(data, stream).read_to_end(&mut out)?;
    Ok(out)
}

/// Reads one or more streams, each of which may need up to `memory_kib`.
pub(super) fn decoder(input: impl BufRead, memory_kib: u32) -> io::Result<impl Read> {
    Ok(XzDecoder::new_stream(input, Stream::new_stream_decoder(u64::from(memory_kib) << 10, CONCATENATED)?))
}
