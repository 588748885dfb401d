//! Search documents that are kept on a server you do not trust.
//!
//! A [`Client`] holds one member's keys and opens a [`Collection`]. The server learns neither the
//! documents, the pattern nor what matched. Every call blocks; from async code, use a blocking
//! thread.

mod client;
mod collection;
#[cfg(feature = "decoders")]
#[doc(hidden)]
pub mod decoders;
mod error;
mod event;
#[doc(hidden)]
pub mod files;
mod head;
mod home;
mod identity;
mod name;
mod net;
mod one_round;
mod read;
mod search;
mod segment;
mod session;
mod snapshot;
mod stats;
mod store;
mod team;
mod token;
mod write;

pub use client::{Client, CreateOptions};
pub use collection::Collection;
pub use error::{Error, Result, Tampering, TeamError};
pub use event::{Event, Stage};
pub use files::{Encoding, FileNotice, LeftOut, UnknownEncoding, WalkError, isolate_parsers};
pub use home::Home;
pub use identity::{Identity, Passphrase, PublicKey};
pub use name::{Name, escape_controls};
pub use net::Connector;
pub use read::{Checked, Download, Entry, Exported, Status, Storage};
pub use search::{
    Count, Dictionary, Explanation, Goal, Growth, Hit, Limit, Line, MAX_PATTERN_BYTES, Matching,
    Mention, Query, Results, Scheme, Strand,
};
pub use session::Cost;
pub use stats::{Call, Stats};
pub use store::Store;
pub use team::{Group, Invitation, Member, Role};
pub use write::{AddOptions, Changes};
