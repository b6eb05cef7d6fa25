//! Which codecs each series and tag may use, the four profiles' tables, and the version that a table needs.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use crate::codec::tokeniser::Entropy;
use crate::codec::{Codec, Level};
use crate::cram::format::block::Method;
use crate::cram::format::preamble::Version;
use crate::cram::format::series::Series;
use crate::error::{Error, Result, shown};

/// A trade between speed and size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Profile {
    /// gzip alone, at its fastest, in CRAM 3.0.
    Fast,
    /// rANS Nx16, gzip and the name tokeniser.
    #[default]
    Normal,
    /// Adds fqzcomp and bzip2, in slices of 25,000 records.
    Small,
    /// Adds the range coder and lzma, in slices of 100,000 records.
    Archive,
}

impl Profile {
    const NAMES: [(Self, &str); 4] =
        [(Self::Fast, "fast"), (Self::Normal, "normal"), (Self::Small, "small"), (Self::Archive, "archive")];

    pub(crate) fn records_per_slice(self) -> usize {
        [10_000, 10_000, 25_000, 100_000][self as usize]
    }

    pub(crate) fn level(self) -> Level {
        Level::new([1, 5, 6, 7][self as usize]).unwrap_or_default()
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(Self::NAMES[*self as usize].1)
    }
}

impl FromStr for Profile {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let known = Self::NAMES.iter().find(|known| known.1 == text).map(|known| known.0);
        known
            .ok_or_else(|| Error::Options(format!("{text} is not a profile; they are fast, normal, small and archive")))
    }
}

/// What a block holds: a data series, or the values of a tag. It parses from, and prints as, `QS` or `tag:OQ`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Column {
    /// One of CRAM's own columns.
    Series(Series),
    /// The tags of this name, of any type.
    Tag([u8; 2]),
}

impl From<Series> for Column {
    fn from(series: Series) -> Self {
        Self::Series(series)
    }
}

impl fmt::Display for Column {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Series(series) => series.fmt(f),
            Self::Tag(name) => f.pad(&format!("tag:{}", shown(name))),
        }
    }
}

impl FromStr for Column {
    type Err = Error;

    /// Two letters name a series if there is one of that name, and else a tag.
    fn from_str(text: &str) -> Result<Self> {
        match (text.parse(), text.strip_prefix("tag:").unwrap_or(text).as_bytes()) {
            (Ok(series), _) => Ok(Self::Series(series)),
            (_, &[first, second]) => Ok(Self::Tag([first, second])),
            (Err(error), _) => Err(Error::Options(format!("{error}; a tag is written like tag:OQ"))),
        }
    }
}

/// The codecs allowed for each column. Of those allowed, each block takes the one that suits what it holds.
///
/// ```
/// use cramkit::codec::Codec;
/// use cramkit::{Column, EncodingMap, Series, Version};
///
/// let map = EncodingMap::new([Codec::Gzip]).with(Column::Tag(*b"OQ"), [Codec::Bzip2]);
/// assert_eq!(map.version(), Version::V3_0);
/// assert_eq!(map.with(Series::Qualities, [Codec::Fqzcomp]).version(), Version::V3_1);
/// ```
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EncodingMap {
    others: Vec<Codec>,
    columns: BTreeMap<Column, Vec<Codec>>,
}

impl EncodingMap {
    /// A map that allows `codecs` for every column.
    pub fn new(codecs: impl IntoIterator<Item = Codec>) -> Self {
        Self { others: codecs.into_iter().collect(), columns: BTreeMap::new() }
    }

    /// A profile's table, with the best codecs that `version` has.
    pub fn of_profile(profile: Profile, version: Version) -> Self {
        let modern = version >= Version::V3_1;
        // Each codec with the first profile to have it. fqzcomp and the tokeniser take only blocks of their kind.
        let table = [
            (Profile::Fast, Codec::Gzip, true),
            (Profile::Normal, Codec::Rans4x8(None), !modern),
            (Profile::Normal, Codec::RansNx16(None), modern),
            (Profile::Normal, Codec::Tokeniser(Entropy::Rans), modern && profile < Profile::Archive),
            (Profile::Small, Codec::Tokeniser(Entropy::Range), modern),
            (Profile::Small, Codec::Fqzcomp, modern),
            (Profile::Small, Codec::Bzip2, true),
            (Profile::Archive, Codec::Range(None), modern),
            (Profile::Archive, Codec::Lzma, cfg!(feature = "lzma")),
        ];
        Self::new(table.into_iter().filter(|&(first, _, usable)| usable && profile >= first).map(|row| row.1))
    }

    /// The map with only `codecs` allowed for `column`.
    #[must_use]
    pub fn with(mut self, column: impl Into<Column>, codecs: impl IntoIterator<Item = Codec>) -> Self {
        self.columns.insert(column.into(), codecs.into_iter().collect());
        self
    }

    /// The codecs allowed for `column`.
    pub fn codecs(&self, column: impl Into<Column>) -> &[Codec] {
        self.columns.get(&column.into()).unwrap_or(&self.others)
    }

    /// The first version that has every codec of the map.
    pub fn version(&self) -> Version {
        self.entries().map(|(_, codec)| first_version(codec)).max().unwrap_or(Version::V3_0)
    }

    /// The codecs for blocks that are no column.
    pub(crate) fn others(&self) -> &[Codec] {
        &self.others
    }

    /// Refuses a codec that `version`, or this build, does not have.
    pub(crate) fn check(&self, version: Version) -> Result<()> {
        for (column, codec) in self.entries() {
            let column = column.map_or(String::new(), |column| format!(" (for {column})"));
            if first_version(codec) > version {
                return Err(Error::Options(format!(
                    "the codec {codec}{column} is not in CRAM {version}; ask for 3.1, or for another codec"
                )));
            }
            if codec == Codec::Lzma && !cfg!(feature = "lzma") {
                return Err(Error::Unsupported(format!("the codec lzma{column} needs cramkit's lzma feature")));
            }
        }
        Ok(())
    }

    fn entries(&self) -> impl Iterator<Item = (Option<Column>, Codec)> {
        let named = self.columns.iter().map(|(column, codecs)| (Some(*column), codecs));
        named
            .chain([(None, &self.others)])
            .flat_map(|(column, codecs)| codecs.iter().map(move |&codec| (column, codec)))
    }
}

fn first_version(codec: Codec) -> Version {
    Method::from_id(codec.method()).map_or(Version::V3_1, Method::version)
}
