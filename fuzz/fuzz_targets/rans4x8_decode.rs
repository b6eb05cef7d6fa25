#![no_main]

use cramkit::codec::rans4x8;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(rans4x8::decode, stream));
