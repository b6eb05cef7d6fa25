//! Reads a record's tags, and puts among them those that the reader supplies: MD, NM and RG.

use super::decoders::{Arrays, Decoders, Streams, TagDecoder};
use super::selection::{MdNm, Selection};
use crate::bytes::{Append, Filler, find_among};
use crate::cram::format::compression_header::TagKey;
use crate::cram::model::md_nm::{Differences, SUPPRESS_KEY, SUPPRESS_MD, SUPPRESS_NM};
use crate::cram::model::restore::{Supplied, TagPlaces};
use crate::error::Damage;
use crate::limits::MAX_RECORD_BYTES;
use crate::record::assemble::RECORD_TOO_LARGE;
use crate::record::tags::{value_len, width};

/// How to read one stored tag. The first three are the common cases of the fourth.
#[derive(Clone, Copy)]
enum Stored<'a> {
    Byte {
        key: TagKey,
        cursor: usize,
    },
    Number {
        key: TagKey,
        len: usize,
        cursor: usize,
    },
    Text {
        key: TagKey,
        stop: u8,
        cursor: usize,
    },
    Any {
        key: TagKey,
        values: &'a Arrays,
    },
    /// Read only because it shares a block with something wanted.
    Unwanted(&'a Arrays),
}

#[derive(Clone, Copy)]
enum Step<'a> {
    Read(Stored<'a>),
    /// The next of the tags that were read early.
    Held,
    Md,
    Nm,
    ReadGroup,
}

/// What to do for a line of the tag dictionary.
#[derive(Default)]
struct Line<'a> {
    early: Vec<(Stored<'a>, bool)>,
    steps: Vec<Step<'a>>,
    /// Which of MD and NM are supplied, as the bits that suppress them.
    generated: u8,
    keys: usize,
}

pub(super) struct TagReader<'a> {
    dictionary: &'a [Vec<TagKey>],
    decoders: &'a Decoders,
    selection: &'a Selection,
    /// From the restore block.
    places: Option<Vec<TagPlaces>>,
    /// For each line of the dictionary, its place in `lines`, once a record has used it. The first of those is empty.
    line_numbers: Vec<u32>,
    lines: Vec<Line<'a>>,
    /// Of the present record.
    line: usize,
    generated: u8,
    held: Filler,
    held_ends: Vec<usize>,
    spare: Vec<u8>,
    /// The tags and bytes that were read but not kept, since the caller last took this.
    pub work: usize,
}

impl<'a> TagReader<'a> {
    pub fn new(
        dictionary: &'a [Vec<TagKey>],
        decoders: &'a Decoders,
        selection: &'a Selection,
        places: Option<Vec<TagPlaces>>,
    ) -> Self {
        let (line, generated, held, held_ends, spare, work) = Default::default();
        let (line_numbers, lines) = (vec![0; dictionary.len().max(1)], vec![Line::default()]);
        Self {
            dictionary,
            decoders,
            selection,
            places,
            line_numbers,
            lines,
            line,
            generated,
            held,
            held_ends,
            spare,
            work,
        }
    }

    /// Starts on a record with this `line`. [`Self::write`] or [`Self::pass`] must follow, after its qualities.
    #[inline(always)]
    pub fn begin(&mut self, line: usize, streams: &mut Streams) -> Result<(), Damage> {
        self.line = match self.line_numbers.get(line).ok_or(Damage("its line is not in the tag dictionary"))? {
            0 => self.prepare(line)?,
            &number => number as usize,
        };
        let line = &self.lines[self.line];
        (self.generated, self.work) = (line.generated, self.work + line.keys);
        if line.early.is_empty() { Ok(()) } else { self.read_early(streams) }
    }

    #[inline(never)]
    fn read_early(&mut self, streams: &mut Streams) -> Result<(), Damage> {
        self.held.clear();
        self.held_ends.clear();
        for &(stored, suppresses) in &self.lines[self.line].early {
            if let (Stored::Unwanted(values), true) = (stored, suppresses) {
                let value = values.read(streams, &mut self.spare)?;
                self.generated = self.lines[self.line].generated & !value.first().copied().unwrap_or(0);
                add_work(&mut self.work, value.len())?;
                continue;
            }
            stored.append(streams, &mut self.spare, &mut self.work, 0, &mut self.held)?;
            self.held_ends.push(self.held.len());
        }
        add_work(&mut self.work, self.held.len())
    }

    #[inline(always)]
    pub fn wants_differences(&self) -> bool {
        self.generated != 0
    }

    /// Appends the tags, and says where in `out` the read group's name starts, if it was supplied.
    #[inline(always)]
    pub fn write(
        &mut self,
        streams: &mut Streams,
        differences: Option<&Differences>,
        group: Option<&[u8]>,
        out: &mut Filler,
    ) -> Result<Option<usize>, Damage> {
        let (start, mut group_at, mut held, mut held_start) = (out.len(), None, self.held_ends.iter(), 0);
        for step in &self.lines[self.line].steps {
            match *step {
                Step::Read(stored) => stored.append(streams, &mut self.spare, &mut self.work, start, out)?,
                Step::Held => {
                    let end = held.next().copied().unwrap_or(held_start);
                    match self.held.bytes()[std::mem::replace(&mut held_start, end)..end] {
                        [a, b, kind, value] => out.put(&[a, b, kind, value]),
                        ref tag => out.put(tag),
                    }
                }
                Step::Md => {
                    if let Some(differences) = differences.filter(|_| self.generated & SUPPRESS_MD != 0) {
                        differences.put_md(out);
                    }
                }
                Step::Nm => {
                    if let Some(differences) = differences.filter(|_| self.generated & SUPPRESS_NM != 0) {
                        differences.put_nm(out);
                    }
                }
                Step::ReadGroup => {
                    if let Some(name) = group {
                        out.put(b"RGZ");
                        group_at = Some(out.len());
                        out.put(name);
                        out.put_byte(0);
                    }
                }
            }
        }
        Ok(group_at)
    }

    /// Steps over the tags.
    pub fn pass(&mut self, streams: &mut Streams) -> Result<(), Damage> {
        for step in &self.lines[self.line].steps {
            match *step {
                Step::Read(Stored::Byte { cursor, .. }) => _ = streams.cursors[cursor].byte()?,
                Step::Read(Stored::Number { len, cursor, .. }) => _ = streams.cursors[cursor].take(len)?,
                Step::Read(Stored::Text { stop, cursor, .. }) => _ = streams.cursors[cursor].until(stop)?,
                Step::Read(Stored::Any { values, .. } | Stored::Unwanted(values)) => {
                    add_work(&mut self.work, values.read(streams, &mut self.spare)?.len())?;
                }
                _ => {}
            }
        }
        Ok(())
    }

    #[cold]
    fn prepare(&mut self, number: usize) -> Result<usize, Damage> {
        let keys = self.dictionary.get(number).map_or(&[][..], Vec::as_slice);
        let (mut line, mut steps) = (Line { keys: keys.len(), ..Line::default() }, Vec::new());
        for &key in keys {
            steps.push(self.decoders.tag(key)?.and_then(|TagDecoder { values, is_early }| {
                let (stored, suppresses) = (self.stored(key, values), key == SUPPRESS_KEY);
                line.early.extend(is_early.then_some((stored, suppresses)));
                if *is_early { (!suppresses).then_some(Step::Held) } else { Some(Step::Read(stored)) }
            }));
        }
        let places = self.places.as_ref().and_then(|places| places.get(number));
        let mut supplied = Supplied::ALL.map(|tag| {
            let original = places.map(|places| places[tag as usize]);
            let is_stored = tag != Supplied::ReadGroup && keys.iter().any(|key| key[..2] == tag.name());
            let appended = original.is_none() || (tag != Supplied::ReadGroup && self.selection.md_nm == MdNm::Always);
            (original.flatten().or((appended && !is_stored).then_some(u32::MAX)), tag)
        });
        supplied.sort_unstable();
        for (place, tag) in supplied {
            let Some(place) = place else { continue };
            let is_wanted = self.selection.has_tag(tag.name());
            let is_wanted = is_wanted && (tag == Supplied::ReadGroup || self.selection.md_nm != MdNm::Never);
            let (step, bit) = [(Step::Md, SUPPRESS_MD), (Step::Nm, SUPPRESS_NM), (Step::ReadGroup, 0)][tag as usize];
            steps.insert(steps.len().min(place as usize), is_wanted.then_some(step));
            line.generated |= if is_wanted { bit } else { 0 };
        }
        line.steps = steps.into_iter().flatten().collect();
        self.line_numbers[number] = self.lines.len() as u32;
        self.lines.push(line);
        Ok(self.lines.len() - 1)
    }

    fn stored(&self, key: TagKey, values: &'a Arrays) -> Stored<'a> {
        match (width(key[2]), values) {
            _ if key == SUPPRESS_KEY || !self.selection.has_tag([key[0], key[1]]) => Stored::Unwanted(values),
            (Some(1), &Arrays::Fixed { len: 1, cursor }) => Stored::Byte { key, cursor },
            (Some(width @ (2 | 4)), &Arrays::Fixed { len, cursor }) if len == width => {
                Stored::Number { key, len, cursor }
            }
            (_, &Arrays::WithStop { stop, cursor }) if key[2] == b'Z' => Stored::Text { key, stop, cursor },
            _ => Stored::Any { key, values },
        }
    }
}

impl Stored<'_> {
    /// Appends the tag to `out`, in which the record's tags begin at `start`.
    #[inline(always)]
    fn append(
        self,
        streams: &mut Streams,
        spare: &mut Vec<u8>,
        work: &mut usize,
        start: usize,
        out: &mut Filler,
    ) -> Result<(), Damage> {
        match self {
            Self::Byte { key: [a, b, kind], cursor } => {
                out.put(&[a, b, kind, streams.cursors[cursor].byte()?]);
            }
            Self::Number { key: [a, b, kind], len, cursor } => {
                let cursor = &mut streams.cursors[cursor];
                let [c, d, e, f] =
                    if len == 4 { cursor.array()? } else { cursor.array().map(|[c, d]| [c, d, 0, 0])? };
                out.put_first(&[a, b, kind, c, d, e, f, 0], 3 + len);
            }
            Self::Text { key, stop, cursor } => {
                let cursor = &mut streams.cursors[cursor];
                let short = cursor.0.first_chunk::<32>().and_then(|text| Some((text, find_among(stop, text)?)));
                let Some((text, len @ 1..)) = short else { return put(key, cursor.until(stop)?, start, out) };
                out.put(&key);
                out.put_first(text, len);
                if text[len - 1] != 0 {
                    out.put_byte(0);
                }
                cursor.0 = &cursor.0[len + 1..];
            }
            Self::Any { key, values } => put(key, values.read(streams, spare)?, start, out)?,
            Self::Unwanted(values) => add_work(work, values.read(streams, spare)?.len())?,
        }
        Ok(())
    }
}

#[inline(always)]
fn add_work(work: &mut usize, bytes: usize) -> Result<(), Damage> {
    *work += bytes;
    if *work > MAX_RECORD_BYTES { Err(RECORD_TOO_LARGE) } else { Ok(()) }
}

#[inline]
fn put(key: TagKey, value: &[u8], start: usize, out: &mut Filler) -> Result<(), Damage> {
    let is_string = matches!(key[2], b'Z' | b'H');
    if !is_string && value_len(key[2], value) != Ok(value.len()) {
        return Err(Damage("a tag's value does not fit its type"));
    }
    if out.len() - start + value.len() > MAX_RECORD_BYTES {
        return Err(RECORD_TOO_LARGE);
    }
    out.put(&key);
    match *value {
        [byte] => out.put_byte(byte),
        _ => out.put(value),
    }
    // A writer may use the string's own NUL as its stop byte.
    if is_string && value.last() != Some(&0) {
        out.put_byte(0);
    }
    Ok(())
}
