//! A CRAM file. Builds for fuzzing skip the checksums, so that mutations reach the decoders.
#![no_main]

use std::io::Cursor;

use cramkit::{Fields, Index, Info, Reader, Reference, Threads};

libfuzzer_sys::fuzz_target!(|file: &[u8]| {
    // The file id is free text, so it can choose the options.
    let (fields, salvage) = (file.get(6).copied().unwrap_or(0), file.get(7) == Some(&1));
    let reference = Reference::from_sequences(["one", "chr1"].map(|name| (name, "ACGTTGCAN".repeat(400))));
    let builder = Reader::builder().reference(reference).threads(Threads::new(1).unwrap()).salvage(salvage);
    let open = || builder.clone().fields(Fields::from_bits_retain((!fields).into())).build(Cursor::new(file));
    let Ok(mut reader) = open() else { return };
    let header = reader.header().clone();
    while let Ok(Some(record)) = reader.read_record() {
        cramkit::Record::from_bam(record.as_bam()).expect("every record that is given out is well formed");
        let _ = record.to_sam(&header);
    }
    let _ = Info::read(&mut open().unwrap());
    let _ = Index::build(&mut open().unwrap());
});
