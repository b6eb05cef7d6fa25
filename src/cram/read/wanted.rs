//! Which of a slice's records a query may want, and so how much of its names and qualities must be decoded.

use super::decoders::{Decoders, Streams};
use crate::cram::format::block::Start;
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::encoding::{Encoding, Source};
use crate::cram::format::series::Series;
use crate::cram::format::slice::SliceHeader;
use crate::error::Damage;
use crate::record::region::RegionSet;

#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub regions: &'a RegionSet,
    /// The records after this many start past the regions.
    pub records: usize,
    /// Their names, and their qualities, are not decoded.
    pub lacks_later_names: bool,
    pub lacks_later_qualities: bool,
}

/// The blocks that hold one series alone, which can be read with no regard to the others.
pub(super) struct LoneBlocks {
    positions: Option<i32>,
    read_lengths: Option<i32>,
    names: Option<i32>,
    qualities: Option<i32>,
}

impl LoneBlocks {
    pub fn of(compression: &CompressionHeader) -> Self {
        let encodings = compression.series.iter().chain(compression.tags.iter().map(|(_, encoding)| encoding));
        let sources: Vec<Source> = encodings.flat_map(Encoding::sources).collect();
        let is_alone = |block: &i32| sources.iter().filter(|&&source| source == Source::External(*block)).count() == 1;
        let lone = |series| match *compression.encoding(series) {
            Encoding::External(block) if series != Series::Names => Some(block).filter(is_alone),
            Encoding::ByteArrayStop { stop: 0, block } if series == Series::Names => Some(block).filter(is_alone),
            _ => None,
        };
        let has_lengths =
            lone(Series::ReadLengths).is_some() || compression.encoding(Series::ReadLengths).as_constant().is_some();
        Self {
            positions: lone(Series::Positions),
            read_lengths: lone(Series::ReadLengths),
            names: lone(Series::Names).filter(|_| compression.has_names),
            qualities: lone(Series::Qualities).filter(|_| has_lengths),
        }
    }

    /// Whether [`Self::survey`] needs this block.
    pub fn is_surveyed(&self, block: i32) -> bool {
        [self.positions, self.read_lengths].contains(&Some(block))
    }

    /// What is wanted, and for some blocks how much of their start that takes.
    pub fn survey<'a>(
        &self,
        regions: &'a RegionSet,
        slice: &SliceHeader,
        compression: &CompressionHeader,
        decoders: &Decoders,
        mut streams: Streams,
    ) -> Result<(Wanted<'a>, Vec<(i32, Start)>), Damage> {
        let mut wanted =
            Wanted { regions, records: slice.records, lacks_later_names: false, lacks_later_qualities: false };
        if self.positions.is_none() {
            return Ok((wanted, Vec::new()));
        }
        // One past the last position that is wanted, counted from 0, is that position counted from 1.
        let (last, mut position) =
            (regions.end_within(slice.placement.contig, slice.placement.reach()), slice.placement.start);
        wanted.records = 0;
        for number in 1..=slice.records {
            let step = decoders.values(Series::Positions).integer(&mut streams)?;
            position = if compression.position_deltas { position.wrapping_add(step) } else { step };
            wanted.records = if i64::from(position) <= last { number } else { wanted.records };
        }
        let mut starts = Vec::from_iter(self.names.map(|block| (block, Start::Strings(wanted.records))));
        if let Some(block) = self.qualities {
            let lengths = (0..wanted.records)
                .map(|_| decoders.values(Series::ReadLengths).size(&mut streams).map(|len| len as u64));
            starts.push((block, Start::Bytes(lengths.sum::<Result<u64, _>>()?)));
        }
        (wanted.lacks_later_names, wanted.lacks_later_qualities) = (self.names.is_some(), self.qualities.is_some());
        Ok((wanted, starts))
    }
}
