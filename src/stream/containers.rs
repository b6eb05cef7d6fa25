//! Steps through the containers of a CRAM file without decoding them, and writes such containers out.

use std::fmt;
use std::io::{Read, Seek, Write};

use crate::cram::format::block::Content;
use crate::cram::format::container::{Container, ContainerHeader, EOF, cut_short};
use crate::cram::format::index::Address;
use crate::cram::format::preamble::{self, Preamble, Version};
use crate::cram::format::repair;
use crate::cram::model::restore;
use crate::error::{Error, Result};
use crate::input::buffered::Input;
use crate::record::header::Header;

/// Which container a message is about.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Location {
    /// Counted from 1, and not known after a seek.
    pub number: Option<u64>,
    pub offset: u64,
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.number {
            Some(number) => write!(f, "container {number} (byte {})", self.offset),
            None => write!(f, "container at byte {}", self.offset),
        }
    }
}

/// A container as its file holds it.
#[derive(Debug)]
pub(crate) struct Stored {
    pub location: Location,
    pub header: ContainerHeader,
    pub version: Version,
    pub body: Vec<u8>,
    is_trusted: bool,
}

impl Stored {
    /// The size that the limits on its contents follow from.
    pub fn size_for_limits(&self) -> usize {
        if self.is_trusted { usize::MAX } else { self.header.body_len }
    }

    /// About what its records take: three bytes a base, with their share of the name and tags.
    pub fn decoded_bytes(&self) -> usize {
        3 * self.header.bases.min(1 << 28) as usize
    }

    /// Gives the container's blocks to `work`, and says in any error which container it was.
    pub fn with_blocks<T>(&self, work: impl FnOnce(Container) -> Result<T>) -> Result<T> {
        let read = || {
            let container = Container::read(&self.header, &self.body, self.version)?;
            container.check_limits(self.size_for_limits())?;
            work(container)
        };
        read().map_err(|error| error.at(self.location))
    }
}

/// Where the containers end.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum End {
    /// With an EOF container.
    OfFile,
    /// Where the input does, since it holds part of a file.
    OfInput,
    At(u64),
}

pub(crate) struct Containers<R> {
    pub input: Input<R>,
    pub version: Version,
    /// Where the first container starts.
    pub start: u64,
    end: End,
    seen: Option<u64>,
    after_eof: bool,
    /// Lifts the limits on what a container may expand to.
    pub is_trusted: bool,
    counters: Counters,
}

/// Follows the containers' record counters, in which a lost container leaves a gap.
#[derive(Debug, Default)]
struct Counters {
    /// Whether cramkit numbered the records; `None` until that is known.
    are_reliable: Option<bool>,
    /// `None` after a seek.
    expected: Option<u64>,
    first_gap: Option<String>,
}

impl Counters {
    fn follow(&mut self, Stored { header, location, .. }: &Stored) {
        let (found, expected) = (header.records_before, self.expected);
        if header.records == 0 {
            return;
        }
        self.expected = Some(found.saturating_add(header.records as u64));
        // Starting again from 0 is the mark of files joined by a program that keeps the first one's id.
        let Some(expected) = expected.filter(|&expected| found != expected && found != 0) else { return };
        self.first_gap.get_or_insert_with(|| match found > expected {
            true => format!("records {} to {found} are missing before {location}: a container was lost", expected + 1),
            false => format!(
                "{location} starts at record {}, after record {expected}: it is repeated or out of place",
                found + 1
            ),
        });
    }
}

impl<R: Read> Containers<R> {
    /// Reads the preamble, and gives its header text.
    pub fn open(mut input: Input<R>) -> Result<(Self, Vec<u8>)> {
        let Preamble { version, header_text, is_cramkits, len } = Preamble::read(&mut input)?;
        let counters = Counters { are_reliable: is_cramkits, expected: Some(0), first_gap: None };
        Ok((
            Self { start: len, end: End::OfFile, seen: Some(0), counters, ..Self::of_split(input, version) },
            header_text,
        ))
    }

    /// Over containers alone.
    pub fn of_split(input: Input<R>, version: Version) -> Self {
        let counters = Counters::default();
        Self { input, version, start: 0, end: End::OfInput, seen: None, after_eof: false, is_trusted: false, counters }
    }

    /// The first sign that a container was lost from a file that cramkit wrote or joined.
    pub fn gap(&self) -> Option<&str> {
        self.counters.first_gap.as_deref().filter(|_| self.counters.are_reliable == Some(true))
    }

    /// At the first container of `input`, which holds the same file.
    pub fn fork<S: Read + Seek>(&self, input: Input<S>) -> Result<Containers<S>> {
        let mut fork = Containers::of_split(input, self.version);
        (fork.start, fork.is_trusted, fork.counters.are_reliable) =
            (self.start, self.is_trusted, self.counters.are_reliable);
        fork.seek(self.start, self.whole()).map(|()| fork)
    }

    pub fn whole(&self) -> End {
        if self.start == 0 { End::OfInput } else { End::OfFile }
    }

    /// The next container but for its body, which must then be read or skipped. EOF containers are passed over.
    pub fn next_header(&mut self) -> Result<Option<Stored>> {
        loop {
            let location = Location { number: self.seen.map(|seen| seen + 1), offset: self.input.offset() };
            match self.end {
                End::At(end) if location.offset == end => return Ok(None),
                End::At(end) if location.offset > end => {
                    return Err(Error::Options(format!("byte {end} is not the end of a container")));
                }
                _ if self.after_eof && self.input.peek(4)? == preamble::MAGIC => {
                    let why = "a second CRAM file starts here; join files with `cramkit cat`";
                    return Err(Error::invalid(why).at(format_args!("byte {}", location.offset)));
                }
                _ => {}
            }
            let header = ContainerHeader::read(&mut self.input, self.version).map_err(|error| error.at(location))?;
            let Some((header, _)) = header else { return self.check_end().map(|()| None) };
            self.after_eof = header.is_eof();
            let mut stored =
                Stored { location, header, version: self.version, body: Vec::new(), is_trusted: self.is_trusted };
            if !self.after_eof {
                self.seen = location.number;
                self.counters.follow(&stored);
                return Ok(Some(stored));
            }
            self.read_body(&mut stored)?;
            stored.with_blocks(|_| Ok(()))?;
        }
    }

    pub fn read_body(&mut self, stored: &mut Stored) -> Result<()> {
        let len = self.input.append(stored.header.body_len, &mut stored.body)?;
        if len < stored.header.body_len { Err(cut_short().at(stored.location)) } else { Ok(()) }
    }

    pub fn next(&mut self) -> Result<Option<Stored>> {
        let Some(mut stored) = self.next_header()? else { return Ok(None) };
        self.read_body(&mut stored)?;
        if self.counters.are_reliable.is_none() && self.start > 0 {
            let has_restore_block = |container: Container| Ok(container.slices.iter().any(restore::is_in));
            self.counters.are_reliable = stored.with_blocks(has_restore_block).ok();
        }
        Ok(Some(stored))
    }

    /// The next container whose blocks are whole, and the damage passed on the way to it.
    pub fn next_intact(&mut self, damage: &mut Vec<String>) -> Result<Option<Stored>> {
        /// Room for a header with the most slices allowed.
        const LONGEST_HEADER: usize = 1 << 16;
        loop {
            let (start, looked_at) = (self.input.offset(), self.input.peek(LONGEST_HEADER)?.to_vec());
            let attempt = self.next_header().and_then(|stored| {
                let Some(mut stored) = stored else { return Ok(None) };
                let whole = self.read_body(&mut stored).and_then(|()| stored.with_blocks(|_| Ok(())));
                // If bytes were lost, the next container starts inside what was taken for this one.
                whole.inspect_err(|_| self.input.unread(&stored.body)).map(|()| Some(stored))
            });
            match attempt {
                Err(error @ (Error::Invalid(_) | Error::Limit(_))) => damage.push(error.to_string()),
                other => return other,
            }
            let taken = (self.input.offset() - start) as usize;
            self.input.unread(looked_at.get(1..taken).unwrap_or_default());
            self.seen = None;
            loop {
                let bytes = self.input.peek(2 * LONGEST_HEADER)?;
                let count = bytes.len().min(LONGEST_HEADER);
                let found = (0..count).find(|&at| starts_container(&bytes[at..], self.version));
                if count == 0 || !self.version.has_checksums() {
                    return Ok(None);
                }
                self.input.discard(found.unwrap_or(count) as u64)?;
                if found.is_some() {
                    break;
                }
            }
        }
    }

    fn check_end(&self) -> Result<()> {
        match self.end {
            End::OfInput => Ok(()),
            End::OfFile if self.after_eof || !self.version.has_eof_container() => Ok(()),
            _ => Err(Error::invalid(format!(
                "the file ends at byte {} without its EOF container: it is truncated (`cramkit view --salvage` reads what is left)",
                self.input.offset()
            ))),
        }
    }
}

/// A block has a CRC too, and can pass for a container's header, so what follows must be a compression header.
fn starts_container(mut bytes: &[u8], version: Version) -> bool {
    bytes.get(3).is_some_and(|&high_byte_of_length| high_byte_of_length < 0x40)
        && matches!(ContainerHeader::read(&mut bytes, version), Ok(Some(_)))
        && bytes.get(1..3) == Some(&[Content::CompressionHeader as u8, 0])
}

impl<R: Read + Seek> Containers<R> {
    /// Goes on from the container at `offset`.
    pub fn seek(&mut self, offset: u64, end: End) -> Result<()> {
        self.input.seek_to(offset)?;
        (self.end, self.after_eof, self.seen) = (end, false, (offset == self.start && offset > 0).then_some(0));
        self.counters.expected = self.seen;
        Ok(())
    }

    /// The next container's header alone.
    pub fn skim(&mut self) -> Result<Option<Stored>> {
        let Some(stored) = self.next_header()? else { return Ok(None) };
        // A seek past the end succeeds, so the last byte is read.
        self.input.skip(stored.header.body_len.saturating_sub(1) as u64)?;
        if stored.header.body_len > 0 && self.input.append(1, &mut Vec::new())? == 0 {
            return Err(cut_short().at(stored.location));
        }
        Ok(Some(stored))
    }
}

/// Writes a CRAM file's parts in order, and knows where each went.
#[derive(Debug)]
pub(crate) struct ContainerWriter {
    offset: u64,
    /// Says that the header was repaired, if it was.
    pub warning: Option<String>,
}

impl ContainerWriter {
    pub fn start(version: Version, header: &Header, output: &mut dyn Write) -> Result<Self> {
        let repaired = repair::repair(header);
        let preamble = match &repaired {
            Some(repaired) => Preamble::to_bytes(version, &repaired.text, Some(header.text()))?,
            None => Preamble::to_bytes(version, header.text(), None)?,
        };
        output.write_all(&preamble)?;
        Ok(Self { offset: preamble.len() as u64, warning: repaired.map(|repaired| repaired.warning) })
    }

    /// Gives the address of each slice.
    pub fn write(&mut self, header: &ContainerHeader, body: &[u8], output: &mut dyn Write) -> Result<Vec<Address>> {
        let mut bytes = Vec::new();
        header.write(&mut bytes);
        output.write_all(&bytes)?;
        output.write_all(body)?;
        let addresses = header.addresses(self.offset);
        self.offset += (bytes.len() + body.len()) as u64;
        addresses
    }

    pub fn finish(&self, output: &mut dyn Write) -> Result<()> {
        Ok(output.write_all(&EOF)?)
    }
}
