//! What the BAI and CSI targets share.

use std::io::{Cursor, Read};
use std::sync::LazyLock;

use cramkit::{Flags, Format, Header, Index, IndexFormat, Outline, Reader, RecordBuf, Region, Result, Threads, Writer};

/// A BAM of two blocks of records, then its BAI and its inflated CSI.
static FILES: LazyLock<[Vec<u8>; 3]> = LazyLock::new(|| files().unwrap());

fn open(bam: &[u8]) -> Result<Reader<Cursor<&[u8]>>> {
    Reader::builder().threads(Threads::new(1)?).build(Cursor::new(bam))
}

fn files() -> Result<[Vec<u8>; 3]> {
    let mut writer = Writer::builder().format(Format::UncompressedBam).threads(Threads::new(1)?).build(Vec::new())?;
    writer.write_header(&Header::builder().contig("a", 1 << 20).contig("b", 1 << 20).build()?)?;
    for number in 0..24 {
        let record = RecordBuf::builder().flags(Flags::empty()).position(number / 12, number as u64 % 12 * 7000);
        writer.write_record(&record.cigar_text("2000M").sequence([b'A'; 2000]).build()?)?;
    }
    writer.write_record(&RecordBuf::default())?;
    writer.finish()?;
    let (bam, mut bai, mut zipped, mut csi) = (writer.into_inner(), Vec::new(), Vec::new(), Vec::new());
    Index::build_as(&mut open(&bam)?, IndexFormat::Bai)?.write(&mut bai)?;
    Index::build_as(&mut open(&bam)?, IndexFormat::Csi)?.write(&mut zipped)?;
    flate2::read::MultiGzDecoder::new(&zipped[..]).read_to_end(&mut csi)?;
    Ok([bam, bai, csi])
}

/// Takes `bytes` as an index, and as changes to a true one, which gets further.
pub fn check(format: IndexFormat, bytes: &[u8]) {
    let [bam, bai, csi] = &*FILES;
    let mut changed = if format == IndexFormat::Bai { bai.clone() } else { csi.clone() };
    use_index(bam, &[&changed[..4], bytes].concat()).ok();
    let len = changed.len();
    for &[low, high, byte] in bytes.as_chunks().0 {
        changed[usize::from(u16::from_le_bytes([low, high])) % len] = byte;
    }
    use_index(bam, &changed).ok();
}

fn use_index(bam: &[u8], bytes: &[u8]) -> Result<()> {
    let index = Index::read(bytes)?;
    index.write(std::io::sink()).unwrap();
    let regions = [Region::new("a", 20_000..50_000), Region::new("b", ..), Region::unplaced()];
    let all = open(bam)?.query_all(&regions)?.records().collect::<Result<Vec<_>>>()?;
    let mut reader = open(bam)?;
    let found = reader.set_index(index).query_all(&regions)?.records().collect::<Result<Vec<_>>>()?;
    let mut left = all.iter();
    assert!(
        found.iter().all(|record| left.any(|other| other == record)),
        "a record is made up, repeated or out of order"
    );
    let splits = Outline::read(&mut reader)?.splits(2).into_iter();
    assert_eq!(splits.map(|split| reader.seek_split(split)?.count()).sum::<Result<u64>>()?, 25);
    Ok(())
}
