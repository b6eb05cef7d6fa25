//! Splitting, joining and reheadering without re-encoding.

use cramkit::{Index, Joiner, Outline, Reader, Region, Writer};

use crate::common::*;

#[test]
fn splits_hold_each_record_once_and_need_only_their_bytes() {
    let sample = Sample::new(2000, 20);
    let cram = convert(
        &sample.sam,
        Writer::builder().reference(sample.reference()).records_per_slice(150).slices_per_container(2),
    );
    let index = Index::build(&mut open(&cram, Reader::builder())).unwrap();
    let outlines = [Reader::builder(), Reader::builder().index(index)]
        .map(|builder| Outline::read(&mut open(&cram, builder)).unwrap());
    let bytes = |range: std::ops::Range<u64>| &cram[range.start as usize..range.end as usize];
    let part = |split| {
        Reader::builder()
            .reference(sample.reference())
            .build_split(bytes(outlines[0].header_range()), bytes(split))
            .unwrap()
    };
    for count in [1, 2, 5, 100] {
        let splits = outlines[0].splits(count);
        assert_eq!((splits.len(), &splits), (count, &outlines[1].splits(count)));
        let all: Vec<_> = splits.into_iter().flat_map(|split| lines(&mut part(split))).collect();
        assert_same(&all, &record_lines(&sample.sam), count);
    }
    let region = [Region::new("chr1", 3000..9000)];
    let expected = lines(open(&sample.sam, Reader::builder()).restrict(&region).unwrap());
    for outline in &outlines {
        let splits = outline.splits_for(&region, 40_000).unwrap();
        assert!(splits.iter().all(|split| split.end - split.start <= 40_000));
        assert!(splits.iter().map(|split| bytes(split.clone()).len()).sum::<usize>() < cram.len() * 2 / 3);
        let found: Vec<_> =
            splits.into_iter().flat_map(|split| lines(part(split).restrict(&region).unwrap())).collect();
        assert_same(&found, &expected, "region");
    }
}

#[test]
fn parts_join_into_the_file_they_came_from() {
    let folder = Folder::with(&Sample::new(2000, 21));
    folder.cramkit("convert in.sam -T ref.fa -o in.cram --records-per-slice 300 --drop-names");
    folder.cramkit("split in.cram -n 3 -o part --no-PG");
    folder.cramkit("cat part.1.cram part.2.cram part.3.cram -o joined.cram --no-PG");
    assert!(folder.read("joined.cram") == folder.read("in.cram"));
    folder.cramkit("convert in.cram --part 2/3 -o second.cram --no-PG");
    assert!(folder.read("second.cram") == folder.read("part.2.cram"));
    assert!(folder.cramkit("view part.2.cram").starts_with("part.2.cram:1\t"), "the counter starts again");
    let viewed: String = (1..=3).map(|number| folder.cramkit(&format!("view in.cram --part {number}/3"))).collect();
    assert!(viewed == folder.cramkit("view in.cram"));

    folder.cramkit("convert in.cram --part 1/2 -o 1.cram --profile fast");
    folder.cramkit("convert in.cram --part 2/2 -o 2.cram --profile archive");
    folder.cramkit("cat 1.cram 2.cram -o mixed.cram --write-index");
    assert_says(folder.cramkit("info mixed.cram"), "CRAM 3.1");
    assert!(folder.cramkit("view mixed.cram chr2") == folder.cramkit("view in.cram chr2"));
    folder.refuses("split in.cram -n 2 -o part", 2, "part.3.cram is left from another split");
    folder.refuses("view in.cram --part 0/3", 2, "I from 1");
    folder.refuses("view in.sam --part 1/3", 1, "only CRAM");
}

#[test]
fn headers_that_do_not_fit_are_refused() {
    let sample = Sample::new(100, 22);
    let folder = Folder::with(&sample);
    folder.cramkit("convert in.sam -o in.cram");
    for (from, to) in [("chr2", "chrB"), ("LN:1300", "LN:1301"), ("SM:sample", "SM:other")] {
        folder.write("other.sam", sample.sam.replace(from, to));
        folder.cramkit("convert other.sam -o other.cram");
        folder.refuses("cat in.cram other.cram -o out.cram", 1, "other.cram: its header does not fit");
    }
    let header = folder.cramkit("view -H in.cram");
    for (from, to) in [("@RG\tID:a\tSM:sample\n", ""), ("LN:1300", "LN:5"), ("@RG\tID:a", "@RG\tID:new\n@RG\tID:a")] {
        folder.write("header.sam", header.replace(from, to));
        folder.refuses("reheader header.sam in.cram -o out.cram", 1, "does not fit");
    }
    assert!(!folder.path("out.cram").exists());

    folder.write("header.sam", header.replace("chr2", "2").replace("ID:b", "ID:longer"));
    folder.cramkit("reheader header.sam in.cram -o out.cram");
    let expected = record_lines(&sample.sam.replace("\tchr2\t", "\t2\t").replace("\tRG:Z:b", "\tRG:Z:longer"));
    assert_same(&record_lines(&folder.cramkit("view out.cram")), &expected, "renamed");
}

#[test]
fn m5_and_lossy_notes_are_never_lost() {
    let folder = Folder::with(&Sample::new(100, 24));
    folder.cramkit("convert in.sam -o plain.cram");
    folder.cramkit("convert in.sam -o md5.cram -T ref.fa");
    folder.cramkit("convert in.sam -o lossy.cram -T ref.fa --bin-qualities");
    folder.refuses("cat plain.cram md5.cram -o out.cram", 1, "M5 for contig chr1");
    folder.refuses("cat lossy.cram md5.cram -o out.cram", 1, "cramkit lossy");
    folder.refuses("cat md5.cram lossy.cram -o out.cram", 1, "cramkit lossy");
    folder.cramkit("reheader in.sam lossy.cram -o out.cram");
    assert_says(folder.cramkit("verify out.cram"), "bin-qualities");
    assert_says(folder.cramkit("view -H out.cram"), "\tM5:");
}

#[test]
fn a_joiner_takes_nothing_after_its_end_or_a_failure() {
    let sample = Sample::new(100, 25);
    let cram = convert(&sample.sam, Writer::builder());
    let part = || open(&cram, Reader::builder());
    let start = || Joiner::builder().build(Vec::new(), part().header()).unwrap();
    let mut finished = start();
    finished.finish().unwrap();
    assert_says(finished.append(&mut part()).unwrap_err(), "already finished");

    let mut failed = start();
    assert_says(failed.append(&mut open(&cram[..cram.len() - 50], Reader::builder())).unwrap_err(), "container");
    assert_says(failed.append(&mut part()).unwrap_err(), "already failed");
    assert_says(failed.finish().unwrap_err(), "already failed");
    assert_says(try_records(failed.into_inner(), Reader::builder()).unwrap_err(), "truncated");
}
