//! Files that released versions wrote. They are never rewritten, and every later version must read them whole.

use std::path::Path;

use cramkit::{Reader, Reference};

#[test]
fn released_files_still_give_their_originals() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/restore-1");
    let reading = Reader::builder().reference(Reference::open(root.join("ref.fa")).unwrap());
    for name in ["fast", "normal", "small", "archive", "consensus", "embedded"] {
        let mut reader = reading.clone().open(root.join(format!("{name}.cram"))).unwrap();
        let records = reader.verify_against(&mut Reader::open(root.join("original.sam")).unwrap()).unwrap();
        assert_eq!((records, reader.records_proven()), (160, 160), "{name}");
    }
}

#[test]
fn a_released_header_block_still_gives_its_original() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released/header-1");
    let [mut stored, mut original] =
        ["repaired.cram", "original.sam"].map(|name| Reader::open(root.join(name)).unwrap());
    assert_eq!(stored.header().text(), original.header().text());
    assert_eq!(stored.verify_against(&mut original).unwrap(), 1);
}
