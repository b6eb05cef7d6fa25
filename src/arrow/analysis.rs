//! Pileup counts, depth and base modifications as record batches.

use std::fmt;
use std::io::Read;
use std::sync::Arc;

use arrow_array::builder::{Int64Builder, LargeStringBuilder, UInt8Builder, UInt16Builder};
use arrow_array::{ArrayRef, RecordBatch, UInt32Array};
use arrow_schema::SchemaRef;

use crate::cram::read::selection::Fields;
use crate::error::{Error, Result};
use crate::pileup::sweep::Sweep;
use crate::pileup::{Counts, PileupBuilder};
use crate::record::header::Header;
use crate::record::region::RegionSet;
use crate::record::view::{Flags, Record};
use crate::stream::reader::Reader;

const ROWS: usize = 1 << 16;

/// A table that is worked out from a reader's remaining records, a record batch at a time. Positions count from 0.
///
/// ```
/// use cramkit::{Pileup, Reader, arrow::Analysis};
///
/// let sam = "@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n";
/// let mut depth = Analysis::depth(Reader::builder().build(sam.as_bytes())?, Pileup::builder())?;
/// assert_eq!(depth.read_batch()?.unwrap().num_rows(), 4);
/// # Ok::<(), cramkit::Error>(())
/// ```
pub struct Analysis<R> {
    reader: Reader<R>,
    kind: Kind,
    schema: SchemaRef,
}

enum Kind {
    Columns { sweep: Box<Sweep>, counts: &'static [Count] },
    Modifications { skips_invalid: bool },
}

/// A column's name, and how to get it.
type Count = (&'static str, fn(&Counts) -> u32);

const COUNTS: [Count; 9] = [
    ("depth", |counts| counts.bases.iter().sum::<u32>() + counts.other),
    ("A", |counts| counts.bases[0]),
    ("C", |counts| counts.bases[1]),
    ("G", |counts| counts.bases[2]),
    ("T", |counts| counts.bases[3]),
    ("other", |counts| counts.other),
    ("deletions", |counts| counts.deletions),
    ("skips", |counts| counts.skips),
    ("insertions", |counts| counts.insertions),
];

impl<R: Read> Analysis<R> {
    /// A row for each position that a read spans: `contig`, `position`, `depth`, and the [`Counts`] as `A`, `C`, `G`, `T`,
    /// `other`, `deletions`, `skips` and `insertions`. `depth` is the reads with a base there, as in `samtools depth`.
    pub fn pileup(reader: Reader<R>, options: PileupBuilder) -> Result<Self> {
        Self::of_columns(reader, options.fields(Fields::SEQUENCE), &COUNTS)
    }

    /// The first three columns of [`pileup`](Self::pileup). They need no reference, unless mates are merged.
    pub fn depth(reader: Reader<R>, options: PileupBuilder) -> Result<Self> {
        Self::of_columns(reader, options.fields(Fields::empty()), &COUNTS[..1])
    }

    /// A row for each [`Modification`](crate::Modification): the read's `name`, `flag` and `contig`; the base's
    /// `position`, which is null if it is not aligned, and `offset`; `base`, `strand` and `code` as in MM; and
    /// `probability` as in ML. If the reader has regions, calls that are aligned outside them, or not at all, are left out.
    ///
    /// With `skip_invalid`, a read whose tags are wrong gives a warning in place of an error.
    pub fn modifications(mut reader: Reader<R>, skip_invalid: bool) -> Result<Self> {
        reader.narrow(Fields::NAME | Fields::CIGAR | Fields::SEQUENCE | Fields::TAGS, true)?;
        let schema = Calls::default().finish()?.schema();
        Ok(Self { reader, kind: Kind::Modifications { skips_invalid: skip_invalid }, schema })
    }

    fn of_columns(mut reader: Reader<R>, options: PileupBuilder, counts: &'static [Count]) -> Result<Self> {
        let kind = Kind::Columns { sweep: Sweep::new(options, &mut reader, false)?.into(), counts };
        Ok(Self { reader, kind, schema: Sites::default().finish(counts)?.schema() })
    }

    /// The schema of the record batches.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The next rows, at least one.
    pub fn read_batch(&mut self) -> Result<Option<RecordBatch>> {
        let batch = match &mut self.kind {
            Kind::Columns { sweep, counts } => {
                let mut sites = Sites::default();
                while sites.counts.len() < ROWS
                    && let Some(column) = sweep.next_column(&mut self.reader)?
                {
                    sites.contigs.append_value(String::from_utf8_lossy(column.contig_name()));
                    sites.positions.append_value(column.position() as i64);
                    sites.counts.push(column.counts());
                }
                sites.finish(counts)?
            }
            Kind::Modifications { skips_invalid } => {
                let (mut calls, header) = (Calls::default(), self.reader.header().clone());
                let regions: Vec<RegionSet> = self.reader.region_sets().cloned().collect();
                while calls.count < ROWS
                    && let Some(record) = self.reader.read_record()?
                {
                    match calls.add(record, &header, &regions) {
                        Err(error) if *skips_invalid => self.reader.warnings.add("modifications", || {
                            format!("reads with wrong modification tags are left out, such as {error}")
                        }),
                        other => other.map_err(|error| self.reader.named(error))?,
                    }
                }
                calls.finish()?
            }
        };
        Ok(Some(batch).filter(|batch| batch.num_rows() > 0))
    }

    /// The reader, for its header and warnings.
    pub fn reader(&self) -> &Reader<R> {
        &self.reader
    }
}

impl<R> fmt::Debug for Analysis<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Analysis").field("reader", &self.reader).field("schema", &self.schema).finish_non_exhaustive()
    }
}

/// Each column with its name and whether it may have nulls.
fn record_batch<'a>(columns: impl IntoIterator<Item = (&'a str, ArrayRef, bool)>) -> Result<RecordBatch> {
    RecordBatch::try_from_iter_with_nullable(columns).map_err(|error| Error::invalid(error.to_string()))
}

#[derive(Default)]
struct Sites {
    contigs: LargeStringBuilder,
    positions: Int64Builder,
    counts: Vec<Counts>,
}

impl Sites {
    fn finish(mut self, wanted: &[Count]) -> Result<RecordBatch> {
        let places: [(_, ArrayRef); 2] =
            [("contig", Arc::new(self.contigs.finish())), ("position", Arc::new(self.positions.finish()))];
        let counts = wanted
            .iter()
            .map(|(name, get)| (*name, Arc::new(UInt32Array::from_iter_values(self.counts.iter().map(get))) as _));
        record_batch(places.into_iter().chain(counts).map(|(name, array)| (name, array, false)))
    }
}

#[derive(Default)]
struct Calls {
    count: usize,
    names: LargeStringBuilder,
    flags: UInt16Builder,
    contigs: LargeStringBuilder,
    positions: Int64Builder,
    offsets: Int64Builder,
    bases: LargeStringBuilder,
    strands: LargeStringBuilder,
    codes: LargeStringBuilder,
    probabilities: UInt8Builder,
}

impl Calls {
    fn add(&mut self, record: Record, header: &Header, regions: &[RegionSet]) -> Result<()> {
        use std::fmt::Write;

        let contig =
            record.contig().filter(|_| !record.flags().contains(Flags::UNMAPPED)).and_then(|id| header.contig(id));
        let (name, contig) =
            (String::from_utf8_lossy(record.name()), contig.map(|contig| String::from_utf8_lossy(contig.name())));
        let mut blocks = record.aligned_blocks().peekable();
        for call in record.modifications()?.iter() {
            while blocks.next_if(|(offsets, _)| offsets.end <= call.offset).is_some() {}
            let position =
                blocks.peek().and_then(|(offsets, at)| Some(at.start + call.offset.checked_sub(offsets.start)? as u64));
            let at = position.map_or(-1, |position| position as i64);
            if !regions.iter().all(|set| set.overlaps(record.fixed().contig, at..at + 1)) {
                continue;
            }
            self.count += 1;
            self.names.append_value(&name);
            self.flags.append_value(record.flags().bits());
            self.contigs.append_option(contig.as_ref());
            self.positions.append_option(position.map(|position| position as i64));
            self.offsets.append_value(call.offset as i64);
            self.bases.append_value(char::from(call.kind.base).encode_utf8(&mut [0; 4]));
            self.strands.append_value(if call.kind.is_opposite_strand { "-" } else { "+" });
            // The builder takes what is written as the start of the next value.
            let _ = write!(self.codes, "{}", call.kind.code);
            self.codes.append_value("");
            self.probabilities.append_option(call.probability);
        }
        Ok(())
    }

    fn finish(mut self) -> Result<RecordBatch> {
        record_batch([
            ("name", Arc::new(self.names.finish()) as ArrayRef, false),
            ("flag", Arc::new(self.flags.finish()), false),
            ("contig", Arc::new(self.contigs.finish()), true),
            ("position", Arc::new(self.positions.finish()), true),
            ("offset", Arc::new(self.offsets.finish()), false),
            ("base", Arc::new(self.bases.finish()), false),
            ("strand", Arc::new(self.strands.finish()), false),
            ("code", Arc::new(self.codes.finish()), false),
            ("probability", Arc::new(self.probabilities.finish()), true),
        ])
    }
}
