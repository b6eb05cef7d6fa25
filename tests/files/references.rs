//! Finding references, and refusing wrong ones.

use std::io::Write;

use cramkit::{Error, Info, Reader, Reference, Threads, Writer};

use crate::common::*;

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn bgzip(bytes: &[u8]) -> Vec<u8> {
    let block = |data: &[u8]| {
        let mut encoder =
            flate2::GzBuilder::new().extra(*b"BC\x02\0\0\0").write(Vec::new(), flate2::Compression::fast());
        encoder.write_all(data).unwrap();
        let mut block = encoder.finish().unwrap();
        let len = block.len() as u16 - 1;
        block[16..18].copy_from_slice(&len.to_le_bytes());
        block
    };
    bytes.chunks(1000).chain([&[][..]]).flat_map(block).collect()
}

fn shuffled(sample: &Sample) -> String {
    let (mut lines, mut random) = (record_lines(&sample.sam), Random(1));
    lines.sort_by_cached_key(|_| random.below(1 << 30));
    sample
        .sam
        .lines()
        .filter(|line| line.starts_with('@'))
        .map(str::to_owned)
        .chain(lines)
        .map(|line| line + "\n")
        .collect()
}

#[test]
fn every_form_of_a_fasta_gives_the_same_file() {
    let (sample, folder) = (Sample::new(1000, 8), Folder::new());
    let plain = fasta(&sample.contigs, 60);
    let second = plain.rfind("up\n").unwrap() + 3;
    let index = format!("chr1\t8000\t14\t60\t61\nchr2\t4000\t{second}\t60\t61\n");
    let forms: [(Vec<u8>, Option<&str>); 11] = [
        (plain.clone().into(), None),
        (plain.clone().into(), Some(&index)),
        (plain.to_lowercase().into(), None),
        (plain.replace('\n', "\r\n").into(), None),
        (format!("\u{FEFF}{}", plain.trim_end()).into(), None),
        (plain.replace("ACGT", "AC\n\nG T").into(), None),
        (fasta(&sample.contigs, 100_000).into(), None),
        (fasta(&sample.contigs, 70).into(), Some(&index)),
        (gzip(plain.as_bytes()), None),
        (bgzip(plain.as_bytes()), None),
        (bgzip(plain.as_bytes()), Some(&index)),
    ];
    for sam in [sample.sam.clone(), shuffled(&sample)] {
        let writing = Writer::builder().reference_url(false).records_per_slice(300);
        let expected = convert(&sam, writing.clone().reference(sample.reference()));
        for (number, (bytes, index)) in forms.iter().enumerate() {
            index.map(|index| folder.write(&format!("{number}.fa.fai"), index));
            let reference = Reference::open(folder.write(&format!("{number}.fa"), bytes)).unwrap();
            assert!(convert(&sam, writing.clone().reference(reference.clone())) == expected, "form {number}");
            assert_eq!(records(&expected, Reader::builder().reference(reference)).len(), 2000);
        }
    }
    assert_eq!(folder.names().len(), 14, "nothing is written beside a reference");
    assert_says(Reference::open(folder.write("not.fa", &sample.sam)).unwrap_err(), "not FASTA");
    assert_says(Reference::open(folder.write("cr.fa", plain.replace('\n', "\r"))).unwrap_err(), "carriage return");
    assert_says(Reference::open(folder.write("wide.fa", b"\xFF\xFE>\0c\0")).unwrap_err(), "UTF-16");
}

#[test]
fn a_wrong_reference_is_refused_by_name() {
    let sample = Sample::new(1000, 9);
    let mut contigs = sample.contigs.clone();
    let other = if &contigs[1].1[2000..2001] == "A" { "C" } else { "A" };
    contigs[1].1.replace_range(2000..2001, other);
    let wrong = || Reference::from_sequences(contigs.clone());
    let writing = Writer::builder().reference(sample.reference()).records_per_slice(200);
    let by_slice_md5 = convert(&sample.sam, writing.clone());
    let by_restore_crc = convert(shuffled(&sample), writing.clone());
    let by_contig_md5 = convert(shuffled(&sample), writing.restore_block(false));
    for cram in [&by_slice_md5, &by_restore_crc, &by_contig_md5] {
        let error = try_records(cram, Reader::builder().reference(wrong())).unwrap_err();
        assert!(matches!(&error, Error::Reference(message) if message.contains("chr2")), "{error}");
        assert_says(try_records(cram, Reader::builder()).unwrap_err(), "with -T");
    }
    let with_md5 =
        [open(&by_slice_md5, Reader::builder()).header().text(), record_lines(&sample.sam).join("\n").as_bytes()]
            .concat();
    assert_says(
        convert_with_warnings(with_md5, Writer::builder().reference(wrong())).unwrap_err(),
        "contig chr2 has MD5",
    );
}

#[test]
fn a_wrong_m5_is_refused_however_little_of_the_contig_the_slices_span() {
    let bases = "ACGTTGCA".repeat(500);
    let contigs = |wrong: &str| {
        let other = bases.replacen('A', "C", 1);
        Reference::from_sequences(["a", "b", "c"].map(|name| (name, if name == wrong { &*other } else { &*bases })))
    };
    for step in [1, 100, 900] {
        let mut sam = ["a", "b", "c"].map(|name| format!("@SQ\tSN:{name}\tLN:4000\n")).concat();
        for name in ["a", "b", "c"] {
            sam.extend((0..4).map(|read| format!("r\t0\t{name}\t{}\t0\t4M\t*\t0\t0\tACGT\t*\n", 9 + step * read)));
        }
        let writing = Writer::builder().records_per_slice(2);
        let right = convert(&sam, writing.clone().reference(contigs("")));
        let with_md5 =
            [open(&right, Reader::builder()).header().text(), record_lines(&sam).join("\n").as_bytes()].concat();
        assert!(convert(&with_md5, writing.clone().reference(contigs(""))) == right);
        for wrong in ["a", "b", "c"] {
            let error = convert_with_warnings(&with_md5, writing.clone().reference(contigs(wrong))).unwrap_err();
            assert_says(error, &format!("contig {wrong} has MD5"));
        }
    }
}

#[test]
fn a_contig_that_is_absent_or_of_another_length_is_written_without_reference() {
    let sample = Sample::new(1000, 10);
    let shorter = [sample.contigs[0].clone(), ("chr2".into(), sample.contigs[1].1[1..].into())];
    for (contigs, why) in [(&shorter[..1], "is not in the reference"), (&shorter[..], "has 3999 bases")] {
        let reference = Reference::from_sequences(contigs.to_vec());
        let (cram, warnings) =
            convert_with_warnings(&sample.sam, Writer::builder().reference(reference.clone()).records_per_slice(200))
                .unwrap();
        assert!(matches!(&warnings[..], [only] if only.contains("chr2") && only.contains(why)), "{warnings:?}");
        assert_same(&lines(&mut open(&cram, Reader::builder().reference(reference))), &record_lines(&sample.sam), why);
    }
}

#[test]
fn a_contig_found_by_an_alias_is_used_with_a_warning() {
    let sam = "@SQ\tSN:1\tLN:4\tAN:chr1\nr\t0\t1\t1\t0\t4M\t*\t0\t0\tACGT\t*\n";
    let (cram, warnings) =
        convert_with_warnings(sam, Writer::builder().reference(Reference::from_sequences([("chr1", "ACGT")]))).unwrap();
    assert!(Info::read(&mut open(&cram, Reader::builder())).unwrap().needs_reference);
    assert_says(warnings.concat(), "another name");
}

#[test]
fn references_are_found_by_ur_and_by_m5() {
    let sample = Sample::new(300, 11);
    let folder = Folder::with(&sample);
    folder.cramkit("convert in.sam -T ref.fa -o out.cram");
    folder.cramkit("verify out.cram --against in.sam");
    let header = folder.cramkit("view -H out.cram");
    std::fs::remove_file(folder.path("ref.fa")).unwrap();
    folder.refuses("verify out.cram", 1, "contig chr1 (M5 ");

    folder.write("md5.sam", header.clone() + &record_lines(&sample.sam).join("\n"));
    let warned = folder.cramkit_command("convert md5.sam -o alone.cram").output().unwrap();
    assert_eq!(String::from_utf8(warned.stderr).unwrap().matches("warning").count(), 1);
    folder.cramkit("verify alone.cram --against md5.sam");

    let md5s: Vec<_> = header.split("M5:").skip(1).map(|rest| &rest[..32]).collect();
    for (name, (_, bases)) in
        [format!("md5/{}", md5s[0]), format!("cache/{}/{}", &md5s[1][..2], &md5s[1][2..])].iter().zip(&sample.contigs)
    {
        std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
        folder.write(name, bases);
    }
    folder.cramkit("verify out.cram --against in.sam");
}

#[test]
fn contigs_with_no_fasta_get_slices_of_their_own_only_if_they_can_embed() {
    let slices = |step: usize| {
        let read = |number: usize| {
            format!("r\t0\tc{}\t{}\t0\t4M\t*\t0\t0\tAAAA\t*\n", number / 1500, 1 + number % 1500 * step)
        };
        let header = (0..3).map(|contig| format!("@SQ\tSN:c{contig}\tLN:9000000\n"));
        let sam: String = header.chain((0..4500).map(read)).collect();
        let cram = convert(&sam, Writer::builder());
        assert_same(&lines(&mut open(&cram, Reader::builder())), &record_lines(&sam), "no FASTA");
        Info::read(&mut open(&cram, Reader::builder())).unwrap().slices
    };
    assert_eq!((slices(1), slices(500)), (3, 1));
}

#[test]
fn dense_reads_with_no_fasta_embed_their_reference_and_sparse_ones_do_not() {
    let sample = Sample::new(5000, 12);
    let embeds = |sam: &str| {
        let cram = convert(sam, Writer::builder());
        assert_same(&lines(&mut open(&cram, Reader::builder())), &record_lines(sam), "no FASTA");
        let info = Info::read(&mut open(&cram, Reader::builder())).unwrap();
        info.streams.iter().any(|stream| stream.name == "reference")
    };
    assert!(embeds(&sample.sam));
    let spread = (0..3000).map(|number| format!("r\t0\tc\t{}\t0\t4M\t*\t0\t0\tACGT\t*\n", 1 + number * 500));
    assert!(!embeds(&("@SQ\tSN:c\tLN:9000000\n".to_owned() + &spread.collect::<String>())));
}

#[test]
fn long_spans_that_are_hashed_together_are_each_checked() {
    let sample = layouts::sparse_sample(3);
    let write = |threads, slices| {
        let builder =
            Writer::builder().reference(sample.reference()).records_per_slice(20).slices_per_container(slices);
        convert(&sample.sam, builder.threads(Threads::new(threads).unwrap()))
    };
    for (threads, slices) in [(1, 1), (4, 1), (4, 3)] {
        let cram = write(threads, slices);
        assert!(cram == write(2, slices));
        let reading = Reader::builder().threads(Threads::new(threads).unwrap());
        let read = records(&cram, reading.clone().reference(sample.reference()));
        assert_same(&read, &records(&sample.sam, Reader::builder()), threads);
        // No read covers these bases, so only a slice's MD5 can tell.
        for (contig, read) in [(0, 0), (0, 205), (1, 398)] {
            let (mut wrong, at) = (layouts::sparse_sample(3), read * 1490 + 1200);
            let other = if &wrong.contigs[contig].1[at..=at] == "A" { "C" } else { "A" };
            wrong.contigs[contig].1.replace_range(at..=at, other);
            assert!(matches!(
                try_records(&cram, reading.clone().reference(wrong.reference())),
                Err(Error::Reference(_))
            ));
        }
    }
}
