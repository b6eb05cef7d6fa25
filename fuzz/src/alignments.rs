//! The round trip that the SAM and BAM targets share.

use cramkit::codec::Codec;
use cramkit::{EncodingMap, Reader, Reference, ReferenceUse, Result, Threads, Writer};

pub fn round_trip(input: &[u8]) {
    let reference = Reference::from_sequences([("one", "ACGTTGCAN".repeat(400))]);
    let reading = Reader::builder().reference(reference.clone()).threads(Threads::new(1).unwrap());
    let reference_use = [ReferenceUse::External, ReferenceUse::Embedded, ReferenceUse::None][input.len() % 3];
    let writing = Writer::builder().encoding_map(EncodingMap::new([Codec::Raw])).records_per_slice(6);
    let writing = writing.reference_use(reference_use).threads(Threads::new(1).unwrap());
    let writing = if input.len() % 4 == 0 { writing } else { writing.reference(reference) };
    let convert = || -> Result<Vec<u8>> {
        let (mut reader, mut writer) = (reading.clone().build(input)?, writing.build(Vec::new())?);
        writer.write_header(reader.header())?;
        while let Some(record) = reader.read_record()? {
            // A CIGAR that claims millions of bases is valid, and would only slow the search.
            if record.cigar().read_length() > 1 << 16 {
                return Err(cramkit::Error::Limit("too long to fuzz".into()));
            }
            writer.write_record(record)?;
        }
        writer.finish().map(|()| writer.into_inner())
    };
    let Ok(cram) = convert() else { return };
    reading.clone().build(&cram[..]).unwrap().verify_against(&mut reading.build(input).unwrap()).unwrap();
}
