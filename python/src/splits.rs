//! The steps of a job on many machines: plan the splits, encode each as a part, join the parts.

use cramkit::fastq::Description;
use cramkit::{Error, Format, Joiner, Outline, Reader, ReaderBuilder, Version};
use pyo3::prelude::*;

use crate::call::{in_python, run};
use crate::files::transfer;
use crate::settings::{Encoding, Resources, parse_regions, stamped};
use crate::streams::{Source, Target};

/// Gives the length of the file's header bytes, and the ranges that hold `regions`, or all records.
#[pyfunction]
pub fn plan(
    py: Python,
    source: Source,
    index: Option<Source>,
    resources: &Resources,
    regions: Option<Vec<String>>,
    split_bytes: u64,
) -> PyResult<(u64, Vec<(u64, u64)>)> {
    run(py, || {
        let index = index.as_ref().map(Source::read_index).transpose()?;
        let mut reader = source.reader(index.into_iter().fold(resources.reader(), ReaderBuilder::index))?;
        let outline = Outline::read(&mut reader)?;
        let splits = match regions {
            Some(regions) => parse_regions(&regions, reader.header())
                .and_then(|regions| outline.splits_for(&regions, split_bytes))
                .map_err(|error| source.named(error))?,
            None => outline.splits_of_size(split_bytes),
        };
        Ok((outline.header_range().end, splits.into_iter().map(|split| (split.start, split.end)).collect()))
    })
}

/// A file with no records, whose header and version every part takes. Missing M5s are so worked out only once.
#[pyfunction]
pub fn encode_start(
    py: Python,
    header_bytes: &[u8],
    resources: &Resources,
    encoding: &Encoding,
    command: Option<&str>,
) -> PyResult<Vec<u8>> {
    run(py, || {
        let mut reader = resources.reader().build_split(header_bytes, std::io::empty())?;
        if Description::of(reader.header())?.is_some() {
            let why = "the input is packed reads, whose exact text would be lost; unpack it and pack it again";
            return Err(Error::Unsupported(why.into()));
        }
        let header = stamped(reader.header(), command)?;
        let mut writer = resources.writer(encoding).format(Format::Cram).build(Vec::new())?;
        transfer(&mut reader, &header, &mut writer)?;
        Ok(writer.into_inner())
    })
}

/// Writes a split's records as a whole file, and gives their number and any warnings.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]
pub fn encode_part(
    py: Python,
    split: Source,
    header_bytes: &[u8],
    start: &[u8],
    target: Target,
    resources: &Resources,
    encoding: &Encoding,
    must_be_sorted: bool,
) -> PyResult<(u64, Vec<String>)> {
    run(py, || {
        let header = resources.reader().build(start)?.header().clone();
        let mut reader = split.split_reader(resources.reader(), header_bytes)?;
        let builder = resources.writer(encoding).format(Format::Cram).write_index(must_be_sorted);
        let mut writer = builder.build(target.create([])?)?;
        let done = (transfer(&mut reader, &header, &mut writer)?, writer.warnings());
        writer.into_inner().commit().map(|()| done)
    })
}

/// Joins the files that the iterator `parts` gives, one at a time, under the header of `start`.
#[pyfunction]
pub fn join(
    py: Python,
    start: &[u8],
    parts: Py<PyAny>,
    target: Target,
    index_target: Option<Target>,
    resources: &Resources,
) -> PyResult<()> {
    let next_part =
        || in_python(|py| parts.bind(py).try_iter()?.next().map(|part| part?.extract::<Source>()).transpose());
    run(py, || {
        let start: Reader<_> = resources.reader().build(start)?;
        let builder = Joiner::builder().version(start.version().unwrap_or(Version::V3_1));
        let mut joiner = builder.write_index(index_target.is_some()).build(target.create([])?, start.header())?;
        while let Some(part) = next_part()? {
            joiner.append(&mut part.reader(resources.reader())?)?;
        }
        joiner.finish()?;
        let index = joiner.index().cloned();
        joiner.into_inner().commit()?;
        let Some((index, target)) = index.zip(index_target) else { return Ok(()) };
        let mut output = target.create([])?;
        index.write(&mut output)?;
        output.commit()
    })
}
