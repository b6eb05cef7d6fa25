#![no_main]

use cramkit::codec::lzma;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(lzma::decode, stream));
