//! Work on whole alignment files.

use std::path::{Path, PathBuf};

use cramkit::fastq::Description;
use cramkit::sort::Order;
use cramkit::{Batch, Error, Format, Index, IndexFormat, Info, Result, Sorter, Writer};
use either::for_both;
use pyo3::prelude::*;

use crate::call::{check_signals, run, warn};
use crate::fastq::verify_text;
use crate::mask::Mask;
use crate::settings::{Encoding, Place, Resources, open_regions, stamped};
use crate::streams::{Output, Source, Target};

/// Gives `take` each batch that `next` gives, and says how many records that was.
pub fn transfer(
    mut next: impl FnMut() -> Result<Option<Batch>>,
    mut take: impl FnMut(&Batch) -> Result<()>,
) -> Result<u64> {
    let mut records = 0;
    while let Some(batch) = next()? {
        check_signals()?;
        records += batch.len() as u64;
        take(&batch)?;
    }
    Ok(records)
}

/// A file to write, as Python describes it.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Destination {
    target: Target,
    encoding: Py<Encoding>,
    format: Option<String>,
    write_index: bool,
    pub command: Option<String>,
}

impl Destination {
    /// A writer, which [`finish`] ends. The output may be neither `input` nor the reference.
    pub fn start(self, resources: &Resources, input: Option<&Path>) -> Result<Writer<Output>> {
        let output_name = self.target.name().map(Path::to_owned);
        let output = self.target.create(input.into_iter().chain(resources.reference_path()))?;
        let format = self.format.as_deref().map(str::parse).transpose()?.or_else(|| Format::from_path(output_name?));
        let format = format.ok_or_else(|| {
            Error::Options("the output has no name that ends in .sam, .bam or .cram; give format=".into())
        })?;
        self.write_index.then(|| output.indexable_path()).transpose()?;
        resources.writer(self.encoding.get()).format(format).write_index(self.write_index).build(output)
    }
}

/// Ends the file, gives it and its index their names, and gives the warnings.
pub fn finish(mut writer: Writer<Output>) -> Result<Vec<String>> {
    writer.finish()?;
    let (index, warnings, output) = (writer.index().cloned(), writer.warnings(), writer.into_inner());
    let written = |index: Index| {
        let mut file = Target::Path(index.format().path_for(output.indexable_path()?)).create([])?;
        index.write(&mut file).map(|()| file)
    };
    let index = index.map(written).transpose()?;
    output.commit()?;
    index.map_or(Ok(()), Output::commit).map(|()| warnings)
}

#[pyfunction]
pub fn convert(
    py: Python,
    source: Source,
    destination: Destination,
    resources: &Resources,
    regions: Option<Vec<Place>>,
    mask: Option<&Bound<PyAny>>,
) -> PyResult<u64> {
    let mut mask = mask.map(Mask::new).transpose()?;
    let (records, warnings) = run(py, || {
        let command = destination.command.clone();
        let mut writer = destination.start(resources, source.name())?;
        for_both!(open_regions(&source, resources.reader(), regions.as_deref(), None)?, mut reader => {
            writer.write_header(&stamped(reader.header(), command.as_deref())?)?;
            let next = || match (reader.read_batch()?, &mut mask) {
                (Some(batch), Some(mask)) => mask.filter(&batch).map(Some),
                (batch, _) => Ok(batch),
            };
            let records = transfer(next, |batch| writer.write_batch(batch))?;
            mask.map_or(Ok(()), Mask::finish)?;
            Ok((records, [reader.warnings(), finish(writer)?].concat()))
        })
    })?;
    warn(py, warnings).map(|()| records)
}

#[pyfunction]
pub fn sort(
    py: Python,
    source: Source,
    destination: Destination,
    resources: &Resources,
    by: &str,
    memory: Option<u64>,
    temp_dir: Option<PathBuf>,
) -> PyResult<u64> {
    let (records, warnings) = run(py, || {
        let order = match by {
            "coordinate" => Order::Coordinate,
            _ if destination.write_index => return Err(Error::Options("an index needs by=\"coordinate\"".into())),
            "name" => Order::Name,
            "name_bytes" => Order::NameBytes,
            other => return Err(Error::Options(format!("by is {other}, not coordinate, name or name_bytes"))),
        };
        let mut builder = Sorter::builder().order(order).threads(resources.threads.clone());
        builder = memory.into_iter().fold(builder, |builder, bytes| builder.memory(bytes));
        builder = temp_dir.into_iter().fold(builder, |builder, folder| builder.temp_dir(folder));
        let command = destination.command.clone();
        let mut writer = destination.start(resources, source.name())?;
        let mut reader = source.reader(resources.reader())?;
        let mut sorter = builder.build(&stamped(reader.header(), command.as_deref())?)?;
        let records = transfer(|| reader.read_batch(), |batch| sorter.write_batch(batch))?;
        sorter.finish()?.write_to(&mut writer)?;
        Ok((records, [reader.warnings(), finish(writer)?].concat()))
    })?;
    warn(py, warnings).map(|()| records)
}

/// Gives the number of records, and how many of them matched the CRC of their originals.
#[pyfunction]
pub fn verify(py: Python, source: Source, against: Vec<Source>, resources: &Resources) -> PyResult<(u64, u64)> {
    let mut warnings = Vec::new();
    let counts = run(py, || {
        let mut reader = source.reader(resources.reader())?;
        let compares_records = against.iter().filter_map(Source::name).any(|name| Format::from_path(name).is_some());
        if Description::of(reader.header()).map_err(|error| source.named(error))?.is_some() && !compares_records {
            match verify_text(&mut reader, &against, resources) {
                // What is left of a packed file that was converted is a sound file of records.
                Err(Error::Unsupported(why)) if against.is_empty() && source.can_seek() => warnings.push(why),
                reads => return reads.map(|reads| (reads, reads)),
            }
            reader = source.reader(resources.reader())?;
        }
        let records = match &against[..] {
            [] => reader.verify()?,
            [original] => reader.verify_against(&mut original.reader(resources.reader())?)?,
            _ => return Err(Error::Options("only a packed pair of files has two originals".into())),
        };
        warnings.extend(reader.warnings());
        Ok((records, reader.records_proven()))
    })?;
    warn(py, warnings).map(|()| counts)
}

#[pyfunction]
pub fn index(py: Python, source: Source, target: Option<Target>, resources: &Resources) -> PyResult<()> {
    run(py, || {
        let target = target.or_else(|| Some(Target::Path(source.index()?.path()?.into())));
        if target.is_none() && source.path().is_none() {
            return Err(Error::Options("say where the index of a file object or a URL goes".into()));
        }
        let mut reader = source.reader(resources.reader())?;
        let named = target.as_ref().and_then(Target::name).and_then(IndexFormat::from_path);
        let index = match named.filter(|_| reader.format() == Format::Bam) {
            Some(format) => Index::build_as(&mut reader, format)?,
            None => Index::build(&mut reader)?,
        };
        let beside = || Target::Path(index.format().path_for(source.path().unwrap_or(Path::new(""))));
        let mut output = target.unwrap_or_else(beside).create(source.name())?;
        index.write(&mut output)?;
        output.commit()
    })
}

/// The fields of Python's `Info`.
#[derive(IntoPyObject)]
pub struct InfoFields {
    version: String,
    bytes: u64,
    records: u64,
    bases: u64,
    containers: u64,
    slices: u64,
    needs_reference: bool,
    streams: Vec<(String, u64, u64, Vec<&'static str>)>,
}

#[pyfunction]
pub fn info(py: Python, source: Source, resources: &Resources) -> PyResult<InfoFields> {
    let Info { version, bytes, records, bases, containers, slices, needs_reference, streams, .. } =
        run(py, || Info::read(&mut source.reader(resources.reader())?))?;
    let streams = streams.into_iter().map(|one| (one.name, one.raw_bytes, one.stored_bytes, one.codecs)).collect();
    Ok(InfoFields { version: version.to_string(), bytes, records, bases, containers, slices, needs_reference, streams })
}
