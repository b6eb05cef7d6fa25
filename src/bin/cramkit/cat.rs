//! `cramkit cat`

use std::path::PathBuf;

use clap::Args;
use cramkit::Result;

use crate::{Common, input, output, warn};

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
        let open = |path: &PathBuf| input::open(common.reading(), path);
        let (mut first, others) = (open(&self.inputs[0])?, &self.inputs[1..]);
        let mut version = first.version();
        // A pipe can be opened only once, so its version cannot be known in advance.
        for path in others.iter().filter(|path| path.is_file()) {
            version = version.max(open(path)?.version());
        }
        let file = output::create_cram(&self.output, &self.inputs)?;
        let mut joiner = output::join(file, &common.stamped(first.header())?, version, self.write_index)?;
        joiner.append(&mut first)?;
        others.iter().try_for_each(|path| joiner.append(&mut open(path)?))?;
        warn(joiner.warnings());
        joiner.finish()
    }
}
