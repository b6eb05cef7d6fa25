//! Turns an aligned read into read features: how it differs from the reference (section 10.6).

use super::columns::{Columns, STOP};
use crate::codec::compare::common_prefix;
use crate::cram::format::series::Series;
use crate::cram::model::md_nm::Differences;
use crate::cram::model::substitution::{self, OTHER, PLACES};
use crate::error::Result;
use crate::record::bases::all_acgt;
use crate::record::cigar::{Op, OpKind};
use crate::record::view::Fixed;
use crate::reference::window::Window;

/// Past this length a deletion's bases are not fetched, and MD is stored as it is.
const LONGEST_SPELT_DELETION: usize = 1 << 20;

#[derive(Debug, Default)]
pub(super) struct FeatureWriter {
    differences: Differences,
    /// Whether htslib would generate just those differences.
    predictable: bool,
    /// The read offsets of the substitutions.
    pub substituted: Vec<u32>,
    last_position: usize,
}

impl FeatureWriter {
    pub fn clear(&mut self) {
        self.differences.clear();
        self.substituted.clear();
        (self.predictable, self.last_position) = (false, 0);
    }

    /// The MD and NM that readers will generate for the last read.
    pub fn generated(&self) -> Option<&Differences> {
        self.predictable.then_some(&self.differences)
    }

    /// `letters` are empty if SEQ is `*`.
    #[inline]
    pub fn add(
        &mut self,
        fixed: &Fixed,
        cigar: &[Op],
        letters: &[u8],
        mut reference: Option<&mut Window>,
        columns: &mut Columns,
    ) -> Result<()> {
        let features_before = columns.bytes_of(Series::FeatureCodes).len();
        self.predictable = reference.is_some() && !letters.is_empty();
        let plain = self.predictable && all_acgt(letters);
        let (mut at, mut position) = (0, i64::from(fixed.position));
        for &op in cigar {
            let len = op.length() as usize;
            match op.kind() {
                OpKind::Match if letters.is_empty() => {}
                OpKind::Match => match &mut reference {
                    Some(window) => {
                        let expected = window.get(fixed.contig, position, len)?;
                        self.compare(&letters[at..at + len], expected, at, plain, columns);
                    }
                    None => self.stretch(&letters[at..at + len], at, columns),
                },
                OpKind::Insertion => {
                    self.differences.insertion(len);
                    self.bases(b'I', Series::Insertions, letters, at..at + len, columns);
                }
                OpKind::SoftClip => self.bases(b'S', Series::SoftClips, letters, at..at + len, columns),
                OpKind::Deletion => {
                    self.predictable &= len <= LONGEST_SPELT_DELETION;
                    if let Some(window) = reference.as_mut().filter(|_| self.predictable) {
                        self.differences.deletion(window.get(fixed.contig, position, len)?);
                    }
                    self.length(b'D', Series::Deletions, len, at, columns);
                }
                OpKind::Skip => self.length(b'N', Series::Skips, len, at, columns),
                OpKind::HardClip => self.length(b'H', Series::HardClips, len, at, columns),
                _ => self.length(b'P', Series::Paddings, len, at, columns),
            }
            at += len * usize::from(op.consumes_read());
            position += len as i64 * i64::from(op.consumes_reference());
        }
        self.differences.finish();
        let features = columns.bytes_of(Series::FeatureCodes).len() - features_before;
        columns.integer(Series::FeatureCounts, features as i32);
        Ok(())
    }

    /// If the read is `plain` ACGT, equal bases need no closer look.
    #[inline]
    fn compare(&mut self, read: &[u8], expected: &[u8], offset: usize, plain: bool, columns: &mut Columns) {
        let places = |at: usize| (PLACES[usize::from(expected[at])], PLACES[usize::from(read[at])]);
        let mut at = 0;
        loop {
            let equal = if plain {
                common_prefix(&read[at..], &expected[at..])
            } else {
                (at..read.len()).take_while(|&at| matches!(places(at), (from @ 0..4, to) if from == to)).count()
            };
            self.differences.matches(equal);
            at += equal;
            if at == read.len() {
                return;
            }
            let (from, to) = places(at);
            if from == OTHER || to == OTHER {
                let len = (at..read.len()).take_while(|&at| places(at).0 == OTHER || places(at).1 == OTHER).count();
                self.stretch(&read[at..at + len], offset + at, columns);
                at += len;
                continue;
            }
            if from == to {
                // N against N, which readers count in different ways.
                self.predictable = false;
            } else {
                self.start(b'X', offset + at, columns);
                columns.bytes_of(Series::Substitutions).push(substitution::pair(from, to));
                self.differences.mismatch(expected[at]);
                self.substituted.push((offset + at) as u32);
            }
            at += 1;
        }
    }

    #[inline(always)]
    fn start(&mut self, code: u8, offset: usize, columns: &mut Columns) {
        columns.bytes_of(Series::FeatureCodes).push(code);
        columns.integer(Series::FeaturePositions, (offset + 1 - self.last_position) as i32);
        self.last_position = offset + 1;
    }

    fn stretch(&mut self, letters: &[u8], offset: usize, columns: &mut Columns) {
        self.predictable = false;
        self.start(b'b', offset, columns);
        columns.integer(Series::BaseStretches, letters.len() as i32);
        columns.bytes_of(Series::BaseStretches).extend_from_slice(letters);
    }

    #[inline]
    fn bases(
        &mut self,
        code: u8,
        series: Series,
        letters: &[u8],
        range: std::ops::Range<usize>,
        columns: &mut Columns,
    ) {
        self.start(code, range.start, columns);
        let column = columns.bytes_of(series);
        match letters.get(range.clone()) {
            Some(&[letter]) => column.push(letter),
            Some(letters) => column.extend_from_slice(letters),
            None => column.resize(column.len() + range.len(), b'N'),
        }
        column.push(STOP);
    }

    #[inline]
    fn length(&mut self, code: u8, series: Series, len: usize, offset: usize, columns: &mut Columns) {
        self.start(code, offset, columns);
        columns.integer(series, len as i32);
    }
}
