//! Private information retrieval: what every scheme offers its client and its server.

mod layout;
mod piles;
mod placement;

use zeroize::Zeroizing;

pub use layout::{Layout, MAX_BLOCK_BITS, MAX_PARTS, PART_PAGES};
pub use piles::{MAX_WIDTH, Piles};
pub use placement::{Placement, width_for};

/// Why a lookup could not be made or answered.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PirError {
    /// The tables are empty, or too large for the scheme.
    #[error("unsupported table layout: {0}")]
    Layout(&'static str),
    /// A key, query or answer has the wrong length or holds a value out of range.
    #[error("malformed {0}")]
    Malformed(&'static str),
    /// The parameters asked for are too weak.
    #[error("refusing weak parameters: {0}")]
    Weak(&'static str),
    /// The caller stopped the work, or could not supply a part and knows why.
    #[error("the lookup was stopped")]
    Stopped,
}

/// The half of a scheme that holds the secret key.
///
/// The lengths of queries and answers, and the work on them, depend on the layout alone.
pub trait PirClient: Send + Sync {
    /// The public material that a server needs to answer this client.
    ///
    /// One secret always gives the same bytes.
    fn evaluation_key(&self) -> Vec<u8>;

    /// Encrypts, with fresh randomness, a request for the aligned block that holds `page`.
    fn query(&self, layout: &Layout, page: u32) -> Result<Vec<u8>, PirError>;

    /// The exact length of an answer.
    fn answer_len(&self, layout: &Layout) -> usize;

    /// Decrypts an answer into the block's pages, end to end.
    ///
    /// Pages past the end of a table hold anything. So does a wrong answer of the right length,
    /// which is never an error here: pages authenticate themselves.
    fn decode(&self, layout: &Layout, answer: &[u8]) -> Result<Zeroizing<Vec<u8>>, PirError>;
}

/// The half of a scheme that answers one client, made from that client's evaluation key.
pub trait PirServer: Send + Sync {
    /// Answers every query, on the current `rayon` pool.
    fn answer(
        &self,
        layout: &Layout,
        queries: &[&[u8]],
        parts: &dyn PartSource,
        watcher: &dyn Watcher,
    ) -> Result<Vec<Vec<u8>>, PirError>;
}

/// The stored bytes of a part: its pages, end to end.
pub type PartBytes = std::sync::Arc<dyn AsRef<[u8]> + Send + Sync>;

/// Supplies the parts of a [`Layout`].
pub trait PartSource: Sync {
    /// The pages of part `index`, or [`PirError::Stopped`] if they cannot be read.
    fn part(&self, index: usize) -> Result<PartBytes, PirError>;
}

/// Follows a long computation, and may pause or stop it.
pub trait Watcher: Sync {
    /// Called from any thread, at least every 50 ms of work, with the units done so far.
    fn report(&self, done: u64, total: u64) -> Result<(), PirError>;
}

/// A [`Watcher`] that lets the work run to its end.
#[derive(Debug, Clone, Copy)]
pub struct Unwatched;

impl Watcher for Unwatched {
    fn report(&self, _done: u64, _total: u64) -> Result<(), PirError> {
        Ok(())
    }
}

/// Parts held in memory.
impl PartSource for Vec<PartBytes> {
    fn part(&self, index: usize) -> Result<PartBytes, PirError> {
        self.get(index).cloned().ok_or(PirError::Stopped)
    }
}
