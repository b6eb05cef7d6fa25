//! BAM, with or without its BGZF blocks. Whatever is accepted must come back from CRAM.
#![no_main]

libfuzzer_sys::fuzz_target!(|file: &[u8]| cramkit_fuzz::alignments::round_trip(file));
