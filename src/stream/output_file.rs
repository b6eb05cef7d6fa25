//! An output that appears under its name only when it is complete.

use std::fs::{self, File, Metadata};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use super::index::{self, Index};
use crate::error::{Error, Result};

/// What is done with an output, its index and the path asked for that, once all is written.
pub(crate) type Commit<W> = fn(&mut W, Option<&Index>, Option<&Path>) -> Result<()>;

/// A file that is written beside its target and renamed by [`commit`](Self::commit). Dropped before that, it leaves
/// nothing behind and an older file as it was. Pipes and devices are written directly.
///
/// ```
/// use std::io::Write;
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("out.txt");
/// let mut file = cramkit::OutputFile::create(&path)?;
/// file.write_all(b"whole")?;
/// assert!(!path.exists());
/// file.commit()?;
/// assert_eq!(std::fs::read(&path)?, b"whole");
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug)]
pub struct OutputFile {
    file: File,
    path: PathBuf,
    /// The temporary name, and the one that the path leads to.
    pending: Option<(TempPath, PathBuf)>,
    has_failed: bool,
}

impl OutputFile {
    /// Starts the file at `path`; `-` is standard output.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (file, pending) = open(path).map_err(|error| Error::in_file(error, path))?;
        Ok(Self { file, path: path.into(), pending, has_failed: false })
    }

    /// As [`create`](Self::create), but refuses a `path` that is one of `inputs` under any name.
    pub fn create_apart_from(path: impl AsRef<Path>, inputs: impl IntoIterator<Item: AsRef<Path>>) -> Result<Self> {
        let path = path.as_ref();
        let output = identity(path, "/dev/stdout");
        match inputs.into_iter().find(|input| output.is_some() && identity(input.as_ref(), "/dev/stdin") == output) {
            Some(input) => Err(Error::Options(format!(
                "the output {} is also the input {}; write to another file",
                path.display(),
                input.as_ref().display()
            ))),
            None => Self::create(path),
        }
    }

    /// The path that was asked for.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where the bytes are until they are committed, for a signal handler to remove. `None` for a pipe or device.
    pub fn temporary_path(&self) -> Option<&Path> {
        self.pending.as_ref().map(|(temporary, _)| &**temporary)
    }

    /// Syncs the file to disk and gives it its name. The indexes of a file that it replaces are removed.
    ///
    /// It fails if an earlier write or commit did, even one whose error was not seen, as when a `BufWriter` is dropped.
    pub fn commit(&mut self) -> Result<()> {
        if self.has_failed {
            return Err(Error::in_file(io::Error::other("writing it has already failed"), &self.path));
        }
        let Some((temporary, target)) = self.pending.take() else { return Ok(()) };
        let renamed = self.file.sync_all().and_then(|()| {
            // They would answer queries about the new file with the places of the old one's records.
            if target.exists() {
                [&self.path, &target].into_iter().for_each(|path| index::remove_all_beside(path));
            }
            temporary.persist(&target).map_err(|failed| failed.error)
        });
        self.has_failed = renamed.is_err();
        renamed.map_err(|error| Error::in_file(error, &self.path))?;
        // Not every system can sync a folder, and the file itself is safe by now.
        drop(File::open(folder_of(&target)).and_then(|folder| folder.sync_all()));
        Ok(())
    }

    pub(crate) fn check_indexable(&self) -> Result<()> {
        let why = "an index is written beside a file, and the output is a pipe or device; name a file";
        self.pending.as_ref().map(drop).ok_or_else(|| Error::Options(why.into()))
    }

    /// Commits the file, and its index at `path` or else beside it.
    pub(crate) fn commit_with(&mut self, index: Option<&Index>, path: Option<&Path>) -> Result<()> {
        let beside = index.map(|index| index.format().path_for(&self.path));
        commit_with_index(index, path.or(beside.as_deref()), || self.commit())
    }

    /// Refuses a path for the index that cannot be written, or that leads to this file.
    pub(crate) fn check_index_path(&self, path: &Path) -> Result<()> {
        let index = Self::create_apart_from(path, [&self.path])?;
        let place = |file: &Self| {
            let target = &file.pending.as_ref()?.1;
            Some(folder_of(target).canonicalize().ok()?.join(target.file_name()?))
        };
        match index.path == self.path || place(&index).is_some_and(|found| Some(found) == place(self)) {
            true => Err(Error::Options(format!("the index {} is also the output; name another file", path.display()))),
            false => Ok(()),
        }
    }
}

/// Writes `index` to `path`, if there are both, and gives it its name once `commit` has given the indexed file its own.
pub(crate) fn commit_with_index(
    index: Option<&Index>,
    path: Option<&Path>,
    commit: impl FnOnce() -> Result<()>,
) -> Result<()> {
    let Some((index, path)) = index.zip(path) else { return commit() };
    let mut file = OutputFile::create(path)?;
    index.write(&mut file)?;
    commit()?;
    // Other tools distrust an index that is older than its file.
    file.commit()
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.write_vectored(&[io::IoSlice::new(bytes)])
    }

    fn write_vectored(&mut self, parts: &[io::IoSlice]) -> io::Result<usize> {
        let name = if self.path.as_os_str() == "-" { Path::new("standard output") } else { &self.path };
        self.file.write_vectored(parts).map_err(|error| {
            self.has_failed |= !matches!(error.kind(), io::ErrorKind::Interrupted | io::ErrorKind::WouldBlock);
            Error::in_file(error, name).into()
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

fn open(path: &Path) -> io::Result<(File, Option<(TempPath, PathBuf)>)> {
    if path.as_os_str() == "-" || path == Path::new("/dev/stdout") {
        return Ok((standard_output()?, None));
    }
    let existing = fs::metadata(path).ok();
    let is_descriptor = ["/dev/fd", "/dev/stderr", "/proc"].iter().any(|prefix| path.starts_with(prefix));
    if is_descriptor || existing.as_ref().is_some_and(|metadata| !metadata.is_file()) {
        return Ok((File::options().append(true).open(path)?, None));
    }
    if existing.is_some() {
        // A rename would replace a file that its owner has protected.
        File::options().write(true).open(path)?;
    }
    let target = follow_links(path)?;
    let name: String = target.file_name().unwrap_or_default().to_string_lossy().chars().take(40).collect();
    let mut options = File::options();
    options.write(true).create_new(true);
    let prefix = format!(".{name}.");
    let temporary = tempfile::Builder::new()
        .prefix(&prefix)
        .suffix(".part")
        .make_in(folder_of(&target), |path| options.open(path))?;
    let (file, temporary) = temporary.into_parts();
    if let Some(existing) = existing {
        // Some file systems have no permissions to set.
        drop(file.set_permissions(existing.permissions()));
    }
    Ok((file, Some((temporary, std::path::absolute(target)?))))
}

/// Unlike `canonicalize`, this also follows a link whose target does not exist yet.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = path.to_path_buf();
    for _ in 0..MOST_LINKS {
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        path = folder_of(&path).join(next);
    }
    Err(io::Error::other("its symbolic links form a loop"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The standard library's own handle would look for a newline in everything written.
fn standard_output() -> io::Result<File> {
    #[cfg(unix)]
    return Ok(std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned()?.into());
    #[cfg(windows)]
    return Ok(std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned()?.into());
    #[cfg(not(any(unix, windows)))]
    return Err(io::Error::new(io::ErrorKind::Unsupported, "this platform has no standard output"));
}

/// What is the same for every name of one regular file. `standard` is the path that `-` stands for.
fn identity(path: &Path, standard: &str) -> Option<impl PartialEq + use<>> {
    let path = if path.as_os_str() == "-" { Path::new(standard) } else { path };
    let metadata = fs::metadata(path).ok().filter(Metadata::is_file)?;
    #[cfg(unix)]
    return Some((std::os::unix::fs::MetadataExt::dev(&metadata), std::os::unix::fs::MetadataExt::ino(&metadata)));
    #[cfg(not(unix))]
    return Some((metadata.len(), fs::canonicalize(path).ok()?));
}
