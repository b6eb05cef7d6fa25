//! A damaged file gives an error or the original records, never other records.

use cramkit::codec::Codec;
use cramkit::{EncodingMap, Error, Format, Outline, Profile, Reader, ReaderBuilder, Threads, Writer};

use crate::common::*;

fn reading(sample: &Sample) -> ReaderBuilder {
    Reader::builder().reference(sample.reference()).threads(Threads::new(1).unwrap())
}

#[test]
fn every_cut_is_an_error_and_every_flipped_bit_is_caught_or_harmless() {
    let sample = Sample::new(12, 6);
    let originals = records(&sample.sam, Reader::builder());
    let writing = Writer::builder().reference(sample.reference()).records_per_slice(8);
    for builder in [
        writing.clone().profile(Profile::Archive),
        writing.clone().slices_per_container(2),
        writing.format(Format::Bam),
    ] {
        let whole = convert(&sample.sam, builder);
        for len in 0..whole.len() {
            assert!(try_records(&whole[..len], reading(&sample)).is_err(), "cut at {len} of {}", whole.len());
        }
        for bit in 0..8 * whole.len() {
            let mut flipped = whole.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            if let Ok(back) = try_records(&flipped, reading(&sample)) {
                assert_same(&back, &originals, format_args!("bit {bit}"));
            }
        }
    }
}

/// Changes a byte of the raw block that holds `pattern`, and mends the block's CRC.
fn tamper(cram: &mut [u8], pattern: &[u8], offset: usize, byte: u8) {
    let at = cram.windows(pattern.len()).position(|window| window == pattern).unwrap();
    let mut spans = (at.saturating_sub(200)..at)
        .flat_map(|start| (at..(at + 400).min(cram.len() - 4)).map(move |end| (start, end)));
    let (start, end) =
        spans.find(|&(start, end)| crc32fast::hash(&cram[start..end]).to_le_bytes() == cram[end..end + 4]).unwrap();
    cram[at + offset] = byte;
    let crc = crc32fast::hash(&cram[start..end]);
    cram[end..end + 4].copy_from_slice(&crc.to_le_bytes());
}

#[test]
fn the_restore_block_catches_what_block_checksums_miss_and_has_a_version() {
    let sam = "needle\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n";
    let cram = convert(sam, Writer::builder().encoding_map(EncodingMap::new([Codec::Raw])));
    let mut wrong = cram.clone();
    tamper(&mut wrong, b"needle", 0, b'N');
    assert_says(try_records(&wrong, Reader::builder()).unwrap_err(), "restore CRC");

    let mut newer = cram;
    tamper(&mut newer, b"CKrs", 4, 200);
    assert_says(try_records(&newer, Reader::builder()).unwrap_err(), "version 200");
    assert_eq!(lines(&mut open(&newer, Reader::builder().ignore_restore(true))), record_lines(sam));
}

#[test]
fn salvage_gives_every_intact_container() {
    let sample = Sample::new(250, 7);
    let folder = Folder::with(&sample);
    let cram = convert(&sample.sam, Writer::builder().reference(sample.reference()).records_per_slice(50));
    let outline = Outline::read(&mut open(&cram, Reader::builder())).unwrap();
    let containers = outline.splits_of_size(1);
    let start = |number: usize| containers[number].start as usize;
    let lines_of = |numbers: &[usize]| -> Vec<String> {
        let mut reader = open(&cram, reading(&sample));
        numbers.iter().flat_map(|&number| lines(reader.seek_split(containers[number].clone()).unwrap())).collect()
    };

    let mut damaged = cram[..start(8) + 100].to_vec();
    damaged.drain(start(5) + 300..start(5) + 700);
    damaged[start(3) + 2] ^= 0x10;
    damaged[start(1) + 900] ^= 1;
    folder.write("damaged.cram", damaged);
    folder.refuses("view damaged.cram -T ref.fa", 1, "container 2 ");
    let output = folder.refuses("view damaged.cram -T ref.fa --salvage", 1, "damage in 4 places");
    assert_same(&record_lines(&String::from_utf8(output.stdout).unwrap()), &lines_of(&[0, 2, 4, 6, 7]), "salvaged");

    folder.write("cut.cram", &cram[..start(4)]);
    for command in ["view", "view -c", "verify", "info", "index"] {
        folder.refuses(
            &format!("{command} cut.cram {}", if command.starts_with('v') { "-T ref.fa" } else { "" }),
            1,
            "truncated",
        );
    }
    folder.write("whole.cram", &cram);
    assert_same(
        &record_lines(&folder.cramkit("view whole.cram -T ref.fa --salvage")),
        &record_lines(&sample.sam),
        "whole",
    );
}

#[test]
fn other_versions_and_joined_files_are_named() {
    let cram = convert("@CO\tx\n", Writer::builder());
    for version in [1, 4] {
        let other = [b"CRAM", &[version, 0][..], &cram[6..]].concat();
        let error = try_records(other, Reader::builder()).unwrap_err();
        assert!(
            matches!(&error, Error::Unsupported(message) if message.contains(&format!("CRAM {version}.0"))),
            "{error}"
        );
    }
    assert_says(try_records(cram.repeat(2), Reader::builder()).unwrap_err(), "cramkit cat");
}
