//! The options for writing CRAM.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use cramkit::codec::{Codec, Level};
use cramkit::{Column, Error, Profile, ReferenceUse, Version, WriterBuilder};

use crate::values;

#[derive(Debug, Default, PartialEq, Args)]
#[command(next_help_heading = "Encoding")]
pub struct Encoding {
    /// The trade between speed and size [default: normal]
    #[arg(long, value_parser = values::profile())]
    profile: Option<Profile>,
    /// The version to write [default: 3.1, or 3.0 if no codec needs more]
    #[arg(long, value_name = "VERSION", value_parser = PossibleValuesParser::new(["3.0", "3.1"]).try_map(|text| text.parse::<Version>()))]
    cram_version: Option<Version>,
    /// How hard the profile's codecs work, from 1 to 9
    #[arg(long, value_name = "N", value_parser = values::level)]
    level: Option<Level>,
    /// The level of gzip alone, from 1 to 9
    #[arg(long, value_name = "N", value_parser = values::level)]
    gzip_level: Option<Level>,
    /// The codec of one series or tag, as in QS=fqzcomp or tag:OQ=rans-nx16+o1; may be repeated
    #[arg(long, value_name = "SERIES=CODEC", value_parser = codec)]
    codec: Vec<(Column, Codec)>,
    /// The most records in a slice [default: the profile's]
    #[arg(long, value_name = "N")]
    records_per_slice: Option<usize>,
    /// The number of bases that closes a slice [default: 500 a record]
    #[arg(long, value_name = "N")]
    bases_per_slice: Option<usize>,
    /// The most slices in a container [default: 1]
    #[arg(long, value_name = "N")]
    slices_per_container: Option<usize>,
    /// Write a file that needs no reference, by embedding it where reads are dense
    #[arg(long, conflicts_with = "no_reference")]
    embed_reference: bool,
    /// Store every base, and use no reference
    #[arg(long)]
    no_reference: bool,
    /// Leave out the restore block, and report what is normalised
    #[arg(long)]
    no_restore: bool,
    /// Do not add the reference's path to @SQ lines
    #[arg(long = "no-UR")]
    no_url: bool,
    /// Decode each container and compare it with its records before it is written
    #[arg(long)]
    verify: bool,

    /// Drop these tags, as in OQ,BI,BD
    #[arg(short = 'x', long, alias = "remove-tag", value_name = "TAGS", value_delimiter = ',', value_parser = tag, help_heading = LOSSY)]
    drop_tags: Vec<[u8; 2]>,
    /// Drop all tags but these
    #[arg(long, alias = "keep-tag", value_name = "TAGS", value_delimiter = ',', value_parser = tag, conflicts_with = "drop_tags", help_heading = LOSSY)]
    keep_tags: Option<Vec<[u8; 2]>>,
    /// Drop the names of reads whose whole template is in one slice
    #[arg(long, help_heading = LOSSY)]
    drop_names: bool,
    /// Round qualities to Illumina's eight levels
    #[arg(long, help_heading = LOSSY)]
    bin_qualities: bool,
}

const LOSSY: &str = "Lossy (recorded in the header)";

impl Encoding {
    /// Whether an option is given that means nothing to SAM and BAM.
    pub fn shapes_cram(&self) -> bool {
        let has_sizes = self.records_per_slice.or(self.bases_per_slice).or(self.slices_per_container).is_some();
        let has_codecs = self.profile.is_some() || self.cram_version.is_some() || !self.codec.is_empty();
        has_sizes || has_codecs || self.embed_reference || self.no_reference || self.no_restore
    }

    pub fn apply(&self, builder: WriterBuilder) -> WriterBuilder {
        let reference_use = match (self.embed_reference, self.no_reference) {
            (true, _) => ReferenceUse::Embedded,
            (_, true) => ReferenceUse::None,
            _ => ReferenceUse::External,
        };
        let mut builder = builder
            .profile(self.profile.unwrap_or_default())
            .reference_use(reference_use)
            .restore_block(!self.no_restore)
            .reference_url(!self.no_url)
            .verify(self.verify)
            .drop_tags(self.drop_tags.clone())
            .drop_names(self.drop_names)
            .bin_qualities(self.bin_qualities);
        builder = self.cram_version.into_iter().fold(builder, WriterBuilder::version);
        builder = self.level.into_iter().fold(builder, WriterBuilder::level);
        builder = self.gzip_level.into_iter().fold(builder, WriterBuilder::gzip_level);
        builder = self.records_per_slice.into_iter().fold(builder, WriterBuilder::records_per_slice);
        builder = self.bases_per_slice.into_iter().fold(builder, WriterBuilder::bases_per_slice);
        builder = self.slices_per_container.into_iter().fold(builder, WriterBuilder::slices_per_container);
        builder = self.keep_tags.iter().cloned().fold(builder, WriterBuilder::keep_tags);
        self.codec.iter().fold(builder, |builder, &(column, codec)| builder.codec(column, codec))
    }
}

fn codec(text: &str) -> cramkit::Result<(Column, Codec)> {
    let (column, codec) = text.split_once('=').ok_or_else(|| Error::Options("write it like QS=fqzcomp".into()))?;
    Ok((column.parse()?, codec.parse()?))
}

fn tag(text: &str) -> Result<[u8; 2], &'static str> {
    let name = text.as_bytes().try_into().ok().filter(|name: &[u8; 2]| name.iter().all(u8::is_ascii_alphanumeric));
    name.ok_or("a tag's name is two letters or digits")
}
