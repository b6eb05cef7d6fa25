//! Reads any line of a header by its fields.

use std::fmt;

use super::header::{self, Header};

/// What `SO` in the `@HD` line says. It prints as it stands there.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SortOrder {
    /// `unknown`, something else, or nothing.
    #[default]
    Unknown,
    /// `unsorted`
    Unsorted,
    /// `queryname`
    QueryName,
    /// `coordinate`
    Coordinate,
}

impl SortOrder {
    fn name(self) -> &'static str {
        ["unknown", "unsorted", "queryname", "coordinate"][self as usize]
    }
}

impl fmt::Display for SortOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// One line of a [`Header`].
///
/// ```
/// let header = cramkit::Header::parse("@RG\tID:a\tSM:NA12878\n")?;
/// assert_eq!(header.line(*b"RG", "a").and_then(|line| line.field(*b"SM")), Some(&b"NA12878"[..]));
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct HeaderLine<'a>(pub(super) &'a [u8]);

/// The field that tells lines of this kind apart.
pub(super) fn id_key(kind: [u8; 2]) -> Option<[u8; 2]> {
    match &kind {
        b"SQ" => Some(*b"SN"),
        b"RG" | b"PG" => Some(*b"ID"),
        _ => None,
    }
}

impl<'a> HeaderLine<'a> {
    /// The two letters after its `@`: `HD`, `SQ`, `RG`, `PG` or `CO`.
    pub fn kind(self) -> [u8; 2] {
        [1, 2].map(|at| self.0.get(at).copied().unwrap_or(b' '))
    }

    /// All of it, without its line end.
    pub fn text(self) -> &'a [u8] {
        self.0
    }

    /// `SN` of a contig, and `ID` of a read group or program.
    pub fn id(self) -> Option<&'a [u8]> {
        self.field(id_key(self.kind())?)
    }

    /// The value of the first field called `key`.
    pub fn field(self, key: [u8; 2]) -> Option<&'a [u8]> {
        self.fields().find(|field| field.0 == key).map(|field| field.1)
    }

    /// The keys and values, in order. A comment has none.
    pub fn fields(self) -> impl Iterator<Item = ([u8; 2], &'a [u8])> {
        let text = if self.kind() == *b"CO" { &[] } else { self.0 };
        text.split(|&byte| byte == b'\t').skip(1).filter_map(|field| match field {
            [first, second, b':', value @ ..] => Some(([*first, *second], value)),
            _ => None,
        })
    }

    /// What follows `@CO` and its tab.
    pub fn comment(self) -> Option<&'a [u8]> {
        self.0.strip_prefix(b"@CO").map(|text| text.strip_prefix(b"\t").unwrap_or(text))
    }

    /// Whether it is of this kind and has this [`id`](Self::id). Kinds that have none go by the empty one.
    pub(super) fn is(self, kind: [u8; 2], id: &[u8]) -> bool {
        self.kind() == kind && self.id().unwrap_or_default() == id
    }
}

impl fmt::Debug for HeaderLine<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        String::from_utf8_lossy(self.0).fmt(f)
    }
}

impl Header {
    /// Every line, in order.
    pub fn lines(&self) -> impl Iterator<Item = HeaderLine<'_>> {
        header::lines(self.text()).map(HeaderLine)
    }

    /// The first line of this kind with this [`HeaderLine::id`], which for `HD` is empty. It searches the text, so keep
    /// what it gives and do not ask for each record.
    pub fn line(&self, kind: [u8; 2], id: impl AsRef<[u8]>) -> Option<HeaderLine<'_>> {
        self.lines().find(|line| line.is(kind, id.as_ref()))
    }

    /// The order that the header claims for the records.
    pub fn sort_order(&self) -> SortOrder {
        let claimed = self.line(*b"HD", "").and_then(|line| line.field(*b"SO"));
        let orders = [SortOrder::Unsorted, SortOrder::QueryName, SortOrder::Coordinate];
        orders.into_iter().find(|order| claimed == Some(order.name().as_bytes())).unwrap_or_default()
    }
}
