//! The substitution matrix, which numbers the four bases that can replace each reference base (section 10.6).

const BASES: [u8; 5] = *b"ACGTN";
/// The place of what is not one of the five.
pub(crate) const OTHER: u8 = 5;

/// Each byte's place in `ACGTN`.
pub(crate) const PLACES: [u8; 256] = {
    let mut places = [OTHER; 256];
    let mut place = 0;
    while place < BASES.len() {
        places[BASES[place] as usize] = place as u8;
        place += 1;
    }
    places
};

/// A substitution before there is a matrix: the places of the reference's base and the read's.
#[inline]
pub(crate) fn pair(reference: u8, read: u8) -> u8 {
    reference * 5 + read
}

/// The others than `reference`, each with the shift of its two bits in the matrix.
fn alternatives(reference: usize) -> impl Iterator<Item = (usize, u32)> {
    (0..BASES.len()).filter(move |&read| read != reference).zip([6, 4, 2, 0])
}

/// The codes that a row may give its four bases. htslib up to 1.16 inverts each row when `samtools cat` renumbers a read
/// group, so only orders that are their own inverse are safe.
const SAFE_ORDERS: [[u8; 4]; 10] = [
    [0, 1, 2, 3],
    [1, 0, 2, 3],
    [2, 1, 0, 3],
    [3, 1, 2, 0],
    [0, 2, 1, 3],
    [0, 3, 2, 1],
    [0, 1, 3, 2],
    [1, 0, 3, 2],
    [2, 3, 0, 1],
    [3, 2, 1, 0],
];

/// The safe matrix that gathers the substitutions in the fewest codes, and each [`pair`]'s code in it.
pub(crate) fn fit(pairs: impl Iterator<Item = u8>) -> ([u8; 5], [u8; 256]) {
    let mut counts = [0u32; 256];
    pairs.for_each(|pair| counts[usize::from(pair)] += 1);
    let pairs_of =
        |reference| alternatives(reference).map(move |(read, _)| usize::from(pair(reference as u8, read as u8)));
    // For each row and order, how often each code would be used. An order is its own inverse, so it maps either way.
    let uses: [[[u64; 4]; 10]; 5] = std::array::from_fn(|reference| {
        let counts: Vec<u32> = pairs_of(reference).map(|pair| counts[pair]).collect();
        SAFE_ORDERS.map(|order| order.map(|place| counts[usize::from(place)].into()))
    });
    let (mut matrix, mut codes) = ([0; 5], [0; 256]);
    for (reference, order) in best_orders(&uses).into_iter().enumerate() {
        for ((pair, (_, shift)), code) in pairs_of(reference).zip(alternatives(reference)).zip(SAFE_ORDERS[order]) {
            matrix[reference] |= code << shift;
            codes[pair] = code;
        }
    }
    (matrix, codes)
}

/// The orders for the `rows` that make the codes' uses most uneven, by the sum of their squares. From each order of the
/// first row, the others are taken in turn.
fn best_orders(rows: &[[[u64; 4]; 10]; 5]) -> [usize; 5] {
    let with = |used: [u64; 4], uses: [u64; 4]| std::array::from_fn(|code| used[code] + uses[code]);
    let score = |used: [u64; 4]| used.iter().map(|uses| uses * uses).sum::<u64>();
    let from_first = |first: usize| {
        let (mut orders, mut used) = ([first; 5], rows[0][first]);
        for (row, order) in rows.iter().zip(&mut orders).skip(1) {
            *order = (0..row.len()).rev().max_by_key(|&order| score(with(used, row[order]))).unwrap_or(0);
            used = with(used, row[*order]);
        }
        (score(used), orders)
    };
    (0..SAFE_ORDERS.len()).rev().map(from_first).max_by_key(|&(score, _)| score).map_or([0; 5], |best| best.1)
}

/// A matrix turned round for reading.
pub(crate) struct Substitutions([[u8; 4]; 6]);

impl Substitutions {
    pub fn new(matrix: [u8; 5]) -> Self {
        let mut table = [[b'N'; 4]; 6];
        for (reference, row) in matrix.into_iter().enumerate() {
            alternatives(reference)
                .for_each(|(read, shift)| table[reference][usize::from(row >> shift & 3)] = BASES[read]);
        }
        table[usize::from(OTHER)] = table[4];
        Self(table)
    }

    #[inline]
    pub fn base(&self, reference_base: u8, code: u8) -> u8 {
        self.0[usize::from(PLACES[usize::from(reference_base)])][usize::from(code & 3)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_order_is_its_own_inverse() {
        for order in SAFE_ORDERS {
            assert_eq!(order.map(|code| order[usize::from(code)]), [0, 1, 2, 3]);
        }
    }

    #[test]
    fn the_commonest_substitutions_share_a_code_and_all_read_back() {
        let transitions = [pair(0, 2), pair(1, 3), pair(2, 0), pair(3, 1)];
        let (matrix, codes) = fit(transitions.repeat(5).into_iter().chain([pair(1, 0)]));
        assert_eq!(transitions.map(|pair| codes[usize::from(pair)]), [codes[usize::from(pair(0, 2))]; 4]);
        let table = Substitutions::new(matrix);
        for (reference, read) in (0..5).flat_map(|reference| alternatives(reference).map(move |a| (reference, a.0))) {
            let code = codes[usize::from(pair(reference as u8, read as u8))];
            assert_eq!(table.base(BASES[reference], code), BASES[read]);
        }
    }
}
