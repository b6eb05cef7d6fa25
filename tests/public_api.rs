//! Each public entry point and flag, used as an outside program would use it.
//!
//! These are promises: add to this file, and never change or remove what is in it.

mod common;

use std::io::Cursor;
use std::sync::Arc;

use common::{Folder, Sample};
use cramkit::codec::{self, Codec, Level};
use cramkit::*;

const SAM: &str = "@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:12\tAN:one\n@RG\tID:g\n\
    r1\t99\tchr1\t2\t60\t4M\t=\t7\t9\tCGTA\tIIII\tRG:Z:g\tXB:B:C,1,2\n\
    r1\t147\tchr1\t7\t60\t4M\t=\t2\t-9\tGTAC\tIIII\tRG:Z:g\n\
    r2\t4\t*\t0\t0\t*\t*\t0\t0\tAC\t*\n";

fn reference() -> Reference {
    Reference::from_sequences([("chr1", "ACGTACGTACGT")])
}

fn write(builder: WriterBuilder) -> Result<Vec<u8>> {
    let mut reader: Reader<&[u8]> = Reader::builder().build(SAM.as_bytes())?;
    let mut writer: Writer<Vec<u8>> = builder.reference(reference()).build(Vec::new())?;
    writer.write_header(reader.header())?;
    writer.write_record(reader.read_record()?.unwrap())?;
    writer.write_batch(&reader.read_batch()?.unwrap())?;
    writer.finish()?;
    assert!(reader.warnings().is_empty() && writer.warnings().len() < 2);
    assert!(writer.index().is_none_or(|index| *index != Index::default()));
    Ok(writer.into_inner())
}

fn read(bytes: &[u8]) -> Result<Reader<Cursor<&[u8]>>> {
    Reader::builder().reference(reference()).build(Cursor::new(bytes))
}

#[test]
fn headers_and_records() -> Result<()> {
    let header: Header = Header::parse("@SQ\tSN:chr1\tLN:12\tAN:one\n@RG\tID:g\n")?.with_program("p", "1", "p x")?;
    assert_eq!(header.inheriting(&header)?, header);
    let contig: Contig = header.contig(header.contig_id("one").unwrap()).unwrap();
    assert_eq!((contig.name(), contig.length(), contig.field(*b"AN")), (&b"chr1"[..], 12, Some(&b"one"[..])));
    assert_eq!((header.contigs().len(), header.read_groups().len(), header.text()[0]), (1, 1, b'@'));

    let op: Op = Op::new(OpKind::Match, 2).unwrap();
    assert!(
        op.consumes_read() && op.consumes_reference() && op.length() < Op::MAX_LENGTH && op.kind() == OpKind::Match
    );
    let array: Array = Array::new(b'C', &[1, 2]).unwrap();
    assert_eq!(
        (array.element_type(), array.as_bytes(), array.iter().next()),
        (b'C', &[1, 2][..], Some(Value::Integer(1)))
    );
    let builder: RecordBuilder =
        RecordBuf::builder().name("r").flags(Flags::PAIRED | Flags::READ_1).position(0, 1).mapping_quality(9);
    let builder =
        builder.cigar_text("1M").cigar([op]).mate_position(0, 4).template_length(5).sequence("CG").qualities([1, 2]);
    let owned: RecordBuf = builder.tag(*b"XB", Value::Array(array)).tag(*b"XZ", Value::String(b"z")).build()?;

    let record: Record = Record::from_bam(owned.as_record().as_bam())?;
    assert_eq!((record.name(), record.flags().bits(), record.mapping_quality()), (&b"r"[..], 65, 9));
    assert_eq!((record.contig(), record.position(), record.end()), (Some(0), Some(1), Some(3)));
    assert_eq!((record.mate_contig(), record.mate_position(), record.template_length()), (Some(0), Some(4), 5));
    let (cigar, mut letters): (Cigar, _) = (record.cigar(), record.sequence());
    assert_eq!((cigar.len(), cigar.is_empty(), cigar.read_length(), cigar.reference_length()), (1, false, 2, 2));
    assert_eq!((cigar.to_string(), cigar.iter().next()), ("2M".into(), Some(op)));
    record.append_sequence(&mut letters);
    assert_eq!((&letters[..], record.sequence_length(), record.qualities()), (&b"CGCG"[..], 2, Some(&[1, 2][..])));
    let tag: Tag = record.tags().last().unwrap()?;
    assert_eq!(record.tag(tag.name())?, Some(tag.value()));
    assert_eq!(RecordBuf::from_sam(record.to_sam(&header)?, &header)?, record.to_buf());

    let batch: Batch = [&owned, &owned].into_iter().collect();
    assert_eq!((batch.len(), batch.iter().next(), batch.filter(|_| false).is_empty()), (2, Some(record), true));
    Ok(())
}

#[test]
fn writing() -> Result<()> {
    let level = Level::new(Level::DEFAULT.get()).unwrap();
    let map = EncodingMap::of_profile("small".parse()?, "3.1".parse()?).with(Series::Names, [Codec::Gzip]);
    assert_eq!((map.codecs("RN".parse::<Column>()?), map.version()), (&[Codec::Gzip][..], Version::V3_1));
    let pool = Arc::new(rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap());
    let exact = [
        Writer::builder().profile(Profile::Archive).version(Version::V3_0).level(level).gzip_level(level),
        Writer::builder().encoding_map(map).codec(Column::Tag(*b"XB"), "rans-nx16+o1".parse()?),
        Writer::builder().encoding_map(EncodingMap::new([Codec::Raw])).threads(pool).verify(true).write_index(true),
        Writer::builder().records_per_slice(1).bases_per_slice(9).slices_per_container(2).threads(Threads::new(1)?),
        Writer::builder().reference_use(ReferenceUse::Embedded).reference_url(false),
        Writer::builder().reference_use(ReferenceUse::None),
        Writer::builder().reference_use(ReferenceUse::External),
        Writer::builder().format(Format::Bam),
        Writer::builder().format("ubam".parse()?),
        Writer::builder().format(Format::Sam).sam_header(true),
    ];
    for builder in exact {
        assert!(builder.negotiated_version()? >= Version::V3_0);
        assert_eq!(read(&write(builder)?)?.verify_against(&mut read(SAM.as_bytes())?)?, 3);
    }
    let lossy = Writer::builder()
        .restore_block(false)
        .drop_tags([*b"XB"])
        .keep_tags([*b"RG"])
        .drop_names(true)
        .bin_qualities(true);
    let lossy = write(lossy)?;
    assert_eq!(read(&lossy)?.verify()?, 3);
    assert!(read(&lossy)?.header().losses().eq([b"drop-tags=XB keep-tags=RG drop-names bin-qualities=illumina8"]));
    assert_eq!((Threads::new(3)?.count(), Profile::default().to_string()), (3, "normal".into()));
    Ok(())
}

#[test]
fn reading() -> Result<()> {
    let cram = write(Writer::builder().records_per_slice(1))?;
    let mut index_bytes = Vec::new();
    Index::build(&mut read(&cram)?)?.write(&mut index_bytes)?;
    let builder: ReaderBuilder = Reader::builder().reference(reference()).threads(Threads::default()).name("x.cram");
    let chosen =
        builder.clone().fields(Fields::NAME | Fields::CIGAR).tags([*b"RG"]).md_nm(MdNm::Never).ignore_restore(true);
    let mut reader = chosen.index(Index::read(&index_bytes[..])?).build(Cursor::new(&cram))?;
    assert_eq!(
        (reader.format(), reader.version(), reader.index()?.is_some()),
        (Format::Cram, Some(Version::V3_1), true)
    );
    let region: Region = Region::parse("chr1:1-3", reader.header())?;
    assert_eq!((region.contig(), region.range()), (Some(&b"chr1"[..]), 0..3));
    assert_eq!(reader.query(&region)?.records().count(), 1);
    assert_eq!(reader.query_all(&[Region::new("chr1", ..), Region::unplaced()])?.count()?, 3);
    assert_eq!(reader.rewind()?.restrict(&Region::read_bed(&b"chr1\t7\t8\n"[..])?)?.count()?, 1);

    let mut salvaging = builder.clone().salvage(true).build(&cram[..cram.len() - 38])?;
    assert_eq!((salvaging.records().count(), salvaging.damage().len(), salvaging.records_proven()), (3, 1, 3));
    assert!(salvaging.bytes_read() > 0);

    let outline: Outline = Outline::read(&mut read(&cram)?)?;
    let split = outline.splits_for(&[region], 1)?.remove(0);
    assert_eq!((&split, outline.split(0, 2)), (&outline.splits_of_size(1)[0], outline.splits(2).remove(0)));
    let bytes = &cram[split.start as usize..split.end as usize];
    assert_eq!(builder.build_split(&cram[..outline.header_range().end as usize], bytes)?.records().count(), 1);

    let header = reader.header();
    for write_index in [false, true] {
        let builder: JoinerBuilder = Joiner::builder().version(Version::V3_1).write_index(write_index);
        let mut joiner: Joiner<Vec<u8>> = builder.build(Vec::new(), header)?;
        joiner.append(read(&cram)?.seek_split(split.clone())?)?;
        joiner.append_renamed(&mut read(&cram)?)?;
        joiner.finish()?;
        assert_eq!(joiner.index().is_some(), write_index);
        let joined = joiner.into_inner();
        let Info { version, bytes, records, bases, containers, slices, needs_reference, streams, .. } =
            Info::read(&mut read(&joined)?)?;
        assert_eq!((version, bytes, needs_reference), (Version::V3_1, joined.len() as u64, true));
        assert_eq!([records, bases, containers, slices], [4, 14, 4, 4]);
        let StreamInfo { name, raw_bytes, stored_bytes, codecs, .. } = &streams[0];
        assert_eq!((&**name, raw_bytes, codecs.len()), ("headers", stored_bytes, 0));
    }
    Ok(())
}

#[test]
fn files_and_errors() -> Result<()> {
    let folder = Folder::new();
    let (path, fasta) = (folder.path("x.cram"), folder.write("ref.fa", ">chr1\nACGT\n"));
    let mut file: OutputFile = OutputFile::create(&path)?;
    assert!(file.path() == path && file.temporary_path().is_some());
    std::io::Write::write_all(&mut file, SAM.as_bytes())?;
    file.commit()?;
    let indexing = Writer::builder().reference(Reference::open(&fasta)?).write_index(true);
    for mut writer in [
        Writer::create(&path)?,
        indexing.clone().create(&path)?,
        indexing.build_file(OutputFile::create_apart_from(&path, [&fasta])?)?,
    ] {
        writer.write_header(&Header::default())?;
        writer.finish()?;
    }
    assert!(Index::path_for(&path).exists() && Index::find(&path)?.is_some());
    assert_eq!(
        (Reader::open(&path)?.count()?, Some(Reader::builder().open(&path)?.format())),
        (0, Format::from_path(&path))
    );

    let (joined, header) = (folder.path("joined.cram"), Header::default());
    Joiner::builder().build_file(OutputFile::create(&joined)?, &header)?.finish()?;
    Joiner::builder().write_index(true).create(&joined, &header)?.finish()?;
    assert!(Index::find(&joined)?.is_some());

    let error: Error = Reader::open(folder.path("missing")).unwrap_err().at("here");
    assert!(matches!(error, Error::Io(_)) && std::io::Error::from(error).to_string().starts_with("here: "));
    let others = [Error::Invalid, Error::Reference, Error::Options, Error::Unsupported, Error::Limit];
    assert!(others.iter().all(|kind| kind("why".into()).to_string() == "why"));
    Ok(())
}

/// Dropping one of these from a type, as a private field can, would break programs that share it between threads.
#[test]
fn types_cross_threads() -> Result<()> {
    fn shared<T: Send + Sync + Clone + std::fmt::Debug + 'static>() {}
    shared::<(Header, Batch, RecordBuf, RecordBuilder, Region, Reference, Index, Outline, Info, Threads)>();
    shared::<(ReaderBuilder, WriterBuilder, JoinerBuilder, EncodingMap, fastq::Packer, fastq::Unpacker)>();
    shared::<(Record, Tag, Value, Cigar, Contig, Arc<Error>, Arc<OutputFile>, codec::Error)>();

    let mut reader = Reader::builder().build(SAM.as_bytes())?;
    let mut writer = Writer::builder().build(Vec::new())?;
    let mut joiner = Joiner::builder().build(Vec::new(), reader.header())?;
    let elsewhere = std::thread::spawn(move || {
        writer.write_header(reader.header())?;
        writer.finish().and(joiner.finish()).and(reader.verify())
    });
    assert_eq!(elsewhere.join().unwrap()?, 3);
    Ok(())
}

#[test]
fn names_of_constants() {
    use Series::*;
    let series = [
        [Flags, CramFlags, Contigs, ReadLengths, Positions, ReadGroups, Names],
        [MateFlags, MateContigs, MatePositions, TemplateLengths, MateDistances, TagLines, FeatureCounts],
        [FeatureCodes, FeaturePositions, Deletions, BaseStretches, QualityStretches, Substitutions, Insertions],
        [Skips, Paddings, HardClips, SoftClips, MappingQualities, Bases, Qualities],
    ];
    let printed = |all: &[&dyn std::fmt::Display]| all.iter().map(|one| one.to_string()).collect::<Vec<_>>().join(" ");
    assert_eq!(
        series.as_flattened().iter().map(|&series| Column::Series(series).to_string()).collect::<String>(),
        "BFCFRIRLAPRGRNMFNSNPTSNFTLFNFCFPDLBBQQBSINRSPDHCSCMQBAQS"
    );
    assert_eq!(printed(&[&Version::V2_0, &Version::V2_1, &Profile::Fast, &Profile::Normal]), "2.0 2.1 fast normal");
    assert_eq!(
        printed(&[&Format::UncompressedBam, &Codec::Bzip2, &Codec::Lzma, &Codec::Fqzcomp]),
        "ubam bzip2 lzma fqzcomp"
    );
    {
        use codec::{range, rans_nx16, rans4x8, tokeniser};
        use range::Flags as R;
        use rans_nx16::Flags as N;
        let rans = Codec::RansNx16(Some(N::PACK | N::RLE | N::STRIPE | N::CAT));
        let range = Codec::Range(Some(R::ORDER_1 | R::RLE | R::STRIPE | R::EXT | R::CAT));
        let others = [Codec::Rans4x8(Some(rans4x8::Order::Zero)), Codec::Tokeniser(tokeniser::Entropy::Range)];
        assert_eq!(
            printed(&[&rans, &range, &others[0], &others[1]]),
            "rans-nx16+o0+pack+rle+stripe+cat range+o1+rle+stripe+ext+cat rans4x8+o0 tokeniser+range"
        );
        assert_eq!(N::NO_SIZE.bits(), R::NO_SIZE.bits());
    }
    {
        use fastq::{Order::*, Pairing::*, Syntax::Fasta};
        assert_eq!(
            printed(&[&Fasta, &Single, &Interleaved, &TwoFiles, &Kept, &Restored, &Changed]),
            "fasta single interleaved two-files kept restored changed"
        );
    }
}

#[test]
fn names_of_fields() -> Result<()> {
    let flags = [
        [Flags::PAIRED, Flags::PROPER_PAIR, Flags::UNMAPPED, Flags::MATE_UNMAPPED, Flags::REVERSE, Flags::MATE_REVERSE],
        [Flags::READ_1, Flags::READ_2, Flags::SECONDARY, Flags::QC_FAIL, Flags::DUPLICATE, Flags::SUPPLEMENTARY],
    ];
    assert!(flags.as_flattened().iter().zip(0..).all(|(flag, bit)| flag.bits() == 1 << bit));

    use OpKind::*;
    let kinds = [Match, Insertion, Deletion, Skip, SoftClip, HardClip, Padding, Equal, Different, Undefined];
    let values = [Value::Character(b'c'), Value::Float(0.5), Value::Double(0.25), Value::Hex(b"1F")];
    let builder = RecordBuf::builder().cigar(kinds.map(|kind| Op::new(kind, 1).unwrap()));
    let record =
        values.iter().zip(b'A'..).fold(builder, |builder, (&value, name)| builder.tag([b'X', name], value)).build()?;
    assert_eq!(record.as_record().cigar().to_string(), "1M1I1D1N1S1H1P1=1X1?");
    assert!(record.as_record().tags().map(|tag| tag.unwrap().value()).eq(values));

    let cram = write(Writer::builder())?;
    let fields = Fields::NAME | Fields::MAPPING_QUALITY | Fields::CIGAR | Fields::MATE | Fields::TEMPLATE_LENGTH;
    let reading = Reader::builder().reference(reference());
    let reading = reading.fields(fields | Fields::SEQUENCE | Fields::QUALITIES | Fields::TAGS);
    for (md_nm, has_them) in [(MdNm::Original, false), (MdNm::Always, true)] {
        let mut reader = reading.clone().md_nm(md_nm).build(&cram[..])?;
        assert_eq!(reader.read_record()?.unwrap().tag(*b"MD")?.is_some(), has_them);
    }
    Ok(())
}

#[test]
fn codecs() -> Result<(), codec::Error> {
    use codec::*;
    type Decode = fn(&[u8], usize) -> Result<Vec<u8>, codec::Error>;
    let (data, level) = (&b"read1\0read2\0"[..], Level::DEFAULT);
    let streams: [(Vec<u8>, Decode); 11] = [
        (gzip::encode(data, level)?, gzip::decode),
        (bzip2::encode(data, level)?, bzip2::decode),
        (rans4x8::encode(data, rans4x8::Order::One)?, rans4x8::decode),
        (rans_nx16::encode(data, rans_nx16::Flags::ORDER_1 | rans_nx16::Flags::X32)?, rans_nx16::decode),
        (rans_nx16::encode_striped(data, 2)?, rans_nx16::decode),
        (rans_nx16::encode_best(data, level)?, rans_nx16::decode),
        (range::encode(data, range::Flags::PACK)?, range::decode),
        (range::encode_striped(data, 2)?, range::decode),
        (range::encode_best(data, level)?, range::decode),
        (fqzcomp::encode(data, &[fqzcomp::Record::new(12, false, false)], level)?, fqzcomp::decode),
        (tokeniser::encode(data, tokeniser::Entropy::Rans, level)?, tokeniser::decode),
    ];
    for (stream, decode) in streams {
        assert_eq!(decode(&stream, 12)?, data);
        assert!(decode(&stream, 5).is_err());
    }
    assert!(matches!(rans4x8::decode(&[], 1), Err(codec::Error::Truncated | codec::Error::Corrupt(_))));
    assert_eq!(bzip2::decode(&bzip2::encode(data, level)?, 5), Err(codec::Error::TooLong { max_len: 5 }));
    assert!(matches!(fqzcomp::encode(data, &[], level), Err(codec::Error::Unsupported(_))));
    assert_eq!(lzma::encode(data, level).and_then(|stream| lzma::decode(&stream, 12)).is_ok(), cfg!(feature = "lzma"));
    Ok(())
}

#[test]
fn noodles_types() -> std::io::Result<()> {
    use cramkit::noodles::sam::alignment::io::{Read, Write};
    use cramkit::noodles::{bam, core, fasta, sam};

    let contig = fasta::Record::new(fasta::record::Definition::new("chr1", None), b"ACGTACGTACGT".to_vec().into());
    let mut writer = Writer::builder().reference(fasta::Repository::new(vec![contig])).build(Vec::new())?;
    let mut input = sam::io::Reader::new(SAM.as_bytes());
    let header = input.read_header()?;
    writer.write_alignment_header(&header)?;
    input.records().try_for_each(|record| writer.write_alignment_record(&header, &record?))?;
    Write::finish(&mut writer, &header)?;

    let cram = writer.into_inner();
    let mut reader = read(&cram)?;
    assert_eq!(reader.verify_against(&mut read(SAM.as_bytes())?)?, 3);
    assert_eq!(reader.read_alignment_header()?, sam::Header::try_from(reader.header())?);
    assert_eq!(Header::try_from(&header)?.contigs().len(), 1);
    let region: core::Region = "chr1:6-7".parse().unwrap();
    assert_eq!(reader.query(&region)?.alignment_records(&header).next().unwrap()?.template_length()?, -9);
    assert_eq!(bam::RecordRef::from(reader.query(region)?.read_record()?.unwrap()).template_length(), -9);
    Ok(())
}

#[test]
fn command_line() {
    let folder = Folder::with(&Sample::new(100, 1));
    folder.write("some.bed", "chr1\t0\t900\n");
    let calls = [
        ("convert in.sam -o a.cram -T ref.fa -@ 2 --no-PG --write-index --verify --no-UR", ""),
        ("convert in.sam --output b.x --output-fmt cram --reference ref.fa --threads 0 --embed-reference", ""),
        ("convert in.sam -o c.cram --profile small --cram-version 3.0 --level 3 --gzip-level 2 --no-reference", ""),
        ("convert in.sam -o c.cram --codec QS=range+o1 --codec tag:AS=gzip --no-restore", ""),
        ("convert in.sam -o c.cram --records-per-slice 9 --bases-per-slice 500 --slices-per-container 2", ""),
        ("convert in.sam -o c.cram --drop-tags AS -x MC --remove-tag NM --drop-names --bin-qualities", ""),
        ("convert in.sam chr1 -o c.bam --keep-tags RG --keep-tag AS -L some.bed -f 1 -F 4 -q 1 -r a", ""),
        ("convert a.cram -T ref.fa -O sam -o - --part 1/1 --ignore-restore --md-nm always", "@HD"),
        ("view a.cram chr1 chr2 -T ref.fa -h -M --md-nm never --salvage", "MC:Z"),
        ("view a.cram -T ref.fa --with-header --use-index --target-file some.bed --min-MQ 1 --read-group a", "@RG"),
        ("view a.cram --count --require-flags PAIRED --exclude-flags 0x100 --excl-flags 512", "200"),
        ("view a.cram -H -O sam -o -", "@PG"),
        ("view a.cram --header-only", "@SQ"),
        ("view a.cram -c --part 1/1", "200"),
        ("verify a.cram -T ref.fa --against in.sam", "OK"),
        ("verify b.x --ignore-restore", "OK"),
        ("index a.cram -o a.crai", ""),
        ("info a.cram", "QS"),
        ("info a.cram --json", "\"stored_bytes\""),
        ("split a.cram -n 2", "2\t"),
        ("split a.cram --parts 2 -o part --write-index", ""),
        ("cat part.1.cram part.2.cram -o d.cram --write-index", ""),
        ("reheader in.sam a.cram -o e.cram --write-index", ""),
        (
            "convert a.cram -T ref.fa -o f.cram --target-file some.bed --require-flags 1 --exclude-flags 4 --min-MQ 1",
            "",
        ),
        ("convert a.cram -T ref.fa -o f.cram --read-group a --salvage --profile fast", ""),
        ("view a.cram --reference ref.fa --output f.bam --output-fmt ubam --ignore-restore -L some.bed", ""),
        ("view a.cram -c -f 1 -F 256 -q 0 -r a -r b", "200"),
        ("verify a.cram --reference ref.fa", "OK"),
        ("index a.cram --output a.crai", ""),
        ("split a.cram -n 2 --output part", ""),
        ("cat a.cram --output d.cram", ""),
        ("reheader in.sam a.cram --output e.cram", ""),
        ("man --output pages", ""),
        ("help view", "--salvage"),
        ("-V", "cramkit"),
        ("completions zsh", "reheader"),
        ("completions fish", "reheader"),
        ("completions bash", "reheader"),
        ("man", ".TH cramkit"),
        ("man -o pages", ""),
        ("--version", "cramkit"),
    ];
    for (args, expected) in calls {
        let printed = folder.cramkit(args);
        assert!(printed.contains(expected) && printed.is_empty() == expected.is_empty(), "{args}: {printed}");
    }
    assert!(String::from_utf8_lossy(&folder.read("pages/cramkit-convert.1")).contains(".SH EXAMPLES"));
    let help = folder.cramkit("--help");
    let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1).take_while(|line| !line.is_empty());
    for command in
        listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()).filter(|name| !["", "help"].contains(name))
    {
        assert!(folder.cramkit(&format!("{command} -@ 1 --threads 1 --no-PG --help")).contains("Example"), "{command}");
    }
    folder.refuses("convert in.sam", 2, "--output");
}

#[test]
fn editing_headers() -> Result<()> {
    let builder: HeaderBuilder = Header::builder().contig("chr1", 12).read_group("g", [(*b"SM", "s"), (*b"LB", "l")]);
    let builder = builder.program("p", "1", "p x").comment("note").line(*b"RG", [(*b"ID", "h")]);
    let header = builder.sort_order(SortOrder::Coordinate).build()?;
    assert_eq!((header.lines().count(), header.sort_order().to_string()), (6, "coordinate".into()));
    assert_eq!(header.lines().find_map(HeaderLine::comment), Some(&b"note"[..]));

    let edited = header.edit().set_field(*b"RG", "g", *b"SM", "t").remove_field(*b"RG", "g", *b"LB");
    let edited = edited.retain(|line| line.id() != Some(b"h")).build()?;
    let line: HeaderLine = edited.line(*b"RG", "g").unwrap();
    assert_eq!((line.kind(), line.text(), line.field(*b"SM")), (*b"RG", &b"@RG\tID:g\tSM:t"[..], Some(&b"t"[..])));
    assert_eq!((line.fields().count(), edited.read_groups().len()), (2, 1));
    let orders = [SortOrder::Unknown, SortOrder::Unsorted, SortOrder::QueryName].map(|order| order.to_string());
    assert_eq!(orders, ["unknown", "unsorted", "queryname"]);
    Ok(())
}

#[test]
fn editing_records() -> Result<()> {
    let (mut reader, mut record) = (read(SAM.as_bytes())?, RecordBuf::default());
    assert!(reader.read_into(&mut record)?);
    let (second, header): (Record, &Header) = reader.read_record_with_header()?.unwrap();
    record.copy_from(second);
    record.set_name("new")?;
    record.set_flags(Flags::PAIRED);
    record.set_flag(Flags::REVERSE, true);
    record.set_mapping_quality(7);
    record.set_contig(0).and(record.set_position(2)).and(record.set_template_length(-3))?;
    record.set_mate_contig(None).and(record.set_mate_position(None))?;
    record.set_read([Op::new(OpKind::Match, 3).unwrap()], "AAA", [1, 1, 1])?;
    record.set_cigar([]).and(record.set_cigar_text("1S2M"))?;
    record.set_sequence("ACC").and(record.set_base(2, b'G')).and(record.set_qualities([2, 3, 4]))?;
    record.qualities_mut().unwrap()[0] = 0;
    record.set_tag(*b"XI", 5).and(record.set_tag(*b"XF", 0.5f32)).and(record.set_tag(*b"XA", 'a'))?;
    record.set_tag(*b"XZ", "z").and(record.set_tag(*b"XB", &[1u16, 2][..]))?;
    let value = |name: &[u8; 2]| record.tag(*name).unwrap().unwrap();
    assert_eq!((value(b"XI").as_integer(), value(b"XF").as_float()), (Some(5), Some(0.5)));
    assert_eq!((value(b"XZ").as_str(), value(b"XZ").as_bytes()), (Some("z"), Some(&b"z"[..])));
    assert_eq!(value(b"XB").as_array().map(Array::element_type), Some(b'S'));
    assert!(record.remove_tag(*b"RG")?);
    record.retain_tags(|tag| tag.name() != *b"XF")?;
    let line = "new\t17\tchr1\t3\t7\t1S2M\t*\t0\t-3\tACG\t!$%\tXI:i:5\tXA:A:a\tXZ:Z:z\tXB:B:S,1,2";
    assert_eq!(record.to_sam(header)?, line.as_bytes());
    let rest: IntoRecords<_> = reader.into_iter();
    assert_eq!(rest.count(), 1);
    Ok(())
}

#[test]
fn alignments_and_modifications() -> Result<()> {
    let line = "r\t0\tchr1\t3\t0\t1H1S1M2N1M\t*\t0\t0\tACC\t!#I\tMM:Z:C+m,1;C-76792?;\tML:B:C,200";
    let record = RecordBuf::from_sam(line, read(SAM.as_bytes())?.header())?;
    assert_eq!((record.base(1), record.quality(1), record.bases().len()), (Some(b'C'), Some(2), 3));
    assert!(record.aligned_pairs().eq([(1, 2), (2, 5)]) && record.aligned_blocks().eq([(1..2, 2..3), (2..3, 5..6)]));
    assert_eq!((record.all_pairs().next(), record.introns().next()), (Some((Some(0), None)), Some(3..5)));
    assert_eq!((record.offset_at(5), record.position_of(1)), (Some(2), Some(2)));
    assert_eq!((record.unclipped_start(), record.unclipped_end()), (Some(0), Some(6)));
    assert_eq!(record.placed_ops().last(), record.cigar().get(4).filter(|op| op.is_aligned()).map(|op| (op, 2, 5)));
    assert_eq!(record.cigar().clips(), Clips { leading_hard: 1, leading_soft: 1, trailing_soft: 0, trailing_hard: 0 });

    let calls: Modifications = record.modifications()?;
    let Modification { offset, kind, probability, .. } = calls.iter().next().unwrap();
    let ModificationKind { base, is_opposite_strand, code, unlisted_are_unknown, .. } = kind;
    assert_eq!((offset, probability, base, code), (2, Some(200), b'C', ModificationCode::Letter(b'm')));
    assert!(!is_opposite_strand && !unlisted_are_unknown && calls.implied_absent_at(1).eq([kind]));
    assert_eq!((calls.at(2).count(), calls.kinds().last().unwrap().code), (1, ModificationCode::Chebi(76792)));

    let mut bases = reference().fetch("chr1", 1..3)?;
    reference().append("chr1", 11.., &mut bases)?;
    assert_eq!((&bases[..], reference().contig_length("chr1")?), (&b"CGT"[..], Some(12)));
    assert_eq!(reference().contigs()?, [(b"chr1".to_vec(), 12)]);
    Ok(())
}

#[test]
fn pileups() -> Result<()> {
    use cramkit::pileup::{Column, Counts, PileupBuilder, PileupRead};

    let builder: PileupBuilder = Pileup::builder().require_flags(Flags::READ_2).exclude_flags(Flags::DUPLICATE);
    let builder = builder.min_mapping_quality(1).min_base_quality(1).proper_pairs_only(true).merge_mates(true);
    let mut reader = read(SAM.as_bytes())?;
    let mut pileup: Pileup<_> = builder.fields(Fields::all()).build(&mut reader)?;
    let column: Column = pileup.next_column()?.unwrap();
    assert_eq!((column.contig(), column.contig_name(), column.position(), column.depth()), (0, &b"chr1"[..], 6, 1));
    let Counts { bases, other, deletions, skips, insertions, .. } = column.counts();
    assert_eq!((bases, other + deletions + skips + insertions), ([0, 0, 1, 0], 0));
    let one: PileupRead = column.reads().next().unwrap();
    assert_eq!(
        (one.record().name(), one.offset(), one.base(), one.quality()),
        (&b"r1"[..], Some(0), Some(b'G'), Some(40))
    );
    assert_eq!([one.is_first(), one.is_last(), one.is_deletion(), one.is_skip()], [true, false, false, false]);
    assert_eq!([one.insertion_length(), one.inserted_bases().len(), one.deletion_length()], [0; 3]);
    assert_eq!(reader.rewind()?.pileup()?.next_column()?.map(Column::position), Some(1));
    Ok(())
}

#[test]
fn sorting() -> Result<()> {
    use cramkit::sort::{Order, Sorted, SorterBuilder};

    let folder = Folder::with(&Sample::new(100, 1));
    for order in [Order::Coordinate, Order::Name, Order::NameBytes] {
        let mut reader = read(SAM.as_bytes())?;
        let builder: SorterBuilder = Sorter::builder().order(order).memory(1 << 20).temp_dir(folder.path(""));
        let mut sorter: Sorter = builder.threads(Threads::new(1)?).build(reader.header())?;
        sorter.write_record(reader.read_record()?.unwrap())?;
        sorter.write_batch(&reader.read_batch()?.unwrap())?;
        assert_eq!(sorter.header().sort_order() == SortOrder::Coordinate, order == Order::default());
        let (mut sorted, mut writer): (Sorted, _) = (sorter.finish()?, Writer::builder().build(Vec::new())?);
        assert_eq!((sorted.read_batch()?.unwrap().len(), sorted.header().contigs().len()), (3, 1));
        sorted.write_to(&mut writer).and_then(|()| writer.finish())?;
    }
    for args in [
        "sort in.sam -o a.cram --reference ref.fa --write-index -m 64M -T . --profile small",
        "sort in.sam -n -O bam -o a.x --memory 1G --temp-dir prefix",
        "sort in.sam -N --output-fmt sam --output a.x",
    ] {
        folder.cramkit(args);
    }
    assert_eq!(folder.cramkit("view -c a.x"), folder.cramkit("view -c a.cram"));
    Ok(())
}

#[test]
fn bam_indexes_and_forks() -> Result<()> {
    let folder = Folder::new();
    let builder = Writer::builder().format(Format::Bam);
    let path = folder.write("a.bam", write(builder.clone().index_format(IndexFormat::Csi))?);
    let mut writer = builder.index_path(folder.path("elsewhere.csi")).create(folder.path("b.bam"))?;
    writer.write_header(&Header::default()).and_then(|()| writer.finish())?;
    assert_eq!(Index::open(folder.path("elsewhere.csi"))?.format(), IndexFormat::Csi);
    assert_eq!(IndexFormat::from_path(IndexFormat::Crai.path_for("x")).unwrap().to_string(), "crai");

    let mut reader = Reader::open(&path)?;
    let index = Index::build_as(&mut reader.fork()?, IndexFormat::Bai)?;
    assert_eq!((index.record_counts(Some(0)), index.record_counts(None)), (Some((2, 0)), Some((0, 1))));
    let mut fork = reader.set_index(index).fork_with(Cursor::new(folder.read("a.bam")))?;
    let mut counts = [0; 2];
    fork.query_each(&[Region::new("chr1", ..), Region::new("chr1", ..3)], |number, batch| {
        counts[number] += batch.len();
        Ok(())
    })?;
    assert_eq!(counts, [2, 1]);
    let whole = Outline::read(&mut reader)?.split(0, 1);
    assert_eq!(reader.seek_split(whole)?.count()?, 3);

    for args in ["index a.bam", "index -b a.bam a.bai", "index --bai a.bam", "index -c a.bam", "index --csi a.bam"] {
        folder.cramkit(args);
    }
    assert_eq!(folder.cramkit("view -c a.bam chr1") + &folder.cramkit("view -c a.bam --part 1/1"), "2\n3\n");
    Ok(())
}

const FASTQ: &str = "@r1/1\nACGT\n+\nII#I\n@r2/1\nGG\n+\nII\n";

#[test]
fn fastq() -> Result<()> {
    use cramkit::fastq::{Description, Order, Packer, Pairing, Qualities, Summary, Syntax, Unpacker};

    let (folder, mates) = (Folder::new(), FASTQ.replace("/1", "/2"));
    let packer: Packer = Packer::new().profile(Profile::Small).verify(true).threads(Threads::new(2)?);
    let packer = packer.input_names(["a.fq", "b.fq"]).command_line("pack").container_bytes(1 << 20);
    let mut cram = Vec::new();
    let Summary { reads, bases, text_bytes, distortion, .. } =
        packer.pack_pair(FASTQ.as_bytes(), mates.as_bytes(), &mut cram)?;
    assert_eq!((reads, bases, text_bytes, distortion), (4, 12, 2 * FASTQ.len() as u64, None));
    let Description { syntax, pairing, order, is_lossy, .. } = Description::of(read(&cram)?.header())?.unwrap();
    let _: (Pairing, Order) = (pairing, order);
    assert_eq!((syntax, is_lossy), (Syntax::Fastq, false));

    let unpacker: Unpacker = Unpacker::new().memory(1 << 26).temp_dir(folder.path("")).threads(Threads::new(1)?);
    let (mut texts, mut zipped) = ([Vec::new(), Vec::new()], [Vec::new()]);
    unpacker.unpack(&mut read(&cram)?, &mut texts)?;
    assert_eq!(texts, [FASTQ.as_bytes(), mates.as_bytes()]);
    assert_eq!(unpacker.verify(&mut read(&cram)?)?.reads, 4);
    assert_eq!(unpacker.verify_against(&mut read(&cram)?, &mut [FASTQ.as_bytes(), mates.as_bytes()])?.reads, 4);
    assert_eq!(unpacker.gzip_level(Level::DEFAULT).unpack_range(&mut read(&cram)?, 1..2, &mut zipped)?.reads, 2);

    for qualities in
        [Qualities::Keep, Qualities::Illumina8, Qualities::Discard, Qualities::Model(1.0), "model:2".parse()?]
    {
        let lossy = Packer::new().ultra(true).reorder(true).memory(1 << 26).temp_dir(folder.path(""));
        assert_eq!(lossy.qualities(qualities).discard_names(true).pack(FASTQ.as_bytes(), Vec::new())?.reads, 2);
    }

    folder.write("a.fq", FASTQ);
    folder.write("b.fq", mates);
    folder.cramkit("pack a.fq b.fq -o x.cram --profile archive --verify");
    folder.cramkit("pack a.fq --output y.cram --ultra=1 --reorder --quality illumina8 --names discard");
    folder.cramkit("pack a.fq -o y.cram --ultra --memory 64M --temp-dir .");
    folder.cramkit("unpack x.cram -o c.fq.gz --output d.fq --gzip-level 1 --memory 64M --temp-dir .");
    folder.cramkit("verify x.cram --against c.fq.gz --against d.fq");
    assert_eq!(folder.cramkit("unpack y.cram --range 1:2"), FASTQ);
    Ok(())
}

#[cfg(feature = "arrow")]
#[test]
fn arrow() -> Result<()> {
    use cramkit::arrow::{Batches, Columns, arrow_array::RecordBatch, arrow_schema::SchemaRef};

    assert_eq!(Columns::default().schema().fields().len(), 12);
    let columns: Columns = Columns::parse(["name", "position", "XB:B:C"])?;
    let schema: SchemaRef = columns.schema();
    let mut batches = Batches::new(columns.select(Reader::builder()).build(SAM.as_bytes())?, columns.clone())?;
    let table: RecordBatch = batches.read_batch()?.unwrap();
    let records = read(SAM.as_bytes())?.read_batch()?.unwrap();
    assert_eq!((table.schema(), columns.record_batch(&records, batches.reader().header())?), (schema, table));
    assert!(batches.next().is_none());
    Ok(())
}

#[test]
fn inputs_by_name() -> Result<()> {
    use cramkit::InputFile;

    let folder = Folder::new();
    folder.write("in.sam", SAM);
    let mut reader: Reader<InputFile> = Reader::builder().trusted(true).open_input(folder.path("in.sam"))?;
    let holds = Region::any_of(&[Region::unplaced()], reader.header())?;
    let batch = reader.read_batch()?.unwrap();
    assert!(batch.iter().all(|record| holds(record) == record.contig().is_none()));
    assert_eq!(reader.fork()?.count()?, batch.len() as u64);

    let mut writer = Writer::builder().store_md(true).store_nm(true).build(Vec::new())?;
    writer.write_header(reader.header())?;
    writer.write_batch(&batch)?;
    writer.finish()?;
    Ok(())
}

#[cfg(feature = "arrow")]
#[test]
fn arrow_rows_and_analysis() -> Result<()> {
    use cramkit::arrow::{Analysis, Batches, Cell, Columns, Rows, with_tag};

    let mut batches = Batches::new(read(SAM.as_bytes())?, Columns::parse(["all"])?)?;
    let (table, mut reader) = (batches.read_batch()?.unwrap(), batches.into_reader());
    let mut rows = Rows::new(reader.header(), table.schema().fields().iter().map(|field| field.name()))?;
    rows.push_batch(&table)?;
    assert!(rows.take().iter().eq(reader.rewind()?.read_batch()?.unwrap().iter()));

    let mut rows = Rows::new(reader.header(), ["flag", "name", "XF", "XB", "XC", "XD", "sam_tags"])?;
    let array = Cell::Array(Array::new(b'C', &[1]).unwrap());
    rows.set_row_number(7);
    let lists = [Cell::Integers(&[1]), Cell::Floats(&[0.5]), Cell::Null];
    rows.push(&[&[Cell::Integer(4), Cell::Text(b"r"), Cell::Float(0.5), array][..], &lists].concat())?;
    assert_eq!((rows.columns().len(), rows.take().iter().next().unwrap().tags().count()), (7, 4));
    assert_eq!(with_tag(b"", "XA:A", Cell::Text(b"a"))?, b"XAAa");

    let analyses: [Analysis<_>; 3] = [
        Analysis::pileup(read(SAM.as_bytes())?, Pileup::builder())?,
        Analysis::depth(read(SAM.as_bytes())?, Pileup::builder())?,
        Analysis::modifications(read(SAM.as_bytes())?, true)?,
    ];
    for (mut analysis, shape) in analyses.into_iter().zip([(11, Some(8)), (3, Some(8)), (9, None)]) {
        assert_eq!((analysis.schema().fields().len(), analysis.read_batch()?.map(|rows| rows.num_rows())), shape);
        assert!(analysis.reader().warnings().is_empty());
    }
    Ok(())
}
