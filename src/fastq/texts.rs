//! The text of some records, and the checksums of text.

use crc32fast::Hasher;

/// Records as their files had them, end to end. Those of two files take turns.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Texts {
    pub bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Texts {
    pub fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), ends: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, record: &[u8]) {
        self.bytes.extend_from_slice(record);
        self.end_record();
    }

    /// Makes a record of the bytes added since the last.
    pub fn end_record(&mut self) {
        self.ends.push(self.bytes.len());
    }

    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|index| self.get(index))
    }

    /// The records of a unit. The last of an interleaved file may lack its mate.
    pub fn unit(&self, unit: usize, width: usize) -> impl ExactSizeIterator<Item = &[u8]> {
        (unit * width..self.len().min((unit + 1) * width)).map(|index| self.get(index))
    }

    pub fn sums(&self, files: usize) -> Sums {
        let mut hashers = [Hasher::new(), Hasher::new()];
        let mut lens = [0; 2];
        for (record, file) in self.iter().zip((0..files).cycle()) {
            hashers[file].update(record);
            lens[file] += record.len() as u64;
        }
        Sums { lens, crcs: hashers.map(Hasher::finalize) }
    }
}

/// The length and CRC32 of each file's text.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Sums {
    pub lens: [u64; 2],
    pub crcs: [u32; 2],
}

impl Sums {
    pub fn append(&mut self, next: Self) {
        for file in 0..2 {
            let mut hasher = Hasher::new_with_initial_len(self.crcs[file], self.lens[file]);
            hasher.combine(&Hasher::new_with_initial_len(next.crcs[file], next.lens[file]));
            self.crcs[file] = hasher.finalize();
            self.lens[file] += next.lens[file];
        }
    }

    pub fn bytes(&self) -> u64 {
        self.lens[0].saturating_add(self.lens[1])
    }
}
