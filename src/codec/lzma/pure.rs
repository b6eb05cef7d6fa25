//! xz through lzma-rust2, which links nothing and so can be built beside any other crate.

use std::io::{self, BufRead, Read, Write};

use lzma_rust2::{CheckType, EncodeMode, MfType, XzOptions, XzReader, XzWriter};

use super::settings::Settings;

pub(super) fn encode(data: &[u8], settings: Settings) -> io::Result<Vec<u8>> {
    let mut options = XzOptions::default();
    options.set_check_sum_type(CheckType::Crc32);
    let lzma = &mut options.lzma_options;
    lzma.dict_size = settings.dictionary;
    // No block has fields aligned to four bytes.
    lzma.pb = 0;
    lzma.mode = if settings.weighs_matches { EncodeMode::Normal } else { EncodeMode::Fast };
    lzma.mf = if settings.uses_tree { MfType::Bt4 } else { MfType::Hc4 };
    lzma.depth_limit = settings.depth.into();
    lzma.nice_len = settings.enough;
    let mut writer = XzWriter::new(Vec::new(), options)?;
    writer.write_all(data)?;
    writer.finish()
}

/// Reads one or more streams, each of which may need up to `memory_kib`.
pub(super) fn decoder(input: impl BufRead, memory_kib: u32) -> io::Result<impl Read> {
    Ok(XzReader::new_mem_limit(input, true, memory_kib))
}
