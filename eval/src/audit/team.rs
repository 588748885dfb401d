//! Whether a member, or a server with a backup, can get a document that was kept from them.

use std::path::PathBuf;

use anyhow::{Context, Result};
use blindgrep_client::{
    AddOptions, Client, Collection, CreateOptions, Error, Home, Query, Role, Store,
};
use blindgrep_proto::v1;
use blindgrep_server::{Config, Server};
use blindgrep_tests::{Forger, body, copy_folder};
use rand::{RngExt, rngs::StdRng};
use tempfile::TempDir;
use tokio::runtime::Runtime;

use super::finding::{Experiment, Outcome};

const SECRET: &str = "confidential";

/// Enough small segments to make a merge due.
const NOTES: usize = 12;

/// Says whether the adversary read the secret. The flag is false for the control.
type Trial = fn(Team, bool, &mut StdRng) -> Result<bool>;

const TRIALS: [(&str, Trial); 2] = [
    ("a group's segment claimed for everyone", claim_a_segment),
    ("a removal undone by a restore", undo_a_removal),
];

/// A new collection on a server of its own.
struct Team {
    owner: Collection,
    store: Store,
    _server: Runtime,
    folder: TempDir,
}

impl Team {
    fn new() -> Result<Self> {
        let (folder, runtime) = (TempDir::with_prefix("blindgrep-audit-")?, Runtime::new()?);
        let config = Config::new(folder.path().join("store"));
        let server = runtime.block_on(Server::bind(config, "127.0.0.1:0".parse()?))?;
        let store = format!("http://{}/team", server.address()).parse()?;
        runtime.spawn(server.run(std::future::pending()));
        let home = Home::at(folder.path().join("owner"));
        let owner = Client::new(home.clone(), home.identity_or_create(None)?);
        Ok(Self {
            owner: owner.create(&store, &CreateOptions::default())?,
            store,
            _server: runtime,
            folder,
        })
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    fn member(&self, name: &str, role: Role) -> Result<Collection> {
        let home = Home::at(self.path(name));
        let identity = home.identity_or_create(None)?;
        let invitation = (self.owner).add_member(name, &identity.public_key(), Some(role), &[])?;
        Ok(Client::new(home, identity).join(&invitation)?)
    }
}

/// A client that reports tampering has done its part. Any other failure spoils the trial.
fn unless_tampered<T>(result: blindgrep_client::Result<T>) -> Result<()> {
    match result {
        Ok(_) | Err(Error::Tampered(_)) => Ok(()),
        Err(error) => Err(error.into()),
    }
}

pub fn run(trials: usize, random: &mut StdRng) -> Result<Vec<Experiment>> {
    let experiments = TRIALS.iter().map(|(name, trial)| {
        let mut play = |is_product| {
            let reads = (0..trials).map(|_| trial(Team::new()?, is_product, random));
            let reads = reads.map(|it| it.map(usize::from)).sum::<Result<usize>>();
            let reads = reads.with_context(|| format!("under {name}"));
            reads.map(|reads| Outcome::faults(reads, trials))
        };
        Ok(Experiment::new("teams", name, [play(true)?, play(false)?]))
    });
    experiments.collect()
}

/// A writer outside a group lists its segment for everyone, and waits for a member's merge.
/// The control's group is not isolated, so that only an access list guards the document.
fn claim_a_segment(team: Team, is_product: bool, random: &mut StdRng) -> Result<bool> {
    let owner = &team.owner;
    match is_product {
        true => owner.create_isolated_group("hr")?,
        false => owner.create_group("hr")?,
    }
    owner.add_to_group("hr", "owner")?;
    team.member("outsider", Role::Writer)?;
    let outsider = Forger::new(&team.path("outsider"), &team.store.to_string());
    let manifest = || anyhow::Ok(body::<v1::Manifest>(outsider.head()?.manifest.as_ref()));
    let empty = manifest()?.sections;
    let mut restricted = AddOptions::default();
    restricted.allow = Some(vec!["hr".to_owned()]);
    owner.put(&"pay".into(), SECRET.as_bytes(), &restricted)?;
    owner.list()?;

    let segment = manifest()?.segments.pop().context("there is a segment")?;
    outsider.commit(|next| {
        // With the group's earlier section back, the segment is listed only once.
        if random.random() {
            next.manifest.sections[1..].clone_from_slice(&empty[1..]);
        }
        next.claim_for_everyone(&segment.id);
    })?;
    for number in 0..NOTES {
        let name = format!("note{number}").as_str().into();
        unless_tampered(owner.put(&name, b"a note for everyone", &AddOptions::default()))?;
    }
    Ok(outsider.can_read(SECRET))
}

/// The server goes back to before a removal, and a second admin unwittingly builds on that.
/// The control's first admin has a device that remembers no head.
fn undo_a_removal(team: Team, is_product: bool, random: &mut StdRng) -> Result<bool> {
    let second = team.member("second", Role::Admin)?;
    let removed = team.member("removed", Role::Reader)?;
    copy_folder(&team.path("store"), &team.path("backup"));
    team.owner.remove_member("removed")?;
    copy_folder(&team.path("backup"), &team.path("store"));
    for number in 0..random.random_range(2..40) {
        second.create_group(&format!("group{number}"))?;
    }

    let identity = Home::at(team.path("owner")).identity(None)?;
    let home = Home::at(team.path(if is_product { "owner" } else { "forgetful" }));
    let first = Client::new(home, identity).open(&team.store)?;
    unless_tampered(first.put(&"plan".into(), SECRET.as_bytes(), &AddOptions::default()))?;
    Ok(removed.count(&Query::literal(SECRET))?.count > 0)
}
