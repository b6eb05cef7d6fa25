//! The reads that span each position of the reference, a column at a time.
//!
//! ```
//! use cramkit::{Pileup, Reader};
//!
//! let sam = "@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t1M1D1M\t*\t0\t0\tAC\tII\n";
//! let mut reader = Reader::builder().build(sam.as_bytes())?;
//! let mut pileup = Pileup::builder().min_base_quality(13).build(&mut reader)?;
//! let mut seen = Vec::new();
//! while let Some(column) = pileup.next_column()? {
//!     seen.extend(column.reads().map(|read| (column.position(), read.base())));
//! }
//! assert_eq!(seen, [(4, Some(b'A')), (5, None), (6, Some(b'C'))]);
//! # Ok::<(), cramkit::Error>(())
//! ```

mod column;
mod mates;
mod open_read;
pub(crate) mod sweep;

use std::fmt;
use std::fs::File;
use std::io::Read;

pub use column::{Column, Counts, PileupRead};

use self::sweep::Sweep;
use crate::cram::read::selection::Fields;
use crate::error::Result;
use crate::record::view::{Flags, Record};
use crate::stream::reader::Reader;

/// Sets up a [`Pileup`].
///
/// `samtools mpileup -B -d 0` is `min_base_quality(13).merge_mates(true).proper_pairs_only(true)`.
#[derive(Debug, Clone)]
#[must_use]
pub struct PileupBuilder {
    required: Flags,
    excluded: Flags,
    proper_pairs_only: bool,
    min_mapping_quality: u8,
    min_base_quality: u8,
    merge_mates: bool,
    fields: Fields,
}

impl Default for PileupBuilder {
    fn default() -> Self {
        Self {
            required: Flags::empty(),
            excluded: Flags::UNMAPPED | Flags::SECONDARY | Flags::QC_FAIL | Flags::DUPLICATE,
            proper_pairs_only: false,
            min_mapping_quality: 0,
            min_base_quality: 0,
            merge_mates: false,
            fields: Fields::SEQUENCE | Fields::QUALITIES | Fields::MAPPING_QUALITY,
        }
    }
}

impl PileupBuilder {
    /// Takes only reads that have all of these flags.
    pub fn require_flags(self, required: Flags) -> Self {
        Self { required, ..self }
    }

    /// Leaves out reads that have any of these flags. The default is secondary, QC-failed and duplicate reads.
    /// Unmapped ones are always left out.
    pub fn exclude_flags(self, excluded: Flags) -> Self {
        Self { excluded: excluded | Flags::UNMAPPED, ..self }
    }

    /// Leaves out reads that are paired, and not properly.
    pub fn proper_pairs_only(self, proper_pairs_only: bool) -> Self {
        Self { proper_pairs_only, ..self }
    }

    /// Leaves out reads with a lower MAPQ.
    pub fn min_mapping_quality(self, min_mapping_quality: u8) -> Self {
        Self { min_mapping_quality, ..self }
    }

    /// Leaves a read out of each column where its base has a lower quality. As in samtools, a deletion or skip goes by
    /// the base after it, a read without QUAL passes, and one without SEQ does not.
    pub fn min_base_quality(self, min_base_quality: u8) -> Self {
        Self { min_base_quality, ..self }
    }

    /// Where the mates of a proper pair overlap, gives one of them quality 0, so that with a
    /// [`min_base_quality`](Self::min_base_quality) their template counts once. As in samtools, the other gets the sum
    /// of their qualities if they agree, and else four fifths of its own, which was the higher.
    pub fn merge_mates(self, merge_mates: bool) -> Self {
        Self { merge_mates, ..self }
    }

    /// Sets the fields that are wanted of each read. The default is SEQ, QUAL and MAPQ; with none, depth needs no
    /// reference. Also read are those that the other options need, and the fields and tags that the reader was given.
    /// The rest are left out of the reader's records until it is next queried or rewound.
    pub fn fields(self, fields: Fields) -> Self {
        Self { fields, ..self }
    }

    /// Starts at the reader's next record. If it was queried or restricted, only the columns in its regions are given.
    pub fn build<R: Read>(self, reader: &mut Reader<R>) -> Result<Pileup<'_, R>> {
        Ok(Pileup { sweep: Sweep::new(self, reader, true)?, reader })
    }

    fn needed_fields(&self) -> Fields {
        let needs = [
            (true, Fields::CIGAR),
            (self.min_mapping_quality > 0, Fields::MAPPING_QUALITY),
            (self.min_base_quality > 0, Fields::QUALITIES),
            (self.merge_mates, Fields::all() - Fields::TAGS - Fields::MAPPING_QUALITY),
        ];
        needs.into_iter().filter(|need| need.0).fold(self.fields & Fields::all(), |all, need| all | need.1)
    }

    #[inline]
    fn takes(&self, record: Record) -> bool {
        let flags = record.flags();
        flags.contains(self.required)
            && !flags.intersects(self.excluded)
            && record.mapping_quality() >= self.min_mapping_quality
            && !(self.proper_pairs_only && flags & (Flags::PAIRED | Flags::PROPER_PAIR) == Flags::PAIRED)
    }
}

/// Goes along the positions that at least one read spans. The records must be sorted by position. There is no cap on
/// the depth, and only the reads of the current column are held.
pub struct Pileup<'a, R> {
    reader: &'a mut Reader<R>,
    sweep: Sweep,
}

impl Pileup<'_, File> {
    /// Starts setting up a pileup, over any reader.
    pub fn builder() -> PileupBuilder {
        PileupBuilder::default()
    }
}

impl<R: Read> Pileup<'_, R> {
    /// The next column, which borrows from the pileup.
    #[inline]
    pub fn next_column(&mut self) -> Result<Option<Column<'_>>> {
        self.sweep.next_column(self.reader)
    }
}

impl<R: Read> Reader<R> {
    /// A [`Pileup`] of the remaining records, with the default options.
    pub fn pileup(&mut self) -> Result<Pileup<'_, R>> {
        PileupBuilder::default().build(self)
    }
}

impl<R> fmt::Debug for Pileup<'_, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pileup").field("reader", &self.reader).finish_non_exhaustive()
    }
}
