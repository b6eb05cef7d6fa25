//! The setters of a [`RecordBuf`]. All but those of the CIGAR and of a new length of SEQ work in place.

use super::assemble::{self, LONGEST_NAME, Parts};
use super::bases::CODES;
use super::buf::{RecordBuf, narrowed};
use super::cigar::{self, Op, OpKind, UNDEFINED_OP};
use super::tags::{self, Tag, Value};
use super::view::{Flags, offsets};
use crate::error::{Error, Result};

/// The highest score that SAM has a character for.
pub(crate) const HIGHEST_SCORE: u8 = b'~' - b'!';

impl RecordBuf {
    /// Sets QNAME: 1 to 254 printable characters, with no space.
    pub fn set_name(&mut self, name: impl AsRef<[u8]>) -> Result<()> {
        let name = name.as_ref();
        self.blamed(check_name(name))?;
        let old = offsets::NAME..self.as_record().cigar_start() - 1;
        self.0.splice(old, name.iter().copied());
        self.0[offsets::NAME_LEN] = name.len() as u8 + 1;
        Ok(())
    }

    /// Sets FLAG.
    #[inline]
    pub fn set_flags(&mut self, flags: Flags) {
        let changed = self.flags() ^ flags;
        self.put(offsets::FLAGS, flags.bits().to_le_bytes());
        if changed.contains(Flags::UNMAPPED) {
            self.update_bin();
        }
    }

    /// Turns these flags on or off, and leaves the others.
    #[inline]
    pub fn set_flag(&mut self, flags: Flags, is_on: bool) {
        self.set_flags(if is_on { self.flags() | flags } else { self.flags() - flags });
    }

    /// Sets RNAME, by its number in the header. A writer refuses one that its header lacks.
    pub fn set_contig(&mut self, contig: impl Into<Option<usize>>) -> Result<()> {
        self.put_number(offsets::CONTIG, contig.into().map_or(-1, |id| id as i128), "the contig number")
    }

    /// Sets POS, counted from 0.
    pub fn set_position(&mut self, position: impl Into<Option<u64>>) -> Result<()> {
        self.put_number(offsets::POSITION, position.into().map_or(-1, i128::from), "the position")?;
        self.update_bin();
        Ok(())
    }

    /// Sets MAPQ.
    #[inline]
    pub fn set_mapping_quality(&mut self, quality: u8) {
        self.0[offsets::MAPPING_QUALITY] = quality;
    }

    /// Sets RNEXT, by its number in the header.
    pub fn set_mate_contig(&mut self, contig: impl Into<Option<usize>>) -> Result<()> {
        self.put_number(offsets::MATE_CONTIG, contig.into().map_or(-1, |id| id as i128), "the mate's contig number")
    }

    /// Sets PNEXT, counted from 0.
    pub fn set_mate_position(&mut self, position: impl Into<Option<u64>>) -> Result<()> {
        self.put_number(offsets::MATE_POSITION, position.into().map_or(-1, i128::from), "the mate's position")
    }

    /// Sets TLEN.
    pub fn set_template_length(&mut self, length: i64) -> Result<()> {
        self.put_number(offsets::TEMPLATE_LENGTH, length.into(), "the template length")
    }

    /// Sets the CIGAR, which must be empty or cover SEQ. [`set_read`](Self::set_read) changes both at once.
    pub fn set_cigar(&mut self, ops: impl IntoIterator<Item = Op>) -> Result<()> {
        let (ops, qualities): (Vec<Op>, _) = (ops.into_iter().collect(), self.as_record().quality_bytes().to_vec());
        self.reassemble(&ops, &self.sequence(), &qualities)
    }

    /// As [`set_cigar`](Self::set_cigar), from its SAM form.
    pub fn set_cigar_text(&mut self, text: impl AsRef<[u8]>) -> Result<()> {
        let mut ops = Vec::new();
        self.blamed(cigar::parse_shown(text.as_ref(), &mut ops))?;
        self.set_cigar(ops)
    }

    /// Sets SEQ, which must be as long as QUAL and the CIGAR say; with no letters, QUAL goes too. Case is not kept,
    /// and what is not an IUPAC code or `=` becomes N. [`set_read`](Self::set_read) changes the length.
    pub fn set_sequence(&mut self, letters: impl AsRef<[u8]>) -> Result<()> {
        let letters = letters.as_ref();
        if letters.len() == self.sequence_length() {
            return letters.iter().enumerate().try_for_each(|(offset, &letter)| self.set_base(offset, letter));
        }
        let qualities = self.qualities().filter(|_| !letters.is_empty()).unwrap_or_default().to_vec();
        self.reassemble(&self.cigar().iter().collect::<Vec<_>>(), letters, &qualities)
    }

    /// Sets one base of SEQ.
    #[inline]
    pub fn set_base(&mut self, offset: usize, letter: u8) -> Result<()> {
        if offset >= self.sequence_length() {
            return self.blamed(Err(Error::invalid(format!("SEQ has no base at offset {offset}"))));
        }
        let (at, shift) = (self.as_record().bases_start() + offset / 2, 4 * (1 - offset % 2));
        self.0[at] = self.0[at] & !(15 << shift) | CODES[usize::from(letter)] << shift;
        Ok(())
    }

    /// Sets QUAL, as Phred scores with no offset: one for each base and none above 93, or none at all.
    pub fn set_qualities(&mut self, scores: impl AsRef<[u8]>) -> Result<()> {
        let scores = scores.as_ref();
        self.blamed(check_scores(scores, self.sequence_length()))?;
        match scores {
            [] => self.quality_bytes_mut().fill(0xFF),
            _ => self.quality_bytes_mut().copy_from_slice(scores),
        }
        Ok(())
    }

    /// QUAL, to be changed in place. SAM cannot hold a score above 93.
    #[inline]
    pub fn qualities_mut(&mut self) -> Option<&mut [u8]> {
        self.qualities()?;
        Some(self.quality_bytes_mut())
    }

    /// Sets the CIGAR, SEQ and QUAL together, as trimming a read needs. Each may be empty.
    pub fn set_read(
        &mut self,
        ops: impl IntoIterator<Item = Op>,
        letters: impl AsRef<[u8]>,
        scores: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.blamed(check_scores(scores.as_ref(), letters.as_ref().len()))?;
        self.reassemble(&ops.into_iter().collect::<Vec<_>>(), letters.as_ref(), scores.as_ref())
    }

    /// Sets a tag: in the place of the one of that name, or else last. What SAM cannot hold is an error.
    #[inline]
    pub fn set_tag<'v>(&mut self, name: [u8; 2], value: impl Into<Value<'v>>) -> Result<()> {
        let start = self.as_record().tags_start();
        let result = self.with_cigar_tag_aside(|bytes| tags::set(name, value.into(), bytes, start), name == *b"CG");
        self.blamed(result)
    }

    /// Removes a tag, and says whether there was one.
    pub fn remove_tag(&mut self, name: [u8; 2]) -> Result<bool> {
        let len = self.0.len();
        self.retain_tags(|tag| tag.name() != name).map(|()| self.0.len() < len)
    }

    /// Removes the tags that `keep` is false for.
    pub fn retain_tags(&mut self, keep: impl FnMut(Tag<'_>) -> bool) -> Result<()> {
        let start = self.as_record().tags_start();
        let result = self.with_cigar_tag_aside(|bytes| Ok(tags::retain(bytes, start, keep)?), false);
        self.blamed(result)
    }

    /// Runs `edit` without the `CG` tag that holds a long CIGAR, and then puts that last, where writers have it.
    #[inline]
    fn with_cigar_tag_aside(&mut self, edit: impl FnOnce(&mut Vec<u8>) -> Result<()>, replaces_it: bool) -> Result<()> {
        let Some((_, tag)) = self.as_record().moved_cigar() else { return edit(&mut self.0) };
        if replaces_it {
            return Err(Error::invalid("tag CG holds its CIGAR; use `set_cigar`"));
        }
        let start = tag.bytes().as_ptr().addr() - self.0.as_ptr().addr();
        let mut edited = [&self.0[..start], &self.0[start + tag.bytes().len()..]].concat();
        edit(&mut edited)?;
        edited.extend_from_slice(tag.bytes());
        self.0 = edited;
        Ok(())
    }

    fn reassemble(&mut self, cigar: &[Op], letters: &[u8], qualities: &[u8]) -> Result<()> {
        let (old, mut bytes) = (self.as_record(), Vec::with_capacity(self.0.len() + 64));
        let parts = Parts { fixed: old.fixed(), name: old.name(), cigar, letters, qualities };
        let put_tags =
            |out: &mut Vec<u8>| old.tags().try_for_each(|tag| tag.map(|tag| out.extend_from_slice(tag.bytes())));
        self.blamed(match cigar.iter().any(|op| op.kind() == OpKind::Undefined) {
            true => Err(UNDEFINED_OP.into()),
            false => cigar::check_lengths(cigar, letters.len()).and_then(|()| parts.put(&mut bytes, put_tags)),
        })?;
        *self = Self::without_size(bytes);
        Ok(())
    }

    #[inline]
    fn quality_bytes_mut(&mut self) -> &mut [u8] {
        let (end, len) = (self.as_record().tags_start(), self.sequence_length());
        &mut self.0[end - len..end]
    }

    fn update_bin(&mut self) {
        let bin = assemble::bin(&self.as_record().fixed(), self.cigar().reference_length());
        self.put(offsets::BIN, bin.to_le_bytes());
    }

    fn put_number(&mut self, at: usize, value: i128, what: &str) -> Result<()> {
        self.blamed(narrowed(value, what)).map(|value| self.put(at, value.to_le_bytes()))
    }

    #[inline]
    fn put<const N: usize>(&mut self, at: usize, bytes: [u8; N]) {
        self.0[at..at + N].copy_from_slice(&bytes);
    }

    #[inline]
    fn blamed<T>(&self, result: Result<T>) -> Result<T> {
        result.map_err(|error| self.as_record().blame(error))
    }
}

pub(crate) fn check_name(name: &[u8]) -> Result<()> {
    // SAM would take a line that starts with @ for a header line.
    let fits =
        name.iter().fold(true, |all, &letter| all & (letter > b' ') & (letter != 0x7F)) && !name.starts_with(b"@");
    match fits && (1..=LONGEST_NAME).contains(&name.len()) {
        true => Ok(()),
        false => Err(Error::invalid("a name is 1 to 254 printable characters, with no space and no @ first")),
    }
}

fn check_scores(scores: &[u8], bases: usize) -> Result<()> {
    match scores.iter().copied().max() {
        Some(_) if scores.len() != bases => {
            Err(Error::invalid(format!("SEQ has {bases} bases but QUAL {}", scores.len())))
        }
        Some(highest) if highest > HIGHEST_SCORE => {
            Err(Error::invalid(format!("quality {highest} is above 93; give scores with no offset")))
        }
        _ => Ok(()),
    }
}
