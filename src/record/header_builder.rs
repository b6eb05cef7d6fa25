//! Builds a header in code, or changes some lines of one and leaves the others' bytes as they are.

use rustc_hash::FxHashSet;

use super::header::{Header, leading_number};
use super::header_line::{HeaderLine, SortOrder, id_key};
use crate::error::{Error, Result, shown};

/// The usual order of lines.
const KINDS: [[u8; 2]; 5] = [*b"HD", *b"SQ", *b"RG", *b"PG", *b"CO"];

/// Makes a [`Header`]. A new line goes after the last of its kind. Mistakes are reported by [`build`](Self::build).
///
/// Records name contigs by number, so removing an `@SQ` line changes what the numbers after it mean.
///
/// ```
/// use cramkit::{Header, SortOrder};
///
/// let header = Header::builder().contig("chr1", 1000).read_group("a", [(*b"SM", "one")]).build()?;
/// let header = header.edit().set_field(*b"RG", "a", *b"SM", "two").sort_order(SortOrder::Coordinate).build()?;
/// assert_eq!(header.text(), b"@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:1000\n@RG\tID:a\tSM:two\n");
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct HeaderBuilder {
    lines: Vec<Line>,
    mistake: Option<String>,
}

#[derive(Debug, Clone)]
struct Line {
    text: Vec<u8>,
    end: &'static [u8],
    /// Whether its ID was given here. Old lines are taken as they are, however odd.
    has_new_id: bool,
}

impl Line {
    fn view(&self) -> HeaderLine<'_> {
        HeaderLine(&self.text)
    }
}

impl Header {
    /// Starts a header with no lines.
    pub fn builder() -> HeaderBuilder {
        HeaderBuilder::default()
    }

    /// Starts from this header's lines.
    pub fn edit(&self) -> HeaderBuilder {
        let lines = self.text().split_inclusive(|&byte| byte == b'\n').map(|line| {
            let end = [&b"\r\n"[..], b"\n"].into_iter().find(|end| line.ends_with(end)).unwrap_or_default();
            Line { text: line[..line.len() - end.len()].into(), end, has_new_id: false }
        });
        HeaderBuilder { lines: lines.collect(), mistake: None }
    }
}

impl HeaderBuilder {
    /// Adds an `@SQ` line.
    pub fn contig(self, name: impl AsRef<[u8]>, length: u64) -> Self {
        self.line(*b"SQ", [(*b"SN", name.as_ref()), (*b"LN", length.to_string().as_bytes())])
    }

    /// Adds an `@RG` line, with these fields after its ID.
    pub fn read_group<V: AsRef<[u8]>>(
        self,
        id: impl AsRef<[u8]>,
        fields: impl IntoIterator<Item = ([u8; 2], V)>,
    ) -> Self {
        let fields = fields.into_iter().map(|(key, value)| (key, value.as_ref().to_vec()));
        self.line(*b"RG", [(*b"ID", id.as_ref().to_vec())].into_iter().chain(fields))
    }

    /// Adds a `@PG` line, as [`Header::with_program`] does: under an ID of its own, and following the last program.
    pub fn program(mut self, name: &str, version: &str, command_line: &str) -> Self {
        let programs = self.lines.iter().filter(|line| line.view().kind() == *b"PG").map(|line| &line.text[..]);
        let line = super::header::program_line(programs, name, version, command_line);
        self.insert(line);
        self
    }

    /// Adds a `@CO` line.
    pub fn comment(mut self, text: impl AsRef<[u8]>) -> Self {
        if text.as_ref().iter().any(|byte| b"\0\r\n".contains(byte)) {
            self.refuse(format!("the comment {} has a line end or a NUL in it", shown(text.as_ref())));
        }
        self.insert([b"@CO\t", text.as_ref()].concat());
        self
    }

    /// Adds an `@HD`, `@SQ`, `@RG` or `@PG` line with these fields.
    pub fn line<V: AsRef<[u8]>>(mut self, kind: [u8; 2], fields: impl IntoIterator<Item = ([u8; 2], V)>) -> Self {
        if !KINDS[..4].contains(&kind) {
            self.refuse(format!("@{} is not a kind of line that has fields", shown(&kind)));
        }
        let (mut text, mut keys) = ([b"@", &kind[..]].concat(), Vec::new());
        for (key, value) in fields {
            if keys.contains(&key) {
                self.refuse(format!("a new @{} line has {} twice", shown(&kind), shown(&key)));
            }
            keys.push(key);
            text.push(b'\t');
            text.extend(self.field(key, value.as_ref()));
        }
        self.insert(text);
        self
    }

    /// Sets `SO`, and removes `SS` and `GO`, which describe the old order. An `@HD` line is added if there is none.
    pub fn sort_order(self, order: SortOrder) -> Self {
        self.set_field(*b"HD", "", *b"SO", order.to_string())
            .remove_field(*b"HD", "", *b"SS")
            .remove_field(*b"HD", "", *b"GO")
    }

    /// Sets a field of the line that [`Header::line`] would find. An `@HD` line is added if there is none.
    pub fn set_field(mut self, kind: [u8; 2], id: impl AsRef<[u8]>, key: [u8; 2], value: impl AsRef<[u8]>) -> Self {
        if kind == *b"HD" && self.lines.iter().all(|line| line.view().kind() != kind) {
            self.insert(b"@HD\tVN:1.6".into());
        }
        let field = self.field(key, value.as_ref());
        self.replace_field(kind, id.as_ref(), key, Some(&field))
    }

    /// Removes a field, if it is there, of the line that [`Header::line`] would find.
    pub fn remove_field(self, kind: [u8; 2], id: impl AsRef<[u8]>, key: [u8; 2]) -> Self {
        self.replace_field(kind, id.as_ref(), key, None)
    }

    /// Removes the lines that `keep` is false for.
    pub fn retain(mut self, mut keep: impl FnMut(HeaderLine<'_>) -> bool) -> Self {
        self.lines.retain(|line| line.text.is_empty() || keep(line.view()));
        self
    }

    /// The header, if each new line has the fields that its kind needs and an ID of its own.
    pub fn build(&self) -> Result<Header> {
        self.mistake.as_ref().map_or(Ok(()), |mistake| Err(Error::invalid(mistake)))?;
        let identity = |line: &Line| (line.view().kind(), line.view().id().map(<[u8]>::to_vec));
        let mut taken: FxHashSet<_> = self.lines.iter().filter(|line| !line.has_new_id).map(identity).collect();
        for line in self.lines.iter().filter(|line| line.has_new_id && line.view().kind() != *b"CO") {
            let view = line.view();
            let why = match &view.kind() {
                b"SQ" if view.field(*b"LN").and_then(leading_number).is_none() => "lacks a length in LN",
                kind if id_key(*kind).is_some() && view.id().is_none() => "lacks its SN or ID",
                _ if !taken.insert(identity(line)) => "repeats one that is already there",
                _ => continue,
            };
            return Err(Error::invalid(format!("the header line {} {why}", shown(&line.text))));
        }
        let mut text = Vec::new();
        for (line, number) in self.lines.iter().zip(1..) {
            text.extend_from_slice(&line.text);
            text.extend_from_slice(if line.end.is_empty() && number < self.lines.len() { b"\n" } else { line.end });
        }
        Header::lenient(text)
    }

    fn replace_field(mut self, kind: [u8; 2], id: &[u8], key: [u8; 2], mut field: Option<&[u8]>) -> Self {
        let Some(line) = self.lines.iter_mut().find(|line| kind != *b"CO" && line.view().is(kind, id)) else {
            self.refuse(format!("the header has no @{} line called \"{}\"", shown(&kind), shown(id)));
            return self;
        };
        let is_replaced = |old: &[u8]| matches!(old, [first, second, b':', ..] if [*first, *second] == key);
        let old = line.text.split(|&byte| byte == b'\t');
        let mut fields: Vec<&[u8]> =
            old.filter_map(|old| if is_replaced(old) { field.take() } else { Some(old) }).collect();
        fields.extend(field);
        line.text = fields.join(&b'\t');
        line.has_new_id |= id_key(kind) == Some(key) || (kind, key) == (*b"SQ", *b"LN");
        self
    }

    fn field(&mut self, key: [u8; 2], value: &[u8]) -> Vec<u8> {
        let field = [&key[..], b":", value].concat();
        if !key.iter().all(u8::is_ascii_alphanumeric) || value.is_empty() || value.iter().any(u8::is_ascii_control) {
            self.refuse(format!(
                "the header field {} is empty, or holds a tab or another control character",
                shown(&field)
            ));
        }
        field
    }

    fn insert(&mut self, text: Vec<u8>) {
        let line = Line { text, end: b"\n", has_new_id: true };
        let rank = |line: &Line| KINDS.iter().position(|&kind| kind == line.view().kind());
        let last = |is_before: &dyn Fn(&Line) -> bool| self.lines.iter().rposition(is_before);
        let before = last(&|old| rank(old) == rank(&line))
            .or_else(|| last(&|old| rank(old).is_some_and(|old| Some(old) < rank(&line))));
        self.lines.insert(before.map_or(0, |before| before + 1), line);
    }

    fn refuse(&mut self, why: String) {
        self.mistake.get_or_insert(why);
    }
}
