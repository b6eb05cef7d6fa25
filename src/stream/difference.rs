//! Says how two records differ.

use crate::error::shown;
use crate::record::header::Header;
use crate::record::view::{Record, offsets};

const COLUMNS: [&str; 11] = ["QNAME", "FLAG", "RNAME", "POS", "MAPQ", "CIGAR", "RNEXT", "PNEXT", "TLEN", "SEQ", "QUAL"];

/// The first way in which `copy` is not `original`, byte for byte. `bin` is left out, since it may be corrected.
#[inline]
pub(crate) fn first(original: Record, copy: Record, header: &Header) -> Option<String> {
    let [a, b] =
        [original, copy].map(|record| (&record.as_bam()[..offsets::BIN], &record.as_bam()[offsets::OP_COUNT..]));
    (a != b).then(|| in_text(original, copy, header).unwrap_or_else(|| in_bytes(original, copy)))
}

fn in_text(original: Record, copy: Record, header: &Header) -> Option<String> {
    let (original, copy) = (original.to_sam(header).ok()?, copy.to_sam(header).ok()?);
    let [original, copy] = [&original, &copy].map(|line| line.split(|&byte| byte == b'\t').collect::<Vec<_>>());
    let column = (0..original.len().max(copy.len())).find(|&column| original.get(column) != copy.get(column))?;
    let name = COLUMNS.get(column).map_or_else(|| format!("tag {}", column - 10), |name| name.to_string());
    let [original, copy] = [original, copy].map(|columns| columns.get(column).copied().unwrap_or(b"missing"));
    // Of a long value, the part where they differ is shown.
    let skipped = original.iter().zip(copy).take_while(|(a, b)| a == b).count() / 60 * 60;
    let from = if skipped > 0 { format!(" from character {}", skipped + 1) } else { String::new() };
    Some(format!("{name}{from} is {}, but {} in the original", shown(&copy[skipped..]), shown(&original[skipped..])))
}

fn in_bytes(original: Record, copy: Record) -> String {
    let mut tags = original.tags_but_cigar().flatten().zip(copy.tags_but_cigar().flatten());
    match tags.find(|(original, copy)| original != copy) {
        Some((original, _)) => format!("tag {} prints the same, but its type or bytes differ", shown(&original.name())),
        None => "it prints the same, but its bytes differ".into(),
    }
}
