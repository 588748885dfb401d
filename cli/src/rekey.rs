//! `rekey`.

use anyhow::Result;
use blindgrep_client::{Error, Home, Store};

use crate::{
    Outcome,
    context::{self, Context},
    output::notice,
};

#[derive(clap::Args)]
pub struct RekeyArgs {
    /// Make no new key, and do what the last `rekey` left undone
    #[arg(long)]
    resume: bool,
}

pub fn run(context: &Context, args: RekeyArgs) -> Result<Outcome> {
    let home = Home::from_env()?;
    let (identity, passphrase) =
        context.with_passphrase(|it| Ok((home.identity(it)?, it.cloned())))?;
    let mut client = context::client(home.clone(), identity);
    if let Some(store) = context.named_store()? {
        client.attach(&store)?;
    }
    let rekeyed = match args.resume {
        true => client.resume_rekey()?,
        false => client.rekey(passphrase.as_ref())?,
    };
    for store in &rekeyed.done {
        notice(format_args!("{store} now knows only the new key"));
    }
    if rekeyed.done.iter().any(Store::is_bucket) {
        notice("replace the bucket's credentials too: with those, anyone can delete or restore it");
    }
    for (store, why) in &rekeyed.unfinished {
        notice(format_args!("{store} is not done: {why}"));
    }
    let path = home.identity_path();
    let is_denied = |it: &(Store, Error)| matches!(it.1, Error::Denied(_));
    if rekeyed.unfinished.iter().any(is_denied) {
        // This file may lack the only key that such a collection still knows.
        notice(format_args!(
            "if you have run `rekey` on another machine, you need that one's identity.key: \
             overwrite neither it nor its backup with {}",
            path.display()
        ));
    } else {
        notice(format_args!(
            "back up {} again, and copy it to your other machines",
            path.display()
        ));
    }
    if rekeyed.unfinished.is_empty() {
        notice(
            "any other collection keeps the old key until you `use` it and run `rekey --resume`",
        );
        return Ok(Outcome::Done);
    }
    notice("`rekey --resume` finishes the work, and `forget --store STORE` drops one that is gone");
    Ok(Outcome::Failed)
}
