//! Options that several calls share.

use std::path::{Path, PathBuf};

use cramkit::codec::Level;
use cramkit::{Error, Header, Index, Reader, ReaderBuilder, ReferenceUse, Region, Result, Threads, WriterBuilder};
use pyo3::prelude::*;

use crate::call::{exception, run};
use crate::streams::{Input, Source};

const MOST_THREADS: i64 = 1024;

/// An open FASTA file, which keeps its index and its contigs' MD5s between calls.
#[pyclass(frozen)]
pub struct Reference(cramkit::Reference, PathBuf);

#[pymethods]
impl Reference {
    #[new]
    fn new(py: Python, path: PathBuf) -> PyResult<Self> {
        Ok(Self(run(py, || cramkit::Reference::open(&path))?, path))
    }
}

/// The reference and threads of one call.
#[pyclass(frozen)]
pub struct Resources {
    reference: Option<Py<Reference>>,
    pub threads: Threads,
}

#[pymethods]
impl Resources {
    #[new]
    fn new(reference: Option<Py<Reference>>, threads: Option<i64>) -> PyResult<Self> {
        // Never rayon's global pool: its threads would be missing in a process that `multiprocessing` forks.
        let threads = match threads {
            None => Threads::new(std::thread::available_parallelism().map_or(1, usize::from)),
            Some(count @ 0..=MOST_THREADS) => Threads::new(count as usize),
            Some(count) => Err(Error::Options(format!("threads is {count}; it must be from 0 to {MOST_THREADS}"))),
        };
        Ok(Self { reference, threads: threads.map_err(exception)? })
    }
}

impl Resources {
    pub fn reference_path(&self) -> Option<&Path> {
        self.reference.as_ref().map(|reference| reference.get().1.as_path())
    }

    pub fn reader(&self) -> ReaderBuilder {
        let builder = Reader::builder().threads(self.threads.clone());
        self.reference.iter().fold(builder, |builder, reference| builder.reference(reference.get().0.clone()))
    }

    pub fn writer(&self, encoding: &Encoding) -> WriterBuilder {
        let builder = encoding.0.clone().threads(self.threads.clone());
        self.reference.iter().fold(builder, |builder, reference| builder.reference(reference.get().0.clone()))
    }
}

/// How CRAM is written.
#[pyclass(frozen)]
pub struct Encoding(WriterBuilder);

#[pymethods]
impl Encoding {
    #[new]
    fn new(
        profile: &str,
        cram_version: Option<&str>,
        level: Option<i64>,
        records_per_slice: Option<usize>,
        reference_use: &str,
        verify: bool,
    ) -> PyResult<Self> {
        let build = || {
            let reference_use = match reference_use {
                "external" => ReferenceUse::External,
                "embedded" => ReferenceUse::Embedded,
                "none" => ReferenceUse::None,
                other => {
                    return Err(Error::Options(format!("reference_use is {other}, not external, embedded or none")));
                }
            };
            let mut builder =
                WriterBuilder::default().profile(profile.parse()?).reference_use(reference_use).verify(verify);
            builder = cram_version.map(str::parse).transpose()?.into_iter().fold(builder, WriterBuilder::version);
            builder = level.map(parse_level).transpose()?.into_iter().fold(builder, WriterBuilder::level);
            builder = records_per_slice.into_iter().fold(builder, WriterBuilder::records_per_slice);
            builder.negotiated_version().map(|_| Self(builder))
        };
        build().map_err(exception)
    }
}

pub fn parse_level(level: i64) -> Result<Level> {
    let parsed = level.try_into().ok().and_then(Level::new);
    parsed.ok_or_else(|| Error::Options(format!("the level is {level}; it must be from 1 to 9")))
}

/// The header with a `@PG` line for `command`, if there is one.
pub fn stamped(header: &Header, command: Option<&str>) -> Result<Header> {
    command.map_or(Ok(header.clone()), |command| header.with_program("cramkit", env!("CARGO_PKG_VERSION"), command))
}

pub fn parse_regions(regions: &[String], header: &Header) -> Result<Vec<Region>> {
    regions.iter().map(|text| Region::parse(text, header)).collect()
}

/// A reader of the records in `regions`, or of all. Without `index`, one beside a path is used.
pub fn open_regions(
    source: &Source,
    builder: ReaderBuilder,
    regions: Option<&[String]>,
    index: Option<Index>,
) -> Result<Reader<Input>> {
    let Some(regions) = regions else { return source.reader(builder) };
    let index = match (index, source.path()) {
        (None, Some(path)) => Index::find(path)?,
        (given, _) => given,
    };
    let mut reader = source.reader(index.into_iter().fold(builder, ReaderBuilder::index))?;
    let regions = parse_regions(regions, reader.header())?;
    if source.can_seek() { reader.query_all(&regions) } else { reader.restrict(&regions) }?;
    Ok(reader)
}
