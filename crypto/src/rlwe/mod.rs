//! Private information retrieval from ring-LWE: expand, scan and fold.
//!
//! A query is a fragment of one ciphertext. The server [expands](RlweServer::expand) it into an
//! encrypted selector for each column and an encrypted bit for each halving of the rows. It then
//! [scans](scan) every part with the selectors, and [folds](Selection::finish) what is left into
//! one block of pages. `docs/rlwe.md` has the parameters, the encodings and the noise analysis.
//!
//! ```
//! use blindgrep_crypto::pir::{Layout, PirClient};
//! use blindgrep_crypto::rlwe::{Part, RlweClient, RlweServer, scan};
//! use blindgrep_crypto::secret::SecretKey;
//!
//! let layout = Layout::new(4, &[3], 0)?;
//! let client = RlweClient::new(&SecretKey::generate());
//! let server = RlweServer::new(&client.evaluation_key())?;
//!
//! let selection = server.expand(&layout, &client.query(&layout, 1)?)?;
//! let part = Part::Stored { page_bytes: 4, pages: b"zeroone two " };
//! let answer = selection.finish(scan(part, &[&selection])?)?;
//! assert_eq!(*client.decode(&layout, &answer)?, b"one ");
//! # Ok::<(), blindgrep_crypto::pir::PirError>(())
//! ```

mod client;
mod expand;
mod fold;
mod gather;
mod kernel;
mod key;
mod memory;
mod narrow;
mod noise;
mod page;
mod params;
mod part;
mod real;
mod sample;
mod scan;
mod selection;
mod server;
mod surplus;
mod wide;
mod wire;

pub use client::RlweClient;
pub use gather::{Gathered, PileLookup};
pub use kernel::Kernel;
pub use noise::failure_log2;
pub use params::PAGE_BYTES;
pub use part::{Part, PreparedPart};
pub use scan::scan;
pub use selection::{Partial, Selection};
pub use server::RlweServer;
pub use wire::{answer_len, query_len};
