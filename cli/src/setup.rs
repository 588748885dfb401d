//! `init`, `id`, `join`, `passphrase` and `forget`.

use std::{
    ffi::OsString,
    io::{self, IsTerminal},
    path::PathBuf,
};

use anyhow::{Context as _, Result, ensure};
use blindgrep_client::{CreateOptions, Home, IndexKind, Invitation, Layout, Passphrase};
use zeroize::Zeroizing;

use crate::{
    context::{self, Context},
    output::{self, notice},
};

#[derive(clap::Args)]
pub struct InitArgs {
    /// A directory, s3://BUCKET/PREFIX or http(s)://HOST:PORT/NAME [default: as --store]
    #[arg(value_name = "STORE")]
    place: Option<OsString>,
    /// Your name as a member
    #[arg(long, default_value = "owner")]
    name: String,
    /// The BWT index, or the String B-tree, which needs fewer round trips [default: fm, or tree if shuffled]
    #[arg(long, value_name = "fm|tree")]
    index: Option<IndexKind>,
    /// Homomorphic lookups, which suit teams, or once-only reads, which are far quicker but for one identity [default: ordered, or shuffled in a bucket]
    #[arg(long, value_name = "ordered|shuffled")]
    layout: Option<Layout>,
    /// Searches also ignore accents, typography and white space [default: asked on a terminal]
    #[arg(long)]
    loose: bool,
    /// Searches ignore only case
    #[arg(long, conflicts_with = "loose")]
    exact: bool,
    /// Holds the token that the server's operator asks for [default: $BLINDGREP_OPERATOR_TOKEN]
    #[arg(long, value_name = "FILE")]
    operator_token_file: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct PassphraseArgs {
    /// Holds the new passphrase [default: $BLINDGREP_NEW_PASSPHRASE, else a prompt]
    #[arg(long, value_name = "FILE")]
    new_passphrase_file: Option<PathBuf>,
    /// Keep the identity without a passphrase
    #[arg(long, conflicts_with = "new_passphrase_file")]
    remove: bool,
}

pub fn init(context: &Context, args: InitArgs) -> Result<()> {
    let store = match args.place {
        Some(name) => context.parse_store(&name)?,
        None => (context.named_store()?).context(
            "name the store: a directory, s3://BUCKET/PREFIX or http(s)://HOST:PORT/NAME",
        )?,
    };
    let token = context::secret(
        args.operator_token_file.as_deref(),
        "BLINDGREP_OPERATOR_TOKEN",
    )?;
    let options = CreateOptions::default().owner_name(args.name);
    let options = options.operator_token(token.unwrap_or_default());
    let options = args.index.into_iter().fold(options, CreateOptions::index);
    let options = args.layout.into_iter().fold(options, CreateOptions::layout);
    let home = Home::from_env()?;
    let loose = match args.loose || args.exact {
        true => Some(args.loose),
        false
            if home
                .stores()?
                .iter()
                .any(|it| it.to_string() == store.to_string()) =>
        {
            None
        }
        false => ask_if_loose()?,
    };
    let options = loose.into_iter().fold(options, CreateOptions::loose);
    context::client(home.clone(), context.identity_or_create(&home)?).create(&store, &options)?;
    home.set_default_store(&store)?;
    notice(format_args!(
        "{store} is ready, and is now the default store"
    ));
    let key = home.identity_path();
    notice(format_args!(
        "back up {}: without it, nobody can read your documents",
        key.display()
    ));
    Ok(())
}

/// `None` for a script, and for a user who just presses Enter.
fn ask_if_loose() -> Result<Option<bool>> {
    if !(io::stdin().is_terminal() && io::stderr().is_terminal()) {
        return Ok(None);
    }
    notice(
        "loose searches suit documents: `creme brulee` finds `crème brûlée`, even over a line break",
    );
    notice(
        "exact ones suit code, logs and scripts. `compact --loose` or `--exact` changes this later",
    );
    loop {
        eprint!("Search loosely? [y/N] ");
        let mut answer = String::new();
        io::stdin().read_line(&mut answer)?;
        match answer.trim().to_lowercase().as_str() {
            "" => return Ok(None),
            "y" | "yes" => return Ok(Some(true)),
            "n" | "no" => return Ok(Some(false)),
            _ => notice("answer y or n"),
        }
    }
}

pub fn id(context: &Context) -> Result<()> {
    Ok(output::line(
        context.identity_or_create(&Home::from_env()?)?.public_key(),
    )?)
}

pub fn join(context: &Context, invitation: &str) -> Result<()> {
    let invitation: Invitation = invitation.parse()?;
    let store = match context.store_option()? {
        Some(store) => store,
        None => context.trusting(invitation.store().clone())?,
    };
    let collection = context.client()?.join(&invitation.at(store))?;
    let (home, store) = (Home::from_env()?, collection.store());
    home.set_default_store(store)?;
    notice(format_args!(
        "joined {store}, which is now the default store"
    ));
    notice(format_args!(
        "back up {} and the invitation",
        home.identity_path().display()
    ));
    Ok(())
}

pub fn passphrase(context: &Context, args: PassphraseArgs) -> Result<()> {
    let home = Home::from_env()?;
    let current = context.with_passphrase(|it| home.identity(it).map(|_| it.cloned()))?;
    let new = (!args.remove).then(|| new_passphrase(&args)).transpose()?;
    home.change_passphrase(current.as_ref(), new.as_ref())?;
    notice(format_args!(
        "rewrote {}: back it up again",
        home.identity_path().display()
    ));
    Ok(())
}

fn new_passphrase(args: &PassphraseArgs) -> Result<Passphrase> {
    let file = args.new_passphrase_file.as_deref();
    if let Some(supplied) = context::secret(file, "BLINDGREP_NEW_PASSPHRASE")? {
        return Ok(supplied.into());
    }
    ensure!(
        io::stdin().is_terminal(),
        "set BLINDGREP_NEW_PASSPHRASE or pass --new-passphrase-file"
    );
    let typed = Zeroizing::new(rpassword::prompt_password("New passphrase: ")?);
    ensure!(
        !typed.is_empty(),
        "the passphrase is empty; to have none, pass --remove"
    );
    let again = rpassword::prompt_password("The same again: ")?;
    let is_same = again == *typed;
    let passphrase = Passphrase::from(again);
    ensure!(is_same, "the two passphrases differ");
    Ok(passphrase)
}

pub fn forget(context: &Context) -> Result<()> {
    let store = context.store()?;
    // Without the identity, lost removals are reported by the next command that has it.
    let lost = match context.client() {
        Ok(client) => client.forget(&store)?,
        Err(_) => Home::from_env()?.forget(&store).map(|()| Vec::new())?,
    };
    notice(format_args!("forgot the last state of {store}"));
    lost.iter().for_each(notice);
    Ok(())
}
