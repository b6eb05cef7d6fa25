//! What docs/guarantees.md says that other readers get, worked out from the SAM text alone.

use super::case::{Case, Situation};

fn operations(cigar: &str) -> impl Iterator<Item = (usize, char)> {
    let ops = cigar.split_inclusive(|letter: char| !letter.is_ascii_digit()).filter(|op| *op != "*");
    ops.map(|op| (op[..op.len() - 1].parse().unwrap(), op.chars().last().unwrap()))
}

pub fn reference_length(cigar: &str) -> usize {
    operations(cigar).filter(|&(_, kind)| "MDN=X".contains(kind)).map(|(len, _)| len).sum()
}

fn plain_cigar(cigar: &str) -> String {
    let mut plain: Vec<(usize, char)> = Vec::new();
    for (len, kind) in operations(cigar).filter(|&(len, _)| len > 0) {
        let kind = if "=X".contains(kind) { 'M' } else { kind };
        match plain.last_mut() {
            Some(last) if last.1 == kind => last.0 += len,
            _ => plain.push((len, kind)),
        }
    }
    plain.iter().map(|(len, kind)| format!("{len}{kind}")).collect()
}

/// The line as standard CRAM carries it.
pub fn standard(line: &str) -> String {
    let mut fields: Vec<_> = line.split('\t').filter(|field| !field.starts_with("cF:i:")).map(String::from).collect();
    let mut flags = fields[1].parse::<u16>().unwrap() & 0xFFF;
    fields[5] = plain_cigar(&fields[5]);
    if flags & 4 != 0 || (fields[5].is_empty() && fields[9] != "*") {
        (flags, fields[4], fields[5]) = (flags | 4, "0".into(), "*".into());
    }
    if fields[5].is_empty() {
        fields[5] = "*".into();
    }
    if flags & 1 == 0 {
        fields[6] = "*".into();
    }
    fields[1] = flags.to_string();
    fields.join("\t")
}

/// MD and NM from the true reference, where only A, C, G and T meet, so that all programs agree on them.
fn true_md_nm(fields: &[&str], case: &Case) -> Option<[String; 2]> {
    let reference = &case.contigs.iter().find(|contig| contig.0 == fields[2])?.1;
    let (mut at, mut read) = (fields[3].parse::<usize>().unwrap() - 1, fields[9]);
    let (mut md, mut matched, mut edits) = (String::new(), 0, 0);
    let plain = |bases: &str| bases.bytes().all(|base| b"ACGT".contains(&base)).then(|| bases.to_owned());
    for (len, kind) in operations(fields[5]) {
        let covered = if "MD".contains(kind) { plain(reference.get(at..at + len)?)? } else { String::new() };
        let taken;
        (taken, read) = read.split_at_checked(if "MIS".contains(kind) { len } else { 0 })?;
        for (base, expected) in plain(taken)?.chars().zip(covered.chars()) {
            matched += usize::from(base == expected);
            if base != expected {
                md += &format!("{}{expected}", std::mem::take(&mut matched));
                edits += 1;
            }
        }
        if kind == 'D' {
            md += &format!("{}^{covered}", std::mem::take(&mut matched));
        }
        edits += if "ID".contains(kind) { len } else { 0 };
        at += if "MDN".contains(kind) { len } else { 0 };
    }
    Some([format!("MD:Z:{md}{matched}"), format!("NM:i:{edits}")])
}

/// Compares a printed record with its standard form. A reader that `generates` MD and NM must give those that the
/// original had; any other may lack them. Those that the original lacked must be true.
pub fn assert_fits(printed: &str, standard: &str, generates: bool, case: &Case, what: &str) {
    let [mut printed, mut wanted] = [printed, standard].map(|line| line.split('\t').collect::<Vec<_>>());
    let truth = true_md_nm(&wanted, case);
    let may_have_consensus = || case.situation == Situation::NoFasta || case.fasta != case.contigs || case.overhangs();
    for (number, name) in ["MD:", "NM:"].into_iter().enumerate() {
        let find = |fields: &[&str]| fields.iter().skip(11).position(|tag| tag.starts_with(name)).map(|at| at + 11);
        match (find(&printed), find(&wanted)) {
            (Some(at), None) => {
                let added = printed.remove(at);
                assert_ne!(case.situation, Situation::NoFasta, "{what}: {added} with no reference, in {standard}");
                assert!(truth.as_ref().is_none_or(|truth| truth[number] == added), "{what}: {added} in {standard}");
            }
            (None, Some(at)) if !generates => {
                let is_true = truth.as_ref().is_none_or(|truth| truth[number] == wanted[at]);
                assert!(is_true || may_have_consensus(), "{what}: no {name} in {standard}");
                wanted.remove(at);
            }
            _ => {}
        }
    }
    [&mut printed, &mut wanted].into_iter().for_each(|fields| fields[11..].sort_unstable());
    assert_eq!(printed.join("\t"), wanted.join("\t"), "{what}");
}
