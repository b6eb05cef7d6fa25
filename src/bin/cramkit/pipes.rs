//! Feeds two pipes that one program reads, in whatever order it opens them and however much it takes at a time.

use std::collections::VecDeque;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::JoinHandle;

use cramkit::{OutputFile, Result};

/// What may wait for a pipe.
const USUAL_BYTES: usize = 1 << 20;
/// What may wait for a pipe while the other has run dry, and its reader may be waiting for more.
const MOST_BYTES: usize = 1 << 30;

#[derive(Default)]
struct Queue {
    parts: VecDeque<Vec<u8>>,
    /// Includes the part that is being written.
    bytes: usize,
    is_complete: bool,
    has_failed: bool,
}

#[derive(Default)]
struct Shared {
    queues: Mutex<[Queue; 2]>,
    changed: Condvar,
}

impl Shared {
    /// Waits until the queues are `ready`. The other threads look again once the guard is dropped.
    fn when(&self, ready: impl Fn(&[Queue; 2]) -> bool) -> MutexGuard<'_, [Queue; 2]> {
        let queues = self.queues.lock().unwrap_or_else(PoisonError::into_inner);
        let queues = self.changed.wait_while(queues, |queues| !ready(queues)).unwrap_or_else(PoisonError::into_inner);
        self.changed.notify_all();
        queues
    }

    fn drain(&self, number: usize, path: PathBuf) -> Result<()> {
        let mut file = OutputFile::create(path)?;
        loop {
            let next =
                self.when(|queues| queues[number].bytes > 0 || queues[number].is_complete)[number].parts.pop_front();
            let Some(part) = next else { return Ok(()) };
            file.write_all(&part)?;
            self.when(|_| true)[number].bytes -= part.len();
        }
    }
}

/// One of the two, which a thread of its own opens and writes.
pub struct Pipe {
    shared: Arc<Shared>,
    number: usize,
    thread: Option<JoinHandle<Result<()>>>,
}

impl Pipe {
    pub fn pair(paths: [&PathBuf; 2]) -> Result<Vec<Self>> {
        let shared = Arc::new(Shared::default());
        let start = |(number, path): (usize, &PathBuf)| {
            let (theirs, path) = (shared.clone(), path.clone());
            let drain =
                move || theirs.drain(number, path).inspect_err(|_| theirs.when(|_| true)[number].has_failed = true);
            Ok(Self { shared: shared.clone(), number, thread: Some(std::thread::Builder::new().spawn(drain)?) })
        };
        paths.into_iter().enumerate().map(start).collect()
    }

    /// Ends both pipes, and waits until all that was written has been taken.
    pub fn finish(&mut self) -> Result<()> {
        self.shared.when(|_| true).iter_mut().for_each(|queue| queue.is_complete = true);
        self.join()
    }

    fn join(&mut self) -> Result<()> {
        self.thread
            .take()
            .map_or(Ok(()), |thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }
}

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let number = self.number;
        let mut queues = self.shared.when(|queues| {
            let (own, other) = (&queues[number], &queues[1 - number]);
            own.has_failed || other.has_failed || own.bytes < USUAL_BYTES || other.bytes == 0
        });
        if queues[number].has_failed {
            drop(queues);
            self.join()?;
            return Err(io::ErrorKind::BrokenPipe.into());
        }
        if queues[number].bytes > MOST_BYTES {
            return Err(io::Error::other("one pipe is read over 1 GiB ahead of the other; unpack to files"));
        }
        queues[number].parts.push_back(bytes.to_vec());
        queues[number].bytes += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
