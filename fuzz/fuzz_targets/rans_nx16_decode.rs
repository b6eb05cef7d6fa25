#![no_main]

use cramkit::codec::rans_nx16;

libfuzzer_sys::fuzz_target!(|stream: &[u8]| cramkit_fuzz::check_decode(rans_nx16::decode, stream));
