//! What the names of files say.

use std::path::{Path, PathBuf};

use cramkit::Error;

pub fn in_file(error: impl Into<Error>, path: &Path) -> Error {
    error.into().at(path.display())
}

/// Whether two names lead to one file, which need not exist yet.
pub fn are_same(first: &Path, second: &Path) -> bool {
    resolved(first) == resolved(second)
}

/// One name for a file.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}
