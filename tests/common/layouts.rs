//! Samples whose order or spread is what a test is about.

use super::{Random, Sample, record_lines};

/// Spread over many bins, with reads that skip over some of them.
pub fn spread_sam(count: usize, seed: u64) -> String {
    let random = &mut Random(seed);
    let mut sam = String::from("@SQ\tSN:a\tLN:9000000\n@SQ\tSN:empty\tLN:9\n@SQ\tSN:b\tLN:9000000\n");
    for contig in ["a", "b"] {
        let mut position = 1;
        for number in 0..count {
            position += random.below(if number % 500 == 0 { 300_000 } else { 200 });
            let skip = if random.below(200) == 0 { random.below(400_000) } else { 1 };
            let (flags, bases) = ([0, 0, 0, 16, 4][random.below(5)], random.bases(100));
            sam += &format!("r{number}\t{flags}\t{contig}\t{position}\t9\t50M{skip}N50M\t*\t0\t0\t{bases}\t*\n");
        }
    }
    sam + &"u\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\t*\n".repeat(20)
}

impl Sample {
    pub fn sorted(self) -> Self {
        let mut lines = record_lines(&self.sam);
        lines.sort_by_cached_key(|line| {
            let fields: Vec<_> = line.split('\t').collect();
            let contig = self.contigs.iter().position(|(name, _)| name == fields[2]);
            (contig.unwrap_or(usize::MAX), fields[3].parse::<u64>().unwrap())
        });
        self.with_lines(lines)
    }

    pub fn shuffled(self) -> Self {
        let (mut lines, random) = (record_lines(&self.sam), &mut Random(0));
        (1..lines.len()).for_each(|last| lines.swap(last, random.below(last + 1)));
        self.with_lines(lines)
    }

    fn with_lines(self, lines: Vec<String>) -> Self {
        let header = self.sam.lines().take_while(|line| line.starts_with('@')).map(String::from);
        Self { sam: header.chain(lines).map(|line| line + "\n").collect(), ..self }
    }
}

/// Reads so far apart that twenty span tens of thousands of bases, as in a panel.
pub fn sparse_sample(seed: u64) -> Sample {
    let random = &mut Random(seed);
    let contigs: Vec<_> = ["a", "b"].map(|name| (name.to_owned(), random.bases(600_000))).into();
    let mut sam: String = contigs.iter().map(|(name, bases)| format!("@SQ\tSN:{name}\tLN:{}\n", bases.len())).collect();
    for (name, bases) in &contigs {
        for start in (0..400).map(|number| number * 1490 + random.below(1000)) {
            sam += &format!("r{start}\t0\t{name}\t{}\t9\t50M\t*\t0\t0\t{}\t*\n", start + 1, &bases[start..start + 50]);
        }
    }
    Sample { contigs, sam }
}
