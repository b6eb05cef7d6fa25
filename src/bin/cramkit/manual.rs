//! `cramkit completions` and `cramkit man`, both made from the definitions of the options.

use std::io::Write;
use std::path::PathBuf;

use clap::{Args, Command, CommandFactory};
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
        let mut command = Cli::command().disable_help_subcommand(true);
        command.build();
        let Some(folder) = &self.output else {
            return Ok(std::io::stdout().write_all(page(&command)?.1.as_bytes())?);
        };
        std::fs::create_dir_all(folder).map_err(|error| in_file(error, folder))?;
        std::iter::once(&command).chain(command.get_subcommands()).try_for_each(|command| {
            let (name, text) = page(command)?;
            let path = folder.join(name);
            std::fs::write(&path, text).map_err(|error| in_file(error, &path))
        })
    }
}

/// The name of a man page's file, and its text.
fn page(command: &Command) -> Result<(String, String)> {
    let man = clap_mangen::Man::new(command.clone()).source(concat!("cramkit ", env!("CARGO_PKG_VERSION")));
    let mut text = Vec::new();
    man.render(&mut text)?;
    // clap_mangen has one heading for whatever follows the options, and would fill its lines.
    Ok((man.get_filename(), String::from_utf8_lossy(&text).replace(".SH EXTRA", ".SH EXAMPLES\n.nf")))
}
