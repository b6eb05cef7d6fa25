//! noodles-cram, cram-js and htsjdk read what cramkit writes.

use cramkit::noodles::sam::alignment::io::Write;
use cramkit::noodles::{fasta, sam};

use crate::common::*;
use crate::peers::*;

/// Writes and indexes the sample in each way, and gives the files' names with their options.
fn write_all(folder: &Folder, ways: impl IntoIterator<Item = String>) -> Vec<(String, String)> {
    let files: Vec<_> =
        ways.into_iter().enumerate().map(|(number, options)| (format!("{number}.cram"), options)).collect();
    for (name, options) in &files {
        folder.cramkit(&format!("convert in.sam -o {name} --write-index {options}"));
    }
    files
}

/// What a peer wrote to `NAME.sam` for each file.
fn printed_for(folder: &Folder, files: &[(String, String)]) -> impl Iterator<Item = (String, String)> {
    files
        .iter()
        .map(|(name, options)| (String::from_utf8(folder.read(&format!("{name}.sam"))).unwrap(), options.clone()))
}

/// The records with only the fields that `keep` is true for.
fn with_fields(sam: &str, keep: impl Fn(usize, &str) -> bool) -> String {
    let line = |line: &String| {
        let kept = line.split('\t').enumerate().filter(|&(at, field)| at < 11 || keep(at, field));
        kept.map(|(at, field)| if keep(at, field) { field } else { "" }).collect::<Vec<_>>().join("\t") + "\n"
    };
    record_lines(sam).iter().map(line).collect()
}

/// Of the readers, only htslib generates the MD and NM that CRAM leaves out.
fn without_md_nm(sam: &str) -> String {
    with_fields(sam, |at, field| at < 11 || !(field.starts_with("MD:") || field.starts_with("NM:")))
}

#[test]
fn noodles_reads_every_profile_and_codec_mode() {
    noodles_reads(&Sample::new(3000, 9).with_barcodes(), layouts().into_iter().chain(codec_modes()));
}

#[test]
fn noodles_and_cram_js_read_each_way_of_saving_bytes() {
    for (_, sample) in shapes::all() {
        let options = "-T ref.fa --embed-reference --profile archive";
        noodles_reads(&sample, [options.into()]);
        cram_js_reads(&sample, [options.into()]);
    }
}

fn noodles_reads(sample: &Sample, ways: impl IntoIterator<Item = String>) {
    let folder = Folder::with(sample);
    let record = |(name, bases): &(String, String)| {
        fasta::Record::new(fasta::record::Definition::new(&**name, None), bases.clone().into_bytes().into())
    };
    let repository = fasta::Repository::new(sample.contigs.iter().map(record).collect::<Vec<_>>());
    for (name, options) in write_all(&folder, ways) {
        let builder =
            noodles_cram::io::reader::Builder::default().set_reference_sequence_repository(repository.clone());
        let mut reader = builder.build_from_path(folder.path(name)).unwrap();
        let (header, mut writer) = (reader.read_header().unwrap(), sam::io::Writer::new(Vec::new()));
        for record in reader.records(&header) {
            let mut record = record.unwrap_or_else(|error| panic!("{options}: {error}"));
            // noodles gives an unmapped read MAPQ 255, where the specification and the other readers give 0.
            if record.flags().is_unmapped() {
                *record.mapping_quality_mut() = sam::alignment::record::MappingQuality::new(0);
            }
            writer.write_alignment_record(&header, &record).unwrap();
        }
        assert_carried(&String::from_utf8(writer.into_inner()).unwrap(), &without_md_nm(&sample.sam), options);
    }
}

#[test]
fn cram_js_reads_every_profile_and_codec_mode() {
    cram_js_reads(&Sample::new(3000, 10).with_barcodes(), layouts().into_iter().chain(codec_modes()));
}

fn cram_js_reads(sample: &Sample, ways: impl IntoIterator<Item = String>) {
    let Some(peer) = Peer::cram_js() else { return };
    let folder = Folder::with(sample);
    let placed: String =
        record_lines(&sample.sam).into_iter().filter(|line| line.contains("\tchr")).map(|line| line + "\n").collect();
    // cram-js takes a linked mate's length for its span, and drops the sign, so its TLEN is its own fault.
    let without_tlen = |sam: &str| with_fields(sam, |at, _| at != 8);
    let files = write_all(&folder, ways);
    peer.run(&folder, &files.iter().fold("ref.fa".to_owned(), |args, (name, _)| format!("{args} {name}")));
    for (printed, options) in printed_for(&folder, &files) {
        assert_carried(&without_tlen(&printed), &without_tlen(&without_md_nm(&placed)), options);
    }
}

#[test]
fn htsjdk_reads_every_profile_as_3_0() {
    // htsjdk 3.0 has a fault of its own on gapped reads with no reference, in samtools' files too.
    let is_readable = |options: &String| options.contains("3.0") && !options.contains("--no-reference");
    htsjdk_reads(&Sample::new(6000, 11).with_barcodes(), layouts().into_iter().filter(is_readable));
}

#[test]
fn htsjdk_reads_mates_that_start_together_and_contigs_cut_apart() {
    for sample in [shapes::every_kind_of_mates_that_start_together(), shapes::small_deep_contigs()] {
        htsjdk_reads(&sample, ["-T ref.fa --embed-reference --cram-version 3.0".into()]);
    }
}

fn htsjdk_reads(sample: &Sample, ways: impl IntoIterator<Item = String>) {
    let (Some(peer), Some(samtools)) = (Peer::htsjdk(), Peer::samtools()) else { return };
    let folder = Folder::with(sample);
    samtools.run(&folder, "faidx ref.fa");
    let files = write_all(&folder, ways);
    peer.run_each(&folder, files.iter().map(|(name, _)| format!("ref.fa {name} {name}.sam")));
    for (printed, options) in printed_for(&folder, &files) {
        assert_carried(&printed, &without_md_nm(&sample.sam), options);
    }
}
