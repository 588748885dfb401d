//! Classic scans of plaintext. Each finds every occurrence, overlapping ones included.

use anyhow::Result;
use rayon::prelude::*;

use super::{Bench, Row, row::Spread, seeded, timed};
use crate::corpus::occurrences;

/// Takes a text, and a pattern of 1 to 64 bytes.
type Scan = fn(&[u8], &[u8]) -> Vec<usize>;

const SCANS: [(&str, Scan); 5] = [
    ("Knuth–Morris–Pratt", knuth_morris_pratt),
    ("Boyer–Moore", boyer_moore),
    ("Bitap", bitap),
    ("Rabin–Karp", rabin_karp),
    ("memchr", vectorised),
];

const CHUNK_BYTES: usize = 1 << 20;

pub fn run(bench: &Bench) -> Result<()> {
    let text = bench.docs.folded_text()?;
    let words = bench
        .docs
        .sample_words(&mut seeded(), bench.runs(), |_| true)?;
    let expected: Vec<_> = words
        .iter()
        .map(|it| vectorised(&text, it.as_bytes()))
        .collect();
    let mut wrong = 0;
    for (name, scan) in SCANS {
        for (threads, chunk_bytes) in [("one thread", text.len()), ("all threads", CHUNK_BYTES)] {
            let times = words.iter().zip(&expected).map(|(word, expected)| {
                let (found, time) = timed(|| in_chunks(scan, &text, word.as_bytes(), chunk_bytes));
                wrong += usize::from(found != *expected);
                time
            });
            bench.add(Row::time(
                format!("{name}, {threads}"),
                times.collect::<Spread>(),
            ));
        }
    }
    bench.add(Row::check(
        "scans that found other matches than the rest",
        wrong,
    ));
    Ok(())
}

fn in_chunks(scan: Scan, text: &[u8], pattern: &[u8], chunk_bytes: usize) -> Vec<usize> {
    let starts = (0..text.len()).into_par_iter().step_by(chunk_bytes);
    let found = starts.flat_map_iter(|start| {
        let end = (start + chunk_bytes + pattern.len() - 1).min(text.len());
        scan(&text[start..end], pattern)
            .into_iter()
            .map(move |offset| start + offset)
    });
    found.collect()
}

fn vectorised(text: &[u8], pattern: &[u8]) -> Vec<usize> {
    occurrences(text, pattern).collect()
}

/// For each length, the longest proper prefix of the pattern that ends its prefix of that length.
pub fn borders(pattern: &[u8]) -> Vec<usize> {
    let mut borders = vec![0; pattern.len() + 1];
    for (at, &byte) in pattern.iter().enumerate().skip(1) {
        borders[at + 1] = extend(pattern, &borders, borders[at], byte);
    }
    borders
}

fn extend(pattern: &[u8], borders: &[usize], mut matched: usize, byte: u8) -> usize {
    while matched > 0 && pattern.get(matched) != Some(&byte) {
        matched = borders[matched];
    }
    matched + usize::from(pattern[matched] == byte)
}

fn knuth_morris_pratt(text: &[u8], pattern: &[u8]) -> Vec<usize> {
    let (borders, mut matched, mut found) = (borders(pattern), 0, Vec::new());
    for (at, &byte) in text.iter().enumerate() {
        matched = extend(pattern, &borders, matched, byte);
        if matched == pattern.len() {
            found.push(at + 1 - matched);
        }
    }
    found
}

fn boyer_moore(text: &[u8], pattern: &[u8]) -> Vec<usize> {
    let length = pattern.len();
    let mut last_end = [0; 256];
    for (at, &byte) in pattern.iter().enumerate() {
        last_end[usize::from(byte)] = at + 1;
    }
    // The good-suffix rule: the least shift that agrees with the matched `pattern[from..]`.
    let least_shift = |from: usize| {
        let agrees =
            |shift: usize| (from.max(shift)..length).all(|at| pattern[at - shift] == pattern[at]);
        (1..length).find(|&shift| agrees(shift)).unwrap_or(length)
    };
    let shifts: Vec<usize> = (0..=length).map(least_shift).collect();
    let (mut start, mut found) = (0, Vec::new());
    while let Some(window) = text.get(start..start + length) {
        start += match window.iter().zip(pattern).rposition(|(a, b)| a != b) {
            Some(at) => {
                let bad_character = (at + 1).saturating_sub(last_end[usize::from(window[at])]);
                shifts[at + 1].max(bad_character)
            }
            None => {
                found.push(start);
                shifts[0]
            }
        };
    }
    found
}

fn bitap(text: &[u8], pattern: &[u8]) -> Vec<usize> {
    let mut mismatches = [u64::MAX; 256];
    for (at, &byte) in pattern.iter().enumerate() {
        mismatches[usize::from(byte)] &= !(1 << at);
    }
    let (last, mut state, mut found) = (1 << (pattern.len() - 1), u64::MAX, Vec::new());
    for (at, &byte) in text.iter().enumerate() {
        state = (state << 1) | mismatches[usize::from(byte)];
        if state & last == 0 {
            found.push(at + 1 - pattern.len());
        }
    }
    found
}

fn rabin_karp(text: &[u8], pattern: &[u8]) -> Vec<usize> {
    const BASE: u64 = 257;
    let push = |hash: u64, byte: &u8| hash.wrapping_mul(BASE).wrapping_add(u64::from(*byte));
    let (wanted, weight) = (
        pattern.iter().fold(0, push),
        BASE.wrapping_pow(pattern.len() as u32 - 1),
    );
    let mut hash = text.iter().take(pattern.len() - 1).fold(0, push);
    let mut found = Vec::new();
    for (start, window) in text.windows(pattern.len()).enumerate() {
        hash = push(hash, &window[pattern.len() - 1]);
        if hash == wanted && window == pattern {
            found.push(start);
        }
        hash = hash.wrapping_sub(weight.wrapping_mul(window[0].into()));
    }
    found
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn every_scan_agrees_with_a_naive_one_across_chunks() {
        let mut random = seeded();
        for round in 0..500 {
            let mut string = |len| (0..len).map(|_| random.random_range(b'a'..=b'b')).collect();
            let (text, pattern): (Vec<u8>, Vec<u8>) = (string(round % 97), string(1 + round % 7));
            let naive = (0..text.len()).filter(|&at| text[at..].starts_with(&pattern));
            let naive: Vec<_> = naive.collect();
            for (name, scan) in SCANS {
                assert_eq!(
                    in_chunks(scan, &text, &pattern, 1 + round % 40),
                    naive,
                    "{name}"
                );
            }
        }
    }
}
