//! `cramkit view`

use std::io::Write;
use std::path::PathBuf;

use clap::{ArgAction, Args};
use cramkit::{Format, Result, Writer, WriterBuilder};

use crate::transfer::{Plan, Source};
use crate::{Common, output, values};

/// Print records as SAM, as `samtools view` does
#[derive(Debug, Args)]
#[command(
    disable_help_flag = true,
    after_help = "Examples:
  cramkit view in.cram chr1:10000-20000 -T ref.fa
  cramkit view -c -F UNMAP,DUP -q 30 in.cram"
)]
pub struct Options {
    /// Print the header too
    #[arg(short = 'h', long)]
    with_header: bool,
    /// Print the header alone
    #[arg(short = 'H', long, conflicts_with = "count")]
    header_only: bool,
    /// Print the number of records alone
    #[arg(short, long)]
    count: bool,
    /// Give each record once, in the file's order, and not once for each region that it overlaps
    #[arg(short = 'M', long = "use-index")]
    merge_regions: bool,
    /// The file to write
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
    /// Its format; `cramkit convert` has the options for CRAM [default: by its extension, else sam]
    #[arg(short = 'O', long = "output-fmt", value_name = "FORMAT", ignore_case = true, value_parser = values::format())]
    format: Option<Format>,
    /// Print help
    #[arg(long, action = ArgAction::Help)]
    help: Option<bool>,
    #[command(flatten)]
    source: Source,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        if self.count {
            return self.count(common);
        }
        let Self { source, output: path, .. } = self;
        let (threads, reference) = (common.threads()?, source.reading.open_reference()?);
        let mut reader = source.open(source.reading.builder(reference.as_ref(), &threads))?;
        let queries =
            if self.header_only { Plan::InTurn(Vec::new()) } else { source.plan(&mut reader, !self.merge_regions)? };
        let format = output::format(self.format, path)?.unwrap_or(Format::Sam);
        let file = source.create(path, format, reader.header())?;
        let builder =
            Writer::builder().format(format).threads(threads).sam_header(self.with_header || self.header_only);
        let mut writer = reference.into_iter().fold(builder, WriterBuilder::reference).build_file(file)?;
        writer.write_header(&common.stamped(reader.header())?)?;
        source.transfer(&mut reader, queries, path.as_os_str() != "-", |batch| writer.write_batch(batch))?;
        writer.finish()?;
        source.report(&reader, writer.warnings())
    }

    fn count(&self, common: &Common) -> Result<()> {
        let source = &self.source;
        let (fields, tag) = source.filters.needs();
        let mut reader = source.open(source.reading.builder(None, &common.threads()?).fields(fields).tags(tag))?;
        let queries = source.plan(&mut reader, !self.merge_regions)?;
        let mut file = source.create(&self.output, Format::Sam, reader.header())?;
        let mut count = 0;
        if source.takes_all() {
            count = reader.count()?;
        } else {
            source.transfer(&mut reader, queries, false, |batch| {
                count += batch.len() as u64;
                Ok(())
            })?;
        }
        file.write_all(format!("{count}\n").as_bytes())?;
        file.commit()?;
        source.report(&reader, Vec::new())
    }
}
