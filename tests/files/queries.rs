//! Regions, indexes and chosen fields.

use std::io::{Cursor, Read, Seek, SeekFrom};
use std::sync::atomic::{AtomicUsize, Ordering};

use cramkit::{Fields, Format, Header, Index, Reader, RecordBuf, Region, Writer};

use crate::common::*;

/// With reads that skip over many later slices.
fn spliced_sample() -> Sample {
    let mut sample = Sample::new(3000, 18);
    let first = record_lines(&sample.sam).remove(0);
    sample.sam = sample.sam.replace(&first, &format!("long\t0\tchr1\t1\t0\t2M15000N2M\t*\t0\t0\tACGT\t*\n{first}"));
    sample
}

fn overlapping(all: &[RecordBuf], header: &Header, regions: &[Region]) -> Vec<RecordBuf> {
    let overlaps = |record: cramkit::Record, region: &Region| {
        let range = region.range();
        record.contig() == region.contig().and_then(|name| header.contig_id(name))
            && (region.contig().is_none()
                || (record.position().unwrap() < range.end && record.end().unwrap() > range.start))
    };
    all.iter().filter(|record| regions.iter().any(|region| overlaps(record.as_record(), region))).cloned().collect()
}

#[test]
fn queries_give_the_overlapping_records_with_and_without_an_index() {
    let (sample, random) = (spliced_sample(), &mut Random(1));
    let all = records(&sample.sam, Reader::builder());
    let reading = Reader::builder().reference(sample.reference());
    for (slice, slices) in [(200, 1), (150, 3), (100_000, 1)] {
        let builder =
            Writer::builder().reference(sample.reference()).records_per_slice(slice).slices_per_container(slices);
        let cram = convert(&sample.sam, builder);
        let bam = convert(&sample.sam, Writer::builder().format(Format::UncompressedBam));
        let index = Index::build(&mut open(&cram, Reader::builder())).unwrap();
        let mut readers =
            [open(&cram, reading.clone().index(index)), open(&cram, reading.clone()), open(&bam, reading.clone())];
        for round in 0..40 {
            let mut region = || match random.below(22_000) as u64 {
                0..1500 => Region::unplaced(),
                start => Region::new(["chr1", "chr2"][random.below(2)], start..start + 1 + random.below(700) as u64),
            };
            let regions: Vec<_> = (0..1 + round % 3).map(|_| region()).collect();
            for reader in &mut readers {
                let found: Vec<_> = reader.query_all(&regions).unwrap().records().map(Result::unwrap).collect();
                assert_same(&found, &overlapping(&all, reader.header(), &regions), format_args!("{regions:?}"));
            }
        }
        assert!(readers.iter_mut().all(|reader| reader.rewind().unwrap().count().unwrap() == 6001));
    }
}

/// A fresh reader has no slice at hand, so it steps over the records that are not wanted.
#[test]
fn a_narrow_query_of_awkward_records_gives_what_reading_through_gives() {
    for seed in 0..8 {
        let (sample, random) = (awkward::sample(3600, seed, false), &mut Random(seed));
        let sample = if seed % 3 == 0 { Sample::new(2000, seed) } else { sample.sorted() };
        let reading = Reader::builder().reference(sample.reference());
        let profile = PROFILES[seed as usize % 4];
        let cram = convert(&sample.sam, Writer::builder().reference(sample.reference()).profile(profile));
        let (all, index) =
            (records(&sample.sam, reading.clone()), Index::build(&mut open(&cram, reading.clone())).unwrap());
        for _ in 0..15 {
            let mut reader = open(&cram, reading.clone().index(index.clone()));
            let record = all[random.below(all.len())].as_record();
            let (Some(contig), Some(start)) = (record.contig(), record.position()) else { continue };
            let name = String::from_utf8_lossy(reader.header().contig(contig).unwrap().name()).into_owned();
            let regions = [Region::new(name, start..start + 1 + random.below(20) as u64)];
            let found: Vec<_> = reader.query_all(&regions).unwrap().records().map(Result::unwrap).collect();
            assert_same(
                &found,
                &overlapping(&all, reader.header(), &regions),
                format_args!("seed {seed}, {regions:?}"),
            );
        }
    }
}

struct Counted<'a>(Cursor<&'a [u8]>, &'a AtomicUsize);

impl Read for Counted<'_> {
    fn read(&mut self, out: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(out).inspect(|&len| _ = self.1.fetch_add(len, Ordering::Relaxed))
    }
}

impl Seek for Counted<'_> {
    fn seek(&mut self, to: SeekFrom) -> std::io::Result<u64> {
        self.0.seek(to)
    }
}

#[test]
fn a_query_reads_its_slices_once_and_a_count_reads_headers() {
    let sample = Sample::new(20_000, 19);
    let cram = convert(&sample.sam, Writer::builder().reference(sample.reference()).records_per_slice(4000));
    let index = Index::build(&mut open(&cram, Reader::builder())).unwrap();
    let bytes = AtomicUsize::new(0);
    let mut reader = Reader::builder()
        .reference(sample.reference())
        .index(index)
        .build(Counted(Cursor::new(&cram), &bytes))
        .unwrap();
    assert_eq!(reader.count().unwrap(), 40_000);
    assert!(bytes.swap(0, Ordering::Relaxed) < cram.len() / 10);
    assert!(reader.query(Region::new("chr1", 5000..6000)).unwrap().count().unwrap() > 100);
    assert!(bytes.swap(0, Ordering::Relaxed) < cram.len() / 7);
    assert!(reader.query(Region::new("chr1", 6000..7000)).unwrap().count().unwrap() > 100);
    assert_eq!(bytes.into_inner(), 0);
}

#[test]
fn an_index_is_the_same_however_it_is_made_and_is_refused_when_wrong() {
    let sample = spliced_sample();
    let folder = Folder::with(&sample);
    folder.cramkit("convert in.sam -T ref.fa -o a.cram --write-index --records-per-slice 700 --slices-per-container 2");
    folder.cramkit("index a.cram -o built.crai");
    folder.cramkit("cat a.cram -o b.cram --no-PG --write-index");
    assert_eq!([folder.read("built.crai"), folder.read("b.cram.crai")], [(); 2].map(|()| folder.read("a.cram.crai")));
    folder.refuses("view a.cram 1:5-9", 2, "did you mean chr1?");

    folder.cramkit("convert in.sam -T ref.fa -o a.cram");
    assert!(!folder.path("a.cram.crai").exists(), "the index of a replaced file goes with it");
    folder.write("a.cram.crai", folder.read("built.crai"));
    folder.refuses("view a.cram chr1", 1, "cramkit index");
    for start in [5, 7] {
        folder.write("one.sam", format!("@SQ\tSN:c\tLN:9\nr\t0\tc\t{start}\t0\t1M\t*\t0\t0\tA\tI\n"));
        folder.cramkit(&format!("convert one.sam -o {start}.cram --no-PG --write-index"));
    }
    folder.write("7.cram.crai", folder.read("5.cram.crai"));
    folder.refuses("view 7.cram c:7-7", 1, "other records");
    folder.write("unsorted.sam", sample.sam.clone() + &record_lines(&sample.sam)[5]);
    folder.refuses("convert unsorted.sam -o u.cram --write-index", 1, "not sorted");
    folder.cramkit("convert unsorted.sam -o u.cram");
    folder.refuses("index u.cram", 1, "not sorted");

    folder.cramkit("convert in.sam -f 0x800 -o empty.cram --write-index");
    assert_eq!(folder.cramkit("view -c empty.cram chr1 *"), "0\n");
}

#[test]
fn names_with_colons_are_told_from_ranges() {
    let header = Header::parse("@SQ\tSN:HLA:01:02\tLN:99\n@SQ\tSN:a\tLN:9\n@SQ\tSN:a:1-2\tLN:9\n").unwrap();
    let parse = |text| Region::parse(text, &header);
    assert_eq!(parse("HLA:01:02").unwrap(), Region::new("HLA:01:02", ..));
    assert_eq!(parse("HLA:01:02:5-6").unwrap(), Region::new("HLA:01:02", 4..6));
    assert_eq!(parse("{a}:1-2").unwrap(), Region::new("a", ..2));
    assert_eq!(parse("a:2k-1M").unwrap(), Region::new("a", 1999..1_000_000));
    assert_says(parse("a:1-2").unwrap_err(), "ambiguous");
}

#[test]
fn each_choice_of_fields_gives_from_cram_what_it_gives_from_sam() {
    for (seed, sample) in
        [awkward::sample(300, 1, false), awkward::sample(300, 2, false), Sample::new(600, 3)].iter().enumerate()
    {
        let cram = convert(
            &sample.sam,
            Writer::builder()
                .reference(sample.reference())
                .records_per_slice([120, 120, 2000][seed])
                .profile(cramkit::Profile::Small),
        );
        for fields in (0..=Fields::all().bits()).map(Fields::from_bits_retain) {
            let tags = [vec![], vec![*b"XI", *b"RG"], vec![*b"NM"]][fields.bits() as usize % 3].clone();
            let chosen = Reader::builder().fields(fields).tags(tags.clone());
            let needs_reference = fields.intersects(Fields::SEQUENCE | Fields::TAGS) || tags.contains(b"NM");
            let reading = if needs_reference { chosen.clone().reference(sample.reference()) } else { chosen.clone() };
            assert_same(
                &lines(&mut open(&cram, reading)),
                &lines(&mut open(&sample.sam, chosen)),
                format_args!("{seed} {fields:?}"),
            );
        }
    }
    let line = "r\t4\t*\t0\t9\t*\t*\t7\t3\tAC\tIJ\tXA:A:a\tXB:A:b";
    let chosen = Reader::builder().fields(Fields::QUALITIES).tags([*b"XB"]);
    assert_eq!(lines(&mut open(line, chosen)), ["*\t4\t*\t0\t255\t*\t*\t0\t0\tNN\tIJ\tXB:A:b"]);
}
