//! SAM as people save it.

use cramkit::{Reader, Writer};

use crate::common::*;
use crate::references::{bgzip, gzip};

#[test]
fn every_ordinary_form_gives_the_same_file() {
    let sam = Sample::new(2500, 13).sam;
    let lower = |line: &str| match line.split('\t').nth(9) {
        Some(bases) => line.replace(bases, &bases.to_lowercase()) + "\n",
        None => format!("{line}\n"),
    };
    let forms: [Vec<u8>; 7] = [
        sam.replace('\n', "\r\n").into(),
        format!("\u{FEFF}{sam}").into(),
        sam.trim_end().into(),
        format!("{sam}\n \n\r\n").into(),
        sam.lines().map(lower).collect::<String>().into(),
        gzip(sam.as_bytes()),
        bgzip(sam.as_bytes()),
    ];
    let expected = convert(&sam, Writer::builder());
    for (number, form) in forms.iter().enumerate() {
        assert!(convert(form, Writer::builder()) == expected, "form {number}");
    }
}

#[test]
fn a_mistake_is_named_with_its_line() {
    let good = "r\t0\tc\t1\t0\t2M\t*\t0\t0\tAC\tII\tNM:i:0";
    for (from, to, why) in [
        ("\tc\t", "\td\t", "RNAME \"d\" is not in the header"),
        ("2M", "3M", "covers 3 bases but SEQ has 2"),
        ("II", "I", "SEQ has 2 bases but QUAL 1"),
        ("i:0", "i:x", "not a whole number"),
        ("\t", " ", "tab-separated"),
        ("\t1\t", "\t-5\t", "POS"),
    ] {
        let sam = format!("@SQ\tSN:c\tLN:9\n{}{}\n", format!("{good}\n").repeat(30_000), good.replace(from, to));
        let error = try_records(sam, Reader::builder()).unwrap_err().to_string();
        assert!(error.starts_with("line 30002: ") && error.contains(why), "{error}");
    }
    assert_says(try_records(good, Reader::builder()).unwrap_err(), "without -h");
    assert_says(try_records("", Reader::builder()).unwrap_err(), "empty");
    assert_says(try_records("@r1\nACGT\n+\nIIII\n", Reader::builder()).unwrap_err(), "cramkit pack");
}

#[test]
fn a_change_made_by_parsing_is_reported() {
    let mut reader = open("r\t0\t*\t0\t0\t*\t*\t0\t0\tA.\t*\n", Reader::builder());
    assert_eq!(lines(&mut reader), ["r\t4\t*\t0\t0\t*\t*\t0\t0\tAN\t*"]);
    assert_eq!(reader.warnings().len(), 2);
}
