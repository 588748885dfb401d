//! Random command lines, against the programs whose habits they copy. `.ci/run` installs those.

mod ripgrep;
mod seqkit;

use std::{path::Path, process::Command, thread};

use blindgrep_tests::{Ran, World};

/// Adds each of `batches` as a segment, to two collections. One has the default kind, and the other
/// the kind whose searches cost least, and so takes most of the cases.
fn worlds(batches: &[&[(String, String)]]) -> [World; 2] {
    let worlds = [World::served(), World::served()];
    (worlds[1].owner).ok(&["compact", "--layout", "shuffled", "--index", "tree"]);
    for world in &worlds {
        for batch in batches {
            batch.iter().for_each(|it| world.write(&it.0, &it.1));
            let names = batch.iter().map(|it| it.0.as_str());
            world
                .owner
                .ok(&Vec::from_iter(["add"].into_iter().chain(names)));
        }
    }
    worlds
}

/// Whether both found something, or else how they differ.
type Verdict = Result<bool, String>;

/// `status` is the one that the peer's results call for.
fn compare(
    args: &[String],
    both: [&Ran; 2],
    lines: fn(&Ran) -> Vec<String>,
    status: i32,
) -> Verdict {
    let [ours, theirs] = both.map(lines);
    if ours == theirs && both[0].status == status && status < 2 {
        return Ok(status == 0);
    }
    let at = ours.iter().zip(&theirs).take_while(|(a, b)| a == b).count();
    let [ours, theirs] = [(&ours, both[0]), (&theirs, both[1])]
        .map(|(lines, ran)| (lines.get(at), ran.status, &ran.stderr));
    Err(format!(
        "{args:?}, at line {at}:\n  ours   {ours:?}\n  theirs {theirs:?}"
    ))
}

/// Runs `count` cases, given their seeds, and returns how many of them found something.
fn run_cases(
    worlds: &[World; 2],
    count: u64,
    case: impl Fn(&World, u64) -> Verdict + Sync,
) -> usize {
    let run = |place: usize| {
        let seeds = (0..count).filter(|seed| usize::from(seed % 7 != 0) == place);
        Vec::from_iter(seeds.map(|seed| case(&worlds[place], seed)))
    };
    let verdicts = thread::scope(|scope| {
        let other = scope.spawn(|| run(0));
        [run(1), other.join().unwrap()].concat()
    });
    let differences = Vec::from_iter(verdicts.iter().filter_map(|it| it.clone().err()));
    assert!(differences.is_empty(), "{}", differences.join("\n"));
    verdicts.iter().filter(|&it| *it == Ok(true)).count()
}

fn run_peer(program: &str, folder: &Path, args: &[String]) -> Ran {
    let output = Command::new(program)
        .args(args)
        .current_dir(folder)
        .output();
    (output.unwrap_or_else(|error| panic!("cannot run {program}: {error}"))).into()
}

fn words(text: &str) -> impl Iterator<Item = String> {
    text.split_whitespace().map(str::to_owned)
}
