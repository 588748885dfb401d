//! The product as its users meet it.

// A test that cannot set itself up has failed.
#![allow(clippy::unwrap_used)]

mod bad_input;
mod bare_bucket;
mod bucket_faults;
mod changes;
mod crashes;
mod dishonest_members;
mod documents;
mod examples;
mod failure_oracle;
mod file_kinds;
mod folder_lists;
mod folders;
mod formats;
mod hostile;
mod isolation;
mod life;
mod loose;
mod many_pages;
mod mock_bucket;
mod network_faults;
mod old_folders;
mod overtaken;
mod privacy;
mod proofs;
mod proxy;
mod restores;
mod searching;
mod shuffled;
mod shuffled_faults;
mod slips;
mod strict;
mod teams;
mod tree;
mod warm_up;

use blindgrep_tests::Model;

fn model(documents: &[(&str, &str)]) -> Model {
    Model(
        documents
            .iter()
            .map(|&(name, text)| (name.to_owned(), text.to_owned()))
            .collect(),
    )
}
