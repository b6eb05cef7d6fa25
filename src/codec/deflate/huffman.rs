//! Deflate's codes and bits (RFC 1951), for the encoders here.

pub(super) const MIN_MATCH: usize = 3;
pub(super) const MAX_MATCH: usize = 258;

pub(super) const END_OF_BLOCK: usize = 256;
pub(super) const SYMBOLS: usize = 286;

/// The order in which the lengths of the code for code lengths are stored (section 3.2.7).
const LENGTH_ORDER: [usize; 19] = [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// The symbol for a match's length, and its extra bits (section 3.2.5).
pub(super) fn length_symbol(len: usize) -> (usize, Bits) {
    let over = len - MIN_MATCH;
    let extra = (over | 4).ilog2() - 2;
    match len {
        MAX_MATCH => (SYMBOLS - 1, Bits::default()),
        _ => (257 + 4 * extra as usize + (over >> extra), Bits::new(over % (1 << extra), extra)),
    }
}

/// Starts a block that brings its own codes, for literals and lengths and for distances.
pub(super) fn start_block(codes: &[Bits; SYMBOLS], distances: &[Bits], is_last: bool, writer: &mut BitWriter<'_>) {
    writer.put(Bits::new(usize::from(is_last) | 2 << 1, 3));
    let used = codes.iter().rposition(|code| code.len > 0).map_or(0, |last| last + 1);
    let lengths: Vec<usize> = codes[..used].iter().chain(distances).map(|code| code.len as usize).collect();
    let mut symbols = Vec::with_capacity(lengths.len());
    for run in lengths.chunk_by(usize::eq) {
        let mut left = run.len();
        while left > 0 {
            let (symbol, taken, extra) = match (run[0], left) {
                (0, 11..) => (18, left.min(138), Bits::new(left.min(138) - 11, 7)),
                (0, 3..) => (17, left, Bits::new(left - 3, 3)),
                (_, 3..) if left < run.len() => (16, left.min(6), Bits::new(left.min(6) - 3, 2)),
                (length, _) => (length, 1, Bits::default()),
            };
            symbols.push((symbol, extra));
            left -= taken;
        }
    }
    let mut counts = [0; LENGTH_ORDER.len()];
    symbols.iter().for_each(|&(symbol, _)| counts[symbol] += 1);
    let codes = huffman_codes(&counts, 7);
    let stored = LENGTH_ORDER.iter().rposition(|&symbol| counts[symbol] > 0).map_or(0, |last| last + 1).max(4);

    writer.put(Bits::new(used - 257, 5).then(Bits::new(distances.len() - 1, 5)).then(Bits::new(stored - 4, 4)));
    LENGTH_ORDER[..stored].iter().for_each(|&symbol| writer.put(Bits::new(codes[symbol].len as usize, 3)));
    writer.put_batch(symbols.into_iter().map(|(symbol, extra)| codes[symbol].then(extra)));
}

/// The canonical codes, none longer than `max_len`, for counts of which at least two are not zero.
pub(super) fn huffman_codes<const N: usize>(counts: &[u32; N], max_len: u32) -> [Bits; N] {
    let mut leaves: Vec<(u32, u16)> = counts.iter().copied().zip(0..).filter(|&(count, _)| count > 0).collect();
    leaves.sort_unstable();
    // Raising the rarest counts flattens the tree, at next to no cost since they are rare.
    let mut floor = 1;
    let depths = loop {
        let depths = tree_depths(leaves.iter().map(|&(count, _)| count.max(floor)).collect());
        if depths.iter().all(|&depth| depth <= max_len) {
            break depths;
        }
        floor *= 2;
    };
    let mut codes = [Bits::default(); N];
    let mut next_code = [0u32; 17];
    for (&(_, symbol), &depth) in leaves.iter().zip(&depths) {
        codes[usize::from(symbol)].len = depth;
        next_code[depth as usize + 1] += 1;
    }
    (1..next_code.len()).for_each(|len| next_code[len] = (next_code[len] + next_code[len - 1]) << 1);
    for code in codes.iter_mut().filter(|code| code.len > 0) {
        code.value = (next_code[code.len as usize].reverse_bits() >> (32 - code.len)).into();
        next_code[code.len as usize] += 1;
    }
    codes
}

/// The depth of each leaf of the Huffman tree for ascending `weights`.
fn tree_depths(mut weights: Vec<u32>) -> Vec<u32> {
    let leaves = weights.len();
    let mut parents = vec![0; 2 * leaves - 1];
    // Joined nodes are made in ascending order too, so the lightest node heads one of the two queues.
    let (mut leaf, mut joined) = (0, leaves);
    for parent in leaves..parents.len() {
        let mut sum = 0;
        for _ in 0..2 {
            let takes_leaf = leaf < leaves && (joined == parent || weights[leaf] <= weights[joined]);
            let child = if takes_leaf { &mut leaf } else { &mut joined };
            parents[*child] = parent;
            sum += weights[*child];
            *child += 1;
        }
        weights.push(sum);
    }
    let mut depths = vec![0; parents.len()];
    (0..parents.len() - 1).rev().for_each(|node| depths[node] = depths[parents[node]] + 1);
    depths.truncate(leaves);
    depths
}

/// A few bits, the first to be written lowest.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Bits {
    pub(super) value: u64,
    pub(super) len: u32,
}

impl Bits {
    pub(super) fn new(value: usize, len: u32) -> Self {
        Self { value: value as u64, len }
    }

    #[inline(always)]
    pub(super) fn then(self, next: Self) -> Self {
        Self { value: self.value | next.value << self.len, len: self.len + next.len }
    }
}

/// The most items in a batch, each of up to 56 bits.
pub(super) const BATCH: usize = 512;

pub(super) struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    /// Less than a byte.
    pending: Bits,
}

impl<'a> BitWriter<'a> {
    pub(super) fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, pending: Bits::default() }
    }

    pub(super) fn put(&mut self, bits: Bits) {
        let Bits { value, len } = self.pending.then(bits);
        self.out.extend_from_slice(&value.to_le_bytes()[..len as usize / 8]);
        self.pending = Bits { value: value >> (len & !7), len: len % 8 };
    }

    #[inline(always)]
    pub(super) fn put_batch(&mut self, items: impl Iterator<Item = Bits>) {
        let mut buffer = [0; 8 * BATCH + 8];
        let (mut used, mut pending) = (0, self.pending);
        for bits in items {
            let Bits { value, len } = pending.then(bits);
            buffer[used % (8 * BATCH)..][..8].copy_from_slice(&value.to_le_bytes());
            used += len as usize / 8;
            pending = Bits { value: value >> (len & !7), len: len % 8 };
        }
        self.pending = pending;
        self.out.extend_from_slice(&buffer[..used]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_complete_and_no_longer_than_allowed() {
        let counts: [u32; 19] = std::array::from_fn(|i| 1 << i);
        for max_len in [7, 15] {
            let codes = huffman_codes(&counts, max_len);
            assert_eq!(codes.iter().map(|code| 1u32 << (max_len - code.len)).sum::<u32>(), 1 << max_len);
        }
    }
}
