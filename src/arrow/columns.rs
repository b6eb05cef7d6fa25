//! The columns on offer: their names, their Arrow types and the fields that they need.

use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::arrays;
use crate::cram::read::selection::{Fields, Selection};
use crate::error::{Error, Result, shown};
use crate::record::batch::Batch;
use crate::record::header::Header;
use crate::stream::reader_builder::ReaderBuilder;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Column {
    Name,
    Flags,
    Contig,
    Position,
    End,
    MappingQuality,
    Cigar,
    MateContig,
    MatePosition,
    TemplateLength,
    Sequence,
    Qualities,
    Scores,
    Tags,
    SamTags,
    Tag([u8; 2], TagType),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum TagType {
    Integer,
    Float,
    Double,
    Text,
    /// With its BAM element type.
    Array(u8),
}

const NAMED: [(&str, Column); 15] = [
    ("name", Column::Name),
    ("flag", Column::Flags),
    ("contig", Column::Contig),
    ("position", Column::Position),
    ("end", Column::End),
    ("mapping_quality", Column::MappingQuality),
    ("cigar", Column::Cigar),
    ("mate_contig", Column::MateContig),
    ("mate_position", Column::MatePosition),
    ("template_length", Column::TemplateLength),
    ("sequence", Column::Sequence),
    ("qualities", Column::Qualities),
    ("scores", Column::Scores),
    ("tags", Column::Tags),
    ("sam_tags", Column::SamTags),
];

/// How many of those are the default.
const DEFAULT_COUNT: usize = 12;

/// The types of the predefined tags (SAM optional fields specification, section 1).
const PREDEFINED: [(TagType, &str); 4] = [
    (TagType::Integer, "AM AS CM CP FI H0 H1 H2 HI IH MN MQ NH NM OP PQ SM TC UQ"),
    (
        TagType::Text,
        "BC BQ BZ CB CC CO CQ CR CS CT CY E2 FS LB MC MD MI MM OA OC OQ OX PG PT PU Q2 QT QX R2 RG RX SA TS U2",
    ),
    (TagType::Array(b'C'), "ML"),
    (TagType::Array(b'S'), "FZ"),
];

impl TagType {
    pub fn predefined(name: [u8; 2]) -> Option<Self> {
        PREDEFINED.iter().find(|(_, names)| names.split(' ').any(|known| known.as_bytes() == name)).map(|found| found.0)
    }
}

/// The columns of a table of records. Positions count from 0, and what SAM shows as `*` or as position 0 is null.
///
/// | Name | Type | Holds |
/// |---|---|---|
/// | `name` | `LargeUtf8` | QNAME |
/// | `flag` | `UInt16` | FLAG |
/// | `contig`, `mate_contig` | `LargeUtf8` | RNAME and RNEXT, never `=` |
/// | `position`, `mate_position` | `Int64` | POS and PNEXT |
/// | `end` | `Int64` | [`Record::end`](crate::Record::end) |
/// | `mapping_quality` | `UInt8` | MAPQ |
/// | `cigar`, `sequence`, `qualities` | `LargeUtf8` | CIGAR, SEQ and QUAL, as in SAM |
/// | `template_length` | `Int64` | TLEN |
/// | `scores` | `LargeList<UInt8>` | QUAL, as Phred scores |
/// | `tags` | `LargeBinary` | All tags, exactly as BAM holds them |
/// | `sam_tags` | `LargeUtf8` | All tags, as in SAM, with tabs between them |
/// | `XS:i` | `Int64` | A tag, null where a record lacks it. The column is called `XS`. |
/// | `de:f`, `de:d` | `Float32`, `Float64` | |
/// | `XA:Z`, `XA:A`, `XA:H` | `LargeUtf8` | |
/// | `ip:B:C`, and so for `cCsSiIf` | `LargeList` of that number | |
///
/// A tag that the SAM specification defines, such as `NM`, needs no type. A value that its column cannot hold is an
/// error, and so is text that is not UTF-8. The default is the columns above from `name` to `template_length`, in
/// SAM's order. The name `all` stands for those and `tags`, from which [`Rows`](super::Rows) makes the same records again.
#[derive(Debug, Clone)]
pub struct Columns {
    columns: Arc<[Column]>,
    schema: SchemaRef,
}

impl Default for Columns {
    fn default() -> Self {
        Self::of(NAMED[..DEFAULT_COUNT].iter().map(|named| named.1).collect())
    }
}

impl Columns {
    /// The columns with these names, in this order.
    pub fn parse(names: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let mut columns = Vec::<Column>::new();
        let all = || NAMED[..DEFAULT_COUNT].iter().map(|named| Ok(named.1)).chain([Ok(Column::Tags)]).collect();
        let parse = |name: &str| if name == "all" { all() } else { vec![Column::parse(name)] };
        for column in names.into_iter().flat_map(|name| parse(name.as_ref())) {
            let column = column?;
            if columns.iter().any(|other| other.name() == column.name()) {
                return Err(Error::Options(format!("column {} is asked for twice", column.name())));
            }
            columns.push(column);
        }
        Ok(Self::of(columns))
    }

    fn of(columns: Vec<Column>) -> Self {
        let field = |column: &Column| {
            let is_always_given = matches!(column, Column::Flags | Column::MappingQuality | Column::TemplateLength);
            Field::new(column.name(), column.data_type(), !is_always_given)
        };
        Self { schema: Schema::new(columns.iter().map(field).collect::<Vec<_>>()).into(), columns: columns.into() }
    }

    /// The schema of the record batches.
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Makes a reader decode only what these columns need.
    pub fn select(&self, builder: ReaderBuilder) -> ReaderBuilder {
        let fields = self.columns.iter().map(|column| column.fields()).collect();
        builder.fields(fields).tags(self.columns.iter().filter_map(|column| column.tag()))
    }

    /// One batch of records, whose contigs are those of `header`, as a record batch.
    pub fn record_batch(&self, batch: &Batch, header: &Header) -> Result<RecordBatch> {
        batch.check_against(header)?;
        let records: Vec<_> = batch.iter().collect();
        let arrays = self.columns.iter().map(|&column| arrays::build(column, &records, header));
        let options = RecordBatchOptions::new().with_row_count(Some(records.len()));
        RecordBatch::try_new_with_options(self.schema(), arrays.collect::<Result<_>>()?, &options)
            .map_err(|error| Error::invalid(error.to_string()))
    }

    /// A field that a reader leaves out would look as if the file did not have it.
    pub(super) fn check_selected(&self, selection: &Selection) -> Result<()> {
        let is_read =
            |column: &&Column| selection.has(column.fields()) && column.tag().is_none_or(|tag| selection.has_tag(tag));
        self.columns.iter().find(|column| !is_read(column)).map_or(Ok(()), |column| {
            Err(Error::Options(format!("the reader leaves out what column {} needs", column.name())))
        })
    }
}

impl Column {
    pub fn parse(text: &str) -> Result<Self> {
        if let Some(named) = NAMED.iter().find(|named| named.0 == text) {
            return Ok(named.1);
        }
        let refused = |why: &str| Err(Error::Options(format!("column {} {why}", shown(text.as_bytes()))));
        let (name, kind) = match text.as_bytes() {
            &[a, b, ref kind @ ..]
                if a.is_ascii_alphabetic() && b.is_ascii_alphanumeric() && matches!(kind, [] | [b':', ..]) =>
            {
                ([a, b], kind)
            }
            _ => {
                let names = NAMED.map(|named| named.0).join(", ");
                return refused(&format!("is not known; there are {names}, and tags such as NM or XS:i"));
            }
        };
        let kind = match kind {
            b":i" => TagType::Integer,
            b":f" => TagType::Float,
            b":d" => TagType::Double,
            b":Z" | b":A" | b":H" => TagType::Text,
            [b':', b'B', b':', element] if b"cCsSiIf".contains(element) => TagType::Array(*element),
            [] => match TagType::predefined(name) {
                Some(kind) => kind,
                None => return refused(&format!("needs its type, as in {text}:i, {text}:f, {text}:Z or {text}:B:C")),
            },
            _ => return refused("has no such type; they are i, f, d, Z, A, H, and B: with one of cCsSiIf"),
        };
        Ok(Self::Tag(name, kind))
    }

    pub fn name(self) -> String {
        match self.tag() {
            Some(name) => shown(&name),
            None => NAMED.iter().filter(|named| named.1 == self).map(|named| named.0).collect(),
        }
    }

    fn tag(self) -> Option<[u8; 2]> {
        if let Self::Tag(name, _) = self { Some(name) } else { None }
    }

    fn fields(self) -> Fields {
        match self {
            Self::Flags | Self::Contig | Self::Position | Self::Tag(..) => Fields::empty(),
            Self::Tags | Self::SamTags => Fields::TAGS,
            Self::Name => Fields::NAME,
            Self::End | Self::Cigar => Fields::CIGAR,
            Self::MappingQuality => Fields::MAPPING_QUALITY,
            Self::MateContig | Self::MatePosition => Fields::MATE,
            Self::TemplateLength => Fields::TEMPLATE_LENGTH,
            Self::Sequence => Fields::SEQUENCE,
            Self::Qualities | Self::Scores => Fields::QUALITIES,
        }
    }

    /// Offsets have 64 bits so that no batch of long reads is too large.
    fn data_type(self) -> DataType {
        match self {
            Self::Flags => DataType::UInt16,
            Self::Tags => DataType::LargeBinary,
            Self::MappingQuality => DataType::UInt8,
            Self::Position | Self::End | Self::MatePosition | Self::TemplateLength => DataType::Int64,
            Self::Name | Self::Contig | Self::Cigar | Self::MateContig => DataType::LargeUtf8,
            Self::Sequence | Self::Qualities | Self::SamTags | Self::Tag(_, TagType::Text) => DataType::LargeUtf8,
            Self::Scores => DataType::new_large_list(DataType::UInt8, true),
            Self::Tag(_, TagType::Integer) => DataType::Int64,
            Self::Tag(_, TagType::Float) => DataType::Float32,
            Self::Tag(_, TagType::Double) => DataType::Float64,
            Self::Tag(_, TagType::Array(element)) => {
                let element = match element {
                    b'c' => DataType::Int8,
                    b'C' => DataType::UInt8,
                    b's' => DataType::Int16,
                    b'S' => DataType::UInt16,
                    b'i' => DataType::Int32,
                    b'I' => DataType::UInt32,
                    _ => DataType::Float32,
                };
                DataType::new_large_list(element, true)
            }
        }
    }
}
