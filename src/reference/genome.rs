//! Joins a header's contigs to their bases: from the given reference, else by M5, else by UR.

use std::collections::VecDeque;
use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::Reference;
use super::hashing::{Hashing, Span};
use super::md5::{LANES, hex};
use super::md5_folders::Md5Folders;
use super::sequence::Sequence;
use crate::error::{Error, Result, shown};
use crate::record::header::{Contig, Header};

/// The most bases to hold for reads that jump about. Contigs past it are read from the file for each read.
const CACHE_BASES: u64 = 128 << 20;
/// About as many bases as can be read in the time of one small read.
const BASES_PER_JUMP: u64 = 1024;
/// From this span on, a slice takes so long to hash that it is worth hashing with others.
pub(crate) const LONG_SPAN: i32 = 16_000;
/// The MD5s of this many slices' spans are kept, for queries that come back to them.
const SPANS_KEPT: usize = 4096;

pub(crate) struct Genome {
    header: Header,
    given: Option<Reference>,
    folders: Md5Folders,
    by_url: Mutex<FxHashMap<Vec<u8>, Option<Reference>>>,
    contigs: Vec<OnceLock<Option<Box<Found>>>>,
    cached_bases: AtomicU64,
    hashing: Hashing,
    span_md5s: Mutex<FxHashMap<(i32, Range<i64>), Digest>>,
}

type Digest = [u8; 16];

struct Found {
    sequence: Sequence,
    jumps: AtomicU64,
    whole: OnceLock<Option<Vec<u8>>>,
    md5: OnceLock<Digest>,
}

/// A contig's M5, if it is one.
pub(crate) fn declared_md5(contig: Contig) -> Option<String> {
    let md5 = contig.field(*b"M5").filter(|md5| md5.len() == 32 && md5.iter().all(u8::is_ascii_hexdigit))?;
    String::from_utf8(md5.to_ascii_lowercase()).ok()
}

impl Genome {
    pub fn new(header: &Header, given: Option<Reference>) -> Self {
        Self {
            header: header.clone(),
            given,
            folders: Md5Folders::from_environment(),
            by_url: Mutex::default(),
            contigs: header.contigs().map(|_| OnceLock::new()).collect(),
            cached_bases: AtomicU64::new(0),
            hashing: Hashing::default(),
            span_md5s: Mutex::default(),
        }
    }

    pub fn given(&self) -> Option<&Reference> {
        self.given.as_ref()
    }

    pub fn given_path(&self) -> Option<&Path> {
        self.given.as_ref()?.0.path()
    }

    pub fn find(&self, contig: i32) -> Result<Option<&Sequence>> {
        Ok(self.found(contig)?.map(|found| &found.sequence))
    }

    /// Whether the given reference has the contig only under one of its `AN` names.
    pub fn is_found_by_alias(&self, contig: Contig) -> bool {
        let has = |name| self.given.as_ref().is_some_and(|given| matches!(given.0.find(name), Ok(Some(_))));
        contig.field(*b"AN").is_some() && !has(contig.name()) && contig.names().any(has)
    }

    /// The contig's bases, or an error that says how to supply them.
    pub fn require(&self, contig: i32) -> Result<&Sequence> {
        self.find(contig)?.ok_or_else(|| {
            let name = self.header.contig_label(contig);
            let md5 = self.header.contig(contig as usize).and_then(declared_md5);
            let md5 = md5.map_or(String::new(), |md5| format!(" (M5 {md5})"));
            let given = self.given_path().map_or("the given reference".into(), |path| path.display().to_string());
            Error::Reference(match self.given {
                Some(_) => format!("contig {name}{md5} is not in {given}; give the FASTA this file was written with"),
                None => format!("the reference for contig {name}{md5} is needed; give its FASTA file with -T"),
            })
        })
    }

    /// Says that the MD5 of `span` will be asked for, for as long as the result is held.
    pub fn expect_span(&self, contig: i32, span: Range<i64>) -> Option<Arc<Span>> {
        let is_known = self.span_md5s().contains_key(&(contig, span.clone()));
        if is_known { None } else { self.span(contig, span).ok() }
    }

    /// The MD5 of the bases of `span` that the contig has.
    pub fn span_md5(&self, contig: i32, span: Range<i64>) -> Result<Digest> {
        if let Some(&known) = self.span_md5s().get(&(contig, span.clone())) {
            return Ok(known);
        }
        let md5 = self.hashing.finish(&*self.span(contig, span.clone())?)?;
        let mut known = self.span_md5s();
        if known.len() == SPANS_KEPT {
            known.clear();
        }
        Ok(*known.entry((contig, span)).or_insert(md5))
    }

    /// As [`Self::expect_span`], for [`Self::md5s`].
    pub fn expect_whole(&self, contig: i32) -> Option<Arc<Span>> {
        self.found(contig).ok()?.filter(|found| found.md5.get().is_none())?;
        self.span(contig, 0..i64::MAX).ok()
    }

    /// The MD5s of whole contigs, each of which is worked out once.
    pub fn md5s(&self, contigs: &[i32]) -> Result<Vec<Digest>> {
        let mut expected = contigs.iter().map(|&contig| self.expect_whole(contig));
        let mut ahead: VecDeque<_> = expected.by_ref().take(LANES).collect();
        let md5_of = |&contig: &i32| {
            let span = ahead.pop_front().flatten();
            ahead.extend(expected.next());
            let known = self.found(contig)?.map(|found| &found.md5);
            if let Some(&md5) = known.and_then(OnceLock::get) {
                return Ok(md5);
            }
            let md5 = self.hashing.finish(&*span.map_or_else(|| self.span(contig, 0..i64::MAX), Ok)?)?;
            Ok(known.map_or(md5, |known| *known.get_or_init(|| md5)))
        };
        contigs.iter().map(md5_of).collect()
    }

    pub fn has_m5(&self, contig: i32) -> bool {
        self.header.contig(contig as usize).and_then(declared_md5).is_some()
    }

    /// Hashes whole contigs, and refuses one that has another M5 in the header.
    pub fn check_md5s(&self, mut contigs: Vec<i32>) -> Result<()> {
        contigs.retain(|&contig| self.has_m5(contig));
        self.md5s(&contigs)?.into_iter().zip(contigs).try_for_each(|(md5, contig)| self.compare_md5(contig, md5))
    }

    fn compare_md5(&self, contig: i32, actual: Digest) -> Result<()> {
        let Some(line) = self.header.contig(contig as usize) else { return Ok(()) };
        let Some(declared) = declared_md5(line) else { return Ok(()) };
        let (sequence, actual) = (self.require(contig)?, hex(actual));
        if actual == declared {
            return Ok(());
        }
        Err(Error::Reference(format!(
            "contig {} has MD5 {actual} in {}, but M5 {declared} in the header; give the FASTA the reads were aligned to",
            shown(line.name()),
            sequence.origin(),
        )))
    }

    /// All the contig's bases, once jumping about in its file has cost as much as reading them, if there is room.
    pub(super) fn cached_after_jump(&self, contig: i32) -> Result<Option<&[u8]>> {
        let Some(Found { sequence, jumps, whole, .. }) = self.found(contig)? else { return Ok(None) };
        if whole.get().is_none() && jumps.fetch_add(1, Ordering::Relaxed) < 8 + sequence.len() / BASES_PER_JUMP {
            return Ok(None);
        }
        let load = || {
            let with_these = |held: u64| Some(held + sequence.len()).filter(|&all| all <= CACHE_BASES);
            self.cached_bases.fetch_update(Ordering::Relaxed, Ordering::Relaxed, with_these).ok()?;
            let mut bases = Vec::new();
            // An error will come again, and be reported, when the bases are read from the file.
            sequence.append(0..sequence.len(), &mut bases).ok().map(|()| bases)
        };
        Ok(whole.get_or_init(load).as_deref())
    }

    fn span(&self, contig: i32, span: Range<i64>) -> Result<Arc<Span>> {
        let start = span.start.max(0);
        Ok(self.hashing.expect(contig, self.require(contig)?, start as u64..span.end.max(start) as u64))
    }

    fn span_md5s(&self) -> MutexGuard<'_, FxHashMap<(i32, Range<i64>), Digest>> {
        self.span_md5s.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn found(&self, contig: i32) -> Result<Option<&Found>> {
        let Some((slot, line)) = self.contigs.get(contig as usize).zip(self.header.contig(contig as usize)) else {
            return Ok(None);
        };
        if let Some(known) = slot.get() {
            return Ok(known.as_deref());
        }
        let found = self.search(line)?.map(|sequence| {
            Box::new(Found { sequence, jumps: AtomicU64::new(0), whole: OnceLock::new(), md5: OnceLock::new() })
        });
        Ok(slot.get_or_init(|| found).as_deref())
    }

    fn search(&self, contig: Contig) -> Result<Option<Sequence>> {
        let by_name = |reference: Option<&Reference>| {
            contig.names().find_map(|name| reference?.0.find(name).transpose()).transpose()
        };
        if let Some(sequence) = by_name(self.given.as_ref())? {
            return Ok(Some(sequence));
        }
        if let Some(sequence) = declared_md5(contig).and_then(|md5| self.folders.find(&md5)) {
            return Ok(Some(sequence));
        }
        let Some(url) = contig.field(*b"UR") else { return Ok(None) };
        let mut by_url = self.by_url.lock().unwrap_or_else(PoisonError::into_inner);
        by_name(by_url.entry(url.to_vec()).or_insert_with(|| open_if_local(url)).as_ref())
    }
}

fn open_if_local(url: &[u8]) -> Option<Reference> {
    let url = std::str::from_utf8(url).ok()?;
    let path = Path::new(url.strip_prefix("file://").or(url.strip_prefix("file:")).unwrap_or(url));
    // A header comes from anywhere, so it may not lead us to a pipe or a device.
    path.is_file().then(|| Reference::open(path).ok())?
}
