//! Reads as alignments to their consensus: positions, substitutions, gaps and soft clips (CRAM section 10.6), and back.

use super::assembly::{Assembly, Place};
use super::seeds::reverse_complement;
use crate::codec::choice::Shape;
use crate::cram::format::integers::Cursor;
use crate::cram::format::series::Series;
use crate::cram::model::substitution::Substitutions;
use crate::error::{Damage, Result};
use crate::fastq::blocks::{BlockReader, BlockSet};
use crate::fastq::columns::Columns;
use crate::record::view::Flags;

/// Gives a transition the code 0, the complement 1, the other transversion 2, and N 3, whatever the base.
pub(in crate::fastq) const MATRIX: [u8; 5] = [0b10_00_01_11, 0b10_01_00_11, 0b00_01_10_11, 0b01_00_10_11, 0x1B];

const SUBSTITUTION: u8 = b'X';
const INSERTION: u8 = b'I';
const DELETION: u8 = b'D';
const SOFT_CLIP: u8 = b'S';
/// Of the slice, which the first position is a step from.
const START: i32 = 1;
const OUTSIDE: Damage = Damage("an alignment lies outside its read or its reference");

#[derive(Debug, Default)]
struct Features {
    counts: Vec<i32>,
    codes: Vec<u8>,
    steps: Vec<i32>,
    substitutions: Vec<u8>,
    clips: Vec<u8>,
    insertions: Vec<u8>,
    deletions: Vec<i32>,
}

impl Features {
    fn add(&mut self, read: &[u8], place: &Place, assembly: &Assembly, matrix: &Substitutions) {
        let (before, mut last) = (self.codes.len(), 0);
        let mut feature = |code, at: usize| {
            self.codes.push(code);
            self.steps.push((at + 1 - std::mem::replace(&mut last, at + 1)) as i32);
        };
        let (mut from, to) = (place.aligned.0 as usize, place.aligned.1 as usize);
        if from > 0 {
            feature(SOFT_CLIP, 0);
            self.clips.extend(read[..from].iter().chain(&[0]));
        }
        let mut reference = &assembly.reference[place.position as usize..];
        let gaps = assembly.gaps[place.gaps.0 as usize..place.gaps.1 as usize].iter();
        for (end, len) in gaps.map(|gap| (gap.at as usize, gap.len)).chain([(to, 0)]) {
            for (at, &expected) in (from..end).zip(reference).filter(|&(at, &expected)| read[at] != expected) {
                feature(SUBSTITUTION, at);
                self.substitutions.push((0..3).find(|&code| matrix.base(expected, code) == read[at]).unwrap_or(3));
            }
            reference = &reference[end - from + len.min(0).unsigned_abs() as usize..];
            from = end + len.max(0) as usize;
            if len > 0 {
                feature(INSERTION, end);
                self.insertions.extend(read[end..from].iter().chain(&[0]));
            } else if len < 0 {
                feature(DELETION, end);
                self.deletions.push(-len);
            }
        }
        if to < read.len() {
            feature(SOFT_CLIP, to);
            self.clips.extend(read[to..].iter().chain(&[0]));
        }
        self.counts.push((self.codes.len() - before) as i32);
    }
}

pub(in crate::fastq) fn write(columns: &Columns, assembly: &Assembly, width: usize, set: &mut BlockSet) {
    let (mut flags, mut steps, mut unplaced, mut unplaced_lengths) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let (mut features, matrix) = (Features::default(), Substitutions::new(MATRIX));
    let (mut rest, mut read, mut last) = (&columns.bases[..], Vec::new(), START);
    for ((&len, &pairing), place) in columns.lengths.iter().zip(&columns.flags).zip(&assembly.places) {
        let bases;
        (bases, rest) = rest.split_at(len as usize);
        let Some(place) = place else {
            flags.push(i32::from((pairing | Flags::UNMAPPED).bits()));
            steps.push(0);
            unplaced.extend_from_slice(bases);
            unplaced_lengths.push(len);
            continue;
        };
        bases.clone_into(&mut read);
        if place.is_reverse {
            reverse_complement(&mut read);
        }
        features.add(&read, place, assembly, &matrix);
        flags.push(i32::from(if place.is_reverse { pairing | Flags::REVERSE } else { pairing }.bits()));
        steps.push(place.position + 1 - std::mem::replace(&mut last, place.position + 1));
    }
    set.reference(&assembly.reference);
    set.integers(Series::Flags, &flags);
    set.positions(&steps, width);
    set.integers(Series::MappingQualities, &[0]);
    set.integers(Series::FeatureCounts, &features.counts);
    set.integers(Series::FeaturePositions, &features.steps);
    set.noise(Series::FeatureCodes, &features.codes);
    set.noise(Series::Substitutions, &features.substitutions);
    set.bytes(Series::SoftClips, &features.clips, Shape::Bytes);
    set.noise(Series::Insertions, &features.insertions);
    set.integers(Series::Deletions, &features.deletions);
    set.bases(&unplaced, &unplaced_lengths);
}

/// Fills in the bases of `columns`, and turns the qualities of reversed reads back.
pub(in crate::fastq) fn read(blocks: &BlockReader, reference: &[u8], columns: &mut Columns) -> Result<()> {
    let records = columns.lengths.len();
    let flags: Vec<_> =
        blocks.integers(Series::Flags, records)?.iter().map(|&bits| Flags::from_bits_retain(bits as u16)).collect();
    let placed = flags.iter().filter(|flags| !flags.contains(Flags::UNMAPPED)).count();
    let (codes, substitutions) = (blocks.bytes(Series::FeatureCodes)?, blocks.bytes(Series::Substitutions)?);
    let (clips, unplaced) = (blocks.bytes(Series::SoftClips)?, blocks.bytes(Series::Bases)?);
    let mut counts = blocks.integers(Series::FeatureCounts, placed)?.into_iter();
    let total: usize = columns.lengths.iter().map(|&len| len as usize).sum();
    let mut features = codes.iter().zip(blocks.integers(Series::FeaturePositions, codes.len().min(total))?);
    let [mut substitutions, mut clips, mut unplaced] = [&substitutions, &clips, &unplaced].map(|bytes| Cursor(bytes));
    let deleted = codes.iter().take(total).filter(|&&code| code == DELETION).count();
    let mut deletions = blocks.integers(Series::Deletions, deleted)?.into_iter();
    let insertions = blocks.bytes(Series::Insertions)?;
    let mut insertions = Cursor(&insertions);
    let matrix = Substitutions::new(blocks.header.substitutions);

    let (out, mut position) = (&mut columns.bases, START);
    out.reserve(total);
    for ((&len, flags), step) in columns.lengths.iter().zip(flags).zip(blocks.integers(Series::Positions, records)?) {
        let (start, len) = (out.len(), len as usize);
        position = position.wrapping_add(step);
        if flags.contains(Flags::UNMAPPED) {
            out.extend_from_slice(unplaced.take(len)?);
            continue;
        }
        let mut expected = Cursor(reference.get(position.wrapping_sub(1) as usize..).ok_or(OUTSIDE)?);
        let mut at = 0usize;
        for _ in 0..counts.next().unwrap_or(0) {
            let (&code, step) = features.next().ok_or(OUTSIDE)?;
            at = at.checked_add(step as usize).filter(|&at| at <= len).ok_or(OUTSIDE)?;
            out.extend_from_slice(expected.take((start + at).checked_sub(out.len() + 1).ok_or(OUTSIDE)?)?);
            match code {
                SUBSTITUTION => out.push(matrix.base(expected.byte()?, substitutions.byte()?)),
                INSERTION => out.extend_from_slice(insertions.until(0)?),
                DELETION => _ = expected.take(deletions.next().ok_or(OUTSIDE)? as usize)?,
                SOFT_CLIP => out.extend_from_slice(clips.until(0)?),
                _ => return Err(Damage("a read has a feature that packing does not write").into()),
            }
        }
        out.extend_from_slice(expected.take((start + len).checked_sub(out.len()).ok_or(OUTSIDE)?)?);
        if flags.contains(Flags::REVERSE) {
            reverse_complement(&mut out[start..]);
            columns.qualities.get_mut(start..start + len).unwrap_or_default().reverse();
        }
    }
    Ok(())
}
