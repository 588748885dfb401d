//! The `Destroy` route.

use blindgrep_proto::v1;

use crate::{auth::Proven, error::Outcome, node::Node};

/// Blocks until nothing of the collection is left.
pub fn destroy(node: &Node, request: &v1::DestroyRequest) -> Outcome<v1::DestroyResponse> {
    let proof = Proven::check(request)?;
    // The proof needs no nonce, since it can do its work only once.
    (node.collections).doom(&proof.collection, &proof.member, proof.genesis)?;
    node.erase(&proof.collection)?;
    tracing::info!(collection = proof.collection, "destroyed a collection");
    Ok(v1::DestroyResponse {})
}
