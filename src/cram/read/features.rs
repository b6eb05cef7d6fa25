//! Rebuilds an aligned read's CIGAR, bases, MD and NM from its read features (section 10.6).

use super::decoders::{Decoders, Streams};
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

/// What to work out for one read.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Task {
    pub contig: i32,
    pub contig_len: i64,
    pub position: i32,
    pub read_len: usize,
    pub with_bases: bool,
    pub with_differences: bool,
    /// Whether the writer may have left MD to a stretch with N in it, as ours never does.
    pub may_match_n: bool,
}

pub(super) struct FeatureReader<'a> {
    window: Window<'a>,
    substitutions: Substitutions,
    task: Task,
    /// How far along the read and the reference the features have come.
    at: usize,
    pub end: i64,
    pub cigar: Vec<Op>,
    pub letters: Vec<u8>,
    /// Empty unless features give qualities.
    pub qualities: Vec<u8>,
    pub substituted: Vec<u32>,
    pub differences: Differences,
}

impl<'a> FeatureReader<'a> {
    pub fn new(window: Window<'a>, matrix: [u8; 5]) -> Self {
        let (task, cigar, letters, qualities, substituted, differences) = Default::default();
        let substitutions = Substitutions::new(matrix);
        Self { window, substitutions, task, at: 0, end: 0, cigar, letters, qualities, substituted, differences }
    }

    #[inline]
    pub fn clear(&mut self) {
        self.cigar.clear();
        self.letters.clear();
        self.qualities.clear();
        self.substituted.clear();
        self.differences.clear();
    }

    /// Reads `count` features.
    #[inline]
    pub fn read(&mut self, task: Task, count: usize, decoders: &Decoders, streams: &mut Streams) -> Result<()> {
        if count > MOST_FEATURES {
            return Err(RECORD_TOO_LARGE.into());
        }
        (self.task, self.at, self.end) = (task, 0, task.position.into());
        let mut position = 0i64;
        for _ in 0..count {
            let code = decoders.values(Series::FeatureCodes).byte(streams)?;
            position += i64::from(decoders.values(Series::FeaturePositions).integer(streams)?);
            let offset = usize::try_from(position - 1).map_err(|_| OUTSIDE)?;
            if offset > self.at {
                self.matching(offset - self.at)?;
            } else if offset < self.at && matches!(code, b'X' | b'B' | b'b' | b'I' | b'i' | b'S') {
                return Err(Damage("two read features overlap").into());
            }
            self.feature(code, offset, decoders, streams)?;
        }
        if self.at < task.read_len {
            self.matching(task.read_len - self.at)?;
        }
        if task.with_differences {
            self.differences.finish();
        }
        Ok(())
    }

    #[inline(always)]
    fn feature(&mut self, code: u8, offset: usize, decoders: &Decoders, streams: &mut Streams) -> Result<()> {
        let mut length = |series| decoders.values(series).size(streams);
        match code {
            b'X' => self.substitution(decoders.values(Series::Substitutions).byte(streams)?)?,
            b'D' => self.deletion(length(Series::Deletions)?)?,
            b'N' => self.step(OpKind::Skip, length(Series::Skips)?)?,
            b'H' => self.step(OpKind::HardClip, length(Series::HardClips)?)?,
            b'P' => self.step(OpKind::Padding, length(Series::Paddings)?)?,
            b'I' => self.unaligned(OpKind::Insertion, &decoders.arrays(Series::Insertions).read(streams)?)?,
            b'i' => self.unaligned(OpKind::Insertion, &[decoders.values(Series::Bases).byte(streams)?])?,
            b'S' => self.unaligned(OpKind::SoftClip, &decoders.arrays(Series::SoftClips).read(streams)?)?,
            b'b' => self.stretch(&decoders.arrays(Series::BaseStretches).read(streams)?)?,
            b'B' => {
                self.stretch(&[decoders.values(Series::Bases).byte(streams)?])?;
                self.set_qualities(offset, &[decoders.values(Series::Qualities).byte(streams)?])?;
            }
            b'Q' => self.set_qualities(offset, &[decoders.values(Series::Qualities).byte(streams)?])?,
            b'q' => self.set_qualities(offset, &decoders.arrays(Series::QualityStretches).read(streams)?)?,
            _ => return Err(Damage("a read feature is of an unknown kind").into()),
        }
        Ok(())
    }

    #[inline(always)]
    fn step(&mut self, kind: OpKind, len: usize) -> Result<(), Damage> {
        let op = Op::of(kind, 0);
        self.at += len * usize::from(op.consumes_read());
        self.end += len as i64 * i64::from(op.consumes_reference());
        // Some writers give a read with no SEQ the length 0, whatever its CIGAR.
        if self.at > self.task.read_len && self.task.read_len > 0 {
            return Err(OUTSIDE);
        }
        push_merged(&mut self.cigar, kind, len)
    }

    #[inline(always)]
    fn matching(&mut self, len: usize) -> Result<()> {
        let (start, task) = (self.end, self.task);
        self.step(OpKind::Match, len)?;
        if !task.with_bases {
            return Ok(());
        }
        let bases = self.window.get(task.contig, start, len)?;
        self.letters.extend_from_slice(bases);
        // htslib counts N against N as a mismatch, but not in a stretch that runs off the contig.
        if task.may_match_n && task.with_differences && self.end <= task.contig_len && bases.contains(&b'N') {
            for &base in bases {
                if base == b'N' { self.differences.mismatch(base) } else { self.differences.matches(1) }
            }
        } else {
            self.differences.matches(len);
        }
        Ok(())
    }

    #[inline(always)]
    fn substitution(&mut self, code: u8) -> Result<()> {
        let start = self.end;
        self.substituted.push(self.at as u32);
        self.step(OpKind::Match, 1)?;
        if self.task.with_bases {
            let expected = self.window.get(self.task.contig, start, 1)?[0];
            self.letters.push(self.substitutions.base(expected, code));
            self.mismatch(start, expected);
        }
        Ok(())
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
        let start = self.end;
        self.step(OpKind::Match, letters.len())?;
        if self.task.with_bases {
            self.letters.extend_from_slice(letters);
        }
        for position in (start..self.end).take(if self.task.with_differences { usize::MAX } else { 0 }) {
            let expected = self.window.get(self.task.contig, position, 1)?[0];
            self.mismatch(position, expected);
        }
        Ok(())
    }

    #[inline(always)]
    fn unaligned(&mut self, kind: OpKind, letters: &[u8]) -> Result<(), Damage> {
        self.step(kind, letters.len())?;
        match letters {
            _ if !self.task.with_bases => {}
            &[letter] => self.letters.push(letter),
            _ => self.letters.extend_from_slice(letters),
        }
        self.differences.insertion(if kind == OpKind::Insertion { letters.len() } else { 0 });
        Ok(())
    }

    #[inline]
    fn deletion(&mut self, len: usize) -> Result<()> {
        let start = self.end;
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
