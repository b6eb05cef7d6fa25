//! BAM's indexes, splits and salvage.

use std::io::Cursor;

use cramkit::{Array, Format, Header, Index, IndexFormat, Outline, Reader, RecordBuf, Region, Value, Writer};

use crate::common::layouts::spread_sam;
use crate::common::*;

fn bam_of(sam: &str) -> Vec<u8> {
    convert(sam, Writer::builder().format(Format::Bam))
}

fn index_bytes(bam: &[u8], format: IndexFormat) -> Vec<u8> {
    let mut bytes = Vec::new();
    Index::build_as(&mut open(bam, Reader::builder()), format).unwrap().write(&mut bytes).unwrap();
    bytes
}

fn query(bam: &[u8], index: Option<Index>, regions: &[Region]) -> cramkit::Result<Vec<RecordBuf>> {
    let builder = index.into_iter().fold(Reader::builder(), cramkit::ReaderBuilder::index);
    open(bam, builder).query_all(regions)?.records().collect()
}

#[test]
fn an_index_gives_what_a_scan_does() {
    let (bam, random) = (bam_of(&spread_sam(4000, 1)), &mut Random(2));
    let indexes =
        [IndexFormat::Bai, IndexFormat::Csi].map(|format| Index::read(&index_bytes(&bam, format)[..]).unwrap());
    assert_eq!(indexes[0].record_counts(None), Some((0, 20)));
    let mut readers = indexes.map(|index| open(&bam, Reader::builder().index(index)));
    for round in 0..60 {
        let mut region = || match random.below(2_000_000) as u64 {
            0..100_000 => Region::unplaced(),
            start => {
                Region::new(["a", "b"][random.below(2)], start - 100_000..start + random.below(9000) as u64 - 99_999)
            }
        };
        let regions: Vec<_> = (0..1 + round % 4).map(|_| region()).collect();
        let expected = query(&bam, None, &regions).unwrap();
        for reader in &mut readers {
            let found: Vec<_> = reader.query_all(&regions).unwrap().records().map(Result::unwrap).collect();
            assert_same(&found, &expected, format_args!("{regions:?}"));
        }
    }
}

#[test]
fn a_changed_index_gives_the_whole_answer_or_an_error() {
    let (bam, random) = (bam_of(&spread_sam(1500, 3)), &mut Random(4));
    let whole = index_bytes(&bam, IndexFormat::Bai);
    let regions = [Region::new("a", 100_000..), Region::new("b", ..500_000), Region::unplaced()];
    let (expected, mut refused) = (query(&bam, None, &regions).unwrap(), 0);
    for round in 0..300 {
        let (mut bytes, at) = (whole.clone(), random.below(whole.len() - 8));
        match round % 3 {
            0 => bytes[at] ^= 1 << random.below(8),
            1 => bytes[at..at + 8].fill(0),
            _ => bytes.truncate(at),
        }
        match Index::read(&bytes[..]).and_then(|index| query(&bam, Some(index), &regions)) {
            Ok(found) => assert!(found == expected, "round {round}, byte {at}: {} of {}", found.len(), expected.len()),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 100, "{refused}");
}

#[test]
fn the_index_of_another_file_is_refused() {
    let sam = spread_sam(1500, 5);
    let index = Index::read(&index_bytes(&bam_of(&sam), IndexFormat::Bai)[..]).unwrap();
    let placed = &sam[..sam.find("u\t4").unwrap()];
    let longer = format!("{placed}z\t0\tb\t8000000\t0\t1M\t*\t0\t0\tA\t*\n");
    for other in [spread_sam(1500, 6), spread_sam(700, 5), longer, format!("@CO\tnew\n{sam}")] {
        let error = query(&bam_of(&other), Some(index.clone()), &[Region::new("empty", ..)]).unwrap_err();
        assert_says(error, "cramkit index");
    }
}

#[test]
fn indexes_are_written_found_and_removed_under_their_names() {
    let folder = Folder::new();
    folder.write("in.sam", spread_sam(1000, 7));
    folder.cramkit("convert in.sam -o x.bam --write-index");
    folder.cramkit("index x.bam x.bai");
    folder.cramkit("index -c x.bam");
    assert_eq!(folder.read("x.bai"), folder.read("x.bam.bai"));
    let regions = "b:1-90000 a b:500-600000 *";
    let indexed = folder.cramkit(&format!("view x.bam {regions}"));

    folder.cramkit("convert in.sam -o x.cram --write-index");
    std::fs::rename(folder.path("x.cram.crai"), folder.path("x.crai")).unwrap();
    folder.cramkit("convert in.sam -o x.cram");
    assert_eq!(folder.names(), ["in.sam", "x.bai", "x.bam", "x.bam.bai", "x.bam.csi", "x.cram"]);
    folder.cramkit("convert in.sam -o x.bam");
    assert_eq!(folder.names(), ["in.sam", "x.bam", "x.cram"]);
    assert!(folder.refuses(&format!("view x.bam {regions}"), 0, "has no index").stdout == indexed.as_bytes());

    let mut writer = Writer::builder().index_path(folder.path("elsewhere.csi")).create(folder.path("y.bam")).unwrap();
    writer.write_header(&Header::default()).unwrap();
    writer.finish().unwrap();
    assert_eq!(Index::open(folder.path("elsewhere.csi")).unwrap().format(), IndexFormat::Csi);
}

#[test]
fn a_contig_too_long_for_bai_gets_csi() {
    let bam = bam_of("@SQ\tSN:c\tLN:2000000000\nr\t0\tc\t1900000000\t0\t1M\t*\t0\t0\tA\t*\n");
    let index = Index::build(&mut open(&bam, Reader::builder())).unwrap();
    assert_eq!(index.format(), IndexFormat::Csi);
    assert_eq!(query(&bam, Some(index), &[Region::new("c", 1_899_999_999..)]).unwrap().len(), 1);
    assert_says(Index::build_as(&mut open(&bam, Reader::builder()), IndexFormat::Bai).unwrap_err(), "ask for CSI");
}

fn read_in_parts(bam: &[u8], builder: cramkit::ReaderBuilder, count: usize) -> cramkit::Result<Vec<RecordBuf>> {
    let mut reader = open(bam, builder);
    let mut all = Vec::new();
    for split in Outline::read(&mut reader)?.splits(count) {
        all.extend(reader.fork_with(Cursor::new(bam))?.seek_split(split)?.records().collect::<Result<Vec<_>, _>>()?);
    }
    Ok(all)
}

#[test]
fn splits_hold_each_record_once() {
    let long = format!("l\t4\t*\t0\t0\t*\t*\t0\t0\t{}\t*\n", Random(8).bases(200_000));
    for sam in [spread_sam(2000, 8), long.repeat(4), "@CO\tnothing\n".into()] {
        let bam = bam_of(&sam);
        let index = Index::build(&mut open(&bam, Reader::builder())).unwrap();
        for (builder, count) in [1, 2, 7, 60].into_iter().flat_map(|count| {
            [Reader::builder(), Reader::builder().index(index.clone())].map(|builder| (builder, count))
        }) {
            assert_same(&read_in_parts(&bam, builder, count).unwrap(), &records(&bam, Reader::builder()), count);
        }
    }
}

#[test]
fn records_inside_a_tag_give_an_error_and_never_a_wrong_split() {
    let inner = RecordBuf::builder().name("inner").sequence("ACGT").build().unwrap();
    let inner = inner.as_record().as_bam();
    let decoys = [&(inner.len() as u32).to_le_bytes(), inner].concat().repeat(8000);
    let outer = RecordBuf::builder().tag(*b"XB", Value::Array(Array::new(b'C', &decoys).unwrap())).build().unwrap();
    let mut writer = Writer::builder().format(Format::UncompressedBam).build(Vec::new()).unwrap();
    writer.write_header(&Header::default()).unwrap();
    (0..3).for_each(|_| writer.write_record(&outer).unwrap());
    writer.finish().unwrap();
    assert_says(read_in_parts(&writer.into_inner(), Reader::builder(), 2).unwrap_err(), "guessed wrongly");
}

#[test]
fn parts_of_a_bam_become_one_cram() {
    let folder = Folder::with(&Sample::new(3000, 9));
    folder.cramkit("convert in.sam -o in.bam --no-PG");
    (1..=3).for_each(|part| drop(folder.cramkit(&format!("convert in.bam --part {part}/3 -T ref.fa -o {part}.cram"))));
    folder.cramkit("cat 1.cram 2.cram 3.cram -o out.cram");
    assert_says(folder.cramkit("verify out.cram --against in.bam"), "6000 records");
    folder.cramkit("split in.bam -n 2 -o part");
    assert!(folder.cramkit("view part.1.bam") + &folder.cramkit("view part.2.bam") == folder.cramkit("view in.bam"));
}

#[test]
fn salvage_gives_the_records_of_intact_blocks() {
    let bam = bam_of(&spread_sam(3000, 10));
    let all = records(&bam, Reader::builder());
    let salvage = |bytes: &[u8]| {
        assert_says(try_records(bytes, Reader::builder()).unwrap_err(), "--salvage");
        let mut reader = open(bytes, Reader::builder().salvage(true));
        let found: Vec<_> = reader.records().map(Result::unwrap).collect();
        assert_eq!(reader.damage().len(), 1, "{:?}", reader.damage());
        found
    };
    assert_same(&salvage(&bam[..bam.len() - 28]), &all, "no end marker");
    let cut = salvage(&bam[..bam.len() / 2]);
    assert!(cut.len() > 2500 && all.starts_with(&cut));

    let mut damaged = bam.clone();
    damaged[bam.len() / 2] ^= 0xFF;
    let found = salvage(&damaged);
    assert!(found.len() > all.len() - 400 && found.starts_with(&cut) && all.ends_with(&found[cut.len()..]));
}

#[test]
fn a_negative_mate_position_is_kept() {
    let mut bytes = RecordBuf::builder().sequence("ACGT").build().unwrap().as_record().as_bam().to_vec();
    bytes[24..28].copy_from_slice(&(-1000i32).to_le_bytes());
    let record = cramkit::Record::from_bam(&bytes).unwrap();
    let mut writer = Writer::builder().format(Format::Bam).build(Vec::new()).unwrap();
    writer.write_header(&Header::default()).unwrap();
    writer.write_record(record).unwrap();
    writer.finish().unwrap();
    let cram = convert(writer.into_inner(), Writer::builder());
    assert_eq!(records(&cram, Reader::builder()), [record.to_buf()]);
    assert_says(&lines(&mut open(&cram, Reader::builder()))[0], "\t-999\t");
}
