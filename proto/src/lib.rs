//! The gRPC protocol of blindgrep. The comments in the `.proto` files are its reference.

mod ancestry;
mod codec;
mod request;

pub use request::Request;

/// Code generated from the package `blindgrep.v1`. It grows only by whole messages and services.
#[allow(missing_docs)] // The generator leaves some items undocumented.
pub mod v1 {
    include!("generated/blindgrep.v1.rs");
}

/// The plaintext service that `blindgrep agent` offers on the user's own machine.
pub mod agent {
    /// The package `blindgrep.agent.v1` as the first release defined it, which never changes. Today's
    /// agent still answers it. [`latest`] has all that was added since, and documents each field.
    #[allow(missing_docs)] // Its definitions have no comments.
    pub mod v1 {
        include!("generated/blindgrep.agent.v1.release.rs");
    }

    /// Code generated from the package `blindgrep.agent.v1` as it is today.
    ///
    /// Any release may add fields, variants and methods here. So end a literal with
    /// `..Default::default()` and a match with `_`, and do not implement the services.
    #[allow(missing_docs)] // The generator leaves some items undocumented.
    pub mod latest {
        include!("generated/blindgrep.agent.v1.rs");
    }
}

/// The encoded descriptors of every service, for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!("generated/descriptors.bin");

/// The version of the stored format that this release writes.
pub const FORMAT: u32 = 2;

/// The largest message that either side accepts: one full part, with room to spare.
pub const MAX_MESSAGE_BYTES: usize = 9 << 20;

/// The largest head. It leaves room for the message around it.
pub const MAX_HEAD_BYTES: usize = MAX_MESSAGE_BYTES - (1 << 20);

/// The largest page that a table may have.
pub const MAX_PAGE_BYTES: u32 = 2048;

/// The most queries that one `Lookup` call may hold.
pub const MAX_QUERIES_PER_CALL: usize = 1024;

/// The most pages that one `Lookup` call may ask for.
pub const MAX_PAGES_PER_CALL: usize = 8192;

/// The most queries that one `Search` call may hold.
pub const MAX_SEARCHES_PER_CALL: usize = 16;

/// The most batches that one `Read` call may hold.
pub const MAX_BATCHES_PER_READ: usize = 4096;

/// The most positions that one `Read` call may ask for.
pub const MAX_POSITIONS_PER_READ: usize = 1 << 20;

/// The largest entry of a read log.
pub const MAX_LOG_ENTRY_BYTES: usize = 4 << 20;

/// The details of a status with which an embedded server passes on an error of its bucket.
pub const BUCKET_FAILED: &[u8] = b"bucket";

/// The message with which a server refuses calls while a collection is being destroyed.
pub const BEING_DESTROYED: &str = "the collection is being destroyed";

/// Whether `name` may name a collection. Such a name is also a safe file name.
pub fn is_collection_name(name: &str) -> bool {
    name.len() <= 64
        && name.starts_with(|c: char| c.is_ascii_alphanumeric())
        && name
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.'))
}

/// Whether searches look up pages of the table with this number, so that a server should hold it
/// ready. Originals, and the tables that are only ever downloaded, are 3 to 7.
pub fn is_searched_table(number: u32) -> bool {
    matches!(number, 0..3 | 8..16)
}
