//! Runs jobs on rayon, a bounded number at a time, and hands back their results in order.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::sync::{Arc, Once};
use std::time::Duration;

use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

use crate::error::Result;

/// Where a reader's or writer's work runs. The default is rayon's global pool.
///
/// Clones share their pool, so a reader and a writer can be held to one number of threads. The bytes written never
/// depend on this choice.
///
/// ```
/// let threads = cramkit::Threads::new(2)?;
/// assert_eq!(threads.count(), 2);
/// # Ok::<(), cramkit::Error>(())
/// ```
#[derive(Debug, Clone, Default)]
pub struct Threads(Pool);

#[derive(Debug, Clone, Default)]
enum Pool {
    Caller,
    #[default]
    Global,
    Own(Arc<ThreadPool>),
}

impl Threads {
    /// `count` working threads. With 0 or 1 all work is done on the calling thread.
    pub fn new(count: usize) -> Result<Self> {
        if count <= 1 {
            return Ok(Self(Pool::Caller));
        }
        let pool = ThreadPoolBuilder::new().num_threads(count).build().map_err(std::io::Error::other)?;
        Ok(Arc::new(pool).into())
    }

    /// How many threads do the work.
    pub fn count(&self) -> usize {
        match &self.0 {
            Pool::Caller => 1,
            Pool::Global => rayon::current_num_threads(),
            Pool::Own(pool) => pool.current_num_threads(),
        }
    }

    /// Applies `work` to each item, in parallel if there are threads for it.
    pub(crate) fn map<T: Send, U: Send>(&self, items: Vec<T>, work: impl Fn(T) -> U + Sync + Send) -> Vec<U> {
        match &self.0 {
            Pool::Caller => items.into_iter().map(work).collect(),
            Pool::Global => items.into_par_iter().with_max_len(1).map(work).collect(),
            Pool::Own(pool) => pool.install(|| items.into_par_iter().with_max_len(1).map(work).collect()),
        }
    }

    /// Runs one waiting job if the calling thread belongs to the pool; `None` if it does not.
    fn help(&self) -> Option<Yield> {
        match &self.0 {
            Pool::Caller => None,
            Pool::Global => rayon::yield_now(),
            Pool::Own(pool) => pool.yield_now(),
        }
    }
}

impl From<Arc<ThreadPool>> for Threads {
    fn from(pool: Arc<ThreadPool>) -> Self {
        Self(Pool::Own(pool))
    }
}

/// The bytes a thread may have in flight. Past it, fewer jobs run ahead, though always one a thread.
const BYTES_AHEAD: usize = 24 << 20;

/// glibc hands freed memory back to the system once there is twice as much as the largest block freed so far, so each
/// job would fault its pages in anew. Freeing a large block that was never touched raises that bound, at no cost.
fn keep_freed_memory() {
    /// glibc takes no notice of a block over 32 MiB.
    const BYTES: usize = 30 << 20;
    static ONCE: Once = Once::new();
    ONCE.call_once(|| drop(std::hint::black_box(Vec::<u8>::with_capacity(BYTES))));
}

/// Jobs in flight, oldest first.
pub(crate) struct Jobs<T> {
    threads: Threads,
    flying: VecDeque<(Receiver<std::thread::Result<T>>, usize)>,
    bytes: usize,
    most: usize,
}

impl<T: Send + 'static> Jobs<T> {
    pub fn new(threads: &Threads) -> Self {
        keep_freed_memory();
        Self { threads: threads.clone(), flying: VecDeque::new(), bytes: 0, most: usize::MAX }
    }

    /// Lets at most `jobs` fly at once, though always one, however many threads there are.
    pub fn set_most(&mut self, jobs: usize) {
        self.most = jobs.max(1);
    }

    /// Whether the oldest result should be taken before another job is started.
    pub fn is_full(&self) -> bool {
        let (threads, jobs) = (self.threads.count(), self.flying.len());
        match self.threads.0 {
            Pool::Caller => jobs >= 1,
            _ => jobs >= self.most.min(2 * threads) || (jobs >= threads && self.bytes >= threads * BYTES_AHEAD),
        }
    }

    /// Starts `job`, which will hold about `bytes` of memory.
    pub fn start(&mut self, bytes: usize, job: impl FnOnce() -> T + Send + 'static) {
        let (sender, receiver) = sync_channel(1);
        // A failed send means that nobody wants the result any more.
        let run = move || drop(sender.send(catch_unwind(AssertUnwindSafe(job))));
        match &self.threads.0 {
            Pool::Caller => run(),
            Pool::Global => rayon::spawn_fifo(run),
            Pool::Own(pool) => pool.spawn_fifo(run),
        }
        self.flying.push_back((receiver, bytes));
        self.bytes += bytes;
    }

    /// Queues a result that needs no work.
    pub fn put(&mut self, result: T) {
        let (sender, receiver) = sync_channel(1);
        drop(sender.send(Ok(result)));
        self.flying.push_back((receiver, 0));
    }

    /// Waits for the oldest job's result.
    pub fn next(&mut self) -> Option<T> {
        let (receiver, bytes) = self.flying.pop_front()?;
        self.bytes -= bytes;
        let mut patience = Duration::ZERO;
        loop {
            match receiver.recv_timeout(patience) {
                Ok(Ok(result)) => return Some(result),
                Ok(Err(panic)) => resume_unwind(panic),
                Err(RecvTimeoutError::Disconnected) => unreachable!("every job sends its result"),
                // A caller inside the pool must work while it waits, or a pool of one would never finish.
                Err(RecvTimeoutError::Timeout) => {
                    patience = match self.threads.help() {
                        Some(Yield::Executed) => Duration::ZERO,
                        Some(Yield::Idle) => Duration::from_millis(1),
                        None => Duration::from_secs(3600),
                    }
                }
            }
        }
    }

    /// Gives `take` the results that are ready, and waits for more until another job may start.
    pub fn make_room(&mut self, mut take: impl FnMut(T) -> Result<()>) -> Result<()> {
        while let Some(result) = if self.is_full() { self.next() } else { self.poll() } {
            take(result)?;
        }
        Ok(())
    }

    /// Gives `take` every result.
    pub fn drain(&mut self, take: impl FnMut(T) -> Result<()>) -> Result<()> {
        std::iter::from_fn(|| self.next()).try_for_each(take)
    }

    /// The oldest job's result, if it is ready.
    fn poll(&mut self) -> Option<T> {
        let result = self.flying.front()?.0.try_recv().ok()?;
        self.bytes -= self.flying.pop_front()?.1;
        Some(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }

    /// Forgets the jobs in flight.
    pub fn clear(&mut self) {
        self.flying.clear();
        self.bytes = 0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn squares(threads: &Threads) -> Vec<u64> {
        let mut jobs = Jobs::new(threads);
        let mut results = Vec::new();
        for n in 0..100 {
            if jobs.is_full() {
                results.extend(jobs.next());
            }
            jobs.start(0, move || n * n);
        }
        results.extend(std::iter::from_fn(|| jobs.next()));
        results
    }

    #[test]
    fn results_leave_in_order() {
        let expected: Vec<u64> = (0..100).map(|n| n * n).collect();
        for count in [1, 3] {
            assert_eq!(squares(&Threads::new(count).unwrap()), expected);
        }
    }

    #[test]
    fn a_caller_inside_a_pool_of_one_finishes() {
        let pool = Arc::new(ThreadPoolBuilder::new().num_threads(1).build().unwrap());
        let threads = Threads::from(pool.clone());
        assert_eq!(pool.install(|| squares(&threads)).len(), 100);
    }
}
