//! Prints, for each position of a region that a read spans, the reference base and the counts of A, C, G and T.
//!
//! cargo run --release --example pileup -- in.cram ref.fa chr1:1000-2000

use std::error::Error;
use std::io::{BufWriter, Write};

use cramkit::{Fields, Pileup, Reader, Reference, Region};

/// The reference is fetched this many bases at a time.
const STRETCH: u64 = 1 << 16;

/// Does the work for these arguments, and prints to `out`.
pub fn run(args: &[String], out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let [path, fasta, region] = args else { return Err("usage: pileup FILE FASTA REGION".into()) };
    let reference = Reference::open(fasta)?;
    let mut reader = Reader::builder().reference(reference.clone()).open(path)?;
    reader.query(Region::parse(region, reader.header())?)?;

    let mut pileup = Pileup::builder().fields(Fields::SEQUENCE).build(&mut reader)?;
    let (mut fetched, mut bases) = (0..0, Vec::new());
    while let Some(column) = pileup.next_column()? {
        let position = column.position();
        if !fetched.contains(&position) {
            fetched = position..position + STRETCH;
            bases = reference.fetch(column.contig_name(), fetched.clone())?;
        }
        let base = char::from(*bases.get((position - fetched.start) as usize).unwrap_or(&b'N'));
        let [a, c, g, t] = column.counts().bases;
        out.write_all(column.contig_name())?;
        writeln!(out, "\t{}\t{base}\t{a}\t{c}\t{g}\t{t}", position + 1)?;
    }
    Ok(out.flush()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&std::env::args().skip(1).collect::<Vec<_>>(), &mut BufWriter::new(std::io::stdout().lock()))
}
