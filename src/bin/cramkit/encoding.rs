//! The options for writing CRAM.

use std::mem::discriminant;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use cramkit::codec::{Codec, Level};
use cramkit::{Column, EncodingMap, Error, Profile, ReferenceUse, Series, Version, WriterBuilder};

use crate::values;

#[derive(Debug, Clone, Default, PartialEq, Args)]
#[command(next_help_heading = "Encoding")]
pub struct Encoding {
    /// The trade between speed and size [default: normal]
    #[arg(long, value_parser = values::profile())]
    pub profile: Option<Profile>,
    /// The version to write [default: 3.1, or 3.0 if no codec needs more]
    #[arg(long, value_name = "VERSION", value_parser = PossibleValuesParser::new(["3.0", "3.1"]).try_map(|text| text.parse::<Version>()))]
    pub cram_version: Option<Version>,
    /// How hard the profile's codecs work, from 1 to 9
    #[arg(long, value_name = "N", value_parser = values::level)]
    pub level: Option<Level>,
    /// The level of gzip alone, from 1 to 9
    #[arg(long, value_name = "N", value_parser = values::level)]
    gzip_level: Option<Level>,
    /// The codec of one series or tag, as in QS=fqzcomp or tag:OQ=rans-nx16+o1; may be repeated
    #[arg(long, value_name = "SERIES=CODEC", value_parser = codec)]
    codec: Vec<(Column, Codec)>,
    /// The most records in a slice [default: the profile's]
    #[arg(long, value_name = "N")]
    pub records_per_slice: Option<usize>,
    /// The number of bases that closes a slice [default: 500 a record]
    #[arg(long, value_name = "N")]
    pub bases_per_slice: Option<usize>,
    /// The most slices in a container [default: 1]
    #[arg(long, value_name = "N")]
    pub slices_per_container: Option<usize>,
    /// Write a file that needs no reference, by embedding it where reads are dense
    #[arg(long, conflicts_with = "no_reference")]
    pub embed_reference: bool,
    /// Store every base, and use no reference
    #[arg(long)]
    pub no_reference: bool,
    /// Store MD tags, for readers that do not generate them
    #[arg(long)]
    pub store_md: bool,
    /// Store NM tags likewise
    #[arg(long)]
    pub store_nm: bool,
    /// Leave out the restore block, and report what is normalised
    #[arg(long)]
    no_restore: bool,
    /// Do not add the reference's path to @SQ lines
    #[arg(long = "no-UR")]
    no_url: bool,
    /// Decode each container and compare it with its records before it is written
    #[arg(long)]
    verify: bool,
    #[arg(skip)]
    pub is_uncompressed: bool,
    /// Codecs to add to the profile's, or to take from them.
    #[arg(skip)]
    pub switches: Vec<(Codec, bool)>,

    /// Drop these tags, as in OQ,BI,BD; with ^ before them, all others
    #[arg(short = 'x', long, alias = "remove-tag", value_name = "TAGS", value_parser = tag_list, help_heading = LOSSY)]
    drop_tags: Vec<TagList>,
    /// Drop all tags but these
    #[arg(long, alias = "keep-tag", value_name = "TAGS", value_parser = tag_list, help_heading = LOSSY)]
    keep_tags: Vec<TagList>,
    /// Drop the names of reads whose whole template is in one slice
    #[arg(long, help_heading = LOSSY)]
    pub drop_names: bool,
    /// Round qualities to Illumina's eight levels
    #[arg(long, help_heading = LOSSY)]
    bin_qualities: bool,
}

const LOSSY: &str = "Lossy (recorded in the header)";

#[derive(Debug, Clone, PartialEq)]
struct TagList {
    names: Vec<[u8; 2]>,
    is_negated: bool,
}

impl Encoding {
    pub fn with_all_tags(&self) -> Self {
        Self { drop_tags: Vec::new(), keep_tags: Vec::new(), ..self.clone() }
    }

    /// Whether an option is given that means nothing to SAM and BAM.
    pub fn shapes_cram(&self) -> bool {
        let has_sizes = self.records_per_slice.or(self.bases_per_slice).or(self.slices_per_container).is_some();
        let has_codecs = self.profile.is_some() || self.cram_version.is_some() || !self.codec.is_empty();
        has_sizes
            || has_codecs
            || self.embed_reference
            || self.no_reference
            || self.no_restore
            || !self.switches.is_empty()
    }

    pub fn apply(&self, builder: WriterBuilder) -> WriterBuilder {
        let reference_use = match (self.embed_reference, self.no_reference) {
            (_, true) => ReferenceUse::None,
            (true, _) => ReferenceUse::Embedded,
            _ => ReferenceUse::External,
        };
        let mut builder = builder
            .profile(self.profile.unwrap_or_default())
            .reference_use(reference_use)
            .restore_block(!self.no_restore)
            .reference_url(!self.no_url)
            .verify(self.verify)
            .store_md(self.store_md)
            .store_nm(self.store_nm)
            .drop_names(self.drop_names)
            .bin_qualities(self.bin_qualities);
        builder = self.cram_version.into_iter().fold(builder, WriterBuilder::version);
        builder = self.level.into_iter().fold(builder, WriterBuilder::level);
        builder = self.gzip_level.into_iter().fold(builder, WriterBuilder::gzip_level);
        builder = self.records_per_slice.into_iter().fold(builder, WriterBuilder::records_per_slice);
        builder = self.bases_per_slice.into_iter().fold(builder, WriterBuilder::bases_per_slice);
        builder = self.slices_per_container.into_iter().fold(builder, WriterBuilder::slices_per_container);
        builder = self.encoding_map().into_iter().fold(builder, WriterBuilder::encoding_map);
        // As in samtools, a list of tags to keep outweighs one of tags to drop.
        let kept: Vec<_> = self.drop_tags.iter().filter(|list| list.is_negated).chain(&self.keep_tags).collect();
        builder = match kept.is_empty() {
            true => builder.drop_tags(self.drop_tags.iter().flat_map(|list| list.names.clone())),
            false => builder.keep_tags(kept.iter().flat_map(|list| list.names.clone())),
        };
        self.codec.iter().fold(builder, |builder, &(column, codec)| builder.codec(column, codec))
    }

    /// The profile's codecs as the switches change them. As in samtools, one that the version lacks stays off.
    fn encoding_map(&self) -> Option<EncodingMap> {
        if self.is_uncompressed || self.switches.is_empty() {
            return self.is_uncompressed.then(|| EncodingMap::new([Codec::Raw]));
        }
        let version = self.cram_version.unwrap_or(Version::V3_1);
        let mut codecs =
            EncodingMap::of_profile(self.profile.unwrap_or_default(), version).codecs(Series::Flags).to_vec();
        for &(switched, is_on) in &self.switches {
            let is_same_kind = |codec: &Codec| discriminant(codec) == discriminant(&switched);
            let is_outdated = switched == Codec::Rans4x8(None) && version >= Version::V3_1;
            if !is_on {
                codecs.retain(|codec| !is_same_kind(codec));
            } else if !codecs.iter().any(is_same_kind)
                && !is_outdated
                && EncodingMap::new([switched]).version() <= version
            {
                codecs.push(switched);
            }
        }
        Some(EncodingMap::new(codecs))
    }
}

fn codec(text: &str) -> cramkit::Result<(Column, Codec)> {
    let (column, codec) = text.split_once('=').ok_or_else(|| Error::Options("write it like QS=fqzcomp".into()))?;
    Ok((column.parse()?, codec.parse()?))
}

/// Names, after a `^` if they are those to keep.
fn tag_list(text: &str) -> Result<TagList, &'static str> {
    let names = text.strip_prefix('^').unwrap_or(text).split(',').filter(|name| !name.is_empty());
    Ok(TagList { names: names.map(values::tag).collect::<Result<_, _>>()?, is_negated: text.starts_with('^') })
}
