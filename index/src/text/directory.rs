use std::fmt;
use std::ops::Range;

use super::codec::{MAX_DICTIONARY_BYTES, Unpacker};
use crate::IndexError::{self, MalformedDirectory};
use crate::MAX_TEXT_LEN;
use crate::columns::{Decoder, Encoder};

/// Which bytes of the text each page owns, and how to unpack them.
pub struct TextDirectory {
    /// Page `n` owns `bounds[n]..bounds[n + 1]`.
    bounds: Vec<u32>,
    ends_mid_line: Vec<bool>,
    dictionary: Vec<u8>,
    pub(super) unpacker: Unpacker,
    pub(super) loose: Option<Loose>,
}

/// What the directory of a loose segment adds.
pub(super) struct Loose {
    pub indexed_len: u32,
    /// Ascending.
    pub knotted_pages: Vec<u32>,
}

impl TextDirectory {
    /// Takes each page's end, and whether that lies within a line.
    pub(super) fn new(ends: &[(u32, bool)], dictionary: Vec<u8>) -> Self {
        Self {
            bounds: [0].into_iter().chain(ends.iter().map(|it| it.0)).collect(),
            ends_mid_line: ends.iter().map(|it| it.1).collect(),
            unpacker: Unpacker::new(&dictionary).expect("zstd reads its own dictionary"),
            dictionary,
            loose: None,
        }
    }

    /// The number of pages; at least one.
    pub fn page_count(&self) -> u32 {
        self.bounds.len() as u32 - 1
    }

    /// The length of the text, separators included.
    pub fn text_len(&self) -> u32 {
        self.bounds[self.bounds.len() - 1]
    }

    /// Whether the segment's index holds loosely folded text.
    pub fn is_loose(&self) -> bool {
        self.loose.is_some()
    }

    /// The length of the text that the index was built from. Folding loosely can make that longer.
    pub fn indexed_len(&self) -> u32 {
        (self.loose.as_ref()).map_or(self.text_len(), |it| it.indexed_len)
    }

    /// The pages of a loose segment that hold a *knot*, ascending: text such as `\u00e9`, which
    /// folds as a whole, so that the index cannot find its parts.
    pub fn knotted_pages(&self) -> &[u32] {
        self.loose.as_ref().map_or(&[], |it| &it.knotted_pages)
    }

    /// The page that owns `offset`, or the last page if `offset` lies beyond the text.
    pub fn page_of(&self, offset: u32) -> u32 {
        self.bounds[1..self.bounds.len() - 1].partition_point(|&end| end <= offset) as u32
    }

    /// The offsets that a page owns. The ranges tile the text, and are empty beyond the last page.
    pub fn range(&self, page: u32) -> Range<u32> {
        let bound = |page: u32| self.bounds[page.min(self.page_count()) as usize];
        bound(page)..bound(page.saturating_add(1))
    }

    /// Whether a line runs on from `page` into the next.
    pub fn ends_mid_line(&self, page: u32) -> bool {
        self.ends_mid_line.get(page as usize) == Some(&true)
    }

    /// The stored form, which is meant to be compressed.
    pub fn encode(&self) -> Vec<u8> {
        let mut encoder = Encoder::new();
        encoder.bounds(&self.bounds);
        encoder.column(self.ends_mid_line.iter().map(|&it| it.into()));
        encoder.number(self.dictionary.len() as u32);
        encoder.bytes(&self.dictionary);
        if let Some(loose) = &self.loose {
            let is_knotted = |page| loose.knotted_pages.binary_search(&page).is_ok().into();
            encoder.number(loose.indexed_len);
            encoder.column((0..self.page_count()).map(is_knotted));
        }
        encoder.finish()
    }

    /// Reads what [`encode`](Self::encode) wrote, and nothing else.
    pub fn decode(bytes: &[u8]) -> Result<Self, IndexError> {
        let mut decoder = Decoder::new(bytes)?;
        let bounds = decoder.bounds(MAX_TEXT_LEN)?;
        let flags = decoder.column::<u8>(bounds.len() - 1, 1)?;
        if flags.iter().any(|&flag| flag > 1) || flags.last() == Some(&1) {
            return Err(MalformedDirectory("a page's flag is invalid"));
        }
        let len = decoder.number()? as usize;
        let dictionary = decoder.bytes(len)?;
        let loose = (!decoder.is_finished()).then(|| Loose::decode(&mut decoder, &bounds));
        let loose = loose.transpose()?;
        decoder.finish()?;
        let unpacker = (len <= MAX_DICTIONARY_BYTES).then(|| Unpacker::new(dictionary));
        Ok(Self {
            bounds,
            ends_mid_line: flags.iter().map(|&flag| flag == 1).collect(),
            unpacker: (unpacker.flatten())
                .ok_or(MalformedDirectory("its dictionary is invalid"))?,
            dictionary: dictionary.to_vec(),
            loose,
        })
    }
}

impl Loose {
    fn decode(decoder: &mut Decoder, bounds: &[u32]) -> Result<Self, IndexError> {
        let (indexed_len, pages) = (decoder.number()?, bounds.len() - 1);
        let flags = decoder.column::<u8>(pages, 1)?;
        if !(bounds[pages]..=MAX_TEXT_LEN).contains(&indexed_len) {
            return Err(MalformedDirectory("its folded length is out of range"));
        } else if flags.iter().any(|&flag| flag > 1) {
            return Err(MalformedDirectory("a page's flag is invalid"));
        }
        let knotted = (0..).zip(flags).filter(|it| it.1 == 1);
        Ok(Self {
            indexed_len,
            knotted_pages: knotted.map(|it| it.0).collect(),
        })
    }
}

impl fmt::Debug for TextDirectory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TextDirectory")
            .field("page_count", &self.page_count())
            .finish_non_exhaustive()
    }
}
