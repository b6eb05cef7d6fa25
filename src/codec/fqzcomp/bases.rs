//! Codes the bases of reads, each in the context of the seven and a half before it.

use super::params::{ParamSet, Params};
use super::{Record, block, stream};
use crate::codec::Error;
use crate::codec::histogram::entropy_bits;

/// The most that the format allows.
const HISTORY_BITS: u8 = 15;

/// As [`super::encode`], for one or more bases. It gains where a few thousand k-mers make up much of the data.
pub(crate) fn encode_bases(bases: &[u8], records: &[Record]) -> Result<Vec<u8>, Error> {
    let mut reads = block::split(bases, records)?;
    // The context's last bit roughly parts the strands, as one has a purine wherever the other has none.
    for read in &mut reads {
        let purines: u32 = read.values.iter().map(|&base| u32::from((base == b'A') | (base == b'G'))).sum();
        read.selector = (2 * purines as usize > read.values.len()).into();
    }
    // The four usual letters take the symbols that fit in two bits.
    let mut letters = b"ACGT".to_vec();
    letters.extend(block::alphabet(bases).into_iter().filter(|letter| !b"ACGT".contains(letter)));
    let set = ParamSet {
        fixed_len: reads.iter().all(|read| read.values.len() == reads[0].values.len()),
        max_symbol: letters.len().try_into().map_err(|_| Error::Unsupported("these are not bases"))?,
        quality_map: Some(letters),
        history_bits: HISTORY_BITS,
        history_step: 2,
        selector_shift: Some(HISTORY_BITS),
        ..ParamSet::default()
    };
    let reversal = reads.iter().any(|read| read.reversed);
    let params = Params { reversal, max_selector: 1, selector_table: Some(vec![0; 256]), sets: vec![set] };
    Ok(stream::encode(&params, &reads, bases.len() / 4))
}

/// A hopeful guess at the length that [`encode_bases`] gives, from the counts in the first few million bases.
pub(crate) fn estimate_bases(bases: &[u8]) -> f64 {
    /// Counts understate entropy by about this many bits for each letter seen in a context after the first.
    const BIAS: f64 = 0.72;
    let sample = &bases[..bases.len().min(2 << 20)];
    let (mut counts, mut context) = (vec![[0u32; 4]; 1 << HISTORY_BITS], 0);
    for &base in sample {
        // These two bits differ between A, C, G and T.
        let code = usize::from(base >> 1 & 3);
        counts[context][code] += 1;
        context = (context << 2 | code) & ((1 << HISTORY_BITS) - 1);
    }
    let bits = counts.iter().filter(|row| **row != [0; 4]).map(|row| {
        let seen = row.iter().copied().filter(|&count| count > 0);
        BIAS * (seen.clone().count() - 1) as f64 + entropy_bits(seen)
    });
    bits.sum::<f64>() / 8.0 * bases.len() as f64 / sample.len().max(1) as f64
}
