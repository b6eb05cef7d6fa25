//! Splits the input into names and finds those that repeat an earlier one.

use crate::codec::Error;
use crate::codec::compare::are_equal;

/// htslib refuses more.
const MAX_NAMES: usize = 10_000_000;

/// What is left of a name, as offsets into the input. `end` is at its NUL.
#[derive(Debug, Clone, Copy)]
pub(super) struct Span {
    pub(super) start: u32,
    pub(super) end: u32,
}

impl Span {
    #[inline]
    pub(super) fn of(self, input: &[u8]) -> &[u8] {
        &input[self.start as usize..self.end as usize]
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Name {
    /// Its place among the names that are spelled out; a duplicate has its original's.
    pub(super) row: u32,
    /// How far back the same name last stood, or 0 if it is spelled out.
    pub(super) duplicate_distance: u32,
}

pub(super) struct Names {
    pub(super) all: Vec<Name>,
    /// The text of each name that is spelled out.
    pub(super) rows: Vec<Span>,
}

impl Names {
    /// Splits `input`, which is under 2 GiB. Without `share_duplicates` every name is spelled out.
    pub(super) fn split(input: &[u8], share_duplicates: bool) -> Result<Self, Error> {
        if input.last() != Some(&0) {
            return Err(Error::Unsupported("the name tokeniser takes one or more strings, each ending in a NUL"));
        }
        let count = memchr::memchr_iter(0, input).count();
        if count > MAX_NAMES {
            return Err(Error::Unsupported("the name tokeniser takes at most ten million strings"));
        }
        let mut names = Self { all: Vec::with_capacity(count), rows: Vec::with_capacity(count) };
        let mut latest = KeyTable::new(count);
        let mut start = 0;
        for (index, end) in (0..).zip(memchr::memchr_iter(0, input)) {
            let span = Span { start, end: end as u32 };
            start = span.end + 1;
            let text = span.of(input);
            let same = |&earlier: &u32| are_equal(names.rows[names.all[earlier as usize].row as usize].of(input), text);
            match share_duplicates.then(|| latest.replace(hash(text), index)).flatten().filter(same) {
                Some(earlier) => {
                    names.all.push(Name { duplicate_distance: index - earlier, ..names.all[earlier as usize] })
                }
                None => {
                    names.all.push(Name { row: names.rows.len() as u32, duplicate_distance: 0 });
                    names.rows.push(span);
                }
            }
        }
        Ok(names)
    }
}

/// Folds `value` into `key`, the same way on every machine.
#[inline]
pub(super) fn mix(key: u32, value: u64) -> u32 {
    let product = u128::from(value ^ u64::from(key).rotate_left(23) ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    let folded = (product >> 64) as u64 ^ product as u64;
    (folded >> 32) as u32 ^ folded as u32
}

#[inline]
pub(super) fn hash(text: &[u8]) -> u32 {
    let last = match text.last_chunk() {
        Some(&last) => u64::from_le_bytes(last),
        None => text.iter().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    };
    let words = text.as_chunks().0.iter().map(|&word| u64::from_le_bytes(word));
    mix(0, words.fold(last, |sum, word| (sum.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)))
}

/// An index for each key. It gives up on a key that meets too many others, so no input makes it slow.
pub(super) struct KeyTable {
    /// A key and its index plus one.
    slots: Vec<(u32, u32)>,
}

impl KeyTable {
    pub(super) fn new(keys: usize) -> Self {
        Self { slots: vec![(0, 0); (2 * keys).next_power_of_two()] }
    }

    /// Notes `index` for `key`, and gives the index noted before.
    #[inline]
    pub(super) fn replace(&mut self, key: u32, index: u32) -> Option<u32> {
        std::mem::replace(self.slot(key)?, (key, index + 1)).1.checked_sub(1)
    }

    /// The index noted for `key`; if there is none, notes `index`.
    #[inline]
    pub(super) fn first(&mut self, key: u32, index: u32) -> Option<u32> {
        let slot = self.slot(key)?;
        let known = slot.1.checked_sub(1);
        *slot = (key, known.unwrap_or(index) + 1);
        known
    }

    #[inline(always)]
    fn slot(&mut self, key: u32) -> Option<&mut (u32, u32)> {
        let mask = self.slots.len() - 1;
        let mut places = (0..32).map(|probe| (key as usize).wrapping_add(probe) & mask);
        let place = places.find(|&place| self.slots[place].1 == 0 || self.slots[place].0 == key)?;
        Some(&mut self.slots[place])
    }
}
