//! From HTTP and gRPC statuses to our errors.

use std::{error::Error as _, io, iter};

use blindgrep_proto::BUCKET_FAILED;
use hyper::{Response, StatusCode, header::CONTENT_TYPE};
use tonic::{Code, Status, body::Body, transport::Channel};
use tower::util::MapResponse;

use crate::{Error, Tampering, escape_controls};

/// The server chooses its messages, so they are cut short and made printable.
const MESSAGE_CHARS: usize = 300;

/// A channel whose every response is one of gRPC.
pub(super) type Screened = MapResponse<Channel, fn(Response<Body>) -> Response<Body>>;

/// Left alone, `tonic` would read a proxy's error page as a message.
pub(super) fn screened(channel: Channel) -> Screened {
    MapResponse::new(channel, |response| {
        let (http, headers) = (response.status(), response.headers());
        let kind = headers.get(CONTENT_TYPE).map(|it| it.as_bytes());
        let is_grpc = kind.is_some_and(|it| it.starts_with(b"application/grpc"));
        if headers.contains_key(Status::GRPC_STATUS) || http == StatusCode::OK && is_grpc {
            return response;
        }
        from_http(http).into_http()
    })
}

/// The codes are those of gRPC's "HTTP to gRPC Status Code Mapping".
fn from_http(http: StatusCode) -> Status {
    let (code, advice) = match http.as_u16() {
        400 => (Code::Internal, ""),
        401 => (Code::Unauthenticated, ""),
        403 => (Code::PermissionDenied, ""),
        404 => (Code::Unimplemented, "; is it a blindgrep server?"),
        413 => (
            Code::Unknown,
            "; its operator must lift the limit on a request's size",
        ),
        429 | 502..=504 => (Code::Unavailable, ""),
        _ => (Code::Unknown, ""),
    };
    Status::new(
        code,
        format!("a proxy or web server answered HTTP {http}{advice}"),
    )
}

pub(super) fn to_error(status: &Status, server: &str) -> Error {
    if let Some(source) = status.source() {
        // Only a failure of the connection itself has a source.
        let (server, cause) = (server.to_owned(), root_cause(source));
        return Error::Unreachable { server, cause };
    }
    let message = printable(status.message());
    match status.code() {
        Code::NotFound | Code::Aborted => Error::Changed,
        Code::PermissionDenied if message == blindgrep_proto::BEING_DESTROYED => {
            Error::HalfDestroyed
        }
        Code::Unauthenticated | Code::PermissionDenied => Error::Denied(message),
        Code::ResourceExhausted => Error::Full(message),
        Code::Unavailable if status.details() == BUCKET_FAILED => Error::Bucket(message),
        Code::Unavailable => Error::Unavailable(message),
        Code::DataLoss => Error::Damaged(message),
        Code::OutOfRange => Tampering::Reply("oversized").into(),
        Code::Unimplemented if message.is_empty() => {
            Error::Refused("it does not offer this call; is it a blindgrep server?".to_owned())
        }
        // How `tonic` reports a reply that a proxy ended early.
        Code::Unknown if message.contains("missing grpc-status") => Error::Unavailable(message),
        _ => Error::Refused(message),
    }
}

pub(super) fn is_connection_refused(status: &Status) -> bool {
    iter::successors(status.source(), |&cause| cause.source())
        .filter_map(|cause| cause.downcast_ref::<io::Error>())
        .any(|error| error.kind() == io::ErrorKind::ConnectionRefused)
}

pub(super) fn root_cause(mut error: &dyn std::error::Error) -> String {
    while let Some(source) = error.source() {
        error = source;
    }
    printable(&error.to_string())
}

fn printable(message: &str) -> String {
    escape_controls(&message.chars().take(MESSAGE_CHARS).collect::<String>())
}
