#![no_main]

use cramkit::codec::rans4x8::{self, Order};
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(case) = Case::new(input) else { return };
    let order = if case.mode[0] % 2 == 0 { Order::Zero } else { Order::One };
    case.check(rans4x8::decode, rans4x8::encode(&case.data, order));
});
