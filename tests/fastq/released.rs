//! Files that earlier releases packed. They are never made again: a new version of the format adds its own.

use std::path::{Path, PathBuf};

use cramkit::Profile;
use cramkit::fastq::{Packer, Qualities};

use crate::support::*;

struct Case {
    name: &'static str,
    packer: Packer,
    texts: Vec<Vec<u8>>,
}

fn cases() -> Vec<Case> {
    let case = |name, packer, texts: &[Vec<u8>]| Case { name, packer, texts: texts.to_vec() };
    let files = pairs(120, 1500);
    let numbered = b"@1/1\nAC\n+\n??\n@1/2\nG\n+\n?\n".to_vec();
    vec![
        case("1-odd-fastq", Packer::new(), &[ODD_FASTQ.to_vec()]),
        case("1-odd-fasta", Packer::new().profile(Profile::Fast), &[ODD_FASTA.to_vec()]),
        case("1-empty", Packer::new(), &[Vec::new()]),
        case("1-interleaved", Packer::new().profile(Profile::Archive), &[interleaved(&pairs(30, 1500))]),
        case("1-ultra", Packer::new().ultra(true).container_bytes(40_000), &files),
        case("1-long-reads", Packer::new().ultra(true), &[long_reads(12, 4000, 100)]),
        case("1-discarded", Packer::new().discard_names(true).qualities(Qualities::Discard), &[numbered]),
    ]
}

fn path_of(case: &Case) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/released/fastq/{}.cram", case.name))
}

#[test]
fn released_files_unpack() {
    for case in cases() {
        if !path_of(&case).exists() && std::env::var_os("CRAMKIT_ADD_RELEASED").is_some() {
            std::fs::write(path_of(&case), pack(&case.packer, &case.texts).unwrap()).unwrap();
        }
        let cram = std::fs::read(path_of(&case)).expect("set CRAMKIT_ADD_RELEASED=1 to write the file of a new case");
        assert_eq!(unpack(&cram, case.texts.len()).unwrap(), case.texts, "{}", case.name);
    }
}
