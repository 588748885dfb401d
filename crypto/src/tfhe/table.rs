//! The plaintext tables: a text's alphabet, and `Rank + M` with one column for each symbol.

use std::fmt;

use zeroize::{Zeroize, ZeroizeOnDrop, Zeroizing};

use super::shape::{ABSENT_COLUMN, FIRST_SYMBOL_COLUMN, NO_OP_COLUMN, Shape};

/// The bytes that a text can be searched for. As secret as the text.
#[derive(Clone, PartialEq, Eq, Zeroize, ZeroizeOnDrop)]
pub struct Alphabet([u8; 32]);

impl Alphabet {
    /// Ends every text, and never matches. UTF-8 does not contain it.
    pub const SEPARATOR: u8 = 0xFF;

    /// The bytes of `text`, other than the separator.
    pub fn of(text: impl IntoIterator<Item = u8>) -> Self {
        let mut set = Self([0; 32]);
        for byte in text.into_iter().filter(|&byte| byte != Self::SEPARATOR) {
            set.0[usize::from(byte / 8)] |= 1 << (byte % 8);
        }
        set
    }

    /// Reads what [`expose`](Self::expose) returned.
    pub fn from_slice(bytes: &[u8]) -> Option<Self> {
        let set = Self(bytes.try_into().ok()?);
        (!set.contains(Self::SEPARATOR)).then_some(set)
    }

    /// One bit for each byte value. Store it sealed.
    pub fn expose(&self) -> &[u8; 32] {
        &self.0
    }

    /// The shape of the index of a text with this alphabet.
    pub fn shape(&self, text_len: u32) -> Shape {
        Shape::new(text_len, self.symbols().count() as u8)
    }

    fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 8)] >> (byte % 8) & 1 == 1
    }

    fn symbols(&self) -> impl Iterator<Item = u8> {
        (0..Self::SEPARATOR).filter(|&byte| self.contains(byte))
    }

    /// The column that prepends `byte`.
    pub(super) fn column(&self, byte: u8) -> usize {
        let column = (FIRST_SYMBOL_COLUMN..).zip(self.symbols());
        column.fold(
            ABSENT_COLUMN,
            |found, (column, symbol)| {
                if symbol == byte { column } else { found }
            },
        )
    }

    /// One column of the step table: for each of `rows` rows, the row that a step leads to.
    ///
    /// Rows past the last suffix act as the row just after it.
    pub(super) fn steps(
        &self,
        column: usize,
        text: &[u8],
        suffixes: &[u32],
        rows: usize,
    ) -> Zeroizing<Vec<u32>> {
        let mut steps = Zeroizing::new(vec![0; rows]);
        let symbol = column.checked_sub(FIRST_SYMBOL_COLUMN);
        if column == NO_OP_COLUMN {
            for (row, next) in steps.iter_mut().enumerate() {
                *next = row.min(text.len()) as u32;
            }
        } else if let Some(symbol) = symbol.and_then(|index| self.symbols().nth(index)) {
            let mut below = text.iter().filter(|&&byte| byte < symbol).count() as u32;
            for (row, next) in steps.iter_mut().enumerate() {
                *next = below;
                let before = suffixes.get(row).and_then(|start| start.checked_sub(1));
                below += u32::from(before.is_some_and(|at| text[at as usize] == symbol));
            }
        }
        steps
    }
}

impl fmt::Debug for Alphabet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Alphabet(..)")
    }
}
