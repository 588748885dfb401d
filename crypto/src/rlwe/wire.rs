//! Lengths of messages, and the packing of their values: least significant bit first.

use super::memory::Poly;
use super::params::{ANSWER_BITS, N, Shape, WIDE_BITS};
use super::sample::Seed;
use crate::pir::Layout;

/// The exact length of a query.
pub fn query_len(layout: &Layout) -> usize {
    size_of::<Seed>() + packed_len(Shape::of(layout).leaves().count(), WIDE_BITS)
}

/// The exact length of an answer.
pub fn answer_len(layout: &Layout) -> usize {
    layout.block_pages() * packed_len(N, ANSWER_BITS.iter().sum())
}

pub(super) const fn packed_len(count: usize, bits: u32) -> usize {
    (count * bits as usize).div_ceil(8)
}

/// Appends values of `bits <= 56` bits each, and zero bits up to a whole byte.
pub(super) fn pack(values: impl IntoIterator<Item = u64>, bits: u32, out: &mut Vec<u8>) {
    let (mut pending, mut pending_bits) = (0u64, 0);
    for value in values {
        debug_assert!(value >> bits == 0);
        pending |= value << pending_bits;
        pending_bits += bits;
        let end = out.len() + pending_bits as usize / 8;
        out.extend_from_slice(&pending.to_le_bytes());
        out.truncate(end);
        pending >>= pending_bits / 8 * 8;
        pending_bits %= 8;
    }
    if pending_bits > 0 {
        out.push(pending as u8);
    }
}

/// Reads values of `bits <= 56` bits each. A last one that is cut short is the padding.
pub(super) fn unpack(bytes: &[u8], bits: u32) -> impl Iterator<Item = u64> {
    (0..bytes.len() * 8)
        .step_by(bits as usize)
        .map(move |position| {
            let rest = &bytes[position / 8..];
            let word = rest
                .first_chunk()
                .copied()
                .unwrap_or_else(|| std::array::from_fn(|i| rest.get(i).copied().unwrap_or(0)));
            (u64::from_le_bytes(word) >> (position % 8)) & ((1 << bits) - 1)
        })
}

/// Reads a packed polynomial, unless a coefficient is not below `modulus`.
pub(super) fn unpack_residues(bytes: &[u8], bits: u32, modulus: u64) -> Option<Poly<u64>> {
    let poly: Poly<u64> = unpack(bytes, bits).collect();
    poly.iter().all(|&value| value < modulus).then_some(poly)
}
