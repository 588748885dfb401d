//! Checking candidates against the text that is at hand. Nothing here talks to the server.

mod document;
mod origin;
mod survey;
mod windows;

pub(super) use document::Document;
pub(super) use survey::{Location, Survey};
