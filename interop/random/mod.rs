//! Random awkward files, in every reference situation and profile, give each reader what docs/guarantees.md says.
//!
//! `CRAMKIT_SEEDS=100..5000` runs other seeds than the first few.

mod case;
mod expected;
mod readers;

use self::case::Case;
use self::readers::{Request, Strict};
use crate::common::*;
use crate::peers::Peer;

/// The cases that share a folder, and one start of Java and of Python.
const CASES_AT_ONCE: usize = 40;

fn for_each_round(test: impl Fn(&Folder, &[Case])) {
    let seeds = std::env::var("CRAMKIT_SEEDS").unwrap_or(format!("0..{CASES_AT_ONCE}"));
    let (first, end) = seeds.split_once("..").expect("CRAMKIT_SEEDS is FIRST..END");
    let seeds: Vec<u64> = (first.parse().unwrap()..end.parse().unwrap()).collect();
    for seeds in seeds.chunks(CASES_AT_ONCE) {
        let folder = Folder::new();
        test(&folder, &seeds.iter().map(|&seed| Case::write(&folder, seed)).collect::<Vec<_>>());
    }
}

#[test]
fn every_reader_gets_what_is_promised_whole_and_by_region() {
    for_each_round(|folder, cases| {
        cases.iter().for_each(|case| case.convert(folder, "sam", "cram"));
        let requests: Vec<_> = cases.iter().flat_map(Request::all_of).collect();
        for peer in Peer::both_samtools() {
            readers::ask_samtools(&peer, folder, &requests);
        }
        for reader in [Strict::Htsjdk, Strict::Noodles] {
            reader.ask(folder, &requests);
        }
        requests.iter().for_each(|request| request.ask_cramkit(folder));
    });
}

#[test]
fn files_that_samtools_has_joined_or_given_a_header_stay_right() {
    for_each_round(|folder, cases| {
        let edited: Vec<_> = cases.iter().flat_map(|case| case.edits(folder)).collect();
        for peer in Peer::both_samtools() {
            edited.iter().for_each(|edit| edit.prepare(folder));
            peer.run_each(folder, edited.iter().map(|edit| edit.command.clone()));
            let requests: Vec<_> = edited.iter().map(|edit| Request::whole(&edit.result, &edit.file)).collect();
            requests.iter().for_each(|request| request.ask_cramkit(folder));
            let requests: Vec<_> = requests.into_iter().map(Request::with_whole_fasta_if_renumbered).collect();
            readers::ask_samtools(&peer, folder, &requests);
            edited.iter().for_each(|edit| edit.assert_new_header_wins(folder));
        }
    });
}

#[test]
fn cramkit_reads_what_samtools_reads_of_its_own_files() {
    for_each_round(|folder, cases| {
        let cases: Vec<_> = cases.iter().filter_map(|case| Some((case, case.samtools_format()?))).collect();
        for peer in Peer::both_samtools() {
            let commands = cases.iter().flat_map(|(case @ Case { seed, .. }, format)| {
                let index = if case.is_sorted { "--write-index" } else { "" };
                [
                    format!("view -T {seed}.fa -O {format} {index} -o {seed}.cram {seed}.sam"),
                    format!("view -T {seed}.fa -o {seed}.out {seed}.cram"),
                ]
            });
            peer.run_each(folder, commands);
            for (case @ Case { seed, .. }, format) in &cases {
                let theirs = record_lines(&String::from_utf8(folder.read(&format!("{seed}.out"))).unwrap());
                let theirs: Vec<_> = theirs.iter().zip(&case.records).map(with_length_as_written).collect();
                for region in case.regions() {
                    let ours = folder.cramkit(&format!("view -@1 -T {seed}.fa {seed}.cram {region}"));
                    let what = format!("{} seed {seed} {format} {region}", peer.name);
                    assert_same(&record_lines(&ours), &region.select(&theirs), what);
                }
            }
        }
    });
}

/// Of mates that start together, htslib 1.23 and later may read a TLEN of the other sign than they wrote.
fn with_length_as_written((read, written): (&String, &String)) -> String {
    let [mut read, written] = [read, written].map(|line| line.split('\t').collect::<Vec<_>>());
    if read[3] == read[7] && read[8].trim_start_matches('-') == written[8].trim_start_matches('-') {
        read[8] = written[8];
    }
    read.join("\t")
}
