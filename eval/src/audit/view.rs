//! All that a server sees of one search.

use std::hash::{DefaultHasher, Hash, Hasher};

use anyhow::Result;

/// A system whose searches can be watched.
pub trait Watched {
    /// Searches for the first hits, or for `all`. Gives the view, and the number of hits returned.
    fn watch(&self, pattern: &str, all: bool) -> Result<(View, usize)>;
}

#[derive(Default)]
pub struct View {
    pub calls: Vec<Call>,
    /// The client's silences in seconds: before each call, and then before it hangs up.
    pub gaps: Vec<f64>,
}

pub struct Call {
    pub shape: Shape,
    pub queries: Vec<Vec<u8>>,
    /// In the shuffled layout.
    pub batches: Vec<Batch>,
}

/// Once-only reads of one table.
pub struct Batch {
    /// Differs after each new shuffle.
    pub table: String,
    /// The table's number of positions.
    pub size: u32,
    pub positions: Vec<u32>,
}

impl Call {
    /// Each position counts as a query, which recurs only in the same table.
    ///
    /// The request's size is left out, since it follows from the positions and from the log's length.
    pub fn of_reads(target: String, batches: Vec<Batch>, bytes_down: u64) -> Self {
        let mut queries = Vec::new();
        for batch in &batches {
            let mut table = DefaultHasher::new();
            batch.table.hash(&mut table);
            let query = |it: &u32| [&it.to_le_bytes()[..], &table.finish().to_le_bytes()].concat();
            queries.extend(batch.positions.iter().map(query));
        }
        Self {
            shape: Shape {
                target,
                lookups: queries.len(),
                bytes_up: 0,
                bytes_down,
            },
            queries,
            batches,
        }
    }
}

/// What a call shows apart from its ciphertexts and its time.
#[derive(PartialEq, Eq, Hash)]
pub struct Shape {
    /// The route, and the tables that it reads.
    pub target: String,
    pub lookups: usize,
    pub bytes_up: u64,
    pub bytes_down: u64,
}

impl View {
    pub fn shape(&self) -> Vec<&Shape> {
        self.calls.iter().map(|call| &call.shape).collect()
    }

    pub fn queries(&self) -> impl Iterator<Item = &[u8]> {
        self.calls
            .iter()
            .flat_map(|call| &call.queries)
            .map(Vec::as_slice)
    }

    pub fn batches(&self) -> impl Iterator<Item = &Batch> {
        self.calls.iter().flat_map(|call| &call.batches)
    }

    pub fn bytes_down(&self) -> u64 {
        self.calls.iter().map(|call| call.shape.bytes_down).sum()
    }
}
