//! Checking candidates against the text that is at hand. Nothing here talks to the server.

mod confirm;
mod document;
mod survey;
mod windows;

pub(super) use confirm::{confirming_pages, holds};
pub(super) use document::Document;
pub(super) use survey::{Location, Survey};
