use std::fmt;

use super::dividers::{End, count_before};
use super::leaf::{CONTEXTS, Code, Format, Leaf, SYMBOLS};
use crate::IndexError::{self, MalformedDirectory, MalformedPage};
use crate::MAX_TEXT_LEN;
use crate::columns::{Decoder, Encoder};

/// The top of a tree: its root and, in a small tree, the inner pages too.
///
/// A search takes three steps for each [`End`] of the pattern's rows:
/// [`inner_page_of`](Self::inner_page_of), [`leaf_of`](Self::leaf_of) and [`Leaf::find`]. If the two
/// ends lie in different leaves, the pattern occurs, in those and in every row between them. If not,
/// only the text can tell.
#[derive(Clone, PartialEq, Eq)]
pub struct TreeDirectory {
    pub(super) format: Format,
    /// Inner page `n` leads to the leaves `bounds[n]..bounds[n + 1]`.
    pub(super) bounds: Vec<u32>,
    /// The dividers between the inner pages.
    pub(super) root: Vec<u8>,
    /// All the inner pages, or nothing if they are looked up.
    pub(super) kept: Vec<u8>,
}

impl TreeDirectory {
    /// The length of the indexed text.
    pub fn text_len(&self) -> u32 {
        self.format.text_len
    }

    /// The number of leaves; at least one.
    pub fn leaf_count(&self) -> u32 {
        self.bounds[self.bounds.len() - 1]
    }

    /// The rows of the fullest leaf.
    pub fn most_leaf_rows(&self) -> u32 {
        self.format.max_rows.into()
    }

    /// The number of inner pages; at least one.
    pub fn inner_page_count(&self) -> u32 {
        self.bounds.len() as u32 - 1
    }

    /// Whether the directory holds the inner pages, so that none has to be fetched.
    pub fn keeps_inner_pages(&self) -> bool {
        !self.kept.is_empty()
    }

    /// The inner page that leads to one end of the rows of a case-folded pattern.
    pub fn inner_page_of(&self, pattern: &[u8], end: End) -> u32 {
        self.search_root(pattern, end)
            .expect("the root was checked")
    }

    fn search_root(&self, pattern: &[u8], end: End) -> Option<u32> {
        count_before(&self.root, self.bounds.len() - 2, pattern, end)
    }

    /// The leaf that holds one end of the rows of a case-folded pattern, if it has any.
    ///
    /// `inner_page` is what [`inner_page_of`](Self::inner_page_of) gave, and `fetched` is that page.
    /// It is ignored if the directory keeps the inner pages.
    ///
    /// # Panics
    ///
    /// If there is no such inner page.
    pub fn leaf_of(
        &self,
        pattern: &[u8],
        end: End,
        inner_page: u32,
        fetched: Option<&[u8]>,
    ) -> Result<u32, IndexError> {
        let number = inner_page as usize;
        let payload = self.kept.len() / self.inner_page_count() as usize;
        let page = match payload {
            0 => fetched.ok_or(MalformedPage("it is missing"))?,
            _ => &self.kept[number * payload..][..payload],
        };
        let (first, after) = (self.bounds[number], self.bounds[number + 1]);
        let before = count_before(page, (after - first - 1) as usize, pattern, end);
        Ok(first + before.ok_or(MalformedPage("its dividers are invalid"))?)
    }

    /// Decodes a leaf.
    pub fn leaf(&self, page: &[u8]) -> Result<Leaf, IndexError> {
        self.format.read(page)
    }

    /// The stored form, which is meant to be compressed.
    pub fn encode(&self) -> Vec<u8> {
        let mut encoder = Encoder::new();
        encoder.number(self.format.text_len);
        encoder.bytes(&self.format.max_rows.to_le_bytes());
        for code in &self.format.codes {
            encoder.bytes(code.lengths());
        }
        encoder.bounds(&self.bounds);
        for bytes in [&self.root, &self.kept] {
            encoder.number(bytes.len() as u32);
            encoder.bytes(bytes);
        }
        encoder.finish()
    }

    /// Reads what [`encode`](Self::encode) wrote. An inner page is checked when it is used.
    pub fn decode(bytes: &[u8]) -> Result<Self, IndexError> {
        let mut decoder = Decoder::new(bytes)?;
        let text_len = decoder.number()?;
        let max_rows = u16::from_le_bytes([decoder.byte()?, decoder.byte()?]);
        if text_len > MAX_TEXT_LEN || u32::from(max_rows) > text_len {
            return Err(MalformedDirectory("its length is out of range"));
        }
        let codes = (0..CONTEXTS)
            .map(|_| Code::from_lengths(decoder.bytes(SYMBOLS)?))
            .collect::<Result<_, _>>()?;
        let bounds = decoder.bounds(text_len.max(1))?;
        let mut counted = || {
            let len = decoder.number()?;
            decoder.bytes(len as usize).map(<[u8]>::to_vec)
        };
        let directory = Self {
            format: Format {
                text_len,
                max_rows,
                codes,
            },
            bounds,
            root: counted()?,
            kept: counted()?,
        };
        decoder.finish()?;
        if directory.leaf_count() == 0 {
            return Err(MalformedDirectory("it has no leaves"));
        }
        if !(directory.kept.len()).is_multiple_of(directory.inner_page_count() as usize) {
            return Err(MalformedDirectory("its inner pages differ in size"));
        }
        match directory.search_root(&[], End::First) {
            Some(_) => Ok(directory),
            None => Err(MalformedDirectory("its dividers are invalid")),
        }
    }
}

impl fmt::Debug for TreeDirectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TreeDirectory")
            .field("leaf_count", &self.leaf_count())
            .field("inner_page_count", &self.inner_page_count())
            .finish_non_exhaustive()
    }
}
