//! Bad arguments and bad bytes give errors, never panics.

use blindgrep_index::*;
use rand::prelude::*;

use crate::support::*;

/// `bytes` cut short, extended, changed in a few places, or replaced after the first byte.
fn mutate(rng: &mut StdRng, mut bytes: Vec<u8>) -> Vec<u8> {
    match rng.random_range(0..8) {
        0 => bytes.truncate(rng.random_range(..bytes.len())),
        1 => bytes.push(rng.random()),
        2 => rng.fill(&mut bytes[1..]),
        _ => {
            for _ in 0..rng.random_range(1..4) {
                // A step directory is mostly prefix codes, so favour what surrounds them.
                let near = rng.random_range(..bytes.len().min(100));
                let anywhere = rng.random_range(..bytes.len());
                let at = [near, bytes.len() - 1 - near, anywhere][rng.random_range(..3usize)];
                bytes[at] = [0, 0xFF, bytes[at] ^ 1, rng.random()][rng.random_range(..4usize)];
            }
        }
    }
    bytes
}

/// Runs `accepts` on mutations of seeded inputs, of which it must accept some and refuse some.
fn try_mutations<T>(
    prepare: impl Fn(&mut StdRng) -> T,
    accepts: impl Fn(&mut StdRng, &mut T) -> bool,
) {
    let mut outcomes = [0; 2];
    for seed in 0..40 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let mut input = prepare(rng);
        for _ in 0..150 {
            outcomes[usize::from(accepts(rng, &mut input))] += 1;
        }
    }
    assert!(outcomes.iter().all(|&count| count > 50), "{outcomes:?}");
}

fn random_segment(rng: &mut StdRng) -> [Segment; 1] {
    [Segment::build(
        random_text(rng),
        rng.random_range(1..=8),
        32,
    )]
}

fn random_text_table(rng: &mut StdRng) -> (Pages, TextDirectory) {
    text_table(&random_text(rng), 32).expect("the text is valid")
}

const PATTERNS: [&[u8]; 3] = [b"a", b"\0\0\0\0\0", b"acgtab"];

#[test]
fn step_directories() {
    try_mutations(
        |rng| {
            let segments = random_segment(rng);
            (segments[0].directory.encode(), segments)
        },
        |rng, (encoded, segments)| {
            let bytes = mutate(rng, encoded.clone());
            let Ok(directory) = StepDirectory::decode(&bytes) else {
                return false;
            };
            assert_eq!(directory.encode(), bytes);
            if directory.page_count() == segments[0].steps.count() {
                segments[0].directory = directory;
                search(segments, &PATTERNS[1..2], 5, Some);
            }
            true
        },
    );
}

#[test]
fn step_pages() {
    try_mutations(random_segment, |rng, segments| {
        let (found, _) = search(segments, &PATTERNS, 6, |page| Some(mutate(rng, page)));
        for rows in found.rows.iter().flatten() {
            assert!(rows.start <= rows.end && rows.end as usize <= segments[0].text.len());
        }
        !found.damaged
    });
}

#[test]
fn suffix_pages() {
    try_mutations(random_segment, |rng, [segment]| {
        let number = rng.random_range(..segment.suffixes.count());
        let page = mutate(rng, segment.suffixes.page(number).to_vec());
        let mut offsets = Vec::new();
        let result = segment
            .layout
            .read(number, &page, 0..u32::MAX, &mut offsets);
        assert!(offsets.iter().all(|&at| (at as usize) < segment.text.len()));
        assert!(result.is_ok() || offsets.is_empty());
        result.is_ok()
    });
}

#[test]
fn text_directories() {
    try_mutations(random_text_table, |rng, (pages, directory)| {
        let bytes = mutate(rng, directory.encode());
        let Ok(directory) = TextDirectory::decode(&bytes) else {
            return false;
        };
        assert_eq!(directory.encode(), bytes);
        let offset = rng.random_range(..=directory.text_len());
        let number = directory.page_of(offset);
        assert!(offset == directory.text_len() || directory.range(number).contains(&offset));
        if let Ok(page) = TextPage::parse(&directory, number, pages.page(0)) {
            page.line_at(offset);
        }
        true
    });
}

#[test]
fn text_pages() {
    try_mutations(random_text_table, |rng, (pages, directory)| {
        let number = rng.random_range(..pages.count());
        let bytes = mutate(rng, pages.page(number).to_vec());
        let Ok(page) = TextPage::parse(directory, number, &bytes) else {
            return false;
        };
        for offset in page.range().chain([0, u32::MAX]) {
            let line = page.line_at(offset);
            assert!(line.start + line.bytes.len() as u32 <= directory.text_len());
        }
        true
    });
}

#[test]
fn compressed_text_pages_and_their_dictionary() {
    let rng = &mut StdRng::seed_from_u64(0);
    let (pages, directory) = text_table(&prose(rng, 300_000), 128).unwrap();
    let is_packed = |number| directory.range(number).len() > 128;
    let packed: Vec<u32> = (0..pages.count()).filter(|&it| is_packed(it)).collect();
    let (mut refused_pages, mut refused_directories) = (0, 0);
    for &number in packed.sample(rng, 500).collect::<Vec<_>>() {
        match TextPage::parse(
            &directory,
            number,
            &mutate(rng, pages.page(number).to_vec()),
        ) {
            Ok(page) => assert_eq!(page.own().len(), directory.range(number).len()),
            Err(_) => refused_pages += 1,
        }
        // The entropy tables of the dictionary follow its magic number.
        let mut bytes = directory.encode();
        let start = memchr::memmem::find(&bytes, &[0x37, 0xa4, 0x30, 0xec]).unwrap();
        bytes[start + rng.random_range(..100usize)] = rng.random();
        match TextDirectory::decode(&bytes) {
            Ok(altered) => drop(TextPage::parse(&altered, number, pages.page(number))),
            Err(_) => refused_directories += 1,
        }
    }
    assert!(refused_pages > 0 && refused_directories > 0);
}

#[test]
fn a_huge_page_count_is_refused_before_anything_is_allocated() {
    assert_eq!(
        TextDirectory::decode(&[1, 0xFF, 0xFF, 0xFF, 0xFF, 4, 1, 2, 3]).err(),
        Some(IndexError::MalformedDirectory("it ends early"))
    );
}

#[test]
fn a_later_format_version_is_named() {
    let expected = IndexError::UnsupportedVersion(2);
    assert_eq!(TextDirectory::decode(&[2]).err(), Some(expected.clone()));
    assert_eq!(StepDirectory::decode(&[2]), Err(expected));
}

#[test]
fn pages_beyond_a_table_hold_nothing() {
    let text = join(["abc"]);
    let (pages, directory) = text_table(&text, 16).unwrap();
    assert!(directory.range(u32::MAX).is_empty());
    assert!(TextPage::parse(&directory, 1, pages.page(0)).is_err());
    let mut offsets = Vec::new();
    let layout = SuffixLayout::new(4, 16);
    layout
        .read(u32::MAX, &[0; 16], 0..u32::MAX, &mut offsets)
        .unwrap();
    assert!(offsets.is_empty());
}

#[test]
fn bad_arguments_are_named() {
    let text = join(["abc"]);
    let array = SuffixArray::build(&text).unwrap();
    let steps = |text: &[u8], stride, payload| step_table(text, &array, stride, payload).err();
    assert_eq!(steps(&text, 0, 16), Some(IndexError::Stride(0)));
    assert_eq!(steps(&text, 9, 16), Some(IndexError::Stride(9)));
    assert_eq!(steps(&text, 4, 15), Some(IndexError::Payload(15)));
    assert_eq!(steps(b"a\xFF", 4, 16), Some(IndexError::ForeignSuffixArray));
    assert_eq!(text_table(&text, 0).err(), Some(IndexError::Payload(0)));
    assert_eq!(text_table(b"abc", 16).err(), Some(IndexError::Unterminated));
    assert_eq!(
        SuffixArray::build(b"abc").err(),
        Some(IndexError::Unterminated)
    );
    // Zeroed memory that is never read costs nothing.
    let too_long = SuffixArray::build(&vec![0; 1 << 31]).err();
    assert_eq!(too_long, Some(IndexError::TextTooLong(1 << 31)));
}
