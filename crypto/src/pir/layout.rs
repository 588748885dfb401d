//! The public geometry of a lookup.

use super::PirError;

/// Pages in a part: the unit of storage, of caching and of sharing work among servers.
pub const PART_PAGES: u32 = 4096;

/// The most parts that one lookup may address.
pub const MAX_PARTS: usize = 4096;

/// A lookup returns at most `2^MAX_BLOCK_BITS` pages.
pub const MAX_BLOCK_BITS: u32 = 5;

/// Tables stacked into one array of pages, and how much of it a lookup returns.
///
/// Each table starts a new part, so page `p` is page `p % PART_PAGES` of part `p / PART_PAGES`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Layout {
    page_bytes: usize,
    block_bits: u32,
    part_pages: Vec<u32>,
    table_starts: Vec<u32>,
}

impl Layout {
    /// Stacks tables with the given page counts.
    pub fn new(page_bytes: usize, table_pages: &[u32], block_bits: u32) -> Result<Self, PirError> {
        if page_bytes == 0 || table_pages.is_empty() || table_pages.contains(&0) {
            return Err(PirError::Layout("a table is empty"));
        }
        if block_bits > MAX_BLOCK_BITS {
            return Err(PirError::Layout("the block is too large"));
        }
        let mut part_pages = Vec::new();
        let mut table_starts = Vec::new();
        for &pages in table_pages {
            if part_pages.len() + pages.div_ceil(PART_PAGES) as usize > MAX_PARTS {
                return Err(PirError::Layout("the tables are too large"));
            }
            table_starts.push(part_pages.len() as u32 * PART_PAGES);
            let starts = (0..pages).step_by(PART_PAGES as usize);
            part_pages.extend(starts.map(|start| (pages - start).min(PART_PAGES)));
        }
        Ok(Self {
            page_bytes,
            block_bits,
            part_pages,
            table_starts,
        })
    }

    /// The size of every page.
    pub fn page_bytes(&self) -> usize {
        self.page_bytes
    }

    /// The binary logarithm of [`block_pages`](Self::block_pages).
    pub fn block_bits(&self) -> u32 {
        self.block_bits
    }

    /// How many pages a lookup returns.
    pub fn block_pages(&self) -> usize {
        1 << self.block_bits
    }

    /// How many pages each part holds.
    pub fn part_pages(&self) -> &[u32] {
        &self.part_pages
    }

    /// The number that each table's first page has in the stack.
    pub fn table_starts(&self) -> &[u32] {
        &self.table_starts
    }

    /// Whether `page` exists, and does not fall in the gap after a table.
    pub fn contains(&self, page: u32) -> bool {
        self.part_pages
            .get((page / PART_PAGES) as usize)
            .is_some_and(|&pages| page % PART_PAGES < pages)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_table_starts_a_part() {
        let layout = Layout::new(16, &[4097, 3], 0).unwrap();
        assert_eq!(layout.part_pages(), [4096, 1, 3]);
        assert_eq!(layout.table_starts(), [0, 8192]);
        assert!(layout.contains(4096) && layout.contains(8194));
        assert!(!layout.contains(4097) && !layout.contains(8195));
    }

    #[test]
    fn empty_and_oversized_layouts_are_refused() {
        assert!(Layout::new(16, &[], 0).is_err());
        assert!(Layout::new(16, &[1, 0], 0).is_err());
        assert!(Layout::new(16, &[u32::MAX], 0).is_err());
        assert!(Layout::new(16, &[1], MAX_BLOCK_BITS + 1).is_err());
    }
}
