//! What the caller asked for, and the settings that follow from it and the profile.

use super::encoding_map::{Column, EncodingMap, Profile};
use crate::codec::choice::Effort;
use crate::codec::{Codec, Level};
use crate::cram::format::limits::{MAX_RECORDS_IN_CONTAINER, MAX_SLICES_IN_CONTAINER};
use crate::cram::format::preamble::Version;
use crate::error::{Error, Result};

/// As in samtools, so that long reads close a slice early.
const BASES_PER_RECORD: usize = 500;
/// A base takes a byte and a half in a record. The rest is room for tags.
const BYTES_PER_BASE: usize = 3;
/// Keeps a container within what readers allow, whatever was asked for.
pub(crate) const MOST_BYTES_IN_CONTAINER: usize = 256 << 20;

/// How a CRAM file keeps the bases of aligned reads.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ReferenceUse {
    /// As differences from the reference, which readers then need. Contigs with none are kept as in `Embedded`.
    #[default]
    External,
    /// The file needs no reference. Where reads are dense, it holds that stretch of the reference, or else their
    /// consensus.
    Embedded,
    /// Every base is stored.
    None,
}

/// Explicit choices. They are kept apart from the profile so that their order does not matter.
#[derive(Debug, Clone, Default)]
pub(crate) struct Choices {
    pub profile: Profile,
    pub version: Option<Version>,
    pub level: Option<Level>,
    pub gzip_level: Option<Level>,
    pub map: Option<EncodingMap>,
    pub codecs: Vec<(Column, Codec)>,
    pub records_per_slice: Option<usize>,
    pub bases_per_slice: Option<usize>,
    pub slices_per_container: Option<usize>,
    pub reference_use: ReferenceUse,
    pub omit_restore: bool,
    pub omit_url: bool,
    pub drop_names: bool,
    pub stores_md_nm: [bool; 2],
}

#[derive(Debug, Clone)]
pub(crate) struct Settings {
    pub version: Version,
    pub map: EncodingMap,
    pub effort: Effort,
    pub records_per_slice: usize,
    pub bases_per_slice: usize,
    pub bytes_per_slice: usize,
    pub slices_per_container: usize,
    pub reference_use: ReferenceUse,
    pub restore: bool,
    pub add_url: bool,
    pub keep_names: bool,
    /// For MD and for NM, whether it is stored even where readers could generate it.
    pub stores_md_nm: [bool; 2],
}

impl Choices {
    pub fn settings(&self) -> Result<Settings> {
        if let Some(old) = self.version.filter(|&version| version < Version::V3_0) {
            return Err(Error::Options(format!("CRAM {old} can be read but not written; use 3.0 or 3.1")));
        }
        let of_profile = || EncodingMap::of_profile(self.profile, self.version.unwrap_or(Version::V3_1));
        let map = self.map.clone().unwrap_or_else(of_profile);
        let map = self.codecs.iter().fold(map, |map, &(column, codec)| map.with(column, [codec]));
        let version = self.version.unwrap_or_else(|| map.version());
        map.check(version)?;

        let usual_records = self.profile.records_per_slice();
        let records = count(self.records_per_slice, usual_records, MAX_RECORDS_IN_CONTAINER, "records a slice")?;
        let usual_bases = records.max(usual_records).saturating_mul(BASES_PER_RECORD);
        let bases = count(self.bases_per_slice, usual_bases, usize::MAX, "bases a slice")?;
        Ok(Settings {
            version,
            map,
            effort: Effort::new(self.level.unwrap_or(self.profile.level()), self.gzip_level),
            records_per_slice: records,
            bases_per_slice: bases,
            bytes_per_slice: bases.max(usual_bases).saturating_mul(BYTES_PER_BASE).min(MOST_BYTES_IN_CONTAINER),
            slices_per_container: count(self.slices_per_container, 1, MAX_SLICES_IN_CONTAINER, "slices a container")?,
            reference_use: self.reference_use,
            restore: !self.omit_restore,
            add_url: !self.omit_url,
            keep_names: !self.drop_names,
            stores_md_nm: self.stores_md_nm,
        })
    }
}

fn count(asked: Option<usize>, usual: usize, most: usize, what: &str) -> Result<usize> {
    match asked {
        Some(0) => Err(Error::Options(format!("{what} must be at least 1"))),
        Some(asked) if asked > most => Err(Error::Options(format!("{what} must be at most {most}"))),
        asked => Ok(asked.unwrap_or(usual)),
    }
}
