//! `ls`.

use std::{io::Write, path::PathBuf, time::SystemTime};

use anyhow::Result;
use blindgrep_client::{Entry, Name, files::Attributes};
use chrono::DateTime;
use serde_json::json;

use crate::{
    context::Context,
    output::{Output, Style},
    search::JsonName,
};

#[derive(clap::Args)]
pub struct ListArgs {
    /// Only the documents at or under this name
    path: Option<PathBuf>,
    /// Also print each document's mode, size in bytes and time of last change, in UTC
    #[arg(long, short)]
    long: bool,
    /// Print one JSON object for each document: doc, size, searchable and any gap; with -l, mode and modified
    #[arg(long, conflicts_with = "null")]
    json: bool,
    /// End each name with a zero byte, and escape nothing in it
    #[arg(long, short = '0')]
    null: bool,
    /// Only the documents that are not searchable, wholly or in part. A terminal also shows why
    #[arg(long)]
    unsearchable: bool,
}

pub fn list(context: &Context, args: ListArgs) -> Result<()> {
    let mut entries = match &args.path {
        Some(path) => context.open()?.list_under(&Name::from_path(path))?,
        None => context.open()?.list()?,
    };
    entries.retain(|it| !args.unsearchable || it.gap.is_some());
    let width = (entries.iter().map(|it| it.size).max()).map_or(0, |it| it.to_string().len());
    let mut output = Output::plain();
    for entry in entries {
        if args.json {
            output.json(&object(&entry, args.long))?;
            continue;
        }
        if args.long {
            let mode = entry.attributes.map_or("-?????????".into(), letters);
            let time = entry.attributes.map_or("-".into(), time);
            write!(output, "{mode} {:>width$} {time:<20} ", entry.size)?;
        }
        if let Some(gap) = entry
            .gap
            .filter(|_| args.unsearchable && output.escapes && !args.null)
        {
            output.text(Style::Plain, format!("{}: {gap}", entry.name).as_bytes())?;
            writeln!(output)?;
        } else {
            output.name_line(&entry.name, args.null)?;
        }
    }
    Ok(output.flush()?)
}

fn object(entry: &Entry, is_long: bool) -> serde_json::Value {
    let mut object = json!(JsonName::new(&entry.name));
    object["size"] = entry.size.into();
    object["searchable"] = entry.searchable.into();
    if let Some(gap) = &entry.gap {
        object["gap"] = gap.as_str().into();
    }
    if let Some(attributes) = entry.attributes.filter(|_| is_long) {
        object["mode"] = attributes.mode().into();
        object["modified"] = time(attributes).into();
    }
    object
}

/// The mode as `ls -l` writes it.
fn letters(attributes: Attributes) -> String {
    let letter = |(at, letter): (usize, char)| match attributes.mode() & (0o1000 >> at) {
        0 => '-',
        _ => letter,
    };
    "-rwxrwxrwx".char_indices().map(letter).collect()
}

/// Whole seconds since 1970.
pub fn seconds(attributes: Attributes) -> i64 {
    match attributes.modified().duration_since(SystemTime::UNIX_EPOCH) {
        Ok(since) => since.as_secs() as i64,
        Err(before) => -(before.duration().as_secs_f64().ceil() as i64),
    }
}

fn time(attributes: Attributes) -> String {
    let time = DateTime::from_timestamp(seconds(attributes), 0).unwrap_or_default();
    format!("{time:?}")
}
