//! The library's ways of writing and reading records, on one thread, beside noodles-cram.

#[path = "../examples/sample/mod.rs"]
mod sample;

use std::hint::black_box;

use cramkit::noodles::sam::alignment::io::{Read, Write};
use cramkit::noodles::{bam, fasta};
use cramkit::{Fields, Format, Profile, Reader, Threads, Writer, WriterBuilder};
use criterion::{Criterion, Throughput};

const PAIRS: usize = 50_000;

fn convert(input: &[u8], builder: WriterBuilder) -> Vec<u8> {
    let mut reader = Reader::builder().threads(one_thread()).build(input).unwrap();
    let mut writer = builder.build(Vec::new()).unwrap();
    writer.write_header(reader.header()).unwrap();
    while let Some(batch) = reader.read_batch().unwrap() {
        writer.write_batch(&batch).unwrap();
    }
    writer.finish().unwrap();
    writer.into_inner()
}

fn one_thread() -> Threads {
    Threads::new(1).unwrap()
}

fn library(criterion: &mut Criterion) {
    let sample = sample::Sample::new(PAIRS, 1);
    let contig = |(name, bases): &(String, String)| {
        fasta::Record::new(fasta::record::Definition::new(&**name, None), bases.clone().into_bytes().into())
    };
    let repository = fasta::Repository::new(sample.contigs.iter().map(contig).collect::<Vec<_>>());
    let writing = Writer::builder().reference(sample.reference()).threads(one_thread());
    let reading = Reader::builder().reference(sample.reference()).threads(one_thread());
    let bam = convert(sample.sam.as_bytes(), Writer::builder().format(Format::UncompressedBam));
    let [normal, archive] =
        [Profile::Normal, Profile::Archive].map(|profile| convert(&bam, writing.clone().profile(profile)));
    let mut bam_reader = bam::io::Reader::new(&bam[..]);
    let header = bam_reader.read_header().unwrap();
    let records: Vec<bam::Record> = bam_reader.records().map(Result::unwrap).collect();
    let write_all = |writer: &mut dyn Write| {
        writer.write_alignment_header(&header).unwrap();
        records.iter().for_each(|record| writer.write_alignment_record(&header, record).unwrap());
        writer.finish(&header).unwrap();
    };
    let step_through = |mut reader: Reader<&[u8]>| {
        while let Some(record) = reader.read_record().unwrap() {
            black_box(record.position());
        }
    };

    let mut group = criterion.benchmark_group("library");
    group.throughput(Throughput::Elements(2 * PAIRS as u64)).sample_size(10);
    let mut case = |name: &str, run: &dyn Fn()| {
        group.bench_function(name, |bencher| bencher.iter(run));
    };
    case("write/batches, as the binary does", &|| drop(convert(&bam, writing.clone())));
    case("write/noodles records", &|| write_all(&mut writing.clone().build(Vec::new()).unwrap()));
    case("write/noodles-cram", &|| {
        let builder =
            noodles_cram::io::writer::Builder::default().set_reference_sequence_repository(repository.clone());
        write_all(&mut builder.build_from_writer(Vec::new()));
    });
    case("read/records", &|| step_through(reading.clone().build(&normal[..]).unwrap()));
    case("read/noodles records", &|| {
        reading.clone().build(&normal[..]).unwrap().alignment_records(&header).for_each(|record| drop(record.unwrap()));
    });
    case("read/noodles-cram", &|| {
        let builder =
            noodles_cram::io::reader::Builder::default().set_reference_sequence_repository(repository.clone());
        let mut reader = builder.build_from_reader(&normal[..]);
        let header = reader.read_header().unwrap();
        reader.records(&header).for_each(|record| drop(record.unwrap()));
    });
    case("archive/all fields", &|| step_through(reading.clone().build(&archive[..]).unwrap()));
    case("archive/flags and positions", &|| {
        step_through(reading.clone().fields(Fields::empty()).build(&archive[..]).unwrap())
    });
}

fn main() {
    library(&mut Criterion::default().configure_from_args());
}
