//! The GA4GH test files. Their comparison with samtools is in interop/.

use std::path::{Path, PathBuf};

use cramkit::{Reader, Writer};

use crate::common::*;

fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = paths.filter(|path| path.extension().is_some_and(|found| found == extension)).collect();
    assert!(!files.is_empty());
    files
}

#[test]
fn valid_sam_survives_and_invalid_files_do_not_panic() {
    let Some(root) = specs::hts_specs() else { return };
    for path in files(&root.join("test/sam/passed"), "sam") {
        let sam = std::fs::read(&path).unwrap();
        let back =
            convert_with_warnings(&sam, Writer::builder()).and_then(|(cram, _)| try_records(cram, Reader::builder()));
        let back = back.unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        assert_same(&back, &records(&sam, Reader::builder()), path.display());
    }
    for path in files(&root.join("test/sam/failed"), "sam") {
        let sam = std::fs::read(&path).unwrap();
        if let Ok((cram, _)) = convert_with_warnings(&sam, Writer::builder()) {
            assert_same(&records(cram, Reader::builder()), &records(&sam, Reader::builder()), path.display());
        }
    }
    for path in files(&root.join("test/cram/3.0/failed"), "cram") {
        assert!(try_records(std::fs::read(path).unwrap(), Reader::builder()).is_err());
    }
}
