#![no_main]

use cramkit::codec::range::{self, Flags};
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(case) = Case::new(input) else { return };
    let stream = match case.mode {
        [0..128, flags] => range::encode(&case.data, Flags::from_bits_truncate(flags)),
        [128..160, width] => range::encode_striped(&case.data, width.max(1)),
        _ => range::encode_best(&case.data, case.level),
    };
    case.check(range::decode, stream);
});
