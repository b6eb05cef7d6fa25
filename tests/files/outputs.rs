//! An output is whole or absent.

use std::io::{Read, Write};
use std::process::Stdio;

use cramkit::{Format, OutputFile, Reader, Writer};

use crate::common::*;

#[test]
fn a_bad_record_leaves_the_old_file_and_nothing_else() {
    let sample = Sample::new(8000, 14);
    let folder = Folder::with(&sample);
    folder.write("bad.sam", sample.sam.clone() + "not a record\n");
    folder.write("out.cram", "old");
    folder.refuses("convert bad.sam -o out.cram --write-index", 1, "bad.sam: line 16006");
    folder.refuses("convert in.sam -o ./in.sam", 2, "is also the input");
    folder.refuses("convert in.sam -T ref.fa -O cram -o ref.fa", 2, "is also the input");
    folder.refuses("convert in.sam -o out.txt", 2, "-O");
    folder.refuses("convert missing.bam -o out.cram", 1, "missing.bam");
    folder.refuses("convert in.sam -o out.cram --codec QS=fqzcomp --cram-version 3.0", 2, "fqzcomp");
    assert_eq!(folder.names(), ["bad.sam", "in.sam", "out.cram", "ref.fa"]);
    assert_eq!(folder.read("out.cram"), b"old");
}

#[test]
fn a_writer_dropped_without_finish_leaves_no_end_marker() {
    let sample = Sample::new(2000, 15);
    for format in [Format::Cram, Format::Bam] {
        let (mut bytes, mut reader) = (Vec::new(), open(&sample.sam, Reader::builder()));
        let mut writer = Writer::builder().format(format).records_per_slice(100).build(&mut bytes).unwrap();
        writer.write_header(reader.header()).unwrap();
        writer.write_batch(&reader.read_batch().unwrap().unwrap()).unwrap();
        drop(writer);
        assert_says(try_records(bytes, Reader::builder()).unwrap_err(), "truncated");
    }
}

#[test]
fn a_writer_refuses_calls_out_of_order_and_after_a_failure() {
    let record = cramkit::RecordBuf::builder().position(3, 0).build().unwrap();
    for format in [Format::Cram, Format::Bam, Format::Sam] {
        let mut writer = Writer::builder().format(format).build(Vec::new()).unwrap();
        assert_says(writer.write_record(&record).unwrap_err(), "header must be written first");
        writer.write_header(&Default::default()).unwrap();
        assert_says(writer.write_record(&record).and_then(|()| writer.finish()).unwrap_err(), "not in the header");
        assert_says(writer.finish().unwrap_err(), "already failed");
    }
}

#[test]
fn a_file_that_has_failed_is_never_committed() {
    let folder = Folder::new();
    let mut file = OutputFile::create(folder.path("out")).unwrap();
    std::fs::create_dir(folder.path("out")).unwrap();
    assert!(file.commit().is_err());
    assert_says(file.commit().unwrap_err(), "already failed");

    #[cfg(target_os = "linux")]
    {
        let mut full = OutputFile::create("/dev/full").unwrap();
        std::io::BufWriter::new(&mut full).write_all(b"lost when the buffer is dropped").unwrap();
        assert_says(full.commit().unwrap_err(), "already failed");
    }
}

#[test]
fn pipes_work_and_a_closed_one_ends_quietly() {
    let sample = Sample::new(5000, 16);
    let folder = Folder::with(&sample);
    let piped = |args| folder.cramkit_command(args).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut writer = piped("convert in.sam -T ref.fa -O cram -o -");
    let text = printed(folder.cramkit_command("view - chr2").stdin(writer.stdout.take().unwrap()));
    assert!(writer.wait().unwrap().success());
    assert_eq!(text, folder.cramkit("view in.sam chr2"));

    let mut viewer = piped("view in.sam");
    viewer.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    let ended = viewer.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), &ended.stderr[..]), (Some(0), &b""[..]));
}

#[cfg(unix)]
#[test]
fn a_link_is_followed_and_a_signal_or_a_full_disk_leaves_nothing() {
    let sample = Sample::new(5000, 17);
    let folder = Folder::with(&sample);
    for signal in ["TERM", "USR1", "ALRM"] {
        let mut child = folder.cramkit_command("convert - -o out.cram").stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.as_mut().unwrap().write_all(sample.sam.as_bytes()).unwrap();
        assert_eq!(folder.names().len(), 3, "the unfinished file is there");
        let still_open = child.stdin.take();
        printed(folder.command("sh", "-c").arg(format!("kill -{signal} {}", child.id())));
        assert!(!child.wait().unwrap().success());
        drop(still_open);
    }

    let script = format!("ulimit -f 20; exec '{}' convert in.sam -o out.cram", env!("CARGO_BIN_EXE_cramkit"));
    let limited = folder.command("sh", "-c").arg(script).output().unwrap();
    assert_says(String::from_utf8_lossy(&limited.stderr), "out.cram: File too large");
    assert_eq!(folder.names(), ["in.sam", "ref.fa"]);

    std::os::unix::fs::symlink("target.cram", folder.path("link.cram")).unwrap();
    folder.cramkit("convert in.sam -o link.cram");
    assert!(folder.path("link.cram").is_symlink());
    folder.cramkit("verify target.cram --against in.sam");
    folder.refuses("convert target.cram -o link.cram", 2, "is also the input");
}
