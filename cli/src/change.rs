//! `add`, `sync`, `rm` and `compact`.

use std::{io::Write, path::PathBuf};

use anyhow::Result;
use blindgrep_client::{AddOptions, Changes, Encoding, Name};

use crate::{
    Outcome,
    context::Context,
    output::{self, Output, notice},
    units::{self, counted},
};

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep add docs/ notes.pdf
  blindgrep add salaries.csv --allow hr,owner")]
pub struct AddArgs {
    /// Files and folders. A document's name is its path as given
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    store: StoreArgs,
}

#[derive(clap::Args)]
pub struct SyncArgs {
    /// The folder, spelled as when it was added
    path: PathBuf,
    #[command(flatten)]
    store: StoreArgs,
}

/// How files are found and read.
#[derive(clap::Args)]
pub struct ReadArgs {
    /// Take hidden files and folders
    #[arg(long)]
    hidden: bool,
    /// Disregard .gitignore, .ignore and .rgignore
    #[arg(long)]
    no_ignore: bool,
    /// Follow symbolic links inside folders
    #[arg(long, short = 'L')]
    follow: bool,
    /// Read text in this encoding instead of detecting it, such as utf-16le or windows-1251
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

#[derive(clap::Args)]
struct StoreArgs {
    #[command(flatten)]
    read: ReadArgs,
    /// The members and groups who may read [default: everyone, or a replaced document's list]
    #[arg(long = "allow", value_name = "WHO,...", value_delimiter = ',')]
    allow: Option<Vec<String>>,
    /// Print what would change, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// The most text in one segment, which takes ten times as much memory to build [default: 320M]
    #[arg(long, value_name = "SIZE", value_parser = units::size)]
    segment_size: Option<u64>,
    /// Also prepare the collection for `--scheme tfhe`
    #[arg(long)]
    one_round: bool,
    /// End standard error with a JSON line of rounds, bytes and times
    #[arg(long)]
    stats: bool,
}

#[derive(clap::Args)]
pub struct RemoveArgs {
    /// Documents, as `ls` names them
    #[arg(required = true, value_name = "DOC")]
    docs: Vec<PathBuf>,
    /// Also take folders, and remove all that is below them
    #[arg(long, short)]
    recursive: bool,
}

impl ReadArgs {
    pub fn options(&self) -> AddOptions {
        let mut options = AddOptions::default();
        options.hidden = self.hidden;
        options.no_ignore = self.no_ignore;
        options.follow_links = self.follow;
        options.encoding = self.encoding;
        options
    }
}

impl StoreArgs {
    fn options(&self) -> AddOptions {
        let mut options = self.read.options();
        options.allow = self.allow.clone();
        options.dry_run = self.dry_run;
        options.segment_bytes = self.segment_size;
        options.one_round = self.one_round;
        options
    }

    fn report(&self, changes: &Changes) -> Result<Outcome> {
        if self.dry_run {
            let mut output = Output::plain();
            let lists = [
                ("add", &changes.added),
                ("update", &changes.updated),
                ("remove", &changes.removed),
            ];
            for (action, names) in lists {
                for name in names {
                    write!(output, "{action} ")?;
                    output.name_line(name, false)?;
                }
            }
            output.flush()?;
        }
        let outcome = report_problems(changes);
        notice(format_args!(
            "{}{} added, {} updated ({}), {} removed, {} unchanged",
            if self.dry_run { "dry run: " } else { "" },
            counted(changes.added.len(), "file"),
            changes.updated.len(),
            units::bytes(changes.bytes),
            changes.removed.len(),
            changes.unchanged,
        ));
        if self.stats {
            output::stats(&changes.stats);
        }
        Ok(outcome)
    }
}

/// Says which files were read with doubts, could not be read, or were left out.
pub fn report_problems(changes: &Changes) -> Outcome {
    for (name, why) in &changes.notices {
        notice(format_args!("{name}: {why}"));
    }
    changes.failed.iter().for_each(notice);
    if changes.left_out.total() > 0 {
        let (total, reasons) = (changes.left_out.total(), changes.left_out);
        notice(format_args!(
            "left out {total}: {reasons} (see --hidden, --no-ignore and --follow)"
        ));
    }
    if changes.failed.is_empty() {
        Outcome::Done
    } else {
        Outcome::Failed
    }
}

pub fn add(context: &Context, args: AddArgs) -> Result<Outcome> {
    args.store
        .report(&context.open()?.add(&args.paths, &args.store.options())?)
}

pub fn sync(context: &Context, args: SyncArgs) -> Result<Outcome> {
    args.store
        .report(&context.open()?.sync(&args.path, &args.store.options())?)
}

pub fn remove(context: &Context, args: RemoveArgs) -> Result<()> {
    let names: Vec<Name> = args.docs.iter().map(|doc| Name::from_path(doc)).collect();
    let changes = match args.recursive {
        true => context.open()?.remove_recursively(&names)?,
        false => context.open()?.remove(&names)?,
    };
    notice(format_args!(
        "{} removed",
        counted(changes.removed.len(), "file")
    ));
    Ok(())
}

pub fn compact(context: &Context) -> Result<()> {
    context.open()?.compact()?;
    notice("compacted and re-encrypted every segment whose key you hold");
    Ok(())
}
