//! Prints, for each site and strand of a region with calls of 5-methylcytosine, how many reads have a call, and how
//! many of those say that it is methylated.
//!
//! cargo run --release --example methylation -- in.cram ref.fa chr1:1000-2000

use std::collections::BTreeMap;
use std::error::Error;
use std::io::{BufWriter, Write};

use cramkit::{Fields, Flags, ModificationCode, Reader, Reference, Region};

/// Does the work for these arguments, and prints to `out`.
pub fn run(args: &[String], out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let [path, fasta, region] = args else { return Err("usage: methylation FILE FASTA REGION".into()) };
    let builder = Reader::builder().fields(Fields::NAME | Fields::SEQUENCE).tags([*b"MM", *b"ML", *b"MN"]);
    let mut reader = builder.reference(Reference::open(fasta)?).open(path)?;
    let region = Region::parse(region, reader.header())?;
    reader.query(&region)?;

    let mut sites = BTreeMap::<(u64, char), [u32; 2]>::new();
    while let Some(record) = reader.read_record()? {
        if record.flags().intersects(Flags::SECONDARY | Flags::SUPPLEMENTARY | Flags::DUPLICATE) {
            continue;
        }
        let mut pairs = record.aligned_pairs().peekable();
        for call in record.modifications()?.iter().filter(|call| call.kind.code == ModificationCode::Letter(b'm')) {
            while pairs.next_if(|&(offset, _)| offset < call.offset).is_some() {}
            let Some(&(offset, position)) = pairs.peek() else { break };
            if offset == call.offset && region.range().contains(&position) {
                let is_reverse = record.flags().contains(Flags::REVERSE) != call.kind.is_opposite_strand;
                let [calls, methylated] = sites.entry((position, if is_reverse { '-' } else { '+' })).or_default();
                *calls += 1;
                *methylated += u32::from(call.probability.is_none_or(|probability| probability >= 128));
            }
        }
    }
    let contig = region.contig().unwrap_or_default().escape_ascii();
    for ((position, strand), [calls, methylated]) in sites {
        writeln!(out, "{contig}\t{}\t{strand}\t{calls}\t{methylated}", position + 1)?;
    }
    Ok(out.flush()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&std::env::args().skip(1).collect::<Vec<_>>(), &mut BufWriter::new(std::io::stdout().lock()))
}
