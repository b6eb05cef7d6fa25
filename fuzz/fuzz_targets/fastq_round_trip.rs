#![no_main]

use cramkit::fastq::{Packer, Unpacker};
use cramkit::{Profile, Reader, Threads};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    // Compressed input would come back plain, and starts with other bytes.
    let [settings, text @ ..] = input else { return };
    if matches!(text.first(), Some(0x1F | b'B' | 0xFD)) {
        return;
    }
    let threads = Threads::new(1).unwrap();
    let packer = Packer::new()
        .threads(threads.clone())
        .profile(if settings & 1 == 0 { Profile::Fast } else { Profile::Normal })
        .ultra(settings & 2 != 0)
        .container_bytes(1 + usize::from(settings >> 2).pow(3));
    let (mut cram, mut back) = (Vec::new(), Vec::new());
    let Ok(summary) = packer.pack(text, &mut cram) else { return };

    let open = || Reader::builder().threads(threads.clone()).build(&cram[..]).unwrap();
    Unpacker::new().threads(threads.clone()).unpack(&mut open(), &mut [&mut back]).unwrap();
    assert_eq!(back, text);
    assert_eq!(open().records().map(Result::unwrap).count() as u64, summary.reads);
});
