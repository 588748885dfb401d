//! `use`, `stores` and `destroy`.

use std::ffi::{OsStr, OsString};

use anyhow::{Result, ensure};
use blindgrep_client::Home;

use crate::{
    context::Context,
    output::{line, notice},
};

#[derive(clap::Args)]
pub struct DestroyArgs {
    /// The collection. It must be named, even if it is the default
    #[arg(value_name = "STORE")]
    place: OsString,
    /// Go through with it. Nothing brings the documents back
    #[arg(long)]
    yes: bool,
    /// Even if another server holds a copy, to which this one could pass the request on
    #[arg(long)]
    despite_copies: bool,
}

pub fn choose(context: &Context, place: &OsStr) -> Result<()> {
    let store = context.parse_store(place)?;
    context.client()?.attach(&store)?;
    Home::from_env()?.set_default_store(&store)?;
    notice(format_args!("{store} is now the default store"));
    Ok(())
}

pub fn list() -> Result<()> {
    let home = Home::from_env()?;
    let default = home.default_store()?;
    for store in home.stores()? {
        match store.other_endpoint() {
            Some(endpoint) => line(format_args!("{store}\tat {endpoint}"))?,
            None if default.as_ref() == Some(&store) => line(format_args!("{store}\tdefault"))?,
            None => line(&store)?,
        }
    }
    Ok(())
}

pub fn destroy(context: &Context, args: DestroyArgs) -> Result<()> {
    let store = context.parse_store(&args.place)?;
    ensure!(
        args.yes,
        "this would delete every document in {store}, for all of its members: pass --yes to do it"
    );
    match args.despite_copies {
        true => context.client()?.destroy_despite_copies(&store)?,
        false => context.client()?.destroy(&store)?,
    }
    notice(format_args!("destroyed {store}"));
    Ok(())
}
