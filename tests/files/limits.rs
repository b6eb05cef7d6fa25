//! Large real inputs pass, and small files that declare large things are refused.

use cramkit::{Error, Flags, Header, Profile, Reader, RecordBuf, Reference, Writer};

use crate::common::*;

fn itf8(value: i32) -> Vec<u8> {
    let [a, b, c, d] = (value as u32 >> 4 | 0xF000_0000).to_be_bytes();
    vec![a, b, c, d, value as u8 & 15]
}

fn sized(bytes: &[u8]) -> Vec<u8> {
    [&itf8(bytes.len() as i32), bytes].concat()
}

fn with_crc(bytes: Vec<u8>) -> Vec<u8> {
    [&bytes[..], &crc32fast::hash(&bytes).to_le_bytes()].concat()
}

fn block(method: u8, content: u8, raw_len: i32, data: &[u8]) -> Vec<u8> {
    with_crc([&[method, content, 1][..], &itf8(data.len() as i32), &itf8(raw_len), data].concat())
}

/// A file of one slice in which every series is a constant, so that it can declare anything in a few bytes.
fn constant_file(records: i32, constants: &[(&str, i32)], extra_block: Option<Vec<u8>>) -> Vec<u8> {
    let defaults =
        [("BF", 4), ("CF", 0), ("RL", 1), ("AP", 0), ("RG", -1), ("TL", 0), ("BA", 65), ("MQ", 0), ("FP", 0)];
    let series: Vec<_> = defaults.iter().chain(constants).collect();
    let encodings = series
        .iter()
        .flat_map(|(key, value)| [key.as_bytes(), &[3], &sized(&[&[1], &itf8(*value)[..], &[1, 0]].concat())].concat());
    let series = [itf8(series.len() as i32), encodings.collect()].concat();
    let compression = [sized(b"\x03RN\0RR\0TD\x01\0"), sized(&series), sized(&[0])].concat();
    let compression = block(0, 1, compression.len() as i32, &compression);
    let placed = [itf8(-1), vec![0, 0], itf8(records), vec![0]].concat();
    let slice = [&placed[..], &[u8::from(extra_block.is_some()), 0], &itf8(-1), &[0; 16]].concat();
    let body = [&compression[..], &block(0, 2, slice.len() as i32, &slice), &extra_block.unwrap_or_default()].concat();
    let header = with_crc(
        [&(body.len() as u32).to_le_bytes()[..], &placed, &[0, 2, 1], &itf8(compression.len() as i32)].concat(),
    );
    let empty = convert("@CO\tx\n", Writer::builder());
    let (start, eof) = empty.split_at(empty.len() - 38);
    [start, &header, &body, eof].concat()
}

#[test]
fn declared_sizes_past_the_limits_are_refused() {
    assert_eq!(
        lines(&mut open(&constant_file(2, &[], None), Reader::builder()))[1],
        "-:2\t4\t*\t0\t0\t*\t*\t0\t0\tA\t*"
    );
    let deletions = [("BF", 0), ("FN", i32::MAX), ("FC", 68), ("DL", 1)];
    for file in [
        constant_file(i32::MAX, &[], None),
        constant_file(1, &[("RL", i32::MAX)], None),
        constant_file(1_000_000, &[("RL", 1 << 20)], None),
        constant_file(1, &deletions, None),
        constant_file(1, &[], Some(block(5, 4, i32::MAX, &[0; 20]))),
    ] {
        let error = try_records(&file, Reader::builder()).unwrap_err();
        assert!(matches!(error, Error::Limit(_) | Error::Invalid(_)));
        assert_says(error, "limit");
    }
}

#[test]
fn a_trusted_file_may_expand_past_the_limits() {
    // Reads with no SEQ, as long secondary alignments are, take work but no memory.
    let file = constant_file(200, &[("RL", 1 << 24), ("CF", 8)], None);
    let reading = Reader::builder().fields(cramkit::Fields::CIGAR);
    assert_says(try_records(&file, reading.clone()).unwrap_err(), "--trusted");
    assert_eq!(records(&file, reading.trusted(true)).len(), 200);

    let folder = Folder::new();
    folder.write("in.cram", &file);
    folder.refuses("view -c -m 1 in.cram", 1, "--trusted");
    folder.cramkit("view -c -m 1 --trusted in.cram");
    folder.cramkit("index --trusted in.cram");
}

#[test]
fn a_read_of_four_million_bases_at_the_end_of_a_two_gigabase_contig_passes() {
    let header = Header::parse("@SQ\tSN:big\tLN:2147483647\n").unwrap();
    let builder = RecordBuf::builder().flags(Flags::empty()).position(0, 2_143_483_647).cigar_text("4000000M");
    let record = builder.sequence(Random(1).bases(4_000_000)).qualities(vec![20; 4_000_000]).build().unwrap();
    let mut writer = Writer::builder().write_index(true).build(Vec::new()).unwrap();
    writer.write_header(&header).unwrap();
    writer.write_record(&record).unwrap();
    writer.finish().unwrap();
    assert!(records(writer.into_inner(), Reader::builder()) == [record]);
}

#[test]
fn unsorted_reads_on_a_hundred_thousand_contigs_pass() {
    let random = &mut Random(2);
    let contigs: Vec<_> = (0..100_000).map(|number| (format!("c{number}"), random.bases(20))).collect();
    let mut sam: String = contigs.iter().map(|(name, _)| format!("@SQ\tSN:{name}\tLN:20\n")).collect();
    for (name, bases) in (0..30_000).map(|_| &contigs[random.below(contigs.len())]) {
        sam += &format!("r\t0\t{name}\t1\t0\t20M\t*\t0\t0\t{bases}\t*\n");
    }
    let reference = Reference::from_sequences(contigs);
    let cram = convert(&sam, Writer::builder().profile(Profile::Fast).reference(reference.clone()));
    assert_eq!(cramkit::Info::read(&mut open(&cram, Reader::builder())).unwrap().slices, 3);
    assert_same(
        &records(cram, Reader::builder().reference(reference)),
        &records(sam, Reader::builder()),
        "many contigs",
    );
}
