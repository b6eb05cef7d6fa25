//! `cramkit pack` and `unpack` as they are typed, and samtools on what they write.

use std::fs::File;

use cramkit::Profile;
use cramkit::fastq::Packer;

use crate::common::{Folder, printed};
use crate::support::*;

#[test]
fn a_pair_is_packed_verified_described_and_unpacked() {
    let (folder, files) = (Folder::new(), pairs(300, 3000));
    folder.write("1.fq", &files[0]);
    folder.write("2.fq", &files[1]);
    let run = |words| folder.cramkit(words);
    run("pack 1.fq 2.fq -o x.cram --ultra=1");
    assert!(run("verify x.cram").contains("600 reads, matching the CRC of the original text"));
    let info = run("info x.cram");
    assert!(["fastq, two-files, order restored", "reads       600", "comments"].iter().all(|part| info.contains(part)));
    run("unpack x.cram -o a.fq.gz -o b.fq.gz");
    assert!(run("verify x.cram --against a.fq.gz --against b.fq.gz").contains("byte for byte"));
    folder.refuses("verify x.cram --against 2.fq --against 1.fq", 1, "differs from the first original");
    assert_eq!(run("unpack x.cram --range 2:3").as_bytes(), records(&interleaved(&files))[2..6].concat());

    printed(folder.cramkit_command("pack - -o y.cram").stdin(File::open(folder.path("b.fq.gz")).unwrap()));
    assert_eq!(run("unpack y.cram").as_bytes(), files[1]);
    folder.refuses("unpack x.cram -o a.fq -o ./a.fq", 2, "give it once");
    folder.refuses("unpack x.cram --range 0:5", 2, "count from 1");
    folder.refuses("pack 1.fq -o z.cram --reorder", 2, "--ultra");
}

#[test]
fn a_failure_leaves_no_output() {
    let (folder, [text, _]) = (Folder::new(), pairs(300, 3000));
    folder.write("cut.fq", &text[..text.len() - 20]);
    let cram = pack(&Packer::new().container_bytes(10_000), &[text]).unwrap();
    folder.write("cut.cram", &cram[..cram.len() - 200]);
    folder.refuses("pack cut.fq -o out.cram", 1, "cut.fq: record 300");
    folder.refuses("unpack cut.cram -o out.fq", 1, "truncated");
    assert_eq!(folder.names(), ["cut.cram", "cut.fq"]);
}

#[test]
fn samtools_finds_the_reads() {
    if std::process::Command::new("samtools").arg("--version").output().is_err() {
        assert!(!std::env::var("CI").is_ok_and(|ci| ci == "true"), "samtools is not installed");
        let _ = std::io::Write::write_all(&mut std::io::stderr(), b"SKIPPED samtools_finds_the_reads: no samtools\n");
        return;
    }
    let (folder, files) = (Folder::new(), pairs(3000, 3000));
    let samtools = |packer: &Packer, texts: &[Vec<u8>], words| {
        folder.write("x.cram", pack(packer, texts).unwrap());
        printed(&mut folder.command("samtools", words))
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
