#![no_main]

use cramkit::codec::gzip;
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(case) = Case::new(input) else { return };
    case.check(gzip::decode, gzip::encode(&case.data, case.level));
});
