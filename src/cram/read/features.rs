//! Rebuilds an aligned read's CIGAR, bases, MD and NM from its read features (section 10.6).

use super::decoders::{Decoders, Streams};
use crate::bytes::find_byte;
use crate::cram::format::series::Series;
use crate::cram::model::md_nm::Differences;
use crate::cram::model::substitution::Substitutions;
use crate::error::{Damage, Result};
use crate::limits::MAX_RECORD_BYTES;
use crate::record::assemble::RECORD_TOO_LARGE;
use crate::record::cigar::{Op, OpKind, push_merged};
use crate::reference::window::Window;

const OUTSIDE: Damage = Damage("a read feature lies outside its read");
/// What htslib gives the other bases of a read that has only some qualities.
const ASSUMED_QUALITY: u8 = 30;
const MOST_FEATURES: usize = MAX_RECORD_BYTES / 8;
/// The reference is copied this far ahead, which covers most short reads, and a long read up to its next indel.
const AHEAD: usize = 160;

/// What to work out for one read.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Task {
    pub contig: i32,
    pub contig_len: i64,
    pub position: i32,
    pub read_len: usize,
    pub with_bases: bool,
    pub with_differences: bool,
    pub with_substituted: bool,
    /// Whether the writer may have left MD to a stretch with N in it, as ours never does.
    pub may_match_n: bool,
}

pub(super) struct FeatureReader<'a> {
    window: Window<'a>,
    substitutions: Substitutions,
    task: Task,
    /// How far along the read the features have come.
    at: usize,
    /// Where in the read the present run of aligned bases began.
    run_start: usize,
    /// Within that run, a base's place in the reference less its place in the read.
    diagonal: i64,
    /// The letters from `at` to here are those of the reference along that diagonal.
    copied: usize,
    /// With room past the read's end.
    letters: Vec<u8>,
    pub cigar: Vec<Op>,
    /// Empty unless features give qualities.
    pub qualities: Vec<u8>,
    pub substituted: Vec<u32>,
    pub differences: Differences,
}

impl<'a> FeatureReader<'a> {
    pub fn new(window: Window<'a>, matrix: [u8; 5]) -> Self {
        let (task, cigar, letters, qualities, substituted, differences) = Default::default();
        let (substitutions, at, run_start, diagonal, copied) = (Substitutions::new(matrix), 0, 0, 0, 0);
        Self {
            window,
            substitutions,
            task,
            at,
            run_start,
            diagonal,
            copied,
            cigar,
            letters,
            qualities,
            substituted,
            differences,
        }
    }

    /// Makes it as for a read at `position` that covers one base, and has no features or letters.
    #[inline(always)]
    pub fn clear(&mut self, position: i32) {
        self.cigar.clear();
        self.qualities.clear();
        self.substituted.clear();
        self.differences.clear();
        (self.at, self.diagonal, self.task.with_bases) = (0, i64::from(position) + 1, false);
    }

    /// How far along the reference the features have come.
    #[inline(always)]
    pub fn end(&self) -> i64 {
        self.diagonal + self.at as i64
    }

    #[inline(always)]
    pub fn letters(&self) -> &[u8] {
        &self.letters[..if self.task.with_bases { self.at } else { 0 }]
    }

    /// Reads `count` features. `spare` is for [`Arrays::read`](super::decoders::Arrays::read).
    #[inline(always)]
    pub fn read(
        &mut self,
        task: Task,
        count: usize,
        decoders: &Decoders,
        streams: &mut Streams,
        spare: &mut Vec<u8>,
    ) -> Result<()> {
        (self.task, self.at, self.run_start, self.diagonal, self.copied) = (task, 0, 0, task.position.into(), 0);
        if task.with_bases && self.letters.len() < task.read_len + AHEAD {
            self.letters.resize(task.read_len + AHEAD, 0);
        }
        if count > 0 {
            self.read_features(count, decoders, streams, spare)?;
        }
        if self.at < task.read_len {
            self.matching(task.read_len, 0)?;
        }
        self.end_run()?;
        if task.with_differences {
            self.differences.finish();
        }
        Ok(())
    }

    #[inline(never)]
    fn read_features(
        &mut self,
        count: usize,
        decoders: &Decoders,
        streams: &mut Streams,
        spare: &mut Vec<u8>,
    ) -> Result<()> {
        const OVERLAP: Damage = Damage("two read features overlap");
        if count > MOST_FEATURES {
            return Err(RECORD_TOO_LARGE.into());
        }
        let mut position = 0i64;
        for _ in 0..count {
            let code = decoders.values(Series::FeatureCodes).byte(streams)?;
            position += i64::from(decoders.values(Series::FeaturePositions).mixed_integer(streams)?);
            let offset = usize::try_from(position - 1).map_err(|_| OUTSIDE)?;
            if offset >= self.at {
                self.matching(offset, usize::from(code == b'X'))?;
            } else if matches!(code, b'X' | b'B' | b'b' | b'I' | b'i' | b'S') {
                return Err(OVERLAP.into());
            }
            match code {
                b'X' => self.substitution(decoders.values(Series::Substitutions).byte(streams)?),
                b'D' => self.deletion(decoders.values(Series::Deletions).size(streams)?)?,
                b'I' => self.unaligned(OpKind::Insertion, decoders.arrays(Series::Insertions).read(streams, spare)?)?,
                b'i' => self.unaligned(OpKind::Insertion, &[decoders.values(Series::Bases).byte(streams)?])?,
                _ => self.other_feature(code, offset, decoders, streams, spare)?,
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn other_feature(
        &mut self,
        code: u8,
        offset: usize,
        decoders: &Decoders,
        streams: &mut Streams,
        spare: &mut Vec<u8>,
    ) -> Result<()> {
        let mut length = |series| decoders.values(series).size(streams);
        match code {
            b'N' => self.step(OpKind::Skip, length(Series::Skips)?)?,
            b'H' => self.step(OpKind::HardClip, length(Series::HardClips)?)?,
            b'P' => self.step(OpKind::Padding, length(Series::Paddings)?)?,
            b'S' => self.unaligned(OpKind::SoftClip, decoders.arrays(Series::SoftClips).read(streams, spare)?)?,
            b'b' => self.stretch(decoders.arrays(Series::BaseStretches).read(streams, spare)?)?,
            b'B' => {
                self.stretch(&[decoders.values(Series::Bases).byte(streams)?])?;
                self.set_qualities(offset, &[decoders.values(Series::Qualities).byte(streams)?])?;
            }
            b'Q' => self.set_qualities(offset, &[decoders.values(Series::Qualities).byte(streams)?])?,
            b'q' => self.set_qualities(offset, decoders.arrays(Series::QualityStretches).read(streams, spare)?)?,
            _ => return Err(Damage("a read feature is of an unknown kind").into()),
        }
        Ok(())
    }

    #[inline(always)]
    fn check_within(&self, end: usize) -> Result<(), Damage> {
        // Some writers give a read with no SEQ the length 0, whatever its CIGAR.
        if end > self.task.read_len && self.task.read_len > 0 { Err(OUTSIDE) } else { Ok(()) }
    }

    #[inline(always)]
    fn end_run(&mut self) -> Result<(), Damage> {
        const LONGEST: usize = Op::MAX_LENGTH as usize;
        let mut len = self.at - self.run_start;
        while (LONGEST + 1..MAX_RECORD_BYTES).contains(&len) {
            push_merged(&mut self.cigar, OpKind::Match, LONGEST)?;
            len -= LONGEST;
        }
        push_merged(&mut self.cigar, OpKind::Match, len)
    }

    /// Adds an operation that is not an aligned one.
    #[inline(always)]
    fn step(&mut self, kind: OpKind, len: usize) -> Result<(), Damage> {
        let op = Op::of(kind, 0);
        self.end_run()?;
        self.at += len * usize::from(op.consumes_read());
        self.diagonal += len as i64 * (i64::from(op.consumes_reference()) - i64::from(op.consumes_read()));
        (self.run_start, self.copied) = (self.at, 0);
        self.check_within(self.at)?;
        push_merged(&mut self.cigar, kind, len)
    }

    /// The read matches the reference as far as `end`. The reference's letters are also put in `more` places after it.
    #[inline(always)]
    fn matching(&mut self, end: usize, more: usize) -> Result<()> {
        let start = std::mem::replace(&mut self.at, end);
        self.check_within(end + more)?;
        if !self.task.with_bases {
            return Ok(());
        }
        if end + more > self.copied {
            self.copy_reference(start, end + more)?;
        }
        if self.task.may_match_n {
            self.count_matches_and_ns(start, end);
        } else {
            self.differences.matches(end - start);
        }
        Ok(())
    }

    #[inline(always)]
    fn copy_reference(&mut self, start: usize, end: usize) -> Result<()> {
        let (contig, position) = (self.task.contig, self.diagonal + start as i64);
        match (self.window.held_from(contig, position).first_chunk::<AHEAD>(), self.letters[start..].first_chunk_mut())
        {
            (Some(bases), Some(letters)) if end - start <= AHEAD => (*letters, self.copied) = (*bases, start + AHEAD),
            _ if start == end => {}
            _ => self.letters[start..end].copy_from_slice(self.window.get(contig, position, end - start)?),
        }
        Ok(())
    }

    /// htslib counts N against N as a mismatch, but not in a stretch that runs off the contig.
    #[inline]
    fn count_matches_and_ns(&mut self, start: usize, end: usize) {
        let (bases, is_on_contig) = (&self.letters[start..end], self.diagonal + end as i64 <= self.task.contig_len);
        if !is_on_contig
            || find_byte(b'N', &self.letters[start..end.max(start + 48)]).is_none_or(|at| at >= bases.len())
        {
            return self.differences.matches(bases.len());
        }
        for &base in bases {
            if base == b'N' { self.differences.mismatch(base) } else { self.differences.matches(1) }
        }
    }

    /// [`Self::matching`] has put the reference's letter in its place.
    #[inline(always)]
    fn substitution(&mut self, code: u8) {
        if self.task.with_substituted {
            self.substituted.push(self.at as u32);
        }
        if self.task.with_bases {
            let expected = self.letters[self.at];
            self.letters[self.at] = self.substitutions.base(expected, code);
            self.mismatch(self.end(), expected);
        }
        self.at += 1;
    }

    #[inline(always)]
    fn mismatch(&mut self, position: i64, expected: u8) {
        match self.task.with_differences {
            true if position < self.task.contig_len => self.differences.mismatch(expected),
            true => self.differences.finish(),
            false => {}
        }
    }

    /// htslib counts each base of a stretch as a mismatch.
    fn stretch(&mut self, letters: &[u8]) -> Result<()> {
        let start = self.end();
        self.at += letters.len();
        self.check_within(self.at)?;
        self.put_last(letters);
        for position in (start..self.end()).take(if self.task.with_differences { usize::MAX } else { 0 }) {
            let expected = self.window.get(self.task.contig, position, 1)?[0];
            self.mismatch(position, expected);
        }
        Ok(())
    }

    #[inline(always)]
    fn unaligned(&mut self, kind: OpKind, letters: &[u8]) -> Result<(), Damage> {
        self.step(kind, letters.len())?;
        self.put_last(letters);
        self.differences.insertion(if kind == OpKind::Insertion { letters.len() } else { 0 });
        Ok(())
    }

    /// Sets the letters that were just stepped over.
    #[inline(always)]
    fn put_last(&mut self, letters: &[u8]) {
        match letters {
            _ if !self.task.with_bases => {}
            &[letter] => self.letters[self.at - 1] = letter,
            _ => self.letters[self.at - letters.len()..self.at].copy_from_slice(letters),
        }
    }

    #[inline(always)]
    fn deletion(&mut self, len: usize) -> Result<()> {
        let start = self.end();
        self.step(OpKind::Deletion, len)?;
        if self.task.with_differences && len > 0 {
            let known = (self.task.contig_len - start).clamp(0, len as i64) as usize;
            if self.differences.md().len() + known > MAX_RECORD_BYTES / 4 {
                return Err(RECORD_TOO_LARGE.into());
            }
            if known > 0 {
                self.differences.deletion(self.window.get(self.task.contig, start, known)?);
            }
            if known < len {
                self.differences.finish();
            }
        }
        Ok(())
    }

    fn set_qualities(&mut self, offset: usize, scores: &[u8]) -> Result<(), Damage> {
        if self.task.read_len > 0 {
            self.qualities.resize(self.task.read_len, ASSUMED_QUALITY);
            self.qualities.get_mut(offset..offset + scores.len()).ok_or(OUTSIDE)?.copy_from_slice(scores);
        }
        Ok(())
    }
}
