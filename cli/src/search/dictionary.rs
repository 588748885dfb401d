//! `match --dictionary`.

use std::{
    io::{self, Write},
    path::PathBuf,
};

use anyhow::Result;
use blindgrep_client::{Mention, Name, files::MAX_FILE_BYTES};

use super::{JsonName, print};
use crate::{
    Outcome,
    context::Context,
    input,
    output::{self, Colour, Output, Style},
};

#[derive(clap::Args)]
#[command(after_help = "Example:
  blindgrep add watchlist.txt
  blindgrep match --dictionary watchlist.txt letter.pdf")]
pub struct MatchArgs {
    /// A stored document with one entry a line
    #[arg(long, value_name = "DOC")]
    dictionary: PathBuf,
    /// A local file, which never leaves this machine. `-` is standard input
    file: PathBuf,
    /// Match case
    #[arg(long, short = 's', overrides_with = "ignore_case")]
    case_sensitive: bool,
    /// Ignore case (the default)
    #[arg(long, short = 'i', overrides_with = "case_sensitive")]
    ignore_case: bool,
    /// Match only whole words
    #[arg(long, short = 'w')]
    word_regexp: bool,
    /// Print one JSON object for each occurrence: doc, offset, line and entry
    #[arg(long)]
    json: bool,
    /// End standard error with a JSON line of rounds, bytes and times
    #[arg(long)]
    stats: bool,
    /// When to colour entries
    #[arg(
        long,
        value_enum,
        value_name = "WHEN",
        default_value_t,
        alias = "colour"
    )]
    color: Colour,
}

#[derive(serde::Serialize)]
struct JsonMention<'a> {
    #[serde(flatten)]
    name: JsonName<'a>,
    offset: u64,
    line: u64,
    #[serde(flatten)]
    place: Option<print::JsonPlace<'a>>,
    entry: &'a str,
}

pub fn match_dictionary(context: &Context, args: MatchArgs) -> Result<Outcome> {
    let dictionary = (context.open()?)
        .dictionary(&Name::from_path(&args.dictionary))?
        .match_case(args.case_sensitive)
        .whole_words(args.word_regexp);
    let mentions = if args.file.to_str() == Some("-") {
        let bytes = input::file_or_stdin(&args.file, MAX_FILE_BYTES)?;
        dictionary.find(&"-".into(), &bytes)?
    } else {
        dictionary.find_in_file(&args.file)?
    };
    let mut output = Output::new(args.color);
    for mention in &mentions {
        print_mention(&mut output, mention, args.json)?;
    }
    output.flush()?;
    if args.stats {
        output::stats(dictionary.stats());
    }
    Ok(Outcome::found(!mentions.is_empty()))
}

/// Prints `file:line:offset:entry`. A page, slide or row stands in place of the line.
fn print_mention(output: &mut Output, mention: &Mention, as_json: bool) -> io::Result<()> {
    if as_json {
        return output.json(&JsonMention {
            name: JsonName::new(&mention.doc),
            offset: mention.offset,
            line: mention.line,
            place: print::JsonPlace::new(mention.place.as_ref()),
            entry: &mention.entry,
        });
    }
    let position = (mention.place.as_ref()).map_or(mention.line.to_string(), ToString::to_string);
    print::place(output, &mention.doc, &position)?;
    write!(output, ":{}:", mention.offset)?;
    output.text(Style::Match, mention.entry.as_bytes())?;
    writeln!(output)
}
