//! The bytes that a request's proof signs.

use blake3::Hash;

use crate::v1;

impl v1::Proof {
    /// The `collection` of a proof that is good only where the first admin set is `genesis`.
    pub fn bound_name(name: &str, genesis: &Hash) -> String {
        format!("{name}@{genesis}")
    }

    /// The collection's name, and the hash that the proof is bound to if it is.
    pub fn target(&self) -> (&str, Option<Hash>) {
        let split = self.collection.split_once('@');
        let bound = split.and_then(|(name, hex)| Some((name, Some(Hash::from_hex(hex).ok()?))));
        bound.unwrap_or((&self.collection, None))
    }
}

/// A request that carries a [`v1::Proof`].
pub trait Request: prost::Message + Clone {
    /// The route's name, such as `Lookup`.
    const ROUTE: &'static str;

    /// The proof, if the sender attached one.
    fn proof(&self) -> Option<&v1::Proof>;

    /// The place of the proof.
    fn proof_mut(&mut self) -> &mut Option<v1::Proof>;

    /// The message that the proof's signature covers.
    fn signed_bytes(&self) -> Vec<u8> {
        // Payloads are reference-counted, so the clone copies little.
        let mut unsigned = self.clone();
        if let Some(proof) = unsigned.proof_mut() {
            proof.signature.clear();
        }
        let mut bytes = Vec::with_capacity(Self::ROUTE.len() + 1 + unsigned.encoded_len());
        bytes.extend_from_slice(Self::ROUTE.as_bytes());
        bytes.push(0);
        unsigned.encode_raw(&mut bytes);
        bytes
    }
}

macro_rules! requests {
    ($($message:ident => $route:literal,)*) => {$(
        impl Request for v1::$message {
            const ROUTE: &'static str = $route;

            fn proof(&self) -> Option<&v1::Proof> {
                self.proof.as_ref()
            }

            fn proof_mut(&mut self) -> &mut Option<v1::Proof> {
                &mut self.proof
            }
        }
    )*};
}

requests! {
    CreateRequest => "Create",
    DestroyRequest => "Destroy",
    GetHeadRequest => "GetHead",
    GetNodeRequest => "GetNode",
    CommitRequest => "Commit",
    UploadRequest => "Upload",
    DownloadRequest => "Download",
    PutKeyRequest => "PutKey",
    LookupRequest => "Lookup",
    LookupPilesRequest => "LookupPiles",
    SearchRequest => "Search",
    AppendRequest => "Append",
    ReadRequest => "Read",
}
