//! The commands, and the options that all of them take.

use std::{ffi::OsString, path::PathBuf};

use crate::{
    agent, change, context::GlobalArgs, inspect, listing, manual, rekey, search, serve, setup,
    stores, team, trial, ui,
};

const EXAMPLES: &str = "\
Examples:
  blindgrep try docs 'some words'            see it work, and what the server saw
  blindgrep serve --dir /srv/blindgrep       run a server
  blindgrep init http://127.0.0.1:7700/work  create a collection on it
  blindgrep add reports/                     encrypt and upload a folder
  blindgrep search 'net income'              print the first 10 hits

Exit status: 0 found or done, 1 nothing found, 2 error.";

/// grep for documents kept on a server that you do not trust
#[derive(clap::Parser)]
#[command(name = "blindgrep", version, after_help = EXAMPLES, args_override_self = true)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub global: GlobalArgs,
}

#[derive(clap::Subcommand)]
pub enum Command {
    /// Index PATH into a temporary store, search it, and show what the server saw
    Try(Box<trial::TryArgs>),
    /// Run the server
    Serve(Box<serve::ServeArgs>),
    /// Create a collection, and an identity if there is none
    Init(setup::InitArgs),
    /// Make an existing collection the default store. Creates nothing
    Use {
        /// A directory, s3://BUCKET/PREFIX or http(s)://HOST:PORT/NAME
        #[arg(value_name = "STORE")]
        place: OsString,
    },
    /// List the stores that this device knows
    Stores,
    /// Delete a collection, for all of its members
    Destroy(stores::DestroyArgs),
    /// Add files and folders, replacing documents of the same name
    Add(change::AddArgs),
    /// Find a pattern, ignoring case, and print the first 10 hits
    Search(Box<search::SearchArgs>),
    /// Print the number of occurrences, overlapping ones included
    Count(search::CountArgs),
    /// Make --strict this collection's default on this device, or end that
    Strict {
        #[arg(value_enum)]
        switch: search::Switch,
    },
    /// Report which entries of a stored list occur in a local file
    Match(search::MatchArgs),
    /// Write an original file to standard output
    Get(inspect::GetArgs),
    /// List the documents
    Ls(listing::ListArgs),
    /// Remove documents
    Rm(change::RemoveArgs),
    /// Mirror folders, deletions included
    Sync(change::SyncArgs),
    /// Merge the segments, and erase removed documents from the server
    Compact(change::CompactArgs),
    /// Restore files into DIR, with their times and modes
    Export {
        /// Created if need be. No file with other contents is overwritten
        dir: PathBuf,
        /// Only what lies at or under these names
        #[arg(value_name = "PATH")]
        paths: Vec<PathBuf>,
    },
    /// Download and verify every page
    Check,
    /// Show documents, segments, sizes and what a search costs
    Status {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
    /// Print this identity's public key, creating the identity if needed
    Id,
    /// Join a collection, and pin its owner
    Join {
        /// The line that `member add` printed. With --store, the collection is reached there
        invitation: String,
    },
    /// Add, remove and list members
    #[command(subcommand)]
    Member(team::MemberCommand),
    /// Create groups and change their members
    #[command(subcommand)]
    Group(team::GroupCommand),
    /// Set and show who may read a document or folder
    #[command(subcommand)]
    Acl(team::AclCommand),
    /// Set, change or remove the identity's passphrase
    Passphrase(setup::PassphraseArgs),
    /// Replace this identity's key in all its collections, and re-encrypt what the old one could read
    Rekey(rekey::RekeyArgs),
    /// Forget the store's last state, as after restoring it from a backup
    Forget,
    /// Offer the collection to programs on this machine, as a plain gRPC service
    Agent(agent::AgentArgs),
    /// Search and read the collection in a web page on this machine
    Ui(ui::UiArgs),
    /// Print a shell's completion script
    Completions(manual::CompletionsArgs),
    /// Print a manual page
    Man(manual::ManArgs),
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn the_definitions_are_consistent() {
        super::Cli::command().debug_assert();
    }
}
