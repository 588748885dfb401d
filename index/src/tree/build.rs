use std::fmt;

use rayon::prelude::*;

use super::TreeDirectory;
use super::dividers::ListWriter;
use super::keys::Keys;
use super::leaf::{CONTEXTS, Code, Format, SYMBOLS, context_after};
use super::pack::{Part, TASK_ROWS};
use crate::bits::BitWriter;
use crate::limits::MIN_PAYLOAD;
use crate::pages::check_payload;
use crate::{IndexError, Pages, SEPARATOR, SuffixArray, checked_text_len};

/// The codes are fitted to at most `SAMPLES` evenly spread runs of `SAMPLE_ROWS` rows.
const SAMPLES: usize = 1 << 12;
const SAMPLE_ROWS: usize = 1 << 8;
/// How many times more likely a split that was seen once is taken to be than one that was not.
const SEEN_WEIGHT: u64 = 16;

/// A built tree, which gives any of its leaves on demand, to any number of threads.
///
/// It holds the suffix array and the coded splits: about five bytes for each byte of text.
pub struct Tree {
    directory: TreeDirectory,
    inner_pages: Option<Pages>,
    parts: Vec<Part>,
    suffixes: SuffixArray,
    payload: usize,
}

impl Tree {
    /// Builds the tree of a case-folded text from its suffix array, on every core.
    ///
    /// If it has at most `max_kept_leaves` leaves, its directory keeps the inner pages.
    pub fn build(
        folded: &[u8],
        suffixes: SuffixArray,
        payload: usize,
        max_kept_leaves: u32,
    ) -> Result<Self, IndexError> {
        let text_len = checked_text_len(folded)?;
        check_payload(payload)?;
        if payload < MIN_PAYLOAD {
            return Err(IndexError::TreePayload(payload));
        }
        let offsets = suffixes.as_slice();
        if offsets.len() != folded.len() {
            return Err(IndexError::ForeignSuffixArray);
        }
        let rows = offsets.partition_point(|&offset| folded[offset as usize] != SEPARATOR);
        let keys = Keys {
            text: folded,
            offsets: &offsets[..rows],
        };
        let mut format = Format {
            text_len,
            max_rows: 0,
            codes: fit_codes(keys),
        };
        let mut parts: Vec<Part> = (0..rows.div_ceil(TASK_ROWS).max(1))
            .into_par_iter()
            .map(|task| {
                let task_rows = task * TASK_ROWS..rows.min((task + 1) * TASK_ROWS);
                Part::pack(keys, task_rows, &format, payload)
            })
            .collect();
        let mut leaves = 0;
        for part in &mut parts {
            part.first_leaf = leaves;
            leaves += part.leaf_count();
            format.max_rows = format.max_rows.max(part.max_rows());
        }

        let mut directory = stack(format, parts.iter().flat_map(Part::dividers), payload);
        let inner_pages = (leaves > max_kept_leaves)
            .then(|| Pages::new(payload, std::mem::take(&mut directory.kept)));
        Ok(Self {
            directory,
            inner_pages,
            parts,
            suffixes,
            payload,
        })
    }

    /// What a device downloads.
    pub fn directory(&self) -> &TreeDirectory {
        &self.directory
    }

    /// The inner pages, unless the directory keeps them.
    pub fn inner_pages(&self) -> Option<&Pages> {
        self.inner_pages.as_ref()
    }

    /// Fills `page` with a leaf, or with zeros if there is none of that number.
    ///
    /// # Panics
    ///
    /// If `page` is not as long as the tree's payload.
    pub fn write_leaf(&self, number: u32, page: &mut [u8]) {
        assert_eq!(page.len(), self.payload);
        if number >= self.directory.leaf_count() {
            return page.fill(0);
        }
        let after = self.parts.partition_point(|it| it.first_leaf <= number);
        let (front, rows) = self.parts[after - 1].leaf(number);
        let (start, rest) = page.split_at_mut(front.len());
        start.copy_from_slice(front);
        let (mut writer, width) = (BitWriter::new(rest.len()), self.directory.format.width());
        for &offset in &self.suffixes.as_slice()[rows] {
            writer.write(self.suffixes.real(offset).into(), width);
        }
        writer.finish_into(rest);
    }
}

impl fmt::Debug for Tree {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tree")
            .field("directory", &self.directory)
            .finish_non_exhaustive()
    }
}

fn fit_codes(keys: Keys) -> Vec<Code> {
    let rows = keys.offsets.len();
    let mut frequencies = vec![[0; SYMBOLS]; CONTEXTS];
    for first in (0..rows).step_by(SAMPLE_ROWS.max(rows / SAMPLES)) {
        for pair in keys.splits(first..rows.min(first + SAMPLE_ROWS)).windows(2) {
            frequencies[context_after(pair[0])][usize::from(pair[1])] += SEEN_WEIGHT;
        }
    }
    frequencies.par_iter().map(Code::fit).collect()
}

/// Puts the leaves' `dividers` into inner pages. One that does not fit goes up to the root.
fn stack<'a>(
    format: Format,
    dividers: impl Iterator<Item = &'a [u8]>,
    payload: usize,
) -> TreeDirectory {
    let (mut root, mut page) = (ListWriter::default(), ListWriter::default());
    let (mut bounds, mut kept) = (vec![0], Vec::new());
    let mut finish = |page: ListWriter, leaves: u32| {
        kept.extend(page.finish());
        kept.resize(bounds.len() * payload, 0);
        bounds.push(leaves);
    };
    // Nothing lies before the first leaf, so its divider is not stored.
    let mut leaves = 1;
    for divider in dividers.skip(1) {
        if !page.push(divider, payload) {
            finish(std::mem::take(&mut page), leaves);
            root.push(divider, usize::MAX);
        }
        leaves += 1;
    }
    finish(page, leaves);
    TreeDirectory {
        format,
        bounds,
        root: root.finish(),
        kept,
    }
}
