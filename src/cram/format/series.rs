//! The data series: the columns that CRAM splits records into (section 8.4).

use std::fmt;
use std::str::FromStr;

use crate::error::Error;

macro_rules! series {
    ($($(#[$doc:meta])* $name:ident = $key:literal,)*) => {
        /// One of CRAM's columns. It parses from, and prints as, the specification's two letters.
        #[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Series {
            $($(#[$doc])* #[doc = concat!("(`", $key, "`)")] $name,)*
        }

        impl Series {
            pub(crate) const ALL: &[Self] = &[$(Self::$name,)*];

            pub(crate) const fn key(self) -> &'static str {
                match self {
                    $(Self::$name => $key,)*
                }
            }
        }
    };
}

series! {
    /// BAM flags
    Flags = "BF",
    /// CRAM flags
    CramFlags = "CF",
    /// Contigs, in slices that have several
    Contigs = "RI",
    /// Read lengths
    ReadLengths = "RL",
    /// Alignment starts
    Positions = "AP",
    /// Read groups
    ReadGroups = "RG",
    /// Read names
    Names = "RN",
    /// Flags of detached mates
    MateFlags = "MF",
    /// Contigs of detached mates
    MateContigs = "NS",
    /// Positions of detached mates
    MatePositions = "NP",
    /// Template lengths of detached records
    TemplateLengths = "TS",
    /// Distances to linked mates
    MateDistances = "NF",
    /// Which tags each record has
    TagLines = "TL",
    /// Numbers of read features
    FeatureCounts = "FN",
    /// Kinds of read feature
    FeatureCodes = "FC",
    /// Positions of read features
    FeaturePositions = "FP",
    /// Deletion lengths
    Deletions = "DL",
    /// Stretches of aligned bases
    BaseStretches = "BB",
    /// Stretches of qualities
    QualityStretches = "QQ",
    /// Substitutions
    Substitutions = "BS",
    /// Inserted bases
    Insertions = "IN",
    /// Reference skip lengths
    Skips = "RS",
    /// Padding lengths
    Paddings = "PD",
    /// Hard clip lengths
    HardClips = "HC",
    /// Soft-clipped bases
    SoftClips = "SC",
    /// Mapping qualities
    MappingQualities = "MQ",
    /// Bases of unmapped reads, and single bases
    Bases = "BA",
    /// Qualities
    Qualities = "QS",
}

/// What a series' values are.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Integer,
    Byte,
    Array,
}

impl Series {
    pub(crate) const COUNT: usize = Self::ALL.len();

    pub(crate) fn from_key(key: &[u8]) -> Option<Self> {
        Self::ALL.iter().copied().find(|series| series.key().as_bytes() == key)
    }

    pub(crate) fn kind(self) -> Kind {
        match self {
            Self::Names | Self::BaseStretches | Self::QualityStretches | Self::Insertions | Self::SoftClips => {
                Kind::Array
            }
            Self::FeatureCodes | Self::Substitutions | Self::Bases | Self::Qualities => Kind::Byte,
            _ => Kind::Integer,
        }
    }
}

impl fmt::Display for Series {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.key())
    }
}

impl FromStr for Series {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::from_key(text.as_bytes()).ok_or_else(|| {
            let keys: Vec<_> = Self::ALL.iter().map(|series| series.key()).collect();
            Error::Options(format!("{text} is not a data series; they are {}", keys.join(" ")))
        })
    }
}

/// The bits of the `CF` series (section 10.1).
pub(crate) mod cram_flags {
    pub const QUALITY_ARRAY: i32 = 1;
    pub const DETACHED: i32 = 2;
    pub const MATE_DOWNSTREAM: i32 = 4;
    pub const NO_SEQUENCE: i32 = 8;
}

/// The bits of the `MF` series (section 10.4).
pub(crate) mod mate_flags {
    pub const REVERSE: i32 = 1;
    pub const UNMAPPED: i32 = 2;
}
