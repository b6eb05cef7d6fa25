//! One random file, with its reference and the way it is written.

use std::fmt;

use super::expected::reference_length;
use crate::common::awkward::{one_in, pick};
use crate::common::*;

/// Lines that htslib takes in a CRAM, and a strict reader does not.
const ODD_LINES: [&str; 4] = ["@PG\tID:p\n@PG\tID:p", "@HD\tVN:1", "@PG\tID:q\tDS:", "@PG\tID:r\tVN:1\tVN:2"];
/// Lines that htslib takes in a BAM alone.
const FAULTY_LINES: [&str; 6] =
    ["@PG\tID:x\tCL:tool\t-x", "@PG\tID:y\tPN:y\t", "@RG\tSM:x", "@PG\tPN:x", "@CO", "@PG\tID:z\tVN"];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Situation {
    Whole,
    MissingContig,
    ShortContig,
    NoFasta,
    Embedded,
}

#[derive(Clone)]
pub struct Case {
    pub seed: u64,
    /// The true reference.
    pub contigs: Vec<(String, String)>,
    /// What `SEED.fa` holds of it.
    pub fasta: Vec<(String, String)>,
    pub situation: Situation,
    pub header: String,
    pub records: Vec<String>,
    pub is_sorted: bool,
    /// It keeps the rules of SAM that only the strict readers enforce.
    pub is_valid: bool,
    pub options: String,
}

#[derive(Debug, Clone)]
pub enum Region {
    Whole,
    Unplaced,
    /// A contig, and the first and last base counted from 1.
    Span(String, usize, usize),
}

impl fmt::Display for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole => Ok(()),
            Self::Unplaced => write!(f, "*"),
            Self::Span(contig, first, last) => write!(f, "{{{contig}}}:{first}-{last}"),
        }
    }
}

impl Region {
    pub fn select(&self, lines: &[String]) -> Vec<String> {
        let is_inside = |line: &&String| {
            let fields: Vec<_> = line.split('\t').collect();
            let (start, is_mapped) = (fields[3].parse::<usize>().unwrap(), fields[1].parse::<u16>().unwrap() & 4 == 0);
            let len = if is_mapped { reference_length(fields[5]).max(1) } else { 1 };
            match self {
                Self::Whole => true,
                Self::Unplaced => fields[2] == "*",
                Self::Span(contig, first, last) => fields[2] == contig && start <= *last && start + len > *first,
            }
        };
        lines.iter().filter(is_inside).cloned().collect()
    }
}

impl Case {
    /// Writes `SEED.sam`, `SEED.fa` and its index.
    pub fn write(folder: &Folder, seed: u64) -> Self {
        use Situation::*;
        let random = &mut Random(!seed);
        let situation = [Whole, MissingContig, ShortContig, NoFasta, Embedded][seed as usize % 5];
        let (is_valid, is_sorted) = (one_in(random, 2), !one_in(random, 4));
        let odd = awkward::sample([3, 40, 300][random.below(3)], seed, is_valid || one_in(random, 2));
        let plain = Sample::new([1, 10, 300][random.below(3)], seed);
        let mut contigs = [plain.contigs, odd.contigs].concat();
        let turn = random.below(contigs.len());
        contigs.rotate_left(turn);

        let mut records = [record_lines(&plain.sam), record_lines(&odd.sam)].concat();
        records.extend((0..random.below(30)).flat_map(|number| close_pair(random, number, &contigs)));
        let (lacks_md_nm, has_one_group) = (one_in(random, 2), one_in(random, 2));
        for line in &mut records {
            let mut seen = Vec::new();
            let kept = line.split('\t').enumerate().filter(|&(at, field)| {
                let name = field.get(..3).filter(|_| at >= 11);
                let is_dropped = (lacks_md_nm && matches!(name, Some("MD:" | "NM:")))
                    || (has_one_group && name == Some("RG:"))
                    || (is_valid && name.is_some() && seen.contains(&name));
                seen.push(name);
                !is_dropped
            });
            *line = kept.map(|(_, field)| field).collect::<Vec<_>>().join("\t");
            line.push_str(if has_one_group { "\tRG:Z:a" } else { "" });
        }
        records.sort_by_cached_key(|line| {
            let fields: Vec<_> = line.splitn(5, '\t').collect();
            let contig = contigs.iter().position(|contig| contig.0 == fields[2]).unwrap_or(usize::MAX);
            if is_sorted { (contig, fields[3].parse().unwrap()) } else { (0, random.below(1000)) }
        });

        let mut header = format!("@HD\tVN:1.6\tSO:{}\n", if is_sorted { "coordinate" } else { "unsorted" });
        header.extend(contigs.iter().map(|(name, bases)| format!("@SQ\tSN:{name}\tLN:{}\n", bases.len())));
        header += if has_one_group { "@RG\tID:a\tSM:x\n" } else { "@RG\tID:a\tSM:x\n@RG\tID:b\n@RG\tID:UNKNOWN\n" };
        for (lines, is_allowed) in [(&ODD_LINES[..], !is_valid), (&FAULTY_LINES, true)] {
            if is_allowed && one_in(random, 3) {
                header += &format!("{}\n", pick(random, lines));
            }
        }

        let (mut fasta, harmed) = (contigs.clone(), random.below(contigs.len()));
        match situation {
            MissingContig => drop(fasta.remove(harmed)),
            ShortContig => fasta[harmed].1.truncate(1 + random.below(900)),
            _ => {}
        }
        let options = format!(
            "--profile {} --cram-version {} --records-per-slice {} --slices-per-container {} {}",
            PROFILES[seed as usize / 5 % 4],
            pick(random, &["3.0", "3.1"]),
            pick(random, &["7", "60", "250", "10000"]),
            pick(random, &["1", "1", "3"]),
            match situation {
                NoFasta => String::new(),
                Embedded => format!("-T {seed}.fa --embed-reference"),
                _ => format!("-T {seed}.fa"),
            }
        );
        let case = Self { seed, contigs, fasta, situation, header, records, is_sorted, is_valid, options };
        case.write_sam(folder, "sam");
        folder.write_indexed_fasta(&format!("{seed}.fa"), &case.fasta);
        case
    }

    fn write_sam(&self, folder: &Folder, extension: &str) {
        folder.write(&format!("{}.{extension}", self.seed), format!("{}{}\n", self.header, self.records.join("\n")));
    }

    pub fn convert(&self, folder: &Folder, from: &str, to: &str) {
        let Self { seed, options, .. } = self;
        let index = if self.is_sorted { "--write-index" } else { "" };
        folder.cramkit(&format!("convert -@1 {seed}.{from} -O cram -o {seed}.{to} --no-UR --no-PG {options} {index}"));
    }

    pub fn regions(&self) -> Vec<Region> {
        let random = &mut Random(self.seed);
        let mut span = |_| {
            let (contig, first) = (&self.contigs[random.below(self.contigs.len())].0, 300 + random.below(600));
            Region::Span(contig.clone(), first, first + [0, 30, 5000][random.below(3)])
        };
        let through_index = (0..3).map(&mut span).chain([Region::Unplaced]).filter(|_| self.is_sorted);
        through_index.chain([Region::Whole]).collect()
    }

    pub fn overhangs(&self) -> bool {
        let beyond = |(name, bases): &(String, String)| Region::Span(name.clone(), bases.len() + 1, usize::MAX);
        self.contigs.iter().any(|contig| !beyond(contig).select(&self.records).is_empty())
    }

    /// Whether a read, or an operation of its CIGAR, starts past its contig's end.
    pub fn starts_past_an_end(&self) -> bool {
        self.records.iter().any(|line| {
            let fields: Vec<_> = line.split('\t').collect();
            let before_last = fields[5][..fields[5].len() - 1].trim_end_matches(|letter: char| letter.is_ascii_digit());
            let start = fields[3].parse::<usize>().unwrap() + reference_length(before_last);
            self.contigs.iter().any(|(name, bases)| fields[2] == name && start > bases.len())
        })
    }

    /// A way for samtools to write the case, if it can.
    pub fn samtools_format(&self) -> Option<String> {
        let random = &mut Random(self.seed);
        let is_refused = FAULTY_LINES.iter().any(|faulty| self.header.lines().any(|line| line == *faulty));
        let layouts = ["no_ref=1", "embed_ref=1", "multi_seq_per_slice=1", "slices_per_container=3", "store_md=1"];
        let format = format!(
            "cram,version={},{},seqs_per_slice={},{}",
            pick(random, &["2.1", "3.0", "3.1"]),
            PROFILES[random.below(4)],
            pick(random, &["7", "60", "10000"]),
            pick(random, &layouts),
        );
        // With a reference, samtools 1.16 often cannot read its own file if a read runs past its contig's end.
        let fits =
            (format.contains("no_ref") || !self.overhangs()) && (self.is_sorted || !format.contains("embed_ref"));
        // CRAM 2.1 cannot hold * for SEQ or QUAL, and with no reference samtools makes up letters in its place.
        let fits = fits && !(format.contains("2.1") && format.contains("no_ref"));
        (self.is_valid && !is_refused && fits && self.fasta == self.contigs).then_some(format)
    }

    /// Writes the case and a second lane of it, and gives the ways in which samtools changes them.
    pub fn edits(&self, folder: &Folder) -> Vec<Edit> {
        let seed = self.seed;
        let mut lane = self.clone();
        // Renumbering makes samtools ask for the reference, and fail on a slice that lies past its contig's end.
        if self.header.matches("@RG\tID:").count() == 1 && !self.starts_past_an_end() {
            lane.header = self.header.replace("ID:a", "ID:lane2");
            lane.records.iter_mut().for_each(|line| *line = line.replace("RG:Z:a", "RG:Z:lane2"));
        }
        folder.write_indexed_fasta(&format!("{seed}.whole.fa"), &self.contigs);
        lane.write_sam(folder, "lane.sam");
        lane.convert(folder, "lane.sam", "lane.cram");
        self.convert(folder, "sam", "cram");
        let joined = Self { records: [&self.records[..], &lane.records].concat(), ..self.clone() };
        let mut edits = vec![Edit {
            file: format!("{seed}.both.cram"),
            command: format!("cat -o {seed}.both.cram {seed}.cram {seed}.lane.cram"),
            result: joined,
        }];

        let stored = folder.cramkit(&format!("view -H --no-PG {seed}.cram"));
        let kept = stored.lines().filter(|line| line.starts_with("@SQ") || line.starts_with("@RG\tID:"));
        let header: String = kept.map(|line| line.replace("SM:x", "SM:renamed") + "\n").collect();
        folder.write(&format!("{seed}.header.sam"), &header);
        edits.push(Edit {
            file: format!("{seed}.renamed.cram"),
            command: format!("reheader -i {seed}.header.sam {seed}.renamed.cram"),
            result: Self { header, ..self.clone() },
        });
        edits
    }
}

/// A samtools command, the file that it makes, and what that must hold.
pub struct Edit {
    pub command: String,
    pub file: String,
    pub result: Case,
}

impl Edit {
    pub fn prepare(&self, folder: &Folder) {
        folder.write(&self.file, folder.read(&format!("{}.cram", self.result.seed)));
    }

    pub fn assert_new_header_wins(&self, folder: &Folder) {
        if self.command.starts_with("reheader") {
            let header = folder.cramkit(&format!("view -H --no-PG {}", self.file));
            assert!(header.starts_with(&self.result.header), "{}: {header}", self.command);
        }
    }
}

/// Mates that start together or nearly so, whose TLEN readers work out in different ways.
fn close_pair(random: &mut Random, number: usize, contigs: &[(String, String)]) -> [String; 2] {
    let (contig, reference) = &contigs[random.below(contigs.len())];
    let left = 300 + random.below(400);
    let starts = [left, left + [0, 0, 1, 15][random.below(4)]];
    let lens = starts.map(|_| [20, 40][random.below(2)]);
    let length = ((starts[0] + lens[0]).max(starts[1] + lens[1]) - left) as i64;
    let sign = if one_in(random, 4) { -1 } else { 1 };
    let flags = [[99, 147], [163, 83], [83, 163], [65, 129], [73, 133]][random.below(5)];
    [0, 1].map(|side| {
        let (start, len, flag) = (starts[side], lens[side], flags[side]);
        let alignment = if flag & 4 == 0 { format!("60\t{len}M") } else { "0\t*".into() };
        let length = if flag & 12 == 0 { [length, -length][side] * sign } else { 0 };
        let (bases, scores) = (reference[start..start + len].to_uppercase(), "F".repeat(len));
        let mate = starts[1 - side] + 1;
        format!("p{number}\t{flag}\t{contig}\t{}\t{alignment}\t=\t{mate}\t{length}\t{bases}\t{scores}", start + 1)
    })
}
