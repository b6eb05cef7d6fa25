//! Codes the bases of reads, each in the context of the seven and a half before it.

use super::params::{ParamSet, Params};
use super::{Record, block, stream};
use crate::codec::Error;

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
