//! Command lines that mean the same to `samtools view` and to `cramkit view`.

use crate::common::*;
use crate::peers::*;

/// Each writes `OUT`, and `REST` if it names that. The word before the colon is how the output starts.
const COMMAND_LINES: &[&str] = &[
    "CRAM\x03\x00: -C -T ref.fa -O cram,version=3.0 -o OUT in.bam",
    "CRAM\x03\x01: --cram --reference ref.fa --output-fmt-option VERSION=3.1 --output-fmt-option archive -o OUT in.bam",
    "CRAM: -O CRAM,small,embed_ref=1,seqs_per_slice=500,bases_per_slice=90000,slices_per_container=2 -T ref.fa -o OUT in.bam",
    "CRAM: -O cram,no_ref,level=2,use_bzip2=1,use_rans=0,use_tok=0 -o OUT in.bam",
    "CRAM: -O cram,reference=ref.fa,store_md=1,store_nm=1,use_arith,use_fqz,use_lzma,nthreads=2 -o OUT in.bam",
    "CRAM: -Cu -t ref.fa.fai -o OUT in.bam",
    "\x1f: -bS -T ref.fa -o OUT in.cram",
    "\x1f: -hb -q 50 -U REST -o OUT in.bam",
    "\x1f: -u --input-fmt-option reference=ref.fa -o OUT in.cram chr2",
    "\x1f: -1 -o OUT in.sam",
    "\x1f: -O bam,level=0 -o OUT in.sam",
    "\x1f: -C -b -t ref.fa.fai -o OUT bare.sam",
    "@HD: -h -T ref.fa --input-fmt-option decode_md=0 -o OUT in.cram",
    "SIM: -h --no-header -o OUT in.bam .",
    "SIM: -X -T ref.fa -o OUT in.cram moved.crai chr1:500-900 chr1:700-1,000",
    "SIM: -M -o OUT in.bam##idx##moved.bai chr1:500-900 chr1:700-1k",
    "SIM: -L some.bed -U REST -o OUT in.bam",
    "SIM: --regions-file some.bed -o OUT in.bam##idx##moved.bai",
    "SIM: -N names -o OUT in.bam",
    "SIM: --qname-file ^names -o OUT in.bam",
    "SIM: -d NM:1 -d NM:2 -T ref.fa -o OUT in.cram",
    "SIM: --tag MC -o OUT in.bam",
    "SIM: -D MC:cigars -o OUT in.bam",
    "SIM: -R groups -o OUT in.bam",
    "SIM: -R ^groups -n -o OUT in.bam",
    "SIM: -l first -o OUT in.bam",
    "SIM: -m 100 -G 0x30 --rf UNMAP,READ1 -o OUT in.bam",
    "SIM: -x NM,MD --remove-tag MC -f 16 -U REST -o OUT in.bam",
    "SIM: --keep-tag NM --keep-tag RG -o OUT in.bam",
    "SIM: -x ^AS -o OUT in.bam",
    ": -c -d NM:0 -l first -m 1 -N ^names -T ref.fa -o OUT in.cram",
];

fn folder() -> Folder {
    let mut sample = Sample::new(1500, 41);
    sample.sam = sample.sam.replace("ID:a\t", "ID:a\tLB:first\t");
    let (folder, lines) = (Folder::with(&sample), record_lines(&sample.sam));
    folder.write_indexed_fasta("ref.fa", &sample.contigs);
    folder.cramkit("convert in.sam -T ref.fa -o in.cram --no-UR --write-index");
    folder.cramkit("convert in.sam -o in.bam##idx##moved.bai --write-index");
    folder.cramkit("index in.bam");
    folder.write("moved.crai", folder.read("in.cram.crai"));
    folder.write("bare.sam", lines.join("\n") + "\n");
    folder.write(
        "names",
        lines.iter().step_by(9).map(|line| line.split('\t').next().unwrap()).collect::<Vec<_>>().join("\n"),
    );
    folder.write("cigars", "100M\n");
    folder.write("groups", "b\nabsent\n");
    folder.write("some.bed", "chr1\t450\t470\nchr2\t0\t420\n");
    folder
}

#[test]
fn both_programs_write_the_same_records() {
    let (Some(newer), Some(samtools)) = (Peer::pysam(), Peer::samtools()) else { return };
    let folder = folder();
    let named = |number: usize, who: &str| {
        let (start, args) = COMMAND_LINES[number].split_once(": ").unwrap();
        let [out, rest] = ["out", "rest"].map(|name| format!("{who}-{number}-{name}"));
        (start, format!("view {}", args.replace("OUT", &out).replace("REST", &rest)), [out, rest])
    };
    newer.run_each(&folder, (0..COMMAND_LINES.len()).map(|number| named(number, "theirs").1));
    for number in 0..COMMAND_LINES.len() {
        let ((start, args, ours), theirs) = (named(number, "ours"), named(number, "theirs").2);
        folder.cramkit(&args);
        assert!(folder.read(&ours[0]).starts_with(start.as_bytes()), "{args}");
        for (ours, theirs) in ours.iter().zip(theirs).filter(|(_, theirs)| folder.path(theirs).exists()) {
            let [ours, theirs] = [ours, &theirs].map(|name| match start {
                "SIM" | "@HD" | "" => String::from_utf8(folder.read(name)).unwrap(),
                _ => samtools.run(&folder, &format!("view -T ref.fa {name}")),
            });
            assert!(!record_lines(&theirs).is_empty(), "{args}");
            if start.is_empty() { assert_eq!(ours, theirs) } else { assert_carried(&ours, &theirs, &args) }
        }
    }
}

#[test]
fn indexes_get_samtools_names_and_serve_it() {
    let (Some(samtools), folder) = (Peer::samtools(), folder()) else { return };
    let expected = samtools.run(&folder, "view -c in.bam chr2:100-900");
    for (output, index) in [("a.bam", "a.bam.csi"), ("b.bam##idx##b.bai", "b.bai"), ("c.cram##idx##there", "there")] {
        folder.cramkit(&format!("view --write-index -T ref.fa -o {output} in.sam"));
        let file = output.split('#').next().unwrap();
        assert_eq!(samtools.run(&folder, &format!("view -c -X {file} {index} chr2:100-900")), expected);
    }
}

#[test]
fn stored_md_and_nm_need_no_generating() {
    let (Some(samtools), folder) = (Peer::samtools(), folder()) else { return };
    for (options, expected) in [("store_md", [true, false]), ("store_nm=1", [false, true])] {
        folder.cramkit(&format!("view -O cram,{options} -T ref.fa -o out.cram in.sam"));
        let printed = samtools.run(&folder, "view --input-fmt-option decode_md=0 out.cram");
        assert_eq!(["\tMD:", "\tNM:"].map(|tag| printed.contains(tag)), expected);
        folder.cramkit("verify out.cram --against in.sam");
    }
}

#[test]
fn a_subsample_keeps_templates_whole_and_depends_on_its_seed() {
    let (Some(samtools), folder) = (Peer::samtools(), folder()) else { return };
    let kept = folder.cramkit("view -s 7.25 in.bam");
    assert!((650..850).contains(&kept.lines().count()), "{}", kept.lines().count());
    assert!(kept == folder.cramkit("view --subsample 0.25 --subsample-seed 7 -T ref.fa in.cram"));
    assert!(kept != folder.cramkit("view -s .25 in.bam"));
    folder
        .write("names", kept.lines().map(|line| format!("{}\n", line.split('\t').next().unwrap())).collect::<String>());
    assert!(kept == samtools.run(&folder, "view -N names in.bam"));
}

#[test]
fn what_is_not_supported_says_what_to_use() {
    let folder = folder();
    assert_eq!(
        printed(folder.cramkit_command("view -c").stdin(std::fs::File::open(folder.path("in.bam")).unwrap())),
        "3000\n"
    );
    folder.refuses("view -H -O bam,block_size=9 -o out.bam in.bam", 0, "is ignored");
    for (args, advice) in [
        ("view -e mapq>3 in.bam", "-e is not supported by view; use -f"),
        ("view -hP in.bam chr1", "-P is not supported"),
        ("view --add-flags 4 in.bam", "samtools view"),
        ("view --input-fmt-option required_fields=1 in.cram", "could change the records"),
        ("view -O cram,version=2.1 -o out.cram in.bam", "use 3.0 or 3.1"),
        ("reheader -i in.sam in.cram", "-i is not supported by reheader"),
        ("flagstat in.bam", "not supported; use samtools"),
        ("quickcheck in.bam", "cramkit verify"),
    ] {
        let said = folder.refuses(args, 2, advice).stderr;
        assert!(!String::from_utf8_lossy(&said).contains("tip:"), "{args}");
    }
}
