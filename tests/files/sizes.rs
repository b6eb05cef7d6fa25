//! Shapes of data on which a plain choice of layout or codec would waste bytes.

use cramkit::{Info, Profile, Reader, StreamInfo, Writer, WriterBuilder};

use crate::common::*;

/// Checks the round trip too.
fn describe(sam: &str, builder: WriterBuilder) -> Info {
    let cram = convert(sam, builder);
    assert_same(&lines(&mut open(&cram, Reader::builder())), &record_lines(sam), "round trip");
    Info::read(&mut open(&cram, Reader::builder())).unwrap()
}

fn stream<'a>(info: &'a Info, name: &str) -> Option<&'a StreamInfo> {
    info.streams.iter().find(|stream| stream.name == name)
}

fn archive() -> WriterBuilder {
    Writer::builder().profile(Profile::Archive)
}

#[test]
fn mates_that_start_together_are_linked_only_if_read_1_is_forward_and_first() {
    let is_linked = |flags: [u16; 2], lengths: [usize; 2]| {
        let kinds = [0, 1].map(|more| (flags, lengths.map(|len| len + more), (50 + more) as i32));
        stream(&describe(&shapes::mates_that_start_together(&kinds).sam, Writer::builder()), "TS").is_none()
    };
    assert!(is_linked([99, 147], [50, 50]) && is_linked([99, 147], [40, 50]));
    assert!(!is_linked([99, 147], [50, 40]));
    for flags in [[147, 99], [163, 83], [83, 163], [67, 131]] {
        assert!(!is_linked(flags, [50, 50]), "{flags:?}");
    }
    describe(&shapes::every_kind_of_mates_that_start_together().sam, Writer::builder());
}

#[test]
fn the_qualities_of_stacked_reads_are_predicted_from_their_place() {
    let info = describe(&shapes::amplicons().sam, archive());
    let qualities = stream(&info, "QS").unwrap();
    // Each has one bit of noise, on a level that takes five.
    assert!(qualities.codecs == ["fqzcomp"] && 8 * qualities.stored_bytes < 2 * qualities.raw_bytes, "{qualities:?}");
}

#[test]
fn places_on_a_lattice_and_the_fields_of_tags_cost_little() {
    let info = describe(&shapes::patterned_flow_cell().sam, archive());
    let [names, tag] = ["RN", "tag:XA"].map(|name| stream(&info, name).unwrap());
    // x and y hold 9 bits each, and take 15 as separate bytes.
    assert!(8 * names.stored_bytes < 22 * info.records, "{names:?}");
    assert!(tag.codecs.contains(&"tokeniser"), "{tag:?}");
}

#[test]
fn small_deep_contigs_with_no_fasta_get_a_consensus_each() {
    let sample = shapes::small_deep_contigs();
    let info = describe(&sample.sam, Writer::builder());
    assert!(info.slices == 5 && stream(&info, "reference").is_some() && 8 * info.bytes < info.bases / 2, "{info:?}");
    let cram = convert(&sample.sam, Writer::builder().reference(sample.reference()));
    assert_eq!(Info::read(&mut open(&cram, Reader::builder())).unwrap().slices, 1);
}

#[test]
fn reads_that_pile_up_but_disagree_get_no_consensus() {
    let random = &mut Random(5);
    let kinds: Vec<String> = (0..40).map(|_| random.bases(200)).collect();
    let read = |at: usize| format!("r\t0\tc\t{}\t60\t200M\t*\t0\t0\t{}\t*\n", 1 + at / 20, kinds[random.below(40)]);
    let sam = "@SQ\tSN:c\tLN:9000\n".to_owned() + &(0..2000).map(read).collect::<String>();
    assert!(stream(&describe(&sam, Writer::builder()), "reference").is_none());
}

#[test]
fn an_array_that_comes_again_costs_little_more() {
    let random = &mut Random(6);
    let values: String = (0..10_500).map(|_| format!(",{}", random.below(200))).collect();
    let line = format!("r\t4\t*\t0\t0\t*\t*\t0\t0\tACGT\tIIII\tpa:B:S{values}\n");
    let [once, thrice] = [1, 3].map(|copies| describe(&line.repeat(copies), Writer::builder()).bytes);
    assert!(2 * thrice < 3 * once, "{once} and {thrice}");
}
