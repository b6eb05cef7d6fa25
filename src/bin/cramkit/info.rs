//! `cramkit info`

use std::io::Write;
use std::path::PathBuf;

use clap::Args;
use cramkit::{Info, Reader, Result};
use serde_json::json;

use crate::input;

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
    pub fn run(&self) -> Result<()> {
        let info = Info::read(&mut input::open(Reader::builder(), &self.input)?)?;
        let mut out = std::io::stdout().lock();
        Ok(if self.json { writeln!(out, "{:#}", to_json(&info)) } else { print_table(&info, &mut out) }?)
    }
}

fn to_json(info: &Info) -> serde_json::Value {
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
        "streams": streams.collect::<Vec<_>>(),
    })
}

fn print_table(info: &Info, out: &mut impl Write) -> std::io::Result<()> {
    writeln!(out, "version     CRAM {}", info.version)?;
    let counts = [
        ("bytes", info.bytes),
        ("records", info.records),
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
