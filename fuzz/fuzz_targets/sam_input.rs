//! SAM text. Whatever is accepted must come back from CRAM.
#![no_main]

libfuzzer_sys::fuzz_target!(|text: &[u8]| {
    cramkit_fuzz::alignments::round_trip(&[b"@SQ\tSN:one\tLN:3600\n@RG\tID:a\n", text].concat());
});
