//! The `blindgrep` binary: arguments and printing.

mod agent;
mod args;
mod change;
mod context;
mod inspect;
mod listing;
mod local;
mod manual;
mod notices;
mod output;
mod progress;
mod rekey;
mod search;
mod setup;
mod stores;
mod team;
mod trial;
mod ui;
mod units;
mod unlock;
mod watch;

use std::{io, process::ExitCode};

use blindgrep_serve::{self as serve, input};
use clap::{CommandFactory, Parser};

use args::{Cli, Command};
use context::Context;

/// How a command ended. The values are grep's exit statuses.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Done = 0,
    NothingFound = 1,
    /// The causes have been printed.
    Failed = 2,
}

impl Outcome {
    fn found(anything: bool) -> Self {
        if anything {
            Self::Done
        } else {
            Self::NothingFound
        }
    }
}

fn main() -> ExitCode {
    blindgrep_client::isolate_parsers();
    let cli = Cli::try_parse().unwrap_or_else(|error| refuse_arguments(&error));
    let outcome = match run(cli.command, &Context::new(cli.global)) {
        Ok(outcome) => outcome,
        Err(error) if is_closed_pipe(&error) => Outcome::Done,
        Err(error) => {
            output::notice(output::causes(&error));
            Outcome::Failed
        }
    };
    ExitCode::from(outcome as u8)
}

fn refuse_arguments(error: &clap::Error) -> ! {
    let matches = Cli::command().ignore_errors(true).try_get_matches().ok();
    let command = matches.as_ref().and_then(|it| it.subcommand_name());
    let Some(answer) = command.and_then(|it| search::lacking::answer(it, error)) else {
        error.exit()
    };
    output::notice(answer);
    std::process::exit(Outcome::Failed as i32)
}

fn run(command: Command, context: &Context) -> anyhow::Result<Outcome> {
    match command {
        Command::Try(args) => return trial::run(*args),
        Command::Search(args) => return search::search(context, *args),
        Command::Count(args) => return search::count(context, args),
        Command::Match(args) => return search::match_dictionary(context, args),
        Command::Add(args) => return change::add(context, args),
        Command::Sync(args) => return change::sync(context, args),
        Command::Export { dir, paths } => return inspect::export(context, &dir, &paths),
        Command::Rekey(args) => return rekey::run(context, args),
        Command::Serve(args) => serve::run(*args),
        Command::Init(args) => setup::init(context, args),
        Command::Strict { switch } => search::set_strict(context, switch),
        Command::Use { place } => stores::choose(context, &place),
        Command::Stores => stores::list(),
        Command::Destroy(args) => stores::destroy(context, args),
        Command::Get(args) => inspect::get(context, args),
        Command::Ls(args) => listing::list(context, args),
        Command::Rm(args) => change::remove(context, args),
        Command::Compact(args) => change::compact(context, &args),
        Command::Check => inspect::check(context),
        Command::Status { json } => inspect::status(context, json),
        Command::Id => setup::id(context),
        Command::Join { invitation } => setup::join(context, &invitation),
        Command::Member(command) => team::member(context, command),
        Command::Group(command) => team::group(context, command),
        Command::Acl(command) => team::acl(context, command),
        Command::Passphrase(args) => setup::passphrase(context, args),
        Command::Forget => setup::forget(context),
        Command::Agent(args) => agent::run(context, args),
        Command::Ui(args) => ui::run(context, args),
        Command::Completions(args) => manual::completions(Cli::command(), args),
        Command::Man(args) => manual::man(Cli::command(), args),
    }?;
    Ok(Outcome::Done)
}

/// Only writes to standard output pass an I/O error up bare.
fn is_closed_pipe(error: &anyhow::Error) -> bool {
    (error.downcast_ref::<io::Error>()).is_some_and(|it| it.kind() == io::ErrorKind::BrokenPipe)
}
