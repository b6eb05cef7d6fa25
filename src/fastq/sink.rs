//! Deals records to one or two outputs, and checks the whole text as it leaves.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::ops::Range;

use super::parse::are_mates;
use super::texts::{Sums, Texts};
use super::{Description, Pairing, Summary};
use crate::bytes::BYTE_ORDER_MARK;
use crate::codec::Level;
use crate::error::{Error, Result};
use crate::input::bgzf;

/// Two outputs are written in turns of about this much, since they may be pipes to one program.
const TURN_LEN: usize = 1 << 15;

/// How records become the bytes of the outputs.
#[derive(Debug, Clone, Copy)]
pub(super) struct Dealer {
    pub description: Description,
    pub outputs: usize,
    pub gzip: Option<Level>,
}

/// Text that is ready to be written.
#[derive(Debug, Default)]
pub(super) struct Piece {
    bytes: [Vec<u8>; 2],
    /// Whether the text ends without a newline.
    is_open: [bool; 2],
    /// Of all the text that the piece was taken from.
    sums: Sums,
    summary: Summary,
}

impl Dealer {
    /// The units of `texts` that are `wanted`. They are numbered from `first`, and have reads of these `lengths`.
    pub fn deal(&self, texts: &Texts, lengths: &[i32], sums: Sums, first: u64, wanted: &Range<u64>) -> Result<Piece> {
        let width = self.description.width();
        let index_of = |number: u64| number.saturating_sub(first).saturating_mul(width as u64).min(texts.len() as u64);
        let records = index_of(wanted.start) as usize..index_of(wanted.end) as usize;
        let mut piece = Piece { sums, ..Piece::default() };
        piece.bytes[..self.outputs].iter_mut().for_each(|out| out.reserve(texts.bytes.len() / self.outputs));
        for index in records {
            let (mut text, number) = (texts.get(index), first + (index / width) as u64);
            let parts_mates = self.outputs == 2 && self.description.pairing == Pairing::Interleaved && index % 2 == 0;
            if parts_mates && !(index + 1 < texts.len() && are_mates(text, texts.get(index + 1))) {
                let record = 2 * number + 1;
                return Err(Error::invalid(format!("record {record} is not followed by its mate; unpack to one file")));
            }
            // What only the first or last record of a file may have must not end up between records.
            let out = &mut piece.bytes[index % self.outputs];
            if self.outputs != self.description.files() && (number > 0 || !out.is_empty()) {
                text = text.strip_prefix(BYTE_ORDER_MARK).unwrap_or(text);
            }
            if is_open(out) {
                out.push(b'\n');
            }
            out.extend_from_slice(text);
            piece.summary.reads += 1;
            piece.summary.bases += lengths[index] as u64;
        }
        piece.is_open = piece.bytes.each_ref().map(|out| is_open(out));
        piece.summary.text_bytes = piece.bytes.iter().map(|out| out.len() as u64).sum();
        piece.bytes = piece.bytes.map(|out| self.compressed(out));
        Ok(piece)
    }

    fn compressed(&self, text: Vec<u8>) -> Vec<u8> {
        let Some(level) = self.gzip else { return text };
        let mut out = Vec::new();
        bgzf::deflate(&text, Some(level), &mut out);
        out
    }
}

/// Whether the last line has no end, as only a file's last record may. White space after a newline indents the next.
fn is_open(text: &[u8]) -> bool {
    !text.is_empty() && !text[text.trim_ascii_end().len()..].contains(&b'\n')
}

pub(super) struct Sink<'a> {
    pub dealer: Dealer,
    outputs: Vec<&'a mut dyn Write>,
    is_open: [bool; 2],
    sums: Sums,
    summary: Summary,
}

impl<'a> Sink<'a> {
    pub fn new(dealer: Dealer, outputs: Vec<&'a mut dyn Write>) -> Self {
        Self { dealer, outputs, is_open: [false; 2], sums: Sums::default(), summary: Summary::default() }
    }

    pub fn write(&mut self, piece: Piece) -> Result<()> {
        self.sums.append(piece.sums);
        self.summary.reads += piece.summary.reads;
        self.summary.bases += piece.summary.bases;
        self.summary.text_bytes += piece.summary.text_bytes;
        for (file, output) in self.outputs.iter_mut().enumerate().filter(|(file, _)| !piece.bytes[*file].is_empty()) {
            if std::mem::replace(&mut self.is_open[file], piece.is_open[file]) {
                output.write_all(&self.dealer.compressed(b"\n".to_vec()))?;
                self.summary.text_bytes += 1;
            }
        }
        let turns = piece.bytes[1].len() / TURN_LEN + 1;
        let mut parts = piece.bytes.each_ref().map(|bytes| bytes.chunks(bytes.len() / turns + 1));
        for _ in 0..turns {
            for (output, parts) in self.outputs.iter_mut().zip(&mut parts) {
                output.write_all(parts.next().unwrap_or_default())?;
            }
        }
        Ok(())
    }

    /// Compares all that was written since the last call with the checksums of what was packed.
    pub fn check(&mut self, packed: Sums) -> Result<()> {
        if std::mem::take(&mut self.sums) == packed || cfg!(fuzzing) {
            return Ok(());
        }
        Err(Error::invalid(
            "the text differs from what was packed (CRC): containers were lost, or come from other files",
        ))
    }

    pub fn finish(mut self) -> Result<Summary> {
        for output in &mut self.outputs {
            output.write_all(if self.dealer.gzip.is_some() { &bgzf::EOF } else { &[] })?;
            output.flush()?;
        }
        Ok(self.summary)
    }
}

/// An output that fails at the first byte that differs from an original's.
pub(super) struct Comparison<'a> {
    original: BufReader<Box<dyn Read + 'a>>,
    name: &'static str,
    lines: u64,
}

impl<'a> Comparison<'a> {
    pub fn new(original: Box<dyn Read + 'a>, name: &'static str) -> Self {
        Self { original: BufReader::with_capacity(TURN_LEN, original), name, lines: 0 }
    }

    fn differs(&self) -> Error {
        Error::invalid(format!("it differs from {} in line {}", self.name, self.lines + 1))
    }

    pub fn finish(mut self) -> Result<()> {
        if self.original.fill_buf()?.is_empty() { Ok(()) } else { Err(self.differs()) }
    }
}

impl Write for Comparison<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let original = self.original.fill_buf().map_err(|error| Error::from(error).at(self.name))?;
        let mut len = original.len().min(bytes.len());
        if original[..len] != bytes[..len] {
            len = original.iter().zip(bytes).take_while(|(was, is)| was == is).count();
        }
        if len == 0 && !bytes.is_empty() {
            return Err(self.differs().into());
        }
        self.original.consume(len);
        self.lines += memchr::memchr_iter(b'\n', &bytes[..len]).count() as u64;
        Ok(len)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
