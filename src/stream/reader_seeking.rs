//! What a reader can do when its input can seek: queries, splits, and forks for other threads.

use std::fs::File;
use std::io::{Read, Seek};
use std::ops::Range;
use std::sync::PoisonError;

use super::Format;
use super::index::{self, Index};
use super::input_file;
use super::reader::{Pass, Reader, State};
use super::reader_builder::{ReaderBuilder, Stamp};
use super::source::Source;
use super::spool::Spool;
use crate::cram::format::index::Crai;
use crate::error::{Error, Result};
use crate::input::buffered::Input;
use crate::record::batch::Batch;
use crate::record::region::{Region, RegionSet};

/// What a reader and its forks know of the index, so that only one of them reads and checks it.
#[derive(Default)]
pub(super) struct SharedIndex {
    found: Option<Index>,
    /// A server is asked only once.
    was_asked_for: bool,
    /// Whether the index can be used, once it has been compared with the file.
    is_usable: Option<bool>,
}

impl<R: Read + Seek> Reader<R> {
    /// Starts over with the records that overlap `region`. With an index, only what it names is read; with none, the
    /// file is read through, and there is a warning. It adds [`crate::Fields::CIGAR`] to the fields read.
    ///
    /// ```
    /// use cramkit::{Reader, Region};
    ///
    /// let sam = "@SQ\tSN:chr1\tLN:100\nr1\t0\tchr1\t5\t60\t4M\t*\t0\t0\tACGT\tIIII\n";
    /// let mut reader = Reader::builder().build(std::io::Cursor::new(sam))?;
    /// assert_eq!(reader.query(Region::new("chr1", 7..20))?.records().count(), 1);
    /// assert_eq!(reader.query(Region::new("chr1", 8..20))?.records().count(), 0);
    /// # Ok::<(), cramkit::Error>(())
    /// ```
    pub fn query(&mut self, region: impl Into<Region>) -> Result<&mut Self> {
        self.query_all(&[region.into()])
    }

    /// As [`query`](Self::query), for several regions. Each record comes once, in the order of the file,
    /// and without an index they cost one pass.
    pub fn query_all(&mut self, regions: &[Region]) -> Result<&mut Self> {
        let regions = self.region_set(regions)?;
        self.start_pass(|reader, was| {
            let mut state = State::Placed;
            match reader.usable_index()? {
                Some(index) => {
                    reader.options.remote.iter().for_each(|remote| remote.expect(index.byte_ranges(&regions)));
                    reader.source.seeking().go_to_regions(&regions, &index);
                }
                None => {
                    reader.go_to_start(was)?;
                    reader.warn_of_no_index();
                    state = State::Opened;
                }
            }
            reader.pass.queried = Some(regions);
            Ok(state)
        })
    }

    /// Gives `take` the records of each region in turn, with the region's number, so a record comes once for each
    /// region that it overlaps. Without an index the file is still read only once, and the records wait in a temporary
    /// file if they are many.
    pub fn query_each(&mut self, regions: &[Region], mut take: impl FnMut(usize, &Batch) -> Result<()>) -> Result<()> {
        let index = if regions.len() < 2 { None } else { self.usable_index().map_err(|error| self.named(error))? };
        // A server is told of one region at a time, so that requests end where the regions do.
        if let Some(index) = index.as_ref().and_then(Index::crai).filter(|_| self.options.remote.is_none()) {
            return self.query_each_in_cram(regions, index, take);
        }
        if regions.len() < 2 || index.is_some() {
            for (number, region) in regions.iter().enumerate() {
                self.query(region)?;
                while let Some(batch) = self.read_batch()? {
                    take(number, &batch)?;
                }
            }
            return Ok(());
        }
        let mut spool = Spool::default();
        self.query_all(regions)?;
        while let Some(batch) = self.read_batch()? {
            spool.add(&batch)?;
        }
        regions.chunks(1).enumerate().try_for_each(|(number, region)| {
            spool.replay(&RegionSet::new(region, &self.header)?, |batch| take(number, batch))
        })
    }

    /// The source is told of many regions at once, so that threads work on the next while `take` has the present one.
    fn query_each_in_cram(
        &mut self,
        regions: &[Region],
        index: &Crai,
        mut take: impl FnMut(usize, &Batch) -> Result<()>,
    ) -> Result<()> {
        const AT_ONCE: usize = 1024;
        for (first, regions) in (0..).step_by(AT_ONCE).zip(regions.chunks(AT_ONCE)) {
            let sets = regions.chunks(1).map(|region| self.region_set(region)).collect::<Result<Vec<_>>>()?;
            self.pass = Pass::default();
            self.pass.state = State::Reading;
            if let Source::Cram(cram) = &mut self.source {
                cram.query(&sets, index);
            }
            while let Some(batch) = self.read_batch()? {
                let Source::Cram(cram) = &self.source else { break };
                take(first + cram.query_number, &batch)?;
            }
        }
        Ok(())
    }

    /// Starts over with the records of one of an [`Outline`](crate::Outline)'s ranges.
    pub fn seek_split(&mut self, split: Range<u64>) -> Result<&mut Self> {
        self.start_pass(|reader, _| {
            let index = if reader.source.seeking().splits_by_index() { reader.usable_index()? } else { None };
            reader.source.seeking().go_to_split(split, index.as_ref(), &reader.warnings).map(|()| State::Placed)
        })
    }

    /// The index that queries use: the one that was given, or else the one beside the file.
    pub fn index(&mut self) -> Result<Option<&Index>> {
        if let (None, Some(path)) = (&self.options.index, &self.options.path) {
            let mut shared = self.index.lock().unwrap_or_else(PoisonError::into_inner);
            if shared.found.is_none()
                && let Some(beside) = index::path_beside(path, self.format())
            {
                if self.format() == Format::Bam && index::is_older(&beside, path) {
                    self.warnings.add("old index", || format!("the index {} is older than its file", beside.display()));
                }
                shared.found = Some(Index::open(beside)?);
            }
            self.options.index = shared.found.clone();
        }
        if let (None, Some(remote)) = (&self.options.index, &self.options.remote) {
            let mut shared = self.index.lock().unwrap_or_else(PoisonError::into_inner);
            if !shared.was_asked_for {
                (shared.found, shared.was_asked_for) = (input_file::index_beside(remote, self.format())?, true);
            }
            self.options.index = shared.found.clone();
        }
        Ok(self.options.index.as_ref())
    }

    /// Sets the index that later queries use.
    pub fn set_index(&mut self, index: Index) -> &mut Self {
        (self.options.index, self.index) = (Some(index), Default::default());
        self
    }

    /// Starts over with all records.
    pub fn rewind(&mut self) -> Result<&mut Self> {
        self.start_pass(|reader, was| reader.go_to_start(was).map(|()| State::Opened))
    }

    /// Reads to the end and says how many records that was. For a whole CRAM file or split, only the containers'
    /// headers are read.
    pub fn count(&mut self) -> Result<u64> {
        if self.is_unread_and_unfiltered() {
            self.pass.state = State::Failed;
            let count = self.source.seeking().skim().map_err(|error| self.named(error))?;
            self.pass.state = State::Reading;
            if let Some(count) = count {
                return Ok(count);
            }
        }
        let mut count = 0;
        while let Some(batch) = self.read_batch()? {
            count += batch.len() as u64;
        }
        Ok(count)
    }

    /// The index, once it is known to fit the file. Finding that out loses the reader's place.
    pub(crate) fn usable_index(&mut self) -> Result<Option<Index>> {
        let Some(index) = self.index()?.cloned() else { return Ok(None) };
        // No lock is held while checking, since that waits for jobs. At worst two forks both check.
        let known = self.index.lock().unwrap_or_else(PoisonError::into_inner).is_usable;
        let is_usable = match known {
            Some(is_usable) => is_usable,
            None => {
                let was = std::mem::replace(&mut self.pass.state, State::Failed);
                let remote = self.options.remote.as_ref();
                remote.inspect(|remote| remote.expect(index.last_bytes().into_iter().collect()));
                let is_usable = self.source.seeking().check_index(&index, remote.is_some())?;
                self.pass.state = if is_usable { State::Reading } else { was };
                self.index.lock().unwrap_or_else(PoisonError::into_inner).is_usable = Some(is_usable);
                is_usable
            }
        };
        Ok(is_usable.then_some(index))
    }

    /// Runs `step`, which is given the state until now and says the next.
    fn start_pass(&mut self, step: impl FnOnce(&mut Self, State) -> Result<State>) -> Result<&mut Self> {
        let was = std::mem::take(&mut self.pass).state;
        let stepped = step(self, was);
        self.pass.state = *stepped.as_ref().unwrap_or(&State::Failed);
        stepped.map_err(|error| self.named(error))?;
        Ok(self)
    }

    fn go_to_start(&mut self, state: State) -> Result<()> {
        if state == State::Opened { Ok(()) } else { self.source.seeking().go_to_start() }
    }

    fn warn_of_no_index(&self) {
        if let Some(remote) = &self.options.remote {
            let why = match remote.has_ranges() {
                true => "no index was found beside it; name one as URL##idx##INDEX",
                false => "its server does not send ranges",
            };
            self.warnings.add("no index", || format!("all of {remote:?} is downloaded, since {why}"));
        }
        let Some(path) = self.options.path.as_ref().filter(|path| path.is_file()) else { return };
        let advice = match self.format() {
            Format::Sam => "sorted BAM or CRAM can have one",
            _ => "run `cramkit index`",
        };
        self.warnings.add("no index", || format!("{} has no index, so all of it is read; {advice}", path.display()));
    }
}

impl<R: Read> Reader<R> {
    /// As [`fork`](Reader::fork), over `input`, which must hold the same file from where it stands.
    pub fn fork_with<S: Read + Seek>(&self, input: S) -> Result<Reader<S>> {
        let source = self.source.fork(Input::new(input), &self.options, &self.warnings);
        Ok(Reader {
            source: source.map_err(|error| self.named(error))?,
            options: ReaderBuilder { remote: None, ..self.options.clone() },
            header: self.header.clone(),
            index: self.index.clone(),
            pass: Pass::default(),
            restricted: self.restricted.clone(),
            warnings: self.warnings.clone(),
        })
    }

    /// The file that this reader opened, once more.
    pub(super) fn reopen(&self) -> Result<File> {
        let Some((path, opened)) = self.options.path.as_ref().zip(self.options.stamp) else {
            return Err(Error::Options(
                "only a file that was opened by its path can be forked; use `fork_with`".into(),
            ));
        };
        let file = File::open(path).map_err(|error| Error::in_file(error, path))?;
        if Stamp::of(&file) != Some(opened) {
            return Err(self.named(Error::invalid("it has changed since it was opened")));
        }
        Ok(file)
    }
}

impl Reader<File> {
    /// Another reader of the same file, at its first record, for another thread. It shares this one's options, header,
    /// index, reference and warnings, so it costs little more than opening a file.
    ///
    /// ```no_run
    /// let reader = cramkit::Reader::open("in.bam")?;
    /// let mut fork = reader.fork()?;
    /// let counting = std::thread::spawn(move || fork.query(cramkit::Region::new("chr1", ..))?.count());
    /// # Ok::<(), cramkit::Error>(())
    /// ```
    pub fn fork(&self) -> Result<Self> {
        self.fork_with(self.reopen()?)
    }
}
