//! A file on a server: asks for its bytes, and makes sure that each answer is of the same file and the right range.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::OnceLock;
use std::time::Duration;

use super::client;

/// A server's answer.
pub(super) struct Reply {
    pub status: u16,
    pub reason: &'static str,
    pub content_range: Option<String>,
    pub content_length: Option<u64>,
    /// The ETag, or else the time of the last change.
    pub version: Option<String>,
    pub retry_after: Option<Duration>,
    pub body: Box<dyn Read + Send + Sync>,
}

pub(super) struct Failure {
    pub error: io::Error,
    /// The least time to wait before trying again. `None` if that would not help.
    pub pause: Option<Duration>,
}

impl Failure {
    pub fn passing(error: io::Error) -> Self {
        Self { error, pause: Some(Duration::ZERO) }
    }

    pub fn lasting(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { error: io::Error::new(kind, message.into()), pause: None }
    }
}

/// A number from the environment.
pub(super) fn setting(name: &str) -> Option<u64> {
    std::env::var(name).ok()?.parse().ok()
}

/// Bytes of the file on their way.
pub(super) struct Transfer {
    pub body: Box<dyn Read + Send + Sync>,
    pub next: u64,
    /// `None` if it runs to the end of a file of unknown length.
    pub end: Option<u64>,
    /// It started before the bytes that were asked for, as another would.
    pub ignores_range: bool,
}

/// What the first answer said.
#[derive(Debug)]
struct Identity {
    len: Option<u64>,
    version: Option<String>,
    has_ranges: bool,
}

pub(super) struct Resource {
    pub url: String,
    identity: OnceLock<Identity>,
}

impl Resource {
    pub fn new(url: String) -> Self {
        Self { url, identity: OnceLock::new() }
    }

    pub fn len(&self) -> Option<u64> {
        self.identity.get()?.len
    }

    pub fn has_ranges(&self) -> bool {
        self.identity.get().is_some_and(|identity| identity.has_ranges)
    }

    /// A transfer that starts with `range`, or before it if the server ignores ranges.
    pub fn request(&self, range: Range<u64>) -> Result<Transfer, Failure> {
        let reply = client::get(&self.url, range.clone())?;
        let total = reply.content_range.as_ref().and_then(|text| text.rsplit_once('/')?.1.parse().ok());
        let (next, end, len) = match reply.status {
            200 => (0, reply.content_length, reply.content_length),
            206 => match reply.content_range.as_deref().and_then(bytes_sent) {
                Some(sent) if sent.contains(&range.start) => (sent.start, Some(sent.end), total),
                _ => {
                    return Err(Failure::lasting(ErrorKind::InvalidData, "the server sent other bytes than asked for"));
                }
            },
            416 => (range.start, Some(range.start), total.or(Some(range.start))),
            _ => return Err(refusal(&reply)),
        };
        let version = reply.version.filter(|_| reply.status != 416);
        let first =
            self.identity.get_or_init(|| Identity { len, version: version.clone(), has_ranges: reply.status != 200 });
        let differs = first.len.zip(len).is_some_and(|(was, is)| was != is)
            || first
                .version
                .as_ref()
                .zip(version)
                .is_some_and(|(was, is)| was.trim_start_matches("W/") != is.trim_start_matches("W/"));
        if differs {
            return Err(Failure::lasting(ErrorKind::InvalidData, "the file changed on the server while it was read"));
        }
        Ok(Transfer { body: reply.body, next, end, ignores_range: reply.status == 200 || next < range.start })
    }
}

fn bytes_sent(content_range: &str) -> Option<Range<u64>> {
    let (first, last) = content_range.strip_prefix("bytes ")?.split_once('/')?.0.split_once('-')?;
    Some(first.trim().parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?)
}

fn refusal(reply: &Reply) -> Failure {
    let message = format!("the server answers {} {}", reply.status, reply.reason);
    match reply.status {
        408 | 429 | 500.. => {
            Failure { error: io::Error::other(message), pause: reply.retry_after.or(Some(Duration::ZERO)) }
        }
        401 | 403 => {
            Failure::lasting(ErrorKind::PermissionDenied, message + "; if the link is signed, has it expired?")
        }
        404 | 410 => Failure::lasting(ErrorKind::NotFound, message),
        _ => Failure::lasting(ErrorKind::InvalidInput, message),
    }
}
