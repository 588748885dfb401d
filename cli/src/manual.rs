//! `completions` and `man`, both generated from the definitions of the commands.

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result};
use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use crate::{args::Cli, output::Output};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep completions bash > ~/.local/share/bash-completion/completions/blindgrep
  blindgrep completions zsh > ~/.zfunc/_blindgrep
  blindgrep completions fish > ~/.config/fish/completions/blindgrep.fish")]
pub struct CompletionsArgs {
    /// The shell
    shell: Shell,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep man | man -l -
  blindgrep man search | man -l -
  blindgrep man --dir ~/.local/share/man/man1")]
pub struct ManArgs {
    /// Print the page of this command, such as `search` or `member add`
    #[arg(value_name = "COMMAND")]
    words: Vec<String>,
    /// Write every page into this folder instead
    #[arg(long, conflicts_with = "words")]
    dir: Option<PathBuf>,
}

pub fn completions(args: CompletionsArgs) -> Result<()> {
    // The generator panics if its writer fails, as a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "blindgrep", &mut script);
    let mut output = Output::plain();
    output.write_all(&script)?;
    Ok(output.flush()?)
}

pub fn man(args: ManArgs) -> Result<()> {
    let mut root = Cli::command().disable_help_subcommand(true);
    root.build();
    if let Some(dir) = args.dir {
        let written = fs::create_dir_all(&dir).and_then(|()| write_all(&root, &dir));
        return written.with_context(|| format!("cannot write to {}", dir.display()));
    }
    let command = args.words.iter().try_fold(&root, |command, word| {
        (command.find_subcommand(word)).with_context(|| format!("there is no command {word}"))
    })?;
    let mut output = Output::plain();
    page(command).render(&mut output)?;
    Ok(output.flush()?)
}

fn page(command: &clap::Command) -> Man {
    Man::new(command.clone()).source(concat!("blindgrep ", env!("CARGO_PKG_VERSION")))
}

fn write_all(command: &clap::Command, dir: &Path) -> std::io::Result<()> {
    page(command).generate_to(dir)?;
    (command.get_subcommands()).try_for_each(|command| write_all(command, dir))
}
