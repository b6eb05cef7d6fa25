//! A byte of settings, then SEQ, MM and ML, with a newline between them.
#![no_main]

use cramkit::{Flags, RecordBuf, Value};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&settings, rest)) = input.split_first() else { return };
    let mut parts = rest.splitn(3, |&byte| byte == b'\n');
    let letters: Vec<u8> =
        parts.next().unwrap_or_default().iter().map(|&byte| b"ACGTN"[usize::from(byte) % 5]).collect();
    let flags = if settings & 1 == 1 { Flags::REVERSE } else { Flags::empty() };
    let mut record = RecordBuf::builder().flags(flags).sequence(letters).build().unwrap();
    if record.set_tag(*b"MM", Value::String(parts.next().unwrap_or_default())).is_err() {
        return;
    }
    let probabilities = parts.next();
    probabilities.into_iter().for_each(|all| record.set_tag(*b"ML", all).unwrap());
    if settings & 2 == 2 {
        record.set_tag(*b"MN", settings >> 2).unwrap();
    }
    let Ok(calls) = record.modifications() else { return };
    let offsets = 0..record.sequence_length();
    assert!(calls.iter().eq(offsets.clone().flat_map(|offset| calls.at(offset))));
    assert!(
        offsets
            .into_iter()
            .all(|offset| calls.at(offset).count() + calls.implied_absent_at(offset).count() <= calls.kinds().len())
    );
    if let Some(given) = probabilities.filter(|_| calls.kinds().len() > 0) {
        let (mut given, mut found) =
            (given.to_vec(), calls.iter().filter_map(|call| call.probability).collect::<Vec<_>>());
        given.sort_unstable();
        found.sort_unstable();
        assert_eq!(found, given, "each probability belongs to one call");
    }
});
