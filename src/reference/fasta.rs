//! Finds the contigs of a FASTA file, by its `.fai` if that fits the file, and else by reading it through.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::Source;
use super::gzip_members::GzipMembers;
use super::sequence::{Layout, Sequence};
use super::store::{self, BgzfFile, Store};
use crate::bytes::{BYTE_ORDER_MARK, is_utf16};
use crate::error::{Error, Result};
use crate::input::buffered::Input;
use crate::input::chunks::{Chunks, GZIP_MAGIC};
use crate::jobs::Threads;

const LONGEST_NAME_LINE: usize = 1 << 16;

type Layouts = FxHashMap<Box<[u8]>, Layout>;

pub(super) struct Fasta {
    path: Arc<Path>,
    /// As the `.fai` has them.
    indexed: Option<Contigs>,
    scanned: OnceLock<Result<Contigs, String>>,
}

struct Contigs {
    store: Arc<Store>,
    layouts: Layouts,
}

impl Fasta {
    pub fn open(path: &Path) -> Result<Self> {
        let index = std::fs::read(path.with_added_extension("fai")).ok().and_then(|text| parse_index(&text));
        let indexed = match index {
            Some(layouts) => open_in_place(path)?
                .filter(|(store, len)| ends_with_the_file(&layouts, store, *len))
                .map(|(store, _)| Contigs { store: store.into(), layouts }),
            None => None,
        };
        let scanned = if indexed.is_some() { OnceLock::new() } else { Ok(scan(path)?).into() };
        Ok(Self { path: std::path::absolute(path)?.into(), indexed, scanned })
    }

    fn scanned(&self) -> Result<&Contigs> {
        let scanned = self.scanned.get_or_init(|| scan(&self.path).map_err(|error| error.to_string()));
        scanned.as_ref().map_err(|why| Error::in_file(Error::Reference(why.clone()), &self.path))
    }

    fn sequence(&self, contigs: &Contigs, layout: Layout) -> Sequence {
        Sequence::new(contigs.store.clone(), layout, Some(self.path.clone()))
    }
}

impl Source for Fasta {
    fn find(&self, name: &[u8]) -> Result<Option<Sequence>> {
        if let Some(contigs) = &self.indexed {
            match contigs.layouts.get(name) {
                None => return Ok(None),
                Some(&layout) if follows_its_name(&contigs.store, layout, name) => {
                    return Ok(Some(self.sequence(contigs, layout)));
                }
                Some(_) => {}
            }
        }
        let contigs = self.scanned()?;
        Ok(contigs.layouts.get(name).map(|&layout| self.sequence(contigs, layout)))
    }

    fn contigs(&self) -> Result<Vec<(Vec<u8>, u64)>> {
        let is_fresh =
            |all: &&Contigs| all.layouts.iter().all(|(name, &layout)| follows_its_name(&all.store, layout, name));
        let contigs = self.indexed.as_ref().filter(is_fresh).map_or_else(|| self.scanned(), Ok)?;
        let mut all: Vec<_> = contigs.layouts.iter().collect();
        all.sort_unstable_by_key(|(name, layout)| (layout.offset, layout.len, *name));
        Ok(all.into_iter().map(|(name, layout)| (name.to_vec(), layout.len)).collect())
    }

    fn path(&self) -> Option<&Path> {
        Some(&self.path)
    }
}

/// The file's data and its length, if it can be read at any offset.
fn open_in_place(path: &Path) -> Result<Option<(Store, u64)>> {
    let metadata = path.metadata()?;
    if !metadata.is_file() {
        return Ok(None);
    }
    let mut magic = Vec::new();
    File::open(path)?.take(2).read_to_end(&mut magic)?;
    if magic != GZIP_MAGIC {
        return Ok(Some((Store::Open(File::open(path)?), metadata.len())));
    }
    Ok(BgzfFile::open(File::open(path)?)?.map(|file| {
        let len = file.data_len();
        (Store::Bgzf(file), len)
    }))
}

fn parse_index(text: &[u8]) -> Option<Layouts> {
    let mut layouts = Layouts::default();
    for line in crate::record::header::lines(text) {
        let mut fields = line.split(|&byte| byte == b'\t');
        let name = fields.next()?;
        let mut next = || std::str::from_utf8(fields.next()?).ok()?.parse().ok();
        let layout = Layout { len: next()?, offset: next()?, line_bases: next()?, line_bytes: next()? };
        layout.end()?;
        layouts.entry(name.into()).or_insert(layout);
    }
    Some(layouts)
}

fn ends_with_the_file(layouts: &Layouts, store: &Store, len: u64) -> bool {
    let Some(end) = layouts.values().filter_map(|layout| layout.end()).max() else { return false };
    let Some(rest @ 0..=4096) = len.checked_sub(end) else { return false };
    let mut rest = vec![0; rest as usize];
    store.read_at(end, &mut rest).is_ok() && rest.trim_ascii().is_empty()
}

/// Whether the line before the contig's bases names it, as it does unless the index is stale.
fn follows_its_name(store: &Store, layout: Layout, name: &[u8]) -> bool {
    [256, LONGEST_NAME_LINE as u64].into_iter().any(|reach| {
        let mut before = vec![0; layout.offset.min(reach) as usize];
        let read = store.read_at(layout.offset - before.len() as u64, &mut before);
        let line = before.strip_suffix(b"\n").and_then(|text| text.rsplit(|&byte| byte == b'\n').next());
        read.is_ok() && line.and_then(|line| line.strip_prefix(b">")).is_some_and(|line| first_word(line) == name)
    })
}

fn first_word(line: &[u8]) -> &[u8] {
    line.trim_ascii_start().split(u8::is_ascii_whitespace).next().unwrap_or_default()
}

/// Reads the file through. If its bases cannot be found by offset, they are copied to a temporary file.
fn scan(path: &Path) -> Result<Contigs> {
    if let Some((store, _)) = open_in_place(path)? {
        let scanner = Scanner::run(path, None)?;
        if !scanner.uneven {
            return Ok(Contigs { store: store.into(), layouts: scanner.layouts });
        }
    }
    let mut layouts = Layouts::default();
    let copy = store::spool(|out| Scanner::run(path, Some(out)).map(|scanner| layouts = scanner.layouts))?;
    Ok(Contigs { store: Store::Open(copy).into(), layouts })
}

#[derive(Default)]
struct Scanner<'a> {
    /// Where the bases go, if the layouts are to describe a copy with nothing between them.
    copy: Option<&'a mut dyn Write>,
    layouts: Layouts,
    contig: Option<(Box<[u8]>, Layout)>,
    /// The name line being read.
    name_line: Option<Vec<u8>>,
    line_bases: u64,
    line_bytes: u64,
    after_short_line: bool,
    offset: u64,
    copied: u64,
    uneven: bool,
}

impl<'a> Scanner<'a> {
    fn run(path: &Path, copy: Option<&'a mut dyn Write>) -> Result<Self> {
        let mut file = BufReader::with_capacity(1 << 16, File::open(path)?);
        let is_gzip = copy.is_some() && file.fill_buf()?.starts_with(&GZIP_MAGIC);
        let text: Box<dyn Read> = if is_gzip { Box::new(GzipMembers::new(file)) } else { Box::new(file) };
        let mut chunks = Chunks::new(Input::new(text), &Threads::new(1)?)?;
        let mut scanner = Self { copy, ..Self::default() };
        if chunks.peek(BYTE_ORDER_MARK.len())?.starts_with(BYTE_ORDER_MARK) {
            chunks.consume(BYTE_ORDER_MARK.len());
            scanner.offset = BYTE_ORDER_MARK.len() as u64;
        }
        let start = chunks.peek(LONGEST_NAME_LINE)?;
        if is_utf16(start) {
            return Err(Error::Reference("the text is UTF-16; save it as ASCII".into()));
        }
        if !start.contains(&b'\n') && start.trim_ascii_end().contains(&b'\r') {
            return Err(Error::Reference("its lines end with a bare carriage return; use newlines".into()));
        }
        while let Some(chunk) = chunks.next()? {
            let mut start = 0;
            for end in memchr::memchr_iter(b'\n', &chunk) {
                scanner.take(&chunk[std::mem::replace(&mut start, end + 1)..end])?;
                scanner.end_line();
            }
            scanner.take(&chunk[start..])?;
        }
        scanner.end_line();
        scanner.end_contig();
        if scanner.layouts.is_empty() {
            return Err(Error::Reference("this FASTA file has no sequences".into()));
        }
        Ok(scanner)
    }

    /// Takes a line, or the part of one that a chunk holds.
    fn take(&mut self, part: &[u8]) -> Result<()> {
        if self.line_bytes == 0 && part.starts_with(b">") {
            self.end_contig();
            self.name_line = Some(Vec::new());
        }
        let after_space = self.line_bytes > self.line_bases;
        self.line_bytes += part.len() as u64;
        if let Some(line) = &mut self.name_line {
            line.extend(part.iter().take(LONGEST_NAME_LINE.saturating_sub(line.len())));
            return Ok(());
        }
        let (mut bases, filtered): (_, Vec<u8>);
        bases = part.strip_suffix(b"\r").unwrap_or(part);
        if !bases.iter().fold(true, |all, byte| all & byte.is_ascii_graphic()) {
            filtered = bases.iter().copied().filter(u8::is_ascii_graphic).collect();
            (bases, self.uneven) = (&filtered, true);
        }
        if bases.is_empty() {
            return Ok(());
        }
        if self.contig.is_none() {
            return Err(Error::Reference("this is not FASTA: it does not start with a line like >chr1".into()));
        }
        self.uneven |= after_space;
        self.line_bases += bases.len() as u64;
        self.copied += bases.len() as u64;
        self.copy.as_mut().map_or(Ok(()), |copy| Ok(copy.write_all(bases)?))
    }

    fn end_line(&mut self) {
        let (bases, bytes) = (std::mem::take(&mut self.line_bases), std::mem::take(&mut self.line_bytes) + 1);
        self.offset += bytes;
        if let Some(line) = self.name_line.take() {
            self.contig = Some((first_word(&line[1..]).into(), Layout { offset: self.offset, ..Layout::default() }));
            self.after_short_line = false;
        } else if let Some((_, layout)) = &mut self.contig {
            if layout.len == 0 {
                (layout.line_bases, layout.line_bytes) = (bases, bytes);
            }
            self.uneven |= bases > 0 && (self.after_short_line || bases > layout.line_bases || bytes > bases + 2);
            self.after_short_line |= bases == 0 || (bases, bytes) != (layout.line_bases, layout.line_bytes);
            layout.len += bases;
        }
    }

    fn end_contig(&mut self) {
        if let Some((name, layout)) = self.contig.take() {
            let in_copy = Layout::unbroken(self.copied - layout.len, layout.len);
            self.layouts.entry(name).or_insert(if self.copy.is_some() { in_copy } else { layout });
        }
    }
}
