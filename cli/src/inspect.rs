//! `get`, `export`, `check` and `status`.

use std::{
    io::{self, IsTerminal, Write},
    path::{Path, PathBuf},
};

use anyhow::Result;
use blindgrep_client::{Cost, Name, Status};
use serde_json::json;

use crate::{
    Outcome,
    context::Context,
    output::{self, Output, Style, line, notice},
    units::{bytes, counted},
};

#[derive(clap::Args)]
pub struct GetArgs {
    /// The document, as `ls` names it. FILE#MEMBER gives that member, and a sequence record the file that holds it
    doc: PathBuf,
    /// Write the text that offsets count in, instead of the original
    #[arg(long)]
    text: bool,
    /// End standard error with a JSON line of rounds, bytes and times
    #[arg(long)]
    stats: bool,
}

pub fn get(context: &Context, args: GetArgs) -> Result<()> {
    let (collection, name) = (context.open()?, Name::from_path(&args.doc));
    let download = if args.text {
        collection.text(&name)
    } else {
        collection.get(&name)
    }?;
    let mut output = Output::plain();
    if output.escapes {
        for line in String::from_utf8_lossy(&download.bytes).lines() {
            output.text(Style::Plain, line.as_bytes())?;
            writeln!(output)?;
        }
    } else {
        output.write_all(&download.bytes)?;
    }
    output.flush()?;
    if args.stats {
        output::stats(&download.stats);
    }
    Ok(())
}

pub fn export(context: &Context, dir: &Path, paths: &[PathBuf]) -> Result<Outcome> {
    let paths: Vec<Name> = paths.iter().map(|it| Name::from_path(it)).collect();
    let exported = context.open()?.export_under(dir, &paths)?;
    exported.failed.iter().for_each(notice);
    let (files, size) = (counted(exported.files, "file"), bytes(exported.bytes));
    notice(format_args!(
        "exported {files} ({size}) to {}",
        dir.display()
    ));
    Ok(if exported.failed.is_empty() {
        Outcome::Done
    } else {
        Outcome::Failed
    })
}

pub fn check(context: &Context) -> Result<()> {
    context.open()?.check()?;
    Ok(line("ok: every page is present and authentic")?)
}

/// From this size on, `status` suggests emptying the cache of pages.
const LARGE_CACHE_BYTES: u64 = 1_000_000_000;

pub fn status(context: &Context, json: bool) -> Result<()> {
    let collection = context.open()?;
    let (store, status) = (collection.store().to_string(), collection.status()?);
    if json {
        let mut output = Output::plain();
        output.json(&status_json(&store, &status))?;
        return Ok(output.flush()?);
    }
    let row = |label: &str, value: String| line(format_args!("{label:<11}{value}"));
    row("store", store)?;
    row("member", format!("{} ({})", status.member, status.role))?;
    let Status {
        documents,
        unsearchable,
        ..
    } = status;
    row(
        "documents",
        format!(
            "{documents} ({}), {unsearchable} not searchable",
            bytes(status.bytes)
        ),
    )?;
    row(
        "strict",
        if status.is_strict { "on" } else { "off" }.to_owned(),
    )?;
    // What was removed may have been hidden from this member, whose scripts see no trace of that.
    if status.needs_compacting && (status.storage.is_some() || io::stdout().is_terminal()) {
        let advice = "over 4 MiB of removed text awaits `compact`: until then, searches can show the server their number of hits";
        row("warning", advice.to_owned())?;
    }
    let others = match (status.storage.as_ref()).map_or(0, |it| it.unconverted_segments) {
        0 => String::new(),
        others => format!(", but for {} until `compact`", counted(others, "segment")),
    };
    row(
        "matching",
        if status.is_loose { "loose" } else { "exact" }.to_owned(),
    )?;
    row("layout", status.layout.to_string())?;
    row("index", format!("{}{others}", status.index))?;
    if let Some(reads) = &status.reads {
        let share = 100.0 * reads.pages_read as f64 / reads.pages.max(1) as f64;
        row(
            "read",
            format!(
                "{} of {} pages ({share:.1}%)",
                reads.pages_read, reads.pages
            ),
        )?;
        let advice = match reads.cache_bytes > LARGE_CACHE_BYTES {
            true => ": `compact` empties it",
            false => "",
        };
        row("cache", format!("{}{advice}", bytes(reads.cache_bytes)))?;
    }
    let Some(storage) = status.storage else {
        return Ok(());
    };
    row(
        "segments",
        format!(
            "{}, {} scanned on this machine",
            storage.segments, storage.small_segments
        ),
    )?;
    row("stored", bytes(storage.stored_bytes))?;
    if storage.removed_bytes > 0 {
        row(
            "removed",
            format!(
                "{} of documents, until `compact`",
                bytes(storage.removed_bytes)
            ),
        )?;
    }
    let cost = storage.search;
    let (rounds, lookups) = (
        counted(cost.rounds, "round trip"),
        match status.reads {
            Some(_) => format!(
                "{} (about {} requests to a bucket)",
                counted(cost.lookups, "read"),
                bucket_requests(storage.segments - storage.small_segments, &cost)
            ),
            None => counted(cost.lookups, "lookup"),
        },
    );
    let (up, down) = (bytes(cost.bytes_up), bytes(cost.bytes_down));
    Ok(row(
        "a search",
        format!("{rounds}, {lookups}, {up} up, {down} down"),
    )?)
}

/// A GET for each read. Each round also writes to every segment's log and checks the head, and
/// the first fetches the head and each log's last entry.
fn bucket_requests(segments: u64, search: &Cost) -> u64 {
    search.lookups + search.rounds / 2 * (segments + 1) + 2 + segments
}

fn status_json(store: &str, status: &Status) -> serde_json::Value {
    let storage = status.storage.as_ref().map(|storage| {
        json!({
            "segments": storage.segments,
            "small_segments": storage.small_segments,
            "unconverted_segments": storage.unconverted_segments,
            "stored_bytes": storage.stored_bytes,
            "removed_bytes": storage.removed_bytes,
            "needs_compacting": status.needs_compacting,
            "search": {
                "rounds": storage.search.rounds,
                "lookups": storage.search.lookups,
                "bytes_up": storage.search.bytes_up,
                "bytes_down": storage.search.bytes_down,
            },
        })
    });
    json!({
        "store": store,
        "member": status.member,
        "role": status.role.to_string(),
        "documents": status.documents,
        "unsearchable": status.unsearchable,
        "bytes": status.bytes,
        "strict": status.is_strict,
        "loose": status.is_loose,
        "index": status.index.to_string(),
        "layout": status.layout.to_string(),
        "reads": status.reads.as_ref().map(|reads| json!({
            "pages_read": reads.pages_read,
            "pages": reads.pages,
            "cache_bytes": reads.cache_bytes,
        })),
        "storage": storage,
    })
}
