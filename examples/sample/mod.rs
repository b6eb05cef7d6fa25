//! Makes a small genome and read pairs aligned to it, much as a short-read sequencer and an aligner would.

use std::fmt::Write;

use cramkit::Reference;

const READ_LEN: usize = 100;

/// A small generator of random numbers (SplitMix64), so that a seed gives the same sample everywhere.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ self.0 >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
        ((mixed ^ mixed >> 31) % bound as u64) as usize
    }

    pub fn bases(&mut self, count: usize) -> String {
        (0..count).map(|_| char::from(b"ACGT"[self.below(4)])).collect()
    }
}

pub struct Sample {
    /// Names and bases.
    pub contigs: Vec<(String, String)>,
    /// Sorted by position, with unmapped pairs last.
    pub sam: String,
}

impl Sample {
    /// `pairs` read pairs that cover two contigs about 20 times.
    pub fn new(pairs: usize, seed: u64) -> Self {
        let mut random = Random(seed);
        let contigs: Vec<_> = [("chr1", 7), ("chr2", 3)]
            .map(|(name, share)| (name.to_owned(), random.bases(1000 + share * pairs)))
            .into();
        let mut lines = Vec::new();
        for number in 0..pairs {
            let name = format!(
                "SIM7:42:HX3K:{}:{}:{}:{}",
                1 + random.below(2),
                1101 + random.below(24),
                random.below(30_000),
                number
            );
            let (group, id) = (["a", "b"][random.below(2)], usize::from(random.below(10) >= 7));
            if random.below(50) == 0 {
                for flags in [77, 141] {
                    let (bases, qualities) = (random.bases(READ_LEN), qualities(&mut random, false));
                    lines.push((
                        (2, 0),
                        format!("{name}\t{flags}\t*\t0\t0\t*\t*\t0\t0\t{bases}\t{qualities}\tRG:Z:{group}\n"),
                    ));
                }
                continue;
            }
            let (contig, bases) = &contigs[id];
            let left = random.below(bases.len() - 600);
            let starts = [left, left + 120 + random.below(300)];
            let reads = starts.map(|start| Read::new(&bases[start..], &mut random));
            let length = (starts[1] + reads[1].span - left) as i64;
            let flags = [[99, 147], [163, 83]][random.below(2)];
            for (side, Read { cigar, bases, md, edits, .. }) in reads.iter().enumerate() {
                let (start, mate, length) = (starts[side] + 1, starts[1 - side] + 1, [length, -length][side]);
                let (qualities, score) = (qualities(&mut random, side == 1), READ_LEN - 5 * edits);
                let mut line = format!(
                    "{name}\t{}\t{contig}\t{start}\t{}\t{cigar}\t=\t{mate}\t{length}",
                    flags[side],
                    60 - 10 * edits.min(&5)
                );
                let _ = writeln!(
                    line,
                    "\t{bases}\t{qualities}\tNM:i:{edits}\tMD:Z:{md}\tRG:Z:{group}\tAS:i:{score}\tMC:Z:{}",
                    reads[1 - side].cigar
                );
                lines.push(((id, start), line));
            }
        }
        lines.sort_by_key(|line| line.0);
        let mut sam = String::from("@HD\tVN:1.6\tSO:coordinate\n");
        sam.extend(contigs.iter().map(|(name, bases)| format!("@SQ\tSN:{name}\tLN:{}\n", bases.len())));
        sam.push_str("@RG\tID:a\tSM:sample\n@RG\tID:b\tSM:sample\n");
        sam.extend(lines.into_iter().map(|line| line.1));
        Self { contigs, sam }
    }

    pub fn reference(&self) -> Reference {
        Reference::from_sequences(self.contigs.clone())
    }
}

#[derive(Default)]
struct Read {
    cigar: String,
    bases: String,
    md: String,
    edits: usize,
    span: usize,
}

impl Read {
    fn new(reference: &str, random: &mut Random) -> Self {
        let (split, len) = (20 + random.below(60), 1 + random.below(3));
        let ops = match random.below(25) {
            0 => vec![(split, 'M'), (len, 'I'), (READ_LEN - split - len, 'M')],
            1 => vec![(split, 'M'), (len, 'D'), (READ_LEN - split, 'M')],
            2 => vec![(split, 'M'), (READ_LEN - split, 'S')],
            _ => vec![(READ_LEN, 'M')],
        };
        let (mut read, mut matched) = (Self::default(), 0);
        for (len, op) in ops {
            read.cigar += &format!("{len}{op}");
            let covered = &reference[read.span..][..if matches!(op, 'M' | 'D') { len } else { 0 }];
            read.span += covered.len();
            read.edits += if matches!(op, 'I' | 'D') { len } else { 0 };
            match op {
                'D' => read.md += &format!("{}^{covered}", std::mem::take(&mut matched)),
                'I' | 'S' => read.bases += &random.bases(len),
                _ => {
                    for expected in covered.chars() {
                        let base = if random.below(150) == 0 { char::from(b"ACGT"[random.below(4)]) } else { expected };
                        read.bases.push(base);
                        matched += 1;
                        if base != expected {
                            read.md += &format!("{}{expected}", std::mem::take(&mut matched) - 1);
                            read.edits += 1;
                        }
                    }
                }
            }
        }
        read.md += &matched.to_string();
        read
    }
}

/// Scores that wander about a level that is the read's own and that falls along the read.
fn qualities(random: &mut Random, reverse: bool) -> String {
    let (level, noise) = [(40, 2), (37, 4), (30, 9)][random.below(3)];
    let mut drift = 0;
    let mut scores: Vec<char> = (0..READ_LEN)
        .map(|cycle| {
            drift = if random.below(4) == 0 { random.below(noise + cycle / 20) } else { drift };
            char::from((33 + level - cycle * cycle / 1200 - drift - random.below(2)) as u8)
        })
        .collect();
    if reverse {
        scores.reverse();
    }
    scores.into_iter().collect()
}
