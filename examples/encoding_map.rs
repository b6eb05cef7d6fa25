//! Writes with a custom encoding map, and shows which codecs the blocks took.
//!
//! cargo run --release --example encoding_map -- in.bam out.cram

use cramkit::codec::{Codec, tokeniser};
use cramkit::{Column, EncodingMap, Info, Reader, Series, Writer};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut args = std::env::args().skip(1);
    let (input, output) = args.next().zip(args.next()).ok_or("usage: encoding_map in.bam out.cram")?;

    let map = EncodingMap::new([Codec::RansNx16(None), Codec::Gzip])
        .with(Series::Names, [Codec::Tokeniser(tokeniser::Entropy::Rans)])
        .with(Series::Qualities, [Codec::Fqzcomp])
        .with(Column::Tag(*b"OQ"), [Codec::Fqzcomp, Codec::Bzip2]);
    println!("this map needs CRAM {}", map.version());

    let mut reader = Reader::open(input)?;
    let mut writer = Writer::builder().encoding_map(map).records_per_slice(50_000).create(&output)?;
    writer.write_header(reader.header())?;
    while let Some(batch) = reader.read_batch()? {
        writer.write_batch(&batch)?;
    }
    writer.finish()?;

    for stream in Info::read(&mut Reader::open(output)?)?.streams {
        println!("{:<10}{:>12}  {}", stream.name, stream.stored_bytes, stream.codecs.join(" "));
    }
    Ok(())
}
