//! Front-coded lists of dividers, which make up the root and the inner pages.
//!
//! A list of `n` dividers is three runs of bytes: how many bytes each shares with the one before,
//! how many it adds, and the added bytes.

use zeroize::Zeroizing;

use super::{TREE_DEPTH, head, is_filler};

/// A whole key and a separator.
const MAX_LEN: usize = TREE_DEPTH + 1;

/// One end of a pattern's rows.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum End {
    /// The first row that starts with the pattern.
    First,
    /// The last such row.
    Last,
}

/// Collects ascending dividers.
#[derive(Default)]
pub(super) struct ListWriter {
    shared: Vec<u8>,
    added: Vec<u8>,
    bytes: Vec<u8>,
    last: Vec<u8>,
}

impl ListWriter {
    /// Adds `divider`, unless that would make the list longer than `limit` bytes.
    pub(super) fn push(&mut self, divider: &[u8], limit: usize) -> bool {
        let pairs = self.last.iter().zip(divider);
        let shared = pairs.take_while(|(a, b)| a == b).count();
        let added = &divider[shared..];
        if 2 * (self.shared.len() + 1) + self.bytes.len() + added.len() > limit {
            return false;
        }
        self.shared.push(shared as u8);
        self.added.push(added.len() as u8);
        self.bytes.extend_from_slice(added);
        self.last.truncate(shared);
        self.last.extend_from_slice(added);
        true
    }

    pub(super) fn finish(self) -> Vec<u8> {
        [self.shared, self.added, self.bytes].concat()
    }
}

/// How many of the `count` dividers in `list` lie before that end of the pattern's rows, or `None`
/// if the list is not one that [`ListWriter`] writes. Zeros may follow it.
///
/// Every divider is read and compared, wherever the answer lies.
pub(super) fn count_before(mut list: &[u8], count: usize, pattern: &[u8], end: End) -> Option<u32> {
    let pattern = head(pattern);
    // The rows on both sides of a divider that extends the pattern start with the pattern.
    let compared = match end {
        End::Last if !is_filler(pattern) => pattern.len(),
        End::First | End::Last => MAX_LEN,
    };
    let (shared, added) = (list.split_off(..count)?, list.split_off(..count)?);
    let mut divider = Zeroizing::new([0; MAX_LEN]);
    let (mut len, mut before) = (0, 0);
    for (&shared, &added) in shared.iter().zip(added) {
        let (shared, added) = (usize::from(shared), list.split_off(..added.into())?);
        if shared > len || (shared < len && *added.first()? <= divider[shared]) {
            return None;
        }
        len = shared + added.len();
        divider.get_mut(shared..len)?.copy_from_slice(added);
        before += u32::from(divider[..len.min(compared)] <= *pattern);
    }
    list.iter().all(|&byte| byte == 0).then_some(before)
}
