//! Converts a BAM or SAM file to CRAM. With no files, it converts a generated sample and reports the sizes.
//!
//! cargo run --release --example cramwrite -- --profile archive [-T ref.fa] in.bam out.cram

mod sample;

use std::io::{Read, Write};
use std::process::ExitCode;

use cramkit::{Error, Format, OutputFile, Profile, Reader, Reference, Result, Writer, WriterBuilder};

const USAGE: &str = "usage: cramwrite [--profile fast|normal|small|archive] [-T ref.fa] [in.bam out.cram]";

fn copy<W: Write>(mut reader: Reader<impl Read>, mut writer: Writer<W>) -> Result<W> {
    writer.write_header(reader.header())?;
    while let Some(batch) = reader.read_batch()? {
        writer.write_batch(&batch)?;
    }
    writer.finish()?;
    writer.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(writer.into_inner())
}

fn report_on_sample(profiles: &[Profile]) -> Result<()> {
    let sample = sample::Sample::new(50_000, 1);
    let original = || Reader::builder().build(sample.sam.as_bytes());
    let convert = |builder: WriterBuilder| copy(original()?, builder.reference(sample.reference()).build(Vec::new())?);
    let bam = convert(Writer::builder().format(Format::Bam))?.len();
    println!("{:<13}{:>10} bytes\n{:<13}{bam:>10} bytes", "SAM", sample.sam.len(), "BAM");
    for &profile in profiles {
        let cram = convert(Writer::builder().profile(profile))?;
        let records =
            Reader::builder().reference(sample.reference()).build(&cram[..])?.verify_against(&mut original()?)?;
        let (bytes, share) = (cram.len(), 100 * cram.len() / bam);
        println!("CRAM {profile:<8}{bytes:>10} bytes, {share}% of BAM; {records} records read back the same");
    }
    Ok(())
}

fn run() -> Result<()> {
    let (mut profile, mut reference, mut files) = (None, None, Vec::new());
    let mut args = std::env::args().skip(1);
    let usage = || Error::Options(USAGE.into());
    while let Some(arg) = args.next() {
        match arg.as_str() {
            "--profile" => profile = Some(args.next().ok_or_else(usage)?.parse()?),
            "-T" => reference = Some(Reference::open(args.next().ok_or_else(usage)?)?),
            _ if arg.starts_with('-') => return Err(usage()),
            _ => files.push(arg),
        }
    }
    let all = vec![Profile::Fast, Profile::Normal, Profile::Small, Profile::Archive];
    let [input, output] = match &files[..] {
        [] => return report_on_sample(&profile.map_or(all, |only| vec![only])),
        [input, output] => [input, output],
        _ => return Err(usage()),
    };
    let (mut reading, mut writing) = (Reader::builder(), Writer::builder().profile(profile.unwrap_or_default()));
    if let Some(reference) = reference {
        (reading, writing) = (reading.reference(reference.clone()), writing.reference(reference));
    }
    copy(reading.open(input)?, writing.build_file(OutputFile::create_apart_from(output, [input])?)?).map(drop)
}

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("cramwrite: {error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
