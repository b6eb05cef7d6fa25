//! FASTQ and FASTA to CRAM and back.

use std::io::Read;
use std::path::PathBuf;

use cramkit::fastq::{Packer, Summary, Unpacker};
use cramkit::{Error, Reader, Result};
use pyo3::prelude::*;

use crate::call::{run, warn};
use crate::settings::{Resources, parse_level};
use crate::streams::{Output, Source, Target};

/// The fields of Python's `Summary`.
#[derive(IntoPyObject)]
pub struct SummaryFields {
    reads: u64,
    bases: u64,
    text_bytes: u64,
    distortion: Option<f64>,
}

impl From<Summary> for SummaryFields {
    fn from(Summary { reads, bases, text_bytes, distortion, .. }: Summary) -> Self {
        Self { reads, bases, text_bytes, distortion }
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct PackOptions {
    profile: Option<String>,
    ultra: bool,
    memory: Option<u64>,
    temp_dir: Option<PathBuf>,
    verify: bool,
    reorder: bool,
    quality: String,
    discard_names: bool,
    command: Option<String>,
}

#[pyfunction]
pub fn pack(
    py: Python,
    first: Source,
    second: Option<Source>,
    target: Target,
    resources: &Resources,
    options: PackOptions,
) -> PyResult<SummaryFields> {
    let sources = || std::iter::once(&first).chain(&second);
    let summary = run(py, || {
        let PackOptions { profile, ultra, memory, temp_dir, verify, reorder, quality, discard_names, command } =
            options;
        let mut packer = Packer::new().threads(resources.threads.clone()).ultra(ultra).verify(verify);
        packer = packer.reorder(reorder).qualities(quality.parse()?).discard_names(discard_names);
        let names: Option<Vec<_>> = sources().map(|source| Some(source.name()?.display().to_string())).collect();
        packer = names.into_iter().fold(packer, Packer::input_names);
        packer = profile.map(|name| name.parse()).transpose()?.into_iter().fold(packer, Packer::profile);
        packer = memory.into_iter().fold(packer, Packer::memory);
        packer = temp_dir.into_iter().fold(packer, Packer::temp_dir);
        packer = command.into_iter().fold(packer, Packer::command_line);

        let mut output = target.create(sources().filter_map(Source::name))?;
        let summary = match &second {
            Some(second) => packer.pack_pair(first.open()?, second.open()?, &mut output),
            None => packer.pack(first.open()?, &mut output),
        }?;
        output.commit().map(|()| summary)
    })?;
    let unmarked = sources().zip(summary.lacks_end_marker).filter(|&(_, lacks)| lacks);
    let doubt = || Error::Invalid("it is BGZF with no end-of-file block, so it may have been cut short".into());
    warn(py, unmarked.map(|(source, _)| source.named(doubt()).to_string()).collect()).map(|()| summary.into())
}

#[pyfunction]
pub fn unpack(
    py: Python,
    source: Source,
    targets: Vec<Target>,
    resources: &Resources,
    gzip_level: Option<i64>,
    memory: Option<u64>,
    temp_dir: Option<PathBuf>,
) -> PyResult<SummaryFields> {
    run(py, || {
        let mut unpacker = Unpacker::new().threads(resources.threads.clone());
        unpacker = gzip_level.map(parse_level).transpose()?.into_iter().fold(unpacker, Unpacker::gzip_level);
        unpacker = memory.into_iter().fold(unpacker, Unpacker::memory);
        unpacker = temp_dir.into_iter().fold(unpacker, Unpacker::temp_dir);

        let mut reader = source.reader(resources.reader())?;
        let mut outputs = targets.into_iter().map(|target| target.create(source.name())).collect::<Result<Vec<_>>>()?;
        let summary = unpacker.unpack(&mut reader, &mut outputs)?;
        outputs.into_iter().try_for_each(Output::commit).map(|()| summary.into())
    })
}

/// Checks the text of a packed file, and gives its number of reads.
pub fn verify_text(reader: &mut Reader<impl Read>, originals: &[Source], resources: &Resources) -> Result<u64> {
    let unpacker = Unpacker::new().threads(resources.threads.clone());
    let mut originals = originals.iter().map(Source::open).collect::<Result<Vec<_>, Error>>()?;
    let summary =
        if originals.is_empty() { unpacker.verify(reader) } else { unpacker.verify_against(reader, &mut originals) };
    Ok(summary?.reads)
}
