//! Prints the number of reads and their mean MAPQ in each of many regions, which threads take in turn.
//!
//! cargo run --release --example parallel_queries -- in.bam chr1:1-5000 chr2 chr3:100-200

use std::error::Error;
use std::io::{BufWriter, Write};

use cramkit::{Fields, Reader, Region, Threads};
use rayon::prelude::*;

/// Does the work for these arguments, and prints to `out`.
pub fn run(args: &[String], out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let [path, regions @ ..] = args else { return Err("usage: parallel_queries FILE REGION...".into()) };
    // The regions are the parallel work, so each fork decodes on its own thread.
    let reader = Reader::builder().fields(Fields::MAPPING_QUALITY).threads(Threads::new(1)?).open(path)?;

    let summarise = |region: &String| -> cramkit::Result<(u64, u64)> {
        let (mut fork, mut reads, mut sum) = (reader.fork()?, 0, 0);
        fork.query(Region::parse(region, reader.header())?)?;
        while let Some(record) = fork.read_record()? {
            (reads, sum) = (reads + 1, sum + u64::from(record.mapping_quality()));
        }
        Ok((reads, sum))
    };
    let summaries = regions.par_iter().map(summarise).collect::<cramkit::Result<Vec<_>>>()?;
    for (region, (reads, sum)) in regions.iter().zip(summaries) {
        writeln!(out, "{region}\t{reads}\t{:.1}", sum as f64 / reads.max(1) as f64)?;
    }
    Ok(out.flush()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&std::env::args().skip(1).collect::<Vec<_>>(), &mut BufWriter::new(std::io::stdout().lock()))
}
