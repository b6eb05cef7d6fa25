//! `cramkit pack` and `unpack` as they are typed, and samtools on what they write.

use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, Output};

use cramkit::Profile;
use cramkit::fastq::Packer;

use crate::support::*;

fn command(program: &str, folder: &Path, words: &str) -> Command {
    let mut command = Command::new(program);
    // samtools must not look for a reference on the network.
    command
        .current_dir(folder)
        .args(words.split(' '))
        .envs(["REF_PATH", "REF_CACHE"].map(|key| (key, "/nonexistent/%s")));
    command
}

fn cramkit(folder: &Path, words: &str) -> Output {
    command(env!("CARGO_BIN_EXE_cramkit"), folder, words).output().unwrap()
}

fn printed(output: Output) -> String {
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[test]
fn a_pair_is_packed_verified_described_and_unpacked() {
    let (folder, files) = (tempfile::tempdir().unwrap(), pairs(300, 3000));
    let folder = folder.path();
    ["1.fq", "2.fq"].iter().zip(&files).for_each(|(name, text)| fs::write(folder.join(name), text).unwrap());
    let run = |words| printed(cramkit(folder, words));
    run("pack 1.fq 2.fq -o x.cram --ultra=1");
    assert!(run("verify x.cram").contains("600 reads, matching the CRC of the original text"));
    let info = run("info x.cram");
    assert!(["fastq, two-files, order restored", "reads       600", "comments"].iter().all(|part| info.contains(part)));
    run("unpack x.cram -o a.fq.gz -o b.fq.gz");
    assert!(run("verify x.cram --against a.fq.gz --against b.fq.gz").contains("byte for byte"));
    assert_eq!(cramkit(folder, "verify x.cram --against 2.fq --against 1.fq").status.code(), Some(1));
    assert_eq!(run("unpack x.cram --range 2:3").as_bytes(), records(&interleaved(&files))[2..6].concat());

    let mut piped = command(env!("CARGO_BIN_EXE_cramkit"), folder, "pack - -o y.cram");
    printed(piped.stdin(File::open(folder.join("b.fq.gz")).unwrap()).output().unwrap());
    assert_eq!(run("unpack y.cram").as_bytes(), files[1]);
    for wrong in ["unpack x.cram -o a.fq -o ./a.fq", "unpack x.cram --range 0:5", "pack 1.fq -o z.cram --reorder"] {
        assert_eq!(cramkit(folder, wrong).status.code(), Some(2), "{wrong}");
    }
}

#[test]
fn a_failure_leaves_no_output() {
    let (folder, [text, _]) = (tempfile::tempdir().unwrap(), pairs(300, 3000));
    fs::write(folder.path().join("cut.fq"), &text[..text.len() - 20]).unwrap();
    let cram = pack(&Packer::new().container_bytes(10_000), &[text]).unwrap();
    fs::write(folder.path().join("cut.cram"), &cram[..cram.len() - 200]).unwrap();
    for (words, why) in [("pack cut.fq -o out.cram", "cut.fq: record 300"), ("unpack cut.cram -o out.fq", "truncated")]
    {
        let output = cramkit(folder.path(), words);
        assert_eq!(output.status.code(), Some(1));
        assert!(String::from_utf8_lossy(&output.stderr).contains(why));
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn samtools_finds_the_reads() {
    if std::process::Command::new("samtools").arg("--version").output().is_err() {
        assert!(!std::env::var("CI").is_ok_and(|ci| ci == "true"), "samtools is not installed");
        let _ = std::io::Write::write_all(&mut std::io::stderr(), b"SKIPPED samtools_finds_the_reads: no samtools\n");
        return;
    }
    let (folder, files) = (tempfile::tempdir().unwrap(), pairs(3000, 3000));
    let samtools = |packer: &Packer, texts: &[Vec<u8>], words| {
        fs::write(folder.path().join("x.cram"), pack(packer, texts).unwrap()).unwrap();
        printed(command("samtools", folder.path(), words).output().unwrap())
    };
    let profiles = [Profile::Fast, Profile::Normal, Profile::Archive].map(|profile| Packer::new().profile(profile));
    for packer in profiles.into_iter().chain([Packer::new().ultra(true).container_bytes(500_000)]) {
        let found = samtools(&packer, &files, "fastq -n x.cram");
        assert_eq!(sorted(text_reads(found.as_bytes())), sorted(text_reads(&interleaved(&files))));
        let long = [long_reads(60, 6000, 50)];
        let found = samtools(&packer, &long, "fastq x.cram");
        assert!(sorted(text_reads(found.as_bytes())) == sorted(text_reads(&long[0])));
        let odd = [&ODD_FASTQ[3..], b"\n"].concat().repeat(500);
        assert_eq!(samtools(&packer, &[odd], "view x.cram").lines().count(), 3500);
        assert_eq!(samtools(&packer, &[ODD_FASTA.to_vec()], "view x.cram").lines().count(), 5);
        assert_eq!(samtools(&packer.discard_names(true), &files, "fastq x.cram").lines().count(), 24_000);
    }
}
