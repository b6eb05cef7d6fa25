//! What the encoder learns from every record of a block: its values, lengths, duplicates and summaries.

use super::Record;
use crate::codec::Error;
use crate::codec::adaptive::cost;
use crate::codec::varint::stored_len;

/// A record that is not empty, with what the stream says about it.
#[derive(Debug, Clone, Copy)]
pub(super) struct Read<'a> {
    pub(super) values: &'a [u8],
    /// Whether it is coded back to front.
    pub(super) reversed: bool,
    pub(super) second: bool,
    /// Whether it is coded as a copy of the read before it.
    pub(super) duplicate: bool,
    pub(super) selector: u8,
}

impl<'a> Read<'a> {
    /// The values in the order they are coded.
    #[inline]
    pub(super) fn oriented<'b>(&self, buffer: &'b mut Vec<u8>) -> &'b [u8]
    where
        'a: 'b,
    {
        if !self.reversed {
            return self.values;
        }
        buffer.clear();
        buffer.extend(self.values.iter().rev());
        buffer
    }

    fn repeats(&self, other: &Self) -> bool {
        if self.reversed == other.reversed {
            self.values == other.values
        } else {
            self.values.len() == other.values.len() && self.values.iter().eq(other.values.iter().rev())
        }
    }
}

pub(super) fn split<'a>(data: &'a [u8], records: &[Record]) -> Result<Vec<Read<'a>>, Error> {
    if records.iter().map(|record| u64::from(record.len)).sum::<u64>() != stored_len(data)?.into() {
        return Err(Error::Unsupported("the lengths of the records do not add up to the length of the data"));
    }
    let mut rest = data;
    let read = |record: &Record| {
        let values;
        (values, rest) = rest.split_at(record.len as usize);
        Read { values, reversed: record.reverse, second: record.second, duplicate: false, selector: 0 }
    };
    Ok(records.iter().filter(|record| record.len > 0).map(read).collect())
}

/// The distinct values of `data`, in ascending order.
pub(super) fn alphabet(data: &[u8]) -> Vec<u8> {
    let mut seen = [false; 256];
    for chunk in data.chunks(4096) {
        chunk.iter().for_each(|&value| seen[usize::from(value)] = true);
    }
    (0..=255).filter(|&value| seen[usize::from(value)]).collect()
}

/// Each value's place in `alphabet`.
pub(super) fn ranks(alphabet: &[u8]) -> [u8; 256] {
    let mut ranks = [0; 256];
    alphabet.iter().zip(0..=255).for_each(|(&value, rank)| ranks[usize::from(value)] = rank);
    ranks
}

/// The quality map and the table of classes, given the class of each rank. Tables never descend, so the map puts the
/// values in order of class; high qualities tend to be likelier.
pub(super) fn in_order_of_class(alphabet: &[u8], class: impl Fn(usize) -> u16) -> (Vec<u8>, Vec<u16>) {
    let mut order: Vec<usize> = (0..alphabet.len()).rev().collect();
    order.sort_by_key(|&rank| class(rank));
    order.into_iter().map(|rank| (alphabet[rank], class(rank))).unzip()
}

/// Marks the reads that repeat the one before, and gives the number of values in them.
pub(super) fn mark_duplicates(reads: &mut [Read<'_>]) -> usize {
    let mut repeated = 0;
    for index in 1..reads.len() {
        reads[index].duplicate = reads[index].repeats(&reads[index - 1]);
        repeated += usize::from(reads[index].duplicate) * reads[index].values.len();
    }
    repeated
}

/// The bits that a flag on every read takes.
pub(super) fn flag_bits(reads: &[Read<'_>], flag: impl Fn(&Read<'_>) -> bool) -> f64 {
    let set = reads.iter().filter(|read| flag(read)).count();
    cost::adaptive_bits(&[set as u32, (reads.len() - set) as u32], 2)
}

/// The bits that the reads' lengths take, when each is stored.
pub(super) fn length_bits(reads: &[Read<'_>]) -> f64 {
    let mut counts = [[0; 256]; 4];
    for read in reads {
        for (counts, byte) in counts.iter_mut().zip((read.values.len() as u32).to_le_bytes()) {
            counts[usize::from(byte)] += 1;
        }
    }
    counts.iter().map(|counts| cost::adaptive_bits(counts, 256)).sum()
}

/// Two numbers by which reads are sorted into classes, both in 1/256ths.
#[derive(Debug, Clone, Copy)]
pub(super) struct Summary {
    pub(super) mean: u16,
    pub(super) highest: u16,
}

impl Summary {
    pub(super) fn of(values: &[u8]) -> Self {
        // 256 bytes cannot overflow the narrow sum, which vectorises well.
        let sum = |chunk: &[u8]| u64::from(chunk.iter().map(|&value| u16::from(value)).sum::<u16>());
        let total: u64 = values.chunks(256).map(sum).sum();
        let highest = values.iter().copied().max().unwrap_or(0);
        Self { mean: (total * 256 / values.len() as u64) as u16, highest: u16::from(highest) << 8 }
    }
}
