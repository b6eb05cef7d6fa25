//! Readers and writers finish inside the usual rayon programs, whatever the size of the pool.

use std::cell::RefCell;
use std::io::Cursor;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, LazyLock, Mutex};
use std::time::Duration;

use cramkit::{Format, Header, Reader, RecordBuf, Region, Threads, Writer};
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::common::*;

const FORMATS: [Format; 3] = [Format::Cram, Format::Bam, Format::Sam];

struct Data {
    header: Header,
    records: Vec<RecordBuf>,
    files: [Vec<u8>; 3],
}

static DATA: LazyLock<Data> = LazyLock::new(|| {
    let sam = Sample::new(500, 1).sam;
    let header = open(&sam, Reader::builder()).header().clone();
    let files = FORMATS.map(|format| convert(&sam, Writer::builder().format(format).records_per_slice(50)));
    Data { header, records: records(&sam, Reader::builder()), files }
});

/// What the caller's tasks run on, and what cramkit is given: the same pool.
#[derive(Clone)]
struct Setting {
    pool: Option<Arc<ThreadPool>>,
    threads: Threads,
    format: usize,
}

impl Setting {
    fn install<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        match &self.pool {
            Some(pool) => pool.install(work),
            None => work(),
        }
    }

    fn reader(&self) -> Reader<Cursor<&'static [u8]>> {
        open(&DATA.files[self.format], Reader::builder().threads(self.threads.clone()))
    }

    fn writer(&self) -> Writer<Vec<u8>> {
        let builder = Writer::builder().format(FORMATS[self.format]).threads(self.threads.clone());
        let mut writer = builder.records_per_slice(50).build(Vec::new()).unwrap();
        writer.write_header(&DATA.header).unwrap();
        writer
    }
}

fn count_written(mut writer: Writer<Vec<u8>>) -> usize {
    writer.finish().unwrap();
    records(writer.into_inner(), Reader::builder()).len()
}

/// Runs `program`, which counts the records that it saw, many times under a watchdog.
fn always_finishes(program: fn(&Setting) -> usize) {
    let expected = DATA.records.len();
    let mut pools = vec![(None, Threads::default())];
    for size in [1, 2, 5] {
        let pool = Arc::new(ThreadPoolBuilder::new().num_threads(size).build().unwrap());
        pools.extend([(Some(pool.clone()), Threads::default()), (Some(pool.clone()), pool.into())]);
    }
    for (number, (pool, threads)) in pools.into_iter().enumerate() {
        for round in 0..12 {
            let setting = Setting { pool: pool.clone(), threads: threads.clone(), format: round % FORMATS.len() };
            let (sender, receiver) = mpsc::channel();
            std::thread::spawn(move || sender.send(program(&setting)));
            match receiver.recv_timeout(Duration::from_secs(120)) {
                Ok(count) => assert_eq!(count, expected),
                Err(RecvTimeoutError::Timeout) => panic!("it hangs with pool {number}, in round {round}"),
                Err(RecvTimeoutError::Disconnected) => panic!("it panics with pool {number}, in round {round}"),
            }
        }
    }
}

#[test]
fn producers_feed_a_writer_thread_through_a_bounded_channel() {
    always_finishes(|setting| {
        let (sender, receiver) = mpsc::sync_channel::<RecordBuf>(4);
        let mut writer = setting.writer();
        let writing = std::thread::spawn(move || {
            receiver.into_iter().for_each(|record| writer.write_record(&record).unwrap());
            count_written(writer)
        });
        setting
            .install(|| DATA.records.par_iter().for_each_with(sender, |to, record| to.send(record.clone()).unwrap()));
        writing.join().unwrap()
    });
}

#[test]
fn a_reader_thread_feeds_consumers_through_a_bounded_channel() {
    always_finishes(|setting| {
        let (sender, receiver) = mpsc::sync_channel(4);
        let mut reader = setting.reader();
        std::thread::spawn(move || reader.records().for_each(|record| sender.send(record.unwrap()).unwrap()));
        setting.install(|| receiver.into_iter().par_bridge().count())
    });
}

#[test]
fn tasks_share_a_writer_under_a_lock() {
    always_finishes(|setting| {
        let writer = Mutex::new(setting.writer());
        let write = |record| writer.lock().unwrap().write_record(record).unwrap();
        setting.install(|| DATA.records.par_iter().with_max_len(8).for_each(write));
        count_written(writer.into_inner().unwrap())
    });
}

#[test]
fn tasks_share_a_reader_under_a_lock() {
    always_finishes(|setting| {
        let reader = Mutex::new(setting.reader());
        let has_next = |_: &usize| reader.lock().unwrap().read_record().unwrap().is_some();
        setting.install(|| (0..2 * DATA.records.len()).into_par_iter().with_max_len(8).filter(has_next).count())
    });
}

#[test]
fn each_worker_keeps_a_reader_of_its_own() {
    thread_local!(static READER: RefCell<Option<Reader<Cursor<&'static [u8]>>>> = const { RefCell::new(None) });
    always_finishes(|setting| {
        let mut regions: Vec<_> = DATA.header.contigs().map(|contig| Region::new(contig.name(), ..)).collect();
        regions.push(Region::unplaced());
        let count = |region: &Region| {
            READER.with_borrow_mut(|reader| reader.insert(setting.reader()).query(region).unwrap().records().count())
        };
        let four_times: Vec<_> = regions.iter().cycle().take(4 * regions.len()).collect();
        setting.install(|| four_times.into_par_iter().with_max_len(1).map(count).sum::<usize>()) / 4
    });
}

#[test]
fn threads_that_share_a_large_slice_give_the_same_records() {
    let sample = Sample::new(30_000, 4);
    let builder = Writer::builder().reference(sample.reference()).profile(cramkit::Profile::Fast);
    let cram = convert(&sample.sam, builder.records_per_slice(1 << 20).bases_per_slice(1 << 30));
    let read = |threads| {
        records(&cram, Reader::builder().reference(sample.reference()).threads(Threads::new(threads).unwrap()))
    };
    assert_same(&read(3), &records(&sample.sam, Reader::builder()), "three threads");
}
