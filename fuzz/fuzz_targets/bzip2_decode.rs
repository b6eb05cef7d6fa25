#![no_main]

use cramkit::codec::bzip2;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(bzip2::decode, stream));
