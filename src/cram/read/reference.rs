//! Finds a slice's reference, and makes sure that it is the one the slice was written with.

use std::collections::BTreeSet;

use super::container::Context;
use crate::cram::format::slice::{MANY_CONTIGS, Slice};
use crate::error::{Error, Result};
use crate::record::batch::records_in;
use crate::record::view::Flags;
use crate::reference::md5::md5;
use crate::reference::window::Window;

/// What a slice's aligned bases are stored against.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Basis {
    Nothing,
    /// Embedded, or shown to be right by the slice's MD5.
    Proven,
    Unproven,
}

pub(super) fn window<'a>(
    slice: &Slice,
    is_required: bool,
    is_all_read: bool,
    context: &'a Context,
) -> Result<(Window<'a>, Basis)> {
    let (header, genome) = (&slice.header, &*context.genome);
    let (contig, span) = (header.placement.contig, header.placement.range());
    let declared = header.reference_md5.filter(|_| !cfg!(fuzzing));
    if !context.selection.needs_reference() {
        return Ok((Window::empty(), Basis::Nothing));
    }
    if let Some(id) = header.embedded_reference.filter(|_| contig >= 0) {
        let block = slice.external(id).ok_or_else(|| Error::invalid("its embedded reference is missing"))?;
        let mut bases = block.decompress()?.into_owned();
        let spanned = &bases[..bases.len().min(header.placement.span as usize)];
        if declared.is_some_and(|declared| md5(spanned) != declared && md5(&bases) != declared) {
            return Err(Error::invalid("its embedded reference fails its MD5: the file is damaged"));
        }
        bases.make_ascii_uppercase();
        return Ok((Window::fixed(contig, span.start, bases.into()), Basis::Proven));
    }
    match declared {
        _ if !is_required || (contig < 0 && contig != MANY_CONTIGS) => Ok((Window::empty(), Basis::Nothing)),
        Some(declared) if contig >= 0 => match genome.span_md5(contig, span.clone())? {
            actual if actual == declared && is_all_read => Ok((Window::on_span(genome, contig, span)?, Basis::Proven)),
            actual if actual == declared => Ok((Window::on_demand(genome), Basis::Proven)),
            _ => Err(Error::Reference(format!(
                "reference MD5 differs for {}:{}-{}; is {} the FASTA this file was written with?",
                context.header.contig_label(contig),
                span.start + 1,
                span.end,
                genome.require(contig)?.origin(),
            ))),
        },
        _ => Ok((Window::over(genome), Basis::Unproven)),
    }
}

fn contigs_aligned_to(records: &[u8]) -> BTreeSet<i32> {
    let aligned = records_in(records).filter(|record| !record.flags().contains(Flags::UNMAPPED));
    aligned.map(|record| record.fixed().contig).collect()
}

/// Hashes each contig that these records were rebuilt from, once for the whole file, and compares it with its M5.
pub(super) fn check_contigs(records: &[u8], context: &Context) -> Result<()> {
    let mut found = Vec::new();
    for contig in contigs_aligned_to(records) {
        found.extend(context.genome.find(contig)?.map(|_| contig));
    }
    context.genome.check_md5s(found)
}

/// The likeliest reason why these records fail their CRC.
pub(super) fn explain_wrong_crc(records: &[u8], basis: Basis, context: &Context) -> Error {
    const WRONG: &str = "the records differ from those that were written (restore CRC)";
    if basis != Basis::Unproven {
        return Error::invalid(format!("{WRONG}: the file is damaged, or its @RG lines were changed"));
    }
    check_contigs(records, context).err().unwrap_or_else(|| {
        let names: Vec<_> =
            contigs_aligned_to(records).into_iter().take(8).map(|id| context.header.contig_label(id)).collect();
        Error::Reference(format!(
            "{WRONG}; is the reference for {} the one this file was written with?",
            names.join(", ")
        ))
    })
}
