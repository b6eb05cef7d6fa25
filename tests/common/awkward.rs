//! Random records that are valid SAM and as odd as SAM allows.

use super::{Random, Sample};

pub fn pick<'a>(random: &mut Random, choices: &[&'a str]) -> &'a str {
    choices[random.below(choices.len())]
}

pub fn one_in(random: &mut Random, count: usize) -> bool {
    random.below(count) == 0
}

/// With `standard_only`, the records have nothing that needs the restore block but the order and absence of tags.
pub fn sample(count: usize, seed: u64, standard_only: bool) -> Sample {
    let random = &mut Random(seed);
    let mut contigs: Vec<_> = ["one", "two:1-5", "three"].map(|name| (name.to_owned(), random.bases(3000))).into();
    contigs[1].1.replace_range(500..530, "NNNNNNNNNNRYKMacgtacgtnnSWBDHV");
    let (sorted, overhangs) = (one_in(random, 2), one_in(random, 4));
    let mut lines = Vec::new();
    for number in 0..count {
        let id = if sorted { 3 * number / count } else { random.below(3) };
        let start = if overhangs && one_in(random, 20) { 2950 + random.below(100) } else { 400 + random.below(300) };
        lines.push(((id, start), line(random, &contigs[id], start, standard_only)));
    }
    if sorted {
        lines.sort_by_key(|line| line.0);
    }
    let mut sam: String = contigs.iter().map(|(name, _)| format!("@SQ\tSN:{name}\tLN:3000\n")).collect();
    sam.push_str("@RG\tID:a\n@RG\tID:b\n@RG\tID:UNKNOWN\n");
    sam.extend(lines.into_iter().map(|line| line.1 + "\n"));
    Sample { contigs, sam }
}

fn line(random: &mut Random, (contig, reference): &(String, String), start: usize, standard_only: bool) -> String {
    let bits = if standard_only || !one_in(random, 10) { 12 } else { 16 };
    let mut flags = random.below(1 << bits) & !4;
    let (mut cigar, mut bases) = alignment(random, &reference.as_bytes()[start.min(3000)..], standard_only);
    let mut quality = random.below(256);
    if one_in(random, 8) {
        flags |= 4;
        if standard_only || one_in(random, 2) {
            (cigar, quality) = ("*".into(), 0);
        }
    }
    if one_in(random, 15) || bases.is_empty() {
        bases = "*".into();
    }
    let scores: String = match bases.len() {
        len if bases != "*" && len > 1 && !one_in(random, 10) => {
            (0..len).map(|_| char::from(33 + random.below(94) as u8)).collect()
        }
        _ => "*".into(),
    };
    let mate = match pick(random, &["*", "=", "=", "one"]) {
        name if name == "*" || (standard_only && flags & 1 == 0) => "*\t0".into(),
        name => format!("{}\t{}", if name == contig { "=" } else { name }, 1 + random.below(3000)),
    };
    let name = format!("{}{}", pick(random, &["r", "r:0", "a/b#", "x.00"]), random.below(40));
    let length = random.below(600) as i64 - 300;
    let tags: String = (0..random.below(6)).map(|_| format!("\t{}", tag(random, standard_only))).collect();
    format!("{name}\t{flags}\t{contig}\t{}\t{quality}\t{cigar}\t{mate}\t{length}\t{bases}\t{scores}{tags}", start + 1)
}

fn alignment(random: &mut Random, reference: &[u8], standard_only: bool) -> (String, String) {
    let kinds: &[&str] = match random.below(if standard_only { 2 } else { 4 }) {
        0 => &["M"],
        1 => &["M", "M", "I", "D", "N", "P", "S", "H"],
        2 => &["=", "=", "X", "I", "D"],
        _ => &["M", "=", "X", "I", "D", "N", "P", "S", "H"],
    };
    let (mut cigar, mut bases, mut at, mut last) = (String::new(), String::new(), 0, "");
    for _ in 0..1 + random.below(6) {
        let kind = if cigar.is_empty() { kinds[0] } else { pick(random, kinds) };
        if std::mem::replace(&mut last, kind) == kind && standard_only {
            continue;
        }
        let len =
            if !standard_only && one_in(random, 20) { 0 } else { 1 + random.below(if kind == "X" { 3 } else { 40 }) };
        cigar += &format!("{len}{kind}");
        for _ in 0..len {
            let same = reference.get(at).filter(|_| matches!(kind, "M" | "=") && !one_in(random, 30));
            let other = if one_in(random, 20) {
                pick(random, &["N", "R", "=", "B"])
            } else {
                pick(random, &["A", "C", "G", "T"])
            };
            if matches!(kind, "M" | "=" | "X" | "I" | "S") {
                bases.push(char::from(same.map_or(other.as_bytes()[0], u8::to_ascii_uppercase)));
            }
            at += usize::from(matches!(kind, "M" | "=" | "X" | "D" | "N"));
        }
    }
    (cigar, bases)
}

fn tag(random: &mut Random, standard_only: bool) -> String {
    match random.below(if standard_only { 10 } else { 11 }) {
        0 => format!("RG:Z:{}", pick(random, &["a", "b", "UNKNOWN", "absent"])),
        1 => format!("NM:i:{}", random.below(3)),
        2 => format!("MD:Z:{}", pick(random, &["1", "5", "10", "3a4", ""])),
        3 => format!("XI:i:{}", pick(random, &["0", "-1", "255", "256", "-129", "65536", "4294967295", "-2147483648"])),
        4 => format!("XZ:Z:{}", pick(random, &["", "a b", "chr1,100,+,50M,60,0;", "~!"])),
        5 => format!("XB:B:{}", pick(random, &["c", "C,0,9,255", "s,-300,9", "I,1,2,3", "f,1.5,-2"])),
        6 => format!("XH:H:{}", pick(random, &["", "1AE3"])),
        7 => format!("XF:f:{}", pick(random, &["0", "-1.25", "1e+10"])),
        8 => format!("XA:A:{}", pick(random, &["!", "x"])),
        9 => format!("X{}:i:{}", random.below(10), random.below(300)),
        _ => pick(random, &["cF:i:3", "NM:Z:text", "RG:i:1", "MD:i:7"]).into(),
    }
}
