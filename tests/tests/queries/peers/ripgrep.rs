//! The same output and exit status as `rg`.

use std::{fs, path::Path};

use blindgrep_tests::{Ran, World, seeded};
use rand::{
    RngExt,
    rngs::StdRng,
    seq::{IndexedRandom, SliceRandom},
};

use super::{Verdict, compare, run_cases, run_peer, words, worlds};

const NAMES: [&str; 10] = [
    "README.md",
    "docs/GUIDE.MD",
    "docs/old/notes.md",
    "docs/windows.txt",
    "main.py",
    "src/lib.rs",
    "src/old/util.rs",
    "src/tool.py",
    "web/crlf.js",
    "web/unended",
];

const WORDS: [&str; 22] = [
    "lamp", "Lamp", "LAMP", "lamps", "clamp", "lamp_oil", "wick", "Wick", "aaa", "aaaaa", "abab",
    "ababab", "café", "CAFÉ", "море", "Море", "a|b", "x.y", "-n", "(oil)", "2041", "v12",
];

const LITERALS: [&str; 18] = [
    "lamp",
    "Lamp",
    "LAMP",
    "lam",
    "amp",
    "wick",
    "aa",
    "aba",
    "café",
    "É",
    "море",
    "Мо",
    "a|b",
    "x.y",
    "-n",
    "oil",
    "wick lamp",
    "absent",
];

/// None matches `clamp`. With `-w`, ripgrep 13 would then report the `lamp` in it as a word.
const EXPRESSIONS: [&str; 18] = [
    "lamp$",
    "^lamp",
    "^Wick$",
    "lamps?",
    "wi?ck(ed)?",
    "l[ae]mp",
    "[K-M]amp",
    r"lamp\W+wick",
    r"\bwick\b",
    "wick|café",
    "(ab)+",
    "a{2,3}",
    "wick.*",
    r"v\d+",
    r"\d{4}",
    "x.y",
    r"мор\w",
    r"\p{Lu}{4}",
];

/// Lines of a few words. Most are fillers, so that hits lie pages apart in some documents.
fn text(rng: &mut StdRng, lines: usize) -> String {
    let line = |_| {
        if rng.random_ratio(2, 3) {
            return "nothing here but stuffing ".repeat(rng.random_range(0..5)) + "\n";
        }
        let count = rng.random_range(1..5);
        Vec::from_iter((0..count).map(|_| *WORDS.choose(rng).unwrap())).join(" ") + "\n"
    };
    (0..lines).map(line).collect()
}

/// Options that both programs take, each with its value.
fn options(rng: &mut StdRng) -> Vec<String> {
    let mut options = Vec::new();
    // Where ripgrep's versions differ over a pair of options, the pair is left out.
    for (percent, choices) in [
        (60, "-s,-S,-i,--smart-case"),
        (15, "-s,-S,-i"),
        (30, "-w,-x,--word-regexp"),
        (5, "-w,-x"),
        (30, "-c,-l,-q,--count-matches,--count,-l -0,-c -0"),
        (25, "-o,-o -o,--only-matching"),
        (30, "--column,--vimgrep"),
        (25, "-m 1,-m2,--max-count=5,-m 9 -m 3,-m 0"),
        (30, "-A 1,-B2,-C 1,-A3 -B1,-C 1 -C 4"),
        (
            20,
            "-g *.rs,-g !*.md,-g src/**,-g !old,-g docs/*,-g *.[pj][ys],-g !src/*.py,-g **/old/*",
        ),
        (10, "-g *.md,-g !lib.rs,-g !web/"),
        (15, "--iglob *.md,--iglob !*GUIDE*,--iglob SRC/**"),
        (20, "-t rust,-tpy,-t md -t js,--type txt"),
        (10, "-T py,-T md,--type-not rust"),
    ] {
        let choice = Vec::from_iter(choices.split(','))
            .choose(rng)
            .unwrap()
            .to_string();
        options.extend(rng.random_ratio(percent, 100).then_some(choice));
    }
    options.shuffle(rng);
    options.sort_by_key(|it| it.starts_with("-T") || it.starts_with("--type-not"));
    options.iter().flat_map(|it| words(it)).collect()
}

fn agrees(world: &World, twin: &Path, seed: u64) -> Verdict {
    let rng = &mut seeded(seed);
    let (mut shared, is_regex) = (options(rng), rng.random_bool(0.5));
    let pool: &[&str] = if is_regex { &EXPRESSIONS } else { &LITERALS };
    let count = *[0, 0, 1, 2, 3].choose(rng).unwrap();
    let patterns = Vec::from_iter((0..count.max(1)).map(|_| *pool.choose(rng).unwrap()));
    for pattern in &patterns {
        shared.extend([if count == 0 { "--" } else { "-e" }, pattern].map(str::to_owned));
    }
    let paths = [
        "",
        "",
        "",
        "src",
        "docs/old web",
        "README.md src/",
        "src/lib.rs",
        "docs main.py",
    ];
    shared.extend(words(paths.choose(rng).unwrap()));

    // What is left to differ is each program's defaults.
    let lacks_text = patterns.iter().any(|it| it.ends_with("{4}"));
    let (ours, theirs) = match is_regex {
        true if lacks_text => ("-E --scan", ""),
        true => ("-E", ""),
        false => (*["", "-F", "-E -F"].choose(rng).unwrap(), "-F"),
    };
    let idle = ["", "", "-n", "-H", "--no-heading", "-nH -n"]
        .choose(rng)
        .unwrap();
    let ours = Vec::from_iter(words(&format!("search --all {idle} {ours}")).chain(shared.clone()));
    let theirs = format!("--no-config --no-ignore --sort path --no-heading -n -H -i {theirs}");
    let expected = run_peer("rg", twin, &Vec::from_iter(words(&theirs).chain(shared)));
    let ran: Ran = world.owner.command(&ours).output().unwrap().into();
    let status = match expected.stderr.contains("No files were searched") {
        true => 1,
        false => expected.status,
    };
    let lines = |it: &Ran| it.stdout.split('\n').map(str::to_owned).collect();
    compare(&ours, [&ran, &expected], lines, status)
}

#[test]
#[ignore = "needs ripgrep"]
fn random_options_give_what_ripgrep_gives() {
    let (rng, twin) = (&mut seeded(19), tempfile::tempdir().unwrap());
    let mut documents = Vec::new();
    for (name, lines) in NAMES
        .into_iter()
        .zip([150, 30, 90, 60, 8, 200, 40, 1, 25, 20])
    {
        let text = match text(rng, lines) {
            text if name.ends_with("unended") => text + "wick lamp",
            text => text,
        };
        // ripgrep gets LF where we get CRLF, which must make no difference.
        let path = twin.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, &text).unwrap();
        let is_crlf = name.contains("crlf") || name.contains("windows");
        documents.push((
            name.to_owned(),
            text.replace('\n', if is_crlf { "\r\n" } else { "\n" }),
        ));
    }
    let worlds = worlds(&[&documents[..7], &documents[7..]]);
    let found = run_cases(&worlds, 500, |world, seed| agrees(world, twin.path(), seed));
    assert!((350..490).contains(&found), "{found} found something");
}
