//! From gRPC statuses to our errors.

use std::error::Error as _;

use tonic::{Code, Status};

use crate::{Error, Tampering, escape_controls};

/// The server chooses its messages, so they are cut short and made printable.
const MESSAGE_CHARS: usize = 300;

pub(super) fn to_error(status: &Status, server: &str) -> Error {
    if let Some(source) = status.source() {
        // Only a failure of the connection itself has a source.
        let (server, cause) = (server.to_owned(), root_cause(source));
        return Error::Unreachable { server, cause };
    }
    let message = printable(status.message());
    match status.code() {
        Code::NotFound | Code::Aborted => Error::Changed,
        Code::Unauthenticated | Code::PermissionDenied => Error::Denied(message),
        Code::ResourceExhausted => Error::Full(message),
        Code::Unavailable => Error::Unavailable(message),
        Code::DataLoss => Error::Damaged(message),
        Code::OutOfRange => Tampering::Reply("oversized").into(),
        Code::Unimplemented if message.is_empty() => {
            Error::Refused("it does not offer this call; is it a blindgrep server?".to_owned())
        }
        _ => Error::Refused(message),
    }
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
