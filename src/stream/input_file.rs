//! An input that a user names: a local file, or one on a web server.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::Format;
use super::index::{Index, IndexFormat};
use super::reader::Reader;
use super::reader_builder::{ReaderBuilder, Stamp};
use crate::error::{Error, Result};
use crate::remote::file::{Remote, RemoteFile};
use crate::remote::url::{self, INDEX_MARK};

/// A local file or, with the `http` feature, an `http://` or `https://` URL, to read and seek in.
///
/// A URL is read by bounded ranges on a kept connection. A failure that may pass is tried again from where it stopped,
/// and a file that changes on the server is an error. Errors never show a URL's query or password.
///
/// ```no_run
/// use cramkit::{Reader, Region};
///
/// let mut reader = Reader::builder().open_input("https://example.org/in.bam")?;
/// let count = reader.query(Region::new("chr1", 10_000..20_000))?.count()?;
/// # Ok::<(), cramkit::Error>(())
/// ```
pub struct InputFile(Place);

enum Place {
    Local(File),
    Remote(Box<RemoteFile>),
}

impl InputFile {
    /// Opens a path or a URL.
    pub fn open(name: impl AsRef<Path>) -> Result<Self> {
        Self::open_for(name.as_ref(), false)
    }

    /// Whether `name` has the form of a URL, of any scheme but `file://`, and is not the name of a local file.
    pub fn is_url(name: impl AsRef<Path>) -> bool {
        url::scheme(name.as_ref()).is_some_and(|scheme| scheme != "file")
    }

    /// `text`, such as a name or a command's argument, without the user, password and query of the URLs in it.
    pub fn without_secrets(text: &str) -> String {
        url::without_secrets(text)
    }

    /// Parts `FILE##idx##INDEX`, which is how htslib names a file with its index. Any other name is a file alone.
    pub fn split_index(name: &Path) -> (&Path, Option<&Path>) {
        match name.to_str().and_then(|text| text.split_once(INDEX_MARK)).filter(|_| !name.exists()) {
            Some((file, index)) => (file.as_ref(), Some(index.as_ref())),
            None => (name, None),
        }
    }

    fn open_for(name: &Path, reading_whole: bool) -> Result<Self> {
        let place = match url::scheme(name).as_deref() {
            None | Some("file") => File::open(local_path(name)).map(Place::Local).map_err(Error::from),
            Some("http" | "https") => RemoteFile::open(&name.to_string_lossy(), reading_whole)
                .map(|file| Place::Remote(file.into()))
                .map_err(Error::from),
            Some(other) => Err(url::unsupported(other)),
        };
        place.map(Self).map_err(|error| Error::in_file(error, &shown(name)))
    }
}

fn local_path(name: &Path) -> &Path {
    name.to_str().and_then(|text| text.strip_prefix("file://")).filter(|_| !name.exists()).map_or(name, Path::new)
}

fn shown(name: &Path) -> PathBuf {
    if InputFile::is_url(name) { url::without_secrets(&name.to_string_lossy()).into() } else { name.into() }
}

fn read_index(name: &Path) -> Result<Index> {
    Index::read(InputFile::open_for(name, true)?).map_err(|error| Error::in_file(error, &shown(name)))
}

/// The index beside a remote file, under the first of its usual names that the server has.
pub(super) fn index_beside(remote: &Remote, format: Format) -> Result<Option<Index>> {
    use io::ErrorKind::{InvalidInput, NotFound, PermissionDenied};
    // Without ranges, an index would only cost more passes over the file.
    let kinds = if remote.has_ranges() { IndexFormat::all_for(format) } else { &[] };
    for kind in kinds.iter().rev().map(IndexFormat::to_string) {
        for name in url::beside(remote.url(), &kind) {
            match read_index(name.as_ref()) {
                // A signature is for one name alone, and S3 does not tell a missing file from a forbidden one.
                Err(Error::Io(error)) if matches!(error.kind(), NotFound | PermissionDenied | InvalidInput) => {}
                found => return found.map(Some),
            }
        }
    }
    Ok(None)
}

impl ReaderBuilder {
    /// As [`open`](Self::open), for a name as users give it: a path or a URL, and after `##idx##` that of its index if
    /// that is not beside it. Only this function and [`InputFile::open`] use the network.
    pub fn open_input(mut self, name: impl AsRef<Path>) -> Result<Reader<InputFile>> {
        let (name, index) = InputFile::split_index(name.as_ref());
        let input = InputFile::open(name)?;
        self.index = index.map(read_index).transpose()?.or(self.index);
        self.name = self.name.or(Some(shown(name)));
        match &input.0 {
            Place::Local(file) => (self.path, self.stamp) = (Some(local_path(name).into()), Stamp::of(file)),
            Place::Remote(file) => self.remote = Some(file.remote.clone()),
        }
        self.build(input)
    }
}

impl Reader<InputFile> {
    /// Another reader of the same file, at its first record, for another thread. It shares this one's options, header,
    /// index, reference and warnings.
    pub fn fork(&self) -> Result<Self> {
        let Some(file) = self.options.remote.as_ref().map(Remote::reopen) else {
            return self.fork_with(self.reopen()?.into());
        };
        let remote = file.remote.clone();
        let mut fork = self.fork_with(InputFile(Place::Remote(file.into())))?;
        fork.options.remote = Some(remote);
        Ok(fork)
    }
}

impl From<File> for InputFile {
    fn from(file: File) -> Self {
        Self(Place::Local(file))
    }
}

impl Read for InputFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match &mut self.0 {
            Place::Local(file) => file.read(out),
            Place::Remote(file) => file.read(out),
        }
    }
}

impl Seek for InputFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        match &mut self.0 {
            Place::Local(file) => file.seek(to),
            Place::Remote(file) => file.seek(to),
        }
    }
}

impl std::fmt::Debug for InputFile {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.0 {
            Place::Local(file) => f.debug_tuple("InputFile").field(file).finish(),
            Place::Remote(file) => f.debug_tuple("InputFile").field(&file.remote).finish(),
        }
    }
}
