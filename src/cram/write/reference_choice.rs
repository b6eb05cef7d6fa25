//! Decides what each slice's bases are stored against: the reference, an embedded one, or nothing.

use std::ops::Range;

use super::consensus::{self, consensus};
use super::context::Context;
use super::settings::ReferenceUse;
use crate::cram::format::slice::Placement;
use crate::cram::model::coverage::Coverage;
use crate::error::Result;
use crate::record::view::{Flags, Record};
use crate::reference::genome::declared_md5;

/// The most reference to embed for each base of the reads. Past it, most of what is embedded would go unused.
const SPAN_PER_BASE: u64 = 2;
const LONGEST_EMBEDDED: u64 = 64 << 20;

/// Whether reads of this many bases are worth an embedded reference of this span.
pub(super) fn is_dense(span: u64, bases: u64) -> bool {
    span <= LONGEST_EMBEDDED.min(SPAN_PER_BASE * bases)
}

#[derive(Debug)]
pub(super) enum Basis {
    External,
    /// The reference's own bases, from the start of the slice.
    Embedded(Vec<u8>),
    Consensus(Vec<u8>),
    Nothing,
}

/// Where a slice's records are.
#[derive(Debug, Default)]
pub(super) struct Survey {
    pub coverage: Coverage,
    /// The contigs of aligned reads, each with how far they reach, once for each run of them.
    reaches: Vec<(i32, i64)>,
    aligned_bases: u64,
    /// As a reader's batch will hold them.
    pub record_bytes: usize,
}

impl Survey {
    pub fn of(records: &[Record], context: &Context) -> Result<Self> {
        let mut survey = Self::default();
        for (index, &record) in records.iter().enumerate() {
            super::prefetch_ahead(records, index);
            let (fixed, covered) = (record.fixed(), record.covered());
            fixed.check(context.header.contig_count()).map_err(|damage| record.blame(damage))?;
            if fixed.contig >= 0 && !fixed.flags.contains(Flags::UNMAPPED) {
                survey.aligned_bases += record.sequence_length() as u64;
                match survey.reaches.last_mut() {
                    Some((contig, reach)) if *contig == fixed.contig => *reach = covered.end.max(*reach),
                    _ => survey.reaches.push((fixed.contig, covered.end)),
                }
            }
            survey.record_bytes += 4 + record.as_bam().len();
            survey.coverage.add(fixed.contig, covered);
        }
        Ok(survey)
    }

    /// Whether the reference has every base under the slice. Adds the contigs it has to `found`.
    pub fn fits_reference(&self, placement: Placement, context: &Context, found: &mut Vec<i32>) -> Result<bool> {
        let span = (placement.contig >= 0).then_some((placement.contig, placement.range().end));
        let mut fits = context.settings.reference_use != ReferenceUse::None && !self.reaches.is_empty();
        if fits {
            for &(contig, reach) in self.reaches.iter().chain(&span) {
                let usable = usable_length(contig, context)?;
                found.extend(usable.map(|_| contig));
                fits &= usable.is_some_and(|len| reach as u64 <= len && reach <= i32::MAX.into());
            }
            // htslib loads the contig of every placed read, mapped or not.
            for &(contig, _) in self.coverage.runs.iter().filter(|run| run.0 >= 0 && span.is_none()) {
                fits &= usable_length(contig, context)?.is_some();
            }
        }
        Ok(fits)
    }

    /// What to store the slice against in a container that needs no reference.
    pub fn own_basis(&self, records: &[Record], placement: Placement, fits: bool, context: &Context) -> Result<Basis> {
        let Some(Range { start, end }) = self.span_to_embed(placement, context)? else { return Ok(Basis::Nothing) };
        if fits {
            let mut bases = Vec::new();
            context.genome.require(placement.contig)?.append(start as u64..end as u64, &mut bases)?;
            return Ok(Basis::Embedded(bases));
        }
        let bases = consensus(records, start..end);
        Ok(if consensus::saving(records, &bases, start) > 0.0 { Basis::Consensus(bases) } else { Basis::Nothing })
    }

    /// The stretch of one contig that the slice could embed, if its reads are dense there.
    fn span_to_embed(&self, placement: Placement, context: &Context) -> Result<Option<Range<i64>>> {
        let Some(contig) = context.header.contig(placement.contig as usize) else { return Ok(None) };
        let [(_, Range { start, end })] = self.coverage.runs[..] else { return Ok(None) };
        if context.settings.reference_use == ReferenceUse::None || !is_dense((end - start) as u64, self.aligned_bases) {
            return Ok(None);
        }
        // Some readers fail on a reference that runs past LN, and htslib gives N past the end of the FASTA's contig.
        let in_fasta = context.genome.find(placement.contig)?.map_or(u64::MAX, |found| found.len());
        Ok((end as u64 <= contig.length().min(in_fasta).min(i32::MAX as u64)).then_some(start..end))
    }
}

/// Cuts a slice's records around each contig that would embed its reference if it were alone, and gain by it.
pub(super) fn cut_for_embedding<'a, 'r>(records: &'a [Record<'r>], context: &Context) -> Result<Vec<&'a [Record<'r>]>> {
    /// About what one more container costs, in headers and in its codecs' tables.
    const CONTAINER_BYTES: f64 = 2000.0;
    let contig_of = |record: &Record| record.fixed().contig;
    let reference_use = context.settings.reference_use;
    if reference_use == ReferenceUse::None || records.first().map(contig_of) == records.last().map(contig_of) {
        return Ok(vec![records]);
    }
    let (mut parts, mut uncut, mut at) = (Vec::new(), 0, 0);
    for run in records.chunk_by(|a, b| contig_of(a) == contig_of(b)) {
        let cost = CONTAINER_BYTES * if uncut < at { 2.0 } else { 1.0 };
        let contig = contig_of(&run[0]);
        // No base takes more than two bits.
        if run.iter().map(|record| record.sequence_length()).sum::<usize>() as f64 > 4.0 * cost
            && context.header.contig(contig as usize).is_some()
            && (reference_use == ReferenceUse::Embedded || context.genome.find(contig)?.is_none())
        {
            let survey = Survey::of(run, context)?;
            if let Some(span) = survey.span_to_embed(survey.coverage.placement(), context)?
                && consensus::saving(run, &consensus(run, span.clone()), span.start) > cost
            {
                parts.extend([&records[uncut..at], run]);
                uncut = at + run.len();
            }
        }
        at += run.len();
    }
    parts.push(&records[uncut..]);
    parts.retain(|part| !part.is_empty());
    Ok(parts)
}

/// Whether other containers may send readers to the reference for `contig`. `found` is from
/// [`Survey::fits_reference`], which looks for the contigs of aligned reads alone.
pub(super) fn may_be_loaded(contig: i32, surveys: &[Survey], found: &[i32], context: &Context) -> Result<bool> {
    if contig < 0 || context.settings.reference_use != ReferenceUse::External {
        return Ok(false);
    }
    let has_aligned_reads = surveys.iter().any(|survey| !survey.reaches.is_empty());
    Ok(if has_aligned_reads { found.contains(&contig) } else { context.genome.find(contig)?.is_some() })
}

/// How much of a contig readers can be sent to the reference for, if any.
fn usable_length(contig: i32, context: &Context) -> Result<Option<u64>> {
    let Some(line) = context.header.contig(contig as usize) else { return Ok(None) };
    let warn = |why: &dyn Fn() -> String| {
        context.warnings.add("no reference", || {
            let name = context.header.contig_label(contig);
            format!("contig {name} {}; its reads are written without a reference, which takes more space", why())
        });
    };
    if context.renamed_contigs.binary_search(&(contig as usize)).is_ok() {
        return Ok(None);
    }
    match context.genome.find(contig)? {
        Some(found) if found.len() == line.length() || declared_md5(line).is_some() => {
            return Ok(Some(found.len().min(line.length())));
        }
        Some(found) => warn(&|| format!("has {} bases in {} but LN {}", found.len(), found.origin(), line.length())),
        None if context.genome.given().is_some() => warn(&|| "is not in the reference".into()),
        None if line.field(*b"M5").is_some() => warn(&|| "has an M5, but no FASTA was found or given with -T".into()),
        None => {}
    }
    Ok(None)
}
