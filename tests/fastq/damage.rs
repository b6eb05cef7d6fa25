//! Bad input is refused with its place, and a changed file unpacks right or not at all.

use cramkit::fastq::{Packer, Unpacker};
use cramkit::{Format, Joiner, Outline, Writer};

use crate::support::*;

#[test]
fn malformed_text_is_refused_with_its_record() {
    let cases: [(&[u8], &str); 8] = [
        (b"@b\nACG\n+\nII\n@c\nA\n+\nI\n", "it has 3 bases and 2 qualities"),
        (b"@b\nAC\n+\nIII\n", "it has 2 bases and 3 qualities"),
        (b"@b\nAC\n@c\nA\n+\nI\n", "it has no + line"),
        (b"@b\nAC\n", "the file ends before its + line"),
        (b"@b\nAC\n+\n", "the file ends before its last quality"),
        (b"b\nAC\n+\nII\n", "it should start with @"),
        (b"@b\nA\0C\n+\nIII\n", "the byte 0x00 is not allowed in its sequence"),
        (b"@b\nACG\n+\nI I\n", "the byte 0x20 is not allowed in its qualities"),
    ];
    for (bad, why) in cases {
        let text = [b"@a\nA\n+\nI\n", bad].concat();
        assert_fails(pack(&Packer::new().input_names(["in.fq"]), &[text]), &format!("in.fq: record 2 (line 5): {why}"));
    }
    assert_fails(pack(&Packer::new(), &["name,bases\n"]), "not FASTQ or FASTA");
    assert_fails(pack(&Packer::new(), &["@HD\tVN:1.6\n"]), "cramkit convert");
    assert_fails(pack(&Packer::new(), &["@a\rA\r+\rI\r"]), "carriage return");
    assert_fails(pack(&Packer::new(), &[">a\rAC\r"]), "carriage return");
}

#[test]
fn files_of_a_pair_must_match() {
    let (one, two) = ("@a\nA\n+\nI\n", "@a\nA\n+\nI\n@b\nA\n+\nI\n");
    assert_fails(pack(&Packer::new(), &[two, one]), "first input: record 2 has no mate");
    assert_fails(pack(&Packer::new(), &["", one]), "second input: record 1 has no mate");
    assert_fails(pack(&Packer::new(), &[one, ">a\nA\n"]), "second input is fasta");
}

/// A file of the given containers of the given files.
fn spliced(parts: &[(&[u8], std::ops::Range<usize>)]) -> Vec<u8> {
    let mut joiner = Joiner::builder().build(Vec::new(), reader(parts[0].0).unwrap().header()).unwrap();
    for (cram, containers) in parts {
        let splits = Outline::read(&mut reader(cram).unwrap()).unwrap().splits(1000);
        for split in splits.into_iter().filter(|split| !split.is_empty()).take(containers.end).skip(containers.start) {
            joiner.append(reader(cram).unwrap().seek_split(split).unwrap()).unwrap();
        }
    }
    joiner.finish().unwrap();
    joiner.into_inner()
}

#[test]
fn joined_files_give_their_texts_in_turn_and_cut_ones_fail() {
    let [first, second] = pairs(400, 8000);
    for ultra in [false, true] {
        let packer = Packer::new().ultra(ultra).container_bytes(30_000);
        let [a, b] = [first.trim_ascii_end(), &second].map(|text| pack(&packer, &[text]).unwrap());
        let joined = spliced(&[(&a, 0..2), (&a, 2..99), (&b, 0..99)]);
        let both = [&first[..], &second].concat();
        assert_eq!(unpack_range(&joined, 390..620).unwrap(), records(&both)[390..620].concat());
        assert_eq!(unpack_range(&joined, 700..900).unwrap(), records(&both)[700..].concat());
        assert_eq!(unpack(&joined, 1).unwrap(), [both]);

        assert_fails(unpack(&spliced(&[(&a, 0..0)]), 1), "its last reads are missing");
        assert_fails(unpack(&spliced(&[(&a, 0..2)]), 1), "its last reads are missing");
        assert_fails(unpack(&spliced(&[(&a, 1..99)]), 1), "reads are missing before it");
        assert_fails(unpack(&spliced(&[(&a, 0..1), (&a, 2..99)]), 1), "reads are missing before it");
        assert_fails(unpack(&spliced(&[(&a, 0..2), (&b, 0..99)]), 1), "reads are missing before it");
        assert!(unpack(&spliced(&[(&a, 0..2), (&b, 2..99)]), 1).is_err());
        assert!(unpack_range(&spliced(&[(&a, 1..99)]), 150..160).is_err());
    }
}

#[test]
fn a_converted_file_says_so() {
    let cram = pack(&Packer::new(), &[ODD_FASTQ]).unwrap();
    for format in [Format::Cram, Format::Bam] {
        let (mut reader, mut converted) = (reader(&cram).unwrap(), Vec::new());
        let mut writer = Writer::builder().format(format).build(&mut converted).unwrap();
        writer.write_header(reader.header()).unwrap();
        writer.write_batch(&reader.read_batch().unwrap().unwrap()).unwrap();
        writer.finish().unwrap();
        assert!(writer.warnings().iter().any(|warning| warning.contains("cannot be unpacked")));
        assert_fails(unpack(&converted, 1), "it was converted after it was packed");

        let mut copy = self::reader(&converted).unwrap();
        copy.verify_against(&mut self::reader(&cram).unwrap()).unwrap();
        assert!(copy.warnings()[0].contains("records alone"));
    }
}

#[test]
fn no_changed_or_missing_byte_gives_other_text() {
    let cram = pack(&Packer::new().container_bytes(300), &[ODD_FASTQ]).unwrap();
    for at in 0..cram.len() {
        let mut changed = cram.clone();
        changed[at] ^= 0x10;
        assert!(unpack(&changed, 1).ok().is_none_or(|texts| texts == [ODD_FASTQ]), "byte {at}");
        assert!(unpack(&cram[..at], 1).is_err(), "cut at {at}");
    }
}

#[test]
fn verifying_finds_the_line_that_differs() {
    let files = pairs(50, 5000);
    let cram = pack(&Packer::new(), &files).unwrap();
    let against = |second: &[u8]| Unpacker::new().verify_against(&mut reader(&cram)?, &mut [&files[0][..], second]);
    assert_eq!(against(&files[1]).unwrap().reads, 100);
    assert_eq!(Unpacker::new().verify(&mut reader(&cram).unwrap()).unwrap().bases, 10_000);
    let mut changed = files[1].clone();
    changed[50] ^= 1;
    assert_fails(against(&changed), "the second original in line 2");
    assert_fails(against(files[1].trim_ascii_end()), "line 200");
    assert_fails(against(&[&files[1][..], b"\n"].concat()), "line 201");
}
