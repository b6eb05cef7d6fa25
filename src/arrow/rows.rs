//! Makes records from the rows of a table.

use arrow_array::RecordBatch;

use super::cells::{self, Cell};
use super::columns::{Column, TagType};
use super::tag_cells::TagColumn;
use crate::error::{Error, Result, shown};
use crate::record::assemble::{LONGEST_NAME, Parts};
use crate::record::bases::{self, CODES};
use crate::record::batch::{Batch, BatchBuf};
use crate::record::cigar::{self, Op};
use crate::record::edit::HIGHEST_SCORE;
use crate::record::header::Header;
use crate::record::tags::Tags;
use crate::record::view::{Fixed, Flags};
use crate::sam::parse;

/// Makes records from rows that have the [`Columns`](super::Columns) of a reader, in any order. Rows that were read as
/// `all` and not changed give their records back byte for byte.
///
/// - `flag` must be there. Another field that is missing or null is SAM's "not given".
/// - `end`, `path` and pandas' index are passed over. Any other unknown column is an error.
/// - A tag's own column wins over `tags` and `sam_tags`, and a null there removes the tag. Its type is the one in the
///   column's name, as in `XA:A`, else the one that the tag has or should have if the value fits, else the value's.
///
/// ```
/// use cramkit::arrow::{Cell, Rows};
///
/// let mut rows = Rows::new(&cramkit::Header::default(), ["flag", "sequence", "NM"])?;
/// rows.push(&[Cell::Integer(4), Cell::Text(b"ACGT"), Cell::Null])?;
/// let error = rows.push(&[Cell::Integer(-1), Cell::Null, Cell::Null]).unwrap_err();
/// assert_eq!(error.to_string(), "row 1: column flag: -1 is not from 0 to 65535");
/// assert_eq!(rows.take().len(), 1);
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug)]
pub struct Rows {
    header: Header,
    /// What to do with each cell and its place in the row. Single tags come last.
    steps: Vec<(Step, usize)>,
    names: Vec<String>,
    records: BatchBuf,
    rows: u64,
    room: Room,
}

#[derive(Debug, Clone, Copy)]
enum Step {
    Field(Column),
    Tag(TagColumn),
}

/// Memory that each row uses again.
#[derive(Debug, Default)]
struct Room {
    cigar: Vec<Op>,
    scores: Vec<u8>,
    tags: Vec<u8>,
    numbers: Vec<u8>,
    last_contig: usize,
}

impl Rows {
    /// For rows with these columns, whose contigs are those of `header`.
    pub fn new(header: &Header, columns: impl IntoIterator<Item: AsRef<str>>) -> Result<Self> {
        let names: Vec<String> = columns.into_iter().map(|name| name.as_ref().into()).collect();
        let mut steps = Vec::<(Step, usize)>::new();
        for (name, place) in names.iter().zip(0..) {
            let Some(step) = Step::parse(name)? else { continue };
            if let Some(&(_, other)) = steps.iter().find(|(other, _)| other.sets() == step.sets()) {
                return Err(Error::Options(format!(
                    "columns {} and {name} hold the same thing; drop one",
                    names[other]
                )));
            }
            steps.push((step, place));
        }
        if !names.iter().any(|name| name == "flag") {
            return Err(Error::Options("there is no column flag, which every record needs".into()));
        }
        steps.sort_by_key(|(step, _)| matches!(step, Step::Tag(_)));
        Ok(Self { header: header.clone(), steps, names, records: BatchBuf::default(), rows: 0, room: Room::default() })
    }

    /// The names of the columns.
    pub fn columns(&self) -> &[String] {
        &self.names
    }

    /// Sets the number by which an error names the next row.
    pub fn set_row_number(&mut self, number: u64) {
        self.rows = number;
    }

    /// Adds a row, which has a cell for each column. An error names the column, and the row, counted from 0.
    pub fn push(&mut self, row: &[Cell]) -> Result<()> {
        if row.len() != self.names.len() {
            return Err(Error::Options(format!("a row has {} cells for {} columns", row.len(), self.names.len())));
        }
        self.push_with(|place| Some(row[place]))
    }

    /// Adds each row of a record batch that has these columns, up to the first bad one.
    pub fn push_batch(&mut self, batch: &RecordBatch) -> Result<()> {
        if !batch.schema_ref().fields().iter().map(|field| field.name()).eq(&self.names) {
            return Err(Error::Options("a record batch has other columns than were named".into()));
        }
        let cells_of = |place: usize| match self.steps.iter().any(|step| step.1 == place) {
            true => cells::of(batch.column(place))
                .map(Some)
                .map_err(|error| error.at(format_args!("column {}", self.names[place]))),
            false => Ok(None),
        };
        let columns = (0..self.names.len()).map(cells_of).collect::<Result<Vec<_>>>()?;
        (0..batch.num_rows()).try_for_each(|row| self.push_with(|place| columns[place].as_ref()?(row)))
    }

    /// The records of the rows that were added since this was last called.
    pub fn take(&mut self) -> Batch {
        let batch = self.records.take().checked_against(&self.header);
        self.records.bytes.reserve(batch.bytes().len() * 9 / 8);
        batch
    }

    #[inline]
    fn push_with<'a>(&mut self, cell: impl Fn(usize) -> Option<Cell<'a>>) -> Result<()> {
        let (len, row) = (self.records.bytes.len(), self.rows);
        self.rows += 1;
        self.assemble(cell).map_err(|error| {
            self.records.bytes.truncate(len);
            error.at(format_args!("row {row}"))
        })
    }

    #[inline]
    fn assemble<'a>(&mut self, cell: impl Fn(usize) -> Option<Cell<'a>>) -> Result<()> {
        let mut row = Row { fixed: Fixed::UNPLACED, mapping_quality: None, name: b"*", letters: b"" };
        let room = &mut self.room;
        room.cigar.clear();
        room.scores.clear();
        room.tags.clear();
        for &(step, place) in &self.steps {
            let taken = match (cell(place), step) {
                (None, _) => Err(Error::invalid("the list has a null in it")),
                (Some(cell), Step::Field(column)) => row.take(column, cell, room, &self.header),
                (Some(cell), Step::Tag(tag)) => tag.apply(cell, &mut room.tags, &mut room.numbers),
            };
            taken.map_err(|error| error.at(format_args!("column {}", self.names[place])))?;
        }
        let Row { mut fixed, mapping_quality, name, letters } = row;
        fixed.mapping_quality = mapping_quality.unwrap_or(if fixed.flags.contains(Flags::UNMAPPED) { 0 } else { 255 });
        cigar::check_lengths(&room.cigar, letters.len()).map_err(|error| error.at("columns cigar and sequence"))?;
        if !room.scores.is_empty() && room.scores.len() != letters.len() {
            let why = format!("SEQ has {} bases but QUAL {}", letters.len(), room.scores.len());
            let given = if self.names.iter().any(|name| name == "scores") { "scores" } else { "qualities" };
            return Err(Error::invalid(why).at(format_args!("columns {given} and sequence")));
        }
        let parts = Parts { fixed, name, cigar: &room.cigar, letters, qualities: &room.scores };
        parts.put(&mut self.records.bytes, |out| -> Result<()> {
            out.extend_from_slice(&room.tags);
            Ok(())
        })?;
        self.records.count += 1;
        Ok(())
    }
}

/// A value of the column `tags` with one tag set, or removed for a null, as a column called `name` would do it.
pub fn with_tag(tags: &[u8], name: &str, value: Cell) -> Result<Vec<u8>> {
    let Ok(Some(Step::Tag(tag))) = Step::parse(name) else {
        return Err(Error::Options(format!("{} is not a tag's name, such as XS or XS:i", shown(name.as_bytes()))));
    };
    let mut tags = tags.to_vec();
    tag.apply(value, &mut tags, &mut Vec::new()).map(|()| tags)
}

impl Step {
    fn parse(name: &str) -> Result<Option<Self>> {
        let tag = |name, kind, letter| Ok(Some(Self::Tag(TagColumn { name, kind, letter })));
        match *name.as_bytes() {
            _ if matches!(name, "end" | "path") || name.starts_with("__index_level_") => Ok(None),
            [first, second] if first.is_ascii_alphabetic() && second.is_ascii_alphanumeric() => {
                tag([first, second], TagType::predefined([first, second]), None)
            }
            _ => match Column::parse(name)? {
                Column::Tag(letters, kind) => tag(letters, Some(kind), name.as_bytes().get(3).copied()),
                column => Ok(Some(Self::Field(column))),
            },
        }
    }

    /// The same for two steps that would undo each other.
    fn sets(self) -> Column {
        match self {
            Self::Field(Column::Scores) => Column::Qualities,
            Self::Field(Column::SamTags) => Column::Tags,
            Self::Field(column) => column,
            Self::Tag(tag) => Column::Tag(tag.name, TagType::Text),
        }
    }
}

/// The fields of a row that need no [`Room`].
struct Row<'a> {
    fixed: Fixed,
    mapping_quality: Option<u8>,
    name: &'a [u8],
    letters: &'a [u8],
}

impl<'a> Row<'a> {
    #[inline]
    fn take(&mut self, column: Column, cell: Cell<'a>, room: &mut Room, header: &Header) -> Result<()> {
        const MOST: i64 = i32::MAX as i64;
        let given = || Ok::<_, Error>(cell.text()?.filter(|text| *text != b"*"));
        match column {
            Column::Name => self.name = checked_name(given()?.unwrap_or(b"*"))?,
            Column::Flags => {
                let bits = within(cell, 0, 0xFFFF)?.ok_or_else(|| cell.is_not("a whole number"))?;
                self.fixed.flags = Flags::from_bits_retain(bits as u16);
            }
            Column::Contig => self.fixed.contig = room.contig(given()?, header)?,
            Column::Position => self.fixed.position = within(cell, -1, MOST)?.unwrap_or(-1),
            Column::MappingQuality => self.mapping_quality = within(cell, 0, 255)?.map(|quality| quality as u8),
            Column::Cigar => cigar::parse_shown(given()?.unwrap_or(b"*"), &mut room.cigar)?,
            Column::MateContig => self.fixed.mate_contig = room.contig(given()?, header)?,
            Column::MatePosition => self.fixed.mate_position = within(cell, -MOST - 1, MOST)?.unwrap_or(-1),
            Column::TemplateLength => self.fixed.template_length = within(cell, -MOST - 1, MOST)?.unwrap_or(0),
            Column::Sequence => self.letters = checked_letters(given()?.unwrap_or_default())?,
            Column::Qualities => {
                room.scores.extend(cell.text()?.unwrap_or_default().iter().map(|letter| letter.wrapping_sub(b'!')));
                if room.scores.iter().copied().fold(0, u8::max) > HIGHEST_SCORE {
                    return Err(cell.is_not("made of the characters from ! to ~"));
                }
            }
            Column::Scores => put_scores(cell, &mut room.scores)?,
            Column::Tags => {
                let bytes = cell.text()?.unwrap_or_default();
                Tags(bytes).try_for_each(|tag| tag.map(drop))?;
                room.tags.extend_from_slice(bytes);
            }
            Column::SamTags => {
                let texts =
                    cell.text()?.unwrap_or_default().split(|&byte| byte == b'\t').filter(|text| !text.is_empty());
                texts.into_iter().try_for_each(|text| parse::tag(text, &mut room.tags))?;
            }
            Column::End | Column::Tag(..) => {}
        }
        Ok(())
    }
}

impl Room {
    #[inline]
    fn contig(&mut self, name: Option<&[u8]>, header: &Header) -> Result<i32> {
        let Some(name) = name else { return Ok(-1) };
        if header.contig(self.last_contig).is_none_or(|contig| contig.name() != name) {
            let unknown = || Error::invalid(format!("contig {} is not in the header", shown(name)));
            self.last_contig = header.contig_id(name).ok_or_else(unknown)?;
        }
        Ok(self.last_contig as i32)
    }
}

#[inline]
fn within(cell: Cell, least: i64, most: i64) -> Result<Option<i32>> {
    match cell.integer()? {
        Some(value) if value < least || value > most => Err(cell.is_not(&format!("from {least} to {most}"))),
        value => Ok(value.map(|value| value as i32)),
    }
}

/// Laxer than `set_name`, since a name that came from a file must go back into one.
#[inline]
fn checked_name(name: &[u8]) -> Result<&[u8]> {
    let is_printable = name.iter().fold(true, |all, &letter| all & (letter >= b' '));
    match is_printable && (1..=LONGEST_NAME).contains(&name.len()) {
        true => Ok(name),
        false => Err(Cell::Text(name).is_not("1 to 254 printable characters")),
    }
}

#[inline]
fn checked_letters(letters: &[u8]) -> Result<&[u8]> {
    let is_base = |letter: &u8| CODES[usize::from(*letter)] < 15 || letter.eq_ignore_ascii_case(&b'N');
    match bases::all_acgt(letters) || letters.iter().all(is_base) {
        true => Ok(letters),
        false => Err(Cell::Text(letters).is_not("made of IUPAC codes")),
    }
}

fn put_scores(cell: Cell, out: &mut Vec<u8>) -> Result<()> {
    let mut put = |score: Option<i64>| score.and_then(|score| u8::try_from(score).ok()).map(|score| out.push(score));
    let is_put = match cell {
        Cell::Null => true,
        Cell::Array(array) if array.element_type() == b'C' => {
            out.extend_from_slice(array.as_bytes());
            true
        }
        Cell::Array(array) => array.iter().all(|score| put(score.as_integer()).is_some()),
        Cell::Integers(scores) => scores.iter().all(|&score| put(Some(score)).is_some()),
        _ => false,
    };
    if is_put { Ok(()) } else { Err(cell.is_not("a list of scores from 0 to 255")) }
}
