//! Reference bases by name and range, from local files alone, in bounded memory.

mod fasta;
pub(crate) mod genome;
mod gzip_members;
pub(crate) mod md5;
mod md5_folders;
pub(crate) mod sequence;
mod store;
pub(crate) mod window;

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use self::fasta::Fasta;
use self::sequence::Sequence;
use crate::error::{Error, Result};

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
            by_name.entry(name.into()).or_insert_with(|| Arc::new(bases.into()));
        }
        Self::new(InMemory(by_name))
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

struct InMemory(FxHashMap<Vec<u8>, Arc<Vec<u8>>>);

impl Source for InMemory {
    fn find(&self, name: &[u8]) -> Result<Option<Sequence>> {
        Ok(self.0.get(name).map(|bases| Sequence::in_memory(bases.clone())))
    }
}
