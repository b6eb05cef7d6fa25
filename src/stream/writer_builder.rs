//! The options of a [`Writer`].

use std::io::Write;
use std::path::{Path, PathBuf};

use super::Format;
use super::index::IndexFormat;
use super::output_file::{OutputFile, commit_with_index};
use super::writer::Writer;
use crate::codec::{Codec, Level};
use crate::cram::format::preamble::Version;
use crate::cram::write::encoding_map::{Column, EncodingMap, Profile};
use crate::cram::write::settings::{Choices, ReferenceUse};
use crate::error::Result;
use crate::jobs::Threads;
use crate::record::lossy::Losses;
use crate::reference::Reference;

/// Sets up a [`Writer`]. An explicit setting overrides the profile's, whichever is given first.
///
/// ```
/// use cramkit::codec::Codec;
/// use cramkit::{Profile, Series, Version, Writer};
///
/// let builder = Writer::builder().records_per_slice(5000).profile(Profile::Fast);
/// assert_eq!(builder.negotiated_version()?, Version::V3_0);
/// assert_eq!(builder.codec(Series::Qualities, Codec::Fqzcomp).negotiated_version()?, Version::V3_1);
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct WriterBuilder {
    pub(super) format: Option<Format>,
    pub(super) choices: Choices,
    pub(super) losses: Losses,
    pub(super) reference: Option<Reference>,
    pub(super) threads: Threads,
    pub(super) verify: bool,
    pub(super) index: bool,
    pub(super) index_path: Option<PathBuf>,
    index_format: Option<IndexFormat>,
    pub(super) omit_header: bool,
}

impl WriterBuilder {
    /// Sets the format. The default is what a file's extension names, and else CRAM.
    pub fn format(self, format: Format) -> Self {
        Self { format: Some(format), ..self }
    }

    /// Sets the reference. Contigs that it lacks are looked for by M5 in the local folders of `REF_CACHE` and
    /// `REF_PATH`, then at a local `UR`, and else written without one.
    pub fn reference(self, reference: impl Into<Reference>) -> Self {
        Self { reference: Some(reference.into()), ..self }
    }

    /// Sets whether the file will need its reference.
    pub fn reference_use(mut self, reference_use: ReferenceUse) -> Self {
        self.choices.reference_use = reference_use;
        self
    }

    /// Sets where the work runs.
    pub fn threads(self, threads: impl Into<Threads>) -> Self {
        Self { threads: threads.into(), ..self }
    }

    /// Sets the profile.
    pub fn profile(mut self, profile: Profile) -> Self {
        self.choices.profile = profile;
        self
    }

    /// Asks for a version. With 3.0, a profile takes its best codecs of that version.
    pub fn version(mut self, version: Version) -> Self {
        self.choices.version = Some(version);
        self
    }

    /// Sets how hard the profile's codecs work. For BAM it is the deflate level.
    pub fn level(mut self, level: Level) -> Self {
        self.choices.level = Some(level);
        self
    }

    /// Sets gzip's level alone.
    pub fn gzip_level(mut self, level: Level) -> Self {
        self.choices.gzip_level = Some(level);
        self
    }

    /// Sets the codec of one series or tag. A block that it would not make smaller is stored raw.
    pub fn codec(mut self, column: impl Into<Column>, codec: Codec) -> Self {
        self.choices.codecs.push((column.into(), codec));
        self
    }

    /// Replaces the profile's encoding map.
    pub fn encoding_map(mut self, map: EncodingMap) -> Self {
        self.choices.map = Some(map);
        self
    }

    /// Sets the most records in a slice.
    pub fn records_per_slice(mut self, records: usize) -> Self {
        self.choices.records_per_slice = Some(records);
        self
    }

    /// Sets the number of bases that closes a slice. The default is 500 for each record.
    pub fn bases_per_slice(mut self, bases: usize) -> Self {
        self.choices.bases_per_slice = Some(bases);
        self
    }

    /// Sets the most slices in a container. The default is 1.
    pub fn slices_per_container(mut self, slices: usize) -> Self {
        self.choices.slices_per_container = Some(slices);
        self
    }

    /// With `false`, leaves out the restore block. [`Writer::warnings`] then says what was normalised.
    pub fn restore_block(mut self, write: bool) -> Self {
        self.choices.omit_restore = !write;
        self
    }

    /// Stores each MD tag, for readers that do not generate it from the reference. The file is larger.
    pub fn store_md(mut self, store: bool) -> Self {
        self.choices.stores_md_nm[0] = store;
        self
    }

    /// As [`store_md`](Self::store_md), for NM.
    pub fn store_nm(mut self, store: bool) -> Self {
        self.choices.stores_md_nm[1] = store;
        self
    }

    /// With `false`, does not add the reference's path to `@SQ` lines as `UR`.
    pub fn reference_url(mut self, add: bool) -> Self {
        self.choices.omit_url = !add;
        self
    }

    /// Decodes each container, and compares it with its records, before it is written.
    pub fn verify(self, verify: bool) -> Self {
        Self { verify, ..self }
    }

    /// Builds an index, which needs sorted records: a CRAI for CRAM, and for BAM a BAI, or a CSI if a contig is too long
    /// for that. A file gets it beside it; see also [`Writer::index`].
    pub fn write_index(self, index: bool) -> Self {
        Self { index, ..self }
    }

    /// Builds an index and writes it to `path`, whatever the output is. An extension of `.bai` or `.csi` sets its format.
    pub fn index_path(self, path: impl Into<PathBuf>) -> Self {
        Self { index: true, index_path: Some(path.into()), ..self }
    }

    /// Builds an index in this format.
    pub fn index_format(self, format: IndexFormat) -> Self {
        Self { index: true, index_format: Some(format), ..self }
    }

    pub(super) fn chosen_index_format(&self) -> Option<IndexFormat> {
        self.index_format.or(self.index_path.as_ref().and_then(IndexFormat::from_path)).filter(|_| self.index)
    }

    /// With `false`, SAM has records alone.
    pub fn sam_header(self, write: bool) -> Self {
        Self { omit_header: !write, ..self }
    }

    /// Lossy: drops these tags.
    pub fn drop_tags(mut self, names: impl IntoIterator<Item = [u8; 2]>) -> Self {
        self.losses.dropped_tags = names.into_iter().collect();
        self
    }

    /// Lossy: drops all tags but these.
    pub fn keep_tags(mut self, names: impl IntoIterator<Item = [u8; 2]>) -> Self {
        self.losses.kept_tags = Some(names.into_iter().collect());
        self
    }

    /// Lossy, for CRAM: drops the names of reads whose whole template is in one slice. Readers number them.
    pub fn drop_names(mut self, drop: bool) -> Self {
        self.choices.drop_names = drop;
        self
    }

    /// Lossy: rounds qualities to Illumina's eight levels.
    pub fn bin_qualities(mut self, bin: bool) -> Self {
        self.losses.bin_qualities = bin;
        self
    }

    /// The version that a CRAM would have: the one asked for, else the first that has all the allowed codecs.
    pub fn negotiated_version(&self) -> Result<Version> {
        Ok(self.choices.settings()?.version)
    }

    /// A writer to any output, which needs no buffer.
    pub fn build<W: Write>(self, output: W) -> Result<Writer<W>> {
        self.index_path.as_ref().filter(|_| self.index).map(OutputFile::create).transpose()?;
        Writer::new(self, output, |_, index, path| commit_with_index(index, path, || Ok(())))
    }

    /// A writer to a file, which appears under `path` only when [`Writer::finish`] succeeds.
    pub fn create(self, path: impl AsRef<Path>) -> Result<Writer<OutputFile>> {
        self.build_file(OutputFile::create(path)?)
    }

    /// As [`create`](Self::create), for a file that has been started already.
    pub fn build_file(mut self, file: OutputFile) -> Result<Writer<OutputFile>> {
        match &self.index_path {
            _ if !self.index => {}
            Some(path) => file.check_index_path(path)?,
            None => file.check_indexable()?,
        }
        self.format = self.format.or(Format::from_path(file.path()));
        Writer::new(self, file, OutputFile::commit_with)
    }
}
