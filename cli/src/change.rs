//! `add`, `sync`, `rm` and `compact`.

use std::{
    io::{self, IsTerminal, Read, Write},
    path::PathBuf,
    time::Duration,
};

use anyhow::{Context as _, Result, bail, ensure};
use blindgrep_client::{
    AddOptions, Changes, CompactOptions, Encoding, Error, FileNotice, IndexKind, Layout, Name,
    files::MAX_FILE_BYTES,
};

use crate::{
    Outcome,
    context::Context,
    output::{self, Output, notice},
    units::{self, counted},
    watch,
};

#[derive(clap::Args)]
pub struct CompactArgs {
    /// Convert the collection to this kind of index
    #[arg(long, value_name = "fm|tree")]
    index: Option<IndexKind>,
    /// Convert the collection to this layout. Shuffled implies `--index tree`, unless that is given
    #[arg(long, value_name = "ordered|shuffled")]
    layout: Option<Layout>,
    /// Convert the collection so that searches also ignore accents, typography and white space
    #[arg(long)]
    loose: bool,
    /// Convert the collection so that searches ignore only case
    #[arg(long, conflicts_with = "loose")]
    exact: bool,
}

#[derive(clap::Args)]
#[command(after_help = "Examples:
  blindgrep add docs/ notes.pdf
  blindgrep add salaries.csv --allow hr,owner
  blindgrep add ~/old/reports --as reports-2019
  dmesg | blindgrep add - --as logs/boot.txt")]
pub struct AddArgs {
    /// Files and folders. A document's name is its path as given. With --as, `-` is standard input
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    store: StoreArgs,
}

#[derive(clap::Args)]
pub struct SyncArgs {
    /// Folders. Only documents that came from them are removed
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Go through with a removal that looks like a mistake
    #[arg(long)]
    force: bool,
    /// Keep running, and sync whenever the folders have changed
    #[arg(long, conflicts_with_all = ["force", "dry_run", "stats"])]
    watch: bool,
    /// How long --watch gathers changes, such as 30s or 10min. The server sees in which intervals there were any
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = watch::interval, requires = "watch")]
    interval: Duration,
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
    /// Index what this program prints for a file, and store the original. It gets the path as its argument
    #[arg(long, value_name = "COMMAND")]
    pre: Option<PathBuf>,
    /// Use --pre only for the files that match. A leading ! leaves files out
    #[arg(long, value_name = "GLOB", requires = "pre")]
    pre_glob: Vec<String>,
}

#[derive(clap::Args)]
struct StoreArgs {
    #[command(flatten)]
    read: ReadArgs,
    /// Store PATH under this name. A folder keeps it from then on
    #[arg(long = "as", value_name = "NAME")]
    name: Option<PathBuf>,
    /// The members and groups who may read. A folder keeps its list [default: the list of the replaced document or of the folder, else everyone]
    #[arg(long = "allow", value_name = "WHO,...", value_delimiter = ',')]
    allow: Option<Vec<String>>,
    /// Print what would change, and change nothing
    #[arg(long, short = 'n')]
    dry_run: bool,
    /// The most text in one segment, up to 2G. Building it takes 15 times as much memory, or 8 for a tree [default: as last chosen, at first 320M]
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
        options.pre = self.pre.clone();
        options.pre_globs = self.pre_glob.clone();
        options
    }
}

impl StoreArgs {
    fn options(&self) -> AddOptions {
        let mut options = self.read.options();
        options.allow = self.allow.clone();
        options.name = self.name.as_deref().map(Name::from_path);
        options.dry_run = self.dry_run;
        options.segment_bytes = self.segment_size;
        options.one_round = self.one_round;
        options
    }

    /// On a terminal, asks before `change` replaces documents that came from elsewhere.
    fn run(
        &self,
        mut options: AddOptions,
        change: impl Fn(&AddOptions) -> blindgrep_client::Result<Changes>,
    ) -> Result<Outcome> {
        options.keep_others =
            !self.dry_run && io::stdin().is_terminal() && io::stderr().is_terminal();
        let mut changes = change(&options);
        while let Err(Error::WouldReplace(names)) = &changes {
            for name in names {
                notice(format_args!(
                    "{name} is already stored, and is not known to come from here"
                ));
            }
            ensure!(
                confirm(&format!("Replace {}?", counted(names.len(), "document")))?,
                "stopped: --as NAME keeps both"
            );
            options.may_replace.extend_from_slice(names);
            changes = change(&options);
        }
        if let Err(Error::WouldRemove { documents, .. }) = &changes {
            (documents.iter()).for_each(|name| notice(format_args!("would remove {name}")));
        }
        self.report(&changes?)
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
        } else {
            (changes.removed.iter()).for_each(|name| notice(format_args!("removed {name}")));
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
    crate::notices::report(changes);
    changes.failed.iter().for_each(notice);
    if changes.left_out.total() > 0 {
        let (total, reasons) = (changes.left_out.total(), changes.left_out);
        notice(format_args!(
            "left out {total}: {reasons} (see --hidden, --no-ignore and --follow)"
        ));
    }
    let is_failure = |(_, why): &(_, _)| matches!(why, FileNotice::PreprocessorFailed { .. });
    if changes.failed.is_empty() && !changes.notices.iter().any(is_failure) {
        Outcome::Done
    } else {
        Outcome::Failed
    }
}

pub fn add(context: &Context, args: AddArgs) -> Result<Outcome> {
    let (collection, options) = (context.open()?, args.store.options());
    let is_dash = |it: &PathBuf| it.as_os_str() == "-";
    match (&args.paths[..], options.name.clone()) {
        ([path], Some(name)) if is_dash(path) => {
            let mut bytes = Vec::new();
            let read = io::stdin().take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes);
            read.context("cannot read standard input")?;
            (args.store).run(options, |options| collection.put(&name, &bytes, options))
        }
        (paths, None) if paths.iter().any(|it| is_dash(it) && !it.exists()) => {
            bail!("standard input needs a name: add - --as NAME")
        }
        (paths, _) => (args.store).run(options, |options| collection.add(paths, options)),
    }
}

pub fn sync(context: &Context, args: SyncArgs) -> Result<Outcome> {
    let (collection, mut options) = (context.open()?, args.store.options());
    options.force = args.force;
    if args.watch {
        return watch::run(collection, args.paths, options, args.interval).map(|()| Outcome::Done);
    }
    (args.store).run(options, |options| collection.sync_all(&args.paths, options))
}

fn confirm(question: &str) -> Result<bool> {
    write!(io::stderr(), "{question} [y/N] ").context("cannot ask")?;
    let mut answer = String::new();
    (io::stdin().read_line(&mut answer)).context("cannot read the answer")?;
    Ok(matches!(answer.trim().to_lowercase().as_str(), "y" | "yes"))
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

pub fn compact(context: &Context, args: &CompactArgs) -> Result<()> {
    let mut options = CompactOptions::default();
    (options.index, options.layout) = (args.index, args.layout);
    options.loose = (args.loose || args.exact).then_some(args.loose);
    context.open()?.compact_with(&options)?;
    notice("compacted and re-encrypted every segment whose key you hold");
    Ok(())
}
