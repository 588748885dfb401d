//! From options and the environment to an identity, a store and an open collection.

use std::{
    env,
    ffi::{OsStr, OsString},
    io::{self, IsTerminal},
    path::PathBuf,
    sync::OnceLock,
};

use anyhow::{Context as _, Result, bail};
use blindgrep_client::{Client, Collection, Connector, Error, Home, Identity, Passphrase, Store};
use blindgrep_server::{Bucket, Config, Embedded, ServerError};

pub use crate::input::secret;
use crate::{input, output, progress, unlock};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Store and keys")]
pub struct GlobalArgs {
    /// A directory, s3://BUCKET/PREFIX or http(s)://HOST:PORT/NAME [default: $BLINDGREP_STORE, else the last init, use or join]
    #[arg(long, global = true, value_name = "STORE")]
    pub store: Option<OsString>,
    /// Accept only the server certificate with this SHA-256 fingerprint
    #[arg(long, global = true, value_name = "FINGERPRINT", conflicts_with = "ca")]
    pub pin: Option<String>,
    /// Accept only server certificates issued by this PEM authority
    #[arg(long, global = true, value_name = "FILE")]
    pub ca: Option<PathBuf>,
    /// Holds the identity's passphrase [default: $BLINDGREP_PASSPHRASE, else a prompt]
    #[arg(long, global = true, value_name = "FILE")]
    pub passphrase_file: Option<PathBuf>,
}

pub struct Context {
    args: GlobalArgs,
    /// So that the passphrase is asked for once.
    identity: OnceLock<Identity>,
}

/// Starts a server inside this process. It runs for as long as the connector exists.
pub fn embed(config: Config) -> io::Result<Connector> {
    let server =
        Embedded::start(config).map_err(|error| io::Error::other(output::causes(&error.into())))?;
    Ok(Connector::new(move || server.connect()))
}

fn embed_bucket(url: &str) -> io::Result<Connector> {
    match Embedded::over_bucket(&Bucket::new(url)) {
        Ok(server) => Ok(Connector::new(move || server.connect())),
        Err(ServerError::CredentialsRequired) => Err(io::Error::other(
            "there are no credentials: set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY",
        )),
        Err(ServerError::Storage { cause, .. }) => Err(io::Error::other(cause)),
        Err(error) => Err(io::Error::other(error)),
    }
}

pub fn client(home: Home, identity: Identity) -> Client {
    Client::new(home, identity)
        .on_event(progress::show)
        .serve_directories_with(|dir| embed(Config::new(dir)))
        .serve_buckets_with(embed_bucket)
}

impl Context {
    pub fn new(args: GlobalArgs) -> Self {
        let identity = OnceLock::new();
        Self { args, identity }
    }

    /// Runs `unlock` with the passphrase that was supplied, and asks for one if that is missing.
    pub fn with_passphrase<T>(
        &self,
        unlock: impl Fn(Option<&Passphrase>) -> blindgrep_client::Result<T>,
    ) -> Result<T> {
        let supplied = secret(self.args.passphrase_file.as_deref(), "BLINDGREP_PASSPHRASE")?;
        match unlock(supplied.map(Passphrase::from).as_ref()) {
            Err(Error::PassphraseNeeded(_)) if io::stdin().is_terminal() => {
                let typed = rpassword::prompt_password("Passphrase: ")?;
                Ok(unlock(Some(&typed.into()))?)
            }
            Err(error @ Error::PassphraseNeeded(_)) => {
                bail!("{error}: set BLINDGREP_PASSPHRASE or pass --passphrase-file")
            }
            other => Ok(other?),
        }
    }

    /// The identity, which is made if there is none.
    pub fn identity_or_create(&self, home: &Home) -> Result<Identity> {
        let is_new = !home.identity_path().exists();
        if !is_new {
            return self.identity(home);
        }
        let identity = self.with_passphrase(|passphrase| home.identity_or_create(passphrase))?;
        output::notice(format_args!(
            "made a new identity in {}",
            home.path().display()
        ));
        Ok(identity)
    }

    /// The identity. If it has a passphrase and none is supplied, an agent may lend it.
    pub fn identity(&self, home: &Home) -> Result<Identity> {
        if let Some(identity) = self.identity.get() {
            return Ok(identity.clone());
        }
        let identity = self.with_passphrase(|passphrase| match home.identity(passphrase) {
            Err(locked @ Error::PassphraseNeeded(_)) => unlock::borrow(home).ok_or(locked),
            other => other,
        })?;
        Ok(self.identity.get_or_init(|| identity).clone())
    }

    pub fn client(&self) -> Result<Client> {
        let home = Home::from_env()?;
        let identity = self.identity(&home)?;
        Ok(client(home, identity))
    }

    /// Reads the name of a store, and applies `--pin` and `--ca`.
    pub fn parse_store(&self, name: &OsStr) -> Result<Store> {
        self.trusting(
            name.to_str()
                .map_or_else(|| Store::directory(name), str::parse)?,
        )
    }

    pub fn trusting(&self, store: Store) -> Result<Store> {
        Ok(match (&self.args.pin, &self.args.ca) {
            (Some(fingerprint), _) => store.with_pin(fingerprint)?,
            (None, Some(file)) => {
                store.with_authority(&input::file(file, input::MAX_TEXT_BYTES)?)?
            }
            (None, None) => store,
        })
    }

    /// The store that `--store` names.
    pub fn store_option(&self) -> Result<Option<Store>> {
        self.args
            .store
            .as_deref()
            .map(|name| self.parse_store(name))
            .transpose()
    }

    /// The store that `--store` or the environment names.
    pub fn named_store(&self) -> Result<Option<Store>> {
        let variable = env::var_os("BLINDGREP_STORE").filter(|name| !name.is_empty());
        let name = self.args.store.clone().or(variable);
        name.map(|name| self.parse_store(&name)).transpose()
    }

    pub fn store(&self) -> Result<Store> {
        if let Some(store) = self.named_store()? {
            return Ok(store);
        }
        let store = Home::from_env()?.default_store()?;
        self.trusting(
            store.context("no store is chosen: run `init`, `use` or `join`, or pass --store")?,
        )
    }

    pub fn open(&self) -> Result<Collection> {
        let store = self.store()?;
        Ok(self.client()?.open(&store)?)
    }
}
