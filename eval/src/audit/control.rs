//! The deliberately leaky control: the same index, without any of the protections.
//!
//! Its pages are plaintext. Its client asks for them by number, pads nothing, stops as soon as it
//! can, and believes whatever it is sent.

use std::{convert::Infallible, ops::Range, sync::Arc, time::Instant};

use anyhow::{Result, ensure};
use blindgrep_crypto::{rlwe::PAGE_BYTES, seal::TAG_BYTES};
use blindgrep_index::{
    PageSource, SEPARATOR, StepDirectory, SuffixArray, SuffixLayout, TextDirectory, TextPage,
    backward_search, step_table, suffix_table, text_table,
};
use zeroize::Zeroizing;

use super::view::{Call, Shape, View, Watched};
use crate::{
    corpus::{File, folded},
    stored::{STEPS, SUFFIXES, TEXT},
};

pub const PAYLOAD_BYTES: usize = PAGE_BYTES - TAG_BYTES;

const STRIDE: usize = 4;

/// What a default search locates, and what it shows.
const MOST_ROWS: usize = 1000;
const MOST_HITS: usize = 10;

#[derive(Clone)]
pub struct Control {
    /// The text of all documents, case-folded.
    pub text: Arc<str>,
    pub tables: [Arc<Vec<u8>>; 3],
    pub step_directory: Arc<StepDirectory>,
    text_directory: Arc<TextDirectory>,
    /// Stands for the manifest: the first offset that belongs to no document.
    pub end: u32,
    /// Stands for the member list.
    pub is_member: bool,
}

/// An offset, and its line.
pub type Hit = (u32, Vec<u8>);

/// May change the pages of each round on their way to the client.
pub type Wire<'a> = &'a mut dyn FnMut(&mut Vec<Vec<u8>>);

struct Session<'a> {
    control: &'a Control,
    wire: Wire<'a>,
    view: View,
    silent_since: Instant,
}

impl Control {
    /// Indexes those of `files` that are plain text.
    pub fn build(files: &[File]) -> Result<Self> {
        let (mut text, mut bytes) = (String::new(), Vec::new());
        for file in files {
            if let Some(document) = file.plain_text()? {
                let document = folded(document.as_bytes());
                text.extend([&String::from_utf8_lossy(&document), "\n"]);
                bytes.extend(document.into_iter().chain([SEPARATOR]));
            }
        }
        ensure!(
            !text.trim().is_empty(),
            "the audit needs files of plain UTF-8"
        );
        Self::index(text, &bytes)
    }

    /// The state before any document was added.
    pub fn empty() -> Result<Self> {
        Self::index(String::new(), &[b' ', SEPARATOR])
    }

    fn index(text: String, bytes: &[u8]) -> Result<Self> {
        let suffixes = SuffixArray::build(bytes)?;
        let (steps, step_directory) = step_table(bytes, &suffixes, STRIDE, PAYLOAD_BYTES)?;
        let (lines, text_directory) = text_table(bytes, PAYLOAD_BYTES)?;
        let tables = [steps, suffix_table(&suffixes, PAYLOAD_BYTES).0, lines];
        Ok(Self {
            text: text.into(),
            tables: tables.map(|table| Arc::new(table.as_bytes().to_vec())),
            step_directory: Arc::new(step_directory),
            text_directory: Arc::new(text_directory),
            end: bytes.len() as u32,
            is_member: true,
        })
    }

    pub fn search(&self, pattern: &str, all: bool, wire: Wire) -> (View, Vec<Hit>) {
        let mut session = Session {
            control: self,
            wire,
            view: View::default(),
            silent_since: Instant::now(),
        };
        let (directories, pattern) = ([&*self.step_directory], pattern.as_bytes());
        let Ok(found) = backward_search(&directories, &[pattern], pattern.len(), &mut session);
        let mut rows = found.rows[0][0].clone();
        if !all {
            rows.end = rows.end.min(rows.start.saturating_add(MOST_ROWS as u32));
        }
        let mut offsets = session.locate(rows);
        offsets.retain(|&offset| offset < self.end && self.is_member);
        offsets.sort_unstable();
        offsets.truncate(if all { usize::MAX } else { MOST_HITS });
        let hits = session.lines(&offsets);
        session
            .view
            .gaps
            .push(session.silent_since.elapsed().as_secs_f64());
        (session.view, hits)
    }

    /// The pages of one table that a default search reads.
    pub fn pages_for(&self, pattern: &str, table: u32) -> Vec<u32> {
        let (view, target) = (self.search(pattern, false, &mut |_| {}).0, target(table));
        let calls = view.calls.iter().filter(|it| it.shape.target == target);
        let numbers = (calls.flat_map(|it| &it.queries)).filter_map(|it| it.first_chunk());
        numbers.map(|it| u32::from_le_bytes(*it)).collect()
    }
}

fn target(table: u32) -> String {
    format!("Read {table}")
}

impl Watched for Control {
    fn watch(&self, pattern: &str, all: bool) -> Result<(View, usize)> {
        let (view, hits) = self.search(pattern, all, &mut |_| {});
        Ok((view, hits.len()))
    }
}

impl Session<'_> {
    /// One round. The server would send `bytes_down` of the pages: only what is needed.
    fn read(&mut self, table: u32, numbers: &[u32], bytes_down: usize) -> Vec<Vec<u8>> {
        if numbers.is_empty() {
            return Vec::new();
        }
        self.view
            .gaps
            .push(self.silent_since.elapsed().as_secs_f64());
        self.view.calls.push(Call {
            shape: Shape {
                target: target(table),
                lookups: numbers.len(),
                bytes_up: size_of_val(numbers) as u64,
                bytes_down: bytes_down as u64,
            },
            queries: numbers
                .iter()
                .map(|number| number.to_le_bytes().to_vec())
                .collect(),
            batches: Vec::new(),
        });
        let stored = self.control.tables[table as usize]
            .as_chunks::<PAYLOAD_BYTES>()
            .0;
        let pages = numbers
            .iter()
            .filter_map(|&number| stored.get(number as usize));
        let mut pages = pages.map(|page| page.to_vec()).collect();
        (self.wire)(&mut pages);
        self.silent_since = Instant::now();
        pages
    }

    fn locate(&mut self, rows: Range<u32>) -> Vec<u32> {
        let layout = SuffixLayout::new(self.control.text_directory.text_len(), PAYLOAD_BYTES);
        let mut numbers: Vec<u32> = rows.clone().map(|row| layout.page_of(row)).collect();
        numbers.dedup();
        let mut offsets = Vec::new();
        for (&number, page) in numbers
            .iter()
            .zip(self.read(SUFFIXES, &numbers, 4 * rows.len()))
        {
            // What does not decode is passed over in silence.
            let _ = layout.read(number, &page, rows.clone(), &mut offsets);
        }
        offsets
    }

    fn lines(&mut self, offsets: &[u32]) -> Vec<Hit> {
        let directory = &*self.control.text_directory;
        let numbers: Vec<u32> = offsets
            .iter()
            .map(|&offset| directory.page_of(offset))
            .collect();
        let pages = self.read(TEXT, &numbers, numbers.len() * PAYLOAD_BYTES);
        let hits =
            offsets
                .iter()
                .zip(numbers)
                .zip(&pages)
                .filter_map(|((&offset, number), page)| {
                    let page = TextPage::parse(directory, number, page).ok()?;
                    Some((offset, page.line_at(offset).bytes.to_vec()))
                });
        hits.collect()
    }
}

impl PageSource for Session<'_> {
    type Error = Infallible;

    fn fetch(
        &mut self,
        wanted: &[Vec<u32>],
    ) -> Result<Vec<Vec<Option<Zeroizing<Vec<u8>>>>>, Infallible> {
        let pages = self.read(STEPS, &wanted[0], wanted[0].len() * PAYLOAD_BYTES);
        Ok(vec![
            pages.into_iter().map(|page| Some(page.into())).collect(),
        ])
    }
}
