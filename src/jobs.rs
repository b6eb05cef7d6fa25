//! Runs jobs on rayon, a bounded number at a time, and hands back their results in order.
//!
//! The caller may hold a lock, be a rayon worker, or have every worker blocked on a channel. So a thread that waits for
//! a job runs that job itself if nobody has started it, and never runs any other task. rayon's `join`, `scope`,
//! `par_iter` and `yield_now` all break that rule.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Once, PoisonError};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::Result;

/// Where a reader's or writer's work runs. The default is rayon's global pool.
///
/// Clones share their pool, so a reader and a writer can be held to one number of threads. The bytes written never
/// depend on this choice. Work goes on even if every thread of the pool is busy or blocked: the calling thread then does
/// it. That thread never runs the pool's other tasks, so a reader or writer is safe under a lock and inside `par_iter`.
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

    /// Applies `work` to each item, in parallel if threads are free. The calling thread takes its share.
    pub(crate) fn map<T: Send + 'static, U: Send + 'static>(
        &self,
        items: Vec<T>,
        work: impl Fn(T) -> U + Sync + Send + 'static,
    ) -> Vec<U> {
        let work = Arc::new(work);
        let job_for = |item| {
            let work = work.clone();
            Job::new(move || work(item))
        };
        let jobs: Vec<_> = items.into_iter().map(job_for).collect();
        jobs.iter().skip(1).for_each(|job| self.offer(job));
        jobs.iter().for_each(|job| job.run_if_waiting());
        jobs.iter().map(|job| job.wait()).collect()
    }

    /// Lets a thread of the pool run `job`, if one gets to it while it is still wanted.
    fn offer<T: Send + 'static>(&self, job: &Arc<Job<T>>) {
        let job = Arc::downgrade(job);
        let run = move || job.upgrade().into_iter().for_each(|job| job.run_if_waiting());
        match &self.0 {
            Pool::Caller => {}
            Pool::Global => rayon::spawn_fifo(run),
            Pool::Own(pool) => pool.spawn_fifo(run),
        }
    }
}

impl From<Arc<ThreadPool>> for Threads {
    fn from(pool: Arc<ThreadPool>) -> Self {
        Self(Pool::Own(pool))
    }
}

/// Work that is done once, by the first thread to come to it.
struct Job<T> {
    stage: Mutex<Stage<T>>,
    finished: Condvar,
}

enum Stage<T> {
    Waiting(Box<dyn FnOnce() -> T + Send>),
    Running,
    Done(std::thread::Result<T>),
}

impl<T> Job<T> {
    fn new(work: impl FnOnce() -> T + Send + 'static) -> Arc<Self> {
        Self::at(Stage::Waiting(Box::new(work)))
    }

    fn at(stage: Stage<T>) -> Arc<Self> {
        Arc::new(Self { stage: Mutex::new(stage), finished: Condvar::new() })
    }

    fn stage(&self) -> MutexGuard<'_, Stage<T>> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn run_if_waiting(&self) {
        let mut stage = self.stage();
        match std::mem::replace(&mut *stage, Stage::Running) {
            Stage::Waiting(work) => {
                drop(stage);
                let result = catch_unwind(AssertUnwindSafe(work));
                *self.stage() = Stage::Done(result);
                self.finished.notify_one();
            }
            other => *stage = other,
        }
    }

    /// Takes the result, which can be done once.
    fn wait(&self) -> T {
        self.run_if_waiting();
        let mut stage = self.stage();
        loop {
            if let Stage::Done(result) = std::mem::replace(&mut *stage, Stage::Running) {
                drop(stage);
                return result.unwrap_or_else(|panic| resume_unwind(panic));
            }
            stage = self.finished.wait(stage).unwrap_or_else(PoisonError::into_inner);
        }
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
    flying: VecDeque<(Arc<Job<T>>, usize)>,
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
        let job = Job::new(job);
        match self.threads.0 {
            Pool::Caller => job.run_if_waiting(),
            _ => self.threads.offer(&job),
        }
        self.flying.push_back((job, bytes));
        self.bytes += bytes;
    }

    /// Queues a result that needs no work.
    pub fn put(&mut self, result: T) {
        self.flying.push_back((Job::at(Stage::Done(Ok(result))), 0));
    }

    /// Waits for the oldest job's result.
    pub fn next(&mut self) -> Option<T> {
        let (job, bytes) = self.flying.pop_front()?;
        self.bytes -= bytes;
        Some(job.wait())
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
        let is_done = matches!(*self.flying.front()?.0.stage(), Stage::Done(_));
        if is_done { self.next() } else { None }
    }

    /// Forgets the jobs in flight. Those not yet started never run.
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
