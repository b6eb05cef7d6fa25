//! Paths, URLs and Python file objects as `Read` and `Write`.

use std::ffi::OsString;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use cramkit::{Error, Index, InputFile, OutputFile, Reader, ReaderBuilder, Result};
use pyo3::exceptions::{PyBlockingIOError, PyOSError, PyTypeError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::sync::MutexExt;
use pyo3::types::{PyBytes, PyString};

use crate::call::{check_signals, in_python, interruptible};

/// The most bytes to pass to or from Python at once, since each is copied.
const LONGEST_CALL: usize = 8 << 20;
/// `os.SEEK_END`
const FROM_THE_END: u8 = 2;

/// Something to read, which can be opened again if it can seek.
#[derive(Clone)]
pub enum Source {
    Named(Arc<Named>),
    Object(Arc<FileObject>),
}

/// A local file or a URL.
pub struct Named {
    whole: PathBuf,
    /// A URL without its secrets.
    shown: Option<PathBuf>,
    /// What followed `##idx##`.
    index: Option<Source>,
}

pub struct FileObject {
    object: Py<PyAny>,
    name: Option<PathBuf>,
    /// Where the object was when it was given, if it can seek.
    start: Option<u64>,
    /// Keeps a seek and its read together when several scans share the object.
    turn: Mutex<()>,
}

/// A path, or `None` for a file object that has `method`.
fn path_of(object: &Bound<PyAny>, method: &str) -> PyResult<Option<PathBuf>> {
    // Some file objects are path-like too, and some paths have a `read`.
    if object.hasattr(method)? && (object.hasattr("closed")? || !object.hasattr("__fspath__")?) {
        return Ok(None);
    }
    if object.is_instance_of::<PyString>() || object.hasattr("__fspath__")? {
        return object.extract().map(Some);
    }
    let kind = object.get_type().name()?;
    Err(PyTypeError::new_err(format!("expected a path or a binary file object with {method}(), not {kind}")))
}

fn name_of(object: &Bound<PyAny>) -> Option<PathBuf> {
    object.getattr("name").and_then(|name| name.extract()).ok()
}

impl FromPyObject<'_, '_> for Source {
    type Error = PyErr;

    fn extract(object: Borrowed<PyAny>) -> PyResult<Self> {
        if let Some(path) = path_of(&object, "read")? {
            let (file, index) = InputFile::split_index(&path);
            return Ok(Self::at(file, index.map(|index| Self::at(index, None)).transpose()?)?);
        }
        let can_seek = object.hasattr("seekable")? && object.call_method0("seekable")?.is_truthy()?;
        let start = if can_seek { Some(object.call_method0("tell")?.extract()?) } else { None };
        let (name, object) = (name_of(&object), object.to_owned().unbind());
        Ok(Self::Object(Arc::new(FileObject { object, name, start, turn: Mutex::new(()) })))
    }
}

/// A name that does not depend on the working folder, since a reader opens it again for each pass.
fn absolute(name: &Path) -> io::Result<PathBuf> {
    match name.to_str().and_then(|text| text.strip_prefix("file://")) {
        _ if InputFile::is_url(name) => Ok(name.into()),
        Some(path) if !name.exists() => std::path::absolute(path),
        _ => std::path::absolute(name),
    }
}

/// The file and the index that a name gives, as `FILE` or `FILE##idx##INDEX`.
#[pyfunction]
pub fn split_index(name: PathBuf) -> (OsString, Option<OsString>) {
    let (file, index) = InputFile::split_index(&name);
    (file.into(), index.map(Into::into))
}

#[pyfunction]
pub fn without_secrets(text: &str) -> String {
    InputFile::without_secrets(text)
}

/// Refuses a URL where only a path will do.
pub fn check_is_local(name: &Path, why: &str) -> Result<()> {
    let refusal = || Error::Options(why.into()).at(without_secrets(&name.to_string_lossy()));
    if InputFile::is_url(name) { Err(refusal()) } else { Ok(()) }
}

impl Source {
    fn at(name: &Path, index: Option<Self>) -> io::Result<Self> {
        let shown = InputFile::is_url(name).then(|| without_secrets(&name.to_string_lossy()).into());
        Ok(Self::Named(Named { whole: absolute(name)?, shown, index }.into()))
    }

    fn as_named(&self) -> Option<&Named> {
        if let Self::Named(named) = self { Some(named) } else { None }
    }

    pub fn path(&self) -> Option<&Path> {
        self.as_named().filter(|named| named.shown.is_none()).map(|named| &*named.whole)
    }

    /// With its secrets, so never for a message.
    pub fn url(&self) -> Option<&Path> {
        self.as_named().filter(|named| named.shown.is_some()).map(|named| &*named.whole)
    }

    pub fn index(&self) -> Option<&Self> {
        self.as_named()?.index.as_ref()
    }

    pub fn name(&self) -> Option<&Path> {
        match self {
            Self::Named(named) => Some(named.shown.as_ref().unwrap_or(&named.whole)),
            Self::Object(file) => file.name.as_deref(),
        }
    }

    pub fn can_seek(&self) -> bool {
        match self {
            Self::Named(_) => self.path().is_none_or(Path::is_file),
            Self::Object(file) => file.start.is_some(),
        }
    }

    pub fn named(&self, error: impl Into<Error>) -> Error {
        self.name().into_iter().fold(error.into(), |error, name| error.at(name.display()))
    }

    pub fn open(&self) -> Result<Input> {
        Ok(match self {
            Self::Named(named) => Input::File(InputFile::open(&named.whole)?),
            Self::Object(file) => Input::Object(file.clone(), file.start),
        })
    }

    pub fn reader(&self, builder: ReaderBuilder) -> Result<Reader<Input>> {
        self.name().into_iter().fold(builder, ReaderBuilder::name).build(self.open()?)
    }

    /// Reads the containers of a split, whose file starts with `header_bytes`.
    pub fn split_reader(&self, builder: ReaderBuilder, header_bytes: &[u8]) -> Result<Reader<Input>> {
        self.name().into_iter().fold(builder, ReaderBuilder::name).build_split(header_bytes, self.open()?)
    }

    pub fn read_index(&self) -> Result<Index> {
        Index::read(self.open()?).map_err(|error| self.named(error))
    }
}

pub enum Input {
    File(InputFile),
    /// With this input's own position, if the object can seek.
    Object(Arc<FileObject>, Option<u64>),
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let (file, position) = match self {
            Self::File(file) => return interruptible(|| file.read(out)),
            Self::Object(file, position) => (file, position),
        };
        check_signals()?;
        let wanted = out.len().min(LONGEST_CALL);
        let len = in_python(|py| {
            let (_turn, object) = (file.turn.lock_py_attached(py), file.object.bind(py));
            position.map(|position| object.call_method1("seek", (position,))).transpose()?;
            let given = object.call_method1("read", (wanted,))?;
            let Ok(bytes) = given.extract::<PyBackedBytes>() else {
                let kind = given.get_type().name()?;
                return Err(PyTypeError::new_err(format!("read() gave {kind}, not bytes; open the file with 'rb'")));
            };
            if bytes.len() > wanted {
                return Err(PyOSError::new_err(format!("read({wanted}) gave {} bytes", bytes.len())));
            }
            out[..bytes.len()].copy_from_slice(&bytes);
            Ok(bytes.len())
        })?;
        *position = position.map(|position| position.saturating_add(len as u64));
        Ok(len)
    }
}

impl Seek for Input {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let (file, position) = match self {
            Self::File(file) => return file.seek(to),
            Self::Object(file, position) => (file, position.as_mut().ok_or(io::ErrorKind::NotSeekable)?),
        };
        *position = match to {
            SeekFrom::Start(offset) => offset,
            SeekFrom::Current(step) => position.checked_add_signed(step).ok_or(io::ErrorKind::InvalidInput)?,
            SeekFrom::End(step) => in_python(|py| {
                let (_turn, object) = (file.turn.lock_py_attached(py), file.object.bind(py));
                object.call_method1("seek", (step, FROM_THE_END))?;
                object.call_method0("tell")?.extract()
            })?,
        };
        Ok(*position)
    }
}

/// Something to write.
pub enum Target {
    Path(PathBuf),
    Object(Py<PyAny>, Option<PathBuf>),
}

impl FromPyObject<'_, '_> for Target {
    type Error = PyErr;

    fn extract(object: Borrowed<PyAny>) -> PyResult<Self> {
        let path = path_of(&object, "write")?;
        Ok(path.map_or_else(|| Self::Object(object.to_owned().unbind(), name_of(&object)), Self::Path))
    }
}

impl Target {
    pub fn name(&self) -> Option<&Path> {
        match self {
            Self::Path(path) => Some(path),
            Self::Object(_, name) => name.as_deref(),
        }
    }

    /// Starts the output. A path that is one of `inputs` is refused.
    pub fn create<'a>(self, inputs: impl IntoIterator<Item = &'a Path>) -> Result<Output> {
        Ok(match self {
            Self::Path(path) => {
                check_is_local(&path, "nothing is written to a URL; give a path or a file object")?;
                Output::File(OutputFile::create_apart_from(path, inputs)?)
            }
            Self::Object(object, _) => Output::Object(object),
        })
    }
}

pub enum Output {
    File(OutputFile),
    Object(Py<PyAny>),
}

impl Output {
    /// The path, if an index can go beside it.
    pub fn indexable_path(&self) -> Result<&Path> {
        match self {
            Self::File(file) if file.temporary_path().is_some() => Ok(file.path()),
            _ => Err(Error::Options("an index is written beside a file, so the output must be a file's path".into())),
        }
    }

    /// Gives a file its name. A file object is flushed, and stays open.
    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        if let Self::File(file) = &mut self { file.commit() } else { Ok(()) }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let object = match self {
            Self::File(file) => return interruptible(|| file.write(bytes)),
            Self::Object(object) => object,
        };
        check_signals()?;
        let bytes = &bytes[..bytes.len().min(LONGEST_CALL)];
        in_python(|py| {
            let object = object.bind(py);
            match object.call_method1("write", (PyBytes::new(py, bytes),))?.extract::<Option<usize>>()? {
                Some(len) if len <= bytes.len() => Ok(len),
                Some(len) => Err(PyOSError::new_err(format!("write() took {len} of {} bytes", bytes.len()))),
                // From a raw stream, None means that nothing was written; other objects just do not count.
                None if object.is_instance(&py.import("io")?.getattr("RawIOBase")?)? => {
                    Err(PyBlockingIOError::new_err("the output is non-blocking and full"))
                }
                None => Ok(bytes.len()),
            }
        })
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::File(file) => file.flush(),
            Self::Object(object) => {
                in_python(|py| object.bind(py).getattr_opt("flush")?.map_or(Ok(()), |flush| flush.call0().map(drop)))
            }
        }
    }
}
