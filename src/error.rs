//! The crate's error type, and the warnings that readers and writers collect.

use std::fmt::Display;
use std::io;
use std::sync::{Arc, Mutex, PoisonError};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. The message says what, where and, if it can, what to do.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Reading or writing failed.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The input is damaged, cut short or not what it claims to be.
    #[error("{0}")]
    Invalid(String),
    /// The reference is missing or is not the one the data needs.
    #[error("{0}")]
    Reference(String),
    /// An option or argument is wrong, or two of them conflict.
    #[error("{0}")]
    Options(String),
    /// The input is valid, but this build cannot handle it.
    #[error("{0}")]
    Unsupported(String),
    /// A size or count is past one of the documented limits.
    #[error("{0}")]
    Limit(String),
}

impl Error {
    /// The same error with `place`, such as a file name, in front of its message.
    #[must_use]
    pub fn at(self, place: impl Display) -> Self {
        match self {
            Self::Io(error) => Self::Io(io::Error::new(error.kind(), format!("{place}: {error}"))),
            Self::Invalid(message) => Self::Invalid(format!("{place}: {message}")),
            Self::Reference(message) => Self::Reference(format!("{place}: {message}")),
            Self::Options(message) => Self::Options(format!("{place}: {message}")),
            Self::Unsupported(message) => Self::Unsupported(format!("{place}: {message}")),
            Self::Limit(message) => Self::Limit(format!("{place}: {message}")),
        }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::Invalid(message.into())
    }

    pub(crate) fn in_file(error: impl Into<Self>, path: &std::path::Path) -> Self {
        error.into().at(path.display())
    }
}

impl From<Error> for io::Error {
    fn from(error: Error) -> Self {
        match error {
            Error::Io(error) => error,
            Error::Options(_) => Self::new(io::ErrorKind::InvalidInput, error),
            Error::Unsupported(_) => Self::new(io::ErrorKind::Unsupported, error),
            _ => Self::new(io::ErrorKind::InvalidData, error),
        }
    }
}

/// Damage found in a hot loop, where an [`Error`] would be too large to return.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) struct Damage(pub &'static str);

impl From<Damage> for Error {
    #[cold]
    fn from(damage: Damage) -> Self {
        Self::Invalid(damage.0.into())
    }
}

/// Says that an index is not that of its file.
pub(crate) fn stale(why: impl Display) -> Error {
    Error::invalid(format!("the index does not fit the file ({why}); if the file is whole, run `cramkit index` again"))
}

/// Input bytes made fit for a message: escaped, and cut if long.
pub(crate) fn shown(bytes: &[u8]) -> String {
    const LONGEST: usize = 80;
    let text = String::from_utf8_lossy(&bytes[..bytes.len().min(LONGEST)]);
    let mut text: String =
        text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect();
    if bytes.len() > LONGEST {
        text.push_str("...");
    }
    text
}

/// Warnings shared between jobs, one of each kind.
#[derive(Debug, Clone, Default)]
pub(crate) struct Warnings(Arc<Mutex<Vec<Warning>>>);

#[derive(Debug)]
struct Warning {
    kind: &'static str,
    message: String,
}

impl Warnings {
    pub fn add(&self, kind: &'static str, message: impl FnOnce() -> String) {
        let mut warnings = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if warnings.iter().all(|warning| warning.kind != kind) {
            warnings.push(Warning { kind, message: message() });
        }
    }

    pub fn messages(&self) -> Vec<String> {
        let warnings = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        warnings.iter().map(|warning| warning.message.clone()).collect()
    }
}
