#![no_main]

use cramkit::codec::rans_nx16::{self, Flags};
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(case) = Case::new(input) else { return };
    let stream = match case.mode {
        [0..128, flags] => rans_nx16::encode(&case.data, Flags::from_bits_truncate(flags)),
        [128..160, width] => rans_nx16::encode_striped(&case.data, width.max(1)),
        _ => rans_nx16::encode_best(&case.data, case.level),
    };
    case.check(rans_nx16::decode, stream);
});
