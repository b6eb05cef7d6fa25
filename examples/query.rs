//! Prints the records that overlap a region.
//!
//! cargo run --example query -- in.cram chr1:5-10 [ref.fa]

use std::io::Write;

use cramkit::{Reader, Reference, Region};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut args = std::env::args().skip(1);
    let (path, region) = args.next().zip(args.next()).ok_or("usage: query in.cram REGION [ref.fa]")?;
    let mut builder = Reader::builder();
    if let Some(fasta) = args.next() {
        builder = builder.reference(Reference::open(fasta)?);
    }
    let mut reader = builder.open(path)?;
    let header = reader.header().clone();

    let mut out = std::io::stdout().lock();
    reader.query(Region::parse(&region, &header)?)?;
    while let Some(record) = reader.read_record()? {
        out.write_all(&record.to_sam(&header)?)?;
        out.write_all(b"\n")?;
    }
    Ok(())
}
