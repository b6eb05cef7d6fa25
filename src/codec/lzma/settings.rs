//! How the LZMA encoder searches a block, whichever library runs it.

use crate::codec::varint::stored_len;
use crate::codec::{Error, Level};

const MIN_DICTIONARY: u32 = 4096;

/// The presets' dictionaries in MiB, by level. The encoder needs about 11 times as much.
const DICTIONARY_MIB: [u32; 9] = [1, 2, 4, 4, 8, 8, 16, 32, 64];

#[derive(Debug, Clone, Copy)]
pub(super) struct Settings {
    pub dictionary: u32,
    /// Whether the cheapest series of matches is worked out, and not just the longest match taken.
    pub weighs_matches: bool,
    /// Whether earlier strings are kept in a tree, which finds more than a chain and is slower to keep.
    pub uses_tree: bool,
    /// The most earlier strings compared at each place.
    pub depth: u16,
    /// A match this long ends the search.
    pub enough: u32,
}

impl Settings {
    pub fn new(data: &[u8], level: Level, is_hasty: bool) -> Result<Self, Error> {
        let largest = DICTIONARY_MIB[usize::from(level.get() - 1)] << 20;
        let dictionary = stored_len(data)?.clamp(MIN_DICTIONARY, largest);
        // Reads repeat in long matches.
        let (weighs_matches, uses_tree, depth, enough) = match level.get() {
            ..9 if is_mostly_long_copies(data) => (false, false, 4, 273),
            level @ ..=3 => (false, false, 16 * u16::from(level), 273),
            // A chain of four bytes is too crowded on bases and on digits.
            _ if is_hasty => (true, true, 16, 48),
            level @ 4..=6 => (true, true, 8 * u16::from(level), 1 << level),
            _ => (true, true, 152, 273),
        };
        Ok(Self { dictionary, weighs_matches, uses_tree, depth, enough })
    }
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
