//! The options that say in what form records are written, as samtools spells them.

use std::path::{Path, PathBuf};

use clap::Args;
use cramkit::codec::Level;
use cramkit::{Error, Format, IndexFormat, InputFile, OutputFile, Result, Writer, WriterBuilder};

use crate::encoding::Encoding;
use crate::format_options::{self, FormatOption};
use crate::{output, paths, warn};

#[derive(Debug, Args)]
#[command(next_help_heading = "Writing")]
pub struct Target {
    /// The format (sam, bam, ubam or cram), and options as in cram,version=3.0,small [default: by the extension]
    #[arg(short = 'O', long = "output-fmt", value_name = "FORMAT[,OPTION]...", value_parser = format_options::with_format)]
    format: Option<(Format, Vec<FormatOption>)>,
    /// One such option; may be repeated
    #[arg(long, value_name = "OPTION[=VALUE]")]
    output_fmt_option: Vec<FormatOption>,
    /// Write BAM
    #[arg(short, long, overrides_with = "cram")]
    bam: bool,
    /// Write CRAM
    #[arg(short = 'C', long)]
    cram: bool,
    /// Do not compress; BAM unless another format is named
    #[arg(short, long, overrides_with = "fast")]
    uncompressed: bool,
    /// Compress at level 1; BAM unless another format is named
    #[arg(short = '1', long)]
    fast: bool,
    /// Also write OUT.crai, or for BAM OUT.csi (convert: OUT.bai); the records must be sorted
    #[arg(long)]
    pub write_index: bool,
}

/// An output, with all that its options say of it.
pub struct Destination {
    pub path: PathBuf,
    pub format: Format,
    pub encoding: Encoding,
    /// Named by a format option.
    pub reference: Option<PathBuf>,
    /// Named after `##idx##`.
    pub index: Option<PathBuf>,
    index_format: Option<IndexFormat>,
    write_index: bool,
}

impl Target {
    pub fn resolve(
        &self,
        name: &Path,
        mut encoding: Encoding,
        usual_format: Option<Format>,
        usual_bam_index: Option<IndexFormat>,
    ) -> Result<Destination> {
        let (path, index) = InputFile::split_index(name);
        let asked = self.format.as_ref().map(|asked| asked.0);
        let asked = asked.or(self.bam.then_some(Format::Bam)).or(self.cram.then_some(Format::Cram));
        let implied = (self.uncompressed || self.fast).then_some(Format::Bam);
        let mut format = output::format(asked, path)?.or(implied).or(usual_format).ok_or_else(|| {
            let name = if path.as_os_str() == "-" { "standard output".as_ref() } else { path };
            Error::Options(format!(
                "{} has no extension that says its format; give -O sam, bam or cram",
                name.display()
            ))
        })?;

        encoding.is_uncompressed |= self.uncompressed;
        encoding.level = encoding.level.or(Level::new(1).filter(|_| self.fast));
        let options = self.format.iter().flat_map(|asked| &asked.1).chain(&self.output_fmt_option);
        let reference = format_options::apply_to_output(options, &mut encoding)?;
        if format == Format::Bam && encoding.is_uncompressed {
            format = Format::UncompressedBam;
        }
        if format != Format::Cram && encoding.shapes_cram() {
            warn([format!("the output is {format}, so the options that shape CRAM are ignored")]);
        }
        if index.is_some() && !self.write_index {
            warn(["an index is named after ##idx##, but only --write-index writes one".into()]);
        }
        let is_bam = matches!(format, Format::Bam | Format::UncompressedBam);
        let destination = Destination {
            path: path.into(),
            format,
            encoding,
            reference,
            index: index.map(Into::into).filter(|_| self.write_index),
            index_format: index
                .and_then(IndexFormat::from_path)
                .or(usual_bam_index)
                .filter(|_| is_bam && self.write_index),
            write_index: self.write_index,
        };
        destination.builder().negotiated_version().map(|_| destination)
    }
}

impl Destination {
    pub fn builder(&self) -> WriterBuilder {
        let builder = self.encoding.apply(Writer::builder().format(self.format).write_index(self.write_index));
        let builder = self.index.iter().fold(builder, WriterBuilder::index_path);
        self.index_format.into_iter().fold(builder, WriterBuilder::index_format)
    }

    /// Starts the file. Neither it nor its index may be one of `inputs`.
    pub fn create(&self, inputs: &[PathBuf]) -> Result<OutputFile> {
        let inputs = || inputs.iter().chain(&self.reference);
        if let Some(index) = self.index.as_ref().filter(|index| inputs().any(|input| paths::are_same(input, index))) {
            return Err(paths::in_file(Error::Options("the index to write is also an input".into()), index));
        }
        if self.format != Format::Sam {
            return output::create_binary(&self.path, inputs());
        }
        let why = "SAM is written as plain text; pipe it through bgzip, or write BAM";
        paths::refuse_output_named(&self.path, &[paths::GZIP, paths::OTHER_COMPRESSORS], why)?;
        output::create(&self.path, inputs())
    }
}
