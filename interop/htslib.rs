//! samtools reads what cramkit writes, and the reverse.

use crate::common::*;
use crate::peers::*;

#[test]
fn samtools_reads_every_profile_and_layout() {
    let sample = Sample::new(12_000, 1).with_barcodes();
    let (folder, peers) = (Folder::with(&sample), Peer::both_samtools());
    for options in layouts() {
        folder.cramkit(&format!("convert in.sam -o out.cram --no-UR {options}"));
        let needs_fasta = options.contains("-T") && !options.contains("-reference");
        for peer in &peers {
            let printed = peer.run(&folder, if needs_fasta { "view -T ref.fa out.cram" } else { "view out.cram" });
            assert_carried(&printed, &sample.sam, format_args!("{} {options}", peer.name));
        }
    }
}

#[test]
fn samtools_reads_every_codec_mode() {
    let sample = Sample::new(2500, 2);
    let (folder, peers) = (Folder::with(&sample), Peer::both_samtools());
    for options in codec_modes() {
        folder.cramkit(&format!("convert in.sam -o out.cram {options}"));
        for peer in &peers {
            assert_carried(
                &peer.run(&folder, "view -T ref.fa out.cram"),
                &sample.sam,
                format_args!("{} {options}", peer.name),
            );
        }
    }
}

#[test]
fn samtools_reads_each_way_of_saving_bytes() {
    let peers = Peer::both_samtools();
    for (name, sample) in shapes::all() {
        let folder = Folder::with(&sample);
        folder.cramkit("convert in.sam -o out.cram --profile archive");
        for peer in &peers {
            assert_carried(&peer.run(&folder, "view out.cram"), &sample.sam, format_args!("{} {name}", peer.name));
        }
    }
}

#[test]
fn samtools_gets_all_that_standard_cram_can_carry_of_awkward_records() {
    let peers = Peer::both_samtools();
    for seed in 0..24 {
        let sample = awkward::sample(400, seed, seed % 2 == 0);
        let folder = Folder::with(&sample);
        let reference = ["-T ref.fa", "-T ref.fa --embed-reference", ""][seed as usize % 3];
        folder.cramkit(&format!(
            "convert in.sam -o out.cram {reference} --records-per-slice 60 --profile {}",
            PROFILES[seed as usize / 6]
        ));
        let standard_part = folder.cramkit("view -T ref.fa out.cram --ignore-restore");
        for peer in &peers {
            let printed = peer.run(&folder, "view -T ref.fa out.cram");
            assert_same(
                &record_lines(&printed),
                &record_lines(&standard_part),
                format_args!("{} seed {seed}", peer.name),
            );
            if seed % 2 == 0 {
                assert_carried(&printed, &sample.sam, format_args!("{} seed {seed}", peer.name));
            }
        }
    }
}

#[test]
fn a_consensus_does_not_lead_samtools_to_invent_md_and_nm() {
    let sample = Sample::new(3000, 3);
    let folder = Folder::with(&sample);
    folder.cramkit("convert in.sam -o bare.sam --drop-tags MD,NM");
    folder.cramkit("convert bare.sam -o out.cram");
    assert_says(folder.cramkit("info out.cram --json"), "\"name\": \"reference\"");
    for peer in Peer::both_samtools() {
        let printed = peer.run(&folder, "view out.cram");
        assert!(
            !printed.contains("\tMD:") && !printed.contains("\tNM:") && !printed.contains("\tcF:"),
            "{}",
            peer.name
        );
    }
}

#[test]
fn cramkit_reads_what_samtools_writes() {
    let formats = [
        "version=2.1",
        "version=3.0,fast",
        "version=3.0,archive,use_lzma=1",
        "version=3.1",
        "version=3.1,small",
        "version=3.1,archive",
        "version=3.1,embed_ref=1,seqs_per_slice=900,slices_per_container=3",
        "version=3.1,no_ref=1,multi_seq_per_slice=1",
        "version=3.0,lossy_names=1",
    ];
    let Some(oracle) = Peer::samtools() else { return };
    let peers = Peer::both_samtools();
    for sample in [Sample::new(6000, 4), awkward::sample(500, 5, true)] {
        let folder = Folder::with(&sample);
        for (peer, format) in peers.iter().flat_map(|peer| formats.map(|format| (peer, format))) {
            peer.run(&folder, &format!("view -T ref.fa -O cram,{format} -o theirs.cram in.sam"));
            let [ours, theirs] =
                [folder.cramkit("view -T ref.fa theirs.cram"), oracle.run(&folder, "view -T ref.fa theirs.cram")];
            assert_same(&record_lines(&ours), &record_lines(&theirs), format_args!("{} {format}", peer.name));
        }
    }
}

#[test]
fn bam_is_the_same_in_both_directions_and_filters_agree() {
    let Some(samtools) = Peer::samtools() else { return };
    let folder = Folder::with(&awkward::sample(2000, 6, false));
    samtools.run(&folder, "view --no-PG -b -o theirs.bam in.sam");
    folder.cramkit("verify theirs.bam --against in.sam");
    folder.cramkit("convert theirs.bam -T ref.fa -o out.cram");
    folder.cramkit("convert out.cram -o ours.bam");
    assert!(samtools.run(&folder, "view ours.bam") == samtools.run(&folder, "view theirs.bam"));
    folder.write("some.bed", "one\t450\t470\nthree\t0\t420\n");
    for filter in ["-c", "-c -f 0x41 -F DUP,QCFAIL", "-q 200", "-c -L some.bed"] {
        assert_eq!(
            folder.cramkit(&format!("view {filter} out.cram")),
            samtools.run(&folder, &format!("view {filter} theirs.bam")),
            "{filter}"
        );
    }
}

#[test]
fn each_answers_queries_from_the_others_index() {
    let Some(samtools) = Peer::samtools() else { return };
    let (folder, random) = (Folder::with(&Sample::new(4000, 7)), &mut Random(1));
    let mut region = || {
        let (contig, start) = (1 + random.below(2), 1 + random.below(29_000));
        format!("chr{contig}:{start}-{} ", start + random.below(400))
    };
    let regions = (0..100).map(|_| region()).collect::<String>() + "chr2 *";
    samtools.run(&folder, "view -b --write-index -o in.bam in.sam");
    let expected = samtools.run(&folder, &format!("view in.bam {regions}"));
    for layout in ["--records-per-slice 500", "--records-per-slice 300 --slices-per-container 3", "--profile small"] {
        folder.cramkit(&format!("convert in.sam -T ref.fa -o out.cram --write-index {layout}"));
        assert_carried(&samtools.run(&folder, &format!("view out.cram {regions}")), &expected, layout);
        samtools.run(&folder, "index out.cram");
        assert!(folder.cramkit(&format!("view out.cram {regions}")) == expected, "{layout}");
    }
    samtools.run(&folder, "view -T ref.fa -O cram,seqs_per_slice=700,multi_seq_per_slice=1 -o theirs.cram in.sam");
    folder.cramkit("index theirs.cram");
    assert_carried(&samtools.run(&folder, &format!("view theirs.cram {regions}")), &expected, "their file");
    assert_eq!(folder.cramkit("view -c -r a out.cram"), samtools.run(&folder, "view -c -r a in.bam"));
}

#[test]
fn a_file_still_reads_after_samtools_has_renamed_its_read_groups() {
    let Some(samtools) = Peer::samtools() else { return };
    let folder = Folder::with(&Sample::new(300, 8));
    folder.cramkit("convert in.sam -T ref.fa -o out.cram");
    folder.write("header.sam", folder.cramkit("view -H out.cram").replace("ID:b", "ID:other"));
    let renamed = folder.command("samtools", "reheader header.sam out.cram").output().unwrap();
    folder.write("renamed.cram", renamed.stdout);
    assert_says(folder.cramkit("verify renamed.cram"), "600 records, all matching");
    assert_carried(&samtools.run(&folder, "view renamed.cram"), &folder.cramkit("view renamed.cram"), "renamed");
}

#[test]
fn the_ga4gh_files_print_as_in_samtools() {
    let (Some(samtools), Some(newer), Some(root)) = (Peer::samtools(), Peer::pysam(), specs::hts_specs()) else {
        return;
    };
    let (folder, mut count) = (Folder::new(), 0);
    std::os::unix::fs::symlink(root.join("test").canonicalize().unwrap(), folder.path("test")).unwrap();
    for directory in ["test/cram/3.0/passed", "test/cram/3.1/passed", "test/sam/passed"] {
        for entry in std::fs::read_dir(folder.path(directory)).unwrap() {
            let path = format!("{directory}/{}", entry.unwrap().file_name().display());
            let [ours, theirs] = if path.ends_with(".cram") {
                let args = format!("view -T test/cram/ce.fa {path}");
                [folder.cramkit(&args), samtools.run(&folder, &args)]
            } else if path.starts_with("test/sam") && path.ends_with(".sam") {
                folder.cramkit(&format!("convert {path} -o out.cram"));
                // samtools 1.16 still takes U for N.
                let text = String::from_utf8_lossy(&folder.read(&path)).to_uppercase();
                let has_uracil = text.lines().filter_map(|line| line.split('\t').nth(9)).any(|seq| seq.contains('U'));
                let oracle = if has_uracil { &newer } else { &samtools };
                [folder.cramkit("view out.cram"), oracle.run(&folder, &format!("view {path}"))]
            } else {
                continue;
            };
            assert_same(&record_lines(&ours), &record_lines(&theirs), path);
            count += 1;
        }
    }
    assert!(count > 100, "{count}");
}

#[test]
fn samtools_gets_the_reads_of_packed_fastq() {
    let (folder, peers) = (Folder::new(), Peer::both_samtools());
    let read = |(number, line): (usize, &String)| {
        let fields: Vec<_> = line.split('\t').collect();
        [format!("r{number}"), fields[9].into(), fields[10].into()]
    };
    let mut reads: Vec<_> = record_lines(&Sample::new(3000, 9).sam).iter().enumerate().map(read).collect();
    reads.sort();
    folder.write(
        "in.fq",
        reads.iter().map(|[name, bases, scores]| format!("@{name} x\n{bases}\n+\n{scores}\n")).collect::<String>(),
    );
    for mode in ["--profile fast", "--profile normal", "--profile archive", "--ultra"] {
        folder.cramkit(&format!("pack in.fq -o out.cram {mode}"));
        for peer in &peers {
            peer.run(&folder, "fastq -0 back.fq out.cram");
            let text = String::from_utf8(folder.read("back.fq")).unwrap();
            let lines: Vec<_> = text.lines().collect();
            let mut back: Vec<_> =
                lines.chunks(4).map(|four| [&four[0][1..], four[1], four[3]].map(String::from)).collect();
            back.sort();
            assert_same(&back, &reads, format_args!("{} {mode}", peer.name));
        }
    }
}

#[test]
fn samtools_accepts_the_md5s_of_long_spans() {
    let sample = layouts::sparse_sample(5);
    let folder = Folder::with(&sample);
    folder.cramkit("convert in.sam -o out.cram -T ref.fa --records-per-slice 20 --slices-per-container 2");
    for peer in Peer::both_samtools() {
        assert_carried(&peer.run(&folder, "view -T ref.fa out.cram"), &sample.sam, peer.name);
    }
}

#[test]
fn verify_warns_of_a_header_edited_in_place_and_refuses_any_other_change() {
    let Some(samtools) = Peer::samtools() else { return };
    let folder = Folder::with(&Sample::new(50, 6));
    let verify = "verify out.cram -T ref.fa --against in.sam";
    for (from, to, options, code) in
        [("SM:sample", "SM:other", "-i", 0), ("SM:sample", "SM:other", "-i -P", 1), ("SN:chr2", "SN:two", "-i", 1)]
    {
        folder.cramkit("convert in.sam -o out.cram --no-reference");
        folder.write("header.sam", folder.cramkit("view -H --no-PG out.cram").replace(from, to));
        samtools.run(&folder, &format!("reheader {options} header.sam out.cram"));
        let output = folder.cramkit_command(verify).output().unwrap();
        assert_eq!(output.status.code(), Some(code), "{to} {options}");
        assert_says(String::from_utf8_lossy(&output.stderr), to);
    }
}

/// samtools starts each block with a record, so its BAMs are cut into slices by summaries, not record by record.
#[test]
fn a_bam_from_samtools_gives_the_slices_that_its_sam_gives() {
    let Some(samtools) = Peer::samtools() else { return };
    let folder = Folder::with(&Sample::new(12_000, 7));
    samtools.run(&folder, "view --no-PG -u -o in.bam in.sam");
    for options in ["-T ref.fa", "--records-per-slice 7001", "-T ref.fa --bases-per-slice 555555"] {
        folder.cramkit(&format!("convert in.sam -o out.cram --no-PG {options}"));
        let from_sam = folder.read("out.cram");
        folder.cramkit(&format!("convert in.bam -o out.cram --no-PG {options}"));
        assert!(folder.read("out.cram") == from_sam, "{options}");
    }
}

/// htslib has loaded a part of one contig and all of the next when it comes to that one's last slices.
#[test]
fn samtools_reads_slices_with_no_reference_after_others_on_their_contig() {
    let contigs: Vec<_> = ["chr1", "chrM"].map(|name| (name.to_owned(), Random(1).bases(2000))).into();
    for (flags, last_start) in [(0, 1980), (4, 1900)] {
        let mut sam = String::from("@SQ\tSN:chr1\tLN:2000\n@SQ\tSN:chrM\tLN:2000\n");
        for (contig, flags, first, step) in
            [("chr1", 0, 1, 1), ("chrM", 0, 1, 150), ("chrM", flags, last_start, 0), ("chrM", flags, last_start + 1, 0)]
        {
            let (quality, cigar) = if flags == 0 { (9, "40M") } else { (0, "*") };
            for start in (0..10).map(|number| first + number * step) {
                sam +=
                    &format!("r\t{flags}\t{contig}\t{start}\t{quality}\t{cigar}\t*\t0\t0\t{}\t*\n", "ACGT".repeat(10));
            }
        }
        let sample = Sample { contigs: contigs.clone(), sam };
        let folder = Folder::with(&sample);
        folder.cramkit("convert in.sam -o out.cram -T ref.fa --records-per-slice 10 --write-index");
        for peer in Peer::both_samtools() {
            let view = "view --input-fmt-option decode_md=0 -T ref.fa out.cram";
            assert_carried(&peer.run(&folder, view), &sample.sam, peer.name);
            assert_eq!(peer.run(&folder, &format!("{view} chrM:1900")).lines().count(), 20, "{}", peer.name);
        }
    }
}
