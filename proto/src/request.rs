//! The bytes that a request's proof signs.

use crate::v1;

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
    GetHeadRequest => "GetHead",
    CommitRequest => "Commit",
    UploadRequest => "Upload",
    DownloadRequest => "Download",
    PutKeyRequest => "PutKey",
    LookupRequest => "Lookup",
    SearchRequest => "Search",
}
