//! A buffered input that can be looked into before it is read, and that knows its offset.

use std::io::{self, Read, Seek, SeekFrom};

const BUFFER_LEN: usize = 4096;
/// Room is zeroed this much at a time, so that it is in the cache when it is read into.
const READ_STEP: usize = 128 << 10;

#[derive(Debug)]
pub(crate) struct Input<R> {
    inner: R,
    buffer: Vec<u8>,
    used: usize,
    offset: u64,
}

impl<R: Read> Input<R> {
    pub fn new(inner: R) -> Self {
        Self { inner, buffer: Vec::new(), used: 0, offset: 0 }
    }

    /// The next `count` bytes, or fewer at the end of the input. They are still to be read.
    pub fn peek(&mut self, count: usize) -> io::Result<&[u8]> {
        let missing = count.saturating_sub(self.buffer.len() - self.used);
        if missing > 0 {
            self.buffer.drain(..std::mem::take(&mut self.used));
            self.inner.by_ref().take(missing as u64).read_to_end(&mut self.buffer)?;
        }
        Ok(&self.buffer[self.used..self.buffer.len().min(self.used + count)])
    }

    /// Appends up to `count` bytes, fewer only at the end of the input, and says how many.
    pub fn append(&mut self, count: usize, out: &mut Vec<u8>) -> io::Result<usize> {
        let buffered = count.min(self.buffer.len() - self.used);
        // A declared count is trusted only so far; past that, memory grows with what arrives.
        out.reserve(count.min(16 << 20));
        out.extend_from_slice(&self.buffer[self.used..][..buffered]);
        self.used += buffered;
        let mut len = buffered;
        while len < count {
            let wanted = (count - len).min(READ_STEP);
            let read = read_onto(&mut self.inner, wanted, out)?;
            len += read;
            if read < wanted {
                break;
            }
        }
        self.offset += len as u64;
        Ok(len)
    }

    /// Reads up to `count` bytes and drops them.
    pub fn discard(&mut self, count: u64) -> io::Result<()> {
        io::copy(&mut self.by_ref().take(count), &mut io::sink()).map(drop)
    }

    /// Puts bytes that were just read back in front of the input.
    pub fn unread(&mut self, bytes: &[u8]) {
        self.buffer.splice(..std::mem::take(&mut self.used), bytes.iter().copied());
        self.offset -= bytes.len() as u64;
    }

    /// How far from its start the input has been read.
    pub fn offset(&self) -> u64 {
        self.offset
    }
}

/// Appends `count` bytes, or fewer at the end. `read_to_end` would ask for them in several small calls.
fn read_onto(source: &mut impl Read, count: usize, out: &mut Vec<u8>) -> io::Result<usize> {
    let (start, mut len) = (out.len(), 0);
    out.resize(start + count, 0);
    let result = loop {
        match if len < count { source.read(&mut out[start + len..]) } else { Ok(0) } {
            Ok(0) => break Ok(len),
            Ok(read) => len += read,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => break Err(error),
        }
    };
    out.truncate(start + len);
    result
}

impl<R: Read + Seek> Input<R> {
    pub fn seek_to(&mut self, offset: u64) -> io::Result<()> {
        let (ahead, buffered) = (offset.wrapping_sub(self.offset), (self.buffer.len() - self.used) as u64);
        if ahead <= buffered {
            self.used += ahead as usize;
        } else {
            // Relative, since the data need not start at the start of `inner`.
            self.inner.seek(SeekFrom::Current(ahead.wrapping_sub(buffered) as i64))?;
            self.used = self.buffer.len();
        }
        self.offset = offset;
        Ok(())
    }

    /// The offset of the input's end.
    pub fn end(&mut self) -> io::Result<u64> {
        let here = self.inner.stream_position()?;
        let end = self.inner.seek(SeekFrom::End(0))?;
        self.inner.seek(SeekFrom::Start(here))?;
        Ok((self.offset + (self.buffer.len() - self.used) as u64 + end).saturating_sub(here))
    }

    /// Passes over `count` bytes, by reading them if the input is a pipe.
    pub fn skip(&mut self, count: u64) -> io::Result<()> {
        match self.seek_to(self.offset + count) {
            Err(error) if error.kind() == io::ErrorKind::NotSeekable => self.discard(count),
            other => other,
        }
    }
}

impl<R: Read> Read for Input<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = if self.used == self.buffer.len() && out.len() >= BUFFER_LEN {
            self.inner.read(out)?
        } else {
            if self.used == self.buffer.len() {
                self.buffer.resize(BUFFER_LEN, 0);
                self.used = BUFFER_LEN;
                let len = self.inner.read(&mut self.buffer)?;
                self.buffer.truncate(len);
                self.used = 0;
            }
            let len = (&self.buffer[self.used..]).read(out)?;
            self.used += len;
            len
        };
        self.offset += len as u64;
        Ok(len)
    }
}
