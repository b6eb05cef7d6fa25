//! What the fuzz targets check.

pub mod alignments;
pub mod indexes;

use cramkit::codec::{Error, Level};

/// A codec's `decode`.
pub type Decode = fn(&[u8], usize) -> Result<Vec<u8>, Error>;

/// Decodes any bytes, under a limit that is large and one that the stream is likely to exceed.
pub fn check_decode(decode: Decode, stream: &[u8]) {
    for max_len in [1 << 18, stream.len() / 2] {
        if let Ok(data) = decode(stream, max_len) {
            assert!(data.len() <= max_len, "the limit was ignored");
        }
    }
}

/// A round-trip input: four bytes of settings, then the data.
pub struct Case {
    /// Each target gives these its own meaning.
    pub mode: [u8; 2],
    pub level: Level,
    pub data: Vec<u8>,
    damage: u8,
}

impl Case {
    pub fn new(input: &[u8]) -> Option<Self> {
        let (&[first, second, shape, damage], data) = input.split_first_chunk()?;
        let level = Level::new(1 + (shape & 0x0f) % 9)?;
        // Small alphabets and long inputs reach paths that the fuzzer would be slow to find.
        let mask = [0xff, 0x0f, 0x03, 0x01][usize::from(shape >> 4 & 3)];
        let copies = [1, 1, 3, 20][usize::from(shape >> 6)];
        let data = data.iter().map(|byte| byte & mask).collect::<Vec<u8>>().repeat(copies);
        Some(Self { mode: [first, second], level, data, damage })
    }

    /// Checks that `stream` decodes to the data, and that the decoder survives damage to it.
    pub fn check(&self, decode: Decode, stream: Result<Vec<u8>, Error>) {
        let mut stream = stream.expect("the encoder takes the data");
        assert!(decode(&stream, self.data.len()).expect("the stream decodes") == self.data, "the data changed");
        let at = usize::from(self.damage) * stream.len() / 256;
        if let Some(byte) = stream.get_mut(at) {
            *byte ^= 1 << (self.damage % 8);
        }
        for damaged in [&stream[..], &stream[..at]] {
            if let Ok(data) = decode(damaged, self.data.len()) {
                assert!(data.len() <= self.data.len(), "the limit was ignored");
            }
        }
    }
}
