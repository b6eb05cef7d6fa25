//! `cramkit convert`

use std::path::PathBuf;

use clap::Args;
use cramkit::{Error, Format, Result, Writer, WriterBuilder};

use crate::encoding::Encoding;
use crate::transfer::Source;
use crate::{Common, output, values, warn};

/// Convert between SAM, BAM and CRAM
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  cramkit convert in.bam -T ref.fa -o out.cram --profile archive --verify --write-index
  cramkit convert out.cram -T ref.fa -o back.bam")]
pub struct Options {
    /// The file to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Its format, where ubam is uncompressed BAM [default: by its extension]
    #[arg(short = 'O', long = "output-fmt", value_name = "FORMAT", ignore_case = true, value_parser = values::format())]
    format: Option<Format>,
    /// Also write OUT.crai or OUT.bai; the records must be sorted
    #[arg(long)]
    write_index: bool,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    encoding: Encoding,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let Self { source, output: path, .. } = self;
        let format = output::format(self.format, path)?.ok_or_else(|| {
            let name = if path.as_os_str() == "-" { "standard output".as_ref() } else { path.as_path() };
            Error::Options(format!(
                "{} has no extension that says its format; give -O sam, bam or cram",
                name.display()
            ))
        })?;
        if format != Format::Cram && self.encoding.shapes_cram() {
            warn([format!("the output is {format}, so the options that shape CRAM are ignored")]);
        }
        let threads = common.threads()?;
        let builder = self
            .encoding
            .apply(Writer::builder().format(format).threads(threads.clone()).write_index(self.write_index));
        builder.negotiated_version()?;
        let reference = source.reading.open_reference()?;
        let mut reader = source.open(source.reading.builder(reference.as_ref(), &threads))?;
        let queries = source.plan(&mut reader, false)?;
        let header = common.stamped(reader.header())?;
        let file = source.create(path, format, &header)?;

        let copies = format == Format::Cram && source.takes_all() && self.encoding == Encoding::default();
        if copies && source.filters.part.is_some() && reader.format() == Format::Cram {
            let mut joiner = output::join(file, &header, reader.version(), self.write_index)?;
            joiner.append(&mut reader)?;
            return joiner.finish();
        }
        let mut writer = reference.into_iter().fold(builder, WriterBuilder::reference).build_file(file)?;
        writer.write_header(&header)?;
        let shows_progress = format != Format::Sam || path.as_os_str() != "-";
        source.transfer(&mut reader, queries, shows_progress, |batch| writer.write_batch(batch))?;
        writer.finish()?;
        source.report(&reader, writer.warnings())
    }
}
