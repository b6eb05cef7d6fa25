//! What a tool is built from, against samtools and pysam: BAM's indexes, sorting, pileups and the examples.
//!
//! `CRAMKIT_TEST_BAMS` may name a folder of sorted BAM files, which the pileup and pysam tests then go through too.

use std::fmt::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

use cramkit::pileup::{Column, PileupBuilder, PileupRead};
use cramkit::{Fields, Flags, OpKind, Pileup, Reader};

use crate::common::layouts::spread_sam;
use crate::common::*;
use crate::peers::*;

macro_rules! examples {
    ($($name:ident $path:literal)*) => {$(
        #[path = $path]
        #[expect(dead_code, reason = "its `main` is not called")]
        mod $name;
    )*};
}

examples! {
    edit_records "../examples/edit_records.rs"
    methylation "../examples/methylation.rs"
    parallel_queries "../examples/parallel_queries.rs"
    pileup "../examples/pileup.rs"
}

type Example = fn(&[String], &mut Vec<u8>) -> Result<(), Box<dyn std::error::Error>>;

/// Runs an example. A word with a dot in it is a file of `folder`.
fn example(run: Example, folder: &Folder, args: &str) -> String {
    let word = |word: &str| if word.contains('.') { folder.path(word).display().to_string() } else { word.into() };
    let mut out = Vec::new();
    run(&args.split(' ').map(word).collect::<Vec<_>>(), &mut out).unwrap();
    String::from_utf8(out).unwrap()
}

fn given_bams() -> Vec<PathBuf> {
    let entries =
        std::env::var_os("CRAMKIT_TEST_BAMS").into_iter().flat_map(|folder| std::fs::read_dir(folder).unwrap());
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.extension() == Some("bam".as_ref())).collect()
}

fn assert_lines(ours: &str, theirs: &str, what: impl std::fmt::Display) {
    assert_same(&ours.lines().collect::<Vec<_>>(), &theirs.lines().collect::<Vec<_>>(), what);
}

#[test]
fn each_answers_queries_from_the_others_bai_and_csi() {
    let (folder, random) = (Folder::new(), &mut Random(1));
    folder.write("in.sam", spread_sam(5000, 1));
    let mut region = || {
        let (contig, start) = (["a", "b"][random.below(2)], 1 + random.below(2_000_000));
        format!("{contig}:{start}-{} ", start + random.below(20_000))
    };
    let regions = (0..60).map(|_| region()).collect::<String>() + "empty b *";
    for peer in Peer::both_samtools() {
        peer.run(&folder, "view -b --write-index -o theirs.bam in.sam");
        let expected = peer.run(&folder, &format!("view theirs.bam {regions}"));
        assert_lines(&folder.cramkit(&format!("view theirs.bam {regions}")), &expected, "their CSI");
        for (options, extension) in [("", "bai"), ("-c", "csi"), ("-c -m 10", "csi")] {
            folder.cramkit("convert in.sam -o ours.bam");
            peer.run(&folder, &format!("index {options} ours.bam"));
            let output = folder.cramkit_command(&format!("view ours.bam {regions}")).output().unwrap();
            assert!(output.stdout == expected.as_bytes() && output.stderr.is_empty(), "{} {options}", peer.name);
            folder.cramkit(&format!("index ours.bam -o ours.bam.{extension}"));
            assert_lines(&peer.run(&folder, &format!("view ours.bam {regions}")), &expected, extension);
        }
        folder.cramkit("convert in.sam -o ours.bam --write-index");
        assert_lines(&peer.run(&folder, &format!("view ours.bam {regions}")), &expected, "written with the file");
        if peer.name == "samtools" {
            assert_eq!(peer.run(&folder, "idxstats ours.bam"), peer.run(&folder, "idxstats theirs.bam"));
        }
    }
}

#[test]
fn sorted_orders_are_samtools() {
    // Since 1.17 a name's records are ordered by more of their flags.
    let Some(samtools) = Peer::both_samtools().into_iter().find(|peer| peer.name == "pysam") else { return };
    let (folder, random) = (Folder::new(), &mut Random(2));
    let mut name = || {
        (0..1 + random.below(5))
            .map(|_| ["0", "1", "9", "007", "a", ":", "/", "é"][random.below(8)])
            .collect::<String>()
    };
    let unplaced: String =
        (0..3000).map(|at| format!("{}\t{}\t*\t{}\t0\t*\t*\t0\t0\tA\t*\n", name(), 4 + at % 2 * 16, at % 3)).collect();
    folder.write("in.sam", awkward::sample(6000, 3, false).shuffled().sam + &unplaced);
    for order in ["", "-n", "-N"] {
        samtools.run(&folder, &format!("sort --no-PG {order} -o theirs.sam in.sam"));
        folder.cramkit(&format!("sort --no-PG {order} -m 1M -o ours.sam in.sam"));
        let [ours, theirs] = ["ours.sam", "theirs.sam"].map(|name| String::from_utf8(folder.read(name)).unwrap());
        assert_lines(&ours, &theirs, order);
    }
}

/// As `samtools mpileup` prints a read without a reference, but with no quality where it has no base.
fn put_read(read: PileupRead, bases: &mut String, qualities: &mut String) {
    let is_reverse = read.record().flags().contains(Flags::REVERSE);
    let cased = |letter: u8| char::from(if is_reverse { letter.to_ascii_lowercase() } else { letter });
    if read.is_first() {
        bases.extend(['^', char::from(33 + read.record().mapping_quality().min(93))]);
    }
    bases.push(match read.base() {
        Some(b'=') => ['.', ','][usize::from(is_reverse)],
        Some(letter) => cased(letter),
        None if read.is_skip() => ['>', '<'][usize::from(is_reverse)],
        None => '*',
    });
    if read.insertion_length() > 0 {
        let _ = write!(bases, "+{}{}", read.insertion_length(), read.inserted_bases().map(cased).collect::<String>());
    }
    if read.deletion_length() > 0 {
        let _ = write!(bases, "-{}{}", read.deletion_length(), cased(b'N').to_string().repeat(read.deletion_length()));
    }
    bases.extend(read.is_last().then_some('$'));
    let missing = if read.record().sequence_length() > 0 { 93 } else { 0 };
    qualities.extend(read.offset().map(|_| char::from(33 + read.quality().unwrap_or(missing).min(93))));
}

/// The qualities of samtools' column, less those of deletions and skips.
fn qualities_of_bases(bases: &str, qualities: &str) -> String {
    let (mut rest, mut qualities, mut kept) = (bases, qualities.chars(), String::new());
    while let Some((symbol, after)) = rest.split_at_checked(1) {
        let digits = after.bytes().take_while(u8::is_ascii_digit).count();
        rest = match symbol {
            "^" => &after[1..],
            "+" | "-" => &after[digits + after[..digits].parse::<usize>().unwrap()..],
            "$" => after,
            _ => {
                kept.extend(qualities.next().filter(|_| !"*<>".contains(symbol)));
                after
            }
        };
    }
    kept
}

/// Whether samtools slips in merging this column's mates: it leaves the first base after a skip unmerged, and where
/// both mates have deletions that end apart, it merges bases of different positions.
fn samtools_slips_at(column: Column) -> bool {
    let gaps_here = |read: PileupRead| -> Vec<(OpKind, u64)> {
        let gaps = read.record().placed_ops().filter(|(op, ..)| op.consumes_reference() && !op.is_aligned());
        let gaps = gaps.map(|(op, _, start)| (op.kind(), start..=start + u64::from(op.length())));
        let is_near = |gap: &RangeInclusive<u64>| (gap.start() - 1..=gap.end() + 1).contains(&column.position());
        gaps.filter(|gap| is_near(&gap.1)).map(|(kind, gap)| (kind, *gap.end())).collect()
    };
    let gapped: Vec<_> = column.reads().map(|read| (read.record().name(), gaps_here(read))).collect();
    gapped.iter().filter(|(_, gaps)| !gaps.is_empty()).any(|(name, gaps)| {
        let mut mates = gapped.iter().filter(|other| other.0 == *name && other.1 != *gaps);
        mates.any(|(_, others)| !others.is_empty() || gaps.iter().any(|gap| gap.0 == OpKind::Skip))
    })
}

/// Describes the columns that differ, if any do.
fn compare_pileup(
    path: &std::path::Path,
    folder: &Folder,
    peer: &Peer,
    options: &str,
    builder: PileupBuilder,
) -> Option<String> {
    peer.run(folder, &format!("mpileup -B -d 0 {options} -o columns.txt {}", path.display()));
    let mut theirs =
        std::io::BufRead::lines(std::io::BufReader::new(std::fs::File::open(folder.path("columns.txt")).unwrap()));
    let mut reader = Reader::open(path).unwrap();
    let (mut pileup, mut wrong) = (builder.build(&mut reader).unwrap(), Vec::new());
    // It shows the reads that the filter on quality hides.
    let mut again = Reader::open(path).unwrap();
    let unfiltered = Pileup::builder().fields(Fields::NAME).proper_pairs_only(true);
    let mut unfiltered = options.is_empty().then(|| unfiltered.build(&mut again).unwrap());
    while let Some(column) = pileup.next_column().unwrap() {
        let whole = unfiltered.as_mut().and_then(|pileup| pileup.next_column().unwrap());
        let (mut bases, mut qualities) = (String::from(if column.depth() == 0 { "*" } else { "" }), String::new());
        column.reads().for_each(|read| put_read(read, &mut bases, &mut qualities));
        let ours = format!(
            "{}\t{}\tN\t{}\t{bases}\t{qualities}",
            column.contig_name().escape_ascii(),
            column.position() + 1,
            column.depth()
        );
        let line = theirs.next().unwrap().unwrap();
        let (start, all_qualities) = line.rsplit_once('\t').unwrap();
        let line = format!("{start}\t{}", qualities_of_bases(start.rsplit_once('\t').unwrap().1, all_qualities));
        wrong.extend((ours != line && !whole.is_some_and(samtools_slips_at)).then_some((ours, line)));
    }
    assert!(theirs.next().is_none());
    let (ours, theirs) = wrong.first()?;
    Some(format!("{} {options}: {} columns, such as\n{ours:.400}\n{theirs:.400}", path.display(), wrong.len()))
}

#[test]
fn pileups_are_those_of_mpileup() {
    let Some(peer) = Peer::both_samtools().into_iter().find(|peer| peer.name == "pysam") else { return };
    let (folder, sample) = (Folder::new(), Sample::new(1500, 4));
    // Mates that are moved up to overlap, and so disagree.
    let moved = |line: &str| match line.split('\t').map(String::from).collect::<Vec<_>>() {
        mut fields if fields.len() > 9 && fields[2] != "*" => {
            [3, 7].iter().for_each(|&at| fields[at] = (1 + fields[at].parse::<u32>().unwrap() / 4).to_string());
            fields.join("\t") + "\n"
        }
        _ => format!("{line}\n"),
    };
    folder.write("pairs.sam", sample.sam.lines().map(moved).collect::<String>());
    let odd = awkward::sample(1500, 5, true).sam;
    // mpileup shows padding, and `=` in an insertion as it shows a match.
    let is_plain = |line: &&str| {
        line.split('\t').enumerate().all(|(at, field)| !matches!((at, field.contains(['P', '='])), (5 | 9, true)))
    };
    folder.write("odd.sam", odd.lines().filter(is_plain).map(|line| format!("{line}\n")).collect::<String>());
    folder.cramkit("sort odd.sam -o odd.bam");
    let defaults = Pileup::builder().min_base_quality(13).proper_pairs_only(true);
    let filtered = defaults.clone().min_mapping_quality(45).exclude_flags(Flags::READ_2).require_flags(Flags::REVERSE);
    let mut wrong = Vec::new();
    for path in [folder.path("pairs.sam"), folder.path("odd.bam")].into_iter().chain(given_bams()) {
        wrong.extend(compare_pileup(&path, &folder, &peer, "-A -x -Q 0", Pileup::builder()));
        wrong.extend(compare_pileup(&path, &folder, &peer, "-x -q 45 --ff READ2 --rf REVERSE", filtered.clone()));
        if !path.ends_with("odd.bam") {
            wrong.extend(compare_pileup(&path, &folder, &peer, "", defaults.clone().merge_mates(true)));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

/// The sample with calls of two modifications on some of each read's cytosines.
fn with_modifications(sample: &Sample) -> String {
    let random = &mut Random(6);
    let line = |line: &str| match line.starts_with('@') {
        true => format!("{line}\n"),
        false => {
            let [a, b, c, d] = [(); 4].map(|()| random.below(256));
            format!("{line}\tMM:Z:C+mh?,{},{};G-76792,1;\tML:B:C,{a},{b},{c},{d},7\n", a % 3, b % 3)
        }
    };
    sample.sam.lines().map(line).collect()
}

#[test]
fn aligned_pairs_and_modifications_are_pysams() {
    let Some(pysam) = Peer::pysam_script("interop/pysam_records.py") else { return };
    let folder = Folder::new();
    let made = folder.write("in.sam", with_modifications(&Sample::new(300, 6)));
    for path in [made].into_iter().chain(given_bams()) {
        let line = |record: cramkit::RecordBuf| {
            let sum: u64 = record.aligned_pairs().map(|(offset, position)| offset as u64 * (position % 1000)).sum();
            let calls = record.modifications().map(|calls| {
                let call = |call: cramkit::Modification| {
                    let strand = u8::from(call.kind.is_opposite_strand != record.flags().contains(Flags::REVERSE));
                    format!(
                        "{}{strand}{}:{}:{}",
                        char::from(call.kind.base),
                        call.kind.code,
                        call.offset,
                        call.probability.map_or(-1, i16::from)
                    )
                };
                let mut calls: Vec<_> = calls.iter().map(call).collect();
                calls.sort();
                calls.join(",")
            });
            format!("{sum} {} {}\n", record.all_pairs().count(), calls.unwrap_or("error".into()))
        };
        let ours: String = Reader::open(&path).unwrap().into_iter().map(|record| line(record.unwrap())).collect();
        assert_lines(&ours, &pysam.run(&folder, &path.display().to_string()), path.display());
    }
}

#[test]
fn the_examples_agree_with_samtools() {
    let Some(samtools) = Peer::samtools() else { return };
    let sample = Sample::new(1000, 7);
    let folder = Folder::with(&Sample { sam: with_modifications(&sample), ..sample });
    let marked = example(edit_records::run, &folder, "in.sam out.cram ref.fa");
    let clipped = samtools.run(&folder, "view -c -e sclen>10 in.sam");
    assert_eq!(marked, format!("{} reads marked\n", clipped.trim()));
    assert_eq!(samtools.run(&folder, "view -c -f QCFAIL -e [XC]==sclen out.cram"), clipped);
    assert_says(samtools.run(&folder, "view -H out.cram"), "@PG\tID:edit_records");

    folder.cramkit("index out.cram");
    let counts = |line: &str| {
        let fields: Vec<_> = line.split('\t').collect();
        let bases = fields[4].replace(['.', ','], fields[2]).to_uppercase();
        let [a, c, g, t] = ['A', 'C', 'G', 'T'].map(|letter| bases.matches(letter).count());
        format!("{}\t{a}\t{c}\t{g}\t{t}\n", fields[..3].join("\t"))
    };
    let plain = "-ABx -Q 0 --no-output-ins --no-output-del --no-output-ends";
    let theirs = samtools.run(&folder, &format!("mpileup {plain} -f ref.fa -r chr2:500-2500 out.cram"));
    let ours = example(pileup::run, &folder, "out.cram ref.fa chr2:500-2500");
    assert_lines(&ours, &theirs.lines().map(counts).collect::<String>(), "pileup");

    let theirs = samtools.run(&folder, &format!("mpileup {plain} --ff UNMAP -M -r chr2:500-2500 out.cram"));
    let sites = example(methylation::run, &folder, "out.cram ref.fa chr2:500-2500");
    let calls = sites.lines().map(|line| line.split('\t').nth(3).unwrap().parse::<usize>().unwrap());
    assert_eq!(calls.sum::<usize>(), theirs.matches("+m").count());

    let summaries = example(parallel_queries::run, &folder, "out.cram chr1:1-900 chr2 chr1:5000");
    for fields in summaries.lines().map(|line| line.split('\t').collect::<Vec<_>>()) {
        assert_eq!(samtools.run(&folder, &format!("view -c out.cram {}", fields[0])).trim(), fields[1]);
    }
    assert_eq!(summaries.lines().count(), 3);
}
