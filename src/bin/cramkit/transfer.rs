//! What `convert` and `view` do: hand the chosen records of an input to an output.

use std::io::Write;
use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::{Error, Format, IndexFormat, OutputFile, Result, Writer, WriterBuilder};

use crate::encoding::Encoding;
use crate::source::Source;
use crate::target::{Destination, Target};
use crate::{Common, input, output, warn};

#[derive(Debug, Args)]
pub struct Transfer {
    /// Write the records that the filters refuse to this file
    #[arg(short = 'U', long, alias = "unoutput", value_name = "OUT", help_heading = "Writing")]
    output_unselected: Option<PathBuf>,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    source: Source,
    #[command(flatten)]
    encoding: Encoding,
}

/// How `view` differs from `convert`, whose ways are the default.
#[derive(Debug, Clone, Copy, Default)]
pub struct Manner {
    pub shown: Shown,
    pub usual_format: Option<Format>,
    pub usual_bam_index: Option<IndexFormat>,
    pub takes_regions_in_turn: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Shown {
    #[default]
    All,
    /// With no header, if the output is SAM.
    Records,
    Header,
    Count,
}

impl Transfer {
    pub fn run(&self, input: &Path, output: &Path, manner: Manner, common: &Common) -> Result<()> {
        if manner.shown == Shown::Count {
            return self.count(input, output, manner, common);
        }
        let resolve = |path, encoding| self.target.resolve(path, encoding, manner.usual_format, manner.usual_bam_index);
        let main = resolve(output, self.encoding.clone())?;
        // As in samtools, the records that are refused keep all their tags.
        let rest =
            self.output_unselected.as_deref().map(|path| resolve(path, self.encoding.with_all_tags())).transpose()?;
        if rest.as_ref().is_some_and(|rest| crate::paths::are_same(&rest.path, &main.path)) {
            return Err(Error::Options("-U needs another file than the output".into()));
        }
        let threads = common.threads()?;
        let writes_cram = [&main].into_iter().chain(&rest).any(|output| output.format == Format::Cram);
        let mut opened =
            self.source.open(input, common.reading().threads(threads.clone()), writes_cram, rest.is_some())?;
        let header = common.stamped(opened.reader.header())?;
        let inputs = opened.files();
        let file = main.create(&inputs)?;

        let copies = main.format == Format::Cram && opened.takes_all() && main.encoding == Encoding::default();
        let is_plain = manner.usual_format.is_none() && rest.is_none() && main.index.is_none();
        if copies && is_plain && self.source.is_part() && opened.reader.format() == Format::Cram {
            let mut joiner = output::join(file, &header, opened.reader.version(), self.target.write_index)?;
            joiner.append(&mut opened.reader)?;
            return joiner.finish();
        }
        let reference = main.reference.as_deref().map(input::open_reference).transpose()?.or(opened.reference.clone());
        let start = |destination: &Destination, file| -> Result<Writer<OutputFile>> {
            let builder = destination.builder().threads(threads.clone()).sam_header(manner.shown != Shown::Records);
            let mut writer = reference.iter().cloned().fold(builder, WriterBuilder::reference).build_file(file)?;
            writer.write_header(&header).map(|()| writer)
        };
        let mut writer = start(&main, file)?;
        let mut others = rest.map(|rest| start(&rest, rest.create(&inputs)?)).transpose()?;
        if manner.shown != Shown::Header {
            let shows_progress = main.format != Format::Sam || main.path.as_os_str() != "-";
            opened.transfer(manner.takes_regions_in_turn, shows_progress, |chosen, refused| {
                others.iter_mut().try_for_each(|others| others.write_batch(refused))?;
                writer.write_batch(chosen)
            })?;
        }
        others.iter_mut().try_for_each(Writer::finish)?;
        writer.finish()?;
        warn(writer.warnings());
        opened.report()
    }

    fn count(&self, input: &Path, output: &Path, manner: Manner, common: &Common) -> Result<()> {
        if self.output_unselected.is_some() {
            return Err(Error::Options("-c writes no records, so it cannot go with -U".into()));
        }
        let mut opened = self.source.open_for_counting(input, common.reading().threads(common.threads()?))?;
        let mut file = output::create(output, &opened.files())?;
        let mut count = 0;
        if opened.takes_all() {
            count = opened.reader.count()?;
        } else {
            opened.transfer(manner.takes_regions_in_turn, false, |chosen, _| {
                count += chosen.len() as u64;
                Ok(())
            })?;
        }
        file.write_all(format!("{count}\n").as_bytes())?;
        file.commit()?;
        opened.report()
    }
}
