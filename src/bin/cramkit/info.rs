//! `cramkit info`

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use cramkit::fastq::Description;
use cramkit::{Info, Result};
use serde_json::json;

use crate::{Common, input};

const BAR_WIDTH: f64 = 20.0;

/// Show a CRAM file's version and counts, and where its bytes go
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  cramkit info in.cram")]
pub struct Options {
    /// The CRAM file; no reference is needed
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Options {
    pub fn run(&self, common: &Common) -> Result<()> {
        let mut reader = input::open(common.reading(), &self.input)?;
        let (packed, info) = (Description::of(reader.header())?, Info::read(&mut reader)?);
        let mut out = std::io::stdout().lock();
        Ok(if self.json {
            writeln!(out, "{:#}", to_json(&info, packed))
        } else {
            print_table(&info, packed, &mut out)
        }?)
    }
}

fn to_json(info: &Info, packed: Option<Description>) -> serde_json::Value {
    let streams = info.streams.iter().map(|stream| {
        json!({ "name": stream.name, "raw_bytes": stream.raw_bytes, "stored_bytes": stream.stored_bytes, "codecs": stream.codecs })
    });
    json!({
        "version": info.version.to_string(),
        "bytes": info.bytes,
        "records": info.records,
        "bases": info.bases,
        "containers": info.containers,
        "slices": info.slices,
        "needs_reference": info.needs_reference,
        "packed": packed.map(|Description { syntax, pairing, order, is_lossy, .. }| {
            json!({ "syntax": syntax.to_string(), "pairing": pairing.to_string(), "order": order.to_string(), "lossy": is_lossy })
        }),
        "streams": streams.collect::<Vec<_>>(),
    })
}

fn print_table(info: &Info, packed: Option<Description>, out: &mut impl Write) -> std::io::Result<()> {
    writeln!(out, "version     CRAM {}", info.version)?;
    if let Some(Description { syntax, pairing, order, is_lossy, .. }) = packed {
        writeln!(out, "packed      {syntax}, {pairing}, order {order}{}", if is_lossy { ", lossy" } else { "" })?;
    }
    let counts = [
        ("bytes", info.bytes),
        (if packed.is_some() { "reads" } else { "records" }, info.records),
        ("bases", info.bases),
        ("containers", info.containers),
        ("slices", info.slices),
    ];
    counts.iter().try_for_each(|(name, count)| writeln!(out, "{name:<11} {count}"))?;
    writeln!(out, "reference   {}\n", if info.needs_reference { "needed" } else { "not needed" })?;
    writeln!(out, "{:<11} {:>13} {:>13} {:>6} {:<20}  codecs", "stream", "raw", "stored", "share", "")?;
    for stream in &info.streams {
        let share = stream.stored_bytes as f64 / info.bytes as f64;
        let bar = "#".repeat((share * BAR_WIDTH).round() as usize);
        let (name, raw, stored, codecs) =
            (&stream.name, stream.raw_bytes, stream.stored_bytes, stream.codecs.join(" "));
        let line = format!("{name:<11} {raw:>13} {stored:>13} {:>5.1}% {bar:<20}  {codecs}", 100.0 * share);
        writeln!(out, "{}", line.trim_end())?;
    }
    Ok(())
}
