//! `completions` and `man`, both generated from the definitions of the commands.

use std::{
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result};
use clap_complete::Shell;
use clap_mangen::Man;

use crate::output::Output;

const DESCRIPTION: &str = "\
blindgrep finds any substring in documents that are kept, encrypted, on a server. The server learns \
neither the documents, the pattern nor what matched. It does see when you search, the pattern's \
rough length and, if you ask for every hit, their rough number.

Results go to standard output, and progress and notices to standard error. The command \
\"blindgrep man COMMAND\" prints the page of each command below.";

const ENVIRONMENT: &str = r".SH ENVIRONMENT
.TP
.B BLINDGREP_HOME
The folder of keys, settings and caches. By default, blindgrep in the platform's data folder.
Back up the identity file in it: nothing can be read without it.
.TP
.B BLINDGREP_STORE
The store to use when \-\-store is not given.
.TP
.B BLINDGREP_PASSPHRASE
The identity's passphrase.
.TP
.B NO_COLOR
Turns colour off, unless \-\-color asks for it.
";

const SEE_ALSO: &str = ".SH SEE ALSO\n.BR blindgrep (1)\n";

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

pub fn completions(mut command: clap::Command, args: CompletionsArgs) -> Result<()> {
    // The generator panics if its writer fails, as a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut command, "blindgrep", &mut script);
    let mut output = Output::plain();
    output.write_all(&script)?;
    Ok(output.flush()?)
}

pub fn man(command: clap::Command, args: ManArgs) -> Result<()> {
    let mut root = command
        .long_about(DESCRIPTION)
        .disable_help_subcommand(true);
    root.build();
    if let Some(dir) = args.dir {
        let written = fs::create_dir_all(&dir).and_then(|()| write_all(&root, &dir));
        return written.with_context(|| format!("cannot write to {}", dir.display()));
    }
    let command = args.words.iter().try_fold(&root, |command, word| {
        (command.find_subcommand(word)).with_context(|| format!("there is no command {word}"))
    })?;
    let mut output = Output::plain();
    output.write_all(page(command)?.as_bytes())?;
    Ok(output.flush()?)
}

fn page(command: &clap::Command) -> io::Result<String> {
    let mut page = Vec::new();
    Man::new(command.clone())
        .source(concat!("blindgrep ", env!("CARGO_PKG_VERSION")))
        .render(&mut page)?;
    let is_root = command.get_version().is_some();
    // The generator's heading for whatever follows the options in `--help`.
    let page = String::from_utf8_lossy(&page)
        .replace(".SH EXTRA\nExamples:\n", ".SH EXAMPLES\n")
        .replace(".SH EXTRA\nExample:\n", ".SH EXAMPLES\n");
    Ok(page + if is_root { ENVIRONMENT } else { SEE_ALSO })
}

fn write_all(command: &clap::Command, dir: &Path) -> io::Result<()> {
    let name = command.get_display_name().unwrap_or(command.get_name());
    fs::write(dir.join(format!("{name}.1")), page(command)?)?;
    (command.get_subcommands()).try_for_each(|command| write_all(command, dir))
}
