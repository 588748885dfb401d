use blindgrep_index::*;
use rand::prelude::*;

use crate::support::*;

/// Checks every `step`th offset against the line that a plain scan finds. Returns the table's size.
fn assert_lines_agree_with_scan(text: &[u8], payload: usize, step: usize) -> usize {
    let (pages, built) = text_table(text, payload).expect("the text is valid");
    let directory = TextDirectory::decode(&built.encode()).expect("it was just encoded");
    assert_eq!(directory.encode(), built.encode());
    assert_eq!(directory.page_count(), pages.count());
    assert_eq!(directory.text_len() as usize, text.len());
    let parse = |page| TextPage::parse(&directory, page, pages.page(page)).expect("it is intact");
    let parsed: Vec<TextPage> = (0..pages.count()).map(parse).collect();
    let own: Vec<&[u8]> = parsed.iter().map(TextPage::own).collect();
    assert_eq!(own.concat(), text);
    for (page, own) in (0..).zip(&own) {
        let ends_line = matches!(own.last(), None | Some(&(b'\n' | SEPARATOR)));
        assert_eq!(directory.ends_mid_line(page), !ends_line);
    }

    let (mut start, mut number) = (0, 1);
    for whole in text.split_inclusive(|&byte| byte == b'\n' || byte == SEPARATOR) {
        let end = start + whole.len() - 1;
        for offset in (start..=end).step_by(step) {
            let page = &parsed[directory.page_of(offset as u32) as usize];
            assert!(page.range().contains(&(offset as u32)));
            assert!(offset as u32 != page.range().start || page.first_line() == number);
            let line = page.line_at(offset as u32);
            let shown = line.start as usize..line.start as usize + line.bytes.len();
            assert_eq!(line.number, number);
            assert_eq!(line.bytes, &text[shown.clone()]);
            assert!(str::from_utf8(line.bytes).is_ok());
            assert!(start <= shown.start && shown.end <= end);
            assert!(shown.contains(&offset) || (offset == end && shown.end == end));
            assert_eq!(line.cut_before, shown.start > start);
            assert_eq!(line.cut_after, shown.end < end);
            assert!(whole.len() + 7 > payload || shown == (start..end));
            if payload == PRODUCT_PAYLOAD {
                assert!(!line.cut_before || offset - shown.start >= 61);
                assert!(!line.cut_after || shown.end - offset >= 189);
            }
        }
        start = end + 1;
        number = if text[end] == b'\n' { number + 1 } else { 1 };
    }
    pages.as_bytes().len()
}

#[test]
fn every_offset_gives_its_line() {
    for seed in 0..300 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let payload = rng.random_range(16..120);
        assert_lines_agree_with_scan(&random_text(rng), payload, 1);
    }
}

#[test]
fn lines_around_the_size_of_a_page_keep_their_context() {
    let rng = &mut StdRng::seed_from_u64(0);
    let mut document = String::new();
    for len in (1760..1780).chain([0, 1500, 5000, 3, 3300, 100, 9000]) {
        let end = document.len() + len;
        while document.len() + 4 <= end {
            document.extend(['x', 'é', '語', '🦀'].choose(rng));
        }
        document += &"x".repeat(end - document.len());
        document.push('\n');
    }
    let text = join([&document, document.trim_end()]);
    assert_lines_agree_with_scan(&text, PRODUCT_PAYLOAD, 1);
}

#[test]
fn a_long_line_is_chopped_with_little_waste() {
    let text = join(["word ".repeat(600_000)]);
    let size = assert_lines_agree_with_scan(&text, PRODUCT_PAYLOAD, 997);
    assert!((text.len()..text.len() * 118 / 100).contains(&size));
}

#[test]
fn a_large_text_is_compressed_and_still_gives_every_line() {
    for (seed, payload) in [(0, 16), (1, 64), (2, 200), (3, PRODUCT_PAYLOAD)] {
        let text = prose(&mut StdRng::seed_from_u64(seed), 2048 * payload);
        let size = assert_lines_agree_with_scan(&text, payload, 1 + payload / 16);
        assert!(payload < 200 || size < text.len() / 2, "{size} bytes");
    }
}

#[test]
fn compression_is_bounded_and_never_costs_room() {
    let len = 2100 * PRODUCT_PAYLOAD;
    let same = join(["a".repeat(len)]);
    let size = assert_lines_agree_with_scan(&same, PRODUCT_PAYLOAD, 9973);
    assert!((len / 16..len / 15).contains(&size), "{size} bytes");

    let mut noise = vec![0; len];
    StdRng::seed_from_u64(0).fill_bytes(&mut noise);
    noise.push(SEPARATOR);
    let (pages, directory) = text_table(&noise, PRODUCT_PAYLOAD).unwrap();
    assert!(pages.as_bytes().len() < len * 110 / 100);
    for number in 0..pages.count() {
        let page = TextPage::parse(&directory, number, pages.page(number)).unwrap();
        assert_eq!(
            page.own(),
            &noise[page.range().start as usize..page.range().end as usize]
        );
    }
}

#[test]
fn bytes_that_are_not_utf8_still_tile() {
    let text = join([[0x80; 500], [0xF0; 500]]);
    let (pages, directory) = text_table(&text, 16).unwrap();
    let own = |page| {
        TextPage::parse(&directory, page, pages.page(page))
            .unwrap()
            .own()
            .to_vec()
    };
    assert_eq!(
        (0..pages.count()).map(own).collect::<Vec<_>>().concat(),
        text
    );
}
