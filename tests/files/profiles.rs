//! Profiles, their overrides, and the version that follows from them.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use cramkit::codec::{Codec, Level};
use cramkit::{Column, EncodingMap, Error, Info, Profile, Reader, Series, Threads, Version, Writer, WriterBuilder};

use crate::common::*;

static SAMPLE: LazyLock<Sample> = LazyLock::new(|| Sample::new(15_000, 1));

fn describe(builder: WriterBuilder) -> Info {
    let cram = convert(&SAMPLE.sam, builder.reference(SAMPLE.reference()));
    let mut reader = open(&cram, Reader::builder().reference(SAMPLE.reference()));
    assert_eq!(reader.verify_against(&mut open(&SAMPLE.sam, Reader::builder())).unwrap(), 30_000);
    Info::read(&mut open(&cram, Reader::builder())).unwrap()
}

fn codecs(info: &Info, name: &str) -> Vec<&'static str> {
    info.streams.iter().find(|stream| stream.name == name).unwrap().codecs.clone()
}

fn all_codecs(info: &Info) -> BTreeSet<&'static str> {
    info.streams.iter().flat_map(|stream| stream.codecs.clone()).filter(|&codec| codec != "raw").collect()
}

#[test]
fn each_profile_has_its_codecs_slices_and_version_and_is_smaller_than_the_last() {
    let infos = PROFILES.map(|profile| describe(Writer::builder().profile(profile)));
    let [fast, normal, small, archive] = &infos;
    assert!(infos.is_sorted_by(|a, b| a.bytes > b.bytes), "{:?}", infos.each_ref().map(|info| info.bytes));
    assert_eq!(infos.each_ref().map(|info| info.version), [Version::V3_0, Version::V3_1, Version::V3_1, Version::V3_1]);
    assert_eq!((normal.slices, small.slices, archive.slices), (fast.slices, 2, 1));
    assert_eq!(all_codecs(fast), ["gzip"].into());
    assert!(all_codecs(normal).is_subset(&["gzip", "rans-nx16", "tokeniser"].into()));
    assert!(all_codecs(small).is_disjoint(&["range", "lzma"].into()));
    assert_eq!([normal, small, archive].map(|info| codecs(info, "QS")), [["rans-nx16"], ["fqzcomp"], ["fqzcomp"]]);
    assert_eq!([normal, small, archive].map(|info| codecs(info, "RN")), [["tokeniser"]; 3]);
    assert_eq!(fast.streams.iter().map(|stream| stream.stored_bytes).sum::<u64>(), fast.bytes);
}

#[test]
fn version_3_0_gives_each_profile_its_older_codecs() {
    for profile in [Profile::Normal, Profile::Archive] {
        let info = describe(Writer::builder().profile(profile).version(Version::V3_0));
        assert_eq!(info.version, Version::V3_0);
        assert!(all_codecs(&info).contains("rans4x8"));
        assert!(all_codecs(&info).is_subset(&["gzip", "bzip2", "lzma", "rans4x8"].into()));
    }
}

#[test]
fn the_version_follows_the_map() {
    let version = |builder: WriterBuilder| builder.negotiated_version();
    let old = EncodingMap::new([Codec::Rans4x8(None), Codec::Bzip2]);
    assert_eq!(version(Writer::builder().encoding_map(old.clone())).unwrap(), Version::V3_0);
    let new = old.with(Column::Tag(*b"OQ"), [Codec::Range(None)]);
    assert_eq!(version(Writer::builder().encoding_map(new.clone())).unwrap(), Version::V3_1);
    assert_says(version(Writer::builder().encoding_map(new).version(Version::V3_0)).unwrap_err(), "range (for tag:OQ)");
    let conflict = Writer::builder().version(Version::V3_0).codec(Series::Qualities, Codec::Fqzcomp);
    assert!(matches!(conflict.build(Vec::new()), Err(Error::Options(message)) if message.contains("fqzcomp")));
    assert_says(version(Writer::builder().version(Version::V2_1)).unwrap_err(), "2.1");
}

#[test]
fn explicit_settings_win_in_either_order() {
    let explicit = |builder: WriterBuilder| {
        builder
            .records_per_slice(2000)
            .slices_per_container(3)
            .codec(Series::Qualities, Codec::Bzip2)
            .codec(Column::Tag(*b"AS"), Codec::Raw)
    };
    let info = describe(explicit(Writer::builder()).profile(Profile::Small));
    assert_eq!(info, describe(explicit(Writer::builder().profile(Profile::Small))));
    assert_eq!((codecs(&info, "QS"), codecs(&info, "tag:AS")), (vec!["bzip2"], vec!["raw"]));
    assert!((15..=17).contains(&info.slices) && (5..=8).contains(&info.containers), "{info:?}");
    assert!(describe(Writer::builder().bases_per_slice(100_000)).slices >= 30);
    let fast = || Writer::builder().profile(Profile::Fast);
    assert!(describe(fast().gzip_level(Level::new(9).unwrap())).bytes < describe(fast()).bytes);
}

#[test]
fn columns_that_tell_of_each_other_share_a_block_unless_one_has_its_own_codec() {
    let shares = |builder: WriterBuilder| {
        describe(builder.profile(Profile::Small)).streams.iter().any(|stream| stream.name.contains("+tag:AS"))
    };
    assert!(shares(Writer::builder()));
    assert!(!shares(Writer::builder().codec(Column::Tag(*b"AS"), Codec::Gzip)));
}

#[test]
fn strings_that_repeat_each_other_share_a_block() {
    let sam = SAMPLE.with_barcodes().sam;
    let cram = convert(&sam, Writer::builder().profile(Profile::Small));
    assert_same(&lines(&mut open(&cram, Reader::builder())), &record_lines(&sam), "shared");
    let chosen = Reader::builder().fields(cramkit::Fields::empty()).tags([*b"CR"]);
    assert_same(&records(&cram, chosen.clone()), &records(&sam, chosen), "one of them");
    assert!(!codecs(&Info::read(&mut open(&cram, Reader::builder())).unwrap(), "tag:CB+tag:CR").is_empty());
}

#[test]
fn tags_count_towards_a_slices_budget() {
    let line = format!("r\t4\t*\t0\t0\t*\t*\t0\t0\tA\tI\tXL:Z:{}\n", "x".repeat(1 << 20));
    let cram = convert(line.repeat(40), Writer::builder().profile(Profile::Fast));
    assert_eq!(Info::read(&mut open(&cram, Reader::builder())).unwrap().slices, 3);
}

#[test]
fn the_bytes_depend_on_neither_threads_nor_simd_nor_batches() {
    let sample = Sample::new(6000, 2);
    let folder = Folder::with(&sample);
    for profile in PROFILES {
        let builder = Writer::builder().profile(profile).reference(sample.reference());
        let mut writer = builder.clone().threads(Threads::new(3).unwrap()).build(Vec::new()).unwrap();
        let mut reader = open(&sample.sam, Reader::builder());
        writer.write_header(reader.header()).unwrap();
        reader.records().for_each(|record| writer.write_record(&record.unwrap()).unwrap());
        writer.finish().unwrap();
        let cram = writer.into_inner();
        assert!(cram == convert(&sample.sam, builder.threads(Threads::new(1).unwrap())));

        let args = format!("convert in.sam -T ref.fa -o portable.cram --no-PG --no-UR --profile {profile}");
        printed(folder.cramkit_command(&args).env("CRAMKIT_SIMD", "off"));
        assert!(cram == folder.read("portable.cram"), "{profile}");
        printed(folder.cramkit_command("verify portable.cram -T ref.fa --against in.sam").env("CRAMKIT_SIMD", "off"));
    }
}

#[test]
fn large_containers_are_the_same_when_threads_share_their_blocks() {
    let line = |n: usize| {
        let run = |letters: &str| letters[n % 3..].repeat(200_000)[..200_000].to_owned();
        format!("r{n}\t4\t*\t0\t0\t*\t*\t0\t0\t{}\t{}\tXL:Z:{}\n", run("ACGTTA"), run("FF:,I"), &run("wxyz")[n..])
    };
    let sam: String = (0..60).map(line).collect();
    // Three containers of 12 MB, each of two slices.
    let builder = Writer::builder().records_per_slice(10).slices_per_container(2);
    let [alone, shared] = [1, 3].map(|count| convert(&sam, builder.clone().threads(Threads::new(count).unwrap())));
    assert!(alone == shared);
    let info = Info::read(&mut open(&shared, Reader::builder())).unwrap();
    assert_eq!((info.containers, info.slices), (3, 6));
    assert_eq!(open(&shared, Reader::builder()).verify_against(&mut open(&sam, Reader::builder())).unwrap(), 60);
}
