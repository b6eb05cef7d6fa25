#![no_main]

use cramkit::codec::gzip;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(gzip::decode, stream));
