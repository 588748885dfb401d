//! What to say of an option that grep or ripgrep has and `search` lacks.
//!
//! The parser would suggest the nearest spelling, which as a rule means something else.

use clap::{
    Args,
    error::{ContextKind, ErrorKind},
};

use super::SearchArgs;

/// The options, and the answer to each of them.
const ANSWERS: &[(&str, &str)] = &[
    (
        "-v --invert-match",
        "an index finds only what is there. `search -l --bool 'NOT word'` lists the documents without a word",
    ),
    (
        "-L --files-without-match --follow",
        "`search -l --bool 'NOT word'` lists the documents without a word, and `add --follow` follows links",
    ),
    (
        "-r -R --recursive --dereference-recursive --replace -d --directories",
        "folders are always searched with all that is in them, and nothing is replaced",
    ),
    (
        "-P --pcre2 --perl-regexp --engine --auto-hybrid-regex -G --basic-regexp",
        "-E takes ripgrep's default syntax, which has no look-around and no backreferences",
    ),
    (
        "-U --multiline --multiline-dotall --null-data",
        "a regular expression stays within a line. `--bool '\"two words\"'` finds a phrase across lines",
    ),
    (
        "--include --exclude --exclude-dir --exclude-from --ignore-file --max-depth --maxdepth",
        "-g GLOB chooses documents by name, and -g '!GLOB' leaves them out",
    ),
    ("--glob-case-insensitive", "use --iglob GLOB"),
    (
        "--type-add --type-clear",
        "the types are those of --type-list. For others, use -g GLOB",
    ),
    (
        "-u --unrestricted -. --hidden --no-ignore --no-ignore-vcs --no-ignore-dot --no-ignore-parent \
         --no-ignore-global --one-file-system --max-filesize",
        "every stored document is searched. Which files are stored is up to `add` (see add --help)",
    ),
    (
        "-a --text --binary --binary-files -z --search-zip --encoding --pre --pre-glob",
        "`add` has unpacked and decoded each file already. It takes --encoding and --pre",
    ),
    (
        "-I -N --no-filename --no-line-number --heading -p --pretty --trim --initial-tab --label \
         --field-match-separator --field-context-separator --path-separator",
        "a hit is always printed as doc:line:text. --json gives the fields apart",
    ),
    (
        "--context-separator --no-context-separator --group-separator --no-group-separator",
        "groups of lines are always divided by `--`",
    ),
    (
        "-1 -2 -3 -4 -5 -6 -7 -8 -9",
        "-C N prints N lines of context",
    ),
    ("-b --byte-offset", "--positions and --json print offsets"),
    ("-Z", "-0 ends each name with a zero byte"),
    (
        "-M --max-columns --max-columns-preview",
        "a line that is longer than a page is always shortened. -o prints only the match",
    ),
    (
        "--sort --sortr --sort-files",
        "hits are always sorted by name. --top K ranks documents by their hits",
    ),
    ("--files", "`ls` lists the documents"),
    (
        "--passthru --passthrough",
        "`get --text DOC` prints all of a document",
    ),
    (
        "--include-zero",
        "-c prints only the documents that have a hit",
    ),
    ("--crlf", "CRLF always ends a line"),
    ("--no-unicode --unicode", "patterns are always Unicode"),
    ("--no-ignore-case", "-s matches case"),
    (
        "--colors",
        "the colours are fixed. --color WHEN turns them on or off",
    ),
    (
        "--no-messages",
        "notices go to standard error, which you can redirect",
    ),
    (
        "-j --threads --mmap --no-mmap --line-buffered --block-buffered --no-config \
         --regex-size-limit --dfa-size-limit",
        "a search has no such settings",
    ),
];

fn is_option_of_search(option: &str) -> bool {
    let search = SearchArgs::augment_args(clap::Command::new("search"));
    search.get_arguments().any(|it| {
        let short = it.get_short().map(|letter| format!("-{letter}"));
        let long = it.get_long().map(|word| format!("--{word}"));
        [short, long].iter().flatten().any(|it| it == option)
    })
}

/// The answer, if `error` is about such an option of `command`.
pub fn answer(command: &str, error: &clap::Error) -> Option<String> {
    let is_lacking = error.kind() == ErrorKind::UnknownArgument;
    if !is_lacking || !["search", "count", "try"].contains(&command) {
        return None;
    }
    let given = error.get(ContextKind::InvalidArg)?.to_string();
    let option = given.split('=').next()?;
    if command == "count" && is_option_of_search(option) {
        return Some(format!(
            "count has no {option}: that is an option of `search`, whose -c counts lines by document"
        ));
    }
    let is_listed = |options: &str| options.split(' ').any(|it| it == option);
    let (_, answer) = ANSWERS.iter().find(|it| is_listed(it.0))?;
    Some(format!("{command} has no {option}: {answer}"))
}
