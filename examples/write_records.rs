//! Writes records that are built in code, as an aligner would.
//!
//! cargo run --example write_records -- out.cram

use cramkit::{Flags, Header, RecordBuf, Reference, ReferenceUse, Value, Writer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: write_records out.cram")?;
    let chr1 = "GATTACAGATTACACCGGTTAACCGGTTAA";
    let header = Header::parse(format!("@HD\tVN:1.6\tSO:coordinate\n@SQ\tSN:chr1\tLN:{}\n", chr1.len()))?;

    let reference = Reference::from_sequences([("chr1", chr1)]);
    let builder = Writer::builder().reference(reference).reference_use(ReferenceUse::Embedded).write_index(true);
    let mut writer = builder.create(&path)?;
    writer.write_header(&header.with_program("my-aligner", "1.0", "my-aligner reads.fq")?)?;
    for start in 0..20 {
        let record = RecordBuf::builder()
            .name(format!("read{start}"))
            .flags(Flags::empty())
            .position(0, start as u64)
            .mapping_quality(60)
            .cigar_text("10M")
            .sequence(&chr1[start..start + 10])
            .qualities([30; 10])
            .tag(*b"AS", Value::Integer(10))
            .build()?;
        writer.write_record(&record)?;
    }
    writer.finish()?;
    println!("wrote {path} and its index");
    Ok(())
}
