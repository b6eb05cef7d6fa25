#![no_main]

use cramkit::codec::bzip2;
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(case) = Case::new(input) else { return };
    case.check(bzip2::decode, bzip2::encode(&case.data, case.level));
});
