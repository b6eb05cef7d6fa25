//! Copies containers into a new file without re-encoding them: what `cat`, `split` and `reheader` do.

use std::fmt;
use std::io::{Read, Write};

use rustc_hash::FxHashMap;

use super::indexing;
use crate::alignment::header::{self, Header};
use crate::error::{Error, Result, shown};
use crate::format::container::Container;
use crate::format::index::Index;
use crate::format::preamble::Version;
use crate::model::coverage::IndexBuilder;
use crate::read::container::Context;
use crate::reference::genome::declared_md5;
use crate::stream::containers::{ContainerWriter, Stored};
use crate::stream::reader::Reader;

/// Makes a CRAM file from the containers of others. Checksums are checked, and record counters kept right.
pub struct Joiner<W> {
    output: W,
    writer: ContainerWriter,
    header: Header,
    version: Version,
    records: u64,
    index: Option<(IndexBuilder, Context)>,
    has_failed: bool,
}

impl<W: Write> Joiner<W> {
    /// Writes the start of a file. Its version is `version`, or 3.0 in place of an older one.
    pub fn new(mut output: W, header: &Header, version: Version) -> Result<Self> {
        let version = version.max(Version::V3_0);
        let writer = ContainerWriter::start(version, header.text(), &mut output)?;
        Ok(Self { output, writer, header: header.clone(), version, records: 0, index: None, has_failed: false })
    }

    /// As [`new`](Self::new), and also builds the index that [`finish`](Self::finish) gives.
    pub fn indexed(output: W, header: &Header, version: Version) -> Result<Self> {
        Ok(Self {
            index: Some((IndexBuilder::default(), indexing::context(header))),
            ..Self::new(output, header, version)?
        })
    }

    /// Appends a file that `part` has just opened, or the split that it has been set to. Its contigs and read groups
    /// must be those of this file's header.
    pub fn append<R: Read>(&mut self, part: &mut Reader<R>) -> Result<()> {
        self.copy(part, check_same)
    }

    /// As [`append`](Self::append), but this file's header may give contigs and read groups other names, and have more.
    pub fn append_renamed<R: Read>(&mut self, part: &mut Reader<R>) -> Result<()> {
        self.copy(part, check_renamed)
    }

    /// Ends the file, and gives back the output and any index.
    pub fn finish(mut self) -> Result<(W, Option<Index>)> {
        if self.has_failed {
            return Err(Error::Options("joining has already failed".into()));
        }
        self.writer.finish(&mut self.output)?;
        self.output.flush()?;
        Ok((self.output, self.index.map(|(builder, _)| builder.finish())))
    }

    fn copy<R: Read>(&mut self, part: &mut Reader<R>, check: fn(&Header, &Header) -> Result<(), String>) -> Result<()> {
        let theirs = part.header().clone();
        let copied = part.with_containers("be copied without re-encoding", |containers| {
            check(&theirs, &self.header).map_err(|why| Error::invalid(format!("its header does not fit: {why}")))?;
            if containers.version > self.version {
                return Err(Error::Options(format!(
                    "it is CRAM {}, and the output {}",
                    containers.version, self.version
                )));
            }
            while let Some(stored) = containers.next()? {
                stored.with_blocks(|container| self.write(container, &stored))?;
            }
            Ok(())
        });
        copied.inspect_err(|_| self.has_failed = true)
    }

    fn write(&mut self, mut container: Container, stored: &Stored) -> Result<()> {
        if stored.header.records == 0 {
            return Ok(());
        }
        for slice in &mut container.slices {
            slice.header.records_before = self.records;
            self.records += slice.header.records as u64;
        }
        let (header, body) = container.to_bytes(stored.header.placement, stored.header.bases)?;
        let addresses = self.writer.write(&header, &body, &mut self.output)?;
        let Some((builder, context)) = &mut self.index else { return Ok(()) };
        let coverage = indexing::coverage(&container, stored.body.len(), context)?;
        coverage.iter().zip(addresses).try_for_each(|(slice, address)| builder.add(slice, address, &self.header))
    }
}

impl<W> fmt::Debug for Joiner<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Joiner").field("version", &self.version).field("records", &self.records).finish_non_exhaustive()
    }
}

/// Records refer to contigs and read groups by number, so each number must still mean the same thing.
fn check_renamed(old: &Header, new: &Header) -> Result<(), String> {
    let counts =
        [("@SQ", old.contigs().len(), new.contigs().len()), ("@RG", old.read_groups().len(), new.read_groups().len())];
    if let Some((kind, old, new)) = counts.into_iter().find(|(_, old, new)| old > new) {
        return Err(format!("it has {old} {kind} lines, and the output {new}"));
    }
    for (number, (was, is)) in old.contigs().zip(new.contigs()).enumerate() {
        let has_moved = was.name() != is.name() && new.contig_id(was.name()).is_some_and(|place| place != number);
        let other_md5 = declared_md5(was).zip(declared_md5(is)).is_some_and(|(was, is)| was != is);
        if was.length() != is.length() || other_md5 || has_moved {
            return Err(format!(
                "contig {} is {} here, and {} in the output",
                number + 1,
                shown(was.line()),
                shown(is.line())
            ));
        }
    }
    if let Some(line) = old.own_comments().find(|line| new.own_comments().all(|other| other != *line)) {
        return Err(format!("the output does not have its line {}", shown(line)));
    }
    let new_groups: FxHashMap<&[u8], usize> = new.read_groups().zip(0..).collect();
    match old.read_groups().zip(0..).find(|(id, number)| new_groups.get(id).is_some_and(|place| place != number)) {
        Some((id, _)) => Err(format!("read group {} is in another place in the output", shown(id))),
        None => Ok(()),
    }
}

fn check_same(part: &Header, whole: &Header) -> Result<(), String> {
    check_renamed(part, whole)?;
    if let Some((was, is)) = part.contigs().zip(whole.contigs()).find(|(was, is)| was.name() != is.name()) {
        return Err(format!("it has contig {} where the output has {}", shown(was.name()), shown(is.name())));
    }
    if let Some((was, _)) = part
        .contigs()
        .zip(whole.contigs())
        .find(|(was, is)| declared_md5(*was).is_some() && declared_md5(*is).is_none())
    {
        return Err(format!("it has an M5 for contig {}, and the output none", shown(was.name())));
    }
    let mut groups = header::lines(whole.text()).filter(|line| line.starts_with(b"@RG\t"));
    if let Some(line) =
        header::lines(part.text()).find(|line| line.starts_with(b"@RG\t") && groups.next() != Some(line))
    {
        return Err(format!("the output does not have its line {}", shown(line)));
    }
    match whole.own_comments().find(|line| part.own_comments().all(|other| other != *line)) {
        Some(line) => Err(format!("it does not have the output's line {}", shown(line))),
        None => Ok(()),
    }
}
