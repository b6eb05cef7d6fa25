//! BAM's header: the text, then a list of contigs (SAM specification, section 4.2).

use std::io::Read;

use rustc_hash::FxHashMap;

use super::cursor::Cursor;
use crate::error::{Error, Result, shown};
use crate::limits::{self, MAX_HEADER_BYTES};
use crate::record::header::{self, Header};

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

struct Fields<'a, R> {
    cursor: &'a mut Cursor<R>,
    at: usize,
}

impl<R: Read> Fields<'_, R> {
    fn bytes(&mut self, len: usize) -> Result<&[u8]> {
        let start = self.at;
        let allowed = limits::header_allowance(self.cursor.bytes_read() as usize).max(MAX_HEADER_BYTES / 4);
        self.at = limits::check(start.saturating_add(len), allowed, "bytes of header")?;
        let bytes = self.cursor.fill(self.at)?.get(start..self.at);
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

pub(super) fn read<R: Read>(cursor: &mut Cursor<R>) -> Result<Header> {
    let mut fields = Fields { cursor, at: MAGIC.len() };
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
    cursor.consume(len);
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
