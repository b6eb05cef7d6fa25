//! Runs library calls without the GIL, and brings Ctrl-C and exceptions back out of them.

use std::cell::Cell;
use std::io;
use std::time::{Duration, Instant};

use cramkit::Error;
use pyo3::import_exception;
use pyo3::prelude::*;

import_exception!(cramkit._errors, BadReferenceError);
import_exception!(cramkit._errors, InvalidDataError);
import_exception!(cramkit._errors, LimitError);
import_exception!(cramkit._errors, OptionsError);
import_exception!(cramkit._errors, UnsupportedError);

/// Looking for signals takes the GIL, which another thread may be slow to give up.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

// The library does its I/O on the calling thread, so these belong to the call that is running.
thread_local! {
    /// The library's errors keep only text, so an exception waits here for the call to unwind.
    static RAISED: Cell<Option<PyErr>> = const { Cell::new(None) };
    /// When to look for signals next; `None` outside `run`.
    static NEXT_LOOK: Cell<Option<Instant>> = const { Cell::new(None) };
}

/// Does `work` with the GIL released.
pub fn run<T: Send>(py: Python, work: impl FnOnce() -> cramkit::Result<T> + Send) -> PyResult<T> {
    let outer = NEXT_LOOK.replace(Some(Instant::now() + SIGNAL_INTERVAL));
    let result = py.detach(work);
    NEXT_LOOK.set(outer);
    outcome(result)
}

/// The result of a library call, unless Python raised an exception during it.
pub fn outcome<T>(result: cramkit::Result<T>) -> PyResult<T> {
    RAISED.take().map_or_else(|| result.map_err(exception), Err)
}

/// Calls Python from inside a library call.
pub fn in_python<T>(work: impl FnOnce(Python) -> PyResult<T>) -> io::Result<T> {
    let result = Python::try_attach(work).ok_or_else(|| io::Error::other("Python is shutting down"))?;
    result.map_err(|error| {
        RAISED.set(RAISED.take().or(Some(error)));
        io::Error::other("Python raised an exception")
    })
}

/// Fails if a signal handler raises, as Ctrl-C's does. It is cheap enough to call for every read and write.
pub fn check_signals() -> io::Result<()> {
    if NEXT_LOOK.get().is_none_or(|due| Instant::now() < due) {
        return Ok(());
    }
    NEXT_LOOK.set(Some(Instant::now() + SIGNAL_INTERVAL));
    in_python(|py| py.check_signals())
}

/// Runs a system call that may block. The library retries one that a signal cuts short, so the handler must run first.
pub fn interruptible<T>(call: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
    check_signals()?;
    let result = call();
    if NEXT_LOOK.get().is_some() && result.as_ref().is_err_and(|error| error.kind() == io::ErrorKind::Interrupted) {
        in_python(|py| py.check_signals())?;
    }
    result
}

pub fn exception(error: Error) -> PyErr {
    match error {
        // Decompressors and comparisons report bad data through `io::Error`.
        Error::Io(error) if matches!(error.kind(), io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof) => {
            InvalidDataError::new_err(error.to_string())
        }
        Error::Io(error) => error.into(),
        Error::Reference(message) => BadReferenceError::new_err(message.replace(" with -T", " as reference=")),
        Error::Options(message) => OptionsError::new_err(message),
        Error::Unsupported(message) => UnsupportedError::new_err(message),
        Error::Limit(message) => LimitError::new_err(message.replace("--trusted", "trusted=True")),
        other => InvalidDataError::new_err(other.to_string()),
    }
}

pub fn warn(py: Python, messages: Vec<String>) -> PyResult<()> {
    messages
        .into_iter()
        .try_for_each(|message| py.import("cramkit._errors")?.call_method1("warn", (message,)).map(drop))
}
