//! Marks the reads that are more than a tenth clipped as failing QC, notes why in a tag, and adds a `@PG` line.
//!
//! cargo run --release --example edit_records -- in.bam out.cram ref.fa

use std::error::Error;
use std::io::{BufWriter, Write};

use cramkit::{Flags, Reader, RecordBuf, Reference, Writer};

/// Does the work for these arguments, and prints to `out`.
pub fn run(args: &[String], out: &mut impl Write) -> Result<(), Box<dyn Error>> {
    let [input, output, fasta] = args else { return Err("usage: edit_records IN OUT FASTA".into()) };
    let reference = Reference::open(fasta)?;
    let mut reader = Reader::builder().reference(reference.clone()).open(input)?;
    let mut writer = Writer::builder().reference(reference).create(output)?;
    writer.write_header(&reader.header().edit().program("edit_records", "1.0", &args.join(" ")).build()?)?;

    let (mut record, mut marked) = (RecordBuf::default(), 0);
    while reader.read_into(&mut record)? {
        let clips = record.cigar().clips();
        let clipped = clips.leading_soft + clips.trailing_soft;
        if 10 * clipped > record.sequence_length() as u64 {
            record.set_flag(Flags::QC_FAIL, true);
            record.set_tag(*b"XC", clipped)?;
            marked += 1;
        }
        writer.write_record(&record)?;
    }
    writer.finish()?;
    writeln!(out, "{marked} reads marked")?;
    Ok(out.flush()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    run(&std::env::args().skip(1).collect::<Vec<_>>(), &mut BufWriter::new(std::io::stdout().lock()))
}
