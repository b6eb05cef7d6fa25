#![no_main]

use cramkit::codec::fqzcomp::{self, Record};
use cramkit_fuzz::Case;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some(case) = Case::new(input) else { return };
    let [base_len, spread] = case.mode.map(usize::from);
    let (mut records, mut rest) = (Vec::new(), &case.data[..]);
    while let Some(&first) = rest.first() {
        let len = (1 + base_len + (usize::from(first) & spread)).min(rest.len());
        records.push(Record::new(len as u32, first & 1 != 0, first & 2 != 0));
        rest = &rest[len..];
    }
    case.check(fqzcomp::decode, fqzcomp::encode(&case.data, &records, case.level));
});
