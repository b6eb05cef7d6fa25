//! Makes a reference from the reads themselves, for dense sorted data that has no FASTA.

use std::ops::Range;

use crate::codec::histogram::log2;
use crate::codec::{Level, gzip};
use crate::record::cigar::OpKind;
use crate::record::tags::Value;
use crate::record::view::{Flags, Record};

/// The base that most reads have at each place of `span`, or that their MD tags say the reference has. N if none.
pub(super) fn consensus(records: &[Record], span: Range<i64>) -> Vec<u8> {
    let len = (span.end - span.start) as usize;
    let (mut bases, mut leads) = (vec![b'N'; len], vec![0u8; len]);
    let (mut letters, mut implied, mut stretches) = (Vec::new(), Vec::new(), Vec::new());
    for &record in records.iter().filter(|record| !record.flags().contains(Flags::UNMAPPED)) {
        letters.clear();
        record.append_sequence(&mut letters);
        implied.clear();
        stretches.clear();
        let md = if let Ok(Some(Value::String(md))) = record.tag(*b"MD") { md } else { &[] };
        let (mut at, mut position) = (0, (i64::from(record.fixed().position) - span.start) as usize);
        for op in record.cigar().iter().filter(|_| !letters.is_empty()) {
            let len = op.length() as usize;
            if op.consumes_reference() && op.kind() != OpKind::Skip {
                stretches.push(position..position + len);
                match letters.get(at..at + len).filter(|_| op.consumes_read()) {
                    Some(aligned) => implied.extend_from_slice(aligned),
                    None => implied.resize(implied.len() + len, b'N'),
                }
            }
            at += len * usize::from(op.consumes_read());
            position += len * usize::from(op.consumes_reference());
        }
        apply_md(md, &mut implied);
        let mut rest = &implied[..];
        for stretch in &stretches {
            let votes = rest.split_off(..stretch.len()).unwrap_or_default();
            vote(votes, &mut bases[stretch.clone()], &mut leads[stretch.clone()]);
        }
    }
    bases
}

/// Puts the reference's bases, as MD spells them, in place of the read's. A wrong MD only costs size.
fn apply_md(md: &[u8], bases: &mut [u8]) {
    let (mut at, mut matched) = (0usize, 0usize);
    for &byte in md {
        if byte.is_ascii_digit() {
            matched = matched.saturating_mul(10).saturating_add(usize::from(byte - b'0'));
        } else if byte != b'^' {
            at = at.saturating_add(std::mem::take(&mut matched));
            let Some(base) = bases.get_mut(at) else { return };
            *base = byte.to_ascii_uppercase();
            at += 1;
        }
    }
}

/// Boyer and Moore's majority vote, with no branches so that it is vectorised.
fn vote(votes: &[u8], bases: &mut [u8], leads: &mut [u8]) {
    for ((&vote, base), lead) in votes.iter().zip(bases).zip(leads) {
        let counts = (vote == b'A') | (vote == b'C') | (vote == b'G') | (vote == b'T');
        *base = if counts & (*lead == 0) { vote } else { *base };
        let (agrees, differs) = (counts & (vote == *base), counts & (vote != *base));
        *lead = lead.saturating_add(u8::from(agrees)).saturating_sub(u8::from(differs));
    }
}

/// About how many bytes are saved by storing `records` against `consensus`, which starts at `start`, and not in full.
pub(super) fn saving(records: &[Record], consensus: &[u8], start: i64) -> f64 {
    /// Enough for gzip to show what it makes of reads that overlap.
    const SAMPLE_BASES: usize = 48 << 10;
    /// The bits of a substitution besides those that say where it is.
    const SUBSTITUTION_BITS: f64 = 3.0;
    let is_aligned = |record: &&Record| !record.flags().contains(Flags::UNMAPPED) && record.sequence_length() > 0;
    let total: usize = records.iter().filter(is_aligned).map(|record| record.sequence_length()).sum();
    let first = records.len() * total.saturating_sub(SAMPLE_BASES) / total.max(1) / 2;

    let (mut letters, mut sample, mut seen, mut reads, mut mismatches) = (Vec::new(), Vec::new(), 0, 0, 0);
    for &record in records[first..].iter().chain(&records[..first]).filter(is_aligned) {
        letters.clear();
        record.append_sequence(&mut letters);
        let (mut at, mut position) = (0, (i64::from(record.fixed().position) - start) as usize);
        for op in record.cigar().iter() {
            let len = op.length() as usize;
            if let Some(aligned) = letters.get(at..at + len).filter(|_| op.consumes_read() && op.consumes_reference()) {
                let expected = consensus.get(position..).unwrap_or_default();
                mismatches += aligned.iter().zip(expected).filter(|(base, expected)| base != expected).count();
                sample.extend_from_slice(aligned);
            }
            at += len * usize::from(op.consumes_read());
            position += len * usize::from(op.consumes_reference());
        }
        (seen, reads) = (seen + letters.len(), reads + 1);
        if seen >= SAMPLE_BASES {
            break;
        }
    }
    let place_bits = log2((sample.len() / mismatches.max(1)).max(1) as u32) + 1.0;
    let differences = mismatches as f64 * (place_bits + SUBSTITUTION_BITS) / 8.0;
    let gzipped =
        gzip::encode(&sample[..sample.len().min(2 * SAMPLE_BASES)], Level::DEFAULT).map_or(0, |stream| stream.len());
    let by_gzip = gzipped as f64 * (sample.len() as f64 / (2 * SAMPLE_BASES) as f64).max(1.0);
    // Each stretch of bases also has a length and a feature.
    let in_full = by_gzip.min(sample.len() as f64 / 4.0) + f64::from(reads) / 4.0;
    let covered = consensus.iter().filter(|&&base| base != b'N').count();
    (in_full - differences) * total as f64 / seen.max(1) as f64 - covered as f64 / 4.0 - consensus.len() as f64 / 256.0
}
