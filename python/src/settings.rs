//! Options that several calls share.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use cramkit::codec::Level;
use cramkit::{
    Column, Error, Header, Index, InputFile, Reader, ReaderBuilder, ReferenceUse, Region, Result, Threads,
    WriterBuilder,
};
use either::{Either, for_both};
use pyo3::prelude::*;

use crate::call::{exception, run};
use crate::streams::{Input, Source, check_is_local};

const MOST_THREADS: i64 = 1024;

/// An open FASTA file, which keeps its index and its contigs' MD5s between calls.
#[pyclass(frozen)]
pub struct Reference(cramkit::Reference, PathBuf);

#[pymethods]
impl Reference {
    #[new]
    fn new(py: Python, path: PathBuf) -> PyResult<Self> {
        check_is_local(&path, "a reference is never fetched; download it, and give its path").map_err(exception)?;
        Ok(Self(run(py, || cramkit::Reference::open(&path))?, path))
    }
}

/// The reference and threads of one call, and whether its input may pass the limits.
#[pyclass(frozen)]
pub struct Resources {
    reference: Option<Py<Reference>>,
    pub threads: Threads,
    is_trusted: bool,
}

#[pymethods]
impl Resources {
    #[new]
    #[pyo3(signature = (reference, threads, is_trusted = false))]
    fn new(reference: Option<Py<Reference>>, threads: Option<i64>, is_trusted: bool) -> PyResult<Self> {
        // Never rayon's global pool: its threads would be missing in a process that `multiprocessing` forks.
        let threads = match threads {
            None => Threads::new(std::thread::available_parallelism().map_or(1, usize::from)),
            Some(count @ 0..=MOST_THREADS) => Threads::new(count as usize),
            Some(count) => Err(Error::Options(format!("threads is {count}; it must be from 0 to {MOST_THREADS}"))),
        };
        Ok(Self { reference, threads: threads.map_err(exception)?, is_trusted })
    }
}

impl Resources {
    pub fn reference_path(&self) -> Option<&Path> {
        self.reference.as_ref().map(|reference| reference.get().1.as_path())
    }

    pub fn reader(&self) -> ReaderBuilder {
        let builder = Reader::builder().threads(self.threads.clone()).trusted(self.is_trusted);
        self.reference.iter().fold(builder, |builder, reference| builder.reference(reference.get().0.clone()))
    }

    pub fn writer(&self, encoding: &Encoding) -> WriterBuilder {
        self.equip(&encoding.builder)
    }

    pub fn equip(&self, builder: &WriterBuilder) -> WriterBuilder {
        let builder = builder.clone().threads(self.threads.clone());
        self.reference.iter().fold(builder, |builder, reference| builder.reference(reference.get().0.clone()))
    }
}

/// How records are written.
#[pyclass(frozen)]
pub struct Encoding {
    builder: WriterBuilder,
    /// The same with no lossy option, each of which adds a line to the header.
    pub lossless: WriterBuilder,
}

#[pymethods]
impl Encoding {
    #[new]
    #[pyo3(signature = (
        *, profile = "normal", cram_version = None, level = None, gzip_level = None, codecs = None,
        records_per_slice = None, bases_per_slice = None, slices_per_container = None, reference_use = "external",
        restore_block = true, add_ur = true, store_md = false, store_nm = false, verify = false, drop_tags = None,
        keep_tags = None, drop_names = false, bin_qualities = false,
    ))]
    #[expect(clippy::too_many_arguments, reason = "they are Python's keyword arguments")]
    fn new(
        profile: &str,
        cram_version: Option<&str>,
        level: Option<i64>,
        gzip_level: Option<i64>,
        codecs: Option<BTreeMap<String, String>>,
        records_per_slice: Option<usize>,
        bases_per_slice: Option<usize>,
        slices_per_container: Option<usize>,
        reference_use: &str,
        restore_block: bool,
        add_ur: bool,
        store_md: bool,
        store_nm: bool,
        verify: bool,
        drop_tags: Option<Vec<String>>,
        keep_tags: Option<Vec<String>>,
        drop_names: bool,
        bin_qualities: bool,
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
            let mut builder = WriterBuilder::default().profile(profile.parse()?).reference_use(reference_use);
            builder = builder.verify(verify).restore_block(restore_block).reference_url(add_ur);
            builder = builder.store_md(store_md).store_nm(store_nm);
            builder = cram_version.map(str::parse).transpose()?.into_iter().fold(builder, WriterBuilder::version);
            builder = level.map(parse_level).transpose()?.into_iter().fold(builder, WriterBuilder::level);
            builder = gzip_level.map(parse_level).transpose()?.into_iter().fold(builder, WriterBuilder::gzip_level);
            builder = records_per_slice.into_iter().fold(builder, WriterBuilder::records_per_slice);
            builder = bases_per_slice.into_iter().fold(builder, WriterBuilder::bases_per_slice);
            builder = slices_per_container.into_iter().fold(builder, WriterBuilder::slices_per_container);
            for (column, codec) in codecs.unwrap_or_default() {
                builder = builder.codec(column.parse::<Column>()?, codec.parse()?);
            }
            if drop_tags.is_some() && keep_tags.is_some() {
                return Err(Error::Options("give drop_tags or keep_tags, not both".into()));
            }
            let lossless = builder.clone();
            builder = drop_tags.map(tag_names).transpose()?.into_iter().fold(builder, WriterBuilder::drop_tags);
            builder = keep_tags.map(tag_names).transpose()?.into_iter().fold(builder, WriterBuilder::keep_tags);
            builder = builder.drop_names(drop_names).bin_qualities(bin_qualities);
            builder.negotiated_version().map(|_| Self { builder, lossless })
        };
        build().map_err(exception)
    }
}

fn tag_names(names: Vec<String>) -> Result<Vec<[u8; 2]>> {
    let parse = |name: &String| {
        let letters =
            name.as_bytes().try_into().ok().filter(|letters: &[u8; 2]| letters.iter().all(u8::is_ascii_alphanumeric));
        letters.ok_or_else(|| Error::Options(format!("{name} is not a tag's name, which is two letters or digits")))
    };
    names.iter().map(parse).collect()
}

pub fn parse_level(level: i64) -> Result<Level> {
    let parsed = level.try_into().ok().and_then(Level::new);
    parsed.ok_or_else(|| Error::Options(format!("the level is {level}; it must be from 1 to 9")))
}

/// The header with a `@PG` line for `command`, if there is one.
pub fn stamped(header: &Header, command: Option<&str>) -> Result<Header> {
    command.map_or(Ok(header.clone()), |command| header.with_program("cramkit", env!("CARGO_PKG_VERSION"), command))
}

/// A region as Python gives it.
#[derive(Clone, FromPyObject)]
pub enum Place {
    /// As for samtools.
    Text(String),
    /// A contig, and a start and an end that count from 0.
    Span(String, u64, Option<u64>),
}

pub fn parse_regions(regions: &[Place], header: &Header) -> Result<Vec<Region>> {
    let parse = |place: &Place| match place {
        Place::Text(text) => Region::parse(text, header),
        Place::Span(contig, start, end) => Ok(Region::new(contig.as_str(), *start..end.unwrap_or(u64::MAX))),
    };
    regions.iter().map(parse).collect()
}

/// The library opens a URL that is queried, since it then finds the index and asks for just the bytes that it needs.
pub type AnyReader = Either<Reader<Input>, Reader<InputFile>>;

/// A reader of the records in `regions`, or of all. Without `index`, the source's own is used, or the one beside it.
pub fn open_regions(
    source: &Source,
    builder: ReaderBuilder,
    regions: Option<&[Place]>,
    index: Option<Index>,
) -> Result<AnyReader> {
    let Some(regions) = regions else { return source.reader(builder).map(Either::Left) };
    let index = match (index, source.index(), source.path()) {
        (None, Some(named), _) => Some(named.read_index()?),
        (None, _, Some(path)) => Index::find(path)?,
        (given, ..) => given,
    };
    let builder = index.into_iter().fold(builder, ReaderBuilder::index);
    let mut opened = match source.url() {
        Some(url) => Either::Right(builder.open_input(url)?),
        None => Either::Left(source.reader(builder)?),
    };
    for_both!(&mut opened, reader => {
        let regions = parse_regions(regions, reader.header())?;
        if source.can_seek() { reader.query_all(&regions) } else { reader.restrict(&regions) }?;
    });
    Ok(opened)
}
