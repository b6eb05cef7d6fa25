//! The SAM header, kept as its bytes. `@SQ` and `@RG` are read from it as leniently as samtools reads them.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustc_hash::{FxHashMap, FxHashSet};

use crate::error::{Error, Result, shown};
use crate::limits::{self, MAX_HEADER_BYTES};

/// What starts the comment that lists what was lost on purpose.
pub(crate) const LOSSY_COMMENT: &str = "@CO\tcramkit lossy: ";
/// What starts the comment that says how FASTQ or FASTA was packed.
pub(crate) const PACKED_COMMENT: &str = "@CO\tcramkit reads: ";

/// A SAM header. Its text is never reformatted. Clones share it.
///
/// ```
/// let header = cramkit::Header::parse("@HD\tVN:1.6\n@SQ\tSN:chr1\tLN:1000\n")?;
/// let id = header.contig_id("chr1").unwrap();
/// assert_eq!(header.contig(id).unwrap().length(), 1000);
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Header(Arc<Parsed>);

#[derive(Default)]
struct Parsed {
    text: Vec<u8>,
    contigs: Vec<ContigLine>,
    /// Distinct IDs, as htslib numbers them.
    read_groups: Vec<Range<usize>>,
    /// How many of them all readers number alike: those before the first repeat.
    agreed_read_groups: usize,
    contig_ids: OnceLock<FxHashMap<Box<[u8]>, usize>>,
}

struct ContigLine {
    line: Range<u32>,
    name: Range<u32>,
    length: u64,
}

/// One `@SQ` line.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Contig<'a> {
    line: &'a [u8],
    name: &'a [u8],
    length: u64,
}

impl<'a> Contig<'a> {
    /// `SN`
    #[inline]
    pub fn name(self) -> &'a [u8] {
        self.name
    }

    /// `LN`
    pub fn length(self) -> u64 {
        self.length
    }

    /// The value of any field, such as `M5`.
    pub fn field(self, key: [u8; 2]) -> Option<&'a [u8]> {
        field(self.line, &key)
    }

    /// Its name, then those in `AN`.
    pub(crate) fn names(self) -> impl Iterator<Item = &'a [u8]> {
        let aliases = self.field(*b"AN").into_iter().flat_map(|names| names.split(|&byte| byte == b','));
        std::iter::once(self.name).chain(aliases)
    }

    pub(crate) fn line(self) -> &'a [u8] {
        self.line
    }
}

/// The value of the first field of `line` called `key`.
pub(crate) fn field<'a>(line: &'a [u8], key: &[u8; 2]) -> Option<&'a [u8]> {
    line.split(|&byte| byte == b'\t').skip(1).find_map(|field| field.strip_prefix(key)?.strip_prefix(b":"))
}

/// The lines of `text`, without their ends.
pub(crate) fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(|&byte| byte == b'\n')
        .map(|line| line.strip_suffix(b"\r").unwrap_or(line))
        .filter(|line| !line.is_empty())
}

fn place_in(text: &[u8], part: &[u8]) -> Range<usize> {
    let start = part.as_ptr().addr() - text.as_ptr().addr();
    start..start + part.len()
}

pub(crate) fn leading_number(text: &[u8]) -> Option<u64> {
    let text = text.trim_ascii_start();
    let text = text.strip_prefix(b"+").unwrap_or(text);
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    std::str::from_utf8(&text[..digits]).ok()?.parse().ok()
}

/// A `@PG` line with an ID that none of `programs` has, which follows the last of them that nothing follows.
pub(super) fn program_line<'a>(
    programs: impl Iterator<Item = &'a [u8]> + Clone,
    name: &str,
    version: &str,
    command_line: &str,
) -> Vec<u8> {
    let ids: FxHashSet<&[u8]> = programs.clone().filter_map(|line| field(line, b"ID")).collect();
    let followed: FxHashSet<&[u8]> = programs.clone().filter_map(|line| field(line, b"PP")).collect();
    let clean = |text: &str| text.replace(char::is_control, " ");
    let (name, mut id, mut copy) = (clean(name), clean(name), 0);
    while ids.contains(id.as_bytes()) {
        copy += 1;
        id = format!("{name}.{copy}");
    }
    let mut line = format!("@PG\tID:{id}\tPN:{name}").into_bytes();
    let ends = programs.clone().filter_map(|line| field(line, b"ID")).filter(|id| !followed.contains(id));
    if let Some(previous) = ends.last() {
        line.extend([b"\tPP:", previous].concat());
    }
    for (key, value) in [("VN", version), ("CL", command_line)].iter().filter(|field| !field.1.is_empty()) {
        line.extend(format!("\t{key}:{}", clean(value)).bytes());
    }
    line
}

impl Header {
    /// Takes header text. Every line must start with `@`.
    pub fn parse(text: impl Into<Vec<u8>>) -> Result<Self> {
        let text = text.into();
        if let Some((index, line)) = lines(&text).enumerate().find(|(_, line)| !line.starts_with(b"@")) {
            return Err(Error::invalid(format!("header line {} does not start with @: {}", index + 1, shown(line))));
        }
        Self::lenient(text)
    }

    /// Takes whatever text a binary file holds, less the NULs that pad it.
    pub(crate) fn lenient(mut text: Vec<u8>) -> Result<Self> {
        text.truncate(text.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1));
        limits::check(text.len(), MAX_HEADER_BYTES, "bytes of header")?;
        let mut parsed = Parsed::default();
        let (mut groups, mut repeated) = (FxHashSet::default(), false);
        let narrow = |part| {
            let Range { start, end } = place_in(&text, part);
            start as u32..end as u32
        };
        for line in lines(&text) {
            if line.starts_with(b"@SQ\t")
                && let Some((name, length)) = field(line, b"SN").zip(field(line, b"LN"))
            {
                let length = leading_number(length).unwrap_or(0);
                parsed.contigs.push(ContigLine { line: narrow(line), name: narrow(name), length });
            } else if line.starts_with(b"@RG\t") {
                match field(line, b"ID") {
                    Some(id) if groups.insert(id) => parsed.read_groups.push(place_in(&text, id)),
                    _ => repeated = true,
                }
                parsed.agreed_read_groups += usize::from(!repeated);
            }
        }
        Ok(Self(Arc::new(Parsed { text, ..parsed })))
    }

    /// The text, byte for byte.
    pub fn text(&self) -> &[u8] {
        &self.0.text
    }

    /// The contigs, in the order that records number them.
    pub fn contigs(&self) -> impl ExactSizeIterator<Item = Contig<'_>> {
        self.0.contigs.iter().map(|line| self.view(line))
    }

    /// The contig with this number.
    #[inline]
    pub fn contig(&self, id: usize) -> Option<Contig<'_>> {
        self.0.contigs.get(id).map(|line| self.view(line))
    }

    /// The number of the contig that has this name, in `SN` or else in `AN`.
    pub fn contig_id(&self, name: impl AsRef<[u8]>) -> Option<usize> {
        let ids = self.0.contig_ids.get_or_init(|| {
            let mut ids = FxHashMap::default();
            let names = self.contigs().map(Contig::name).zip(0..);
            let aliases = self.contigs().zip(0..).flat_map(|(contig, id)| contig.names().skip(1).map(move |n| (n, id)));
            for (name, id) in names.chain(aliases) {
                ids.entry(name.into()).or_insert(id);
            }
            ids
        });
        ids.get(name.as_ref()).copied()
    }

    /// The distinct `@RG` IDs, in order.
    pub fn read_groups(&self) -> impl ExactSizeIterator<Item = &[u8]> {
        self.0.read_groups.iter().map(|id| &self.0.text[id.clone()])
    }

    /// The header with a `@PG` line added, under an ID of its own, after the last program in it.
    pub fn with_program(&self, name: &str, version: &str, command_line: &str) -> Result<Self> {
        let programs = lines(self.text()).filter(|line| line.starts_with(b"@PG\t"));
        self.with_line(&program_line(programs, name, version, command_line))
    }

    /// The header with what it lacks of the one that it replaces, and that records depend on: the `M5` and `UR` of the
    /// contig in each place, and cramkit's notes of how they were written.
    pub fn inheriting(&self, old: &Self) -> Result<Self> {
        let header = self.with_contig_fields(|id| {
            let lacking =
                [*b"M5", *b"UR"].into_iter().filter(|&key| self.contig(id).is_some_and(|new| new.field(key).is_none()));
            lacking
                .filter_map(|key| Some([b"\t", &key[..], b":", old.contig(id)?.field(key)?].concat()))
                .flatten()
                .collect()
        })?;
        let mut lost = old.own_comments().filter(|line| self.own_comments().all(|kept| kept != *line));
        lost.try_fold(header, |header, line| header.with_line(line))
    }

    /// What cramkit's lossy options have taken from the records, as in `drop-tags=OQ drop-names`: one note for each
    /// time that they were used.
    pub fn losses(&self) -> impl Iterator<Item = &[u8]> {
        lines(self.text()).filter_map(|line| line.strip_prefix(LOSSY_COMMENT.as_bytes()))
    }

    /// How the records were packed from FASTQ or FASTA, if they were.
    pub(crate) fn packing(&self) -> Option<&[u8]> {
        lines(self.text()).find_map(|line| line.strip_prefix(PACKED_COMMENT.as_bytes()))
    }

    /// The comments in which cramkit says how the records are to be understood.
    pub(crate) fn own_comments(&self) -> impl Iterator<Item = &[u8]> {
        lines(self.text())
            .filter(|line| line.starts_with(LOSSY_COMMENT.as_bytes()) || line.starts_with(PACKED_COMMENT.as_bytes()))
    }

    pub(crate) fn with_line(&self, line: &[u8]) -> Result<Self> {
        Self::lenient([&self.terminated_text()[..], line, b"\n"].concat())
    }

    /// The header with `extra(id)` appended to each `@SQ` line.
    pub(crate) fn with_contig_fields(&self, mut extra: impl FnMut(usize) -> Vec<u8>) -> Result<Self> {
        let (mut text, mut done) = (Vec::with_capacity(self.text().len()), 0);
        for (id, contig) in self.0.contigs.iter().enumerate() {
            text.extend_from_slice(&self.text()[done..contig.line.end as usize]);
            text.extend(extra(id));
            done = contig.line.end as usize;
        }
        text.extend_from_slice(&self.text()[done..]);
        Self::lenient(text)
    }

    /// The text, with a newline after its last line.
    pub(crate) fn terminated_text(&self) -> Vec<u8> {
        let missing = self.text().last().is_some_and(|&last| last != b'\n');
        [self.text(), if missing { b"\n" } else { b"" }].concat()
    }

    #[inline]
    pub(crate) fn contig_count(&self) -> usize {
        self.0.contigs.len()
    }

    /// The name of a contig, for a message.
    pub(crate) fn contig_label(&self, id: i32) -> String {
        self.contig(id as usize).map_or_else(|| "*".into(), |contig| shown(contig.name()))
    }

    /// Says that a record at the second of these contigs and positions follows one at the first.
    #[cold]
    pub(crate) fn unsorted(&self, places: [(i32, i64); 2]) -> Error {
        let [before, after] = places.map(|(contig, at)| format!("{}:{}", self.contig_label(contig), at + 1));
        Error::invalid(format!(
            "the records are not sorted ({after} follows {before}); sort them by position, as `cramkit sort` does"
        ))
    }

    #[inline]
    pub(crate) fn read_group(&self, number: usize) -> Option<&[u8]> {
        self.0.read_groups.get(number).map(|id| &self.0.text[id.clone()])
    }

    /// The read groups that every reader gives back by number. htslib takes a last one called UNKNOWN to mean none.
    pub(crate) fn numbered_read_groups(&self) -> impl Iterator<Item = &[u8]> {
        let usable = self.0.read_groups.len() - usize::from(self.read_groups().last() == Some(b"UNKNOWN"));
        self.read_groups().take(usable.min(self.0.agreed_read_groups))
    }

    #[inline]
    fn view(&self, contig: &ContigLine) -> Contig<'_> {
        let part = |range: &Range<u32>| &self.0.text[range.start as usize..range.end as usize];
        Contig { line: part(&contig.line), name: part(&contig.name), length: contig.length }
    }
}

impl PartialEq for Header {
    fn eq(&self, other: &Self) -> bool {
        self.text() == other.text()
    }
}

impl Eq for Header {}

impl fmt::Debug for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Header").field(&String::from_utf8_lossy(self.text())).finish()
    }
}
