//! Every format, through the traits and in memory, against a plain scan.

use std::{collections::HashMap, sync::Mutex};

use blindgrep_crypto::{rlwe::PAGE_BYTES, seal::TAG_BYTES, secret::SecretKey};
use blindgrep_index::SEPARATOR;
use blindgrep_proto::v1;

use super::{fm::Fm, tree::TreeFormat, *};
use crate::{Tampering, lock::locked, table::Payload};

#[derive(Default)]
struct Memory(Mutex<HashMap<u32, Vec<Payload>>>);

impl TableWriter for Memory {
    fn payload_bytes(&self) -> usize {
        PAGE_BYTES - TAG_BYTES
    }

    fn write(&self, number: u32, pages: u32, fill: &FillPage) -> Result<()> {
        let mut table = vec![Payload::new(vec![0; self.payload_bytes()]); pages as usize];
        (0..).zip(&mut table).for_each(|(at, page)| fill(at, page));
        locked(&self.0).insert(number, table);
        Ok(())
    }
}

impl Memory {
    fn table(&self, number: u32) -> Result<Table> {
        let pages = locked(&self.0).get(&number).map(Vec::len);
        let shape = v1::Table {
            number,
            page_bytes: PAGE_BYTES as u32,
            pages: pages.ok_or(Tampering::Page)? as u32,
        };
        Ok(Table::new(
            &SecretKey::generate(),
            &[0; 16],
            &[0; 16],
            &shape,
        ))
    }

    /// Gives a cursor no more than the step's shapes allow.
    fn step(&self, shapes: &[Shape], cursor: &mut dyn Cursor, step: Step) -> bool {
        let fetch = |(shape, starts): (&Shape, Starts)| {
            assert!(starts.len() as u64 <= shape.slots);
            let table = &locked(&self.0)[&shape.tables[0].id.number];
            let runs = starts
                .iter()
                .flat_map(|&it| (it..).take(shape.span as usize));
            let page = |number| Some((number, table.get(number as usize)?.clone()));
            runs.filter_map(page).collect()
        };
        let pages: Vec<PageSet> = shapes.iter().zip(cursor.wanted(step)).map(fetch).collect();
        cursor.take(step, &pages)
    }
}

/// Noise, and then so many copies of a line that its rows span several of a tree's inner pages.
fn text() -> Vec<u8> {
    let mut text = vec![0; 20_000];
    blake3::Hasher::new().finalize_xof().fill(&mut text);
    text.iter_mut().for_each(|byte| *byte = b'a' + *byte % 4);
    let line = text[..250].to_vec();
    text.extend(line.repeat(500));
    text.push(SEPARATOR);
    text
}

#[test]
fn every_format_finds_and_locates_what_a_scan_does() {
    let text = text();
    let mut terms: Vec<&[u8]> = vec![b"", b"e", b"abcdabcdabcdabcd", &text[9..73]];
    terms.extend((0..28).map(|at| &text[700 * at..][..1 + at / 2]));
    let scan = |term: &[u8]| -> Vec<u32> {
        let starts = |&at: &u32| !term.is_empty() && text[at as usize..].starts_with(term);
        (0..text.len() as u32).filter(starts).collect()
    };
    let expected: Vec<_> = terms.iter().map(|term| scan(term)).collect();
    let looked_up = TreeFormat { max_kept_leaves: 0 };
    let formats: [(&dyn Format, _); 3] = [(&Fm, 16), (&TreeFormat::USUAL, 1), (&looked_up, 2)];
    for (format, rounds) in formats {
        let memory = Memory::default();
        let folded = FoldedText::new(&text).unwrap();
        let suffixes = SuffixArray::of(&folded).unwrap();
        let directory = format.build(folded, suffixes, &memory).unwrap();
        let tables = |number| memory.table(number);
        let index = format.open(&tables, text.len() as u32, &directory).unwrap();
        assert!(format.most_text(&tables).unwrap() >= text.len() as u64);
        for (counts, hits) in [(false, 0), (true, 0), (false, 600), (true, 50_000)] {
            let class = Class::holding(hits);
            let sought = Sought {
                terms: terms.len(),
                length_class: 64,
                counts,
                locates: true,
            };
            assert_eq!(index.find_rounds(sought), rounds);
            let mut cursor = index.start(sought, &terms);
            for step in (0..rounds).map(Step::Find).chain([Step::Locate(class)]) {
                assert!(memory.step(&index.shapes(sought, step), &mut *cursor, step));
            }
            for (term, expected) in expected.iter().enumerate() {
                let (rows, offsets) = (cursor.rows(term) as usize, cursor.offsets(term));
                if expected.is_empty() {
                    assert!(rows == 0 || !(cursor.is_certain(term) || offsets.is_empty()));
                    continue;
                }
                let is_whole = offsets.len() == expected.len();
                assert!(is_whole || offsets.len() as u64 > class.size());
                assert!(offsets.iter().all(|it| expected.binary_search(it).is_ok()));
                assert!(rows == expected.len() || (rows > expected.len() && !counts && !is_whole));
            }
            let (mut cursor, step) = (index.start(sought, &terms), Step::Find(0));
            let nothing = vec![PageSet::new(); cursor.wanted(step).len()];
            assert!(!cursor.take(step, &nothing));
        }
    }
}
