//! Finds the other programs, and compares what they print with what was written.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::*;

pub fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// A program, and the arguments that come before a test's own.
pub struct Peer {
    pub name: &'static str,
    words: Vec<PathBuf>,
}

impl Peer {
    /// Without the peer its test is skipped, loudly, or fails under `CI=true`.
    fn find(name: &'static str, words: Vec<PathBuf>, is_installed: bool) -> Option<Self> {
        if is_installed && Command::new(&words[0]).arg("--version").output().is_ok() {
            return Some(Self { name, words });
        }
        let problem = format!("{name} is not installed; run scripts/setup-peers");
        assert!(!std::env::var("CI").is_ok_and(|ci| ci == "true"), "{problem}");
        let _ = writeln!(std::io::stderr(), "SKIPPED {}: {problem}", std::thread::current().name().unwrap_or("a test"));
        None
    }

    pub fn samtools() -> Option<Self> {
        Self::find("samtools", vec!["samtools".into()], true)
    }

    /// The newer samtools inside pysam.
    pub fn pysam() -> Option<Self> {
        let words = vec![in_project("target/peers/venv/bin/python"), in_project("interop/pysam_samtools.py")];
        Self::find("pysam", words, true)
    }

    pub fn both_samtools() -> Vec<Self> {
        Self::samtools().into_iter().chain(Self::pysam()).collect()
    }

    /// A script of this folder that uses pysam.
    pub fn pysam_script(path: &str) -> Option<Self> {
        Self::find("pysam", vec![in_project("target/peers/venv/bin/python"), in_project(path)], true)
    }

    pub fn htsjdk() -> Option<Self> {
        let jar = std::env::var_os("HTSJDK_JAR").map_or("/usr/share/java/htsjdk.jar".into(), PathBuf::from);
        let helpers = ["commons-compress.jar", "xz.jar", "snappy-java.jar"].map(|name| jar.with_file_name(name));
        let class_path = std::env::join_paths(helpers.iter().chain([&jar])).unwrap();
        // Its known faults are told by where they are thrown, which Java leaves out once the code is hot.
        let keep_traces = "-XX:-OmitStackTraceInFastThrow";
        Self::find(
            "htsjdk",
            vec![
                "java".into(),
                keep_traces.into(),
                "-cp".into(),
                class_path.into(),
                in_project("interop/HtsjdkView.java"),
            ],
            jar.exists(),
        )
    }

    pub fn cram_js() -> Option<Self> {
        let package = in_project("target/peers/node_modules/@gmod/cram");
        Self::find(
            "cram-js",
            vec!["node".into(), in_project("interop/cram_js_view.cjs"), package.clone()],
            package.exists(),
        )
    }

    #[track_caller]
    pub fn run(&self, folder: &Folder, args: &str) -> String {
        printed(folder.command(&self.words[0], "").args(&self.words[1..]).args(args.split_whitespace()))
    }

    /// Runs many commands, in one process where the peer is slow to start.
    #[track_caller]
    pub fn run_each(&self, folder: &Folder, commands: impl Iterator<Item = String>) {
        if self.name == "samtools" {
            return commands.for_each(|command| drop(self.run(folder, &command)));
        }
        folder.write("commands", commands.map(|command| command + "\n").collect::<String>());
        self.run(folder, "--each commands");
    }
}

/// Standard CRAM does not keep the order of tags, and readers add MD and NM where the original had none.
#[track_caller]
pub fn assert_carried(printed: &str, original: &str, what: impl std::fmt::Display) {
    let (printed, originals) = (record_lines(printed), record_lines(original));
    let normalised = |line: &String, original: &String| {
        let mut fields: Vec<_> = line.split('\t').collect();
        fields.retain(|field| {
            !["MD:", "NM:"].iter().any(|name| field.starts_with(name) && !original.contains(&format!("\t{name}")))
        });
        fields[11..].sort_unstable();
        fields.join("\t")
    };
    assert_eq!(printed.len(), originals.len(), "{what}: the number of records");
    for (line, original) in printed.iter().zip(&originals) {
        assert_eq!(normalised(line, original), normalised(original, original), "{what}");
    }
}

/// Ways of writing that between them take every path of the writer.
pub fn layouts() -> Vec<String> {
    let profiles = PROFILES
        .iter()
        .flat_map(|profile| ["3.0", "3.1"].map(|version| format!("--profile {profile} --cram-version {version}")));
    let others =
        ["--records-per-slice 1500 --slices-per-container 3", "--embed-reference", "--no-reference", "--no-restore"];
    let with_fasta = profiles
        .chain(others.map(|options| format!("{options} --cram-version 3.0")))
        .map(|options| format!("-T ref.fa {options}"));
    with_fasta.chain(["--cram-version 3.0".into()]).collect()
}

/// Each codec in each of its modes, on series and tags of every shape.
pub fn codec_modes() -> Vec<String> {
    let transforms = ["+o0", "+o1", "+o0+pack", "+o1+rle", "+o1+pack+rle", "+stripe", "+cat"];
    let modern = ["rans-nx16", "rans-nx16+x32", "range"]
        .into_iter()
        .flat_map(|codec| transforms.map(|mode| format!("{codec}{mode}")));
    let others = [
        "raw",
        "gzip",
        "bzip2",
        "lzma",
        "rans4x8+o0",
        "rans4x8+o1",
        "range+ext",
        "fqzcomp",
        "tokeniser+rans",
        "tokeniser+range",
    ];
    let for_all = |codec: String| {
        ["QS", "RN", "BF", "AP", "BA", "SC", "tag:MC", "tag:AS"]
            .map(|column| format!("--codec {column}={codec} "))
            .concat()
    };
    modern.chain(others.map(String::from)).map(|codec| format!("-T ref.fa {}", for_all(codec))).collect()
}
