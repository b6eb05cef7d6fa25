//! `cramkit pack`

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use cramkit::fastq::{Packer, Qualities};
use cramkit::{Error, Profile, Result};

use crate::{Common, input, output, paths, progress, say, values, warn};

/// Archive FASTQ or FASTA as standard CRAM, byte for byte
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  cramkit pack reads_1.fq.gz reads_2.fq.gz -o reads.cram --profile archive
  cramkit pack reads_1.fq.gz reads_2.fq.gz -o reads.cram --ultra --memory 8G")]
pub struct Options {
    /// FASTQ or FASTA, single or interleaved: plain, gzip, bzip2 or xz
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The mates of its reads
    #[arg(value_name = "IN2")]
    mates: Option<PathBuf>,
    #[arg(hide = true)]
    more: Vec<PathBuf>,
    /// The CRAM file to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The trade between speed and size [default: normal, or archive with --ultra]
    #[arg(long, value_parser = values::profile())]
    profile: Option<Profile>,
    /// Unpack each container and compare it with its text before it is written
    #[arg(long)]
    verify: bool,

    /// Store overlapping reads against their consensus; levels 1 to 5 use 512M, 1G, 2G, 4G and 8G of memory
    #[arg(long, value_name = "LEVEL", num_args = 0..=1, require_equals = true, default_missing_value = "4")]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=5), help_heading = ULTRA)]
    ultra: Option<u8>,
    /// The bound on memory, in place of the level's, as in 500M or 16G
    #[arg(long, value_name = "SIZE", value_parser = values::size, requires = "ultra", help_heading = ULTRA)]
    memory: Option<u64>,
    /// Where reads go that do not fit in memory; it needs up to twice their plain size [default: $TMPDIR]
    #[arg(long, value_name = "FOLDER", value_parser = values::folder(), requires = "ultra", help_heading = ULTRA)]
    temp_dir: Option<PathBuf>,

    /// Give up the order of the reads, keeping mates together; needs --ultra
    #[arg(long, requires = "ultra", help_heading = LOSSY)]
    reorder: bool,
    /// keep, illumina8, discard, or model:RATE for about RATE bits a base
    #[arg(long, value_name = "HOW", default_value = "keep", help_heading = LOSSY)]
    quality: Qualities,
    /// What becomes of names and comments
    #[arg(long, value_name = "HOW", default_value = "keep", help_heading = LOSSY)]
    names: Names,
}

const ULTRA: &str = "Ultra";
const LOSSY: &str = "Lossy (recorded in the header)";

#[derive(Debug, Clone, Copy, PartialEq, ValueEnum)]
enum Names {
    Keep,
    /// Number the reads instead
    Discard,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        if let Some(third) = self.more.first() {
            return Err(Error::Options(format!(
                "pack takes one file, or the two of a pair, and {} is a third; pack index reads (I1, I2) as a file of \
                 their own, and join lanes first, as in <(cat L1_1.fq.gz L2_1.fq.gz) <(cat L1_2.fq.gz L2_2.fq.gz)",
                third.display()
            )));
        }
        if self.mates.as_ref().is_some_and(|mates| paths::are_same(mates, &self.input)) {
            return Err(Error::Options(format!(
                "both inputs are {}; give interleaved reads once",
                self.input.display()
            )));
        }
        if let Some(level) =
            self.mates.as_ref().filter(|path| !path.exists()).and_then(|path| path.to_str()?.parse::<u8>().ok())
        {
            return Err(Error::Options(format!("there is no file {level}; a level is written like --ultra={level}")));
        }
        let inputs = || std::iter::once(&self.input).chain(&self.mates);
        let mut packer = Packer::new()
            .threads(common.threads()?)
            .input_names(inputs().map(|path| paths::shown(path)))
            .verify(self.verify)
            .ultra(self.ultra.is_some())
            .reorder(self.reorder)
            .qualities(self.quality)
            .discard_names(self.names == Names::Discard);
        packer = self.profile.into_iter().fold(packer, Packer::profile);
        packer = self.memory.or(self.ultra.map(|level| 256 << 20 << level)).into_iter().fold(packer, Packer::memory);
        packer = self.temp_dir.iter().fold(packer, Packer::temp_dir);
        packer = common.command_line().into_iter().fold(packer, Packer::command_line);

        let (first, second) =
            (input::open_bytes(&self.input)?, self.mates.as_deref().map(input::open_bytes).transpose()?);
        let mut file = output::create_cram(&self.output, inputs())?;
        let bar = progress::bar(&inputs().map(PathBuf::as_path).collect::<Vec<_>>(), true);
        let summary = match second {
            Some(second) => packer.pack_pair(bar.wrap_read(first), bar.wrap_read(second), &mut file),
            None => packer.pack(bar.wrap_read(first), &mut file),
        }?;
        drop(bar);
        file.commit()?;
        let unmarked = inputs().zip(summary.lacks_end_marker).filter(|&(_, lacks)| lacks);
        warn(unmarked.map(|(path, _)| {
            format!(
                "{} is BGZF with no end-of-file block, so it may have been cut short; check its count of reads",
                path.display()
            )
        }));
        if let Some(distortion) = summary.distortion {
            say(format_args!("qualities were rounded, with a mean squared error of {distortion:.3}"));
        }
        Ok(())
    }
}
