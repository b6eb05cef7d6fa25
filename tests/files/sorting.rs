//! The sorter's memory, threads and failures. interop/ compares its orders with samtools'.

use cramkit::sort::Order;
use cramkit::{Flags, Reader, RecordBuf, Sorter, Threads};

use crate::common::*;

#[test]
fn the_result_is_stable_whatever_the_memory_and_threads() {
    let sample = Sample::new(20_000, 1).shuffled();
    let header = open(&sample.sam, Reader::builder()).header().clone();
    let mut expected = records(&sample.sam, Reader::builder());
    let unsorted = expected.clone();
    expected.sort_by_key(|record| {
        (record.contig().unwrap_or(usize::MAX), record.position(), record.flags().contains(Flags::REVERSE))
    });
    let sorted = |order, memory, threads| {
        let builder = Sorter::builder().order(order).memory(memory).threads(Threads::new(threads).unwrap());
        let mut sorter = builder.build(&header).unwrap();
        unsorted.iter().for_each(|record| sorter.write_record(record).unwrap());
        let (mut sorted, mut all) = (sorter.finish().unwrap(), Vec::<RecordBuf>::new());
        while let Some(batch) = sorted.read_batch().unwrap() {
            all.extend(batch.iter().map(RecordBuf::from));
        }
        all
    };
    // The least memory takes two rounds of merging on disk.
    for (memory, threads) in [(0, 1), (3 << 20, 3), (1 << 30, 2)] {
        assert_same(&sorted(Order::Coordinate, memory, threads), &expected, memory);
    }
    assert_same(&sorted(Order::Name, 0, 2), &sorted(Order::Name, 1 << 30, 1), "by name");
}

#[test]
fn sort_refuses_slips_and_leaves_nothing_on_a_full_disk() {
    let folder = Folder::with(&Sample::new(10_000, 2).shuffled());
    folder.refuses("sort in.sam -T ref.fa -o out.cram", 2, "--reference");
    folder.refuses("sort in.sam -T absent/prefix -o out.cram", 2, "does not exist");
    folder.refuses("sort in.sam -m 500 -o out.cram", 2, "unit");
    folder.refuses("sort in.sam -n --write-index -o out.cram", 2, "cannot be used with");

    let mut limited = folder.command("sh", "-c");
    limited.args(["ulimit -f 1000; exec \"$0\" sort in.sam -m 1M -o out.cram", env!("CARGO_BIN_EXE_cramkit")]);
    let output = limited.output().unwrap();
    assert_says(String::from_utf8_lossy(&output.stderr), "a temporary file for sorting");
    assert_eq!((output.status.code(), folder.names()), (Some(1), vec!["in.sam".into(), "ref.fa".into()]));

    folder.cramkit("sort in.sam -m 1M -T prefix --reference ref.fa -o out.cram --write-index");
    assert_eq!(folder.names(), ["in.sam", "out.cram", "out.cram.crai", "ref.fa"]);
    assert_eq!(folder.cramkit("view -c out.cram chr1 chr2 *"), "20000\n");
}
