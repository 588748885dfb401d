//! All that a server sees of one search.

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

    pub fn bytes_down(&self) -> u64 {
        self.calls.iter().map(|call| call.shape.bytes_down).sum()
    }
}
