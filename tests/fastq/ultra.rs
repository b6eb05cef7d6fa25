//! Reads stored against their consensus.

use cramkit::fastq::{Packer, Unpacker};
use cramkit::{Info, Profile};

use crate::support::*;

fn ultra() -> Packer {
    Packer::new().ultra(true).verify(true)
}

/// All but the names, qualities and headers.
fn sequence_bytes(cram: &[u8]) -> u64 {
    let streams = Info::read(&mut reader(cram).unwrap()).unwrap().streams;
    streams.iter().filter(|stream| !["RN", "QS", "headers"].contains(&&*stream.name)).map(|s| s.stored_bytes).sum()
}

#[test]
fn overlapping_reads_take_a_fraction_of_two_bits_a_base() {
    let files = pairs(3000, 20_000);
    let cram = pack(&ultra(), &files).unwrap();
    assert!(sequence_bytes(&cram) < 600_000 / 4 / 5, "{}", sequence_bytes(&cram));
    assert_eq!(unpack(&cram, 2).unwrap(), files);
    assert_eq!(standard_reads(&cram), text_reads(&interleaved(&files)));
}

#[test]
fn long_reads_are_aligned_with_gaps() {
    for (spacing, most_bits) in [(500, 0.6), (50, 1.1), (8, 2.0)] {
        let text = long_reads(450, 30_000, spacing);
        let cram = pack(&ultra(), &[&text]).unwrap();
        let bits = 8.0 * sequence_bytes(&cram) as f64 / (text.len() / 2) as f64;
        assert!(bits < most_bits, "{bits} bits a base with an error in {spacing}");
        assert!(standard_reads(&cram) == text_reads(&text));
        assert!(unpack(&cram, 1).unwrap() == [text]);
    }
}

#[test]
fn reads_that_overlap_meet_in_one_container() {
    let files = pairs(9000, 60_000);
    let whole = pack(&ultra(), &files).unwrap();
    let parted = pack(&ultra().container_bytes(1 << 20), &files).unwrap();
    assert!(Info::read(&mut reader(&parted).unwrap()).unwrap().containers >= 5);
    assert!(sequence_bytes(&parted) * 4 < sequence_bytes(&whole) * 5);
    assert_eq!(unpack(&parted, 2).unwrap(), files);
    assert_eq!(sorted(standard_reads(&parted)), sorted(text_reads(&interleaved(&files))));
}

#[test]
fn without_overlap_only_the_header_is_larger_than_in_archive() {
    let files = pairs(500, 5_000_000);
    let archive = pack(&Packer::new().profile(Profile::Archive), &files).unwrap();
    assert!(pack(&ultra(), &files).unwrap().len() < archive.len() + 100);
}

#[test]
fn reordering_keeps_mates_together_and_saves_space() {
    let files = pairs(3000, 20_000);
    let as_pairs = |files: &[Vec<u8>]| sorted(records(&files[0]).into_iter().zip(records(&files[1])).collect());
    let cram = pack(&ultra().reorder(true).container_bytes(600_000), &files).unwrap();
    assert_eq!(as_pairs(&unpack(&cram, 2).unwrap()), as_pairs(&files));
    assert!(cram.len() < pack(&ultra().container_bytes(600_000), &files).unwrap().len());

    let [kept, reordered] =
        [false, true].map(|reorder| pack(&ultra().discard_names(true).reorder(reorder), &files).unwrap());
    let [fewer, more] = [&reordered, &kept].map(|cram| sequence_bytes(cram));
    assert!(reordered.len() < kept.len() && fewer + 2000 < more, "{fewer} and {more}");
    let titles: Vec<_> = text_reads(&unpack(&reordered, 2).unwrap()[1]).into_iter().map(|[name, ..]| name).collect();
    assert_eq!(titles, (1..=3000).map(|number| format!("{number}/2").into_bytes()).collect::<Vec<_>>());
}

#[test]
fn low_complexity_and_odd_letters_come_back() {
    let mut random = Random(3);
    let genome = [random.bases(300), b"AC".repeat(200), b"T".repeat(200), random.bases(300)].concat();
    let mut text = Vec::new();
    for read in 0..2000 {
        let mut bases = genome[random.below(1000)..][..1 + random.below(199)].to_vec();
        let at = random.below(bases.len());
        bases[at] = b"ACGTNRa."[random.below(8)];
        text.extend([format!(">{read}\n").as_bytes(), &bases, b"\n"].concat());
    }
    assert_eq!(unpack(&pack(&ultra(), &[&text]).unwrap(), 1).unwrap(), [text]);
}

#[test]
fn what_does_not_fit_in_memory_goes_through_a_temporary_folder() {
    let files = pairs(24_000, 200_000);
    let folder = tempfile::tempdir().unwrap();
    let (packer, missing) =
        (ultra().verify(false).profile(Profile::Fast).memory(64 << 20), folder.path().join("missing"));
    assert_fails(pack(&packer.clone().temp_dir(&missing), &files), "temporary file in");
    let cram = pack(&packer.temp_dir(folder.path()), &files).unwrap();

    let mut texts = [Vec::new(), Vec::new()];
    let mut unpack = |folder| Unpacker::new().temp_dir(folder).unpack(&mut reader(&cram)?, &mut texts);
    assert_fails(unpack(&*missing), "temporary file in");
    unpack(folder.path()).unwrap();
    assert!(texts == files);
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
}
