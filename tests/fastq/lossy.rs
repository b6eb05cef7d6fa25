//! Losses happen only as asked, and the header says so.

use cramkit::Info;
use cramkit::fastq::{Packer, Qualities};

use crate::support::*;

fn header_of(cram: &[u8]) -> String {
    String::from_utf8(reader(cram).unwrap().header().text().to_vec()).unwrap()
}

#[test]
fn illumina_levels_follow_the_offset() {
    let packer = Packer::new().qualities(Qualities::Illumina8);
    let cram = pack(&packer, &[b"@a\nACGTA\n+\n!#+>J\n"]).unwrap();
    assert_eq!(unpack(&cram, 1).unwrap(), [b"@a\nACGTA\n+\n!'0<I\n"]);
    assert!(header_of(&cram).contains("lossy: quality=illumina8\n"));
    let cram = pack(&packer, &[b"@a\nACGTA\n+\n@BJ]i\n"]).unwrap();
    assert_eq!(unpack(&cram, 1).unwrap(), [b"@a\nACGTA\n+\n@FO[h\n"]);
    assert!(header_of(&cram).contains("phred-offset=64"));
}

#[test]
fn discarding_leaves_numbers_and_a_flat_quality() {
    let text = b"@a x\nAC\n+a x\nI#\n@b\nG\n+\n5\n";
    for ultra in [false, true] {
        let cram =
            pack(&Packer::new().ultra(ultra).qualities(Qualities::Discard).discard_names(true), &[text]).unwrap();
        assert_eq!(unpack(&cram, 1).unwrap(), [b"@1\nAC\n+\n??\n@2\nG\n+\n?\n"]);
        assert!(standard_reads(&cram).iter().all(|[_, bases, qualities]| !bases.is_empty() && qualities.is_empty()));
        assert!(header_of(&cram).contains("lossy: names=discard quality=discard\n"));
    }
    assert!(!header_of(&pack(&Packer::new(), &[text]).unwrap()).contains("lossy"));
}

#[test]
fn a_model_meets_its_rate_and_reports_its_distortion() {
    let [text, _] = pairs(4000, 50_000);
    let mut last_distortion = f64::INFINITY;
    for rate in [0.5, 1.0, 2.0, 8.0] {
        let mut cram = Vec::new();
        let packer = Packer::new().profile(cramkit::Profile::Small).qualities(Qualities::Model(rate));
        let distortion = packer.pack(&text[..], &mut cram).unwrap().distortion.unwrap();
        let streams = Info::read(&mut reader(&cram).unwrap()).unwrap().streams;
        let bits = streams.iter().find(|stream| stream.name == "QS").unwrap().stored_bytes as f64 * 8.0 / 400_000.0;
        assert!(bits < 1.15 * rate && (bits > 0.75 * rate || distortion == 0.0), "{bits} bits for {rate}");

        let mut squared_error = 0;
        for (was, is) in text_reads(&text).iter().zip(text_reads(&unpack(&cram, 1).unwrap()[0])) {
            assert_eq!(was[..2], is[..2]);
            squared_error +=
                was[2].iter().zip(&is[2]).map(|(was, is)| u32::from(was.abs_diff(*is)).pow(2)).sum::<u32>();
        }
        assert_eq!(distortion, f64::from(squared_error) / 400_000.0);
        assert!(distortion < std::mem::replace(&mut last_distortion, distortion));
    }
    assert_eq!(last_distortion, 0.0);
}

#[test]
fn choices_parse_as_they_print() {
    for text in ["keep", "illumina8", "discard", "model:0.75"] {
        assert_eq!(text.parse::<Qualities>().unwrap().to_string(), text);
    }
    for text in ["model:0", "model:NaN", "model:9"] {
        assert_fails(text.parse::<Qualities>(), "bits a base");
    }
}
