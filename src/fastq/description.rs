//! The header line that says how a file was packed.

use std::fmt;

use crate::error::{Error, Result, shown};
use crate::record::header::{Header, PACKED_COMMENT};

const VERSION: &str = "1";

macro_rules! words {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)*
        }

        impl $name {
            fn from_word(word: &[u8]) -> Option<Self> {
                [$(Self::$variant,)*].into_iter().find(|known| known.to_string().as_bytes() == word)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.pad(match self {
                    $(Self::$variant => $word,)*
                })
            }
        }
    };
}

words! {
    /// The kind of text.
    Syntax {
        /// Reads with qualities.
        Fastq = "fastq",
        /// Sequences alone.
        Fasta = "fasta",
    }
}

words! {
    /// Where the mates of the reads were.
    Pairing {
        /// One file that does not start with pairs.
        Single = "single",
        /// One file, in which each read is followed by its mate.
        Interleaved = "interleaved",
        /// Two files.
        TwoFiles = "two-files",
    }
}

words! {
    /// What became of the order of the reads.
    Order {
        /// They are stored in their order.
        Kept = "kept",
        /// They are stored by overlap, and unpacking puts them back.
        Restored = "restored",
        /// They are stored by overlap, and their order is lost.
        Changed = "changed",
    }
}

/// How a file was packed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Description {
    /// The kind of text.
    pub syntax: Syntax,
    /// Where the mates were.
    pub pairing: Pairing,
    /// What became of the order.
    pub order: Order,
    /// Whether names or qualities were given up.
    pub is_lossy: bool,
    /// Tells a file with no reads from one that has lost its containers.
    pub(super) is_empty: bool,
}

impl Description {
    /// What `header` says, or `None` if its file was not packed.
    pub fn of(header: &Header) -> Result<Option<Self>> {
        let Some(line) = header.packing() else { return Ok(None) };
        let value = |key: &str| line.split(|&byte| byte == b' ').find_map(|field| field.strip_prefix(key.as_bytes()));
        let parse = || {
            value("version=").filter(|&version| version == VERSION.as_bytes())?;
            Some(Self {
                syntax: Syntax::from_word(value("syntax=")?)?,
                pairing: Pairing::from_word(value("pairing=")?)?,
                order: Order::from_word(value("order=")?)?,
                is_lossy: header.losses().next().is_some(),
                is_empty: value("empty").is_some(),
            })
        };
        let unknown = || format!("it was packed in a way that needs a later cramkit ({})", shown(line));
        parse().map(Some).ok_or_else(|| Error::Unsupported(unknown()))
    }

    pub(super) fn line(&self) -> String {
        let Self { syntax, pairing, order, .. } = self;
        let empty = if self.is_empty { " empty" } else { "" };
        format!("{PACKED_COMMENT}version={VERSION} syntax={syntax} pairing={pairing} order={order}{empty}")
    }

    /// The records in a unit: a read or a pair, which is what has a number.
    pub(super) fn width(&self) -> usize {
        if self.pairing == Pairing::Single { 1 } else { 2 }
    }

    pub(super) fn files(&self) -> usize {
        if self.pairing == Pairing::TwoFiles { 2 } else { 1 }
    }
}
