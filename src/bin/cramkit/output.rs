//! Starts output files, and removes the unfinished ones if a signal ends the program.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use cramkit::{Error, Format, Header, InputFile, Joiner, JoinerBuilder, OutputFile, Result, Version};

use crate::paths;

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// The format that `-O` or the name asks for.
pub fn format(asked: Option<Format>, path: &Path) -> Result<Option<Format>> {
    if asked.is_none() {
        let why =
            "the output is SAM, BAM or CRAM; for reads, use `cramkit unpack` on a packed file, or `samtools fastq`";
        paths::refuse_output_named(path, &[paths::READS], why)?;
    }
    Ok(asked.or(Format::from_path(path)))
}

pub fn create<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<OutputFile> {
    if InputFile::is_url(path) {
        return Err(paths::in_file(
            Error::Options("a URL cannot be written; write a file, or pipe into a program that uploads".into()),
            path,
        ));
    }
    if InputFile::split_index(path).1.is_some() {
        return Err(paths::in_file(
            Error::Options("only view, convert and sort can name an index with ##idx##".into()),
            path,
        ));
    }
    let inputs = inputs
        .into_iter()
        .map(|input| if input.exists() || input.as_os_str() == "-" { input.clone() } else { paths::resolved(input) });
    watch_signals();
    let mut unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
    let file = OutputFile::create_apart_from(path, inputs)?;
    unfinished.extend(file.temporary_path().map(Path::to_path_buf));
    Ok(file)
}

/// As [`create`], for bytes that would upset a terminal.
pub fn create_binary<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<OutputFile> {
    if path.as_os_str() == "-" && std::io::stdout().is_terminal() {
        return Err(Error::Options("the output is not text and would go to a terminal; name a file with -o".into()));
    }
    create(path, inputs)
}

/// As [`create_binary`], for a subcommand that writes nothing but CRAM.
pub fn create_cram<'a>(path: &Path, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<OutputFile> {
    let others = [paths::ALIGNMENTS, paths::READS, paths::GZIP, paths::OTHER_COMPRESSORS];
    paths::refuse_output_named(path, &others, "the output is CRAM; give -o a name that ends in .cram")?;
    create_binary(path, inputs)
}

/// Starts a file of containers that are copied from CRAM of this `version`.
pub fn join(
    file: OutputFile,
    header: &Header,
    version: Option<Version>,
    write_index: bool,
) -> Result<Joiner<OutputFile>> {
    version
        .into_iter()
        .fold(Joiner::builder().write_index(write_index), JoinerBuilder::version)
        .build_file(file, header)
}

#[cfg(unix)]
fn watch_signals() {
    use signal_hook::consts::*;
    /// All that end a process and may be caught, but for those of a bad instruction or address.
    const FATAL: [i32; 14] = [
        SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGUSR1, SIGUSR2, SIGALRM, SIGVTALRM, SIGXCPU, SIGXFSZ, SIGABRT, SIGSYS,
        SIGPROF, SIGTRAP,
    ];
    // SIGSTKFLT, SIGIO, SIGPWR and the real-time signals.
    let linux = [16, 29, 30].into_iter().chain(34..=64).filter(|_| cfg!(target_os = "linux"));
    static WATCHER: std::sync::Once = std::sync::Once::new();
    WATCHER.call_once(|| {
        let watched = FATAL.into_iter().chain(linux).filter(|&signal| !is_ignored(signal));
        // Without a watcher a signal leaves a hidden temporary file, and still no partial output.
        let Ok(mut signals) = signal_hook::iterator::Signals::new(watched) else { return };
        let watch = move || {
            // Once SIGXFSZ is caught, the write that raised it fails with a clear error.
            if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
                let unfinished = UNFINISHED.lock().unwrap_or_else(PoisonError::into_inner);
                unfinished.iter().for_each(|path| drop(std::fs::remove_file(path)));
                drop(signal_hook::low_level::emulate_default_handler(signal));
                signal_hook::low_level::exit(128 + signal);
            }
        };
        drop(std::thread::Builder::new().spawn(watch));
    });
}

/// A signal that the caller ignores, as `nohup` does SIGHUP, must stay ignored. Only Linux says which those are.
#[cfg(unix)]
fn is_ignored(signal: i32) -> bool {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let mask = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    mask.map_or(signal == signal_hook::consts::SIGHUP, |mask| mask >> (signal - 1) & 1 == 1)
}

#[cfg(not(unix))]
fn watch_signals() {}
