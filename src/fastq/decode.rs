//! Gives back the text of one container, and proves it right.

use std::ops::Range;

use super::blocks::BlockReader;
use super::columns::{Columns, QUALITY_OFFSET};
use super::lossy::DISCARDED_QUALITY;
use super::marks::{Marks, id};
use super::texts::{Sums, Texts};
use super::ultra::features;
use super::{Description, Order, Syntax};
use crate::cram::format::container::Container;
use crate::cram::format::integers::Cursor;
use crate::cram::format::limits;
use crate::cram::format::series::Series;
use crate::error::{Damage, Error, Result};

#[derive(Debug, Default)]
pub(super) struct Decoded {
    pub texts: Texts,
    pub sums: Sums,
    /// Of the units, if their order is to be restored.
    pub numbers: Vec<u64>,
    pub lengths: Vec<i32>,
}

/// A little less than the container takes in its file, and the same before it is written as after.
pub(super) fn stored_len(container: &Container) -> usize {
    container.slices.iter().flat_map(|slice| &slice.blocks).map(|block| block.data.len()).sum()
}

/// Gives nothing if the units have numbers and none of them is `wanted`.
pub(super) fn decode(container: &Container, description: &Description, wanted: &Range<u64>) -> Result<Decoded> {
    let head = Marks::of(container)?.head;
    let blocks = BlockReader { header: container.parse_compression_header()?, slice: &container.slices[0] };
    let records = blocks.slice.header.records;
    let is_scattered = description.order == Order::Restored;
    if is_scattered != blocks.slice.external(id::NUMBERS).is_some() {
        return Err(Error::invalid("it was not packed in the way that the header says"));
    }
    let numbers =
        read_numbers(&blocks.side(id::NUMBERS)?, if is_scattered { records.div_ceil(description.width()) } else { 0 })?;
    if is_scattered && !numbers.iter().any(|number| wanted.contains(number)) {
        return Ok(Decoded::default());
    }

    let declared = usize::try_from(head.sums.bytes()).unwrap_or(usize::MAX);
    let text_len = limits::check(declared, limits::allowance(stored_len(container)), "bytes of text")?;
    let lengths = blocks.integers(Series::ReadLengths, records)?;
    let bases: u64 = lengths.iter().map(|&len| u64::from(len as u32)).sum();
    if bases > text_len as u64 {
        return Err(Error::invalid("its reads are longer than its text"));
    }
    let mut columns = Columns {
        lengths: lengths.clone(),
        names: blocks.bytes(Series::Names)?.into(),
        forms: blocks.side(id::FORMS)?.into(),
        comments: blocks.side(id::COMMENTS)?.into(),
        extras: blocks.side(id::EXTRAS)?.into(),
        letters: blocks.side(id::LETTERS)?.into(),
        ..Columns::default()
    };
    if !blocks.header.has_names {
        for unit in (0..records).map(|record| record / description.width()) {
            let number = numbers.get(unit).copied().unwrap_or(head.first + unit as u64);
            columns.names.extend_from_slice(itoa::Buffer::new().format(number + 1).as_bytes());
            columns.names.push(0);
        }
    }
    if head.has_qualities {
        columns.qualities = blocks.bytes(Series::Qualities)?.into();
        columns.qualities.iter_mut().for_each(|quality| *quality = quality.wrapping_add(QUALITY_OFFSET));
    } else if description.syntax == Syntax::Fastq {
        columns.qualities = vec![DISCARDED_QUALITY; bases as usize];
    }
    match blocks.slice.header.embedded_reference {
        Some(reference) => features::read(&blocks, &blocks.side(reference)?, &mut columns)?,
        None => columns.bases = blocks.bytes(Series::Bases)?.into(),
    }

    let texts = columns.join(description, text_len)?;
    let sums = texts.sums(description.files());
    if sums != head.sums && !cfg!(fuzzing) {
        return Err(Error::invalid("its text differs from what was packed (CRC): the file is damaged"));
    }
    Ok(Decoded { texts, sums, numbers, lengths })
}

fn read_numbers(gaps: &[u8], count: usize) -> Result<Vec<u64>, Damage> {
    let (mut gaps, mut next) = (Cursor(gaps), 0u64);
    let numbers = (0..count).map(|_| {
        let after = next.checked_add(gaps.ltf8()? as u64).and_then(|number| number.checked_add(1));
        next = after.ok_or(Damage("a read's number is too large"))?;
        Ok(next - 1)
    });
    numbers.collect()
}
