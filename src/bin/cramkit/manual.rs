//! `cramkit completions` and `cramkit man`, both made from the definitions of the options.

use std::io::Write;
use std::path::PathBuf;

use clap::{Args, CommandFactory};
use cramkit::Result;

use crate::Cli;
use crate::paths::in_file;

/// Print a shell's completion script
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  source <(cramkit completions bash)")]
pub struct Completions {
    /// The shell
    shell: clap_complete::Shell,
}

impl Completions {
    pub fn run(&self) -> Result<()> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "cramkit", &mut script);
        Ok(std::io::stdout().write_all(&script)?)
    }
}

/// Print the man page, or write one for each subcommand
#[derive(Debug, Args)]
#[command(after_help = "Example:\n  cramkit man -o ~/.local/share/man/man1")]
pub struct Man {
    /// The folder to write the pages to
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Man {
    pub fn run(&self) -> Result<()> {
        let Some(folder) = &self.output else {
            return Ok(clap_mangen::Man::new(Cli::command()).render(&mut std::io::stdout())?);
        };
        let written = std::fs::create_dir_all(folder).and_then(|()| clap_mangen::generate_to(Cli::command(), folder));
        written.map_err(|error| in_file(error, folder))
    }
}
