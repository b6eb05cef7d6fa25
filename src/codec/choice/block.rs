//! A block to be compressed: how each codec is run on it, and how it is sampled.

use std::borrow::Cow;

use super::{Codec, Effort, Shape, probe};
use crate::codec::fqzcomp::{self, Record};
use crate::codec::{Error, Level, bzip2, gzip, lzma, range, rans_nx16, rans4x8, stripe, tokeniser};
use crate::simd::Avx2;

/// Under this many bytes for each sub-stream, their tables cost more than striping can save.
const MIN_LANE_LEN: usize = 16;

/// Enough to show repeats at half of the distance that deflate reaches.
const GZIP_SAMPLE_LEN: usize = 1 << 15;

/// Longer strings in a tag are mostly values for each base.
const MAX_FIELDED_LEN: usize = 72;

/// Data that is neither empty nor as long as 2 GiB.
#[derive(Clone, Copy)]
pub(super) struct Block<'a> {
    pub(super) data: &'a [u8],
    pub(super) shape: Shape<'a>,
    pub(super) effort: Effort,
    /// If so, the tokeniser over rANS stands for both, and takes the range coder where that gains much.
    pub(super) has_both_tokenisers: bool,
}

/// A codec's work on a block, taken as far as is needed to know the size.
pub(super) enum Draft<'a> {
    Rans4x8(rans4x8::Model),
    RansNx16(rans_nx16::Plan<'a>),
    /// rANS Nx16 in sub-streams, with its size.
    Striped(Vec<rans_nx16::Plan<'static>>, usize),
    Fqzcomp(fqzcomp::Plan<'a>),
    Coded(Vec<u8>),
}

impl Draft<'_> {
    /// Exact for coded data, close for rANS, and rough for fqzcomp.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Rans4x8(model) => model.size,
            Self::RansNx16(plan) => plan.size(),
            Self::Striped(_, size) => *size,
            Self::Fqzcomp(plan) => plan.estimated_len(),
            Self::Coded(stream) => stream.len(),
        }
    }

    pub(super) fn finish(self, data: &[u8]) -> Option<Vec<u8>> {
        match self {
            Self::Rans4x8(model) => model.encode(data).ok(),
            Self::RansNx16(plan) => Some(plan.encode(false, Avx2::detect())),
            Self::Striped(lanes, _) => rans_nx16::encode_lanes(data, &lanes).ok(),
            Self::Fqzcomp(plan) => Some(plan.encode()),
            Self::Coded(stream) => Some(stream),
        }
    }
}

impl<'a> Block<'a> {
    /// The stream, unless the codec cannot take the data or is not in this build.
    pub(super) fn encode(self, codec: Codec) -> Option<Vec<u8>> {
        self.draft(codec)?.finish(self.data)
    }

    pub(super) fn draft(self, codec: Codec) -> Option<Draft<'a>> {
        let (data, level) = (self.data, self.effort.level);
        let stream = match codec {
            Codec::Rans4x8(None) => return Some(Draft::Rans4x8(rans4x8::Model::best(data))),
            Codec::RansNx16(None) => return Some(self.draft_rans_nx16()),
            Codec::Fqzcomp => return self.draft_fqzcomp(),
            Codec::Range(None) => match self.stripe_width() {
                Some(width) => range::encode_best_or_striped(data, width, level),
                None => range::encode_best(data, level),
            },
            Codec::Raw => Ok(data.to_vec()),
            Codec::Gzip => self.effort.gzip_level.map_or_else(|| self.best_gzip(), |level| gzip::encode(data, level)),
            // A smaller sort is hardly quicker.
            Codec::Bzip2 => bzip2::encode(data, Level(9)),
            Codec::Lzma => lzma::encode_with(data, level, self.effort.search_level() < level),
            Codec::Rans4x8(Some(order)) => rans4x8::encode(data, order),
            Codec::RansNx16(Some(flags)) if flags.contains(rans_nx16::Flags::STRIPE) => {
                rans_nx16::encode_striped(data, self.word_width().unwrap_or(4))
            }
            // Other readers need the length in the stream.
            Codec::RansNx16(Some(flags)) => rans_nx16::encode(data, flags - rans_nx16::Flags::NO_SIZE),
            Codec::Range(Some(flags)) => range::encode(data, flags - range::Flags::NO_SIZE),
            Codec::Tokeniser(_) if self.has_both_tokenisers => {
                tokeniser::encode_with_either(&self.without_stops(), level)
            }
            Codec::Tokeniser(entropy) => tokeniser::encode(&self.without_stops(), entropy, level),
        };
        stream.ok().map(Draft::Coded)
    }

    fn without_stops(self) -> Cow<'a, [u8]> {
        if !matches!(self.shape, Shape::Strings { .. }) {
            return self.data.into();
        }
        let (mut kept, mut len) = (vec![0; self.data.len()], 0);
        for &byte in self.data {
            kept[len] = byte;
            len += usize::from(byte != b'\t');
        }
        kept.truncate(len);
        kept.into()
    }

    /// The bytes that `codec` needs outside the block.
    pub(super) fn cost_elsewhere(self, codec: Codec) -> usize {
        match (codec, self.shape) {
            (Codec::Tokeniser(_), Shape::Strings { lengths_cost }) => lengths_cost,
            _ => 0,
        }
    }

    /// gzip with a search for matches, or with runs alone if that is smaller.
    fn best_gzip(self) -> Result<Vec<u8>, Error> {
        let sample = self.middle(GZIP_SAMPLE_LEN);
        let (runs, searched) = (gzip::encode_runs(sample)?, gzip::encode(sample, self.effort.level)?);
        if sample.len() == self.data.len() {
            return Ok(std::cmp::min_by_key(runs, searched, Vec::len));
        }
        // Runs are several times quicker, which the lowest level is for. Otherwise the search gets a near tie, as it
        // starts a sample with nothing to refer to.
        let margin = searched.len() / 128;
        let is_quickest = self.effort.level.get() == 1;
        if runs.len() <= if is_quickest { searched.len() + 4 * margin } else { searched.len() - margin } {
            return gzip::encode_runs(self.data);
        }
        let has_short_matches = searched.len() * 3 > sample.len() && self.data.len() > 8 * sample.len();
        if is_quickest && has_short_matches && gzip::encode_short_matches(sample)?.len() <= searched.len() + 2 * margin
        {
            return gzip::encode_short_matches(self.data);
        }
        gzip::encode(self.data, self.effort.level)
    }

    fn draft_fqzcomp(self) -> Option<Draft<'a>> {
        // A long search for its contexts pays only where there is much to code.
        let is_slight = self.effort.level.get() < 8 && (self.effort.is_minor || !self.has_records());
        let level = if is_slight { self.effort.level.min(Level(3)) } else { self.effort.level };
        let records: Cow<[Record]> = match self.shape {
            Shape::Qualities(records) | Shape::Runs(records) => records.into(),
            Shape::Names => self
                .data
                .split_inclusive(|&byte| byte == 0)
                .map(|name| Record::new(name.len() as u32, false, false))
                .collect(),
            _ => return fqzcomp::Plan::for_stream(self.data, level).ok().map(Draft::Fqzcomp),
        };
        let plan = fqzcomp::Plan::new(self.data, &records, level).ok()?;
        let stacked = (!is_slight).then(|| fqzcomp::encode_stacked(self.data, &records)).flatten();
        Some(stacked.filter(|stream| stream.len() < plan.estimated_len()).map_or(Draft::Fqzcomp(plan), Draft::Coded))
    }

    fn draft_rans_nx16(self) -> Draft<'a> {
        let whole = rans_nx16::Plan::best(self.data, self.effort.level);
        let Some(width) = self.stripe_width() else { return Draft::RansNx16(whole) };
        let lanes = stripe::split(self.data, width);
        let plans: Vec<_> = lanes.iter().map(|lane| rans_nx16::Plan::best(lane, self.effort.level)).collect();
        // Each sub-stream's length takes the place of the one that its plan has counted.
        let header_len = 5;
        let size = header_len + plans.iter().map(rans_nx16::Plan::size).sum::<usize>();
        if size >= whole.size() {
            return Draft::RansNx16(whole);
        }
        Draft::Striped(plans.into_iter().map(rans_nx16::Plan::into_owned).collect(), size)
    }

    fn word_width(self) -> Option<u8> {
        match self.shape {
            Shape::Words(width @ 2..) => width.try_into().ok(),
            _ => None,
        }
    }

    /// The number of sub-streams worth trying. ITF8 integers of like size have a width too.
    fn stripe_width(self) -> Option<u8> {
        let width = match self.shape {
            Shape::Words(_) => self.word_width(),
            Shape::Bytes | Shape::Strings { .. } => probe::period(self.middle(2048)),
            // Short strings of one length, such as barcodes, make a column of each place.
            Shape::Names | Shape::Runs(_) => probe::string_width(self.data),
            Shape::Qualities(_) => None,
        };
        width.filter(|&width| self.data.len() >= MIN_LANE_LEN * usize::from(width))
    }

    pub(super) fn has_records(self) -> bool {
        matches!(self.shape, Shape::Qualities(_) | Shape::Runs(_))
    }

    /// Whether the data is text in strings that end in NUL, as the tokeniser wants.
    pub(super) fn is_text(self) -> bool {
        let has_strings = match self.shape {
            Shape::Strings { .. } => true,
            Shape::Names | Shape::Runs(_) => self.data.last() == Some(&0),
            _ => false,
        };
        has_strings && self.is_printable()
    }

    /// Whether the data seems to be text and the bytes that end its strings.
    pub(super) fn is_printable(self) -> bool {
        self.middle(256).iter().all(|&byte| matches!(byte, 0 | b'\t' | b' '..))
    }

    /// Whether the data seems to be text, and more than bases.
    pub(super) fn is_varied_text(self) -> bool {
        self.is_printable()
            && !matches!(self.shape, Shape::Qualities(_))
            && self.middle(256).iter().any(|byte| !b"ACGTN\0".contains(byte))
    }

    /// Whether the text is short strings with numbers in them, which the tokeniser gains on even if none repeats.
    pub(super) fn has_fields(self) -> bool {
        let text = self.middle(1024);
        self.has_short_strings() && text.iter().filter(|byte| byte.is_ascii_digit()).count() * 16 >= text.len()
    }

    pub(super) fn has_short_strings(self) -> bool {
        let text = self.middle(1024);
        matches!(self.shape, Shape::Names) || memchr::memchr_iter(0, text).count() * MAX_FIELDED_LEN >= text.len()
    }

    /// Up to `len` bytes from the middle, starting on a whole word.
    pub(super) fn middle(self, len: usize) -> &'a [u8] {
        let start = self.data.len().saturating_sub(len) / 2 / 8 * 8;
        &self.data[start..self.data.len().min(start + len)]
    }

    /// A block of about `len` bytes from the middle, in whole strings if this one has them. It has no records.
    pub(super) fn sample(self, len: usize) -> Self {
        let mut data = self.middle(len);
        if self.is_text()
            && let (Some(first), Some(last)) = (memchr::memchr(0, data), memchr::memrchr(0, data))
            && last - first > len / 2
        {
            data = &data[first + 1..=last];
        }
        let shape = match self.shape {
            Shape::Qualities(_) | Shape::Runs(_) => Shape::Names,
            other => other,
        };
        Self { data, shape, ..self }
    }
}
