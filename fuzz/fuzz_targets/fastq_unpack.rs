#![no_main]

use cramkit::fastq::Unpacker;
use cramkit::{Reader, Threads};

libfuzzer_sys::fuzz_target!(|cram: &[u8]| {
    let threads = Threads::new(1).unwrap();
    if let Ok(mut reader) = Reader::builder().threads(threads.clone()).build(cram) {
        drop(Unpacker::new().threads(threads).verify(&mut reader));
    }
});
