use super::*;
use crate::codec::fqzcomp::Record;
use crate::codec::{bzip2, gzip, lzma, range, rans_nx16, rans4x8, tokeniser};

const NORMAL: &str = "rans-nx16 gzip tokeniser";
const ARCHIVE: &str = "rans-nx16 gzip bzip2 lzma range fqzcomp tokeniser+range";

/// Gives numbers below its argument.
fn random(mut state: u64) -> impl FnMut(usize) -> usize {
    move |limit| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (((state >> 32) * limit as u64) >> 32) as usize
    }
}

/// The name of the codec chosen and its stream, which is checked to decode.
fn choose(data: &[u8], shape: Shape<'_>, allowed: &str, level: u8) -> (&'static str, Vec<u8>) {
    let allowed: Vec<Codec> = allowed.split_whitespace().map(|name| name.parse().unwrap()).collect();
    let (method, stream) = compress(data, shape, &allowed, Effort::new(Level(level), None));
    assert!(method == 0 || allowed.iter().any(|codec| codec.method() == method));
    assert!(method == 0 || stream.len() < data.len());
    let (name, decoded) = match method {
        0 => ("raw", Ok(stream.clone())),
        1 => ("gzip", gzip::decode(&stream, data.len())),
        2 => ("bzip2", bzip2::decode(&stream, data.len())),
        3 => ("lzma", lzma::decode(&stream, data.len())),
        4 => ("rans4x8", rans4x8::decode(&stream, data.len())),
        5 => ("rans-nx16", rans_nx16::decode(&stream, data.len())),
        6 => ("range", range::decode(&stream, data.len())),
        7 => ("fqzcomp", fqzcomp::decode(&stream, data.len())),
        _ => ("tokeniser", tokeniser::decode(&stream, data.len())),
    };
    assert!(decoded.unwrap() == data, "{name}");
    (name, stream)
}

fn names(count: usize) -> Vec<u8> {
    let mut below = random(1);
    (0..count).flat_map(|i| format!("run7:{}:{}:{}\0", 1101 + i / 500, 3 * i, below(30_000)).into_bytes()).collect()
}

/// Reads of 100 qualities, whose level depends on the place in the read.
fn qualities(count: usize) -> (Vec<u8>, Vec<Record>) {
    let mut below = random(2);
    let data = (0..100 * count).map(|at| (20 + at % 100 / 20 * 7 % 10 + below(8)) as u8).collect();
    (data, vec![Record::new(100, false, false); count])
}

/// Copies of `kinds` random strings of 200 letters.
fn repeats(kinds: usize, copies: usize) -> Vec<u8> {
    let mut below = random(3);
    let strings: Vec<u8> = (0..200 * kinds).map(|_| b'A' + below(26) as u8).collect();
    (0..copies).flat_map(|_| &strings[200 * below(kinds)..][..200]).copied().collect()
}

#[test]
fn a_lone_codec_is_used() {
    let data = names(500);
    let plain = "gzip bzip2 rans4x8 rans4x8+o1 rans-nx16 rans-nx16+o1+x32+rle rans-nx16+stripe range range+ext fqzcomp";
    for codec in plain.split(' ').chain(["tokeniser+rans", "tokeniser+range", "raw"]) {
        for shape in [Shape::Bytes, Shape::Words(2), Shape::Names] {
            assert!(codec.starts_with(choose(&data, shape, codec, 5).0), "{codec}");
        }
    }
}

#[test]
fn what_cannot_be_made_smaller_is_raw() {
    let mut below = random(4);
    let noise: Vec<u8> = (0..20_000).map(|_| below(256) as u8).collect();
    for allowed in ["", "gzip", "rans4x8", NORMAL, ARCHIVE] {
        for data in [&[][..], b"A", &noise] {
            assert_eq!(choose(data, Shape::Bytes, allowed, 7).0, "raw");
        }
    }
    assert_eq!(choose(&[b'A'; 1000], Shape::Bytes, "tokeniser", 5).0, "raw");
}

#[test]
fn names_are_tokenised() {
    for count in [1000, 20_000] {
        assert_eq!(choose(&names(count), Shape::Names, NORMAL, 5).0, "tokeniser");
    }
}

#[test]
fn a_byte_over_127_anywhere_bars_the_tokeniser() {
    for (allowed, at) in ["tokeniser", "tokeniser+range", NORMAL, ARCHIVE].into_iter().zip([1, 20_000, 70_001, 3]) {
        let mut data = names(5000);
        data[at] = 0xC3;
        let allowed: Vec<Codec> = allowed.split(' ').map(|name| name.parse().unwrap()).collect();
        let (method, stream) = compress(&data, Shape::Names, &allowed, Effort::new(Level(5), None));
        assert!(method != 8 && stream.len() < data.len() / 2, "{allowed:?}");
    }
}

#[test]
fn quality_like_data_goes_to_fqzcomp_where_allowed() {
    let (data, records) = qualities(3000);
    assert_eq!(choose(&data, Shape::Qualities(&records), NORMAL, 5).0, "rans-nx16");
    assert_eq!(choose(&data, Shape::Qualities(&records), "gzip rans4x8", 5).0, "rans4x8");
    assert_eq!(choose(&data, Shape::Qualities(&records), ARCHIVE, 6).0, "fqzcomp");
    assert_eq!(choose(&data, Shape::Runs(&records), ARCHIVE, 7).0, "fqzcomp");
}

#[test]
fn a_slow_codec_needs_a_gain() {
    let mut below = random(5);
    let data: Vec<u8> = (0..300_000).map(|_| below(20) as u8).collect();
    let records = vec![Record::new(100, false, false); 3000];
    assert_eq!(choose(&data, Shape::Qualities(&records), ARCHIVE, 7).0, "rans-nx16");
}

#[test]
fn repeats_go_to_a_codec_that_reaches_them() {
    assert_eq!(choose(&repeats(20, 1000), Shape::Bytes, NORMAL, 5).0, "gzip");
    let far = repeats(1000, 3000);
    let (_, stream) = choose(&far, Shape::Bytes, ARCHIVE, 7);
    assert!(stream.len() * 3 < gzip::encode(&far, Level(9)).unwrap().len() * 2);
}

#[test]
#[cfg(feature = "lzma")]
fn a_minor_block_gets_a_quick_search_that_still_finds_distant_copies() {
    let half = [names(3000), qualities(500).0].concat();
    let data = half.repeat(2);
    let allowed: Vec<Codec> = ARCHIVE.split(' ').map(|name| name.parse().unwrap()).collect();
    let [major, minor] = [false, true]
        .map(|is_minor| compress(&data, Shape::Bytes, &allowed, Effort { is_minor, ..Effort::new(Level(7), None) }).1);
    assert!(major != minor && lzma::decode(&minor, data.len()).unwrap() == data);
    assert!(minor.len() < gzip::encode(&half, Level(9)).unwrap().len());
}

#[test]
fn integers_are_striped_at_their_width() {
    let mut below = random(6);
    let values: Vec<u32> = (0..5000).map(|i| (0x1_0000 + 20 * i + below(200)) as u32).collect();
    let words: Vec<u8> = values.iter().flat_map(|value| value.to_le_bytes()).collect();
    let itf8: Vec<u8> = values.iter().flat_map(|value| (0xc0_0000 | value).to_be_bytes().into_iter().skip(1)).collect();
    for (data, shape, width) in [(words, Shape::Words(4), 4), (itf8, Shape::Bytes, 3)] {
        let (_, stream) = choose(&data, shape, NORMAL, 5);
        // The flags, a length of two or three bytes, and the width.
        let width_at = 2 + stream[1..].iter().position(|&byte| byte < 0x80).unwrap();
        assert_eq!((stream[0], stream[width_at]), (rans_nx16::Flags::STRIPE.bits(), width));
    }
}

#[test]
fn the_highest_level_finds_the_smallest_codec() {
    for (data, shape) in [(names(300), Shape::Names), (repeats(30, 60), Shape::Bytes), (qualities(50).0, Shape::Bytes)]
    {
        let alone = ARCHIVE.split(' ').filter(|&codec| codec != "fqzcomp");
        let smallest = alone.map(|codec| choose(&data, shape, codec, 9).1.len()).min().unwrap();
        assert!(choose(&data, shape, ARCHIVE, 9).1.len() <= smallest + 4);
    }
}

/// Blocks on which a sample, or a count of bytes, says too little.
fn deceptive_blocks() -> Vec<(&'static str, Vec<u8>)> {
    let mut below = random(7);
    let mut text = |len: usize, letters: &[u8]| (0..len).map(|_| letters[below(letters.len())]).collect::<Vec<u8>>();
    let (bases, noise) = (text(150_000, b"ACGT"), text(100_000, &Vec::from_iter(33..97)));
    let runs = text(20_000, b"FFF:,#").into_iter().zip(text(20_000, &[1, 1, 2, 3, 9, 40]));
    vec![
        ("copies just in gzip's reach", noise[..30_000].repeat(6)),
        ("copies past gzip's reach", noise.repeat(3)),
        ("bases, twice", bases.repeat(2)),
        ("copies at the start alone", [&repeats(20, 500)[..], &noise, &noise[..9], &bases].concat()),
        ("copies in the middle alone", [&noise[..], &repeats(20, 100), &bases].concat()),
        ("overlapping bases", (0..300).flat_map(|read| &bases[100 * read..][..1000]).copied().collect()),
        ("runs", runs.flat_map(|(byte, len)| std::iter::repeat_n(byte, len.into())).collect()),
        ("text", names(8000)),
    ]
}

#[test]
fn the_choice_is_close_to_the_best_of_the_codecs_alone() {
    let mut losses = Vec::new();
    for (name, data) in deceptive_blocks() {
        for (allowed, level) in [("rans-nx16 gzip", 5), ("rans-nx16 gzip bzip2 lzma range", 7)] {
            let size = |allowed| choose(&data, Shape::Bytes, allowed, level).1.len();
            let (chosen, best) = (size(allowed), allowed.split(' ').map(size).min().unwrap());
            // A slower codec is passed over for a small gain.
            if chosen > best + best / if level == 5 { 10 } else { 25 } + 2000 {
                losses.push((name, level, chosen, best));
            }
        }
    }
    assert_eq!(losses, []);
}

#[test]
fn gzip_searches_for_matches_only_where_they_pay() {
    for count in [100, 2000] {
        let searched = |data: &[u8]| gzip::encode(data, Level(1)).unwrap().len();
        let (qualities, repeats) = (qualities(count).0, repeats(20, count));
        assert!(choose(&qualities, Shape::Bytes, "gzip", 1).1.len() < searched(&qualities));
        assert_eq!(choose(&repeats, Shape::Bytes, "gzip", 1).1.len(), searched(&repeats));
    }
}

#[test]
fn an_explicit_gzip_level_is_obeyed() {
    let data = repeats(20, 300);
    for allowed in [&[Codec::Gzip][..], &[Codec::Rans4x8(None), Codec::Gzip]] {
        let (_, stream) = compress(&data, Shape::Bytes, allowed, Effort::new(Level(5), Level::new(2)));
        assert!(stream == gzip::encode(&data, Level(2)).unwrap());
    }
}

#[test]
fn short_blocks_of_every_shape_survive_every_level() {
    let text = names(10);
    for (len, level) in (1..text.len()).zip((1..=9).cycle()) {
        let records = [Record::new(len as u32, false, false)];
        for shape in [Shape::Bytes, Shape::Words(8), Shape::Names, Shape::Qualities(&records), Shape::Runs(&records)] {
            for allowed in [ARCHIVE, "gzip bzip2"] {
                assert!(choose(&text[..len], shape, allowed, level).1.len() <= len);
            }
        }
    }
}

#[test]
fn copies_of_random_numbers_cost_no_more_than_in_the_quickest_gzip() {
    let mut below = random(7);
    for (count, limit) in [(10_500, 200), (14_000, 100), (9000, 1000)] {
        let once: Vec<u8> = (0..count).flat_map(|_| (below(limit) as u16).to_le_bytes()).collect();
        let data = once.repeat(3);
        let (name, stream) = choose(&data, Shape::Words(2), NORMAL, 5);
        assert_eq!(name, "gzip");
        assert!(stream.len() <= gzip::encode(&data, Level(1)).unwrap().len(), "{count} numbers below {limit}");
    }
}
