//! Records come back byte for byte.

use cramkit::{Format, Header, Info, MdNm, Reader, Record, RecordBuf, ReferenceUse, Writer, WriterBuilder};

use crate::common::*;

#[test]
fn awkward_records_come_back_in_every_profile_and_reference_mode() {
    for seed in 0..96 {
        let sample = awkward::sample(300, seed, false);
        let builder = Writer::builder().profile(PROFILES[seed as usize % 4]).verify(true);
        let builder = builder
            .records_per_slice([7, 100, 1000][seed as usize % 3])
            .slices_per_container(1 + seed as usize % 5 / 3);
        let (builder, reading) = match seed / 4 % 4 {
            0 => (builder.reference(sample.reference()), Reader::builder().reference(sample.reference())),
            1 => (builder.reference(sample.reference()).reference_use(ReferenceUse::Embedded), Reader::builder()),
            2 => (builder.reference_use(ReferenceUse::None), Reader::builder()),
            _ => (builder, Reader::builder()),
        };
        let cram = convert(convert(&sample.sam, Writer::builder().format(Format::Bam)), builder);
        let mut reader = open(&cram, reading);
        let back: Vec<_> = reader.records().map(Result::unwrap).collect();
        assert_same(&back, &records(&sample.sam, Reader::builder()), format_args!("seed {seed}"));
        assert_eq!(reader.records_proven(), 300);
    }
}

fn round_trip(header: &Header, originals: &[RecordBuf], builder: WriterBuilder) -> cramkit::Result<()> {
    let mut writer = builder.build(Vec::new())?;
    writer.write_header(header)?;
    originals.iter().try_for_each(|record| writer.write_record(record))?;
    writer.finish()?;
    let without_bin =
        |record: &RecordBuf| [&record.as_record().as_bam()[..10], &record.as_record().as_bam()[12..]].concat();
    let back: Vec<_> = records(writer.into_inner(), Reader::builder()).iter().map(without_bin).collect();
    assert_same(&back, &originals.iter().map(without_bin).collect::<Vec<_>>(), "round trip");
    Ok(())
}

#[test]
fn whatever_bam_can_hold_comes_back_or_is_refused() {
    let sample = awkward::sample(200, 7, false);
    let header = open(&sample.sam, Reader::builder()).header().clone();
    let (originals, random) = (records(&sample.sam, Reader::builder()), &mut Random(3));
    let mut kept = 0;
    for round in 0..4000 {
        let mut bytes = originals[round % 200].as_record().as_bam().to_vec();
        for _ in 0..1 + random.below(2) {
            let at = random.below(bytes.len());
            bytes[at] = [0, 0xFF, 9, bytes[at] ^ 1 << random.below(8)][random.below(4)];
        }
        // A CIGAR that claims millions of bases would only make this slow.
        let Some(record) = Record::from_bam(&bytes).ok().filter(|record| record.cigar().read_length() < 1 << 16) else {
            continue;
        };
        let builder = Writer::builder().reference(sample.reference()).reference_use(ReferenceUse::Embedded);
        kept += usize::from(round_trip(&header, &[record.to_buf(), originals[0].clone()], builder).is_ok());
    }
    assert!(kept > 2000, "{kept}");
}

#[test]
fn integer_widths_and_long_cigars_are_kept() {
    let header = Header::parse("@SQ\tSN:c\tLN:1000000\n").unwrap();
    let long = RecordBuf::builder().flags(cramkit::Flags::empty()).position(0, 5).cigar_text("1=1I".repeat(40_000));
    let long = long.sequence("AC".repeat(40_000)).build().unwrap();
    assert_eq!(long.as_record().cigar().len(), 80_000);
    let with = |record: &RecordBuf, tags: &[u8]| {
        Record::from_bam(&[record.as_record().as_bam(), tags].concat()).unwrap().to_buf()
    };
    let short = RecordBuf::from_sam("r\t0\tc\t1\t0\t2M\t*\t0\t0\tAC\t*", &header).unwrap();
    let originals =
        [with(&long, b"XAA!"), long, with(&short, b"NMI\0\0\0\0XSs\x01\0"), with(&short, b"NMc\0XZZa\tb\0")];
    round_trip(&header, &originals, Writer::builder()).unwrap();
}

#[test]
fn more_kinds_of_tag_than_a_slice_has_blocks_come_back() {
    let letters = || ('A'..='Z').chain('a'..='z');
    let names = || letters().flat_map(|first| letters().map(move |second| format!("{first}{second}")));
    let line = |value: &str| {
        format!(
            "r\t4\t*\t0\t0\t*\t*\t0\t0\tA\tI{}\n",
            names().map(|name| format!("\t{name}:{value}")).collect::<String>()
        )
    };
    let sam = ["A:x", "i:1", "i:-1", "i:300", "Z:text"].map(line).concat();
    let cram = convert(&sam, Writer::builder());
    assert_eq!(Info::read(&mut open(&cram, Reader::builder())).unwrap().containers, 2);
    assert_same(&records(cram, Reader::builder()), &records(sam, Reader::builder()), "many tags");
}

#[test]
fn the_restore_block_of_regular_data_is_tiny() {
    let sample = Sample::new(10_000, 4);
    let cram = convert(&sample.sam, Writer::builder().reference(sample.reference()));
    let info = Info::read(&mut open(&cram, Reader::builder())).unwrap();
    let restore = info.streams.iter().find(|stream| stream.name == "restore").unwrap();
    assert!(restore.stored_bytes < 40 * info.slices, "{restore:?}");
    assert!(info.streams.iter().all(|stream| !["tag:MD", "tag:NM", "tag:RG"].contains(&&*stream.name)));
}

const ODD: &str = "@SQ\tSN:c\tLN:8\n@RG\tID:g\n\
    a\t0\tc\t1\t9\t2=1X1=\t*\t0\t0\tACTT\tIIII\tRG:Z:g\tXA:A:x\n\
    b\t4100\tc\t2\t7\t4M\t=\t1\t0\tACGT\tIIII\n";
const STANDARD: [&str; 2] = [
    "a\t0\tc\t1\t9\t4M\t*\t0\t0\tACTT\tIIII\tXA:A:x\tMD:Z:2G1\tNM:i:1\tRG:Z:g",
    "b\t4\tc\t2\t0\t*\t*\t1\t0\tACGT\tIIII",
];

#[test]
fn without_the_restore_block_the_standard_part_remains_and_the_writer_says_what_changed() {
    let reference = || cramkit::Reference::from_sequences([("c", "ACGTACGT")]);
    let (writing, reading) = (Writer::builder().reference(reference()), Reader::builder().reference(reference()));
    let (exact, warnings) = convert_with_warnings(ODD, writing.clone()).unwrap();
    assert_eq!((lines(&mut open(&exact, reading.clone())), warnings), (record_lines(ODD), vec![]));
    assert_eq!(lines(&mut open(&exact, reading.clone().ignore_restore(true))), STANDARD);
    assert!(lines(&mut open(&exact, reading.clone().md_nm(MdNm::Always)))[0].ends_with("XA:A:x\tMD:Z:2G1\tNM:i:1"));

    let (plain, warnings) = convert_with_warnings(ODD, writing.restore_block(false)).unwrap();
    assert_eq!(lines(&mut open(&plain, reading.clone())), STANDARD);
    assert!(lines(&mut open(&plain, reading.md_nm(MdNm::Never)))[0].ends_with("IIII\tXA:A:x\tRG:Z:g"));
    for change in ["end of the tags", "add MD", "= and X", "unmapped reads dropped", "MAPQ", "0xFFF", "RNEXT"] {
        assert_says(warnings.join("\n"), change);
    }
}

#[test]
fn header_text_is_kept_but_for_m5_ur_and_our_program() {
    let folder = Folder::new();
    let header = "@CO\tfirst\t\n@HD\tVN:1\n@SQ\tLN:4\tSN:c\tXX:\n@RG\tID:g\n@RG\tID:g\n@PG\tID:p\tCL:a\tb\n@PG\tID:p\n";
    folder.write("in.sam", header);
    let path = folder.write("ref.fa", ">c\nacgt\n");
    let with_md5 = header.replace("XX:", "XX:\tM5:f1f8f4bf413b16ad135722aa4591043e");
    folder.cramkit("convert in.sam -T ref.fa -o a.cram --no-PG --no-UR");
    assert_eq!(folder.cramkit("view -H --no-PG a.cram"), with_md5);
    folder.cramkit("convert in.sam -T ref.fa -o b.cram");
    let printed = folder.cramkit("view -H --no-PG b.cram");
    let added = printed
        .strip_prefix(&with_md5.replace("043e", &format!("043e\tUR:{}", path.canonicalize().unwrap().display())));
    assert!(added.is_some_and(|line| line.starts_with("@PG\tID:cramkit\tPN:cramkit\tPP:p\t")), "{printed}");
}

#[test]
fn verify_names_the_first_difference() {
    let sample = Sample::new(200, 5);
    let folder = Folder::with(&sample);
    folder.cramkit("convert in.sam -T ref.fa -o out.cram --verify");
    assert_says(folder.cramkit("verify out.cram"), "400 records, all matching the CRC");
    assert_says(folder.cramkit("verify out.cram --against in.sam"), "400 records, each the same");
    folder.refuses("verify out.cram --against ./out.cram", 2, "itself");
    folder.cramkit("convert in.sam -o lossy.cram --drop-tags AS");
    assert_says(folder.cramkit("verify lossy.cram"), "as lossy options left them (drop-tags=AS)");
    folder.refuses("convert out.cram -o less.cram --md-nm never", 2, "--drop-tags MD,NM");
    folder.refuses("convert out.cram -O sam -o ref.fa", 2, "is also the input");
    let third = &record_lines(&sample.sam)[2];
    folder.write("other.sam", sample.sam.replace(third, &third.replace("AS:i:", "AS:i:1")));
    folder.refuses("verify out.cram --against other.sam", 1, "record 3: read SIM7");
    folder.write("longer.sam", format!("{}{third}\n", sample.sam));
    folder.refuses("verify out.cram --against longer.sam", 1, "record 401");
    folder.write("header.sam", sample.sam.replace("SM:sample", "SM:other"));
    folder.refuses("verify out.cram --against header.sam", 1, "SM:other");
}
