//! `try`: the whole job on a temporary store, and the server's side of it.

use std::{
    fs,
    path::{Path, PathBuf},
    process, thread,
    time::Instant,
};

use anyhow::{Context as _, Result};
use blindgrep_client::{CreateOptions, Home, IndexKind, Layout, Store};
use blindgrep_server::{
    Config,
    transcript::{self, Record},
};

use crate::{
    Outcome,
    change::{self, ReadArgs},
    context,
    output::{self, aside, notice},
    search::{self, SchemeArg, SearchArgs},
    serve,
    units::{bytes, counted, duration},
};

#[derive(clap::Args)]
pub struct TryArgs {
    /// A file or folder
    path: PathBuf,
    #[command(flatten)]
    search: SearchArgs,
    #[command(flatten)]
    read: ReadArgs,
    /// As for `init`
    #[arg(long, value_name = "fm|tree")]
    index: Option<IndexKind>,
    /// As for `init`
    #[arg(long, value_name = "ordered|shuffled", default_value_t)]
    layout: Layout,
    /// As for `init`
    #[arg(long)]
    loose: bool,
}

pub fn run(args: TryArgs) -> Result<Outcome> {
    let folder = tempfile::Builder::new().prefix("blindgrep-").tempdir();
    let folder = folder.context("cannot make a temporary folder")?;
    remove_on_interrupt(folder.path().to_owned());
    // With the store inside it, nothing of this trial can be added to itself.
    let home = Home::at(folder.path());
    let seen = folder.path().join("transcript");
    let mut config = Config::new(folder.path().join("store"));
    (config.transcript, config.transcript_ciphertexts) = (Some(seen.clone()), true);
    let store = Store::directory(&config.dir)?;
    let server = context::embed(config)?;
    let kind = CreateOptions::default()
        .layout(args.layout)
        .loose(args.loose);
    let kind = args.index.into_iter().fold(kind, CreateOptions::index);
    let collection = context::client(home.clone(), home.identity_or_create(None)?)
        .serve_directories_with(move |_| Ok(server.clone()))
        .create(&store, &kind)?;

    let mut options = args.read.options();
    options.one_round = args.search.query.scheme == SchemeArg::Tfhe;
    let started = Instant::now();
    let changes = collection.add(&[args.path], &options)?;
    let read_all = change::report_problems(&changes) == Outcome::Done;
    let (files, size) = (counted(changes.added.len(), "file"), bytes(changes.bytes));
    notice(format_args!(
        "indexed and encrypted {files} ({size}) in {}",
        duration(started.elapsed())
    ));

    let earlier = transcript::read(&seen)?.len();
    let (outcome, stats) = search::run(&collection, &args.search)?;
    show_server_view(&transcript::read(&seen)?[earlier..]);
    if args.search.query.stats {
        output::stats(&stats);
    }
    Ok(if read_all { outcome } else { Outcome::Failed })
}

fn show_server_view(calls: &[Record]) {
    aside("");
    aside("What the server saw of the search:");
    for call in calls {
        let (up, down) = (bytes(call.request_bytes), bytes(call.response_bytes));
        let queries: usize = call.batches.iter().map(|batch| batch.queries).sum();
        let first = call
            .batches
            .iter()
            .flat_map(|batch| &batch.ciphertexts)
            .next();
        let detail = match first.and_then(|hex| hex.get(..16)) {
            Some(start) => format!(
                "{} under {}: {start}…",
                counted(queries, "lookup"),
                call.scheme
            ),
            None if call.route == "PutKey" => "public keys, once for each device".to_owned(),
            None if call.route == "Append" => "a sealed entry for the log of reads".to_owned(),
            None => positions(call),
        };
        aside(format!("  {:<9}{up:>9} up{down:>9} down  {detail}", call.route).trim_end());
    }
    aside("It saw no text, no name and no pattern, and it cannot tell what matched.");
    if calls.iter().any(|call| call.route == "Read") {
        aside(
            "The positions are random to it, and no search asks for one again. But with your key, this",
        );
        aside(
            "record would show the search. So could a store that keeps two of your devices on different",
        );
        aside("logs, and `get` shows which segment holds a file.");
    }
}

/// The first few positions that a call reads, if any.
fn positions(call: &Record) -> String {
    let all = || call.positions.iter().flat_map(|batch| &batch.blocks);
    let first: Vec<String> = all().take(4).map(u32::to_string).collect();
    match all().count() {
        0 => String::new(),
        count => {
            let more = if count > first.len() { ", …" } else { "" };
            format!("{}: {}{more}", counted(count, "position"), first.join(", "))
        }
    }
}

/// The temporary folder holds a key beside the data, so it must not outlive an interruption.
fn remove_on_interrupt(folder: PathBuf) {
    fn wait_and_remove(folder: &Path) -> std::io::Result<()> {
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_io()
            .build()?;
        runtime.block_on(async {
            serve::stop_signal()?.await;
            // The server may still be writing into it.
            let _ = (0..10).any(|_| fs::remove_dir_all(folder).is_ok());
            process::exit(130)
        })
    }
    thread::spawn(move || wait_and_remove(&folder));
}
