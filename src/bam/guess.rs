//! Finds where a record starts, from any place in BAM's data. Nothing marks a record, so this is a guess: the first
//! place from which several records in a row are well formed, down to their last tag.

use std::io::Read;

use super::cursor::Cursor;
use crate::error::{Error, Result};
use crate::limits::MAX_RECORD_BYTES;
use crate::record::cigar::{Cigar, OpKind};
use crate::record::tags::{self, CUT_SHORT};
use crate::record::view::{Flags, Record, offsets};

const RECORDS_IN_A_ROW: usize = 4;
/// Bytes looked at in places that turn out to be no record. Only data made to look like records comes near it.
const MOST_WORK: usize = 4 << 30;

/// Why bytes are not known to start a record.
enum Doubt {
    NoRecord,
    NeedsMore,
}

/// Moves the cursor to the next record, or to the end of the data. An error in reading leaves it after the damage.
pub(super) fn find_record<R: Read>(cursor: &mut Cursor<R>, contigs: usize) -> Result<()> {
    let mut work = 0;
    loop {
        if !cursor.rest().is_empty() {
            if starts_records(cursor, contigs, &mut work) {
                return Ok(());
            }
            cursor.consume(1);
        } else if !cursor.advance()? {
            return Ok(());
        }
        if work > MOST_WORK {
            return Err(Error::Unsupported("too much of its data looks like records to tell where one starts".into()));
        }
    }
}

fn starts_records<R: Read>(cursor: &mut Cursor<R>, contigs: usize, work: &mut usize) -> bool {
    let (mut at, mut found) = (0, 0);
    while found < RECORDS_IN_A_ROW {
        let had = cursor.rest().len();
        match record_len(&cursor.rest()[at..], contigs, work) {
            Ok(len) => (at, found) = (at + len, found + 1),
            Err(Doubt::NoRecord) => return false,
            // Doubling, so that a long record is gone through only a few times.
            Err(Doubt::NeedsMore) if cursor.look_ahead(2 * had - at + 1) || cursor.rest().len() > had => {}
            Err(Doubt::NeedsMore) => return found > 0,
        }
    }
    true
}

/// The length of the record that `bytes` start with, its `block_size` included.
fn record_len(bytes: &[u8], contigs: usize, work: &mut usize) -> Result<usize, Doubt> {
    let ensure = |holds: bool| if holds { Ok(()) } else { Err(Doubt::NoRecord) };
    let (size, rest) = bytes.split_first_chunk().ok_or(Doubt::NeedsMore)?;
    let size = u32::from_le_bytes(*size) as usize;
    ensure((offsets::NAME..=MAX_RECORD_BYTES).contains(&size))?;
    // Until the whole record is known to be there, only its fixed fields may be asked for.
    let record = Record::trusted(rest.get(..offsets::NAME).ok_or(Doubt::NeedsMore)?);
    ensure(record.fixed().check(contigs).is_ok() && record.sequence_length() <= size && record.tags_start() <= size)?;

    let name = rest.get(offsets::NAME..record.cigar_start()).ok_or(Doubt::NeedsMore)?;
    ensure(matches!(name, [letters @ .., 0] if !letters.is_empty() && letters.iter().all(|&letter| letter >= b' ')))?;

    let cigar = Cigar(rest.get(record.cigar_start()..record.bases_start()).ok_or(Doubt::NeedsMore)?.as_chunks().0);
    *work += 4 * cigar.len();
    ensure(cigar.iter().all(|op| op.kind() != OpKind::Undefined))?;
    let is_aligned = !cigar.is_empty() && record.sequence_length() > 0 && !record.flags().contains(Flags::UNMAPPED);
    ensure(!is_aligned || cigar.read_length() == record.sequence_length() as u64)?;

    let cut_short = || if rest.len() < size { Doubt::NeedsMore } else { Doubt::NoRecord };
    let mut tags = rest[..size.min(rest.len())].get(record.tags_start()..).ok_or(Doubt::NeedsMore)?;
    while !tags.is_empty() {
        let ([first, second, kind], value) = tags.split_first_chunk().ok_or_else(cut_short)?;
        ensure(first.is_ascii_graphic() && second.is_ascii_graphic())?;
        let len = tags::value_len(*kind, value);
        *work += 3 + if matches!(kind, b'Z' | b'H') { len.unwrap_or(value.len()) } else { 0 };
        tags = &value[len.map_err(|damage| if damage == CUT_SHORT { cut_short() } else { Doubt::NoRecord })?..];
    }
    if rest.len() < size { Err(Doubt::NeedsMore) } else { Ok(4 + size) }
}
