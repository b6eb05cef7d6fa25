//! Work on whole alignment files.

use std::io::{Read, Write};

use cramkit::fastq::Description;
use cramkit::{Error, Format, Header, Index, Info, Reader, Result, Writer};
use pyo3::prelude::*;

use crate::call::{check_signals, run, warn};
use crate::fastq::verify_text;
use crate::settings::{Encoding, Resources, open_regions, stamped};
use crate::streams::{Source, Target};

/// Writes a whole file, and says how many records it has.
pub fn transfer(reader: &mut Reader<impl Read>, header: &Header, writer: &mut Writer<impl Write>) -> Result<u64> {
    writer.write_header(header)?;
    let mut records = 0;
    while let Some(batch) = reader.read_batch()? {
        check_signals()?;
        records += batch.len() as u64;
        writer.write_batch(&batch)?;
    }
    writer.finish()?;
    Ok(records)
}

#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]
pub fn convert(
    py: Python,
    source: Source,
    target: Target,
    resources: &Resources,
    encoding: &Encoding,
    format: Option<&str>,
    regions: Option<Vec<String>>,
    write_index: bool,
    command: Option<&str>,
) -> PyResult<u64> {
    let (records, warnings) = run(py, || {
        let format = format.map(str::parse).transpose()?.or_else(|| Format::from_path(target.name()?));
        let format = format.ok_or_else(|| {
            Error::Options("the output has no name that ends in .sam, .bam or .cram; give format=".into())
        })?;
        let mut reader = open_regions(&source, resources.reader(), regions.as_deref(), None)?;
        let header = stamped(reader.header(), command)?;
        let mut output = target.create(source.name().into_iter().chain(resources.reference_path()))?;
        let mut index_output = write_index.then(|| output.create_index()).transpose()?;
        let mut writer = resources.writer(encoding).format(format).write_index(write_index).build(&mut output)?;
        let records = transfer(&mut reader, &header, &mut writer)?;
        writer.index().zip(index_output.as_mut()).map(|(index, output)| index.write(output)).transpose()?;
        let warnings = [reader.warnings(), writer.warnings()].concat();
        output.commit()?;
        index_output.map(|output| output.commit()).transpose()?;
        Ok((records, warnings))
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
        let target = target.or_else(|| Some(Target::Path(Index::path_for(source.path()?))));
        let target = target.ok_or_else(|| Error::Options("say where the index of a file object goes".into()))?;
        let index = Index::build(&mut source.reader(resources.reader())?)?;
        let mut output = target.create(source.name())?;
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
