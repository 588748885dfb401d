//! `strict`, and what is said of a search that stopped short or showed more than usual.

use std::io::{self, IsTerminal};

use anyhow::Result;
use blindgrep_client::Caveat;
use serde_json::Value;

use crate::{context::Context, output::notice};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Switch {
    /// Search as if --strict were given
    On,
    /// Let a search go on until its results are complete
    Off,
}

pub fn set_strict(context: &Context, switch: Switch) -> Result<()> {
    let collection = context.open()?;
    collection.set_strict(switch == Switch::On)?;
    let store = collection.store();
    let state = match switch {
        Switch::On => "strict",
        Switch::Off => "not strict",
    };
    notice(format_args!(
        "on this device, searches of {store} are {state}"
    ));
    Ok(())
}

pub fn is_unsettled(caveat: Option<Caveat>) -> bool {
    matches!(caveat, Some(Caveat::Unsettled { .. }))
}

/// Incomplete results are always pointed out. That a search went on is told only to a person: it
/// can be due to hidden documents, of which a script's output holds no trace.
pub fn tell(caveat: Option<Caveat>) {
    match caveat {
        Some(it @ Caveat::Unsettled { .. }) => notice(format_args!("{it} (--no-strict goes on)")),
        Some(it) if io::stderr().is_terminal() => {
            notice(format_args!("{it} (--strict stops instead)"));
        }
        _ => {}
    }
}

/// Marks a JSON object whose results may be incomplete.
pub fn marked(mut object: Value, caveat: Option<Caveat>) -> Value {
    if is_unsettled(caveat) {
        object["unsettled"] = true.into();
    }
    object
}
