//! Reads and seeks in a file on a server. It decides how much to ask for, and tries again after a failure.

use std::collections::VecDeque;
use std::fmt;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::resource::{Failure, Resource, Transfer, setting};

/// A request is as long as what was read in a row before it, within these bounds.
const SHORTEST_REQUEST: u64 = 32 << 10;
const LONGEST_REQUEST: u64 = 64 << 20;
/// Bytes that are not wanted are taken up to this many, since that is cheaper than another request or connection.
const NEAR: u64 = 64 << 10;
/// A transfer is taken in pieces, and the last few are kept, since readers step back a little.
const PIECE: u64 = 256 << 10;
const PIECES_KEPT: usize = 8;

const USUAL_RETRIES: u64 = 6;
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// What a reader keeps of its remote file, to say which bytes it will want and to open the file again.
#[derive(Clone)]
pub(crate) struct Remote {
    resource: Arc<Resource>,
    /// In order, and apart.
    expected: Arc<Mutex<Vec<Range<u64>>>>,
}

impl Remote {
    pub fn url(&self) -> &str {
        &self.resource.url
    }

    pub fn has_ranges(&self) -> bool {
        self.resource.has_ranges()
    }

    /// Says which bytes will be read next, so that each run of them takes one request.
    pub fn expect(&self, mut ranges: Vec<Range<u64>>) {
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|next, kept| {
            let joins = next.start <= kept.end.saturating_add(NEAR);
            if joins {
                kept.end = kept.end.max(next.end);
            }
            joins
        });
        *self.expected() = ranges;
    }

    /// Another reader of the same version of the file.
    pub fn reopen(&self) -> RemoteFile {
        RemoteFile::of(self.resource.clone())
    }

    fn expected(&self) -> MutexGuard<'_, Vec<Range<u64>>> {
        self.expected.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn expected_end(&self, position: u64) -> Option<u64> {
        let expected = self.expected();
        let range = expected.get(expected.partition_point(|range| range.end <= position))?;
        (range.start <= position).then_some(range.end)
    }
}

/// The URL may hold a secret.
impl fmt::Debug for Remote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&super::url::without_secrets(self.url()))
    }
}

pub(crate) struct RemoteFile {
    pub remote: Remote,
    position: u64,
    transfer: Option<Transfer>,
    /// Each with where it starts, the newest last.
    pieces: VecDeque<(u64, Vec<u8>)>,
    /// The bytes that were taken in a row most lately.
    run: Range<u64>,
    /// Where a transfer of unknown length ended.
    found_end: Option<u64>,
}

impl RemoteFile {
    /// Asks for the file's first bytes, or for all of them if it will be read `whole`.
    pub fn open(url: &str, whole: bool) -> io::Result<Self> {
        let mut file = Self::of(Resource::new(url.into()).into());
        file.remote.expect(whole.then_some(0..u64::MAX).into_iter().collect());
        file.fetch_with_retries().map(|()| file)
    }

    fn of(resource: Arc<Resource>) -> Self {
        let remote = Remote { resource, expected: Arc::default() };
        Self { remote, position: 0, transfer: None, pieces: VecDeque::new(), run: 0..0, found_end: None }
    }

    pub fn len(&self) -> Option<u64> {
        self.remote.resource.len().or(self.found_end)
    }

    /// The bytes from here on that are at hand.
    fn held(&self) -> Option<&[u8]> {
        let rest = |(start, _): &(u64, _)| usize::try_from(self.position.checked_sub(*start)?).ok();
        self.pieces.iter().rev().find_map(|piece| piece.1.get(rest(piece)?..).filter(|rest| !rest.is_empty()))
    }

    /// Gets the byte at this position, unless the file ends before it.
    fn fetch_with_retries(&mut self) -> io::Result<()> {
        let (mut failures, retries) = (0, setting("CRAMKIT_HTTP_RETRIES").unwrap_or(USUAL_RETRIES));
        while self.held().is_none() && self.len().is_none_or(|len| self.position < len) {
            let Err(Failure { error, pause }) = self.fetch_piece() else { continue };
            self.transfer = None;
            let Some(least) = pause else { return Err(error) };
            if self.held().is_some() {
                break;
            }
            let is_stall = error.kind() == ErrorKind::TimedOut || error.to_string().starts_with("timeout");
            if failures >= retries {
                let why =
                    if is_stall { "the server stalled, and the request timed out".into() } else { error.to_string() };
                // A broken pipe must not pass for that of the program's own output.
                let kind = if is_stall { ErrorKind::TimedOut } else { ErrorKind::Other };
                return Err(io::Error::new(
                    kind,
                    format!("at byte {}: {why}; trying again did not help", self.position),
                ));
            }
            std::thread::sleep((FIRST_PAUSE * (1 << failures.min(16))).max(least).min(LONGEST_PAUSE));
            // A stall has already cost its time.
            failures += if is_stall { 3 } else { 1 };
        }
        Ok(())
    }

    /// Takes the next piece of a transfer that will come to this position. What arrives before a failure is kept.
    fn fetch_piece(&mut self) -> Result<(), Failure> {
        let mut transfer = match self.transfer.take() {
            Some(transfer) if self.is_ahead_in(&transfer) => transfer,
            other => {
                other.into_iter().for_each(abandon);
                self.request()?
            }
        };
        let (start, mut bytes) = (transfer.next, Vec::new());
        let wanted = transfer.end.map_or(PIECE, |end| PIECE.min(end.saturating_sub(start)));
        let is_last = transfer.end.is_some_and(|end| start + wanted >= end);
        // Asking for a byte too many finds the body's end, which frees the connection for the next request.
        let read = transfer.body.by_ref().take(wanted + u64::from(is_last)).read_to_end(&mut bytes);
        bytes.truncate(wanted as usize);
        transfer.next += bytes.len() as u64;
        self.run = if self.run.end == start { self.run.start } else { start }..transfer.next;
        let is_short = (bytes.len() as u64) < wanted;
        self.pieces.drain(..(self.pieces.len() + 1).saturating_sub(PIECES_KEPT));
        self.pieces.push_back((start, bytes));
        read.map_err(Failure::passing)?;
        match transfer.end {
            None if is_short => self.found_end = Some(transfer.next),
            Some(_) if wanted == 0 => self.found_end = Some(start),
            _ if is_short => return Err(Failure::passing(io::Error::other("the connection closed early"))),
            _ if is_last => {}
            _ => self.transfer = Some(transfer),
        }
        if wanted == 0 && self.len().is_some_and(|len| start < len) {
            return Err(Failure::lasting(ErrorKind::InvalidData, "the server refuses a range that the file has"));
        }
        Ok(())
    }

    fn is_ahead_in(&self, transfer: &Transfer) -> bool {
        let is_worth_it = self.position <= transfer.next.saturating_add(PIECE) || transfer.ignores_range;
        transfer.next <= self.position && transfer.end.is_none_or(|end| self.position < end) && is_worth_it
    }

    fn request(&self) -> Result<Transfer, Failure> {
        let start = self.position;
        let in_a_row = if self.run.end == start { self.run.end - self.run.start } else { 0 };
        let end = self.remote.expected_end(start).unwrap_or(start.saturating_add(in_a_row.max(SHORTEST_REQUEST)));
        let end = end.min(start.saturating_add(LONGEST_REQUEST)).min(self.len().unwrap_or(u64::MAX));
        self.remote.resource.request(start..end)
    }
}

/// Takes what little is left of a transfer, so that its connection is kept. The server has sent most of it anyway.
fn abandon(mut transfer: Transfer) {
    if transfer.end.is_some_and(|end| end - transfer.next <= PIECE) {
        drop(io::copy(&mut transfer.body.by_ref().take(PIECE + 1), &mut io::sink()));
    }
}

impl Read for RemoteFile {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.held().is_none() && !out.is_empty() {
            self.fetch_with_retries()?;
        }
        let len = self.held().unwrap_or_default().read(out)?;
        self.position += len as u64;
        Ok(len)
    }
}

impl Seek for RemoteFile {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let unknown = || io::Error::new(ErrorKind::NotSeekable, "the server does not say how long the file is");
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.len().ok_or_else(unknown)?.checked_add_signed(step),
        };
        self.position = position.filter(|&position| position <= i64::MAX as u64).ok_or(ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}
