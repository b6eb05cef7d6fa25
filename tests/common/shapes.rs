//! Samples that each call for one of the writer's ways of saving bytes.

use super::{Random, Sample};

fn on_contigs(contigs: Vec<(String, String)>, lines: impl IntoIterator<Item = String>) -> Sample {
    let header = contigs.iter().map(|(name, bases)| format!("@SQ\tSN:{name}\tLN:{}", bases.len()));
    Sample { sam: header.chain(lines).map(|line| line + "\n").collect(), contigs }
}

fn one_contig(bases: &str, lines: impl IntoIterator<Item = String>) -> Sample {
    on_contigs(vec![("chr1".into(), bases.into())], lines)
}

/// Pairs whose reads start at one base, for each of `kinds`: their flags, their lengths, and the first's TLEN.
pub fn mates_that_start_together(kinds: &[([u16; 2], [usize; 2], i32)]) -> Sample {
    let bases = Random(1).bases(kinds.len() + 100);
    let lines = kinds.iter().enumerate().flat_map(|(at, &(flags, lengths, template))| {
        let line = |side: usize| {
            let (flags, len, template, start) = (flags[side], lengths[side], [template, -template][side], at + 1);
            let (read, qualities) = (&bases[at..at + len], "I".repeat(len));
            format!("p{at}\t{flags}\tchr1\t{start}\t60\t{len}M\t=\t{start}\t{template}\t{read}\t{qualities}")
        };
        [line(0), line(1)]
    });
    one_contig(&bases, lines)
}

/// Each order, strand, length and sign of TLEN that two such mates can have.
pub fn every_kind_of_mates_that_start_together() -> Sample {
    let mut kinds = Vec::new();
    for flags in [[99, 147], [147, 99], [163, 83], [83, 163], [67, 131], [115, 179], [35, 19], [227, 211], [227, 147]] {
        for lengths in [[50, 50], [40, 50], [50, 40], [1, 1]] {
            let longer = lengths[0].max(lengths[1]) as i32;
            kinds.extend([longer, -longer, 40].map(|template| (flags, lengths, template)));
        }
    }
    mates_that_start_together(&kinds)
}

/// Reads in a few deep stacks, whose qualities depend on the base that they are read from.
pub fn amplicons() -> Sample {
    let random = &mut Random(2);
    let bases = random.bases(4000);
    let usual: Vec<usize> = (0..bases.len()).map(|_| 35 + random.below(30)).collect();
    let lines = (0..3200).map(|number| {
        let (start, len, flags) = (number / 200 * 200, 100 - random.below(2) * random.below(9), number / 200 % 2 * 16);
        let span = if flags == 0 { start..start + len } else { start..start + 100 };
        let qualities: String = span.clone().map(|at| char::from((usual[at] + random.below(2)) as u8)).collect();
        format!("r{number}\t{flags}\tchr1\t{}\t60\t{}M\t*\t0\t0\t{}\t{qualities}", start + 1, span.len(), &bases[span])
    });
    one_contig(&bases, lines)
}

/// Names whose x and y take 512 values each, as the wells of a patterned flow cell do, and a tag made of fields.
pub fn patterned_flow_cell() -> Sample {
    let random = &mut Random(3);
    let bases = random.bases(100);
    let lines = (0..12_000).map(|number| {
        let [x, y] = [(); 2].map(|()| 1000 + random.below(512) * 471 / 8);
        let other = format!("chr{},{},+,{}M,60;", 1 + random.below(3), 97 * number + random.below(9), 9 + number % 7);
        format!("A7:9:HX3:1:1101:{x}:{y}\t0\tchr1\t1\t60\t4M\t*\t0\t0\t{}\tIIII\tXA:Z:{other}", &bases[..4])
    });
    one_contig(&bases, lines)
}

/// Long noisy reads, deep on each of several short contigs.
pub fn small_deep_contigs() -> Sample {
    let random = &mut Random(4);
    let contigs: Vec<_> = (0..5).map(|number| (format!("chr{number}"), random.bases(1200))).collect();
    let mut lines = Vec::new();
    for (name, bases) in &contigs {
        for start in 0..150 {
            let mut noisy = |base| if random.below(25) == 0 { random.bases(1).remove(0) } else { base };
            let (read, qualities): (String, _) =
                (bases[start..][..900].chars().map(&mut noisy).collect(), "I".repeat(900));
            lines.push(format!("r{start}\t0\t{name}\t{}\t60\t900M\t*\t0\t0\t{read}\t{qualities}", start + 1));
        }
    }
    on_contigs(contigs, lines)
}

/// The samples above, for other readers.
pub fn all() -> [(&'static str, Sample); 4] {
    [
        ("mates", every_kind_of_mates_that_start_together()),
        ("amplicons", amplicons()),
        ("flow cell", patterned_flow_cell()),
        ("small contigs", small_deep_contigs()),
    ]
}
