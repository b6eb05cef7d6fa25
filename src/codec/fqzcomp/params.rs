//! The parameters at the head of an fqzcomp stream (CRAMcodecs section 6.2), to and from bytes.

use crate::codec::Error;
use crate::codec::varint::Cursor;

const VERSION: u8 = 5;
pub(super) const POSITIONS: usize = 1024;
pub(super) const DELTAS: usize = 256;

const MULTI_PARAM: u8 = 1;
const HAVE_STAB: u8 = 2;
const DO_REV: u8 = 4;

const DO_DEDUP: u8 = 2;
/// The specification calls this `do_len` and gives it the opposite sense; every implementation has this one.
const FIXED_LEN: u8 = 4;
const DO_SEL: u8 = 8;
const HAVE_QMAP: u8 = 16;
const HAVE_PTAB: u8 = 32;
const HAVE_DTAB: u8 = 64;
const HAVE_QTAB: u8 = 128;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(super) struct Params {
    /// Whether each record says if it was coded back to front.
    pub(super) reversal: bool,
    /// Records have no selector if this is 0.
    pub(super) max_selector: u8,
    /// The set that each selector picks; without the table, the set of its own number.
    pub(super) selector_table: Option<Vec<u16>>,
    pub(super) sets: Vec<ParamSet>,
}

/// How the contexts of a record are made. A `_shift` is where a part goes in the context; tables never descend.
#[derive(Debug, Clone, PartialEq, Eq, Default)]
pub(super) struct ParamSet {
    pub(super) first_context: u16,
    pub(super) dedup: bool,
    pub(super) fixed_len: bool,
    pub(super) max_symbol: u8,
    /// The value of each symbol below `max_symbol`.
    pub(super) quality_map: Option<Vec<u8>>,
    pub(super) quality_table: Option<Vec<u16>>,
    pub(super) history_bits: u8,
    /// How far the history moves up for each symbol.
    pub(super) history_step: u8,
    pub(super) history_shift: u8,
    pub(super) position_table: Option<Vec<u16>>,
    pub(super) position_shift: u8,
    pub(super) delta_table: Option<Vec<u16>>,
    pub(super) delta_shift: u8,
    pub(super) selector_shift: Option<u8>,
}

impl Params {
    /// The size of the models' alphabet.
    pub(super) fn symbols(&self) -> usize {
        self.sets.iter().map(|set| usize::from(set.max_symbol)).max().unwrap_or(0) + 1
    }

    pub(super) fn set_index(&self, selector: u8) -> usize {
        self.selector_table.as_ref().map_or(selector.into(), |table| table[usize::from(selector)].into())
    }

    pub(super) fn read(src: &mut Cursor<'_>) -> Result<Self, Error> {
        let [version, flags] = src.array()?;
        if version != VERSION {
            return Err(Error::Corrupt("the fqzcomp version is not 5"));
        }
        let set_count = if flags & MULTI_PARAM != 0 { src.u8()? } else { 1 };
        if set_count == 0 {
            return Err(Error::Corrupt("there are no fqzcomp parameters"));
        }
        let (max_selector, selector_table) = if flags & HAVE_STAB != 0 {
            (src.u8()?, Some(read_table(src, 256)?))
        } else {
            (if set_count > 1 { set_count } else { 0 }, None)
        };
        let sets = (0..set_count).map(|_| ParamSet::read(src)).collect::<Result<_, _>>()?;
        Ok(Self { reversal: flags & DO_REV != 0, max_selector, selector_table, sets })
    }

    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let several = self.sets.len() > 1;
        let flags = [(several, MULTI_PARAM), (self.selector_table.is_some(), HAVE_STAB), (self.reversal, DO_REV)];
        out.extend([VERSION, join_flags(&flags)]);
        if several {
            out.push(self.sets.len() as u8);
        }
        if let Some(table) = &self.selector_table {
            out.push(self.max_selector);
            write_table(table, out);
        }
        self.sets.iter().for_each(|set| set.write(out));
    }
}

impl ParamSet {
    fn read(src: &mut Cursor<'_>) -> Result<Self, Error> {
        let first_context = u16::from_le_bytes(src.array()?);
        let [flags, max_symbol, history, history_and_selector, position_and_delta] = src.array()?;
        let has = |flag: u8| flags & flag != 0;
        let quality_map = if has(HAVE_QMAP) { Some(src.take(max_symbol.into())?.to_vec()) } else { None };
        let mut table = |flag: u8, len: usize| has(flag).then(|| read_table(src, len)).transpose();
        Ok(Self {
            first_context,
            dedup: has(DO_DEDUP),
            fixed_len: has(FIXED_LEN),
            max_symbol,
            quality_map,
            quality_table: table(HAVE_QTAB, 256)?,
            history_bits: history >> 4,
            history_step: history & 15,
            history_shift: history_and_selector >> 4,
            position_table: table(HAVE_PTAB, POSITIONS)?,
            position_shift: position_and_delta >> 4,
            delta_table: table(HAVE_DTAB, DELTAS)?,
            delta_shift: position_and_delta & 15,
            selector_shift: has(DO_SEL).then_some(history_and_selector & 15),
        })
    }

    fn write(&self, out: &mut Vec<u8>) {
        let flags = join_flags(&[
            (self.dedup, DO_DEDUP),
            (self.fixed_len, FIXED_LEN),
            (self.selector_shift.is_some(), DO_SEL),
            (self.quality_map.is_some(), HAVE_QMAP),
            (self.position_table.is_some(), HAVE_PTAB),
            (self.delta_table.is_some(), HAVE_DTAB),
            (self.quality_table.is_some(), HAVE_QTAB),
        ]);
        out.extend(self.first_context.to_le_bytes());
        out.extend([
            flags,
            self.max_symbol,
            self.history_bits << 4 | self.history_step,
            self.history_shift << 4 | self.selector_shift.unwrap_or(0),
            self.position_shift << 4 | self.delta_shift,
        ]);
        out.extend(self.quality_map.iter().flatten());
        for table in [&self.quality_table, &self.position_table, &self.delta_table].into_iter().flatten() {
            write_table(table, out);
        }
    }
}

fn join_flags(flags: &[(bool, u8)]) -> u8 {
    flags.iter().filter(|(set, _)| *set).map(|(_, flag)| flag).sum()
}

/// Reads a table stored as the run length of each value from 0 up. A length is a sum of parts, continued after a
/// part of 255, and a part equal to the one before it is followed by a count of further copies.
fn read_table(src: &mut Cursor<'_>, len: usize) -> Result<Vec<u16>, Error> {
    let mut table = Vec::with_capacity(len);
    let (mut value, mut previous) = (0u16, None);
    while table.len() < len {
        let part = src.u8()?;
        let copies = if previous.replace(part) == Some(part) { src.u8()? } else { 0 };
        for _ in 0..=copies {
            table.resize(len.min(table.len() + usize::from(part)), value);
            value = value.checked_add((part != 255).into()).ok_or(Error::Corrupt("an fqzcomp table never ends"))?;
        }
    }
    Ok(table)
}

fn write_table(table: &[u16], out: &mut Vec<u8>) {
    let mut parts = Vec::new();
    let mut rest = table;
    for value in 0..=table[table.len() - 1] {
        let run = rest.iter().take_while(|&&entry| entry == value).count();
        rest = &rest[run..];
        parts.extend(std::iter::repeat_n(255, run / 255).chain([(run % 255) as u8]));
    }
    // Readers stop as soon as the table is full.
    parts.pop_if(|part| *part == 0);

    let (mut next, mut previous) = (0, None);
    while let Some(&part) = parts.get(next) {
        out.push(part);
        next += 1;
        if previous.replace(part) == Some(part) {
            // The last part is always spelled out, because not every reader lets copies complete a table.
            let countable = parts.get(next..parts.len() - 1).unwrap_or_default();
            let copies = countable.iter().take(255).take_while(|&&other| other == part).count();
            out.push(copies as u8);
            next += copies;
        }
    }
}

/// Extends `table`, which starts at 0, to `len` entries that every reader accepts.
pub(super) fn complete_table(mut table: Vec<u16>, len: usize) -> Vec<u16> {
    let last = table.last().copied().unwrap_or(0);
    table.resize(len, last);
    // Other readers fail on a last run that ends with a part of 255.
    if table.iter().filter(|&&entry| entry == last).count() % 255 == 0 {
        table[len - 1] += 1;
    }
    table
}
