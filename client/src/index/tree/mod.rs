//! The String B-tree: one leaf gives a term's rows and their offsets, if the term occurs at all.

mod cursor;
mod search;

use blindgrep_index::{
    FoldedText, Pages, SuffixArray, TextDirectory, Tree, TreeDirectory, tree_text_table,
};

use super::{Format, Index, TableSource, TableWriter, unindexable};
use crate::{Error, Result, Tampering, table::copy_page};
use search::TreeIndex;

/// The leaves are dealt into the even and the odd ones, so that a lookup of two neighbours scans
/// each leaf once. Both tables are equally long.
const LEAVES: [u32; 2] = [9, 10];
/// Absent if the directory keeps the inner pages.
const INNER: u32 = 11;
const DIRECTORY: u32 = 12;

pub(crate) struct TreeFormat {
    /// The inner pages of a larger tree are looked up. Padding never carries a table past a power
    /// of two, so with one the choice shows nothing new.
    pub max_kept_leaves: u32,
}

impl TreeFormat {
    /// About 110 MB of text, whose inner pages are a download of about 1 MB.
    pub const USUAL: Self = Self {
        max_kept_leaves: 1 << 18,
    };
}

impl Format for TreeFormat {
    fn directory_table(&self) -> u32 {
        DIRECTORY
    }

    fn memory_to_build(&self) -> u64 {
        8
    }

    fn most_text(&self, tables: &TableSource) -> Result<u64> {
        // A row takes an offset and at least one bit more.
        Ok(super::most_rows(&tables(LEAVES[0])?, 1))
    }

    fn text_table(&self, text: &[u8], payload: usize) -> Result<(Pages, TextDirectory)> {
        tree_text_table(text, payload).map_err(unindexable)
    }

    fn build(
        &self,
        text: FoldedText,
        suffixes: SuffixArray,
        out: &dyn TableWriter,
    ) -> Result<Vec<u8>> {
        let tree = Tree::build(&text, suffixes, out.payload_bytes(), self.max_kept_leaves);
        let tree = tree.map_err(unindexable)?;
        drop(text);
        // One after the other, since each has parts on their way, and already uses every core.
        for (parity, table) in (0..).zip(LEAVES) {
            let fill = |page: u32, into: &mut [u8]| tree.write_leaf(2 * page + parity, into);
            out.write(table, tree.directory().leaf_count().div_ceil(2), &fill)?;
        }
        if let Some(pages) = tree.inner_pages() {
            let fill = |page, into: &mut [u8]| copy_page(pages.as_bytes(), page, into);
            out.write(INNER, pages.count(), &fill)?;
        }
        Ok(tree.directory().encode())
    }

    fn open(
        &self,
        tables: &TableSource,
        text_len: u32,
        directory: &[u8],
    ) -> Result<Box<dyn Index>> {
        const WHAT: &str = "page directory";
        let directory = TreeDirectory::decode(directory).map_err(Error::malformed(WHAT))?;
        let halves = [tables(LEAVES[0])?, tables(LEAVES[1])?];
        let inner = (!directory.keeps_inner_pages()).then(|| tables(INNER));
        let inner = inner.transpose()?;
        if directory.text_len() != text_len
            || (halves.iter()).any(|it| it.pages < directory.leaf_count().div_ceil(2))
            || (inner.iter()).any(|it| it.pages < directory.inner_page_count())
        {
            return Err(Tampering::Malformed(WHAT).into());
        }
        Ok(Box::new(TreeIndex {
            directory,
            inner,
            halves,
        }))
    }
}
