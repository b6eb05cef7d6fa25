//! Each codec beside htscodecs, as a Markdown table: `cargo bench --bench htscodecs [FILTER]`.
//!
//! Needs a C compiler and htscodecs (Debian's `libhtscodecs-dev`). It fails unless each side decodes the other's
//! streams.

#[path = "../common/mod.rs"]
mod common;

use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use common::Mode;
use cramkit::codec::rans4x8::Order;
use cramkit::codec::tokeniser::Entropy;

/// Each job repeats for this long, and its quickest run counts.
const SECONDS: f64 = 0.02;

/// The two sides take this many turns, so that a busy spell on the machine does not fall on one alone.
const TURNS: usize = 10;

struct Measured {
    stream: Vec<u8>,
    encode_seconds: f64,
    decode_seconds: f64,
}

fn main() {
    let filter = env::args().skip(1).find(|arg| !arg.starts_with('-')).unwrap_or_default();
    let dir = tempfile::tempdir().expect("a temporary folder");
    let driver = build_driver(dir.path());
    println!("| Data | Codec | Bytes | htscodecs | Encode MB/s | htscodecs | Decode MB/s | htscodecs |");
    println!("|---|---|--:|--:|--:|--:|--:|--:|");
    for common::Input { name, data, modes } in common::inputs() {
        for mode in modes.into_iter().filter(|mode| format!("{name} {mode}").contains(&filter)) {
            let (mut ours, mut theirs) = (Vec::new(), Vec::new());
            for turn in 0..TURNS {
                ours.push(measure_ours(mode, &data));
                theirs.push(measure_theirs(&driver, mode, &data, &ours[turn].stream));
            }
            assert!(mode.decode(&theirs[0].stream, data.len()) == data, "{name} {mode}: we misread htscodecs");
            let speeds = |seconds: fn(&Measured) -> f64| {
                let best = |turns: &[Measured]| turns.iter().map(seconds).fold(f64::MAX, f64::min);
                let [ours, theirs] = [&ours, &theirs].map(|turns| data.len() as f64 / 1e6 / best(turns));
                format!("{ours:.0} | {theirs:.0}")
            };
            let (encode, decode) = (speeds(|turn| turn.encode_seconds), speeds(|turn| turn.decode_seconds));
            let sizes = format!("{} | {}", ours[0].stream.len(), theirs[0].stream.len());
            println!("| {name} | {mode} | {sizes} | {encode} | {decode} |");
        }
    }
}

fn build_driver(dir: &Path) -> PathBuf {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/htscodecs/driver.c");
    let driver = dir.join("driver");
    let built = Command::new("cc").arg("-O2").arg(source).arg("-o").arg(&driver).arg("-lhtscodecs").status();
    assert!(built.is_ok_and(|status| status.success()), "cannot build driver.c; is libhtscodecs-dev installed?");
    driver
}

fn quickest(job: impl Fn() -> Vec<u8>) -> f64 {
    let (start, mut best) = (Instant::now(), f64::MAX);
    while start.elapsed().as_secs_f64() < SECONDS {
        let run = Instant::now();
        black_box(job());
        best = best.min(run.elapsed().as_secs_f64());
    }
    best
}

fn measure_ours(mode: Mode, data: &[u8]) -> Measured {
    let stream = mode.encode(data);
    let encode_seconds = quickest(|| mode.encode(data));
    let decode_seconds = quickest(|| mode.decode(&stream, data.len()));
    Measured { stream, encode_seconds, decode_seconds }
}

fn measure_theirs(driver: &Path, mode: Mode, data: &[u8], our_stream: &[u8]) -> Measured {
    let (codec, setting) = match mode {
        Mode::Rans4x8(order) => ("rans4x8", u8::from(order == Order::One)),
        Mode::RansNx16(flags) => ("rans_nx16", flags.bits()),
        Mode::Range(flags) => ("range", flags.bits()),
        Mode::Fqzcomp => ("fqzcomp", 0),
        Mode::Tokeniser(entropy) => ("tokeniser", u8::from(entropy == Entropy::Range)),
    };
    let [data_path, our_path, their_path] = ["data", "ours", "theirs"].map(|name| driver.with_file_name(name));
    fs::write(&data_path, data).expect("room for the data");
    fs::write(&our_path, our_stream).expect("room for the stream");
    let output = Command::new(driver)
        .args([codec, &setting.to_string(), &common::data::READ_LEN.to_string(), &SECONDS.to_string()])
        .args([&data_path, &our_path, &their_path])
        .output()
        .expect("the driver runs");
    assert!(output.status.success(), "{mode}: {}", String::from_utf8_lossy(&output.stderr));
    let report = String::from_utf8_lossy(&output.stdout);
    let seconds: Vec<f64> = report.split_whitespace().map(|word| word.parse().expect("a time")).collect();
    let stream = fs::read(their_path).expect("the driver wrote its stream");
    Measured { stream, encode_seconds: seconds[0], decode_seconds: seconds[1] }
}
