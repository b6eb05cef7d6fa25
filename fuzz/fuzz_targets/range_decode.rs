#![no_main]

use cramkit::codec::range;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(range::decode, stream));
