//! Adds up where a CRAM file's bytes go.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;

use rustc_hash::FxHashMap;

use crate::cram::format::block::{Content, Method};
use crate::cram::format::compression_header::CompressionHeader;
use crate::cram::format::container::Container;
use crate::cram::format::encoding::Source;
use crate::cram::format::preamble::Version;
use crate::cram::format::series::Series;
use crate::cram::model::restore;
use crate::cram::write::encoding_map::Column;
use crate::error::Result;
use crate::stream::reader::Reader;

/// What a CRAM file holds, by its headers. Nothing is decoded, and no reference is needed.
///
/// ```
/// use cramkit::{Header, Info, Reader, RecordBuf, Writer};
///
/// let mut writer = Writer::builder().build(Vec::new())?;
/// writer.write_header(&Header::default())?;
/// writer.write_record(&RecordBuf::builder().sequence("ACGT").build()?)?;
/// writer.finish()?;
///
/// let info = Info::read(&mut Reader::builder().build(&writer.into_inner()[..])?)?;
/// assert_eq!((info.records, info.bases, info.needs_reference), (1, 4, false));
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Info {
    /// The file's version.
    pub version: Version,
    /// Its length.
    pub bytes: u64,
    /// The number of records.
    pub records: u64,
    /// The number of bases in them.
    pub bases: u64,
    /// The number of data containers.
    pub containers: u64,
    /// The number of slices.
    pub slices: u64,
    /// Whether any container is stored against a reference that it does not hold.
    pub needs_reference: bool,
    /// Where the bytes go, largest first. They add up to `bytes`.
    pub streams: Vec<StreamInfo>,
}

/// The blocks of one series or tag, over a whole file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct StreamInfo {
    /// A [`Column`], several joined by `+` if they share blocks, or `core`, `reference`, `restore`, `other` or
    /// `headers`. A packed file also has `comments`, `layout`, `order` and `checksums`.
    pub name: String,
    /// Its size before compression.
    pub raw_bytes: u64,
    /// Its size in the file.
    pub stored_bytes: u64,
    /// The codecs that its blocks use.
    pub codecs: Vec<&'static str>,
}

type Totals = BTreeMap<String, (u64, u64, BTreeSet<Method>)>;

impl Info {
    /// Reads through the CRAM file that `reader` has just opened.
    pub fn read<R: Read>(reader: &mut Reader<R>) -> Result<Self> {
        reader.with_containers("be described", |containers| {
            let (bytes, records, bases, slices, needs_reference, streams) = Default::default();
            let mut info = Self {
                version: containers.version,
                bytes,
                records,
                bases,
                containers: 0,
                slices,
                needs_reference,
                streams,
            };
            let mut totals = Totals::new();
            while let Some(stored) = containers.next()? {
                info.records += stored.header.records as u64;
                info.bases = info.bases.saturating_add(stored.header.bases);
                info.containers += 1;
                stored.with_blocks(|container| info.add(&container, &mut totals))?;
            }
            info.bytes = containers.input.offset();
            let rest = info.bytes - totals.values().map(|total| total.1).sum::<u64>();
            totals.insert("headers".into(), (rest, rest, BTreeSet::new()));
            info.streams.extend(totals.into_iter().map(|(name, (raw_bytes, stored_bytes, methods))| StreamInfo {
                name,
                raw_bytes,
                stored_bytes,
                codecs: methods.into_iter().map(Method::name).collect(),
            }));
            info.streams.sort_by_key(|stream| std::cmp::Reverse(stream.stored_bytes));
            Ok(info)
        })
    }

    fn add(&mut self, container: &Container, totals: &mut Totals) -> Result<()> {
        let header = container.parse_compression_header()?;
        let names = block_names(&header);
        for slice in &container.slices {
            self.slices += 1;
            let is_external = slice.header.placement.contig != -1 && slice.header.embedded_reference.is_none();
            self.needs_reference |= header.needs_reference && is_external;
            for block in slice.blocks.iter().filter(|block| block.raw_len > 0) {
                let name = match names.get(&block.id) {
                    _ if block.content == Content::Core => "core",
                    Some(name) => name,
                    None if slice.header.embedded_reference == Some(block.id) => "reference",
                    None if block.id == restore::BLOCK_ID => "restore",
                    None => crate::fastq::block_name(slice, block.id).unwrap_or("other"),
                };
                let (raw, stored, methods) = totals.entry(name.into()).or_default();
                *raw += block.raw_len as u64;
                *stored += block.data.len() as u64;
                methods.insert(block.method);
            }
        }
        Ok(())
    }
}

fn block_names(header: &CompressionHeader) -> FxHashMap<i32, String> {
    const MOST_NAMED: usize = 8;
    let series = Series::ALL.iter().map(|&series| (Column::Series(series), header.encoding(series)));
    let tags = header.tags.iter().map(|(key, encoding)| (Column::Tag([key[0], key[1]]), encoding));
    let mut users = FxHashMap::<i32, BTreeSet<Column>>::default();
    for (column, encoding) in series.chain(tags) {
        for source in encoding.sources() {
            if let Source::External(id) = source {
                users.entry(id).or_default().insert(column);
            }
        }
    }
    let joined = |columns: BTreeSet<Column>| {
        columns.iter().take(MOST_NAMED).map(Column::to_string).collect::<Vec<_>>().join("+")
    };
    users.into_iter().map(|(id, columns)| (id, joined(columns))).collect()
}
