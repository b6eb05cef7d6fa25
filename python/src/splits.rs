//! The steps of a job on many machines: plan the splits, encode each as a part, join the parts, and check them.

use cramkit::fastq::Description;
use cramkit::{Error, Format, Header, Joiner, Outline, Reader, ReaderBuilder, Result, Version, WriterBuilder};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::call::{in_python, run};
use crate::files::transfer;
use crate::settings::{Encoding, Place, Resources, parse_regions, stamped};
use crate::streams::{Input, Source, Target};

/// Some records of a file, and how to get at them.
#[derive(FromPyObject)]
pub enum Piece {
    /// A CRAM's containers, and the bytes of its header.
    Containers(Source, PyBackedBytes),
    /// A whole BAM, its index, and the range of its bytes that is wanted.
    Blocks(Source, Option<Source>, u64, u64),
    Whole(Source),
}

impl Piece {
    pub fn source(&self) -> &Source {
        let (Self::Containers(source, _) | Self::Blocks(source, ..) | Self::Whole(source)) = self;
        source
    }

    pub fn open(&self, builder: ReaderBuilder) -> Result<Reader<Input>> {
        match self {
            Self::Containers(source, header_bytes) => source.split_reader(builder, header_bytes),
            Self::Blocks(source, index, start, end) => {
                let mut reader = indexed(source, index.as_ref(), builder)?;
                reader.seek_split(*start..*end)?;
                Ok(reader)
            }
            Self::Whole(source) => source.reader(builder),
        }
    }
}

fn indexed(source: &Source, index: Option<&Source>, builder: ReaderBuilder) -> Result<Reader<Input>> {
    source.reader(index.map(Source::read_index).transpose()?.into_iter().fold(builder, ReaderBuilder::index))
}

/// Gives the length of the file's header bytes, and ranges: `count` of them if that is given, and else those of at most
/// `split_bytes` that hold `regions`, or all records.
#[pyfunction]
pub fn plan(
    py: Python,
    source: Source,
    index: Option<Source>,
    resources: &Resources,
    regions: Option<Vec<Place>>,
    split_bytes: u64,
    count: Option<usize>,
) -> PyResult<(u64, Vec<(u64, u64)>)> {
    run(py, || {
        let mut reader = indexed(&source, index.as_ref(), resources.reader())?;
        let outline = Outline::read(&mut reader)?;
        let splits = match (count, regions) {
            (Some(count), _) => outline.splits(count),
            (_, Some(regions)) => parse_regions(&regions, reader.header())
                .and_then(|regions| outline.splits_for(&regions, split_bytes))
                .map_err(|error| source.named(error))?,
            _ => outline.splits_of_size(split_bytes),
        };
        Ok((outline.header_range().end, splits.into_iter().map(|split| (split.start, split.end)).collect()))
    })
}

fn without_records(header: &Header, builder: WriterBuilder) -> Result<Vec<u8>> {
    let mut writer = builder.format(Format::Cram).build(Vec::new())?;
    writer.write_header(header)?;
    writer.finish().map(|()| writer.into_inner())
}

/// A file with no records, whose header every part starts from. Missing M5s are so worked out only once.
#[pyfunction]
pub fn encode_start(
    py: Python,
    source: Source,
    resources: &Resources,
    encoding: &Encoding,
    command: Option<&str>,
) -> PyResult<Vec<u8>> {
    run(py, || {
        let reader = source.reader(resources.reader())?;
        if Description::of(reader.header())?.is_some() {
            let why = "the input is packed reads, whose exact text would be lost; unpack it and pack it again";
            return Err(Error::Unsupported(why.into()));
        }
        without_records(&stamped(reader.header(), command)?, resources.equip(&encoding.lossless))
    })
}

/// A record's place in sorted order, where those on no contig come last.
type SortKey = (usize, Option<u64>);

/// The fields of Python's `Part`.
#[derive(IntoPyObject)]
pub struct PartFields {
    records: u64,
    warnings: Vec<String>,
    is_sorted: bool,
    ends: Option<[(usize, i64); 2]>,
}

/// Writes a piece's records as a whole file.
#[pyfunction]
pub fn encode_part(
    py: Python,
    piece: Piece,
    start: &[u8],
    target: Target,
    resources: &Resources,
    encoding: &Encoding,
    must_be_sorted: bool,
) -> PyResult<PartFields> {
    run(py, || {
        let mut reader = piece.open(resources.reader())?;
        let builder = resources.writer(encoding).format(Format::Cram).write_index(must_be_sorted);
        let mut writer = builder.build(target.create([])?)?;
        writer.write_header(resources.reader().build(start)?.header())?;
        let (mut ends, mut is_sorted) = (None::<[SortKey; 2]>, true);
        let records = transfer(
            || reader.read_batch(),
            |batch| {
                for record in batch.iter() {
                    let key = record.contig().map_or((usize::MAX, None), |contig| (contig, record.position()));
                    let last = &mut ends.get_or_insert([key; 2])[1];
                    is_sorted &= std::mem::replace(last, key) <= key;
                }
                writer.write_batch(batch)
            },
        )?;
        writer.finish()?;
        let warnings = [reader.warnings(), writer.warnings()].concat();
        let ends = ends.map(|ends| ends.map(|(contig, position)| (contig, position.map_or(-1, |at| at as i64))));
        writer.into_inner().commit().map(|()| PartFields { records, warnings, is_sorted, ends })
    })
}

/// Joins the files that the iterator `parts` gives, one at a time. They were encoded from `start`, with `encoding`.
#[pyfunction]
pub fn join(
    py: Python,
    start: &[u8],
    parts: Py<PyAny>,
    target: Target,
    index_target: Option<Target>,
    resources: &Resources,
    encoding: &Encoding,
) -> PyResult<()> {
    let next_part =
        || in_python(|py| parts.bind(py).try_iter()?.next().map(|part| part?.extract::<Source>()).transpose());
    run(py, || {
        let start = without_records(resources.reader().build(start)?.header(), resources.writer(encoding))?;
        let start = resources.reader().build(&start[..])?;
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

/// Compares the headers and each record of two pieces, and gives the number of records.
#[pyfunction]
pub fn verify_part(py: Python, copy: Piece, original: Piece, resources: &Resources) -> PyResult<u64> {
    run(py, || copy.open(resources.reader())?.verify_against(&mut original.open(resources.reader())?))
}
