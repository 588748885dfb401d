//! Proofs are bound to one collection, except where format 1 cannot.

use std::{fs, path::Path, sync::mpsc};

use blindgrep_proto::v1;
use blindgrep_tests::{Forger, Server, User, World, body, copy_folder};
use tempfile::TempDir;
use tonic::{Code, Status};

use crate::{model, proxy::Proxy};

/// The store of format 1 that `tests/fixtures/make` wrote, on a server.
struct Fixture {
    owner: User,
    server: Server,
    folder: TempDir,
}

impl Fixture {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/v1");
        copy_folder(&fixture, folder.path());
        let server = Server::listen(folder.path(), &["--dir=store"], Vec::new(), "127.0.0.1:0");
        let owner = User {
            home: folder.path().join("owner"),
            files: folder.path().to_owned(),
            store: format!("http://{}/default", server.address),
            variables: Vec::new(),
        };
        Self {
            owner,
            server,
            folder,
        }
    }

    /// Joins with the fixture's invitation, which has format 1.
    fn reader(&self) -> User {
        let path = self.folder.path();
        let reader = User {
            home: path.join("reader"),
            ..self.owner.clone()
        };
        fs::write(path.join("phrase"), "fixture").unwrap();
        reader.ok(&["passphrase", "--remove", "--passphrase-file", "phrase"]);
        let invitation = fs::read_to_string(path.join("invitation")).unwrap();
        reader.ok(&["join", invitation.trim(), "--store", &reader.store]);
        reader
    }
}

#[test]
fn a_server_cannot_replay_a_proof_to_another() {
    let (hostile, other) = (World::served(), World::served());
    let store = other.owner.store.replace("/test", "/notes");
    hostile.owner.ok(&["init", &store]);
    let proxy = Proxy::before(&hostile.server().address);
    let victim = User {
        store: proxy.store.replace("/test", "/notes"),
        ..hostile.owner.clone()
    };
    (hostile.owner).ok(&["init", &hostile.owner.store.replace("/test", "/notes")]);
    let (sender, seen) = mpsc::channel();
    proxy.gate(move |_, proof| {
        sender.send(proof.clone()).unwrap();
        Ok(())
    });
    // The first is a first contact, with nothing to bind to.
    victim.ok(&["ls"]);
    victim.ok(&["ls"]);

    let thief = Forger::unbound(&other.owner.home, &store);
    let replayed: Vec<_> = seen
        .try_iter()
        .map(|it| thief.head_with(Some(it)))
        .collect();
    assert!(replayed.len() >= 2);
    for reply in replayed {
        assert_eq!(reply.unwrap_err().code(), Code::FailedPrecondition);
    }
}

#[test]
fn a_collection_keeps_format_1_and_unbound_proofs_until_its_next_commit() {
    let fixture = Fixture::new();
    let (owner, reader) = (&fixture.owner, fixture.reader());
    assert_eq!([owner, &reader].map(|it| it.count(&["needle"])), [4, 2]);
    let old = Forger::unbound(&owner.home, &owner.store);
    old.commit(|next| assert_eq!(next.manifest.format, 1))
        .unwrap();
    let segments = body::<v1::Manifest>(old.head().unwrap().manifest.as_ref()).segments;
    let catalogues = segments.into_iter().map(|it| v1::TableId {
        segment: it.id,
        number: 4,
    });
    let catalogues: Vec<_> = catalogues.collect();
    let served = |to: &Forger| (catalogues.iter().filter(|it| to.download(it).is_ok())).count();
    assert_eq!(served(&old), 2);

    owner.ok(&["rm", "private.txt"]);
    for refusal in [old.head().map(drop), old.download(&catalogues[0]).map(drop)] {
        assert!(
            refusal
                .unwrap_err()
                .message()
                .contains("needs a newer blindgrep")
        );
    }
    // The reader's device last saw format 1, and two generations back.
    assert_eq!([owner, &reader].map(|it| it.count(&["needle"])), [3, 2]);
    assert_eq!(served(&Forger::new(&reader.home, &reader.store)), 1);
    // A server of format 1 reads this version, and says that it is too old.
    let head = fs::read(fixture.folder.path().join("store/collections/default/head"));
    assert_eq!(head.unwrap()[12], 2);
}

#[test]
fn a_restore_to_format_1_is_a_rollback_however_far_it_goes_on() {
    let fixture = Fixture::new();
    let (owner, path) = (&fixture.owner, fixture.folder.path());
    copy_folder(&path.join("store"), &path.join("backup"));
    let elsewhere = User {
        home: path.join("elsewhere"),
        ..owner.clone()
    };
    copy_folder(&owner.home, &elsewhere.home);
    owner.ok(&["member", "remove", "reader"]);
    copy_folder(&path.join("backup"), &path.join("store"));
    let old = Forger::unbound(&owner.home, &owner.store);
    (0..3).for_each(|_| old.commit(|_| ()).unwrap());
    for group in ["a", "b", "c"] {
        owner.run(&["ls"]).fails_with("rolled the collection back");
        elsewhere.ok(&["group", "create", group]);
    }
}

/// Refuses bound proofs as a server of format 1 does.
fn as_an_old_server(proof: &v1::Proof) -> Result<(), Status> {
    let rule = "a collection's name is 1 to 64 ASCII letters, digits, '-', '_' or '.'";
    match proof.target().1 {
        Some(_) => Err(Status::invalid_argument(rule)),
        None => Ok(()),
    }
}

#[test]
fn an_old_server_can_be_read_but_cannot_unbind_an_upgraded_collection() {
    let fixture = Fixture::new();
    let proxy = Proxy::before(&fixture.server.address);
    proxy.gate(|_, proof| as_an_old_server(proof));
    let user = User {
        store: proxy.store.replace("/test", "/default"),
        ..fixture.owner.clone()
    };
    for _ in ["first contact", "pinned"] {
        assert!(user.names().contains(&"plain.txt".to_owned()));
        assert_eq!(user.count(&["needle"]), 4);
    }
    // The proxy would refuse an upload in other words.
    fs::write(user.files.join("new"), "text").unwrap();
    for args in [&["add", "new"][..], &["compact"]] {
        user.run(args).fails_with("the server is too old");
    }

    let world = World::served();
    world.add(&model(&[("a", "text")]));
    let proxy = Proxy::before(&world.server().address);
    let store = proxy.store.clone();
    let user = User {
        store,
        ..world.owner.clone()
    };
    user.ok(&["ls"]);
    proxy.gate(|_, proof| as_an_old_server(proof));
    for args in [&["ls"][..], &["count", "text"]] {
        user.run(args).fails_with("the server is too old");
    }
}
