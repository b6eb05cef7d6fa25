//! Decompresses one or two inputs and cuts them into chunks of whole records.

use std::io::{self, Read};

use super::parse::{Lines, are_mates, lead_len};
use super::texts::Texts;
use super::{Pairing, Syntax};
use crate::error::{Error, Result, shown};
use crate::limits::MAX_RECORD_BYTES;

const READ_LEN: usize = 1 << 17;
/// As much as fits in one BAM record, with its qualities and name.
const MOST_BASES: usize = (MAX_RECORD_BYTES - 512) / 3 * 2;
const LONGEST_RECORD: usize = 384 << 20;
/// The records at the start of a file that decide whether it is interleaved.
const RECORDS_LOOKED_AT: usize = 64;

/// About the memory that a record takes as columns. Containers are filled by it.
pub(super) fn weight(text_len: usize, bases: usize) -> usize {
    text_len.max(2 * bases) + 64
}

/// The text in `input`, which may be compressed.
pub(super) fn decompressed<'a>(mut input: impl Read + 'a) -> Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    input.by_ref().take(6).read_to_end(&mut start)?;
    let whole = io::Cursor::new(start.clone()).chain(input);
    let unsupported =
        |what| Err(Error::Unsupported(format!("it is compressed with {what}; decompress it into a pipe")));
    match start[..] {
        [0x1F, 0x8B, ..] => Ok(Box::new(flate2::read::MultiGzDecoder::new(whole))),
        [b'B', b'Z', b'h', ..] => Ok(Box::new(bzip2::read::MultiBzDecoder::new(whole))),
        #[cfg(feature = "lzma")]
        [0xFD, b'7', b'z', b'X', b'Z', 0] => Ok(Box::new(crate::codec::lzma::reader(whole)?)),
        #[cfg(not(feature = "lzma"))]
        [0xFD, b'7', b'z', b'X', b'Z', 0] => unsupported("xz, which this build lacks"),
        [0x28, 0xB5, 0x2F, 0xFD, ..] => unsupported("zstd"),
        [b'P', b'K', 3, 4, ..] => unsupported("zip"),
        _ => Ok(Box::new(whole)),
    }
}

/// One input, a record at a time.
pub(super) struct Records<'a> {
    name: String,
    input: Box<dyn Read + 'a>,
    buffer: Vec<u8>,
    /// The part of `buffer` that is still to be parsed.
    start: usize,
    end: usize,
    has_ended: bool,
    lines: Lines,
    records_seen: u64,
    lines_seen: u64,
}

impl<'a> Records<'a> {
    pub fn new(input: impl Read + 'a, name: &str) -> Result<Self> {
        Ok(Self {
            name: name.into(),
            input: decompressed(input).map_err(|error| error.at(name))?,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            has_ended: false,
            lines: Lines::default(),
            records_seen: 0,
            lines_seen: 0,
        })
    }

    fn read_more(&mut self) -> Result<()> {
        let held = self.end - self.start;
        if held > LONGEST_RECORD {
            return Err(Error::Limit(format!("it is longer than the limit of {LONGEST_RECORD} bytes")));
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, held);
        // Waiting for more than is needed could block a program that feeds two pipes. But a long record is parsed
        // again after each call, so it must grow by a share of itself.
        let wanted = if held < READ_LEN { held + 1 } else { held + held / 2 };
        self.buffer.resize(self.buffer.len().max(wanted + READ_LEN), 0);
        while self.end < wanted && !self.has_ended {
            match self.input.read(&mut self.buffer[self.end..]) {
                Ok(len) => (self.end, self.has_ended) = (self.end + len, len == 0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                    return Err(Error::invalid("the compressed file ends here too soon: it is truncated"));
                }
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// The kind of text, unless there is none.
    fn syntax(&mut self) -> Result<Option<Syntax>> {
        while !self.has_ended && self.end < lead_len(&self.buffer[..self.end]) + 4 {
            self.read_more().map_err(|error| error.at(&self.name))?;
        }
        let why = match &self.buffer[lead_len(&self.buffer[..self.end])..self.end] {
            _ if self.end == 0 => return Ok(None),
            [b'@', b'H', b'D', b'\t', ..] | [b'@', b'S', b'Q', b'\t', ..] | [b'B', b'A', b'M', 1, ..] => {
                "it holds alignments, which `cramkit convert` takes".into()
            }
            [b'C', b'R', b'A', b'M', ..] => "it is CRAM already".into(),
            [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..] | [b'@' | b'>', 0, ..] | [0, b'@' | b'>', ..] => {
                "it is UTF-16 or UTF-32; save it as ASCII or UTF-8".into()
            }
            [b'@', ..] => return Ok(Some(Syntax::Fastq)),
            [b'>', ..] => return Ok(Some(Syntax::Fasta)),
            [] => "it holds only white space".into(),
            other => format!("it starts with \"{}\", and not with @ or >", shown(&other[..other.len().min(20)])),
        };
        Err(Error::invalid(format!("{}: this is not FASTQ or FASTA: {why}", self.name)))
    }

    /// Adds the next record to `chunk`, if there is one.
    fn next(&mut self, syntax: Syntax, chunk: &mut Chunk) -> Result<bool> {
        self.take(syntax, chunk).map_err(|error| {
            error.at(format_args!("{}: record {} (line {})", self.name, self.records_seen + 1, self.lines_seen + 1))
        })
    }

    fn take(&mut self, syntax: Syntax, chunk: &mut Chunk) -> Result<bool> {
        loop {
            let text = &self.buffer[self.start..self.end];
            if text.is_empty() && self.has_ended {
                return Ok(false);
            }
            if self.lines.parse(text, syntax, self.has_ended)? {
                break;
            }
            self.read_more()?;
        }
        let (text, bases) = (&self.buffer[self.start..][..self.lines.end], self.lines.bases);
        self.lines.check(text)?;
        crate::limits::check(bases, MOST_BASES, "bases in one sequence")?;
        chunk.texts.push(text);
        chunk.weight += weight(text.len(), bases);
        self.start += text.len();
        self.records_seen += 1;
        self.lines_seen += memchr::memchr_iter(b'\n', text).count() as u64;
        Ok(true)
    }
}

#[derive(Debug, Default)]
pub(super) struct Chunk {
    pub texts: Texts,
    /// The units before it.
    pub first: u64,
    weight: usize,
}

pub(super) struct Source<'a> {
    inputs: Vec<Records<'a>>,
    pub syntax: Syntax,
    pub pairing: Pairing,
    /// Set when pairs will be moved or renamed, which would hide a read that has lost its mate.
    pub needs_mates: bool,
    next: Chunk,
}

impl<'a> Source<'a> {
    pub fn new(mut inputs: Vec<Records<'a>>) -> Result<Self> {
        let found = inputs.iter_mut().map(Records::syntax).collect::<Result<Vec<_>>>()?;
        if let [Some(first), Some(second)] = found[..]
            && first != second
        {
            return Err(Error::invalid(format!("{} is {first}, but {} is {second}", inputs[0].name, inputs[1].name)));
        }
        let syntax = found.into_iter().flatten().next().unwrap_or(Syntax::Fastq);
        let pairing = if inputs.len() == 2 { Pairing::TwoFiles } else { Pairing::Interleaved };
        let mut source = Self { inputs, syntax, pairing, needs_mates: false, next: Chunk::default() };
        while source.next.texts.len() < RECORDS_LOOKED_AT && source.next.weight < 1 << 20 && source.add_unit()? {}
        let texts = &source.next.texts;
        let is_pair = |at: usize| at + 1 < texts.len() && are_mates(texts.get(at), texts.get(at + 1));
        if pairing == Pairing::Interleaved && !(0..texts.len().max(1)).step_by(2).all(is_pair) {
            source.pairing = Pairing::Single;
        }
        Ok(source)
    }

    /// The records that are read and not yet handed out. After `new`, there are none only if the input is empty.
    pub fn ahead(&self) -> &Texts {
        &self.next.texts
    }

    /// Reads until about `weight` is held.
    pub fn fill(&mut self, weight: usize) -> Result<()> {
        self.next.texts.bytes.reserve(weight.saturating_sub(self.next.texts.bytes.len()));
        while self.next.weight < weight && self.add_unit()? {}
        Ok(())
    }

    pub fn next_chunk(&mut self, weight: usize) -> Result<Option<Chunk>> {
        self.fill(weight)?;
        let units = self.next.texts.len().div_ceil(if self.pairing == Pairing::Single { 1 } else { 2 });
        let next = Chunk { first: self.next.first + units as u64, ..Chunk::default() };
        Ok((units > 0).then(|| std::mem::replace(&mut self.next, next)))
    }

    fn add_unit(&mut self) -> Result<bool> {
        let has_first = self.inputs[0].next(self.syntax, &mut self.next)?;
        let last = self.inputs.len() - 1;
        let has_second = self.pairing != Pairing::Single && self.inputs[last].next(self.syntax, &mut self.next)?;
        if self.pairing == Pairing::TwoFiles && has_first != has_second {
            let (long, short) = (&self.inputs[usize::from(has_second)], &self.inputs[usize::from(has_first)]);
            return Err(Error::invalid(format!(
                "{}: record {} has no mate, as {} ends after {} records",
                long.name, long.records_seen, short.name, short.records_seen
            )));
        }
        if self.needs_mates && self.pairing == Pairing::Interleaved && has_first {
            let (texts, input) = (&self.next.texts, &self.inputs[0]);
            if !has_second || !are_mates(texts.get(texts.len() - 2), texts.get(texts.len() - 1)) {
                return Err(Error::invalid(format!(
                    "{}: record {} is not followed by its mate, so the pairs would be lost with their order or names",
                    input.name,
                    input.records_seen - u64::from(has_second)
                )));
            }
        }
        Ok(has_first)
    }
}
