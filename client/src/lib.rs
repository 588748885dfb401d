//! Search documents that are kept on a server you do not trust.
//!
//! A [`Client`] holds one member's keys and opens a [`Collection`]. The server learns neither the
//! documents, the pattern nor what matched. Every call blocks; from async code, use a blocking
//! thread.
//!
//! # Example
//!
//! Create a collection, add a file, search it and read it back:
//!
//! ```
//! use blindgrep_client::{AddOptions, Client, CreateOptions, Home, Limit, Query, Store};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! # let folder = tempfile::tempdir()?;
//! # let (keys, runtime) = (folder.path().join("home"), tokio::runtime::Runtime::new()?);
//! # let config = blindgrep_server::Config::new(folder.path().join("store"));
//! # let server = runtime.block_on(blindgrep_server::Server::bind(config, "127.0.0.1:0".parse()?))?;
//! # let address = server.address();
//! # runtime.spawn(server.run(std::future::pending()));
//! // The home holds the keys. `Home::from_env` is the one that the command line uses.
//! let home = Home::at(keys);
//! let identity = home.identity_or_create(None)?;
//! let client = Client::new(home, identity);
//!
//! // `address` is what `blindgrep serve` printed. Later runs can call `client.open(&store)`.
//! let store: Store = format!("http://{address}/minutes").parse()?;
//! let collection = client.create(&store, &CreateOptions::default())?;
//!
//! // `add` takes files and folders instead.
//! let minutes = b"Present: all.\nThe merger was approved.\n";
//! collection.put(&"march.txt".into(), minutes, &AddOptions::default())?;
//!
//! let results = collection.search(&Query::literal("MERGER").limit(Limit::Hits(5)))?;
//! let hit = &results.hits[0];
//! let line = hit.line.as_ref().expect("hits have lines unless only positions are asked for");
//! assert_eq!((hit.doc.to_string().as_str(), line.number), ("march.txt", 2));
//! assert_eq!(line.text, "The merger was approved.");
//! println!("the server saw {} round trips", results.stats.rounds());
//!
//! assert_eq!(collection.get(&hit.doc)?.bytes, minutes);
//! # Ok(())
//! # }
//! ```
//!
//! A program that adds PDF, office or HTML files should call [`isolate_parsers`] first in `main`.

mod client;
mod collection;
#[cfg(feature = "decoders")]
#[doc(hidden)]
pub mod decoders;
mod device;
mod error;
mod event;
mod fetcher;
mod head;
mod home;
mod identity;
mod index;
mod layout;
mod lock;
mod name;
mod net;
mod read;
mod role;
mod search;
mod segment;
mod session;
mod snapshot;
mod stats;
mod store;
mod table;
mod team;
mod tfhe;
mod threads;
mod token;
mod write;

/// Walking folders and reading the text of files: the `blindgrep-files` crate.
pub use blindgrep_files as files;
/// The generated gRPC code: the `blindgrep-proto` crate.
pub use blindgrep_proto as proto;
pub use client::{Client, CreateOptions, Rekeyed};
pub use collection::Collection;
pub use error::{Error, Result, Tampering, TeamError};
pub use event::{Event, Stage};
pub use fetcher::Reads;
pub use files::{
    Encoding, FileNotice, LeftOut, Place, UnknownEncoding, WalkError, isolate_parsers,
};
pub use head::LostRemoval;
pub use home::Home;
pub use identity::{Identity, Passphrase, PublicKey};
pub use index::IndexKind;
pub use layout::Layout;
pub use name::{Name, escape_controls};
pub use net::Connector;
pub use read::{Checked, Download, Entry, Exported, Status, Storage};
pub use role::Role;
pub use search::{
    Caveat, Count, Dictionary, Explanation, Gaps, Goal, Growth, Hit, Limit, Line,
    MAX_PATTERN_BYTES, Matching, Mention, Query, Results, Scheme, Strand,
};
pub use stats::{Call, Cost, Stats};
pub use store::Store;
pub use team::{Group, Invitation, Member};
pub use write::{AddOptions, Beat, Changes, CompactOptions};
