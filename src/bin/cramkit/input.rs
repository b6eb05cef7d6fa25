//! The options for reading, and the opening of inputs.

use std::fs::File;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use cramkit::{Error, Index, InputFile, MdNm, Reader, ReaderBuilder, Reference, Result};
use indicatif::{ProgressBar, ProgressBarIter};

use crate::paths::{self, in_file};

#[derive(Debug, Args)]
#[command(next_help_heading = "Reading")]
pub struct Reading {
    /// The reference: FASTA, plain or compressed, with or without an index
    #[arg(short = 'T', long, value_name = "FASTA")]
    pub reference: Option<PathBuf>,
    /// Read only the standard part of a CRAM, as other readers do
    #[arg(long)]
    pub ignore_restore: bool,
}

impl Reading {
    pub fn open_reference(&self) -> Result<Option<Reference>> {
        self.reference.as_ref().map(|path| open_reference(path)).transpose()
    }

    pub fn builder(&self, builder: ReaderBuilder, reference: Option<&Reference>) -> ReaderBuilder {
        let builder = builder.ignore_restore(self.ignore_restore);
        reference.into_iter().fold(builder, |builder, reference| builder.reference(reference.clone()))
    }
}

#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum When {
    /// Where the original had them; in files of other writers, always
    Original,
    /// For every aligned read that has a reference
    Always,
    /// Only where the file stores them
    Never,
}

impl From<When> for MdNm {
    fn from(when: When) -> Self {
        match when {
            When::Original => Self::Original,
            When::Always => Self::Always,
            When::Never => Self::Never,
        }
    }
}

pub fn open_reference(path: &Path) -> Result<Reference> {
    if InputFile::is_url(path) {
        return Err(in_file(
            Error::Options("a reference is never fetched; download it, and give its path".into()),
            path,
        ));
    }
    Reference::open(path)
}

pub fn open(builder: ReaderBuilder, name: &Path) -> Result<Reader<InputFile>> {
    let (file, index) = InputFile::split_index(name);
    if file.as_os_str() != "-" {
        return builder.open_input(name);
    }
    let index = index.map(|index| Index::read(open_bytes(index)?)).transpose()?;
    index.into_iter().fold(builder, ReaderBuilder::index).name("-").build(standard_input()?.into())
}

/// A reader from start to end, which moves `bar` as it goes.
pub fn open_with_bar(
    builder: ReaderBuilder,
    name: &Path,
    bar: &ProgressBar,
) -> Result<Reader<ProgressBarIter<InputFile>>> {
    let path = paths::file_of(name);
    builder.name(paths::shown(path)).build(bar.wrap_read(open_bytes(path)?))
}

pub fn open_bytes(path: &Path) -> Result<InputFile> {
    if path.as_os_str() == "-" { standard_input().map(Into::into) } else { InputFile::open(path) }
}

/// As a file, which can seek if it is redirected from one.
fn standard_input() -> Result<File> {
    if io::stdin().is_terminal() {
        return Err(Error::Options("standard input is a terminal; name a file, or pipe one in".into()));
    }
    #[cfg(unix)]
    return Ok(std::os::fd::AsFd::as_fd(&io::stdin()).try_clone_to_owned()?.into());
    #[cfg(windows)]
    return Ok(std::os::windows::io::AsHandle::as_handle(&io::stdin()).try_clone_to_owned()?.into());
}
