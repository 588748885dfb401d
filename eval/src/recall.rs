//! `blindgrep-eval recall`: how many of the phrases that `pdftotext` reads a search finds.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use anyhow::{Context, Result, ensure};
use clap::value_parser;
use rand::{SeedableRng, rngs::StdRng, seq::IndexedRandom};
use rayon::prelude::*;

use crate::corpus::Corpus;

const PHRASE_WORDS: usize = 6;
/// A paragraph is prose if it has this many tokens, and this share of them are words.
const PROSE_TOKENS: usize = 20;
const PROSE_SHARE: f64 = 0.8;
/// The least share of the phrases that must be found.
const TARGET: f64 = 0.95;

#[derive(clap::Args)]
pub struct Args {
    /// A folder of PDFs
    dir: PathBuf,
    /// The phrases to sample from each PDF
    #[arg(long, value_name = "N", default_value_t = 10, value_parser = value_parser!(u16).range(1..))]
    phrases: u16,
    /// Measure an exact collection in place of a loose one
    #[arg(long)]
    exact: bool,
    /// Print each phrase that is not found
    #[arg(long)]
    misses: bool,
    /// The program under test [default: blindgrep, beside this one]
    #[arg(long, value_name = "FILE")]
    blindgrep: Option<PathBuf>,
}

#[derive(Clone, Debug, PartialEq)]
struct Phrase {
    text: String,
    /// It spans a line break on the page.
    is_wrapped: bool,
}

/// Letters, with any punctuation around them and hyphens or apostrophes among them.
fn is_word(token: &str) -> bool {
    let word = token.trim_matches(|it| "()\"“”‘’'.,;:!?".contains(it));
    let is_inner = |it: char| it.is_alphabetic() || "-'’".contains(it);
    word.starts_with(char::is_alphabetic) && word.chars().all(is_inner)
}

/// Every run of words in the prose of what `pdftotext` printed.
fn phrases(text: &str) -> Vec<Phrase> {
    let mut phrases = Vec::new();
    for paragraph in text.split('\u{c}').flat_map(|page| page.split("\n\n")) {
        let lines = paragraph.lines().enumerate();
        let tokens = lines.flat_map(|(at, line)| line.split_whitespace().map(move |it| (at, it)));
        let (lines, tokens): (Vec<usize>, Vec<&str>) = tokens.unzip();
        let words = tokens.iter().filter(|it| is_word(it)).count();
        if tokens.len() < PROSE_TOKENS || (words as f64) < PROSE_SHARE * tokens.len() as f64 {
            continue;
        }
        let runs = tokens
            .windows(PHRASE_WORDS)
            .zip(lines.windows(PHRASE_WORDS));
        let runs = runs.filter(|(tokens, _)| tokens.iter().all(|it| is_word(it)));
        phrases.extend(runs.map(|(tokens, lines)| Phrase {
            text: tokens.join(" "),
            is_wrapped: lines.first() != lines.last(),
        }));
    }
    phrases
}

/// The same for one PDF in every run. None for a PDF that `pdftotext` cannot read.
fn sample(path: &Path, count: usize) -> Result<Vec<Phrase>> {
    let mut command = Command::new("pdftotext");
    let output = command.args(["-q", "-enc", "UTF-8"]).arg(path).arg("-");
    let output = output
        .output()
        .context("cannot run pdftotext, of poppler-utils")?;
    let all = phrases(&String::from_utf8_lossy(&output.stdout));
    let chosen = all.sample(&mut StdRng::seed_from_u64(all.len() as u64), count);
    Ok(chosen.cloned().collect())
}

/// Runs the program in `dir`, on a store in `scratch`, and gives what it prints.
fn blindgrep(program: &Path, dir: &Path, scratch: &Path, args: &[&str]) -> Result<String> {
    let mut command = Command::new(program);
    command.env_clear().current_dir(dir).stdin(Stdio::null());
    command.env("BLINDGREP_HOME", scratch.join("home"));
    command.env("BLINDGREP_STORE", scratch.join("store"));
    let output = command.args(args).output()?;
    let (stdout, stderr) = (&output.stdout, String::from_utf8_lossy(&output.stderr));
    ensure!(
        matches!(output.status.code(), Some(0 | 1)),
        "{args:?}: {stderr}"
    );
    Ok(String::from_utf8_lossy(stdout).into_owned())
}

pub fn run(args: &Args) -> Result<bool> {
    let beside = || Ok::<_, anyhow::Error>(env::current_exe()?.with_file_name("blindgrep"));
    let program = args.blindgrep.clone().map_or_else(beside, Ok)?;
    let program = fs::canonicalize(&program)
        .with_context(|| format!("cannot find {program:?}: build it, or pass --blindgrep"))?;
    let (corpus, scratch) = (Corpus::open(&args.dir)?, tempfile::tempdir()?);
    let paths = corpus.files.iter().map(|file| &file.path);
    let pdfs = Vec::from_iter(paths.filter(|it| it.extension().is_some_and(|it| it == "pdf")));
    let samples = pdfs.par_iter().map(|it| sample(it, args.phrases.into()));
    let samples = samples.collect::<Result<Vec<_>>>()?;
    let with_prose = samples.iter().filter(|it| !it.is_empty()).count();
    ensure!(with_prose > 0, "{:?} holds no PDF with prose", args.dir);

    let run = |args: &[&str]| blindgrep(&program, &corpus.root, scratch.path(), args);
    let matching = if args.exact { "--exact" } else { "--loose" };
    run(&["init", "--layout", "shuffled", matching])?;
    run(&["add", "--hidden", "--no-ignore", "."])?;
    // Whether each phrase is wrapped, and whether it was found in its own PDF.
    let mut outcomes = Vec::new();
    for (path, sample) in pdfs.iter().zip(&samples) {
        let name = path.strip_prefix(&corpus.root)?.to_string_lossy();
        for Phrase { text, is_wrapped } in sample {
            let is_found = (run(&["search", "-l", "--", text])?.lines()).any(|it| it == name);
            if args.misses && !is_found {
                println!("{name}\t{text}");
            }
            outcomes.push((*is_wrapped, is_found));
        }
    }

    println!("{} PDFs, {with_prose} with prose", pdfs.len());
    let report = |what: &str, is_counted: fn(bool) -> bool| {
        let counted = outcomes.iter().filter(|it| is_counted(it.0));
        let (all, found) = (counted.clone().count(), counted.filter(|it| it.1).count());
        let share = found as f64 / all.max(1) as f64;
        println!("{what}: found {found} of {all} ({:.1}%)", 100.0 * share);
        share
    };
    report("phrases within a line", |is_wrapped| !is_wrapped);
    report("phrases over a line break", |is_wrapped| is_wrapped);
    Ok(report("all phrases", |_| true) >= TARGET)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn phrases_come_from_prose_and_stay_in_their_paragraph() {
        let prose = "a b c d e f 7 g h i j\nk l, 8 m n o p q 9 r";
        let text = format!(
            "A short title of six words\n\n{prose}\u{c}{}",
            "x = 1; ".repeat(9)
        );
        let phrase = |text: &str, is_wrapped| Phrase {
            text: text.to_owned(),
            is_wrapped,
        };
        let expected = [phrase("a b c d e f", false), phrase("g h i j k l,", true)];
        assert_eq!(phrases(&text), expected);
    }
}
