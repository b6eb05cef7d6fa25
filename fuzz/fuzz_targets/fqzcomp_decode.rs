#![no_main]

use cramkit::codec::fqzcomp;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(fqzcomp::decode, stream));
