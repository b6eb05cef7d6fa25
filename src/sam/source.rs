//! Cuts SAM text into its header and runs of whole lines, which are parsed on the threads.

use std::io::{Read, Seek};

use super::parse::Parser;
use crate::bytes::{BYTE_ORDER_MARK, is_utf16};
use crate::error::{Error, Result, Warnings};
use crate::input::chunks::Chunks;
use crate::jobs::{Jobs, Threads};
use crate::limits::{self, MAX_HEADER_BYTES, MAX_RECORD_BYTES};
use crate::record::batch::{Batch, BatchBuf};
use crate::record::header::Header;
use crate::reference::Reference;

pub(crate) struct SamSource<R> {
    pub chunks: Chunks<R>,
    header: Header,
    warnings: Warnings,
    /// The start of a line whose end is still to come.
    partial: Vec<u8>,
    jobs: Jobs<Parsed>,
    lines: u64,
    ended: bool,
}

/// What a run of lines gave, and how many were gone through, a bad one included.
struct Parsed {
    batch: Result<Batch>,
    lines: u64,
}

impl<R: Read> SamSource<R> {
    /// A header with no `@SQ` lines gets the `given` contigs, or else the reference's if an early read is placed.
    pub fn open(
        mut chunks: Chunks<R>,
        given: Option<&[(Vec<u8>, u64)]>,
        reference: Option<&Reference>,
        threads: &Threads,
        warnings: &Warnings,
    ) -> Result<(Self, Header)> {
        let (mut header, lines) = read_header(&mut chunks)?;
        match (given, reference) {
            _ if header.contig_count() > 0 => {}
            (Some(contigs), _) => header = with_contigs(&header, contigs)?,
            (None, Some(reference)) if has_placed_read(&mut chunks)? => {
                header = with_contigs(&header, &reference.contigs()?)?;
            }
            _ => {}
        }
        let (jobs, warnings) = (Jobs::new(threads), warnings.clone());
        Ok((Self { chunks, header: header.clone(), warnings, partial: Vec::new(), jobs, lines, ended: false }, header))
    }

    pub fn next(&mut self) -> Result<Option<Batch>> {
        while !self.ended && !self.jobs.is_full() {
            match self.whole_lines() {
                Ok(text) => {
                    let (header, warnings) = (self.header.clone(), self.warnings.clone());
                    self.jobs.start(text[0].len() + text[1].len(), move || parse(&text, &header, &warnings));
                }
                Err(error) => {
                    self.ended = true;
                    self.jobs.put(Parsed { batch: Err(error), lines: 1 });
                }
            }
        }
        let Some(Parsed { batch, lines }) = self.jobs.next() else { return Ok(None) };
        self.lines += lines;
        batch.map(Some).map_err(|error| error.at(format_args!("line {}", self.lines)))
    }

    /// A line that began in an earlier chunk, then a chunk and where its own whole lines start.
    fn whole_lines(&mut self) -> Result<[Vec<u8>; 2]> {
        loop {
            let Some(mut chunk) = self.chunks.next()? else {
                self.ended = true;
                if self.chunks.lacks_eof_block() {
                    return Err(Error::invalid("the BGZF data ends without its end-of-file block: it is truncated"));
                }
                return Ok([std::mem::take(&mut self.partial), Vec::new()]);
            };
            if let Some(last) = memchr::memrchr(b'\n', &chunk) {
                let partial = chunk.split_off(last + 1);
                return Ok([std::mem::replace(&mut self.partial, partial), chunk]);
            }
            limits::check(self.partial.len() + chunk.len(), MAX_RECORD_BYTES, "bytes in one line")?;
            self.partial.extend_from_slice(&chunk);
        }
    }
}

impl<R: Read + Seek> SamSource<R> {
    pub fn rewind(&mut self) -> Result<()> {
        self.jobs.clear();
        self.chunks.rewind()?;
        (self.partial, self.ended, self.lines) = (Vec::new(), false, read_header(&mut self.chunks)?.1);
        Ok(())
    }
}

fn has_placed_read<R: Read>(chunks: &mut Chunks<R>) -> Result<bool> {
    const LOOKED_AT: usize = 4 << 20;
    let text = chunks.peek(LOOKED_AT)?;
    let lines = text[..text.len().min(LOOKED_AT)].split(|&byte| byte == b'\n');
    let mut contigs = lines.filter_map(|line| line.split(|&byte| byte == b'\t').nth(2));
    Ok(contigs.any(|contig| !matches!(contig, b"" | b"*")))
}

/// The header with `@SQ` lines after its `@HD`.
fn with_contigs(header: &Header, contigs: &[(Vec<u8>, u64)]) -> Result<Header> {
    let text = header.text();
    let first_len = memchr::memchr(b'\n', text).filter(|_| text.starts_with(b"@HD")).map_or(0, |end| end + 1);
    let mut added = Vec::new();
    for (name, len) in contigs {
        if name.is_empty() || name.iter().any(|&byte| byte <= b' ') {
            return Err(Error::Options(format!("\"{}\" cannot be the name of a contig", crate::error::shown(name))));
        }
        added.extend([b"@SQ\tSN:", &name[..], format!("\tLN:{len}\n").as_bytes()].concat());
    }
    Header::lenient([&text[..first_len], &added, &text[first_len..]].concat())
}

fn without_return(line: &[u8]) -> &[u8] {
    line.strip_suffix(b"\r").unwrap_or(line)
}

fn parse([start, chunk]: &[Vec<u8>; 2], header: &Header, warnings: &Warnings) -> Parsed {
    let mut parser = Parser::new(header, warnings);
    let mut batch = BatchBuf { bytes: Vec::with_capacity(start.len() + chunk.len()), count: 0 };
    let mut ends = memchr::memchr_iter(b'\n', chunk);
    let mut at = ends.next().unwrap_or(0);
    let first = [start, &chunk[..at]].concat();
    let others = ends.map(|end| &chunk[std::mem::replace(&mut at, end) + 1..end]);
    let mut lines = 0;
    for line in std::iter::once(&first[..]).chain(others) {
        lines += 1;
        if line.trim_ascii_start().is_empty() {
            continue;
        }
        if let Err(error) = parser.record(without_return(line), &mut batch.bytes) {
            return Parsed { batch: Err(error), lines };
        }
        batch.count += 1;
    }
    Parsed { batch: Ok(batch.take()), lines }
}

/// The header, and the number of lines that it took.
fn read_header<R: Read>(chunks: &mut Chunks<R>) -> Result<(Header, u64)> {
    let start = chunks.peek(BYTE_ORDER_MARK.len())?;
    if is_utf16(start) {
        return Err(Error::invalid("line 1: the text is UTF-16; save it as UTF-8 or ASCII"));
    }
    if start.starts_with(BYTE_ORDER_MARK) {
        chunks.consume(BYTE_ORDER_MARK.len());
    }
    let (mut text, mut at, mut lines) = (Vec::new(), 0, 0);
    while matches!(chunks.peek(at + 1)?.get(at), Some(b'@' | b'\n' | b'\r')) {
        let mut searched = at;
        let end = loop {
            let data = chunks.peek(limits::check(searched + 1, MAX_HEADER_BYTES, "bytes of header")?)?;
            match memchr::memchr(b'\n', &data[searched..]) {
                Some(found) => break searched + found + 1,
                None if data.len() == searched => break searched,
                None => searched = data.len(),
            }
        };
        let line = &chunks.peek(end)?[at..end];
        let line = without_return(line.strip_suffix(b"\n").unwrap_or(line));
        lines += 1;
        if !line.is_empty() {
            check_header_line(line).map_err(|error| error.at(format_args!("line {lines}")))?;
            text.extend_from_slice(line);
            text.push(b'\n');
        }
        at = end;
    }
    chunks.consume(at);
    Ok((Header::lenient(text)?, lines))
}

fn check_header_line(line: &[u8]) -> Result<()> {
    let why = match line {
        _ if line.windows(2).any(|pair| pair == b"\r@") => "its lines end with a bare carriage return; use newlines",
        _ if line.contains(&0) => "a header line holds a NUL",
        [b'@', b'C', b'O', ..] => return Ok(()),
        [b'@', b'H', b'D', b'\t', ..] | [b'@', b'S', b'Q', b'\t', ..] | [b'@', b'R' | b'P', b'G', b'\t', ..] => {
            return Ok(());
        }
        [b'@', b'A'..=b'Z', b'A'..=b'Z', b' ' | b',' | b';', ..] => "a header line's fields must be separated by tabs",
        _ => "a header line starts with @HD, @SQ, @RG, @PG or @CO and a tab (for FASTQ, use `cramkit pack`)",
    };
    Err(Error::invalid(format!("{why}: {}", crate::error::shown(line))))
}
