//! Times two small tools, each written on cramkit and on rust-htslib, on one thread. It first checks that they agree.
//!
//! cargo run --release --manifest-path benches/rust-htslib/Cargo.toml -- sorted.bam ref.fa SCRATCH_FOLDER

use std::error::Error;
use std::path::Path;

use cpu_time::ProcessTime;
use cramkit::{Flags, Reader, RecordBuf, Reference, Threads, Writer};
use rust_htslib::bam::{self, Read, record::Aux};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const RUNS: usize = 5;
const LOW_MAPPING_QUALITY: u8 = 30;

fn our_reader(path: &Path, reference: &Reference) -> Result<Reader<std::fs::File>> {
    Ok(Reader::builder().reference(reference.clone()).threads(Threads::new(1)?).open(path)?)
}

fn their_reader(path: &Path, fasta: &Path) -> Result<bam::Reader> {
    let mut reader = bam::Reader::from_path(path)?;
    reader.set_reference(fasta)?;
    Ok(reader)
}

/// The sum of the qualities of each letter, over every read of every column.
fn our_pileup(path: &Path, fasta: &Path) -> Result<[u64; 256]> {
    let (mut reader, mut sums) = (our_reader(path, &Reference::open(fasta)?)?, [0; 256]);
    let mut pileup = reader.pileup()?;
    while let Some(column) = pileup.next_column()? {
        for (base, quality) in column.reads().filter_map(|read| read.base().zip(read.quality())) {
            sums[usize::from(base)] += u64::from(quality);
        }
    }
    Ok(sums)
}

fn their_pileup(path: &Path, fasta: &Path) -> Result<[u64; 256]> {
    let (mut reader, mut sums) = (their_reader(path, fasta)?, [0; 256]);
    let mut pileup = reader.pileup();
    pileup.set_max_depth(i32::MAX as u32);
    for column in pileup {
        for alignment in column?.alignments() {
            let record = alignment.record();
            if let Some(offset) = alignment.qpos().filter(|_| record.flags() & 0x704 == 0) {
                sums[usize::from(record.seq()[offset])] += u64::from(record.qual()[offset]);
            }
        }
    }
    Ok(sums)
}

/// Adds a tag to every record, and a flag to some.
fn our_edit(path: &Path, fasta: &Path, output: &Path) -> Result<()> {
    let reference = Reference::open(fasta)?;
    let (mut reader, mut record) = (our_reader(path, &reference)?, RecordBuf::default());
    let mut writer = Writer::builder().reference(reference).threads(Threads::new(1)?).create(output)?;
    writer.write_header(reader.header())?;
    while reader.read_into(&mut record)? {
        if record.mapping_quality() < LOW_MAPPING_QUALITY {
            record.set_flag(Flags::QC_FAIL, true);
        }
        record.set_tag(*b"zq", record.mapping_quality())?;
        writer.write_record(&record)?;
    }
    Ok(writer.finish()?)
}

fn their_edit(path: &Path, fasta: &Path, output: &Path) -> Result<()> {
    let (mut reader, mut record) = (their_reader(path, fasta)?, bam::Record::new());
    let format = if output.extension() == Some("bam".as_ref()) { bam::Format::Bam } else { bam::Format::Cram };
    let mut writer = bam::Writer::from_path(output, &bam::Header::from_template(reader.header()), format)?;
    writer.set_reference(fasta)?;
    while reader.read(&mut record).transpose()?.is_some() {
        if record.mapq() < LOW_MAPPING_QUALITY {
            record.set_quality_check_failed();
        }
        record.push_aux(b"zq", Aux::U8(record.mapq()))?;
        writer.write(&record)?;
    }
    Ok(())
}

/// Prints the least CPU time of each, from runs that take turns.
fn race<T>(job: &str, ours: impl Fn() -> Result<T>, theirs: impl Fn() -> Result<T>) -> Result<()> {
    let mut best = [f64::MAX; 2];
    for (side, work) in [&ours as &dyn Fn() -> Result<T>, &theirs].into_iter().enumerate().cycle().take(2 * RUNS) {
        let start = ProcessTime::now();
        work()?;
        best[side] = best[side].min(start.elapsed().as_secs_f64());
    }
    println!("| {job} | {:.2} | {:.2} | {:.1} |", best[0], best[1], best[1] / best[0]);
    Ok(())
}

fn main() -> Result<()> {
    let args: Vec<std::path::PathBuf> = std::env::args_os().skip(1).map(Into::into).collect();
    let [bam, fasta, scratch] = &args[..] else { return Err("give a sorted BAM, its FASTA and a folder".into()) };
    if std::env::var_os("REF_PATH").is_none() {
        return Err("set REF_PATH to a local folder, or htslib may look for references on the network".into());
    }
    let (cram, reference) = (&scratch.join("in.cram"), Reference::open(fasta)?);
    let (mut reader, mut writer) = (Reader::open(bam)?, Writer::builder().reference(reference.clone()).create(cram)?);
    writer.write_header(reader.header())?;
    while let Some(batch) = reader.read_batch()? {
        writer.write_batch(&batch)?;
    }
    writer.finish()?;

    println!("| Job | cramkit, s | rust-htslib, s | Ratio |\n|---|--:|--:|--:|");
    assert_eq!(our_pileup(cram, fasta)?, their_pileup(cram, fasta)?);
    for (name, input) in [("CRAM", cram), ("BAM", bam)] {
        race(&format!("Pileup from {name}"), || our_pileup(input, fasta), || their_pileup(input, fasta))?;
    }
    for (from, input, to) in [("CRAM", cram, "CRAM"), ("BAM", bam, "CRAM"), ("BAM", bam, "BAM")] {
        let [ours, theirs] = ["ours", "theirs"].map(|name| scratch.join(name).with_extension(to.to_lowercase()));
        let job = format!("Read, edit and write, {from} to {to}");
        race(&job, || our_edit(input, fasta, &ours), || their_edit(input, fasta, &theirs))?;
        let summary = |path: &Path| -> Result<Vec<_>> {
            let fields = |record: RecordBuf| Ok((record.flags(), record.tag(*b"zq")?.and_then(|tag| tag.as_integer())));
            our_reader(path, &reference)?.into_iter().map(|record| fields(record?)).collect()
        };
        assert!(summary(&ours)? == summary(&theirs)?);
    }
    Ok(())
}
