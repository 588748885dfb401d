//! The HTTP/2 and TLS settings that every connection shares.

use rustls::crypto;
use tokio_stream::wrappers::ReceiverStream;
use tonic::{Status, transport::Server};

/// The replies of a streaming route.
pub type ReplyStream<T> = ReceiverStream<Result<T, Status>>;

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

/// The cryptography under TLS.
#[allow(deprecated)] // For lack of post-quantum key exchange. The alternative is a large C build.
pub fn provider() -> crypto::CryptoProvider {
    crypto::ring::default_provider()
}
