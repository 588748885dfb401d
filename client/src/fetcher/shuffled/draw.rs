//! Drawing a batch: the wanted positions that were never read, among fillers that never were.

use std::collections::BTreeSet;

use blindgrep_crypto::secret::random_bytes;

/// A uniform number below `bound`, to within 2^-96.
pub(super) fn random_below(bound: usize) -> usize {
    (u128::from_le_bytes(random_bytes()) % bound as u128) as usize
}

/// `slots` ascending positions of a table of `size`, or all that are left. `read` positions have
/// been asked for before, and `wanted` has at most `slots`.
///
/// The order of the table is secret, so to the store a wanted position that was never read is
/// uniform among those. So is a filler. The batch is then a uniform set of unread positions,
/// whether the wanted pages are new, repeated or none.
pub(super) fn batch(
    size: u32,
    read: usize,
    was_read: impl Fn(u32) -> bool,
    wanted: &[u32],
    slots: usize,
) -> Vec<u32> {
    let unread = (size as usize).saturating_sub(read);
    let slots = slots.min(unread);
    let mut batch: BTreeSet<u32> = wanted.iter().copied().filter(|&it| !was_read(it)).collect();
    if 4 * (unread - slots) >= size as usize {
        while batch.len() < slots {
            let position = random_below(size as usize) as u32;
            batch.extend((!was_read(position)).then_some(position));
        }
    } else {
        // Most tries would miss. Listing what is left costs no more than the log has.
        let mut left = Vec::from_iter((0..size).filter(|&it| !was_read(it)));
        while batch.len() < slots {
            batch.insert(left.swap_remove(random_below(left.len())));
        }
    }
    batch.into_iter().collect()
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn batches_cover_what_is_wanted_and_never_repeat_until_the_table_is_read() {
        for size in [1, 2, 7, 100] {
            let mut read = HashSet::new();
            for round in 0..size + 2 {
                let wanted = [round * 7 % size, round % size, 0];
                let drawn = batch(size, read.len(), |it| read.contains(&it), &wanted, 3);
                assert_eq!(drawn.len(), 3.min(size as usize - read.len()));
                assert!(drawn.is_sorted() && drawn.iter().all(|&it| it < size && read.insert(it)));
                assert!(wanted.iter().all(|it| read.contains(it)));
            }
            assert_eq!(read.len(), size as usize);
        }
    }

    #[test]
    fn fillers_are_uniform_among_the_unread_positions() {
        // Few have been read of the first table, and most of the second.
        for (size, read) in [(10, 2), (40, 32)] {
            let mut counts = vec![0; size as usize];
            for _ in 0..4000 {
                let drawn = batch(size, read, |it| (it as usize) < read, &[0], 2);
                drawn.into_iter().for_each(|it| counts[it as usize] += 1);
            }
            // Seven standard deviations.
            assert!(
                counts[read..].iter().all(|it| (808..1192).contains(it)),
                "{counts:?}"
            );
        }
    }
}
