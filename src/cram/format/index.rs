//! The CRAI index: a gzipped table with a line for each contig of each slice (section 12).

use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;

use super::slice::{MANY_CONTIGS, Placement, UNPLACED};
use crate::codec;
use crate::error::{Error, Result, shown};

/// Ten million slices hold a hundred billion reads.
const MAX_ENTRIES: usize = 10_000_000;
const LONGEST_LINE: u64 = 256;

/// Where a slice is in its file.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Address {
    pub container: u64,
    /// From the end of the container's header.
    pub landmark: u32,
    pub len: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Entry {
    pub placement: Placement,
    pub address: Address,
}

/// A CRAI index, which says where in a sorted CRAM file each stretch of the reference is.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Crai {
    entries: Vec<Entry>,
    /// By contig and start.
    extents: Vec<Extent>,
}

/// Where the records of an entry may lie.
#[derive(Debug, Clone, PartialEq, Eq)]
struct Extent {
    contig: i32,
    range: Range<i64>,
    /// The furthest end of this entry and those before it on its contig.
    furthest: i64,
    number: usize,
}

impl Crai {
    pub(crate) fn new(entries: Vec<Entry>) -> Self {
        let extent = |(number, entry): (usize, &Entry)| Extent {
            contig: entry.placement.contig,
            range: entry.placement.reach(),
            furthest: 0,
            number,
        };
        let mut extents: Vec<Extent> = entries.iter().enumerate().map(extent).collect();
        extents.sort_by_key(|extent| (extent.contig, entries[extent.number].address));
        // The file is sorted, so a slice cannot start after a later one, whatever its line says.
        let mut earliest = (i32::MAX, 0);
        for extent in extents.iter_mut().rev() {
            earliest = earliest.min((extent.contig, extent.range.start));
            extent.range.start = earliest.1;
        }
        let mut furthest = (i32::MIN, 0);
        for extent in &mut extents {
            furthest = furthest.max((extent.contig, extent.range.end));
            extent.furthest = furthest.1;
        }
        Self { entries, extents }
    }

    /// Reads an index.
    pub fn read(input: impl Read) -> Result<Self> {
        let mut text = BufReader::new(flate2::read::MultiGzDecoder::new(input));
        let (mut entries, mut line) = (Vec::new(), Vec::new());
        let damaged = |error| Error::invalid(format!("this is not a whole CRAI index ({error}); build it again"));
        while text.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(damaged)? > 0 {
            let number = super::limits::check(entries.len() + 1, MAX_ENTRIES, "index lines")?;
            let entry = parse_entry(&line).ok_or_else(|| {
                Error::invalid(format!(
                    "line {number} of the index is not a contig, a start, a span and three offsets: {}",
                    shown(&line)
                ))
            })?;
            entries.push(entry);
            line.clear();
        }
        Ok(Self::new(entries))
    }

    /// Writes the index.
    pub fn write(&self, mut output: impl Write) -> Result<()> {
        let mut text = Vec::new();
        for Entry { placement: Placement { contig, start, span }, address } in &self.entries {
            let Address { container, landmark, len } = address;
            // With a span of 0, htslib 1.23 answers `*` from the last slice alone.
            let span = if *contig == UNPLACED { 1 } else { *span };
            writeln!(text, "{contig}\t{start}\t{span}\t{container}\t{landmark}\t{len}")?;
        }
        Ok(output.write_all(&codec::gzip::encode(&text, codec::Level::DEFAULT)?)?)
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The slices that may hold records of `contig` within `range`, counted from 0.
    pub(crate) fn slices(&self, contig: i32, range: Range<i64>) -> impl Iterator<Item = Address> {
        let placed = self.extents[self.within(contig, &range)].iter();
        // Old indexers gave a slice on many contigs one line, which does not say which they are.
        let anywhere = self.extents.iter().take_while(|extent| extent.contig == MANY_CONTIGS);
        let found = placed.filter(move |extent| extent.range.end > range.start).chain(anywhere);
        found.map(|extent| self.entries[extent.number].address)
    }

    /// The slices next to those, if the index has a gap there. A line with too short a span, too late a start or
    /// another contig would leave such a gap, so their containers' headers have the last word.
    pub(crate) fn slices_beside(&self, contig: i32, range: Range<i64>) -> impl Iterator<Item = Address> {
        let Range { start, end } = self.within(contig, &range);
        let joins_next = |at: usize| match self.extents.get(at..at + 2) {
            Some([one, next]) => one.contig == next.contig && next.range.start <= one.range.end,
            _ => false,
        };
        let passed = (start..end).rfind(|&at| self.extents[at].range.end <= range.start);
        let before = passed.or(start.checked_sub(1)).filter(|&before| !joins_next(before));
        let after = Some(end).filter(|&end| !end.checked_sub(1).is_some_and(joins_next));
        let beside = before.into_iter().chain(after).filter_map(|at| self.extents.get(at));
        beside.filter(move |_| contig >= 0).map(|extent| self.entries[extent.number].address)
    }

    fn within(&self, contig: i32, range: &Range<i64>) -> Range<usize> {
        // Searching by the furthest end finds an early slice whose spliced reads span later ones.
        let first = self.extents.partition_point(|extent| (extent.contig, extent.furthest) <= (contig, range.start));
        let rest = &self.extents[first..];
        first..first + rest.partition_point(|extent| (extent.contig, extent.range.start) < (contig, range.end))
    }
}

fn parse_entry(line: &[u8]) -> Option<Entry> {
    let mut fields = std::str::from_utf8(line).ok()?.split_ascii_whitespace().map(|field| field.parse::<i64>().ok());
    let mut next = || fields.next().flatten();
    let contig = next()?.try_into().ok().filter(|&contig| contig >= MANY_CONTIGS)?;
    let [start, span] = [next()?, next()?].map(|number| i32::try_from(number).unwrap_or(-1));
    let placement = if contig < 0 { Placement::covering(contig, 0, 0) } else { Placement { contig, start, span } };
    let address = Address {
        container: next()?.try_into().ok()?,
        landmark: next()?.try_into().ok()?,
        len: next()?.try_into().ok()?,
    };
    Some(Entry { placement, address })
}
