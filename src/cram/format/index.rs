//! The CRAI index: a gzipped table with a line for each contig of each slice (section 12).

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::slice::{Placement, UNPLACED};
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
pub struct Index {
    entries: Vec<Entry>,
    /// Entry numbers by contig and start, each with the furthest end up to it on its contig.
    by_start: Vec<(usize, i64)>,
}

impl Index {
    pub(crate) fn new(entries: Vec<Entry>) -> Self {
        let mut by_start: Vec<(usize, i64)> = (0..entries.len()).map(|number| (number, 0)).collect();
        by_start.sort_by_key(|&(number, _)| (entries[number].placement.contig, entries[number].placement.start));
        let mut furthest = (UNPLACED, 0);
        for (number, reach) in &mut by_start {
            let placement = entries[*number].placement;
            furthest = furthest.max((placement.contig, end_of(placement)));
            *reach = furthest.1;
        }
        Self { entries, by_start }
    }

    /// The usual name of the index of the CRAM file at `cram`: its name with `.crai` added.
    pub fn path_for(cram: impl AsRef<Path>) -> PathBuf {
        cram.as_ref().with_added_extension("crai")
    }

    /// Reads the index beside the CRAM file at `cram`, `x.cram.crai` or `x.crai`, if there is one.
    pub fn find(cram: impl AsRef<Path>) -> Result<Option<Self>> {
        let candidates = [Self::path_for(&cram), cram.as_ref().with_extension("crai")];
        let Some(path) = candidates.iter().find(|path| path.is_file()) else { return Ok(None) };
        let index = File::open(path).map_err(Error::from).and_then(Self::read);
        index.map(Some).map_err(|error| Error::in_file(error, path))
    }

    /// Reads an index.
    pub fn read(input: impl Read) -> Result<Self> {
        let mut text = BufReader::new(flate2::read::MultiGzDecoder::new(input));
        let (mut entries, mut line) = (Vec::new(), Vec::new());
        let damaged = |error| Error::invalid(format!("this is not a whole CRAI index ({error}); build it again"));
        while text.by_ref().take(LONGEST_LINE).read_until(b'\n', &mut line).map_err(damaged)? > 0 {
            let number = super::limits::check(entries.len() + 1, MAX_ENTRIES, "index lines")?;
            let entry = parse_entry(&line).ok_or_else(|| {
                Error::invalid(format!("line {number} of the index is not six numbers: {}", shown(&line)))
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
            writeln!(text, "{contig}\t{start}\t{span}\t{container}\t{landmark}\t{len}")?;
        }
        Ok(output.write_all(&codec::gzip::encode(&text, codec::Level::DEFAULT)?)?)
    }

    pub(crate) fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// The slices that may hold records of `contig` within `range`, counted from 0.
    pub(crate) fn slices(&self, contig: i32, range: Range<i64>) -> impl Iterator<Item = Address> {
        let placement = |number: usize| self.entries[number].placement;
        let unplaced = contig == UNPLACED;
        // Searching by reach, not by start, finds an early slice whose spliced reads span later ones.
        let first = self.by_start.partition_point(|&(number, reach)| {
            placement(number).contig < contig
                || (placement(number).contig == contig && !unplaced && reach <= range.start)
        });
        let entries = self.by_start[first..].iter().map(|&(number, _)| self.entries[number]);
        entries
            .take_while(move |e| e.placement.contig == contig && (unplaced || e.placement.range().start < range.end))
            .filter(move |entry| unplaced || end_of(entry.placement) > range.start)
            .map(|entry| entry.address)
    }
}

/// One past the span, since a last read that covers no base still counts as covering one.
fn end_of(placement: Placement) -> i64 {
    placement.range().end + 1
}

fn parse_entry(line: &[u8]) -> Option<Entry> {
    let mut fields = std::str::from_utf8(line).ok()?.split_ascii_whitespace().map(|field| field.parse::<i64>().ok());
    let mut next = || fields.next().flatten();
    let contig = next()?.try_into().ok()?;
    let mut clamped = || Some(next()?.clamp(0, i32::MAX.into()) as i32);
    let placement = Placement { contig, start: clamped()?, span: clamped()? };
    let address = Address {
        container: next()?.try_into().ok()?,
        landmark: next()?.try_into().ok()?,
        len: next()?.try_into().ok()?,
    };
    Some(Entry { placement, address })
}
