//! Numbered bins of reads that move to a temporary file when memory runs short.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::PathBuf;

use crate::cram::format::integers::{Cursor, Put};
use crate::error::{Damage, Error, Result};
use crate::fastq::source::weight;

/// A read or a pair, with a number that its holder gives a meaning.
#[derive(Debug, Clone, Copy)]
pub(super) struct Entry<'a> {
    pub key: u64,
    /// Each record's text and number of bases. A missing mate has no text.
    pub mates: [(&'a [u8], i32); 2],
}

impl<'a> Entry<'a> {
    pub fn new(key: u64, texts: impl Iterator<Item = &'a [u8]>, lengths: &[i32]) -> Self {
        let mut records = texts.zip(lengths.iter().copied());
        Self { key, mates: [(); 2].map(|()| records.next().unwrap_or_default()) }
    }

    pub fn records(&self) -> impl Iterator<Item = (&'a [u8], i32)> + use<'a> {
        self.mates.into_iter().filter(|(text, _)| !text.is_empty())
    }

    pub fn weight(&self) -> u64 {
        self.records().map(|(text, bases)| weight(text.len(), bases as usize) as u64).sum()
    }

    pub fn all_in(bytes: &'a [u8]) -> impl Iterator<Item = Result<Self, Damage>> {
        let mut cursor = Cursor(bytes);
        let read = |cursor: &mut Cursor<'a>| {
            let key = cursor.ltf8()? as u64;
            Ok(Self { key, mates: [(cursor.sized()?.0, cursor.itf8()?), (cursor.sized()?.0, cursor.itf8()?)] })
        };
        std::iter::from_fn(move || (!cursor.0.is_empty()).then(|| read(&mut cursor)))
    }
}

#[derive(Debug, Default)]
struct Bin {
    held: Vec<u8>,
    /// The offset and length of the last part in the file. Each part is followed by those of the part before it, so
    /// memory does not grow with the file.
    last_part: [u64; 2],
    spilled: u64,
    /// Of the spilled bytes, since a temporary disk can fail like any other.
    crc: crc32fast::Hasher,
}

#[derive(Debug)]
pub(super) struct Bins {
    bins: Vec<Bin>,
    held: usize,
    most_held: usize,
    folder: PathBuf,
    /// It has no name, so the system removes it however the program ends.
    file: Option<File>,
}

impl Bins {
    pub fn new(most_held: usize, folder: PathBuf) -> Self {
        Self { bins: Vec::new(), held: 0, most_held, folder, file: None }
    }

    pub fn add(&mut self, bin: usize, entry: &Entry) -> Result<()> {
        if bin >= self.bins.len() {
            self.bins.resize_with(bin + 1, Bin::default);
        }
        let held = &mut self.bins[bin].held;
        let before = held.capacity();
        held.ltf8(entry.key as i64);
        for (text, bases) in entry.mates {
            held.sized(text);
            held.itf8(bases);
        }
        self.held += held.capacity() - before;
        if self.held > self.most_held { self.spill().map_err(|error| self.blame(error)) } else { Ok(()) }
    }

    fn spill(&mut self) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile_in(&self.folder)?),
        };
        let mut offset = file.seek(SeekFrom::End(0))?;
        for bin in self.bins.iter_mut().filter(|bin| !bin.held.is_empty()) {
            let held = std::mem::take(&mut bin.held);
            file.write_all(&held)?;
            file.write_all(bin.last_part.map(u64::to_le_bytes).as_flattened())?;
            bin.crc.update(&held);
            bin.last_part = [offset, held.len() as u64];
            bin.spilled += held.len() as u64;
            offset += (held.len() + size_of_val(&bin.last_part)) as u64;
        }
        self.held = 0;
        Ok(())
    }

    /// The bytes in a bin.
    pub fn len_of(&self, bin: usize) -> u64 {
        self.bins.get(bin).map_or(0, |bin| bin.spilled + bin.held.len() as u64)
    }

    /// Empties a bin, and gives its entries in the order they were added.
    pub fn take(&mut self, bin: usize) -> Result<Vec<u8>> {
        let bin = self.bins.get_mut(bin).map(std::mem::take).unwrap_or_default();
        self.held -= bin.held.capacity();
        match self.file.as_mut().filter(|_| bin.spilled > 0) {
            Some(file) => read_back(file, bin).map_err(|error| self.blame(error)),
            None => Ok(bin.held),
        }
    }

    fn blame(&self, error: io::Error) -> Error {
        Error::from(error).at(format_args!("temporary file in {}", self.folder.display()))
    }
}

fn read_back(file: &mut File, bin: Bin) -> io::Result<Vec<u8>> {
    let changed = || io::Error::other("it does not hold what was written to it");
    let mut bytes = vec![0; bin.spilled as usize + bin.held.len()];
    let (spilled, held) = bytes.split_at_mut(bin.spilled as usize);
    held.copy_from_slice(&bin.held);
    let ([mut offset, mut len], mut end) = (bin.last_part, spilled.len());
    while len > 0 {
        let start = end.checked_sub(len as usize).ok_or_else(changed)?;
        let mut link = [[0; 8]; 2];
        file.seek(SeekFrom::Start(offset))?;
        file.read_exact(&mut spilled[start..end])?;
        file.read_exact(link.as_flattened_mut())?;
        ([offset, len], end) = (link.map(u64::from_le_bytes), start);
    }
    if crc32fast::hash(spilled) == bin.crc.finalize() { Ok(bytes) } else { Err(changed()) }
}
