//! A pileup's regions, fields and errors. interop/ compares its columns with samtools'.

use cramkit::{Fields, Pileup, Reader, Region, Writer};

use crate::common::*;

fn depths(mut pileup: Pileup<impl std::io::Read>) -> Vec<(usize, u64, usize)> {
    let mut all = Vec::new();
    while let Some(column) = pileup.next_column().unwrap() {
        all.push((column.contig(), column.position(), column.depth()));
    }
    all
}

#[test]
fn regions_give_their_own_columns_and_depth_needs_no_reference() {
    let sample = Sample::new(1000, 1);
    let all = depths(open(&sample.sam, Reader::builder()).pileup().unwrap());
    let cram = convert(&sample.sam, Writer::builder().reference(sample.reference()).records_per_slice(300));
    let mut reader = open(&cram, Reader::builder());
    let regions = [Region::new("chr2", 700..2000), Region::new("chr1", 50..60), Region::new("chr1", 900..)];
    reader.restrict(&[Region::new("chr1", ..1000), Region::new("chr2", ..)]).unwrap().query_all(&regions).unwrap();
    let is_wanted = |column: &(usize, u64, usize)| matches!(column, (0, 50..60 | 900..1000, _) | (1, 700..2000, _));
    let found = depths(Pileup::builder().fields(Fields::empty()).build(&mut reader).unwrap());
    assert_same(&found, &all.into_iter().filter(is_wanted).collect::<Vec<_>>(), "regions");
    assert_says(reader.rewind().unwrap().read_record().unwrap_err(), "chr1");
}

#[test]
fn depth_has_no_cap_and_records_keep_the_tags_asked_for() {
    let sam = "@SQ\tSN:c\tLN:9\n".to_owned() + &"r\t0\tc\t2\t7\t1M1I\t*\t0\t0\tGA\tII\tHP:i:2\tXX:i:1\n".repeat(70_000);
    let mut reader = open(&sam, Reader::builder().tags([*b"HP"]));
    let mut pileup = reader.pileup().unwrap();
    let column = pileup.next_column().unwrap().unwrap();
    assert_eq!((column.counts().bases, column.counts().insertions), ([0, 0, 70_000, 0], 70_000));
    let record = column.reads().next().unwrap().record();
    assert_eq!((record.name(), record.mapping_quality(), record.tags().count()), (&b"*"[..], 7, 1));
    assert!(pileup.next_column().unwrap().is_none());
}

#[test]
fn unsorted_records_are_an_error() {
    let sam = Sample::new(100, 2).shuffled().sam;
    let mut reader = open(&sam, Reader::builder());
    let mut pileup = reader.pileup().unwrap();
    let error =
        std::iter::repeat_with(|| pileup.next_column().map(|column| assert!(column.is_some()))).find_map(Result::err);
    assert_says(error.unwrap(), "cramkit sort");
    assert_says(pileup.next_column().unwrap_err(), "already failed");
}

#[test]
fn mates_are_merged_position_by_position_around_their_gaps() {
    for (first, second, merged) in [("2M1D3M", "1M1D4M", [0, 3, 4, 5]), ("1M2N4M", "7M", [0, 3, 4, 5])] {
        let line = |flags: u16, cigar: &str| {
            let bases = if cigar == "7M" { "AAAAAAA" } else { "AAAAA" };
            format!("r\t{flags}\tc\t1\t9\t{cigar}\t=\t1\t0\t{bases}\t{}\n", bases.replace('A', "?"))
        };
        let sam = format!("@SQ\tSN:c\tLN:9\n{}{}", line(99, first), line(147, second));
        let mut reader = open(&sam, Reader::builder());
        let mut pileup = Pileup::builder().merge_mates(true).min_base_quality(1).build(&mut reader).unwrap();
        while let Some(column) = pileup.next_column().unwrap() {
            let qualities: Vec<_> = column.reads().filter_map(|read| read.quality()).collect();
            assert_eq!(qualities == [60], merged.contains(&column.position()) || column.position() == 6, "{first}");
        }
    }
}
