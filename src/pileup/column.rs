//! One column of a pileup, and each read in it.

use std::fmt;

use super::open_read::{Cell, NO_QUALITY, OpenRead};
use crate::record::cigar::{Op, OpKind};
use crate::record::header::{Contig, Header};
use crate::record::view::Record;

/// The reads that span one position.
#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub(super) header: &'a Header,
    pub(super) contig: usize,
    pub(super) position: u64,
    pub(super) open: &'a [OpenRead],
    pub(super) min_base_quality: u8,
}

/// How many reads of a [`Column`] have each thing there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Counts {
    /// A, C, G and T.
    pub bases: [u32; 4],
    /// N, another IUPAC code, or `=`.
    pub other: u32,
    /// A deleted base.
    pub deletions: u32,
    /// A skipped base, as in an intron.
    pub skips: u32,
    /// An insertion after this position. These reads are also counted under what they have at it.
    pub insertions: u32,
}

/// Each letter's place among the counts.
const SLOTS: [u8; 256] = {
    let mut slots = [4; 256];
    (slots[b'A' as usize], slots[b'C' as usize], slots[b'G' as usize], slots[b'T' as usize]) = (0, 1, 2, 3);
    slots
};

impl<'a> Column<'a> {
    /// The contig, as its number in the header.
    pub fn contig(self) -> usize {
        self.contig
    }

    /// The contig's name.
    pub fn contig_name(self) -> &'a [u8] {
        self.header.contig(self.contig).map_or(b"*", Contig::name)
    }

    /// The position, counted from 0.
    pub fn position(self) -> u64 {
        self.position
    }

    /// The number of [`reads`](Self::reads), with those that have a deletion or a skip here. It is 0 if the filter on
    /// base quality leaves out all that span it.
    pub fn depth(self) -> usize {
        if self.min_base_quality == 0 { self.open.len() } else { self.reads().count() }
    }

    /// The reads, in the order of the file.
    #[inline]
    pub fn reads(self) -> impl Iterator<Item = PileupRead<'a>> + Clone {
        let Self { position, min_base_quality, .. } = self;
        let all = self.open.iter().map(move |open| PileupRead { open, position, cell: open.cell(position) });
        all.filter(move |read| read.cell[1] >= min_base_quality)
    }

    /// What the [`reads`](Self::reads) have here.
    pub fn counts(self) -> Counts {
        /// Five counts share a word, which stays in a register where an array would wait on its own stores.
        const BITS: usize = 12;
        let mut counts = Counts::default();
        for open in self.open.chunks((1 << BITS) - 1) {
            let mut packed = 0u64;
            for read in (Self { open, ..self }).reads() {
                match read.base() {
                    Some(letter) => packed += 1 << (BITS * usize::from(SLOTS[usize::from(letter)])),
                    None if read.is_skip() => counts.skips += 1,
                    None => counts.deletions += 1,
                }
                if read.ends_op() && read.insertion_length() > 0 {
                    counts.insertions += 1;
                }
            }
            for (slot, count) in counts.bases.iter_mut().chain([&mut counts.other]).enumerate() {
                *count += (packed >> (BITS * slot)) as u32 & ((1 << BITS) - 1);
            }
        }
        counts
    }
}

impl fmt::Debug for Column<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Column").field("contig", &self.contig).field("position", &self.position).finish_non_exhaustive()
    }
}

/// One read of a [`Column`].
#[derive(Clone, Copy)]
pub struct PileupRead<'a> {
    open: &'a OpenRead,
    position: u64,
    cell: Cell,
}

impl<'a> PileupRead<'a> {
    /// The record, with the [fields that were asked for](super::PileupBuilder::fields).
    #[inline]
    pub fn record(self) -> Record<'a> {
        self.open.rest.record.as_record()
    }

    /// The offset in SEQ of its base here. `None` in a deletion or skip.
    #[inline]
    pub fn offset(self) -> Option<usize> {
        self.open.is_aligned().then(|| self.open.offset(self.position))
    }

    /// Its base here, which is N if it has no SEQ. `None` in a deletion or skip.
    #[inline]
    pub fn base(self) -> Option<u8> {
        self.open.is_aligned().then_some(self.cell[0])
    }

    /// That base's quality, after any [merging of mates](super::PileupBuilder::merge_mates). `None` in a deletion or
    /// skip, and without QUAL.
    #[inline]
    pub fn quality(self) -> Option<u8> {
        Some(self.cell[1])
            .filter(|&quality| self.open.is_aligned() && quality != NO_QUALITY && !self.open.cells.is_empty())
    }

    /// Whether this position is deleted from it: `D`.
    #[inline]
    pub fn is_deletion(self) -> bool {
        !self.open.is_aligned() && self.open.rest.op.kind() == OpKind::Deletion
    }

    /// Whether it skips this position: `N`.
    #[inline]
    pub fn is_skip(self) -> bool {
        !self.open.is_aligned() && self.open.rest.op.kind() == OpKind::Skip
    }

    /// Whether its alignment starts here.
    pub fn is_first(self) -> bool {
        self.record().position() == Some(self.position)
    }

    /// Whether this is the last position of its alignment.
    pub fn is_last(self) -> bool {
        self.open.rest.end == self.position + 1
    }

    /// How many bases are inserted between this position and the next.
    #[inline]
    pub fn insertion_length(self) -> usize {
        let insertions = self.ops_after().take_while(|&op| lies_between_positions(op)).filter(|op| op.consumes_read());
        insertions.map(|op| op.length() as usize).sum()
    }

    /// Those bases.
    pub fn inserted_bases(self) -> impl ExactSizeIterator<Item = u8> + 'a {
        let start = self.open.rest.next_offset;
        (start..start + self.insertion_length())
            .map(move |offset| self.open.cells.get(offset).map_or(b'N', |cell| cell[0]))
    }

    /// The length of the deletion that starts at the next position, or 0.
    #[inline]
    pub fn deletion_length(self) -> usize {
        if self.is_deletion() && self.insertion_length() == 0 {
            return 0;
        }
        let following = self.ops_after().skip_while(|&op| lies_between_positions(op));
        following.take_while(|op| op.kind() == OpKind::Deletion).map(|op| op.length() as usize).sum()
    }

    #[inline]
    fn ends_op(self) -> bool {
        self.open.op_end == self.position + 1
    }

    /// The operations that follow, if the current one ends here.
    #[inline]
    fn ops_after(self) -> impl Iterator<Item = Op> + 'a {
        let cigar = self.ends_op().then(|| self.record().cigar());
        (self.open.rest.next_op..).map_while(move |number| cigar?.get(number)).filter(|op| op.length() > 0)
    }
}

fn lies_between_positions(op: Op) -> bool {
    matches!(op.kind(), OpKind::Insertion | OpKind::Padding)
}

impl fmt::Debug for PileupRead<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PileupRead").field("record", &self.record()).field("offset", &self.offset()).finish()
    }
}
