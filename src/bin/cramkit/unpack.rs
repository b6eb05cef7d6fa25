//! `cramkit unpack`

use std::io::{IsTerminal, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::codec::Level;
use cramkit::fastq::Unpacker;
use cramkit::{Error, OutputFile, Result};

use crate::pipes::Pipe;
use crate::{Common, input, output, paths, progress, values};

/// Give back the FASTQ or FASTA of a packed file, checked against its checksum
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  cramkit unpack reads.cram -o back_1.fq.gz -o back_2.fq.gz
  cramkit unpack reads.cram --range 1:1000 | less")]
pub struct Options {
    /// A file that `cramkit pack` made
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// The file to write, gzipped if it ends in .gz; mates are interleaved in one, and parted in two
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: Vec<PathBuf>,
    /// Only reads, or pairs, A to B of the original, counting from 1; either may be left out
    #[arg(long, value_name = "A:B", value_parser = range)]
    range: Option<Range<u64>>,
    /// Write gzip at this level, from 1 to 9, whatever the outputs are called [default for .gz: 5]
    #[arg(long, value_name = "N", value_parser = values::level)]
    gzip_level: Option<Level>,
    /// The bound on memory for an --ultra file, as in 500M [default: the one it was packed with]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    memory: Option<u64>,
    /// Where the reads of an --ultra file go if they do not fit in memory [default: $TMPDIR]
    #[arg(long, value_name = "FOLDER", value_parser = values::folder())]
    temp_dir: Option<PathBuf>,
}

fn range(text: &str) -> Result<Range<u64>, &'static str> {
    let number = |text: &str, default| if text.is_empty() { Some(default) } else { text.replace(',', "").parse().ok() };
    match text.split_once(':').and_then(|(first, last)| number(first, 1).zip(number(last, u64::MAX))) {
        Some((first @ 1.., last)) if first <= last => Ok(first - 1..last),
        Some(_) => Err("reads count from 1, and B may not be less than A"),
        None => Err("write it like 1001:2000"),
    }
}

fn is_gzip(path: &Path) -> Result<bool> {
    let others = [paths::ALIGNMENTS, paths::CRAM, paths::OTHER_COMPRESSORS];
    paths::refuse_output_named(
        path,
        &others,
        "the output is FASTQ or FASTA, plain or as .gz; name it like reads.fq.gz",
    )?;
    Ok(paths::ends_in(path, paths::GZIP))
}

impl Options {
    fn gzip_level(&self) -> Result<Option<Level>> {
        let gzipped = self.output.iter().map(|path| is_gzip(path)).collect::<Result<Vec<_>>>()?;
        if self.gzip_level.is_none() && gzipped.contains(&true) && gzipped.contains(&false) {
            return Err(Error::Options("either both outputs end in .gz, or neither".into()));
        }
        Ok(self.gzip_level.or(gzipped.contains(&true).then_some(Level::DEFAULT)))
    }

    pub fn run(&self, common: &Common) -> Result<()> {
        if let [first, second] = &self.output[..]
            && paths::are_same(first, second)
            && !first.starts_with("/dev/null")
        {
            return Err(Error::Options(format!("both outputs are {}; give it once to interleave", first.display())));
        }
        let gzip = self.gzip_level()?;
        let mut unpacker = gzip.into_iter().fold(Unpacker::new().threads(common.threads()?), Unpacker::gzip_level);
        unpacker = self.memory.into_iter().fold(unpacker, Unpacker::memory);
        unpacker = self.temp_dir.iter().fold(unpacker, Unpacker::temp_dir);

        let prints = self.output.iter().any(|path| path.as_os_str() == "-") && std::io::stdout().is_terminal();
        let bar = progress::bar(&[&self.input], !prints);
        let mut reader = input::open_with_bar(common.reading(), &self.input, &bar)?;
        let mut unpack = |outputs: &mut [&mut dyn Write]| match self.range.clone() {
            Some(range) => unpacker.unpack_range(&mut reader, range, outputs),
            None => unpacker.unpack(&mut reader, outputs),
        };
        if let [first, second] = &self.output[..]
            && [first, second].iter().all(|path| is_pipe(path))
        {
            let mut pipes = Pipe::pair([first, second])?;
            unpack(&mut pipes.iter_mut().map(|pipe| pipe as _).collect::<Vec<_>>())?;
            return pipes.iter_mut().try_for_each(Pipe::finish);
        }
        let create = if gzip.is_some() { output::create_binary } else { output::create };
        let mut files = self.output.iter().map(|path| create(path, [&self.input])).collect::<Result<Vec<_>>>()?;
        unpack(&mut files.iter_mut().map(|file| file as _).collect::<Vec<_>>())?;
        files.iter_mut().try_for_each(OutputFile::commit)
    }
}

#[cfg(unix)]
fn is_pipe(path: &Path) -> bool {
    let path = if path.as_os_str() == "-" { Path::new("/dev/stdout") } else { path };
    path.metadata().is_ok_and(|file| std::os::unix::fs::FileTypeExt::is_fifo(&file.file_type()))
}

#[cfg(not(unix))]
fn is_pipe(_: &Path) -> bool {
    false
}
