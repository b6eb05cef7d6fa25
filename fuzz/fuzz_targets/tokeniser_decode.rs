#![no_main]

use cramkit::codec::tokeniser;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(tokeniser::decode, stream));
