//! Parsers of the values that the options of several subcommands take.

use std::path::PathBuf;

use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use cramkit::Profile;
use cramkit::codec::Level;

pub fn profile() -> impl TypedValueParser<Value = Profile> {
    PossibleValuesParser::new(["fast", "normal", "small", "archive"]).try_map(|text| text.parse::<Profile>())
}

pub fn level(text: &str) -> Result<Level, &'static str> {
    text.parse().ok().and_then(Level::new).ok_or("a level is from 1 to 9")
}

pub fn size(text: &str) -> Result<u64, &'static str> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.to_ascii_uppercase();
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit.trim_end_matches(['I', 'B']));
    let bytes = number.trim().parse::<f64>().ok().zip(power).map(|(number, power)| number * 1024f64.powi(power as i32));
    bytes.map(|bytes| bytes as u64).ok_or("write it like 500M or 16G")
}

/// Checked at once, since a folder for temporary files may be first used hours into a run.
pub fn folder() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| if path.is_dir() { Ok(path) } else { Err("name a folder that exists") })
}

pub fn tag(text: &str) -> Result<[u8; 2], &'static str> {
    let name = text.as_bytes().try_into().ok().filter(|name: &[u8; 2]| name.iter().all(u8::is_ascii_alphanumeric));
    name.ok_or("a tag's name is two letters or digits")
}
