//! The restore block: what standard CRAM drops from a slice's records. docs/restore-block.md gives its layout.

use crate::cram::format::integers::{Cursor, Put};
use crate::cram::format::slice::Slice;
use crate::error::{Damage, Error, Result};
use crate::record::cigar::{Op, OpKind, push_merged};

pub(crate) const BLOCK_ID: i32 = 31;
const MAGIC: &[u8; 4] = b"CKrs";
const VERSION: u8 = 1;
pub(crate) const DAMAGED: Damage = Damage("its restore block does not fit its records");

/// Whether the slice has a restore block, as only cramkit's have.
pub(crate) fn is_in(slice: &Slice) -> bool {
    slice.external(BLOCK_ID).is_some_and(|block| block.decompress().is_ok_and(|bytes| bytes.starts_with(MAGIC)))
}

/// The tags that a reader supplies, in the order in which other readers append them.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Supplied {
    Md,
    Nm,
    ReadGroup,
}

impl Supplied {
    pub const ALL: [Self; 3] = [Self::Md, Self::Nm, Self::ReadGroup];

    pub fn name(self) -> [u8; 2] {
        [*b"MD", *b"NM", *b"RG"][self as usize]
    }
}

/// For one line of the tag dictionary, the place of each [`Supplied`] tag among the original record's tags.
pub(crate) type TagPlaces = [Option<u32>; 3];

mod kinds {
    pub const MARKS: u8 = 1;
    pub const CIGAR: u8 = 2;
    pub const MAPPING_QUALITY: u8 = 4;
    pub const FLAGS: u8 = 8;
    pub const MATE_CONTIG: u8 = 16;
    pub const VERBATIM: u8 = 32;
}

/// How one record differs from what standard CRAM gives back.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(crate) struct Patch<'a> {
    /// The CIGAR has `=` and `X`. These are the read offsets that are `X` or a substitution, but not both.
    pub marks: Option<Vec<u32>>,
    pub cigar: Option<Vec<Op>>,
    pub mapping_quality: Option<u8>,
    pub flipped_flags: Option<u16>,
    pub mate_contig: Option<i32>,
    pub verbatim: Option<&'a [u8]>,
}

impl Patch<'_> {
    /// Whether the record may cover other bases than its read features do.
    pub fn may_change_extent(&self) -> bool {
        self.cigar.is_some() || self.flipped_flags.is_some() || self.verbatim.is_some()
    }
}

#[derive(Debug, Default)]
pub(crate) struct RestoreWriter {
    /// Kinds of patch, each with the number of records in a row that have just those.
    runs: Vec<(u8, usize)>,
    values: Vec<u8>,
}

impl RestoreWriter {
    #[inline]
    pub fn add_unpatched(&mut self) {
        self.extend_run(0);
    }

    pub fn add(&mut self, patch: &Patch) {
        let (out, mut kinds) = (&mut self.values, 0);
        if let Some(record) = patch.verbatim {
            out.sized(record);
            return self.extend_run(kinds::VERBATIM);
        }
        if let Some(marks) = &patch.marks {
            kinds |= kinds::MARKS;
            out.size(marks.len());
            marks.iter().fold(0, |next, &offset| {
                out.size((offset - next) as usize);
                offset + 1
            });
        }
        if let Some(cigar) = &patch.cigar {
            kinds |= kinds::CIGAR;
            out.size(cigar.len());
            cigar.iter().for_each(|op| out.itf8(op.0 as i32));
        }
        let numbers = [
            (kinds::MAPPING_QUALITY, patch.mapping_quality.map(i32::from)),
            (kinds::FLAGS, patch.flipped_flags.map(i32::from)),
            (kinds::MATE_CONTIG, patch.mate_contig),
        ];
        for (kind, number) in numbers {
            if let Some(number) = number {
                kinds |= kind;
                out.itf8(number);
            }
        }
        self.extend_run(kinds);
    }

    #[inline]
    fn extend_run(&mut self, kinds: u8) {
        match self.runs.last_mut() {
            Some((last, count)) if *last == kinds => *count += 1,
            _ => self.runs.push((kinds, 1)),
        }
    }

    pub fn to_bytes(&self, crc: u32, places: &[TagPlaces]) -> Vec<u8> {
        let mut out = [&MAGIC[..], &[VERSION], &crc.to_le_bytes()].concat();
        out.size(places.len());
        for supplied in Supplied::ALL {
            places.iter().for_each(|line| out.itf8(line[supplied as usize].map_or(0, |place| place as i32 + 1)));
        }
        let mut runs = Vec::new();
        for &(kinds, count) in &self.runs {
            runs.push(kinds);
            runs.size(count);
        }
        out.sized(&runs);
        out.extend_from_slice(&self.values);
        out
    }
}

#[derive(Debug)]
pub(crate) struct RestoreReader<'a> {
    pub crc: u32,
    pub places: Vec<TagPlaces>,
    runs: Cursor<'a>,
    values: Cursor<'a>,
    kinds: u8,
    left_in_run: usize,
}

impl<'a> RestoreReader<'a> {
    /// `None` if the block is someone else's.
    pub fn new(bytes: &'a [u8], tag_lines: usize) -> Result<Option<Self>> {
        let Some(mut cursor) = bytes.strip_prefix(MAGIC).map(Cursor) else { return Ok(None) };
        let version = cursor.byte()?;
        if version != VERSION {
            return Err(Error::Unsupported(format!(
                "its restore block has version {version}, and this cramkit knows only {VERSION}; \
                 upgrade, or read the standard part alone with --ignore-restore"
            )));
        }
        let crc = u32::from_le_bytes(cursor.array()?);
        if cursor.size()? != tag_lines {
            return Err(DAMAGED.into());
        }
        let mut places = vec![TagPlaces::default(); tag_lines];
        for supplied in Supplied::ALL {
            for line in &mut places {
                line[supplied as usize] = (cursor.size()? as u32).checked_sub(1);
            }
        }
        Ok(Some(Self { crc, places, runs: cursor.sized()?, values: cursor, kinds: 0, left_in_run: 0 }))
    }

    /// The next record's patch, if it has one.
    #[inline(always)]
    pub fn next(&mut self) -> Result<Option<Box<Patch<'a>>>, Damage> {
        if self.left_in_run == 0 {
            (self.kinds, self.left_in_run) = (self.runs.byte()?, self.runs.size()?);
        }
        self.left_in_run = self.left_in_run.checked_sub(1).ok_or(DAMAGED)?;
        if self.kinds == 0 { Ok(None) } else { self.read_patch().map(|patch| Some(Box::new(patch))) }
    }

    fn read_patch(&mut self) -> Result<Patch<'a>, Damage> {
        let (values, mut patch) = (&mut self.values, Patch::default());
        let has = |kind| self.kinds & kind != 0;
        if has(kinds::VERBATIM) {
            patch.verbatim = Some(values.sized()?.0);
        }
        if has(kinds::MARKS) {
            let mut next = 0u32;
            let marks = (0..values.size()?).map(|_| {
                next = next.checked_add(values.size()? as u32 + 1).ok_or(DAMAGED)?;
                Ok(next - 1)
            });
            patch.marks = Some(marks.collect::<Result<_, Damage>>()?);
        }
        if has(kinds::CIGAR) {
            patch.cigar = Some(values.itf8_array()?.into_iter().map(|op| Op(op as u32)).collect());
        }
        let mut number = |kind| has(kind).then(|| values.itf8()).transpose();
        patch.mapping_quality = number(kinds::MAPPING_QUALITY)?.map(|number| number as u8);
        patch.flipped_flags = number(kinds::FLAGS)?.map(|number| number as u16);
        patch.mate_contig = number(kinds::MATE_CONTIG)?;
        Ok(patch)
    }
}

/// The offsets that are in one of two ascending lists but not in both.
pub(crate) fn either(first: &[u32], second: &[u32]) -> Vec<u32> {
    let (mut out, mut rest) = (Vec::new(), second.iter().copied().peekable());
    for &offset in first {
        out.extend(std::iter::from_fn(|| rest.next_if(|&other| other < offset)));
        if rest.next_if_eq(&offset).is_none() {
            out.push(offset);
        }
    }
    out.extend(rest);
    out
}

/// `cigar` with each `M` split into `X`, at the read offsets in `different`, and `=`.
pub(crate) fn mark_matches(cigar: &[Op], different: &[u32]) -> Result<Vec<Op>, Damage> {
    let mut marked = Vec::with_capacity(cigar.len() + 2 * different.len());
    let (mut at, mut different) = (0, different.iter().map(|&offset| offset as usize).peekable());
    for &op in cigar {
        let end = at + if op.consumes_read() { op.length() as usize } else { 0 };
        if op.kind() == OpKind::Match {
            while let Some(offset) = different.next_if(|&offset| offset < end) {
                push_merged(&mut marked, OpKind::Equal, offset.checked_sub(at).ok_or(DAMAGED)?)?;
                push_merged(&mut marked, OpKind::Different, 1)?;
                at = offset + 1;
            }
            push_merged(&mut marked, OpKind::Equal, end - at)?;
        } else {
            marked.push(op);
        }
        at = end;
    }
    Ok(marked)
}
