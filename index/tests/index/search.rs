use blindgrep_index::*;
use rand::prelude::*;

use crate::support::*;

fn assert_agrees_with_scan(segments: &[Segment], patterns: &[&[u8]]) {
    let longest = patterns.iter().map(|pattern| pattern.len()).max();
    let class = length_class(longest.unwrap_or(0), 4);
    let (found, _) = search(segments, patterns, class, Some);
    assert!(!found.damaged);
    assert_eq!(found.rows.len(), patterns.len());
    for (pattern, rows) in patterns.iter().zip(&found.rows) {
        assert_eq!(rows.len(), segments.len());
        for (segment, rows) in segments.iter().zip(rows) {
            let expected = scan(&segment.text, pattern);
            assert_eq!(rows.len(), expected.len(), "count of {pattern:?}");
            assert_eq!(segment.locate(rows), expected, "offsets of {pattern:?}");
        }
    }
}

/// A piece of `text` with its separators dropped or replaced, and sometimes one byte changed.
fn random_pattern(rng: &mut StdRng, text: &[u8]) -> Vec<u8> {
    let start = rng.random_range(..=text.len());
    let len = rng.random_range(1..20);
    let stand_in = [None, Some(0x00), Some(0xFE)][rng.random_range(..3usize)];
    let mut pattern: Vec<u8> = (text[start..].iter().take(len))
        .filter_map(|&byte| Some(byte).filter(|&byte| byte != SEPARATOR).or(stand_in))
        .collect();
    if let Some(byte) = pattern.choose_mut(rng).filter(|_| rng.random_bool(0.3)) {
        *byte = [0, 1, b'a', b'b', 0xFE][rng.random_range(..5usize)];
    }
    pattern
}

#[test]
fn count_and_locate_agree_with_a_scan() {
    for seed in 0..400 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let segments: Vec<Segment> = (0..rng.random_range(1..4))
            .map(|s| {
                let payload = [16, 17, 40, 200, PRODUCT_PAYLOAD][rng.random_range(..5usize)];
                Segment::build(random_text(rng), (seed as usize + 3 * s) % 8 + 1, payload)
            })
            .collect();
        let patterns: Vec<Vec<u8>> = (0..30)
            .map(|p| random_pattern(rng, &segments[p % segments.len()].text))
            .collect();
        let patterns: Vec<&[u8]> = patterns.iter().map(Vec::as_slice).collect();
        assert_agrees_with_scan(&segments, &patterns);
    }
}

/// The example of Mainardi, Barenghi and Pelosi. Their `$` sorts first and our separator last, so
/// here `$` is an ordinary byte, and the separator adds one row after theirs.
#[test]
fn the_papers_example_holds_at_stride_one() {
    let text = join(["alfalfa$"]);
    let array = SuffixArray::build(&text).unwrap();
    let (rows, separator) = array.as_slice().split_at(8);
    let from_one: Vec<u32> = rows.iter().map(|offset| offset + 1).collect();
    assert_eq!(from_one, [8, 7, 4, 1, 6, 3, 5, 2]);
    assert_eq!(separator, [8]);
    let bwt: Vec<u8> = rows.iter().map(|&at| text[(at as usize + 7) % 8]).collect();
    assert_eq!(bwt, b"aff$llaa");

    // Each step must give the paper's `Rank(c) + M[c][row]`.
    let step = |byte: u8, row: u32| {
        let rank = bwt.iter().filter(|&&other| other < byte).count();
        let earlier = bwt[..row as usize].iter().filter(|&&other| other == byte);
        (rank + earlier.count()) as u32
    };
    let segments = [Segment::build(text, 1, 16)];
    let (pattern, mut expected) = (b"alfalfa", 0..8);
    for start in (0..pattern.len()).rev() {
        expected = step(pattern[start], expected.start)..step(pattern[start], expected.end);
        let (found, _) = search(&segments, &[&pattern[start..]], 8, Some);
        assert_eq!(found.rows[0][0], expected);
    }
    let (found, _) = search(&segments, &[b"lfa"], 4, Some);
    assert_eq!(segments[0].locate(&found.rows[0][0]), [1, 4]);
}

#[test]
fn nul_bytes_are_not_taken_for_padding_nor_matched_across_documents() {
    let text = join([
        "a",
        "a\0",
        "",
        "a\0\0",
        "\0a",
        "\0",
        "a\0\0\0\0\0\0\0\0\0a",
        "a",
    ]);
    let patterns: Vec<Vec<u8>> = (0..11)
        .flat_map(|nuls| {
            [("", ""), ("a", ""), ("", "a"), ("a", "a")]
                .map(|(head, tail)| [head, &"\0".repeat(nuls), tail].concat().into_bytes())
        })
        .collect();
    let patterns: Vec<&[u8]> = patterns.iter().map(Vec::as_slice).collect();
    let segments: Vec<_> = (1..=8)
        .map(|stride| Segment::build(text.clone(), stride, 16))
        .collect();
    assert_agrees_with_scan(&segments, &patterns);
}

#[test]
fn a_pattern_with_a_separator_finds_nothing() {
    let segments = [Segment::build(join(["ab", "cd"]), 2, 16)];
    let (found, _) = search(&segments, &[b"b\xFF", b"b\xFFc", b"\xFF"], 4, Some);
    assert!(found.rows.iter().all(|rows| rows[0].is_empty()));
}

#[test]
fn texts_without_content_have_one_page_in_each_table() {
    for text in [join([""; 0]), join([""]), join([""; 5])] {
        assert_eq!(text_table(&text, 16).unwrap().0.count(), 1);
        let segment = Segment::build(text, 4, 16);
        assert_eq!((segment.steps.count(), segment.suffixes.count()), (1, 1));
        assert_agrees_with_scan(&[segment], &[b"a", b"\0", b"\0\0\0\0\0", b""]);
    }
}

#[test]
fn a_million_equal_bytes() {
    let segment = Segment::build(join(["a".repeat(1_100_000)]), 4, PRODUCT_PAYLOAD);
    assert!(segment.steps.count() <= 2);
    assert_agrees_with_scan(&[segment], &[b"a", &[b'a'; 1024], b"aab"]);
}

/// More rows than one parallel task takes, in product pages and in pages that hit the token limit.
#[test]
fn a_large_text_agrees_with_a_scan() {
    let rng = &mut StdRng::seed_from_u64(0);
    let document: Vec<u8> = (0..1_200_000)
        .map(|_| b"acgt"[rng.random_range(..4usize)])
        .collect();
    let text = join([&document[..], &document[..5000]]);
    let segments = [(4, PRODUCT_PAYLOAD), (1, 1 << 16)]
        .map(|(stride, payload)| Segment::build(text.clone(), stride, payload));
    // Random gaps that average 256 have an entropy of 1.18 bytes.
    assert!(segments[0].steps.as_bytes().len() < text.len() * 122 / 100);
    assert_agrees_with_scan(&segments, &[b"t", b"tgca", b"tcatcat", &text[100..116]]);

    // The rows on both sides of the boundary between the first two tasks.
    let array = SuffixArray::build(&text).unwrap();
    for row in (1 << 20) - 2..(1 << 20) + 2 {
        let pattern = &text[array.as_slice()[row as usize] as usize..][..24];
        let (found, _) = search(&segments, &[pattern], 32, Some);
        assert!(
            found.rows[0]
                .iter()
                .all(|rows| rows.contains(&row) && rows.len() <= 2)
        );
    }
}

#[test]
fn the_schedule_is_the_same_for_all_patterns_and_after_damage() {
    let text = join([
        "the cat sat on the mat ".repeat(40),
        "a unique needle!".into(),
    ]);
    let segments = [3, 8, 4].map(|stride| Segment::build(text.clone(), stride, 16));
    let expected = [
        [4, 4, 4],
        [4, 4, 4],
        [4, 0, 4],
        [4, 0, 4],
        [4, 0, 0],
        [4, 0, 0],
    ];
    let patterns: [&[u8]; 6] = [
        b"",
        b"t",
        b"z",
        b"a unique needle!",
        b"absent, 16 bytes",
        b"\xFF",
    ];
    for first in patterns {
        for second in patterns {
            let (found, schedule) = search(&segments, &[first, second], 16, Some);
            assert!(!found.damaged);
            assert_eq!(schedule, expected);
        }
        // Any one page is missing or cut short, be it a filler's.
        for victim in 0..expected.as_flattened().iter().sum() {
            for replacement in [None, Some(Vec::new())] {
                let mut served = 0..;
                let (found, schedule) = search(&segments, &[first, b"cat"], 16, |page| {
                    if served.next() == Some(victim) {
                        replacement.clone()
                    } else {
                        Some(page)
                    }
                });
                assert!(found.damaged);
                assert_eq!(schedule, expected);
            }
        }
    }
}

/// Answers every round with the same thing.
struct Broken(Result<(), &'static str>);

impl PageSource for Broken {
    type Error = &'static str;

    fn fetch(
        &mut self,
        _: &[Vec<u32>],
    ) -> Result<Vec<Vec<Option<zeroize::Zeroizing<Vec<u8>>>>>, Self::Error> {
        self.0.map(|()| Vec::new())
    }
}

#[test]
fn a_source_that_fails_or_returns_too_little_is_reported() {
    let segment = Segment::build(join(["abc"]), 2, 16);
    let run = |mut source| backward_search(&[&segment.directory], &[b"b"], 4, &mut source);
    assert_eq!(run(Broken(Err("offline"))), Err("offline"));
    assert!(run(Broken(Ok(()))).unwrap().damaged);
}

#[test]
#[should_panic(expected = "longer than its length class")]
fn a_pattern_beyond_its_class_is_refused() {
    search(&[], &[b"abcde"], 4, Some);
}

#[test]
fn length_classes_double_from_the_minimum() {
    let classes = [0, 1, 16, 17, 32, 33, 1024].map(|len| length_class(len, 16));
    assert_eq!(classes, [16, 16, 16, 32, 32, 64, 1024]);
}
