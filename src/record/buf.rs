//! An owned record, and a builder that makes one from its fields.

use std::fmt;
use std::ops::Range;

use super::assemble::Parts;
use super::cigar::{self, Cigar, Op};
use super::header::Header;
use super::modifications::Modifications;
use super::tags::{self, Tag, Value};
use super::view::{Fixed, Flags, Record};
use crate::error::{Error, Result, shown};

/// A record that owns its bytes. It has every getter of [`Record`], and a setter for every field. A setter that fails
/// leaves it as it was.
///
/// ```
/// use cramkit::{Flags, RecordBuf};
///
/// let mut record = RecordBuf::builder().name("r1").sequence("ACGT").build()?;
/// record.set_flags(record.flags() | Flags::DUPLICATE);
/// record.set_tag(*b"XR", "optical")?;
/// assert_eq!(record.tag(*b"XR")?.and_then(|value| value.as_str()), Some("optical"));
/// assert!(record.set_tag(*b"XR", "a\tb").is_err());
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct RecordBuf(pub(super) Vec<u8>);

/// An unmapped record with no name, bases or tags.
impl Default for RecordBuf {
    fn default() -> Self {
        Self::builder().build().expect("a record with nothing in it is valid")
    }
}

macro_rules! getters {
    ($($name:ident($($argument:ident: $type:ty),*) -> $result:ty;)*) => {
        impl RecordBuf {$(
            #[doc = concat!("See [`Record::", stringify!($name), "`].")]
            #[inline]
            pub fn $name(&self, $($argument: $type),*) -> $result {
                self.as_record().$name($($argument),*)
            }
        )*}
    };
}

getters! {
    as_bam() -> &[u8];
    name() -> &[u8];
    flags() -> Flags;
    contig() -> Option<usize>;
    position() -> Option<u64>;
    end() -> Option<u64>;
    mapping_quality() -> u8;
    cigar() -> Cigar<'_>;
    mate_contig() -> Option<usize>;
    mate_position() -> Option<u64>;
    template_length() -> i64;
    sequence_length() -> usize;
    sequence() -> Vec<u8>;
    append_sequence(out: &mut Vec<u8>) -> ();
    base(offset: usize) -> Option<u8>;
    bases() -> impl DoubleEndedIterator<Item = u8> + ExactSizeIterator + Clone;
    quality(offset: usize) -> Option<u8>;
    qualities() -> Option<&[u8]>;
    tags() -> impl Iterator<Item = Result<Tag<'_>>>;
    tag(name: [u8; 2]) -> Result<Option<Value<'_>>>;
    placed_ops() -> impl Iterator<Item = (Op, usize, u64)> + Clone;
    aligned_pairs() -> impl Iterator<Item = (usize, u64)> + Clone;
    all_pairs() -> impl Iterator<Item = (Option<usize>, Option<u64>)> + Clone;
    aligned_blocks() -> impl Iterator<Item = (Range<usize>, Range<u64>)> + Clone;
    introns() -> impl Iterator<Item = Range<u64>> + Clone;
    offset_at(position: u64) -> Option<usize>;
    position_of(offset: usize) -> Option<u64>;
    unclipped_start() -> Option<i64>;
    unclipped_end() -> Option<i64>;
    modifications() -> Result<Modifications<'_>>;
    to_sam(header: &Header) -> Result<Vec<u8>>;
}

impl RecordBuf {
    /// Starts an unmapped record with no name, bases or tags.
    pub fn builder() -> RecordBuilder {
        RecordBuilder::default()
    }

    /// A view of the record.
    #[inline]
    pub fn as_record(&self) -> Record<'_> {
        Record::trusted(&self.0)
    }

    /// Makes this a copy of `record`, in the memory that it already has.
    #[inline]
    pub fn copy_from<'a>(&mut self, record: impl Into<Record<'a>>) {
        self.0.clear();
        self.0.extend_from_slice(record.into().as_bam());
    }

    pub(crate) fn without_size(mut assembled: Vec<u8>) -> Self {
        assembled.drain(..4);
        Self(assembled)
    }
}

impl From<Record<'_>> for RecordBuf {
    fn from(record: Record<'_>) -> Self {
        Self(record.as_bam().to_vec())
    }
}

impl<'a> From<&'a RecordBuf> for Record<'a> {
    fn from(record: &'a RecordBuf) -> Self {
        record.as_record()
    }
}

impl fmt::Debug for RecordBuf {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.as_record().fmt(f)
    }
}

/// Makes a [`RecordBuf`]. Mistakes are reported by [`build`](Self::build).
///
/// ```
/// use cramkit::{Flags, RecordBuf, Value};
///
/// let record = RecordBuf::builder()
///     .name("r1")
///     .flags(Flags::REVERSE)
///     .position(0, 99)
///     .mapping_quality(60)
///     .cigar_text("4M")
///     .sequence("ACGT")
///     .qualities([30, 30, 20, 10])
///     .tag(*b"AS", Value::Integer(4))
///     .build()?;
/// assert_eq!(record.as_record().end(), Some(103));
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone)]
#[must_use]
pub struct RecordBuilder {
    fixed: Fixed,
    name: Vec<u8>,
    cigar: Vec<Op>,
    letters: Vec<u8>,
    qualities: Vec<u8>,
    tags: Vec<u8>,
    mistake: Option<String>,
}

impl Default for RecordBuilder {
    fn default() -> Self {
        let (cigar, letters, qualities, tags) = Default::default();
        Self { fixed: Fixed::UNPLACED, name: b"*".to_vec(), cigar, letters, qualities, tags, mistake: None }
    }
}

impl RecordBuilder {
    /// Sets QNAME.
    pub fn name(self, name: impl Into<Vec<u8>>) -> Self {
        Self { name: name.into(), ..self }
    }

    /// Sets FLAG, which is [`Flags::UNMAPPED`] until this is called.
    pub fn flags(mut self, flags: Flags) -> Self {
        self.fixed.flags = flags;
        self
    }

    /// Sets the contig, by its number in the header, and the position, counted from 0.
    pub fn position(mut self, contig: usize, position: u64) -> Self {
        self.fixed.contig = self.narrowed(contig as i128, "the contig number");
        self.fixed.position = self.narrowed(position.into(), "the position");
        self
    }

    /// Sets MAPQ.
    pub fn mapping_quality(mut self, quality: u8) -> Self {
        self.fixed.mapping_quality = quality;
        self
    }

    /// Sets the CIGAR.
    pub fn cigar(self, ops: impl IntoIterator<Item = Op>) -> Self {
        Self { cigar: ops.into_iter().collect(), ..self }
    }

    /// Sets the CIGAR from its SAM form.
    pub fn cigar_text(mut self, text: impl AsRef<[u8]>) -> Self {
        if let Err(error) = cigar::parse_shown(text.as_ref(), &mut self.cigar) {
            self.mistake = Some(error.to_string());
        }
        self
    }

    /// Sets the mate's contig and position, counted from 0.
    pub fn mate_position(mut self, contig: usize, position: u64) -> Self {
        self.fixed.mate_contig = self.narrowed(contig as i128, "the mate's contig number");
        self.fixed.mate_position = self.narrowed(position.into(), "the mate's position");
        self
    }

    /// Sets TLEN.
    pub fn template_length(mut self, length: i64) -> Self {
        self.fixed.template_length = self.narrowed(length.into(), "the template length");
        self
    }

    /// Sets SEQ. Case is not kept, and what is not an IUPAC code or `=` becomes N.
    pub fn sequence(self, letters: impl Into<Vec<u8>>) -> Self {
        Self { letters: letters.into(), ..self }
    }

    /// Sets QUAL, as Phred scores with no offset.
    pub fn qualities(self, scores: impl Into<Vec<u8>>) -> Self {
        Self { qualities: scores.into(), ..self }
    }

    /// Adds a tag, or replaces the one of that name.
    pub fn tag(mut self, name: [u8; 2], value: Value<'_>) -> Self {
        if let Err(error) = tags::set(name, value, &mut self.tags, 0) {
            self.mistake = Some(error.to_string());
        }
        self
    }

    /// The record, if its fields agree with each other.
    pub fn build(&self) -> Result<RecordBuf> {
        let Self { fixed, name, cigar, letters, qualities, tags, .. } = self;
        let mut bytes = Vec::with_capacity(64 + name.len() + 4 * cigar.len() + 2 * letters.len() + tags.len());
        let parts = Parts { fixed: *fixed, name, cigar, letters, qualities };
        let checked = self.mistake.as_ref().map_or(Ok(()), |mistake| Err(Error::invalid(mistake)));
        let built = checked.and_then(|()| {
            cigar::check_lengths(cigar, letters.len())?;
            parts.put(&mut bytes, |out| {
                out.extend_from_slice(tags);
                Ok(())
            })
        });
        built.map_err(|error| error.at(format_args!("read {}", shown(name))))?;
        Ok(RecordBuf::without_size(bytes))
    }

    fn narrowed(&mut self, value: i128, what: &str) -> i32 {
        narrowed(value, what).unwrap_or_else(|error| {
            self.mistake = Some(error.to_string());
            -1
        })
    }
}

pub(super) fn narrowed(value: i128, what: &str) -> Result<i32> {
    i32::try_from(value).map_err(|_| Error::invalid(format!("{what}, {value}, does not fit in 31 bits")))
}
