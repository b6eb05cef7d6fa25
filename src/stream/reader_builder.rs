//! The options of a [`Reader`].

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::index::Index;
use super::reader::Reader;
use crate::cram::read::selection::{Fields, MdNm, Selection};
use crate::error::{Error, Result};
use crate::jobs::Threads;
use crate::reference::Reference;
use crate::remote::file::Remote;

/// Sets up a [`Reader`].
///
/// ```
/// use cramkit::{Fields, Reader};
///
/// let sam = "@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n";
/// let mut reader = Reader::builder().fields(Fields::MAPPING_QUALITY).build(sam.as_bytes())?;
/// let record = reader.read_record()?.unwrap();
/// assert_eq!((record.position(), record.mapping_quality(), record.qualities()), (Some(4), 60, None));
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct ReaderBuilder {
    pub(super) reference: Option<Reference>,
    pub(super) threads: Threads,
    pub(super) selection: Selection,
    pub(super) index: Option<Index>,
    pub(super) name: Option<PathBuf>,
    /// The file to look for an index beside.
    pub(super) path: Option<PathBuf>,
    pub(super) stamp: Option<Stamp>,
    pub(super) remote: Option<Remote>,
    /// Names and lengths, for SAM with no `@SQ` lines.
    pub(super) contigs: Option<Vec<(Vec<u8>, u64)>>,
    pub(super) is_trusted: bool,
    pub(super) ignore_restore: bool,
    pub(super) salvage: bool,
}

/// Tells a regular file from what may later take its name: its length, and when it was changed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Stamp(u64, Option<SystemTime>);

impl Stamp {
    pub fn of(file: &File) -> Option<Self> {
        file.metadata().ok().filter(|found| found.is_file()).map(|found| Self(found.len(), found.modified().ok()))
    }
}

impl ReaderBuilder {
    /// Sets the reference. Contigs that it lacks are looked for by M5 in the local folders of `REF_CACHE` and
    /// `REF_PATH`, and then at a local `UR`.
    pub fn reference(self, reference: impl Into<Reference>) -> Self {
        Self { reference: Some(reference.into()), ..self }
    }

    /// Sets where the work runs.
    pub fn threads(self, threads: impl Into<Threads>) -> Self {
        Self { threads: threads.into(), ..self }
    }

    /// Reads only these fields, besides flags, contig and position. A CRAM's other blocks are not decompressed.
    pub fn fields(mut self, fields: Fields) -> Self {
        self.selection.fields = fields & Fields::all();
        self
    }

    /// Reads these tags even though [`fields`](Self::fields) leaves out [`Fields::TAGS`].
    pub fn tags(mut self, names: impl IntoIterator<Item = [u8; 2]>) -> Self {
        self.selection.tags = names.into_iter().collect();
        self
    }

    /// Sets when MD and NM are generated.
    pub fn md_nm(mut self, md_nm: MdNm) -> Self {
        self.selection.md_nm = md_nm;
        self
    }

    /// Sets the index for queries, in place of one beside the file.
    pub fn index(self, index: Index) -> Self {
        Self { index: Some(index), ..self }
    }

    /// Names an input that is not opened by path. Errors start with the name, and so do generated read names.
    pub fn name(self, name: impl Into<PathBuf>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Reads the standard part of a CRAM alone, as other readers do.
    pub fn ignore_restore(self, ignore_restore: bool) -> Self {
        Self { ignore_restore, ..self }
    }

    /// Passes over a CRAM's damaged containers or a BAM's damaged blocks, and lists them in [`Reader::damage`].
    pub fn salvage(self, salvage: bool) -> Self {
        Self { salvage, ..self }
    }

    /// Lifts the limits on how far a CRAM container may expand. A damaged or hostile file can then take any memory.
    pub fn trusted(self, is_trusted: bool) -> Self {
        Self { is_trusted, ..self }
    }

    /// Sets the names and lengths of the contigs of SAM that has no `@SQ` lines. Without this, such a file gets those of
    /// the reference, if a read in its first 4 MiB is placed.
    pub fn contigs<N: Into<Vec<u8>>>(self, contigs: impl IntoIterator<Item = (N, u64)>) -> Self {
        Self { contigs: Some(contigs.into_iter().map(|(name, len)| (name.into(), len)).collect()), ..self }
    }

    /// Opens a SAM, BAM or CRAM file and reads its header.
    pub fn open(self, path: impl AsRef<Path>) -> Result<Reader<File>> {
        let path = path.as_ref();
        let file = File::open(path).map_err(|error| Error::in_file(error, path))?;
        Self { name: self.name.or(Some(path.into())), path: Some(path.into()), stamp: Stamp::of(&file), ..self }
            .build(file)
    }

    /// Reads the header of SAM, BAM or CRAM, which is told by its content. `input` needs no buffer.
    pub fn build<R: Read>(self, input: R) -> Result<Reader<R>> {
        Reader::start(self, None, input)
    }

    /// Reads part of a CRAM file with no other I/O than `split`, which gives the bytes of one of an
    /// [`Outline`](crate::Outline)'s ranges. `header_bytes` are those of [`Outline::header_range`](crate::Outline::header_range).
    pub fn build_split<R: Read>(self, header_bytes: &[u8], split: R) -> Result<Reader<R>> {
        Reader::start(self, Some(header_bytes), split)
    }

    /// Puts the input's name in front of an error.
    pub(super) fn named(&self, error: Error) -> Error {
        match &self.name {
            Some(name) if name.as_os_str() == "-" => error.at("standard input"),
            Some(name) => Error::in_file(error, name),
            None => error,
        }
    }
}
