#![no_main]

use cramkit::codec::tokeniser::{self, Entropy};
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(mut case) = Case::new(input) else { return };
    if case.mode[1] % 2 == 0 {
        // Mostly numbers and separators, where the tokeniser has its special cases.
        case.data.iter_mut().for_each(|byte| *byte = b"0\x001:23456789_ab."[usize::from(*byte % 16)]);
    }
    case.data.push(0);
    let entropy = if case.mode[0] % 2 == 0 { Entropy::Rans } else { Entropy::Range };
    case.check(tokeniser::decode, tokeniser::encode(&case.data, entropy, case.level));
});
