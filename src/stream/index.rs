//! One type for the indexes of CRAM and of BAM, and the names that they go by.

use std::fmt;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use super::{Format, query};
use crate::bam::index::{BAI_MAGIC, BinIndex, CSI_MAGIC};
use crate::cram::format::index::{Address, Crai};
use crate::error::{Error, Result};
use crate::input::chunks::GZIP_MAGIC;
use crate::limits;
use crate::record::region::RegionSet;

/// A BAI, or a CSI once inflated. That of a human genome has about 10 MB.
const MAX_BIN_INDEX_BYTES: usize = 1 << 30;
const LONGEST_BLOCK: u64 = 64 << 10;

/// A format of indexes. It prints as its files' extension.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum IndexFormat {
    /// For CRAM.
    Crai,
    /// For BAM, as far as position 536,870,912. Every program reads it.
    Bai,
    /// For BAM, with contigs of any length.
    Csi,
}

impl IndexFormat {
    const ALL: [Self; 3] = [Self::Crai, Self::Csi, Self::Bai];

    /// The format that a file's extension names.
    pub fn from_path(path: impl AsRef<Path>) -> Option<Self> {
        let extension = path.as_ref().extension()?;
        Self::ALL.into_iter().find(|format| extension.eq_ignore_ascii_case(format.extension()))
    }

    /// The usual name of such an index of the file at `indexed`: its name with this extension added.
    pub fn path_for(self, indexed: impl AsRef<Path>) -> PathBuf {
        indexed.as_ref().with_added_extension(self.extension())
    }

    /// The formats that index a file of `format`, in the order in which they are looked for.
    pub(crate) fn all_for(format: Format) -> &'static [Self] {
        match format {
            Format::Cram => &[Self::Crai],
            Format::Bam | Format::UncompressedBam => &[Self::Csi, Self::Bai],
            Format::Sam => &[],
        }
    }

    pub(crate) fn check_for(self, format: Format) -> Result<()> {
        match Self::all_for(format).contains(&self) {
            true => Ok(()),
            false => Err(Error::Options(format!(
                "a {self} index is not for {format}: CRAM takes crai, and BAM takes bai or csi"
            ))),
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Crai => "crai",
            Self::Bai => "bai",
            Self::Csi => "csi",
        }
    }
}

impl fmt::Display for IndexFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.extension())
    }
}

/// Says where in a sorted file each stretch of the reference is: a CRAI for CRAM, a BAI or CSI for BAM. Clones share it.
///
/// ```
/// use cramkit::{Format, Header, Index, IndexFormat, Writer};
///
/// let mut writer = Writer::builder().format(Format::Bam).write_index(true).build(Vec::new())?;
/// writer.write_header(&Header::default())?;
/// writer.finish()?;
///
/// let mut bytes = Vec::new();
/// writer.index().unwrap().write(&mut bytes)?;
/// assert_eq!(Index::read(&bytes[..])?.format(), IndexFormat::Bai);
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Index(Arc<Kind>);

#[derive(Debug, PartialEq, Eq)]
enum Kind {
    Crai(Crai),
    Bins(BinIndex),
}

impl Index {
    /// The usual name of the index of the CRAM file at `cram`: its name with `.crai` added.
    /// [`IndexFormat::path_for`] gives those of the other formats.
    pub fn path_for(cram: impl AsRef<Path>) -> PathBuf {
        IndexFormat::Crai.path_for(cram)
    }

    /// Reads the index beside the file at `indexed`, if there is one: `x.cram.crai` or `x.crai` for CRAM, and for BAM the
    /// newest of `x.bam.csi`, `x.csi`, `x.bam.bai` and `x.bai`.
    pub fn find(indexed: impl AsRef<Path>) -> Result<Option<Self>> {
        let (indexed, mut start) = (indexed.as_ref(), [0; 2]);
        let is_read = indexed.is_file() && File::open(indexed).and_then(|mut file| file.read_exact(&mut start)).is_ok();
        let format = if is_read && start == GZIP_MAGIC { Format::Bam } else { Format::Cram };
        path_beside(indexed, format).map(Self::open).transpose()
    }

    /// Reads the index at `path`, whatever its name.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        File::open(path).map_err(Error::from).and_then(Self::read).map_err(|error| Error::in_file(error, path))
    }

    /// Reads an index, whose format is told by its content.
    pub fn read(mut input: impl Read) -> Result<Self> {
        let mut bytes = Vec::new();
        input.by_ref().take(1 << 17).read_to_end(&mut bytes)?;
        let mut magic = [0; 4];
        let is_zipped_csi = MultiGzDecoder::new(&bytes[..]).read_exact(&mut magic).is_ok() && magic == *CSI_MAGIC;
        if !is_zipped_csi && !bytes.starts_with(BAI_MAGIC) && !bytes.starts_with(CSI_MAGIC) {
            if !bytes.starts_with(&GZIP_MAGIC) {
                return Err(Error::invalid("this is not a whole CRAI, BAI or CSI index; build it again"));
            }
            return Crai::read(bytes.chain(input)).map(Self::of_cram);
        }
        input.take(MAX_BIN_INDEX_BYTES as u64).read_to_end(&mut bytes)?;
        limits::check(bytes.len(), MAX_BIN_INDEX_BYTES, "bytes of index")?;
        if is_zipped_csi {
            let (zipped, most) = (std::mem::take(&mut bytes), |len| limits::header_allowance(len) as u64);
            MultiGzDecoder::new(&zipped[..]).take(most(zipped.len()) + 1).read_to_end(&mut bytes).map_err(|error| {
                Error::invalid(format!("this CSI index is damaged ({error}); run `cramkit index` again"))
            })?;
            limits::check(bytes.len(), most(zipped.len()) as usize, "bytes of inflated index")?;
        }
        BinIndex::parse(&bytes).map(Self::of_bam)
    }

    /// Writes the index, in its own format.
    pub fn write(&self, mut output: impl Write) -> Result<()> {
        match &*self.0 {
            Kind::Crai(index) => index.write(output),
            Kind::Bins(index) => index.write(&mut output),
        }
    }

    /// Its format.
    pub fn format(&self) -> IndexFormat {
        match &*self.0 {
            Kind::Crai(_) => IndexFormat::Crai,
            Kind::Bins(index) if index.is_csi => IndexFormat::Csi,
            Kind::Bins(_) => IndexFormat::Bai,
        }
    }

    /// The numbers of mapped and of unmapped records on a contig, or with `None` on no contig, as `samtools idxstats`
    /// prints them. A CRAI does not have them, and a BAI or CSI need not.
    pub fn record_counts(&self, contig: Option<usize>) -> Option<(u64, u64)> {
        self.bins()?.counts(contig).map(<(u64, u64)>::from)
    }

    /// About the bytes of the file that a query for `regions` reads.
    pub(crate) fn byte_ranges(&self, regions: &RegionSet) -> Vec<Range<u64>> {
        /// Holds a container's header and compression header, nearly always.
        const CONTAINER_START: u64 = 4 << 10;
        match &*self.0 {
            Kind::Crai(index) => {
                let slices = query::visits(regions, index).into_iter().flat_map(|visit| {
                    let Address { container, landmark, len } = visit.address;
                    let slice = (!visit.is_beside).then_some((container.saturating_add(landmark.into()), len.into()));
                    let parts = [(container, 0)].into_iter().chain(slice);
                    parts.map(|(start, len)| start..start.saturating_add(len + CONTAINER_START))
                });
                slices.collect()
            }
            Kind::Bins(index) => {
                // The records on no contig run to the end of the file, as a read of the whole file does.
                let stretches = index.stretches(regions, Default::default()).into_iter();
                stretches
                    .filter_map(|stretch| Some(stretch.start.block()..stretch.end?.block() + LONGEST_BLOCK))
                    .collect()
            }
        }
    }

    /// The end of the file, which is read to see that the index is its own.
    pub(crate) fn last_bytes(&self) -> Option<Range<u64>> {
        let index = self.bins()?;
        let last = index.first_and_last().last()?.start.block();
        Some(last..index.end()?.block().saturating_add(LONGEST_BLOCK))
            .filter(|range| range.end.saturating_sub(last) < 4 * LONGEST_BLOCK)
    }

    pub(crate) fn of_cram(index: Crai) -> Self {
        Self(Kind::Crai(index).into())
    }

    pub(crate) fn of_bam(index: BinIndex) -> Self {
        Self(Kind::Bins(index).into())
    }

    pub(crate) fn crai(&self) -> Option<&Crai> {
        if let Kind::Crai(index) = &*self.0 { Some(index) } else { None }
    }

    pub(crate) fn bins(&self) -> Option<&BinIndex> {
        if let Kind::Bins(index) = &*self.0 { Some(index) } else { None }
    }
}

/// An empty CRAI.
impl Default for Index {
    fn default() -> Self {
        Self::of_cram(Crai::default())
    }
}

/// Every name that the index of a file of `format` goes by.
fn names(indexed: &Path, format: Format) -> impl DoubleEndedIterator<Item = PathBuf> {
    IndexFormat::all_for(format)
        .iter()
        .flat_map(move |kind| [kind.path_for(indexed), indexed.with_extension(kind.extension())])
}

/// The index to use for a file, if it has any.
pub(super) fn path_beside(indexed: &Path, format: Format) -> Option<PathBuf> {
    let mut found = names(indexed, format).filter(|path| path.is_file());
    // A new BAI must win over the CSI that was found to be stale.
    if format == Format::Cram { found.next() } else { found.rev().max_by_key(|path| modified(path)) }
}

/// To the second, since files that were written or copied together differ by less.
pub(super) fn is_older(index: &Path, indexed: &Path) -> bool {
    modified(index).zip(modified(indexed)).is_some_and(|(index, file)| index + std::time::Duration::from_secs(1) < file)
}

fn modified(path: &Path) -> Option<std::time::SystemTime> {
    fs::metadata(path).and_then(|metadata| metadata.modified()).ok()
}

/// Removes the indexes of a file that is being replaced. `x.bai` is left beside `x.cram`, since it is that of `x.bam`.
pub(super) fn remove_all_beside(indexed: &Path) {
    let added = IndexFormat::ALL.map(|format| format.path_for(indexed));
    let by_extension = Format::from_path(indexed).into_iter().flat_map(|format| names(indexed, format));
    added.into_iter().chain(by_extension).for_each(|path| drop(fs::remove_file(path)));
}
