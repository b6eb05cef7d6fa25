//! Changing records and headers in code, and asking where bases lie.

use cramkit::{Flags, Format, Header, ModificationCode, Op, OpKind, Reader, RecordBuf, SortOrder, Value, Writer};

use crate::common::*;

fn header() -> Header {
    Header::builder().contig("a", 1 << 29).contig("b", 900).build().unwrap()
}

fn parsed(line: &str) -> RecordBuf {
    RecordBuf::from_sam(line.replace(' ', "\t"), &header()).unwrap()
}

#[test]
fn setting_every_field_gives_the_bytes_that_parsing_does() -> cramkit::Result<()> {
    let sample = awkward::sample(400, 1, true);
    let mut record = RecordBuf::default();
    for wanted in records(&sample.sam, Reader::builder()) {
        record.set_name(wanted.name())?;
        record.set_read(wanted.cigar().iter(), wanted.sequence(), wanted.qualities().unwrap_or_default())?;
        record.set_contig(wanted.contig())?;
        record.set_position(wanted.position())?;
        record.set_flags(wanted.flags());
        record.set_mapping_quality(wanted.mapping_quality());
        record.set_mate_contig(wanted.mate_contig())?;
        record.set_mate_position(wanted.mate_position())?;
        record.set_template_length(wanted.template_length())?;
        record.retain_tags(|_| false)?;
        let tags: Vec<_> = wanted.tags().map(Result::unwrap).collect();
        tags.iter().try_for_each(|tag| record.set_tag(tag.name(), tag.value()))?;
        if record.tags().count() == tags.len() {
            assert_eq!(record, wanted);
        }
        assert!(record.bases().eq(wanted.sequence()));
    }
    Ok(())
}

#[test]
fn edits_keep_the_rest_and_a_failed_one_changes_nothing() -> cramkit::Result<()> {
    let mut record = parsed("r 0 a 16380 9 5M * 0 0 ACGTA IIIII XA:i:1 XB:Z:old XA:i:2 XC:A:c");
    record.set_tag(*b"XA", 70_000u64)?;
    record.set_tag(*b"XB", &[-1i16, 2][..])?;
    record.set_tag(*b"XD", 0.5)?;
    assert!(record.remove_tag(*b"XC")? && !record.remove_tag(*b"XC")?);
    record.set_cigar_text("2M9D3M")?;
    record.set_sequence("ttgca")?;
    record.set_base(4, b'N')?;
    record.qualities_mut().unwrap()[0] = 0;
    let expected = parsed("r 0 a 16380 9 2M9D3M * 0 0 TTGCN !IIII XA:i:70000 XB:B:s,-1,2 XD:f:0.5");
    assert_eq!(record, expected);

    for (error, says) in [
        (record.set_tag(*b"XA", "a\tb"), "tab"),
        (record.set_tag(*b"XA", u64::MAX), "32 bits"),
        (record.set_tag(*b"XA", '\n'), "printable"),
        (record.set_tag(*b"XA", Value::Hex(b"xy")), "hex"),
        (record.set_tag(*b"X\t", 1), "name"),
        (record.set_name("a b"), "no space"),
        (record.set_position(1 << 31), "31 bits"),
        (record.set_cigar_text("6M"), "covers 6"),
        (record.set_sequence("ACGTAC"), "SEQ has 6"),
        (record.set_qualities([94; 5]), "above 93"),
        (record.set_base(5, b'A'), "no base"),
    ] {
        assert_says(error.unwrap_err(), says);
    }
    assert_eq!(record, expected);
    let twice = RecordBuf::builder().tag(*b"XA", 1.into()).tag(*b"XA", "two".into()).build()?;
    assert_eq!(twice, parsed("* 4 * 0 0 * * 0 0 * * XA:Z:two"));
    Ok(())
}

#[test]
fn a_long_cigar_survives_edits_of_tags() -> cramkit::Result<()> {
    let ops = [OpKind::Match, OpKind::Deletion].map(|kind| Op::new(kind, 1).unwrap()).repeat(40_000);
    let mut record = parsed("r 0 a 1 9 1M * 0 0 A * XA:i:1");
    record.set_read(ops, "A".repeat(40_000), [])?;
    record.retain_tags(|_| false)?;
    record.set_tag(*b"XB", 2)?;
    assert_says(record.set_tag(*b"CG", 2).unwrap_err(), "set_cigar");
    assert_eq!(record, parsed(&format!("r 0 a 1 9 {} * 0 0 {} * XB:i:2", "1M1D".repeat(40_000), "A".repeat(40_000))));
    record.set_cigar_text("40000M")?;
    assert_eq!((record.end(), record.tag(*b"CG")?), (Some(40_000), None));
    Ok(())
}

#[test]
fn untouched_header_lines_keep_their_bytes() -> cramkit::Result<()> {
    let text = "@HD\tSO:queryname\tVN:1.0\tSS:x\r\n@CO odd\n\n@SQ\tLN:5\tSN:a\t\n@RG\tID:g\tSM:x\n@RG\tID:g\n@PG\tID:p";
    let header = Header::parse(text)?;
    assert_eq!((header.edit().build()?, header.sort_order()), (header.clone(), SortOrder::QueryName));
    let edit = header.edit().sort_order(SortOrder::Coordinate).contig("b", 7).program("p", "1", "").comment("new");
    let edited = edit.set_field(*b"RG", "g", *b"LB", "lib").remove_field(*b"RG", "g", *b"SM").build()?;
    let expected = "@HD\tSO:coordinate\tVN:1.0\r\n@CO odd\n@CO\tnew\n\n@SQ\tLN:5\tSN:a\t\n@SQ\tSN:b\tLN:7\n@RG\tID:g\tLB:lib\n\
                    @RG\tID:g\n@PG\tID:p\n@PG\tID:p.1\tPN:p\tPP:p\tVN:1\n";
    assert_eq!(edited, Header::parse(expected)?);
    assert_eq!(edited.edit().retain(|line| line.kind() != *b"RG").build()?.read_groups().len(), 0);
    for (mistake, says) in [
        (header.edit().contig("a", 9), "repeats"),
        (header.edit().line(*b"SQ", [(*b"SN", "c")]), "LN"),
        (header.edit().read_group("h", [(*b"SM", "a\tb")]), "tab"),
        (header.edit().comment("two\nlines"), "line end"),
        (header.edit().set_field(*b"RG", "absent", *b"SM", "x"), "no @RG line"),
    ] {
        assert_says(mistake.build().unwrap_err(), says);
    }
    Ok(())
}

#[test]
fn offsets_and_positions_are_each_others_inverse() {
    for record in records(&awkward::sample(300, 2, false).sam, Reader::builder()) {
        for (offset, position) in record.all_pairs() {
            assert!(offset.is_none_or(|offset| record.position_of(offset) == position));
            assert!(position.is_none_or(|position| record.offset_at(position) == offset));
        }
        assert!(record.all_pairs().filter_map(|(offset, position)| offset.zip(position)).eq(record.aligned_pairs()));
    }
    let record = parsed("r 0 a 3 9 2H3S1M4N1M1S5H * 0 0 ACGTAC *");
    assert_eq!((record.unclipped_start(), record.unclipped_end()), (Some(-3), Some(14)));
    assert_eq!((record.introns().next(), record.base(5), record.base(6)), (Some(3..7), Some(b'C'), None));
}

/// The form of the GA4GH files: a line for each base as it was sequenced, with both strands.
fn expanded(record: &RecordBuf) -> String {
    let complement = |letter| b"ACGTRY".iter().position(|&known| known == letter).map_or(letter, |at| b"TGCAYR"[at]);
    let (calls, is_reversed) = (record.modifications().unwrap(), record.flags().contains(Flags::REVERSE));
    assert!(calls.iter().eq((0..record.sequence_length()).flat_map(|offset| calls.at(offset))));
    let line = |(offset, letter): (usize, u8)| {
        let letter = if is_reversed { complement(letter) } else { letter };
        let mut strands = [letter, complement(letter)].map(|letter| char::from(letter).to_string());
        for call in calls.at(offset) {
            let percent = (2 * u32::from(call.probability.unwrap()) + 1) * 100 / 512;
            strands[usize::from(call.kind.is_opposite_strand)] += &match call.kind.code {
                ModificationCode::Chebi(number) => format!("({number}){percent}"),
                code => format!("{code}{percent}"),
            };
        }
        strands.join("\t") + "\n"
    };
    let lines = record.bases().enumerate().map(line);
    if is_reversed { lines.rev().collect() } else { lines.collect() }
}

#[test]
fn modifications_are_those_of_the_ga4gh_files() {
    let Some(root) = specs::hts_specs() else { return };
    for name in ["chebi", "double", "explicit", "multi", "orient"] {
        let path = root.join(format!("test/SAMtags/MM-{name}.sam"));
        let found: Vec<_> = Reader::open(&path).unwrap().into_iter().map(|record| expanded(&record.unwrap())).collect();
        assert_eq!(found.join("\n"), std::fs::read_to_string(path.with_extension("txt")).unwrap(), "{name}");
    }
}

#[test]
fn unlisted_bases_are_unmodified_or_unknown_and_bad_tags_are_errors() {
    let with = |tags: &str| parsed(&format!("r 16 a 1 9 2H4M * 0 0 GGAG * {tags}"));
    let record = with("MM:Z:C+m.,1;C+h?,1;U-b; MN:i:4");
    let calls = record.modifications().unwrap();
    let absent = |offset| calls.implied_absent_at(offset).map(|kind| kind.code.to_string()).collect::<String>();
    assert_eq!([0, 1, 2, 3, 4].map(absent), ["m", "", "b", "m", ""]);
    assert!(calls.iter().map(|call| (call.offset, call.probability)).eq([(1, None); 2]));
    for (tags, says) in [
        ("MM:Z:C+m,0; MN:i:6", "hard clipping"),
        ("MM:Z:C+m,1,1;", "past the end"),
        ("MM:Z:C+m,0; ML:B:C,1,2", "1 calls but ML 2"),
        ("MM:Z:C+mh,0; ML:B:C,1", "2 calls but ML 1"),
        ("MM:Z:C+m,0; ML:B:S,1", "B:C"),
        ("MM:Z:C+m,-1;", "numbers"),
        ("MM:Z:C+m,99999999999;", "numbers"),
        ("MM:Z:C+m1,0;", "ChEBI"),
        ("MM:Z:X+m;", "ACGTUN"),
        ("MM:i:1", "type Z"),
        (&format!("MM:Z:{}", "C+m;".repeat(257)), "256 kinds"),
    ] {
        assert_says(with(tags).modifications().unwrap_err(), says);
    }
}

#[cfg(feature = "noodles")]
#[test]
fn noodles_writes_our_records() {
    use cramkit::noodles::sam::{self, alignment::io::Write};

    let sample = Sample::new(50, 3);
    let reader = open(&sample.sam, Reader::builder());
    let (header, mut writer) = (sam::Header::try_from(reader.header()).unwrap(), sam::io::Writer::new(Vec::new()));
    writer.write_header(&header).unwrap();
    reader.into_iter().for_each(|record| writer.write_alignment_record(&header, &record.unwrap().as_record()).unwrap());
    assert!(convert(writer.into_inner(), Writer::builder().format(Format::Sam)) == sample.sam.as_bytes());
}
