//! Prints each contig's mean depth. It reads flags, positions and CIGARs alone, so it needs no reference.
//!
//! cargo run --release --example depth -- in.cram

use cramkit::{Fields, Flags, Reader};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: depth in.cram")?;
    let mut reader = Reader::builder().fields(Fields::CIGAR).open(path)?;

    let mut aligned_bases = vec![0u64; reader.header().contigs().len()];
    let ignored = Flags::UNMAPPED | Flags::SECONDARY | Flags::QC_FAIL | Flags::DUPLICATE;
    while let Some(record) = reader.read_record()? {
        if let Some(contig) = record.contig().filter(|_| !record.flags().intersects(ignored)) {
            let aligned = record.cigar().iter().filter(|op| op.consumes_read() && op.consumes_reference());
            aligned_bases[contig] += aligned.map(|op| u64::from(op.length())).sum::<u64>();
        }
    }
    for (contig, bases) in reader.header().contigs().zip(aligned_bases) {
        println!("{}\t{:.2}", contig.name().escape_ascii(), bases as f64 / contig.length() as f64);
    }
    Ok(())
}
