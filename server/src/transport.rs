//! The gRPC services and HTTP/2 settings that both kinds of server share.

use std::sync::Arc;

use blindgrep_proto::{
    MAX_MESSAGE_BYTES,
    v1::{history_server::HistoryServer, store_server::StoreServer},
};
use tonic::{service::Routes, transport::Server};

use crate::{node::Node, service::Service};

/// Room for a whole part, so that an upload is not held up by round trips.
pub const STREAM_WINDOW: u32 = 8 << 20;
pub const CONNECTION_WINDOW: u32 = 16 << 20;
const FRAME_BYTES: u32 = 1 << 20;
/// Above what a node has in flight to one peer.
const CALLS_PER_CONNECTION: u32 = 256;

pub fn builder() -> Server {
    Server::builder()
        .initial_stream_window_size(STREAM_WINDOW)
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_frame_size(FRAME_BYTES)
        .max_concurrent_streams(CALLS_PER_CONNECTION)
}

/// The services that members call.
pub fn routes(node: &Arc<Node>) -> Routes {
    let service = || Service(Arc::clone(node));
    Routes::new(StoreServer::new(service()).max_decoding_message_size(MAX_MESSAGE_BYTES))
        .add_service(HistoryServer::new(service()))
}
