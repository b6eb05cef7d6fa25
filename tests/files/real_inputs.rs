//! Files and calls that people really have are read rightly, and never give fewer records in silence.

use cramkit::{Outline, Reader, Writer};

use crate::common::*;

const ONE_READ: &str = "@SQ\tSN:c\tLN:100\nr\t65\tc\t11\t60\t4M\t*\t0\t0\tACGT\tIIII";

fn unzipped(bytes: &[u8]) -> String {
    std::io::read_to_string(flate2::read::MultiGzDecoder::new(bytes)).unwrap()
}

fn zipped(text: &str) -> Vec<u8> {
    cramkit::codec::gzip::encode(text.as_bytes(), cramkit::codec::Level::DEFAULT).unwrap()
}

#[test]
fn sam_is_taken_as_samtools_takes_it() {
    for (odd, meant) in [
        (ONE_READ.replace("ACGT", "AUGu"), ONE_READ.replace("ACGT", "ATGT")),
        (ONE_READ.replace("\t*\t0", "\tother\t5"), ONE_READ.replace("\t*\t0", "\t*\t5")),
        (format!("{ONE_READ}\tAS:I:50\tXB:B:c,300"), format!("{ONE_READ}\tAS:i:50\tXB:B:S,300")),
    ] {
        assert_eq!(lines(&mut open(&odd, Reader::builder())), record_lines(&meant));
    }
}

#[test]
fn sam_without_contig_lines_gets_those_of_the_reference_if_it_needs_them() {
    let sample = Sample::new(50, 34);
    let folder = Folder::with(&sample);
    folder.write("bare.sam", sample.sam.lines().filter(|line| !line.starts_with("@SQ")).collect::<Vec<_>>().join("\n"));
    folder.refuses("convert bare.sam -o out.cram", 1, "-T FASTA");
    folder.cramkit("convert bare.sam -T ref.fa -o out.cram");
    folder.cramkit("verify out.cram --against in.sam");
    folder.write("unaligned.sam", "r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\n");
    assert_eq!(folder.cramkit("view -H --no-PG -T ref.fa unaligned.sam"), "");
}

#[test]
fn a_bed_line_may_be_a_site_or_a_position() {
    let folder = Folder::new();
    folder.write("in.sam", ONE_READ);
    folder.cramkit("convert in.sam -o in.cram --write-index");
    for (line, count) in [("c 12 12", 1), ("c 10 10", 0), ("c 14 14", 0), ("c 11", 1), ("c 14", 1), ("c 15", 0)] {
        folder.write("sites.bed", line);
        assert_eq!(folder.cramkit("view -c -L sites.bed in.cram"), format!("{count}\n"), "{line}");
    }
    folder.write("sites.bed", "# nothing\n");
    folder.refuses("view -c -L sites.bed in.cram", 0, "no regions");
}

#[test]
fn an_index_that_cannot_be_right_gives_the_records_or_an_error() {
    let folder = Folder::with(&Sample::new(1000, 35));
    folder.cramkit("convert in.sam -T ref.fa -o in.cram --write-index --records-per-slice 200");
    let (index, query) = (unzipped(&folder.read("in.cram.crai")), "view -c in.cram chr1:2300-2310");
    let expected = folder.cramkit("view -c in.sam chr1:2300-2310");
    let changes = [(2, "-2147483648"), (2, "0"), (2, "1"), (1, "0"), (1, "99999"), (0, "7"), (0, "1"), (0, "-2")];
    for (number, line) in index.lines().enumerate() {
        let changed = changes.map(|(column, value)| {
            let mut fields: Vec<_> = line.split('\t').collect();
            fields[column] = value;
            fields.join("\t") + "\n"
        });
        for changed in changed.into_iter().chain([String::new()]) {
            folder.write("in.cram.crai", zipped(&index.replace(&format!("{line}\n"), &changed)));
            let output = folder.cramkit_command(query).output().unwrap();
            match output.status.success() {
                true => assert_eq!(output.stdout, expected.as_bytes(), "line {number} as {changed}"),
                false => assert_says(String::from_utf8_lossy(&output.stderr), "index"),
            }
        }
    }
}

#[test]
fn a_lost_container_is_seen() {
    let (folder, sample) = (Folder::new(), Sample::new(300, 36));
    let cram = convert(&sample.sam, Writer::builder().records_per_slice(100));
    let splits = Outline::read(&mut open(&cram, Reader::builder())).unwrap().splits(3);
    for lost in &splits[..2] {
        folder.write("cut.cram", [&cram[..lost.start as usize], &cram[lost.end as usize..]].concat());
        folder.refuses("verify cut.cram", 1, "a container was lost");
        folder.refuses("view cut.cram", 0, "a container was lost");
        folder.refuses("cat cut.cram -o joined.cram", 1, "a container was lost");
    }
}

#[test]
fn a_renamed_group_is_renamed_in_every_record_or_refused() {
    let folder = Folder::new();
    // A cF tag of its own makes the second record one that is kept whole.
    let sam = |group: &str| {
        let read = "r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII";
        format!("@RG\tID:{group}\n{read}\tRG:Z:{group}\n{read}\tRG:Z:{group}\tcF:i:1\n")
    };
    folder.write("header.sam", "@RG\tID:lane1\n");
    folder.write("in.sam", sam("a"));
    folder.cramkit("convert in.sam -o in.cram");
    folder.cramkit("reheader header.sam in.cram -o out.cram");
    assert_eq!(record_lines(&folder.cramkit("view out.cram")), record_lines(&sam("lane1")));
    assert_eq!(folder.cramkit("view -c -r lane1 out.cram"), "2\n");
    folder.write("in.sam", sam("UNKNOWN"));
    folder.cramkit("convert in.sam -o in.cram");
    folder.refuses("reheader header.sam in.cram -o out.cram", 1, "UNKNOWN");
}

#[test]
fn a_header_that_others_refuse_comes_back_as_it_was() {
    let header = "@RG\tID:a\tSM:x\t\n@PG\tID:x\tCL:tool\t-x\n@CO\n";
    let (cram, warnings) = convert_with_warnings(header, Writer::builder()).unwrap();
    assert_says(warnings.concat(), "repaired header");
    assert_eq!(open(&cram, Reader::builder()).header().text(), header.as_bytes());
}

#[test]
fn a_reference_may_have_bytes_after_its_gzip() {
    let sample = Sample::new(50, 37);
    let folder = Folder::with(&sample);
    folder.write("ref.fa.gz", [zipped(&fasta(&sample.contigs, 60)), b"an index".into()].concat());
    folder.cramkit("convert in.sam -T ref.fa -o out.cram --no-UR");
    folder.cramkit("verify out.cram -T ref.fa.gz --against in.sam");
}

#[test]
fn fastq_may_wrap_its_qualities_or_lack_an_end_marker_but_not_come_in_threes() {
    let (folder, text) = (Folder::new(), "@r\nACGTACGT\n+\nIIII\n@III\n");
    folder.write("in.fq", text);
    folder.cramkit("pack in.fq -o out.cram");
    assert_eq!(folder.cramkit("unpack out.cram"), text);
    folder.cramkit("unpack out.cram -o whole.fq.gz");
    let whole = folder.read("whole.fq.gz");
    folder.write("cut.fq.gz", &whole[..whole.len() - 28]);
    folder.refuses("pack cut.fq.gz -o out.cram", 0, "no end-of-file block");
    folder.refuses("pack in.fq cut.fq.gz whole.fq.gz -o out.cram", 2, "is a third");
}

#[cfg(unix)]
#[test]
fn two_named_pipes_may_be_read_in_any_order() {
    let (folder, random) = (Folder::new(), &mut Random(38));
    let texts = [28, 151].map(|len| {
        (0..3000)
            .map(|number| format!("@r{number}\n{}\n+\n{}\n", random.bases(len), "F".repeat(len)))
            .collect::<String>()
    });
    folder.write("1.fq", &texts[0]);
    folder.write("2.fq", &texts[1]);
    folder.cramkit("pack 1.fq 2.fq -o in.cram");
    printed(&mut folder.command("mkfifo", "one two"));
    let mut command = folder.command("timeout", "60");
    let mut child =
        command.arg(env!("CARGO_BIN_EXE_cramkit")).args("unpack in.cram -o one -o two".split(' ')).spawn().unwrap();
    for (name, text) in [("two", &texts[1]), ("one", &texts[0])] {
        assert!(printed(&mut folder.command("timeout", &format!("60 cat {name}"))) == *text, "{name}");
    }
    assert!(child.wait().unwrap().success());
}
