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
