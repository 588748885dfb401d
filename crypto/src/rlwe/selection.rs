//! An expanded query, and what it draws from each part.

use std::borrow::Cow;
use std::fmt;
use std::sync::OnceLock;

use super::fold::fold;
use super::kernel::{
    CHUNKS, EncryptedBit, Kernel, LANES, SelectorLanes, SelectorSpectra, vectorized,
};
use super::memory::{Ciphertext, HugeArray, Poly};
use super::params::{ANSWER_BITS, N, NARROW, NARROW_BITS, ROWS, Shape};
use super::surplus::{Surplus, paired};
use super::{narrow, wire};
use crate::pir::{Layout, PirError};

/// What the expansion makes of the columns' selectors.
#[derive(Clone, Copy)]
pub(super) enum Form {
    /// They serve any scan.
    Operands,
    /// They serve only this kernel's scans of stored pages, and cost less to make.
    Spectra(Kernel),
}

impl Form {
    /// For a query that scans only stored pages, and shares no pass.
    pub fn for_scans_alone() -> Self {
        let kernel = Kernel::current();
        match kernel.prefers_spectra(1) {
            true => Self::Spectra(kernel),
            false => Self::Operands,
        }
    }
}

/// The operands that select a column, ordered by chunk of coefficients and then by column.
pub(super) struct Selectors {
    pub form: Form,
    lanes: HugeArray<SelectorLanes>,
    columns: usize,
    /// Made for the first stored part that is scanned by Fourier transforms, of either width.
    spectra: [OnceLock<SelectorSpectra>; 2],
    /// Over all columns, which is what all but a table's last part have.
    surplus: OnceLock<Ciphertext<u32>>,
}

impl Selectors {
    pub fn zeroed(form: Form, columns: usize) -> Self {
        let (columns, mut spectra) = (paired(columns), <[_; 2]>::default());
        let operands = match form {
            Form::Operands => columns,
            Form::Spectra(kernel) => {
                spectra[kernel.doubles() / 8] = SelectorSpectra::zeroed(columns).into();
                0
            }
        };
        Self {
            form,
            lanes: HugeArray::recycled(CHUNKS * operands),
            columns,
            spectra,
            surplus: OnceLock::new(),
        }
    }

    pub fn set(&mut self, column: usize, [mask, body]: &Ciphertext<i32>) {
        let lanes = mask.as_chunks().0.iter().zip(body.as_chunks().0);
        for (chunk, (mask, body)) in self.lanes.chunks_mut(self.columns).zip(lanes) {
            chunk[column] = [*mask, *body];
        }
    }

    /// Takes a selector's coefficients, if the form is this kernel's spectra.
    pub fn set_spectra(&mut self, kernel: Kernel, column: usize, selector: &Ciphertext<u32>) {
        if let Some(spectra) = self.spectra[kernel.doubles() / 8].get_mut() {
            kernel.set_spectra(spectra, column, selector);
        }
    }

    /// The selectors as `kernel` scans stored pages with them.
    pub fn spectra(&self, kernel: Kernel) -> &SelectorSpectra {
        self.spectra[kernel.doubles() / 8].get_or_init(|| {
            let mut selector = Ciphertext::<u32>::default();
            let mut spectra = SelectorSpectra::zeroed(self.columns);
            for column in 0..self.columns {
                for (half, poly) in selector.iter_mut().enumerate() {
                    self.write_sum(column, half, poly);
                    kernel.inverse(poly);
                }
                kernel.set_spectra(&mut spectra, column, &selector);
            }
            spectra
        })
    }

    fn write_sum(&self, column: usize, half: usize, sum: &mut Poly<u32>) {
        vectorized(
            #[inline(always)]
            || {
                let chunks = sum.as_chunks_mut::<LANES>().0.iter_mut();
                for (out, columns) in chunks.zip(self.lanes.chunks_exact(self.columns)) {
                    for (out, &operand) in out.iter_mut().zip(&columns[column][half]) {
                        *out = narrow::reduce(operand.into());
                    }
                }
            },
        );
    }

    /// The surplus of the masks and of the bodies in the first `columns` columns.
    pub fn surplus(&self, columns: usize) -> Cow<'_, Ciphertext<u32>> {
        let add_up = || {
            let mut halves = <[Surplus; 2]>::default();
            for chunk in 0..CHUNKS {
                for (half, surplus) in halves.iter_mut().enumerate() {
                    surplus.add(chunk, &self.chunk(chunk)[..columns], |it| &it[half]);
                }
            }
            halves.map(|half| half.reduced())
        };
        if columns == self.columns {
            Cow::Borrowed(self.surplus.get_or_init(add_up))
        } else {
            Cow::Owned(add_up())
        }
    }

    /// One chunk of every column's selector.
    pub fn chunk(&self, chunk: usize) -> &[SelectorLanes] {
        &self.lanes[chunk * self.columns..][..self.columns]
    }
}

/// An expanded query: all that [`scan`](super::scan) and [`finish`](Self::finish) need.
pub struct Selection {
    pub(super) shape: Shape,
    pub(super) selectors: Selectors,
    /// The bits that choose among rows, then those that choose among parts.
    pub(super) bits: Vec<EncryptedBit>,
}

impl Selection {
    /// The most memory that a selection for `layout` holds, if it is never scanned in a pass of
    /// fewer than `together` selections.
    pub fn memory_bytes(layout: &Layout, together: usize) -> usize {
        let has_spectra = Kernel::current().prefers_spectra(together);
        Self::memory_as(Form::Operands, layout)
            + usize::from(has_spectra) * SelectorSpectra::memory_bytes(Shape::of(layout).columns)
    }

    pub(super) fn memory_as(form: Form, layout: &Layout) -> usize {
        let shape = Shape::of(layout);
        let selectors = match form {
            Form::Operands => CHUNKS * (paired(shape.columns) + 1) * size_of::<SelectorLanes>(),
            Form::Spectra(_) => SelectorSpectra::memory_bytes(shape.columns),
        };
        selectors + shape.fold_bits() * EncryptedBit::MEMORY_BYTES
    }

    /// Folds the coefficients of the rows that the scan of one part gave.
    pub(super) fn fold_rows(&self, row: impl Fn(usize) -> Ciphertext<u32> + Sync) -> Partial {
        let block_pages = self.shape.block_pages();
        let bits = &self.bits[..self.shape.row_bits()];
        Partial(fold(ROWS / block_pages, block_pages, bits, row))
    }

    /// Combines one partial for each part of the layout, in order, into the answer.
    pub fn finish(&self, partials: Vec<Partial>) -> Result<Vec<u8>, PirError> {
        let block_pages = self.shape.block_pages();
        if partials.len() != self.shape.parts
            || partials
                .iter()
                .any(|partial| partial.0.len() != block_pages)
        {
            return Err(PirError::Malformed("list of partial answers"));
        }
        let sum = |index: usize| partials[index / block_pages].0[index % block_pages].clone();
        let bits = &self.bits[self.shape.row_bits()..];
        let mut answer = Vec::new();
        for ciphertext in fold(partials.len(), block_pages, bits, sum) {
            for (poly, bits) in ciphertext.into_iter().zip(ANSWER_BITS) {
                wire::pack(
                    poly.iter().map(|&value| rescale(value, bits)),
                    bits,
                    &mut answer,
                );
            }
        }
        Ok(answer)
    }
}

/// Rounds a residue from the narrow modulus to `2^bits`.
fn rescale(value: u32, bits: u32) -> u64 {
    let modulus = u64::from(NARROW);
    ((u64::from(value) << bits) + modulus / 2) / modulus % (1 << bits)
}

impl fmt::Debug for Selection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Selection")
            .field("shape", &self.shape)
            .finish_non_exhaustive()
    }
}

/// The encrypted block that a [`Selection`] draws from one part.
#[derive(Clone)]
pub struct Partial(pub(super) Vec<Ciphertext<u32>>);

impl Partial {
    const POLY_BYTES: usize = wire::packed_len(N, NARROW_BITS);

    /// The memory that a partial for `layout` holds.
    pub fn memory_bytes(layout: &Layout) -> usize {
        layout.block_pages() * 2 * N * size_of::<u32>()
    }

    /// The exact length of an encoded partial.
    pub fn encoded_len(layout: &Layout) -> usize {
        layout.block_pages() * 2 * Self::POLY_BYTES
    }

    /// Encodes the partial for another node. Nothing is rounded, so the trip adds no noise.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        for poly in self.0.iter().flatten() {
            wire::pack(poly.iter().copied().map(u64::from), NARROW_BITS, &mut bytes);
        }
        bytes
    }

    /// Decodes a partial, refusing a wrong length and any value out of range.
    pub fn from_bytes(layout: &Layout, bytes: &[u8]) -> Result<Self, PirError> {
        const MALFORMED: PirError = PirError::Malformed("partial answer");
        if bytes.len() != Self::encoded_len(layout) {
            return Err(MALFORMED);
        }
        let decode = |bytes| {
            let residues = wire::unpack_residues(bytes, NARROW_BITS, NARROW.into())?;
            Some(residues.iter().map(|&value| value as u32).collect())
        };
        let ciphertexts = bytes.chunks(2 * Self::POLY_BYTES).map(|bytes| {
            let (mask, body) = bytes.split_at(Self::POLY_BYTES);
            Some([decode(mask)?, decode(body)?])
        });
        ciphertexts
            .collect::<Option<_>>()
            .map(Self)
            .ok_or(MALFORMED)
    }
}

impl fmt::Debug for Partial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Partial")
            .field("pages", &self.0.len())
            .finish_non_exhaustive()
    }
}
