//! The options that lose data do just what they say, and say so in the header.

use std::collections::HashMap;

use cramkit::{Reader, Writer, WriterBuilder};

use crate::common::*;

fn lose(sam: &str, builder: WriterBuilder) -> (String, Vec<String>) {
    let cram = convert(sam, builder.verify(true));
    let mut reader = open(&cram, Reader::builder().name("x.cram"));
    (String::from_utf8_lossy(reader.header().text()).lines().last().unwrap().into(), lines(&mut reader))
}

#[test]
fn tags_are_dropped_and_qualities_binned() {
    let start = "r\t4\t*\t0\t0\t*\t*\t0\t0\tACGTACGTA";
    let sam = format!("{start}\t!#+5:?DI~\tXA:A:a\tOQ:Z:q\tXB:i:1\n");
    let (note, lines) = lose(&sam, Writer::builder().drop_tags([*b"OQ"]).bin_qualities(true));
    assert_eq!(note, "@CO\tcramkit lossy: drop-tags=OQ bin-qualities=illumina8");
    assert_eq!(lines, [format!("{start}\t!'07<BFII\tXA:A:a\tXB:i:1")]);
    let (note, lines) = lose(&sam, Writer::builder().keep_tags([*b"XB"]));
    assert_eq!((&*note, lines), ("@CO\tcramkit lossy: keep-tags=XB", vec![format!("{start}\t!#+5:?DI~\tXB:i:1")]));
}

#[test]
fn mates_still_share_a_name_when_names_are_dropped() {
    let sam = Sample::new(1500, 23).sam;
    let (note, lines) = lose(&sam, Writer::builder().drop_names(true).records_per_slice(1000));
    assert_eq!(note, "@CO\tcramkit lossy: drop-names");
    let (mut new_names, mut old_names) = (HashMap::new(), HashMap::new());
    let originals = record_lines(&sam);
    for (original, line) in originals.iter().zip(&lines) {
        let [(old, old_rest), (new, new_rest)] = [original, line].map(|line| line.split_once('\t').unwrap());
        assert_eq!(
            (new_rest, *new_names.entry(old).or_insert(new), *old_names.entry(new).or_insert(old)),
            (old_rest, new, old)
        );
    }
    assert!(lines.iter().filter(|line| line.starts_with("x.cram:")).count() > 2500);
}
