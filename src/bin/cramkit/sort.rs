//! `cramkit sort`

use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::codec::Level;
use cramkit::sort::Order;
use cramkit::{Error, Format, IndexFormat, ReaderBuilder, Result, Sorter, WriterBuilder};

use crate::encoding::Encoding;
use crate::target::Target;
use crate::{Common, input, paths, progress, values, warn};

/// What the program, and each thread of reading and writing in the normal profile, need besides the sorter's memory.
const PROGRAM_BYTES: u64 = 12 << 20;
const THREAD_BYTES: u64 = 24 << 20;

/// Sort records by position or by name, as `samtools sort` does
#[derive(Debug, Args)]
#[command(after_help = "Examples:
  bwa mem ref.fa 1.fq 2.fq | cramkit sort - --reference ref.fa -o out.cram --write-index
  cramkit sort -n -m 2G in.bam -o by-name.bam")]
pub struct Options {
    /// SAM, BAM or CRAM, told by its content
    #[arg(value_name = "IN", default_value = "-")]
    input: PathBuf,
    /// The file to write; BAM unless an option or its extension says not
    #[arg(short, long, value_name = "OUT", default_value = "-")]
    output: PathBuf,
    /// Sort by name, with numbers in names compared as numbers
    #[arg(short = 'n', conflicts_with = "write_index")]
    by_name: bool,
    /// Sort by name, byte by byte
    #[arg(short = 'N', conflicts_with_all = ["by_name", "write_index"])]
    by_name_bytes: bool,
    /// Memory for each thread of -@; without -@, for all
    #[arg(short, long, value_name = "SIZE", default_value = "768M", value_parser = values::size)]
    memory: u64,
    /// The folder for temporary files, or a prefix in it [default: the output's, else TMPDIR]
    #[arg(short = 'T', long = "temp-dir", value_name = "PREFIX")]
    temporary: Option<PathBuf>,
    /// The reference: FASTA, plain or compressed, with or without an index
    #[arg(long, value_name = "FASTA")]
    reference: Option<PathBuf>,
    /// The same as --level, where 0 is -u
    #[arg(short = 'l', value_name = "LEVEL", value_parser = clap::value_parser!(u8).range(..=9))]
    compression: Option<u8>,
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    encoding: Encoding,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let (threads, folder) = (common.threads()?, self.temporary_folder()?);
        let memory = self.sorter_memory(common, threads.count())?;
        let mut encoding = self.encoding.clone();
        encoding.level = self.compression.and_then(Level::new).or(encoding.level);
        encoding.is_uncompressed = self.compression == Some(0);
        let destination = self.target.resolve(&self.output, encoding, Some(Format::Bam), Some(IndexFormat::Csi))?;
        let reference = self.reference.as_ref().or(destination.reference.as_ref());
        let reference = reference.map(|path| input::open_reference(path)).transpose()?;
        let builder =
            reference.iter().cloned().fold(common.reading().threads(threads.clone()), ReaderBuilder::reference);
        let mut reader = input::open(builder, &self.input)?;

        let inputs: Vec<_> = [self.input.clone()].into_iter().chain(self.reference.clone()).collect();
        // The output is started first, so that a mistake in it is not found after the sorting.
        let file = destination.create(&inputs)?;
        let folder = folder.or_else(|| Some(file.temporary_path()?.parent()?.into()));
        let builder = destination.builder().threads(threads.clone());
        let mut writer = reference.into_iter().fold(builder, WriterBuilder::reference).build_file(file)?;

        let order = match (self.by_name, self.by_name_bytes) {
            (true, _) => Order::Name,
            (_, true) => Order::NameBytes,
            _ => Order::Coordinate,
        };
        let builder = Sorter::builder().order(order).memory(memory).threads(threads);
        let mut sorter = folder
            .into_iter()
            .fold(builder, |builder, folder| builder.temp_dir(folder))
            .build(&common.stamped(reader.header())?)?;
        let bar = progress::bar(&[&self.input], true);
        while let Some(batch) = reader.read_batch()? {
            sorter.write_batch(&batch)?;
            bar.set_position(reader.bytes_read());
        }
        warn(reader.warnings());
        drop((reader, bar));
        sorter.finish()?.write_to(&mut writer)?;
        writer.finish()?;
        warn(writer.warnings());
        Ok(())
    }

    fn sorter_memory(&self, common: &Common, threads: usize) -> Result<u64> {
        if self.memory < 1 << 20 {
            return Err(Error::Options("-m is less than 1M; write it with its unit, like 500M or 2G".into()));
        }
        let all = self.memory.saturating_mul(common.threads.unwrap_or(1).max(1).into());
        Ok(all.saturating_sub(PROGRAM_BYTES + THREAD_BYTES * threads as u64).max(all / 4))
    }

    fn temporary_folder(&self) -> Result<Option<PathBuf>> {
        let Some(path) = &self.temporary else { return Ok(None) };
        if path.is_dir() {
            return Ok(Some(path.clone()));
        }
        let unzipped = if paths::ends_in(path, paths::GZIP) { path.with_extension("") } else { path.clone() };
        if paths::ends_in(&unzipped, &["fa", "fasta", "fna", "fas"]) || starts_like_fasta(path) {
            let why = "in sort, -T is for temporary files, as in samtools; give the FASTA with --reference";
            return Err(paths::in_file(Error::Options(why.into()), path));
        }
        match path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new(".")) {
            folder if folder.is_dir() => Ok(Some(folder.into())),
            folder => Err(paths::in_file(Error::Options("-T names a folder that does not exist".into()), folder)),
        }
    }
}

fn starts_like_fasta(path: &Path) -> bool {
    let mut first = [0];
    let read = |mut file: std::fs::File| std::io::Read::read_exact(&mut file, &mut first);
    path.is_file() && std::fs::File::open(path).and_then(read).is_ok() && first == *b">"
}
