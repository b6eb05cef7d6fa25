//! What the test programs share. Each uses a part of it.
#![allow(dead_code)]

pub mod awkward;
pub mod layouts;
#[path = "../../examples/sample/mod.rs"]
pub mod sample;
pub mod server;
pub mod shapes;
pub mod specs;

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use cramkit::{Profile, Reader, ReaderBuilder, RecordBuf, Result, WriterBuilder};

pub use self::sample::{Random, Sample};

pub const PROFILES: [Profile; 4] = [Profile::Fast, Profile::Normal, Profile::Small, Profile::Archive];

/// Converts SAM, BAM or CRAM bytes that need no reference, and gives the writer's warnings too.
pub fn convert_with_warnings(input: impl AsRef<[u8]>, builder: WriterBuilder) -> Result<(Vec<u8>, Vec<String>)> {
    let mut reader = Reader::builder().build(input.as_ref())?;
    let mut writer = builder.build(Vec::new())?;
    writer.write_header(reader.header())?;
    while let Some(batch) = reader.read_batch()? {
        writer.write_batch(&batch)?;
    }
    writer.finish()?;
    let warnings = writer.warnings();
    Ok((writer.into_inner(), warnings))
}

pub fn convert(input: impl AsRef<[u8]>, builder: WriterBuilder) -> Vec<u8> {
    convert_with_warnings(input, builder).unwrap().0
}

pub fn open(bytes: &(impl AsRef<[u8]> + ?Sized), builder: ReaderBuilder) -> Reader<Cursor<&[u8]>> {
    builder.build(Cursor::new(bytes.as_ref())).unwrap()
}

pub fn try_records(bytes: impl AsRef<[u8]>, builder: ReaderBuilder) -> Result<Vec<RecordBuf>> {
    builder.build(bytes.as_ref())?.records().collect()
}

pub fn records(bytes: impl AsRef<[u8]>, builder: ReaderBuilder) -> Vec<RecordBuf> {
    try_records(bytes, builder).unwrap()
}

/// The remaining records, as lines of SAM.
pub fn lines(reader: &mut Reader<impl Read>) -> Vec<String> {
    let header = reader.header().clone();
    let line = |record: RecordBuf| String::from_utf8_lossy(&record.as_record().to_sam(&header).unwrap()).into_owned();
    reader.records().map(|record| line(record.unwrap())).collect()
}

pub fn record_lines(sam: &str) -> Vec<String> {
    sam.lines().filter(|line| !line.starts_with('@')).map(str::to_owned).collect()
}

/// Like `assert_eq!`, but shows only the first difference.
#[track_caller]
pub fn assert_same<T: PartialEq + std::fmt::Debug>(actual: &[T], expected: &[T], what: impl std::fmt::Display) {
    for (number, (actual, expected)) in actual.iter().zip(expected).enumerate() {
        assert_eq!(actual, expected, "{what}: record {}", number + 1);
    }
    assert_eq!(actual.len(), expected.len(), "{what}: the number of records");
}

#[track_caller]
pub fn assert_says(message: impl ToString, part: &str) {
    let message = message.to_string();
    assert!(message.contains(part), "expected \"{part}\" in: {message}");
}

pub fn fasta(contigs: &[(String, String)], width: usize) -> String {
    let wrapped = |bases: &str| {
        bases.as_bytes().chunks(width).map(|line| format!("{}\n", line.escape_ascii())).collect::<String>()
    };
    contigs.iter().map(|(name, bases)| format!(">{name} made up\n{}", wrapped(bases))).collect()
}

impl Sample {
    /// With a barcode on each read, both as read and as corrected, in either order.
    pub fn with_barcodes(&self) -> Self {
        let random = &mut Random(0);
        let line = |line: &str| match (random.bases(24), random.below(20)) {
            _ if line.starts_with('@') => format!("{line}\n"),
            (barcode, 0) => format!("{line}\tCB:Z:{barcode}-1\tCR:Z:{barcode}\n"),
            (barcode, _) => format!("{line}\tCR:Z:{barcode}\tCB:Z:{barcode}-1\n"),
        };
        Self { contigs: self.contigs.clone(), sam: self.sam.lines().map(line).collect() }
    }
}

/// A temporary folder to run programs in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the sample as `in.sam` and `ref.fa`.
    pub fn with(sample: &Sample) -> Self {
        let folder = Self::new();
        folder.write("in.sam", &sample.sam);
        folder.write("ref.fa", fasta(&sample.contigs, 60));
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    /// A FASTA with a line for each contig's bases, and its `.fai`.
    pub fn write_indexed_fasta(&self, name: &str, contigs: &[(String, String)]) {
        let (mut text, mut index) = (String::new(), String::new());
        for (contig, bases) in contigs {
            let len = bases.len();
            text += &format!(">{contig}\n{bases}\n");
            index += &format!("{contig}\t{len}\t{}\t{len}\t{}\n", text.len() - len - 1, len + 1);
        }
        self.write(name, text);
        self.write(&format!("{name}.fai"), index);
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// A program that runs here, and that looks for references nowhere else.
    pub fn command(&self, program: impl AsRef<std::ffi::OsStr>, args: &str) -> Command {
        let mut command = Command::new(program);
        command.args(args.split_whitespace()).current_dir(self.0.path());
        command.env("REF_PATH", self.path("md5/%s")).env("REF_CACHE", self.path("cache/%2s/%s"));
        command.env("no_proxy", "127.0.0.1");
        command
    }

    pub fn cramkit_command(&self, args: &str) -> Command {
        self.command(env!("CARGO_BIN_EXE_cramkit"), args)
    }

    /// Runs cramkit, which must succeed, and gives what it printed.
    #[track_caller]
    pub fn cramkit(&self, args: &str) -> String {
        printed(&mut self.cramkit_command(args))
    }

    /// Runs cramkit, which must exit with `code` and a message that has `part` in it.
    #[track_caller]
    pub fn refuses(&self, args: &str, code: i32, part: &str) -> Output {
        let output = self.cramkit_command(args).output().unwrap();
        assert_says(String::from_utf8_lossy(&output.stderr), part);
        assert_eq!(output.status.code(), Some(code), "cramkit {args}");
        output
    }
}

#[track_caller]
pub fn printed(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}
