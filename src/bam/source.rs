//! BAM: its header, and the cutting of its data into batches of checked records.

use std::io::Read;

use rustc_hash::FxHashMap;

use crate::error::{Damage, Error, Result, shown};
use crate::input::chunks::Chunks;
use crate::limits::{self, MAX_HEADER_BYTES, MAX_RECORD_BYTES};
use crate::record::assemble::RECORD_TOO_LARGE;
use crate::record::batch::Batch;
use crate::record::header::{self, Header};
use crate::record::view::Record;

pub(crate) const MAGIC: &[u8; 4] = b"BAM\x01";

pub(crate) fn header_bytes(header: &Header) -> Result<Vec<u8>> {
    let mut out = [&MAGIC[..], &(header.text().len() as u32).to_le_bytes(), header.text()].concat();
    out.extend((header.contig_count() as u32).to_le_bytes());
    for contig in header.contigs() {
        out.extend((contig.name().len() as u32 + 1).to_le_bytes());
        out.extend(contig.name());
        out.push(0);
        out.extend(stored_length(contig.length()).to_le_bytes());
    }
    Ok(out)
}

/// A longer contig has its true length in the text alone.
fn stored_length(length: u64) -> u32 {
    length.try_into().unwrap_or(u32::MAX)
}

pub(crate) struct BamSource<R> {
    pub chunks: Chunks<R>,
    contigs: usize,
    /// The current chunk, from its first byte not yet given out.
    rest: Batch,
    records: u64,
}

impl<R: Read> BamSource<R> {
    pub fn open(mut chunks: Chunks<R>) -> Result<(Self, Header)> {
        let header = read_header(&mut chunks).map_err(|error| error.at("BAM header"))?;
        Ok((Self { chunks, contigs: header.contig_count(), rest: Batch::default(), records: 0 }, header))
    }

    pub fn next(&mut self) -> Result<Option<Batch>> {
        if self.rest.bytes().is_empty() && !self.next_chunk()? {
            if self.chunks.lacks_eof_block() {
                let records = self.records;
                return Err(Error::invalid(format!(
                    "the BAM file ends after {records} records without its end-of-file block: it is truncated"
                )));
            }
            return Ok(None);
        }
        let (len, count) = self.check_whole_records(self.rest.bytes())?;
        let batch = if count > 0 { self.take(len, count) } else { self.straddling_record()? };
        self.records += batch.len() as u64;
        Ok(Some(batch))
    }

    fn next_chunk(&mut self) -> Result<bool> {
        self.rest = Batch::default();
        self.rest = Batch::new(self.chunks.next()?.unwrap_or_default(), 0);
        Ok(!self.rest.bytes().is_empty())
    }

    fn take(&mut self, len: usize, count: usize) -> Batch {
        let taken = self.rest.part(0..len, count);
        self.rest = self.rest.part(len..self.rest.bytes().len(), 0);
        taken
    }

    /// Gathers a record that does not end in the chunk it starts in.
    fn straddling_record(&mut self) -> Result<Batch> {
        let mut bytes = Vec::new();
        loop {
            let wanted = 4 + bytes.first_chunk().map_or(0, |size| u32::from_le_bytes(*size) as usize);
            if self.check_whole_records(&bytes)?.1 == 1 {
                return Ok(Batch::new(bytes, 1));
            }
            if self.rest.bytes().is_empty() && !self.next_chunk()? {
                return Err(self.in_record(0, Damage("the file ends in the middle of it: the file is truncated")));
            }
            let len = (wanted - bytes.len()).min(self.rest.bytes().len());
            bytes.extend_from_slice(self.take(len, 0).bytes());
        }
    }

    /// The length and number of the whole records that `bytes` start with.
    fn check_whole_records(&self, bytes: &[u8]) -> Result<(usize, usize)> {
        let (mut at, mut count) = (0, 0);
        while let Some((size, rest)) = bytes[at..].split_first_chunk() {
            let size = u32::from_le_bytes(*size) as usize;
            if size > MAX_RECORD_BYTES {
                return Err(self.in_record(count, RECORD_TOO_LARGE));
            }
            let Some(record) = rest.get(..size) else { break };
            let checked = Record::checked(record).and_then(|record| record.fixed().check(self.contigs));
            checked.map_err(|damage| self.in_record(count, damage))?;
            at += 4 + size;
            count += 1;
        }
        Ok((at, count))
    }

    #[cold]
    fn in_record(&self, index: usize, damage: Damage) -> Error {
        Error::from(damage).at(format_args!("record {}", self.records + index as u64 + 1))
    }
}

struct Fields<'a, R> {
    chunks: &'a mut Chunks<R>,
    at: usize,
}

impl<R: Read> Fields<'_, R> {
    fn bytes(&mut self, len: usize) -> Result<&[u8]> {
        let start = self.at;
        let allowed = limits::header_allowance(self.chunks.offset() as usize).max(MAX_HEADER_BYTES / 4);
        self.at = limits::check(start.saturating_add(len), allowed, "bytes of header")?;
        let bytes = self.chunks.peek(self.at)?.get(start..self.at);
        bytes.ok_or_else(|| Error::invalid("the file ends in the middle of it: the file is truncated"))
    }

    fn number(&mut self) -> Result<u32> {
        Ok(self.bytes(4)?.iter().rev().fold(0, |number, &byte| number << 8 | u32::from(byte)))
    }

    fn sized(&mut self) -> Result<&[u8]> {
        let len = self.number()?;
        self.bytes(len as usize)
    }
}

fn read_header<R: Read>(chunks: &mut Chunks<R>) -> Result<Header> {
    let mut fields = Fields { chunks, at: MAGIC.len() };
    let header = Header::lenient(fields.sized()?.to_vec())?;
    let mut contigs = Vec::new();
    for _ in 0..fields.number()? {
        let name = fields.sized()?;
        let name = name.strip_suffix(&[0]).unwrap_or(name).to_vec();
        if name.is_empty() || name.iter().any(|byte| b"\0\t\r\n".contains(byte)) {
            return Err(Error::invalid(format!("contig {} has the name \"{}\"", contigs.len() + 1, shown(&name))));
        }
        contigs.push((name, fields.number()?));
    }
    let len = fields.at;
    chunks.consume(len);
    let listed = contigs.iter().map(|(name, length)| (&name[..], *length));
    if listed.eq(header.contigs().map(|contig| (contig.name(), stored_length(contig.length())))) {
        return Ok(header);
    }
    with_contigs(&header, &contigs)
}

/// Records number contigs by BAM's own list, so where the text disagrees, its `@SQ` lines are made to follow it.
fn with_contigs(header: &Header, contigs: &[(Vec<u8>, u32)]) -> Result<Header> {
    let known: FxHashMap<_, _> =
        header.contigs().map(|contig| ((contig.name(), stored_length(contig.length())), contig.line())).collect();
    let mut others = header::lines(header.text()).filter(|line| !line.starts_with(b"@SQ\t")).peekable();
    let mut text = others.next_if(|line| line.starts_with(b"@HD")).map_or(Vec::new(), |line| [line, b"\n"].concat());
    for (name, length) in contigs {
        match known.get(&(&name[..], *length)) {
            Some(line) => text.extend_from_slice(line),
            None => text.extend([b"@SQ\tSN:", &name[..], format!("\tLN:{length}").as_bytes()].concat()),
        }
        text.push(b'\n');
    }
    others.for_each(|line| text.extend([line, b"\n"].concat()));
    Header::lenient(text)
}
