//! A BAI, less its magic.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| cramkit_fuzz::indexes::check(cramkit::IndexFormat::Bai, bytes));
