//! Where a record's bases lie on the reference. An unmapped read lies nowhere, whatever its CIGAR.

use std::ops::Range;

use super::cigar::{Cigar, Op, OpKind};
use super::view::{Flags, Record};

/// How many bases are clipped from each end of an alignment. Leading means at the lower position.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Clips {
    /// `H` at the start.
    pub leading_hard: u64,
    /// `S` at the start.
    pub leading_soft: u64,
    /// `S` at the end.
    pub trailing_soft: u64,
    /// `H` at the end.
    pub trailing_hard: u64,
}

impl Cigar<'_> {
    /// The clips at its ends. If it has nothing else, they all lead.
    pub fn clips(self) -> Clips {
        let is_clip = |op: &Op| matches!(op.kind(), OpKind::SoftClip | OpKind::HardClip);
        let leading = self.iter().take_while(is_clip);
        let trailing = self.iter().skip(leading.clone().count()).rev().take_while(is_clip);
        let ([leading_hard, leading_soft], [trailing_hard, trailing_soft]) =
            (hard_and_soft(leading), hard_and_soft(trailing));
        Clips { leading_hard, leading_soft, trailing_soft, trailing_hard }
    }
}

fn hard_and_soft(clips: impl Iterator<Item = Op>) -> [u64; 2] {
    clips.fold([0; 2], |mut sums, op| {
        sums[usize::from(op.consumes_read())] += u64::from(op.length());
        sums
    })
}

impl<'a> Record<'a> {
    /// Each operation, with the offset in SEQ and the reference position at which it starts.
    #[inline]
    pub fn placed_ops(self) -> impl Iterator<Item = (Op, usize, u64)> + Clone + 'a {
        let start = self.aligned_start();
        let cigar = if start.is_some() { self.cigar() } else { Cigar(&[]) };
        cigar.iter().scan((0, start.unwrap_or(0)), |(offset, position), op| {
            let placed = (op, *offset, *position);
            *offset += if op.consumes_read() { op.length() as usize } else { 0 };
            *position += if op.consumes_reference() { op.length().into() } else { 0 };
            Some(placed)
        })
    }

    /// The offset in SEQ and the reference position of each base under `M`, `=` or `X`.
    ///
    /// ```
    /// let record = cramkit::RecordBuf::builder().flags(Default::default()).position(0, 10).cigar_text("1S1M2D1M").build()?;
    /// assert!(record.aligned_pairs().eq([(1, 10), (2, 13)]));
    /// assert_eq!((record.offset_at(13), record.offset_at(12), record.unclipped_start()), (Some(2), None, Some(9)));
    /// # Ok::<(), cramkit::Error>(())
    /// ```
    #[inline]
    pub fn aligned_pairs(self) -> impl Iterator<Item = (usize, u64)> + Clone + 'a {
        self.aligned_blocks().flat_map(|(offsets, positions)| offsets.zip(positions))
    }

    /// As [`aligned_pairs`](Self::aligned_pairs), and also inserted and soft-clipped bases, which have no position, and
    /// deleted and skipped positions, which have no offset.
    #[inline]
    pub fn all_pairs(self) -> impl Iterator<Item = (Option<usize>, Option<u64>)> + Clone + 'a {
        self.placed_ops().filter(|(op, ..)| op.consumes_read() || op.consumes_reference()).flat_map(
            |(op, offset, position)| {
                (0..op.length()).map(move |step| {
                    (
                        op.consumes_read().then_some(offset + step as usize),
                        op.consumes_reference().then_some(position + u64::from(step)),
                    )
                })
            },
        )
    }

    /// The offsets in SEQ and the reference positions of each `M`, `=` and `X`.
    #[inline]
    pub fn aligned_blocks(self) -> impl Iterator<Item = (Range<usize>, Range<u64>)> + Clone + 'a {
        self.placed_ops().filter(|(op, ..)| op.is_aligned()).map(|(op, offset, position)| {
            (offset..offset + op.length() as usize, position..position + u64::from(op.length()))
        })
    }

    /// The reference positions of each `N`.
    pub fn introns(self) -> impl Iterator<Item = Range<u64>> + Clone + 'a {
        let skips = self.placed_ops().filter(|(op, ..)| op.kind() == OpKind::Skip);
        skips.map(|(op, _, position)| position..position + u64::from(op.length()))
    }

    /// The offset in SEQ of the base that is aligned to `position`. `None` in a deletion or skip too.
    pub fn offset_at(self, position: u64) -> Option<usize> {
        let (offsets, positions) = self.aligned_blocks().find(|(_, positions)| position < positions.end)?;
        Some(offsets.start + position.checked_sub(positions.start)? as usize)
    }

    /// The position that the base at `offset` is aligned to. `None` for an inserted or clipped base too.
    pub fn position_of(self, offset: usize) -> Option<u64> {
        let (offsets, positions) = self.aligned_blocks().find(|(offsets, _)| offset < offsets.end)?;
        Some(positions.start + offset.checked_sub(offsets.start)? as u64)
    }

    /// Where the read would start if its soft and hard clips were aligned, which may be before the contig does.
    pub fn unclipped_start(self) -> Option<i64> {
        let clips = self.cigar().clips();
        Some(self.aligned_start()? as i64 - (clips.leading_hard + clips.leading_soft) as i64)
    }

    /// One past where the read would end if its soft and hard clips were aligned.
    pub fn unclipped_end(self) -> Option<i64> {
        let (cigar, clips) = (self.cigar(), self.cigar().clips());
        Some((self.aligned_start()? + cigar.reference_length() + clips.trailing_soft + clips.trailing_hard) as i64)
    }

    #[inline]
    fn aligned_start(self) -> Option<u64> {
        self.position().filter(|_| !self.flags().contains(Flags::UNMAPPED))
    }
}
