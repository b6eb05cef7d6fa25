//! Reference bases by name and range, from local files alone, in bounded memory.

mod fasta;
pub(crate) mod genome;
mod gzip_members;
pub(crate) mod hashing;
pub(crate) mod md5;
mod md5_folders;
pub(crate) mod sequence;
mod store;
pub(crate) mod window;

use std::fmt;
use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::fasta::Fasta;
use self::sequence::Sequence;
use crate::error::{Error, Result, shown};
use crate::record::region::Region;

/// The sequences that reads were aligned to. Clones share them.
///
/// ```
/// let reference = cramkit::Reference::from_sequences([("chr1", "ACGTACGTAC")]);
/// let builder = cramkit::Writer::builder().reference(reference);
/// ```
#[derive(Clone)]
pub struct Reference(Arc<dyn Source>);

pub(crate) trait Source: Send + Sync {
    fn find(&self, name: &[u8]) -> Result<Option<Sequence>>;

    /// The names and lengths, in the source's order.
    fn contigs(&self) -> Result<Vec<(Vec<u8>, u64)>> {
        Err(Error::Unsupported("this reference cannot list its contigs; open it from a FASTA file".into()))
    }

    fn path(&self) -> Option<&Path> {
        None
    }
}

impl Reference {
    /// Opens a FASTA file: plain, gzip or bgzip. An index beside it is used if there is one, and none is written.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Fasta::open(path).map(Self::new).map_err(|error| Error::in_file(error, path))
    }

    /// Takes names and their bases, in either case.
    pub fn from_sequences<N: Into<Vec<u8>>, B: Into<Vec<u8>>>(sequences: impl IntoIterator<Item = (N, B)>) -> Self {
        let mut by_name = FxHashMap::default();
        for (name, bases) in sequences {
            let number = by_name.len();
            by_name.entry(name.into()).or_insert_with(|| (number, Arc::new(bases.into())));
        }
        Self::new(InMemory(by_name))
    }

    /// The bases of `contig` within `range`, counted from 0, in upper case. There are fewer if the contig ends first.
    /// Each call reads the file, so fetch a stretch at a time and not a base.
    ///
    /// ```
    /// let reference = cramkit::Reference::from_sequences([("chr1", "ACGTacgt")]);
    /// assert_eq!(reference.fetch("chr1", 3..6)?, b"TAC");
    /// assert_eq!(reference.contigs()?, [(b"chr1".to_vec(), 8)]);
    /// # Ok::<(), cramkit::Error>(())
    /// ```
    pub fn fetch(&self, contig: impl AsRef<[u8]>, range: impl RangeBounds<u64>) -> Result<Vec<u8>> {
        let mut bases = Vec::new();
        self.append(contig, range, &mut bases).map(|()| bases)
    }

    /// As [`fetch`](Self::fetch), to the end of `out`.
    pub fn append(&self, contig: impl AsRef<[u8]>, range: impl RangeBounds<u64>, out: &mut Vec<u8>) -> Result<()> {
        let sequence = self.0.find(contig.as_ref())?.ok_or_else(|| {
            let origin = self.0.path().map_or("the reference".into(), |path| path.display().to_string());
            Error::Reference(format!("contig {} is not in {origin}", shown(contig.as_ref())))
        })?;
        let len = out.len();
        sequence.append(Region::new("", range).range(), out).inspect_err(|_| out.truncate(len))
    }

    /// The length of `contig`, if the reference has it.
    pub fn contig_length(&self, contig: impl AsRef<[u8]>) -> Result<Option<u64>> {
        Ok(self.0.find(contig.as_ref())?.map(|sequence| sequence.len()))
    }

    /// The names and lengths of its contigs, in order. A noodles repository cannot list them.
    pub fn contigs(&self) -> Result<Vec<(Vec<u8>, u64)>> {
        self.0.contigs()
    }

    pub(crate) fn new(source: impl Source + 'static) -> Self {
        Self(Arc::new(source))
    }
}

impl fmt::Debug for Reference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Reference").field(&self.0.path()).finish()
    }
}

/// Each name's number and bases.
struct InMemory(FxHashMap<Vec<u8>, (usize, Arc<Vec<u8>>)>);

impl Source for InMemory {
    fn find(&self, name: &[u8]) -> Result<Option<Sequence>> {
        Ok(self.0.get(name).map(|(_, bases)| Sequence::in_memory(bases.clone())))
    }

    fn contigs(&self) -> Result<Vec<(Vec<u8>, u64)>> {
        let mut all: Vec<_> = self.0.iter().collect();
        all.sort_unstable_by_key(|(_, (number, _))| *number);
        Ok(all.into_iter().map(|(name, (_, bases))| (name.clone(), bases.len() as u64)).collect())
    }
}
