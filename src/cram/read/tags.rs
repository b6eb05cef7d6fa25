//! Reads a record's tags, and puts among them those that the reader supplies: MD, NM and RG.

use super::decoders::{Arrays, Decoders, Streams};
use super::selection::{MdNm, Selection};
use crate::cram::format::compression_header::TagKey;
use crate::cram::model::md_nm::{Differences, SUPPRESS_KEY, SUPPRESS_MD, SUPPRESS_NM};
use crate::cram::model::restore::{Supplied, TagPlaces};
use crate::error::Damage;
use crate::limits::MAX_RECORD_BYTES;
use crate::record::assemble::RECORD_TOO_LARGE;
use crate::record::tags::{value_len, width};

enum Step<'a> {
    /// A one-byte value in a block of its own, as most tags are.
    KeepByte {
        key: TagKey,
        cursor: usize,
    },
    Keep {
        key: TagKey,
        width: Option<usize>,
        values: &'a Arrays,
    },
    /// Read only because it shares a block with something wanted.
    Pass(&'a Arrays),
    Suppress(&'a Arrays),
    Supply(Supplied),
}

pub(super) struct TagReader<'a> {
    dictionary: &'a [Vec<TagKey>],
    decoders: &'a Decoders,
    selection: &'a Selection,
    /// From the restore block.
    places: Option<Vec<TagPlaces>>,
    /// For each line of the dictionary, one more than its place in `lines`, once a record has used it.
    line_numbers: Vec<u32>,
    lines: Vec<Vec<Step<'a>>>,
    stored: Vec<u8>,
    /// Each tag to supply, and where in `stored` it goes.
    supplied: Vec<(Supplied, usize)>,
}

impl<'a> TagReader<'a> {
    pub fn new(
        dictionary: &'a [Vec<TagKey>],
        decoders: &'a Decoders,
        selection: &'a Selection,
        places: Option<Vec<TagPlaces>>,
    ) -> Self {
        let (lines, stored, supplied) = Default::default();
        let line_numbers = vec![0; dictionary.len().max(1)];
        Self { dictionary, decoders, selection, places, line_numbers, lines, stored, supplied }
    }

    /// Reads the stored tags of a record with this `line`, and says how much work that was.
    #[inline]
    pub fn read(&mut self, line: usize, streams: &mut Streams) -> Result<usize, Damage> {
        let number = match self.line_numbers.get(line).ok_or(Damage("its line is not in the tag dictionary"))? {
            0 => self.prepare(line)?,
            &number => number as usize,
        };
        self.stored.clear();
        self.supplied.clear();
        let (mut suppressed, mut work) = (0, self.dictionary.get(line).map_or(0, Vec::len));
        for step in &self.lines[number - 1] {
            match *step {
                Step::KeepByte { key: [first, second, kind], cursor } => {
                    self.stored.extend_from_slice(&[first, second, kind, streams.cursors[cursor].byte()?]);
                }
                Step::Keep { key, width, values } => put(key, width, &values.read(streams)?, &mut self.stored)?,
                Step::Pass(values) => work += values.read(streams)?.len(),
                Step::Suppress(values) => suppressed = values.read(streams)?.first().copied().unwrap_or(0),
                Step::Supply(tag) => self.supplied.push((tag, self.stored.len())),
            }
            if work > MAX_RECORD_BYTES {
                return Err(RECORD_TOO_LARGE);
            }
        }
        if suppressed != 0 {
            self.supplied.retain(|(tag, _)| suppressed & [SUPPRESS_MD, SUPPRESS_NM, 0][*tag as usize] == 0);
        }
        Ok(work)
    }

    #[inline]
    pub fn wants_differences(&self) -> bool {
        self.supplied.iter().any(|(tag, _)| *tag != Supplied::ReadGroup)
    }

    /// Appends the tags, and says where in `out` the read group's name starts, if it was supplied.
    #[inline]
    pub fn write(&self, differences: Option<&Differences>, group: Option<&[u8]>, out: &mut Vec<u8>) -> Option<usize> {
        let (mut done, mut group_at) = (0, None);
        for &(tag, at) in &self.supplied {
            if at > done {
                out.extend_from_slice(&self.stored[std::mem::replace(&mut done, at)..at]);
            }
            match (tag, differences, group) {
                (Supplied::Md, Some(differences), _) => {
                    out.extend_from_slice(b"MDZ");
                    out.extend_from_slice(differences.md());
                }
                (Supplied::Nm, Some(differences), _) => differences.put_nm(out),
                (Supplied::ReadGroup, _, Some(name)) => {
                    out.extend_from_slice(b"RGZ");
                    group_at = Some(out.len());
                    out.extend_from_slice(name);
                    out.push(0);
                }
                _ => {}
            }
        }
        out.extend_from_slice(&self.stored[done..]);
        group_at
    }

    #[cold]
    fn prepare(&mut self, line: usize) -> Result<usize, Damage> {
        let keys = self.dictionary.get(line).map_or(&[][..], Vec::as_slice);
        let mut steps = keys.iter().map(|&key| self.step_for(key)).collect::<Result<Vec<_>, _>>()?;
        let places = self.places.as_ref().and_then(|places| places.get(line));
        let mut supplied = Supplied::ALL.map(|tag| {
            let original = places.map(|places| places[tag as usize]);
            let is_stored = tag != Supplied::ReadGroup && keys.iter().any(|key| key[..2] == tag.name());
            let appended = original.is_none() || (tag != Supplied::ReadGroup && self.selection.md_nm == MdNm::Always);
            (original.flatten().or((appended && !is_stored).then_some(u32::MAX)), tag)
        });
        supplied.sort_unstable();
        for (place, tag) in supplied {
            let is_wanted = self.selection.has_tag(tag.name());
            let is_wanted = is_wanted && (tag == Supplied::ReadGroup || self.selection.md_nm != MdNm::Never);
            if let Some(place) = place {
                steps.insert(steps.len().min(place as usize), is_wanted.then_some(Step::Supply(tag)));
            }
        }
        self.lines.push(steps.into_iter().flatten().collect());
        self.line_numbers[line] = self.lines.len() as u32;
        Ok(self.lines.len())
    }

    fn step_for(&self, key: TagKey) -> Result<Option<Step<'a>>, Damage> {
        Ok(self.decoders.tag(key)?.map(|values| match (width(key[2]), values) {
            _ if key == SUPPRESS_KEY => Step::Suppress(values),
            _ if !self.selection.has_tag([key[0], key[1]]) => Step::Pass(values),
            (Some(1), &Arrays::Fixed { len: 1, cursor }) => Step::KeepByte { key, cursor },
            (width, _) => Step::Keep { key, width, values },
        }))
    }
}

#[inline(always)]
fn put([first, second, kind]: TagKey, width: Option<usize>, value: &[u8], out: &mut Vec<u8>) -> Result<(), Damage> {
    const MISFIT: Damage = Damage("a tag's value does not fit its type");
    match (width, value) {
        (Some(1), &[a]) => out.extend_from_slice(&[first, second, kind, a]),
        (Some(2), &[a, b]) => out.extend_from_slice(&[first, second, kind, a, b]),
        (Some(4), &[a, b, c, d]) => out.extend_from_slice(&[first, second, kind, a, b, c, d]),
        _ => {
            let is_string = matches!(kind, b'Z' | b'H');
            if !is_string && value_len(kind, value) != Ok(value.len()) {
                return Err(MISFIT);
            }
            if out.len() + value.len() > MAX_RECORD_BYTES {
                return Err(RECORD_TOO_LARGE);
            }
            out.extend_from_slice(&[first, second, kind]);
            out.extend_from_slice(value);
            // A writer may use the string's own NUL as its stop byte.
            if is_string && value.last() != Some(&0) {
                out.push(0);
            }
        }
    }
    Ok(())
}
