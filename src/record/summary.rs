//! What reading and cutting slices need to know of a run of records. It is worked out on the thread that inflates them,
//! which spares the calling thread two walks through memory that is not in its cache.

use super::view::Record;
use crate::limits::MAX_RECORD_BYTES;

/// Of checked records that are all on one contig.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Summary {
    pub records: usize,
    pub stored_bases: usize,
    pub contig: i32,
    pub last_position: i32,
}

impl Summary {
    /// `None` unless `bytes` are whole records that fit a header with this many `contigs`, and all on one of them.
    pub fn of(mut bytes: &[u8], contigs: usize) -> Option<Self> {
        let mut summary = None;
        while !bytes.is_empty() {
            let (size, rest) = bytes.split_first_chunk()?;
            let size = Some(u32::from_le_bytes(*size) as usize).filter(|&size| size <= MAX_RECORD_BYTES)?;
            let record = Record::checked(rest.get(..size)?).ok()?;
            let fixed = record.fixed();
            let so_far =
                summary.get_or_insert(Self { records: 0, stored_bases: 0, contig: fixed.contig, last_position: 0 });
            if fixed.check(contigs).is_err() || fixed.contig != so_far.contig {
                return None;
            }
            so_far.records += 1;
            so_far.stored_bases += stored_bases(record);
            so_far.last_position = fixed.position;
            bytes = &rest[size..];
        }
        summary
    }
}

/// CRAM keeps a quality for each base of the CIGAR even when SEQ is `*`.
#[inline]
pub(crate) fn stored_bases(record: Record) -> usize {
    match record.sequence_length() {
        0 => record.cigar().read_length().min(u32::MAX.into()) as usize,
        bases => bases,
    }
}
