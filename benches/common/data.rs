//! Generated blocks with the statistics of a slice of 10,000 short reads.

pub const READS: usize = 10_000;
pub const READ_LEN: usize = 151;

struct Random(u64);

impl Random {
    fn below(&mut self, limit: u32) -> u32 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (((self.0 >> 32) * u64::from(limit)) >> 32) as u32
    }

    /// As [`Self::below`], with small numbers much the commoner.
    fn skewed(&mut self, limit: u32) -> u32 {
        let limit = self.below(limit) + 1;
        self.below(limit)
    }
}

/// Four quality levels, mostly the highest, in reads of differing quality.
pub fn binned_qualities() -> Vec<u8> {
    let mut random = Random(1);
    let mut data = Vec::new();
    for _ in 0..READS {
        let noise = 10 + random.skewed(300);
        let mut quality = 37;
        for place in 0..READ_LEN as u32 {
            let odds = noise * (100 + place) / 200 + if quality == 37 { 0 } else { 200 };
            quality = if random.below(1000) < odds { [25, 11, 25, 2][random.skewed(4) as usize] } else { 37 };
            data.push(quality);
        }
    }
    data
}

/// Forty quality levels that wander, and fall along the read.
pub fn full_qualities() -> Vec<u8> {
    let mut random = Random(2);
    let mut data = Vec::new();
    for _ in 0..READS {
        let decay = random.skewed(20);
        let mut drop = 0;
        for place in 0..READ_LEN as u32 {
            drop = match random.below(10) {
                0 => random.skewed(30),
                1..=4 => drop / 2 + random.skewed(4),
                _ => drop,
            };
            data.push(41u32.saturating_sub(drop + decay * place / READ_LEN as u32).max(2) as u8);
        }
    }
    data
}

/// One small number for each read: a block in which setting up counts.
pub fn position_steps(count: usize) -> Vec<u8> {
    let mut random = Random(3);
    (0..count).map(|_| random.skewed(60) as u8).collect()
}

/// Rising 32-bit numbers.
pub fn integers() -> Vec<u8> {
    let mut random = Random(4);
    (0..10 * READS as u32).flat_map(|i| (1_000_000 + 3 * i + random.skewed(600)).to_le_bytes()).collect()
}

/// Illumina names in position order, each ended by a NUL. Most occur twice, a little apart.
pub fn names() -> Vec<u8> {
    let mut random = Random(5);
    let mut awaiting_mate: Vec<String> = Vec::new();
    let mut data = Vec::new();
    for _ in 0..READS {
        if random.below(200) < awaiting_mate.len() as u32 {
            data.extend(awaiting_mate.remove(random.skewed(awaiting_mate.len() as u32) as usize).bytes());
            continue;
        }
        let tile = 1101 + 1000 * random.below(2) + 100 * random.below(6) + random.below(78);
        let (lane, x, y) = (1 + random.below(4), 1000 + random.below(31_000), 1000 + random.below(36_000));
        let name = format!("A00217:77:HFJWFDSXX:{lane}:{tile}:{x}:{y}\0");
        data.extend(name.bytes());
        awaiting_mate.push(name);
    }
    data
}
