//! Text comes back as it was, and standard readers find the reads.

use std::io::{Read, Write};

use cramkit::codec::Level;
use cramkit::fastq::{Description, Packer, Pairing, Unpacker};
use cramkit::{Info, Profile, Threads};
use proptest::prelude::*;
use proptest::sample::select;

use crate::support::*;

#[test]
fn pairs_come_back_in_every_profile() {
    let files = pairs(600, 50_000);
    for profile in [Profile::Fast, Profile::Normal, Profile::Small, Profile::Archive] {
        let cram = pack(&Packer::new().profile(profile).container_bytes(100_000).verify(true), &files).unwrap();
        assert_eq!(unpack(&cram, 2).unwrap(), files);
        assert_eq!(unpack(&cram, 1).unwrap(), [interleaved(&files)]);
        assert_eq!(standard_reads(&cram), text_reads(&interleaved(&files)));
    }
}

#[test]
fn oddities_come_back() {
    let long_name = [&b"@"[..], &[b'x'; 300], b" comment\nA\n+\nI\n"].concat();
    let indented: [&[u8]; 2] = [b">a\nAC\n\t>b\nG\n ", b"@a\nA\n+\nI\n @b\nC\n+\nI\n\r@c\nC\n+\nI\n"];
    let joined_with_marks = b"\xEF\xBB\xBF@a\nA\n+\nI\n".repeat(2);
    for text in
        [ODD_FASTQ, ODD_FASTA, &long_name, b"", b">", b"@a\n\n+\n", indented[0], indented[1], &joined_with_marks]
    {
        for packer in [Packer::new(), Packer::new().container_bytes(1), Packer::new().ultra(true).container_bytes(200)]
        {
            assert_eq!(unpack(&pack(&packer, &[text]).unwrap(), 1).unwrap(), [text]);
            assert_eq!(unpack(&pack(&packer, &[text, text]).unwrap(), 2).unwrap(), [text, text]);
        }
    }
}

#[test]
fn standard_readers_get_legal_names_and_bases() {
    let reads = standard_reads(&pack(&Packer::new(), &[ODD_FASTQ]).unwrap());
    let shown: Vec<_> = reads.iter().map(|read| String::from_utf8(read.join(&b' ')).unwrap()).collect();
    let expected =
        ["a ACGTN IIII#", "b ACNT @+hh", "empty  ", "* A *", "* ACGTACGTRY @@@@@@++++", "caf ACNN !~!~", "last NN II"];
    assert_eq!(shown, expected);
}

#[test]
fn interleaving_keeps_a_files_edges_out_from_between_records() {
    let text = b"\xEF\xBB\xBF@a\nA\n+\nI";
    let cram = pack(&Packer::new(), &[text, text]).unwrap();
    assert_eq!(unpack(&cram, 1).unwrap(), [b"\xEF\xBB\xBF@a\nA\n+\nI\n@a\nA\n+\nI"]);
}

#[test]
fn interleaved_input_is_recognised_and_can_be_parted() {
    let files = pairs(100, 5000);
    let cram = pack(&Packer::new(), &[interleaved(&files)]).unwrap();
    assert_eq!(Description::of(reader(&cram).unwrap().header()).unwrap().unwrap().pairing, Pairing::Interleaved);
    assert_eq!(unpack(&cram, 2).unwrap(), files);
    assert_fails(unpack(&pack(&Packer::new(), &files[..1]).unwrap(), 2), "single reads");
}

#[test]
fn a_read_that_lost_its_mate_is_kept_but_never_paired_wrongly() {
    let mut all = records(&interleaved(&pairs(100, 5000)));
    all.remove(151);
    let text = [all.concat()];
    for packer in [Packer::new(), Packer::new().ultra(true).container_bytes(9000)] {
        let cram = pack(&packer, &text).unwrap();
        assert_eq!(unpack(&cram, 1).unwrap(), text);
        assert_fails(unpack(&cram, 2), "record 151 is not followed by its mate");
    }
    assert_fails(pack(&Packer::new().ultra(true).reorder(true), &text), "record 151 is not followed by its mate");
}

#[test]
fn what_mates_share_is_stored_once() {
    let files = pairs(2000, 50_000);
    let title_bytes = |texts: &[Vec<u8>]| {
        let info = Info::read(&mut reader(&pack(&Packer::new(), texts).unwrap()).unwrap()).unwrap();
        let titles = info.streams.iter().filter(|stream| ["RN", "comments", "layout"].contains(&&*stream.name));
        titles.map(|stream| stream.stored_bytes).sum::<u64>()
    };
    assert!(title_bytes(&files) * 10 < title_bytes(&files[..1]) * 13);
}

#[test]
fn compressed_input_and_output_hold_the_same_text() {
    let [text, _] = pairs(300, 5000);
    let (front, back) = text.split_at(1000);
    let gzip = |part: &[u8]| cramkit::codec::gzip::encode(part, Level::DEFAULT).unwrap();
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(&text).unwrap();
    let mut inputs = vec![[gzip(front), gzip(back)].concat(), bzip2.finish().unwrap()];
    inputs.extend(cfg!(feature = "lzma").then(|| cramkit::codec::lzma::encode(&text, Level::DEFAULT).unwrap()));
    let cram = pack(&Packer::new(), &[&text]).unwrap();
    for input in inputs {
        assert_eq!(pack(&Packer::new(), &[&input]).unwrap(), cram);
        assert_fails(pack(&Packer::new(), &[&input[..input.len() - 3]]), "truncated");
    }

    let (mut gzipped, mut plain) = (Vec::new(), Vec::new());
    Unpacker::new().gzip_level(Level::DEFAULT).unpack(&mut reader(&cram).unwrap(), &mut [&mut gzipped]).unwrap();
    flate2::read::MultiGzDecoder::new(&gzipped[..]).read_to_end(&mut plain).unwrap();
    assert_eq!(plain, text);
}

/// Gives a few bytes at a time, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        (&mut self.0).take(self.1 as u64).read(out)
    }
}

#[test]
fn a_sequence_longer_than_any_buffer_comes_back() {
    let lines: Vec<_> = Random(1).bases(1_000_000).chunks(60).map(|line| [line, b"\n"].concat()).collect();
    let text = [b">long\n".to_vec(), lines.concat(), b">short\nAC\n".to_vec()].concat();
    let mut cram = Vec::new();
    let summary = Packer::new().pack(Trickle(&text, 30_000), &mut cram).unwrap();
    assert_eq!((summary.reads, summary.bases, summary.text_bytes), (2, 1_000_002, text.len() as u64));
    assert!(cram.len() < 252_000);
    assert_eq!(unpack(&cram, 1).unwrap(), [text]);
}

#[test]
fn the_file_does_not_depend_on_the_threads() {
    let files = pairs(1000, 8000);
    for packer in [Packer::new(), Packer::new().ultra(true)].map(|packer| packer.container_bytes(100_000)) {
        let [one, three] = [1, 3].map(|count| pack(&packer.clone().threads(Threads::new(count).unwrap()), &files));
        assert_eq!(one.unwrap(), three.unwrap());
    }
}

#[test]
fn a_range_gives_those_pairs() {
    let files = pairs(500, 8000);
    let all = records(&interleaved(&files));
    for packer in [Packer::new(), Packer::new().ultra(true)] {
        let cram = pack(&packer.container_bytes(30_000), &files).unwrap();
        for (start, end) in [(0, 1), (49, 51), (120, 377), (499, 500), (450, 9999)] {
            assert_eq!(
                unpack_range(&cram, start as u64..end as u64).unwrap(),
                all[2 * start..2 * end.min(500)].concat()
            );
        }
        assert_fails(unpack_range(&cram, 500..501), "its 500 pairs");
    }
}

#[test]
fn a_range_leaves_other_containers_alone() {
    let [text, _] = pairs(500, 8000);
    let mut cram = pack(&Packer::new().container_bytes(30_000), &[&text]).unwrap();
    cram[2000] ^= 1;
    assert_fails(unpack(&cram, 1), "container 1");
    assert_eq!(unpack_range(&cram, 300..310).unwrap(), records(&text)[300..310].concat());
}

fn record(is_fastq: bool) -> impl Strategy<Value = Vec<u8>> {
    let title = prop_oneof!["[a-c1]{0,3}(/[12])?( [12]:N)?( length=[0-9])?", "[^\0\r\n]{0,12}"];
    let sequence = prop_oneof!["[ACGT]{0,9}", "[ACGTNacgtn.URY*=-]{0,30}"];
    let ends = prop::collection::vec(select(&["\n", "\n", "\r\n", "\n\n", " \n"][..]), 1..3);
    (title, sequence, 0..3usize, 1..40usize, ends, any::<u64>()).prop_map(
        move |(title, bases, plus, width, ends, seed)| {
            let mut random = Random(seed);
            let qualities: Vec<u8> = bases.bytes().map(|_| b"!@+I~>"[random.below(6)]).collect();
            let plus = format!("+{}", ["", &title, "other"][plus]);
            let title = format!("{}{title}", if is_fastq { '@' } else { '>' });
            let mut lines = vec![title.as_bytes()];
            lines.extend(bases.as_bytes().chunks(width));
            if is_fastq {
                lines.push(plus.as_bytes());
                lines.extend(qualities.chunks(width));
            }
            lines.iter().zip(ends.iter().cycle()).flat_map(|(line, end)| [line, end.as_bytes()].concat()).collect()
        },
    )
}

fn text() -> impl Strategy<Value = Vec<u8>> {
    let records = any::<bool>().prop_flat_map(|is_fastq| prop::collection::vec(record(is_fastq), 1..12));
    (records, any::<bool>()).prop_map(|(records, is_open)| match is_open {
        true => records.concat().trim_ascii_end().to_vec(),
        false => records.concat(),
    })
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_valid_text_comes_back(text in text(), piece in 1..50usize, container in 1..900usize, ultra: bool) {
        let packer = Packer::new().profile(Profile::Normal).container_bytes(container).ultra(ultra);
        let mut cram = Vec::new();
        let summary = packer.pack(Trickle(&text, piece), &mut cram).unwrap();
        prop_assert_eq!(&cram, &pack(&packer, &[&text]).unwrap());
        prop_assert_eq!(standard_reads(&cram).len() as u64, summary.reads);
        prop_assert_eq!(unpack(&cram, 1).unwrap(), [text]);
    }

    #[test]
    fn changed_text_is_refused_or_comes_back(
        mut text in text(),
        changes in prop::collection::vec((any::<prop::sample::Index>(), select(&b"\n\r@+> \0A\xEF"[..])), 1..4),
    ) {
        changes.into_iter().for_each(|(at, byte)| *at.get_mut(&mut text) = byte);
        match pack(&Packer::new(), &[&text]) {
            Ok(cram) => prop_assert_eq!(unpack(&cram, 1).unwrap(), [text]),
            Err(error) => prop_assert!(matches!(error, cramkit::Error::Invalid(_))),
        }
    }
}
