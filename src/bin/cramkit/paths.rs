//! What the names of files say.

use std::path::{Path, PathBuf};

use cramkit::{Error, InputFile, Result};

pub fn in_file(error: impl Into<Error>, path: &Path) -> Error {
    error.into().at(shown(path))
}

/// A name as messages show it.
pub fn shown(name: &Path) -> String {
    InputFile::without_secrets(&name.to_string_lossy())
}

/// A name without the index that may follow it.
pub fn file_of(name: &Path) -> &Path {
    InputFile::split_index(name).0
}

pub fn can_seek(path: &Path) -> bool {
    path.as_os_str() != "-" && (path.is_file() || InputFile::is_url(path))
}

/// Whether two names lead to one file, which need not exist yet.
pub fn are_same(first: &Path, second: &Path) -> bool {
    resolved(first) == resolved(second)
}

/// One name for a file.
pub fn resolved(path: &Path) -> PathBuf {
    let path = file_of(path);
    let path = path.to_str().and_then(|text| text.strip_prefix("file://")).map_or(path, Path::new);
    let in_folder = || Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

pub const ALIGNMENTS: &[&str] = &["sam", "bam", "ubam"];
pub const CRAM: &[&str] = &["cram"];
pub const READS: &[&str] = &["fq", "fastq", "fa", "fasta", "fna"];
pub const GZIP: &[&str] = &["gz", "bgz"];
pub const OTHER_COMPRESSORS: &[&str] = &["bz2", "xz", "zst"];

pub fn ends_in(path: &Path, extensions: &[&str]) -> bool {
    path.extension().is_some_and(|found| extensions.iter().any(|extension| found.eq_ignore_ascii_case(extension)))
}

/// An output named as another kind of file misleads its readers, and may be an input that was put after `-o`.
pub fn refuse_output_named(path: &Path, kinds: &[&[&str]], why: &str) -> Result<()> {
    if ends_in(path, &kinds.concat()) { Err(in_file(Error::Options(why.into()), path)) } else { Ok(()) }
}
