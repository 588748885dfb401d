//! Every kind of query, against a naive matcher and against the server's transcript.

// A test that cannot set itself up has failed.
#![allow(clippy::unwrap_used)]

mod commands;
mod generate;
mod habits;
mod loose;
mod oracle;
mod peers;
mod properties;
mod refusals;
mod sequences;
mod shapes;

use blindgrep_tests::{Model, World};

/// A served collection of one segment.
fn world_of(documents: &[(&str, &str)]) -> World {
    let world = World::served();
    let owned = (documents.iter()).map(|&(name, text)| (name.to_owned(), text.to_owned()));
    world.add(&Model(owned.collect()));
    world
}
