//! The same places as `seqkit locate`.

use blindgrep_client::files::reverse_complement;
use blindgrep_tests::{Ran, World, seeded};
use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

use super::{Verdict, compare, run_cases, run_peer, words, worlds};

/// A soft-masked stretch and a gap lie in the middle.
fn record(rng: &mut StdRng, alphabet: &[u8], len: usize) -> String {
    let base = |at: usize| match (at * 100 / len, char::from(*alphabet.choose(rng).unwrap())) {
        (40..55, base) => base.to_ascii_lowercase(),
        (60, _) => 'N',
        (_, base) => base,
    };
    (0..len).map(base).collect()
}

fn fasta(records: &[String]) -> String {
    let entry = |(number, bases): (usize, &String)| {
        let lines = bases.as_bytes().chunks(70).map(String::from_utf8_lossy);
        format!(">r{number} sample\n{}\n", Vec::from_iter(lines).join("\n"))
    };
    records.iter().enumerate().map(entry).collect()
}

/// Bases from either strand of a record, often from across its origin.
fn sample(rng: &mut StdRng, records: &[String], len: usize) -> String {
    let record = records.choose(rng).unwrap();
    let start = match rng.random_ratio(2, 5) {
        true => record.len() - rng.random_range(1..len),
        false => rng.random_range(0..record.len()),
    };
    let strand = match rng.random_bool(0.5) {
        true => record.clone(),
        false => reverse_complement(record).unwrap(),
    };
    strand.repeat(2)[start..][..len].to_owned()
}

fn blurred(rng: &mut StdRng, bases: &str, is_regex: bool) -> String {
    let blur = |base: char| {
        let codes = match base.to_ascii_uppercase() {
            _ if !rng.random_ratio(1, 4) => return base.to_string(),
            _ if is_regex => {
                return [".".to_owned(), format!("[{base}G]")]
                    .choose(rng)
                    .unwrap()
                    .clone();
            }
            'A' => b"RWMDHVN",
            'C' => b"YSMBHVN",
            'G' => b"RSKBDVN",
            _ => b"YWKBDHN",
        };
        let code = char::from(*codes.choose(rng).unwrap());
        match base.is_lowercase() {
            true => code.to_lowercase().to_string(),
            false => code.to_string(),
        }
    };
    bases.chars().map(blur).collect()
}

/// Record, start, end and strand. The other columns spell the pattern and a score.
fn places(ran: &Ran) -> Vec<String> {
    let place = |line: &str| {
        let fields = Vec::from_iter(line.split('\t'));
        [0, 1, 2, 5].map(|at| fields[at]).join(" ")
    };
    let mut places = Vec::from_iter(ran.stdout.lines().map(place));
    places.sort();
    places
}

fn agrees(world: &World, files: &[(&str, Vec<String>)], seed: u64) -> Verdict {
    let rng = &mut seeded(seed);
    let (file, records) = files.choose(rng).unwrap();
    // Matches of a regular expression overlap in seqkit, which long ones do not by chance.
    let (ours, theirs, lens) = [
        ("", "", 4..40),
        ("", "", 4..7),
        ("--degenerate", "-d", 5..24),
        ("--degenerate", "-d", 5..9),
        ("-E", "-r", 10..16),
        ("--mismatches 1", "-m 1", 7..20),
    ][seed as usize % 6]
        .clone();
    let len = rng.random_range(lens);
    let motif = match sample(rng, records, len) {
        bases if matches!(theirs, "-d" | "-r") => blurred(rng, &bases, theirs == "-r"),
        bases => bases,
    };
    let (mut ours, mut theirs) = (ours.to_owned(), theirs.to_owned());
    for (chance, yes, no) in [
        (0.8, [" --both-strands", ""], ["", " -P"]),
        (0.6, [" --circular", " -c"], ["", ""]),
        (0.3, [" -s", ""], ["", " -i"]),
    ] {
        let [a, b] = if rng.random_bool(chance) { yes } else { no };
        (ours, theirs) = (ours + a, theirs + b);
    }
    let ours = Vec::from_iter(words(&format!("search --all --bed {ours} {motif} {file}")));
    let theirs = Vec::from_iter(words(&format!("locate --bed {theirs} -p {motif} {file}")));
    let expected = run_peer("seqkit", &world.owner.files, &theirs);
    let ran: Ran = world.owner.command(&ours).output().unwrap().into();
    assert_eq!(expected.status, 0, "{theirs:?}: {}", expected.stderr);
    compare(
        &ours,
        [&ran, &expected],
        places,
        i32::from(expected.stdout.is_empty()),
    )
}

#[test]
#[ignore = "needs seqkit"]
fn random_motifs_are_where_seqkit_locates_them() {
    let rng = &mut seeded(19);
    let mut records =
        |alphabet, lens: &[usize]| lens.iter().map(|&len| record(rng, alphabet, len)).collect();
    let files: [(&str, Vec<String>); 3] = [
        ("dna.fa", records(b"ACGT", &[12_000, 45, 3000])),
        ("rna.fa", records(b"ACGU", &[5000, 80])),
        ("later.fa", records(b"ACGT", &[900, 60])),
    ];
    let documents = (files.each_ref()).map(|(name, records)| (name.to_string(), fasta(records)));
    let worlds = worlds(&[&documents[..2], &documents[2..]]);
    let found = run_cases(&worlds, 100, |world, seed| agrees(world, &files, seed));
    assert!((60..100).contains(&found), "{found} found something");
}
