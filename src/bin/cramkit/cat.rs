//! `cramkit cat`

use std::path::PathBuf;

use clap::Args;
use cramkit::{Error, Header, Index, Joiner, OutputFile, Reader, Result, Version};

use crate::{Common, input, output};

/// Join CRAM files that have the same contigs and read groups, without re-encoding
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  cramkit cat part.*.cram -o whole.cram --write-index")]
pub struct Options {
    /// The files, in order; the first gives the header
    #[arg(value_name = "IN", required = true)]
    inputs: Vec<PathBuf>,
    /// The file to write
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
    /// Also write OUT.crai; the records must be sorted
    #[arg(long)]
    write_index: bool,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let open = |path: &PathBuf| input::open(Reader::builder(), path);
        let (mut first, others) = (open(&self.inputs[0])?, &self.inputs[1..]);
        let mut version = first.version();
        // A pipe can be opened only once, so its version cannot be known in advance.
        for path in others.iter().filter(|path| path.is_file()) {
            version = version.max(open(path)?.version());
        }
        let file = output::create_binary(&self.output, &self.inputs)?;
        join(file, &common.stamped(first.header())?, version.unwrap_or(Version::V3_1), self.write_index, |joiner| {
            joiner.append(&mut first)?;
            others.iter().try_for_each(|path| joiner.append(&mut open(path)?))
        })
    }
}

/// Writes the containers that `append` gives as one file, and its index if asked.
pub fn join(
    file: OutputFile,
    header: &Header,
    version: Version,
    write_index: bool,
    append: impl FnOnce(&mut Joiner<OutputFile>) -> Result<()>,
) -> Result<()> {
    if write_index && file.temporary_path().is_none() {
        return Err(Error::Options("an index is written beside a file; name one with -o".into()));
    }
    let mut joiner =
        if write_index { Joiner::indexed(file, header, version) } else { Joiner::new(file, header, version) }?;
    append(&mut joiner)?;
    let (mut file, index) = joiner.finish()?;
    file.commit()?;
    index.map_or(Ok(()), |index| output::write_index(&index, &Index::path_for(file.path()), []))
}
