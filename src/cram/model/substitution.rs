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

/// The matrix that gives the commonest substitutions the lowest codes, and each [`pair`]'s code in it.
pub(crate) fn fit(pairs: impl Iterator<Item = u8>) -> ([u8; 5], [u8; 256]) {
    let mut counts = [0u32; 256];
    pairs.for_each(|pair| counts[usize::from(pair)] += 1);
    let (mut matrix, mut codes) = ([0; 5], [0; 256]);
    for (reference, row) in matrix.iter_mut().enumerate() {
        let pair_with = |read: usize| usize::from(pair(reference as u8, read as u8));
        let mut ranked: Vec<_> = alternatives(reference).collect();
        ranked.sort_by_key(|&(read, _)| std::cmp::Reverse(counts[pair_with(read)]));
        for ((read, shift), code) in ranked.into_iter().zip(0..) {
            *row |= code << shift;
            codes[pair_with(read)] = code;
        }
    }
    (matrix, codes)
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
    fn the_commonest_substitution_gets_code_zero_and_all_read_back() {
        let (matrix, codes) = fit([pair(1, 3), pair(1, 3), pair(1, 0)].into_iter());
        assert_eq!((matrix[0], matrix[1]), (0x1B, 0b01_10_00_11));
        let table = Substitutions::new(matrix);
        for (reference, read) in (0..5).flat_map(|reference| alternatives(reference).map(move |a| (reference, a.0))) {
            let code = codes[usize::from(pair(reference as u8, read as u8))];
            assert_eq!(table.base(BASES[reference], code), BASES[read]);
        }
    }
}
