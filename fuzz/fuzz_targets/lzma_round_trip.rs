#![no_main]

use cramkit::codec::lzma;
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(case) = Case::new(input) else { return };
    case.check(lzma::decode, lzma::encode(&case.data, case.level));
});
