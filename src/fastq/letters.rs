//! Turns any sequence into the letters that CRAM allows, with notes that turn it back.

use crate::codec::histogram::byte_counts;
use crate::cram::format::integers::{Cursor, Put};
use crate::error::Damage;

const ALLOWED: &[u8] = b"ACGTNMRSVWYHKDB";
/// Letters that may stand for another throughout a slice.
const STAND_INS: [(u8, u8); 2] = [(b'N', b'.'), (b'T', b'U')];
const OUTSIDE: Damage = Damage("a note on the bases lies outside them");

/// Changes `bases` to allowed letters. The notes are empty if nothing changed.
pub(super) fn normalise(bases: &mut [u8]) -> Vec<u8> {
    let is_plain = |byte: u8| (byte == b'A') | (byte == b'C') | (byte == b'G') | (byte == b'T') | (byte == b'N');
    if bases.iter().fold(true, |all, &byte| all & is_plain(byte)) {
        return Vec::new();
    }
    let mut lower_case = Vec::new();
    let mut at = 0;
    while let Some(gap) = bases[at..].iter().position(u8::is_ascii_lowercase) {
        let len = bases[at + gap..].iter().take_while(|byte| byte.is_ascii_lowercase()).count();
        lower_case.size(gap);
        lower_case.size(len);
        at += gap + len;
    }
    bases.make_ascii_uppercase();

    let counts = byte_counts(bases);
    let meanings = STAND_INS
        .map(|(letter, other)| if counts[usize::from(other)] > counts[usize::from(letter)] { other } else { letter });
    let mut stored = [b'N'; 256];
    ALLOWED.iter().for_each(|&letter| stored[usize::from(letter)] = letter);
    stored[usize::from(b'U')] = b'T';
    let read_as = table_of(meanings);
    let is_lost = stored.map(|letter| read_as[usize::from(letter)]);

    let mut notes = meanings.to_vec();
    notes.sized(&lower_case);
    let mut at = 0;
    while let Some(gap) = bases[at..].iter().position(|&byte| is_lost[usize::from(byte)] != byte) {
        let byte = bases[at + gap];
        let len = bases[at + gap..].iter().take_while(|&&next| next == byte).count();
        notes.size(gap);
        notes.size(len);
        notes.push(byte);
        at += gap + len;
    }
    bases.iter_mut().for_each(|byte| *byte = stored[usize::from(*byte)]);
    notes
}

fn table_of(meanings: [u8; 2]) -> [u8; 256] {
    let mut table = std::array::from_fn(|byte| byte as u8);
    STAND_INS.iter().zip(meanings).for_each(|(&(letter, _), meaning)| table[usize::from(letter)] = meaning);
    table
}

pub(super) fn restore(bases: &mut [u8], notes: &[u8]) -> Result<(), Damage> {
    if notes.is_empty() {
        return Ok(());
    }
    let mut notes = Cursor(notes);
    let read_as = table_of(notes.array()?);
    bases.iter_mut().for_each(|byte| *byte = read_as[usize::from(*byte)]);
    let mut lower_case = notes.sized()?;
    let mut rest = &mut *bases;
    while !notes.0.is_empty() {
        next_run(&mut rest, &mut notes)?.fill(notes.byte()?);
    }
    let mut rest = bases;
    while !lower_case.0.is_empty() {
        next_run(&mut rest, &mut lower_case)?.make_ascii_lowercase();
    }
    Ok(())
}

fn next_run<'a>(rest: &mut &'a mut [u8], notes: &mut Cursor) -> Result<&'a mut [u8], Damage> {
    rest.split_off_mut(..notes.size()?).ok_or(OUTSIDE)?;
    rest.split_off_mut(..notes.size()?).ok_or(OUTSIDE)
}
