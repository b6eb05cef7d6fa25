//! The `cramkit` command. Each subcommand has a file, and uses the library's public interface alone.

mod cat;
mod convert;
mod encoding;
mod filters;
mod format_options;
mod index;
mod info;
mod input;
mod manual;
mod output;
mod pack;
mod paths;
mod pipes;
mod progress;
mod reheader;
mod sieve;
mod sort;
mod source;
mod split;
mod target;
mod transfer;
mod unpack;
mod unsupported;
mod values;
mod verify;
mod view;

use std::io::{ErrorKind, Write};
use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};
use cramkit::{Error, Header, InputFile, Reader, ReaderBuilder, Result, Threads};

/// Write and read CRAM 3.0 and 3.1: standard files, with nothing lost
#[derive(Debug, Parser)]
#[command(name = "cramkit", version, args_override_self = true, max_term_width = 110)]
#[command(
    after_help = "Example:\n  cramkit convert in.bam -T ref.fa -o out.cram\n\nA file may be - for standard input or output, and an input may be an http or https URL."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, Subcommand)]
enum Command {
    Convert(Box<convert::Options>),
    View(Box<view::Options>),
    Sort(Box<sort::Options>),
    Pack(pack::Options),
    Unpack(unpack::Options),
    Verify(verify::Options),
    Index(index::Options),
    Info(info::Options),
    Split(split::Options),
    Cat(cat::Options),
    Reheader(reheader::Options),
    Completions(manual::Completions),
    Man(manual::Man),
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Everywhere")]
struct Common {
    /// Threads in all [default: every core]
    #[arg(short = '@', long, value_name = "N", global = true, value_parser = clap::value_parser!(u16).range(..=4096))]
    threads: Option<u16>,
    /// Add no @PG line to the header
    #[arg(long = "no-PG", global = true)]
    no_program: bool,
    /// Lift the limits on how far a CRAM container may expand; a damaged file can then take any memory
    #[arg(long, global = true)]
    trusted: bool,
}

impl Common {
    fn reading(&self) -> ReaderBuilder {
        Reader::builder().trusted(self.trusted)
    }

    fn threads(&self) -> Result<Threads> {
        Threads::new(
            self.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from),
        )
    }

    /// The command for this run's `@PG` line, unless that is turned off.
    fn command_line(&self) -> Option<String> {
        let words: Vec<_> = arguments().map(|word| InputFile::without_secrets(&word)).collect();
        (!self.no_program).then(|| format!("cramkit {}", words.join(" ")))
    }

    /// The header with that line.
    fn stamped(&self, header: &Header) -> Result<Header> {
        match self.command_line() {
            Some(command_line) => header.with_program("cramkit", env!("CARGO_PKG_VERSION"), &command_line),
            None => Ok(header.clone()),
        }
    }
}

fn arguments() -> impl Iterator<Item = String> {
    std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned())
}

/// The message without the secrets of any URL among the arguments.
fn without_secrets(message: String) -> String {
    let words: Vec<_> = arguments().collect();
    let urls = words.iter().flat_map(|word| word.split("##idx##")).filter_map(|word| Some(&word[word.find("://")?..]));
    urls.fold(message, |message, url| message.replace(url, &InputFile::without_secrets(url)))
}

/// Prints to standard error, which may be closed.
fn say(message: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "cramkit: {}", without_secrets(message.to_string()));
}

fn warn(warnings: impl IntoIterator<Item = String>) {
    warnings.into_iter().for_each(|warning| say(format_args!("warning: {warning}")));
}

fn main() -> ExitCode {
    let Cli { command, common } = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) if !error.use_stderr() => error.exit(),
        Err(mut error) => {
            match unsupported::explain(&mut error) {
                Some(message) => say(message),
                None => _ = write!(std::io::stderr(), "{}", without_secrets(error.to_string())),
            }
            return ExitCode::from(2);
        }
    };
    let result = match command {
        Command::Convert(options) => options.run(&common),
        Command::View(options) => options.run(&common),
        Command::Sort(options) => options.run(&common),
        Command::Pack(options) => options.run(&common),
        Command::Unpack(options) => options.run(&common),
        Command::Verify(options) => options.run(&common),
        Command::Index(options) => options.run(&common),
        Command::Info(options) => options.run(&common),
        Command::Split(options) => options.run(&common),
        Command::Cat(options) => options.run(&common),
        Command::Reheader(options) => options.run(&common),
        Command::Completions(options) => options.run(),
        Command::Man(options) => options.run(),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(Error::Io(error)) if error.kind() == ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            say(&error);
            ExitCode::from(if matches!(error, Error::Options(_)) { 2 } else { 1 })
        }
    }
}
