//! The prefix codes of step pages and of leaves.
//!
//! Each is a canonical Huffman code, fitted to the segment and stored as code lengths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::IndexError::{self, MalformedDirectory};
use crate::bits::BitReader;

/// The longest code word.
pub(crate) const MAX_LEN: usize = 15;

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Code<const SYMBOLS: usize> {
    /// Bits in each symbol's code word; every symbol has one.
    lengths: [u8; SYMBOLS],
    /// The code words, reversed, since they are sent from their highest bit.
    words: [u16; SYMBOLS],
    /// The symbols in the order of their code words.
    sorted: [u16; SYMBOLS],
    /// `limits[n]`: where the code words of `n` bits end, when all are extended to `MAX_LEN` bits.
    limits: [u16; MAX_LEN + 1],
    /// `shorter[n]`: the number of code words of up to `n` bits.
    shorter: [u16; MAX_LEN + 1],
}

impl<const SYMBOLS: usize> Code<SYMBOLS> {
    /// A code that is short for symbols with these frequencies.
    pub(crate) fn fit(frequencies: &[u64; SYMBOLS]) -> Self {
        // Raising the rarest symbols flattens the tree until it is shallow enough.
        (0..u64::BITS)
            .map(|floor| huffman_lengths(frequencies.map(|count| count.max(1 << floor))))
            .find_map(|lengths| Self::from_lengths(&lengths).ok())
            .expect("equal frequencies give a balanced tree")
    }

    /// Accepts only complete codes, in which any bits decode to some symbol.
    pub(crate) fn from_lengths(lengths: &[u8]) -> Result<Self, IndexError> {
        let invalid = MalformedDirectory("its prefix code is invalid");
        let lengths: [u8; SYMBOLS] = lengths.try_into().map_err(|_| invalid.clone())?;
        let span = |len: u8| (1u32 << MAX_LEN) >> len;
        if lengths.iter().any(|&len| usize::from(len) > MAX_LEN)
            || lengths.iter().map(|&len| span(len)).sum::<u32>() != span(0)
        {
            return Err(invalid);
        }
        let mut code = Self {
            lengths,
            words: [0; SYMBOLS],
            sorted: std::array::from_fn(|symbol| symbol as u16),
            limits: [0; MAX_LEN + 1],
            shorter: [0; MAX_LEN + 1],
        };
        code.sorted
            .sort_by_key(|&symbol| lengths[usize::from(symbol)]);
        let mut extended = 0u16;
        for (count, symbol) in (1..).zip(code.sorted.map(usize::from)) {
            code.words[symbol] = (extended << 1).reverse_bits();
            extended += span(lengths[symbol]) as u16;
            code.limits[lengths[symbol].into()..].fill(extended);
            code.shorter[lengths[symbol].into()..].fill(count);
        }
        Ok(code)
    }

    pub(crate) fn lengths(&self) -> &[u8] {
        &self.lengths
    }

    /// A symbol's code word and its length.
    #[inline]
    pub(crate) fn word(&self, symbol: usize) -> (u64, u32) {
        (self.words[symbol].into(), self.lengths[symbol].into())
    }

    #[inline]
    pub(crate) fn read(&self, reader: &mut BitReader<'_>) -> usize {
        let extended = (reader.peek(MAX_LEN as u32) as u16).reverse_bits() >> 1;
        let len = self.limits.iter().filter(|&&end| end <= extended).count();
        reader.read(len as u32);
        let among_equals = (extended - self.limits[len - 1]) >> (MAX_LEN - len);
        self.sorted[usize::from(self.shorter[len - 1]) + usize::from(among_equals)].into()
    }
}

/// The depth of each symbol in a Huffman tree.
fn huffman_lengths<const SYMBOLS: usize>(frequencies: [u64; SYMBOLS]) -> [u8; SYMBOLS] {
    // A subtree is its weight, its highest symbol, which breaks ties, and its node.
    let mut trees: BinaryHeap<_> = (0..SYMBOLS)
        .map(|symbol| Reverse((frequencies[symbol], symbol, symbol)))
        .collect();
    let mut parents = vec![0; SYMBOLS];
    while let (Some(Reverse(a)), Some(Reverse(b))) = (trees.pop(), trees.pop()) {
        let node = parents.len();
        (parents[a.2], parents[b.2]) = (node, node);
        parents.push(node);
        trees.push(Reverse((a.0 + b.0, a.1.max(b.1), node)));
    }
    // A parent comes after its children, and the root is last.
    let mut depths = vec![0u8; parents.len()];
    for node in (0..parents.len() - 1).rev() {
        depths[node] = depths[parents[node]].saturating_add(1);
    }
    std::array::from_fn(|symbol| depths[symbol])
}
