//! Generated reads, and short ways to pack and unpack them.

use std::io::Cursor;
use std::ops::Range;

use cramkit::fastq::{Packer, Unpacker};
use cramkit::{Flags, Reader, Result};

/// The released files were made from these numbers, so they must never change.
pub struct Random(pub u64);

impl Random {
    pub fn below(&mut self, limit: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % limit
    }

    pub fn bases(&mut self, len: usize) -> Vec<u8> {
        (0..len).map(|_| b"ACGT"[self.below(4)]).collect()
    }
}

pub fn reverse_complement(bases: &[u8]) -> Vec<u8> {
    let complement = |base: &u8| b"ACGT".iter().position(|known| known == base).map_or(*base, |at| b"TGCA"[at]);
    bases.iter().rev().map(complement).collect()
}

/// The two files of `count` pairs from a random genome, with errors, uncalled bases and some foreign tails.
pub fn pairs(count: usize, genome_len: usize) -> [Vec<u8>; 2] {
    let mut random = Random(7);
    let genome = random.bases(genome_len);
    let mut files = [Vec::new(), Vec::new()];
    for pair in 0..count {
        let len = 200 + random.below(100);
        let mut fragment = genome[random.below(genome_len - len)..][..len].to_vec();
        if random.below(2) == 0 {
            fragment = reverse_complement(&fragment);
        }
        let name = format!("run:1:{}:{}", 3 * random.below(700) + pair % 3, pair / 3);
        for (mate, file) in files.iter_mut().enumerate() {
            let mut bases = fragment[..100].to_vec();
            if random.below(3) == 0 {
                bases[random.below(100)] = b"ACGTN"[random.below(5)];
            }
            if random.below(20) == 0 {
                bases.splice(70.., random.bases(30));
            }
            file.extend(format!("@{name} {}:N:0:ACGT\n", mate + 1).bytes());
            file.extend(bases.iter().chain(b"\n+\n"));
            file.extend((0..100).map(|at| b'J' - random.below(4 + at / 5) as u8));
            file.push(b'\n');
            fragment = reverse_complement(&fragment);
        }
    }
    files
}

/// Reads of about 2,000 bases, with a substitution, insertion or deletion in each `spacing`, and a few longer ones.
pub fn long_reads(count: usize, genome_len: usize, spacing: usize) -> Vec<u8> {
    let mut random = Random(11);
    let mut genome = random.bases(genome_len);
    genome.splice(genome_len / 2..genome_len / 2 + 210, b"GATTACA".repeat(30));
    let mut text = Vec::new();
    for read in 0..count {
        let mut bases = genome[random.below(genome_len - 2500)..][..1500 + random.below(1000)].to_vec();
        for _ in 0..bases.len() / spacing {
            let longest = if random.below(50) == 0 { 30 } else { 2 };
            let (at, removed, added) = (random.below(bases.len() - 30), random.below(longest), random.below(longest));
            bases.splice(at..at + removed, random.bases(added));
        }
        if read % 2 == 1 {
            bases = reverse_complement(&bases);
        }
        let qualities: Vec<u8> = (0..bases.len()).map(|at| b'5' + (at / 500) as u8).collect();
        text.extend([format!("@{read}\n").as_bytes(), &bases, b"\n+\n", &qualities, b"\n"].concat());
    }
    text
}

/// Every oddity of FASTQ that is kept.
pub const ODD_FASTQ: &[u8] = b"\xEF\xBB\xBF\n@a/1 first\nACGTN\n+\nIIII#\n@b\tx=1 length=4\r\nac.U\r\n+b\tx=1 length=4\r\n@+hh\r\n\
@empty\n\n+\n\n@\nA\n+other\n*\n@ no name\nACGTAC\nGTRY\n+\n@@@@@@\n++++\n\n\n@caf\xC3\xA9 \xFF \nAC-=  \n+\n!~!~\n@last@x\nNN\n+\nII";

pub const ODD_FASTA: &[u8] =
    b">chr1 one\nACGTacgtNN\nNNnnACGTAC\nAC\n>empty\n>protein\r\nMEEPQSDLIF*\r\n\n>ragged\nAC\nACGT\n>rna\nACGU";

/// The records of a file that has four lines for each.
pub fn records(text: &[u8]) -> Vec<Vec<u8>> {
    let lines: Vec<_> = text.split_inclusive(|&byte| byte == b'\n').collect();
    lines.chunks(4).map(<[_]>::concat).collect()
}

pub fn interleaved([first, second]: &[Vec<u8>; 2]) -> Vec<u8> {
    records(first).into_iter().zip(records(second)).flat_map(|(first, second)| [first, second].concat()).collect()
}

pub fn pack(packer: &Packer, texts: &[impl AsRef<[u8]>]) -> Result<Vec<u8>> {
    let mut cram = Vec::new();
    match texts {
        [first, second] => packer.pack_pair(first.as_ref(), second.as_ref(), &mut cram),
        _ => packer.pack(texts[0].as_ref(), &mut cram),
    }?;
    Ok(cram)
}

pub fn reader(cram: &[u8]) -> Result<Reader<Cursor<&[u8]>>> {
    Reader::builder().build(Cursor::new(cram))
}

pub fn unpack(cram: &[u8], files: usize) -> Result<Vec<Vec<u8>>> {
    let mut texts = vec![Vec::new(); files];
    Unpacker::new().unpack(&mut reader(cram)?, &mut texts).map(|_| texts)
}

pub fn unpack_range(cram: &[u8], range: Range<u64>) -> Result<Vec<u8>> {
    let mut text = Vec::new();
    Unpacker::new().unpack_range(&mut reader(cram)?, range, &mut [&mut text]).map(|_| text)
}

/// The name, bases and qualities that a reader of standard CRAM finds in each record, turned as they were sequenced.
pub fn standard_reads(cram: &[u8]) -> Vec<[Vec<u8>; 3]> {
    let (mut reader, mut reads) = (reader(cram).unwrap(), Vec::new());
    while let Some(record) = reader.read_record().unwrap() {
        let mut bases = record.sequence();
        let mut qualities: Vec<u8> = record.qualities().unwrap_or_default().iter().map(|score| score + 33).collect();
        if record.flags().contains(Flags::REVERSE) {
            bases = reverse_complement(&bases);
            qualities.reverse();
        }
        reads.push([record.name().to_vec(), bases, qualities]);
    }
    reads
}

/// The same from plain text, with four lines for each record.
pub fn text_reads(text: &[u8]) -> Vec<[Vec<u8>; 3]> {
    let lines: Vec<_> = text.split(|&byte| byte == b'\n').collect();
    let name = |title: &[u8]| title[1..].split(|&byte| byte == b' ').next().unwrap().to_vec();
    lines.chunks_exact(4).map(|lines| [name(lines[0]), lines[1].to_vec(), lines[3].to_vec()]).collect()
}

pub fn sorted<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort();
    items
}

#[track_caller]
pub fn assert_fails<T>(result: Result<T>, expected: &str) {
    let message = result.map(drop).expect_err(expected).to_string();
    assert!(message.contains(expected), "\"{message}\" lacks \"{expected}\"");
}
