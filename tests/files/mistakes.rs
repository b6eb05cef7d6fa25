//! A likely slip on the command line says what to do next, and harms no file.

use cramkit::codec::{Level, gzip};

use crate::common::*;

fn folder() -> Folder {
    let folder = Folder::with(&Sample::new(100, 26));
    folder.write("1.fq", "@r/1\nACGT\n+\nIIII\n@s/1\nA\n+\nI\n");
    folder.write("2.fq", "@r/2\nTTGG\n+\nIIII\n@s/2\nC\n+\nI\n");
    folder.cramkit("convert in.sam -T ref.fa -o in.cram");
    folder.cramkit("pack 1.fq 2.fq -o reads.cram");
    folder
}

#[test]
fn each_slip_is_refused_with_the_next_step() {
    let folder = folder();
    let files = || folder.names().into_iter().map(|name| (folder.read(&name), name)).collect::<Vec<_>>();
    let before = files();
    for (args, code, advice) in [
        ("pack 1.fq -o 2.fq", 2, "ends in .cram"),
        ("pack 1.fq ./1.fq -o out.cram", 2, "give interleaved reads once"),
        ("pack 1.fq -o out.cram --ultra 3", 2, "--ultra=3"),
        ("pack 1.fq -o out.cram --ultra --temp-dir missing", 2, "a folder that exists"),
        ("unpack reads.cram -o in.sam", 2, "reads.fq.gz"),
        ("verify reads.cram --against 1.fq", 1, "give both originals"),
        ("verify in.cram --against ./in.cram", 2, "give the original"),
        ("cat in.cram -o out.bam", 2, "ends in .cram"),
        ("reheader in.cram in.sam -o out.cram", 2, "the new header first"),
        ("index in.cram -o reads.cram", 2, "in.cram.crai"),
        ("index in.sam", 1, "convert it first"),
        ("view reads.cram -o 1.fq", 2, "cramkit unpack"),
        ("convert in.sam ref.fa -o out.cram", 2, "the reference with -T"),
        ("convert in.sam -o -", 2, "standard output has no extension"),
    ] {
        folder.refuses(args, code, advice);
    }
    assert!(files() == before);
}

#[test]
fn options_for_cram_are_not_ignored_in_silence() {
    folder().refuses("convert in.cram -o out.bam --profile archive", 0, "are ignored");
}

#[test]
fn a_bed_file_may_be_gzipped() {
    let (folder, bed) = (folder(), b"chr1\t0\t900\n");
    folder.write("plain.bed", bed);
    folder.write("zipped.bed.gz", gzip::encode(bed, Level::DEFAULT).unwrap());
    let expected = folder.cramkit("view in.cram -L plain.bed");
    assert!(!expected.is_empty() && folder.cramkit("view in.cram -L zipped.bed.gz") == expected);
}
