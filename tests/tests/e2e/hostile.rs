//! A server that tampers can make a search fail, but not make it wrong.

use std::{fs, path::PathBuf};

use blindgrep_crypto::{
    identity::Identity, rlwe::PAGE_BYTES, secret::SecretKey, signature::Purpose,
};
use blindgrep_proto::v1::{self, lookup_response::Event};
use blindgrep_server::transcript::Record;
use blindgrep_tests::{Ran, User, World, files_under, is_shuffled, random_text, seeded, shapes};
use bytes::Bytes;
use prost::Message;
use rand::{RngExt, rngs::StdRng};

use crate::{
    model,
    proxy::{Proxy, Reply},
};

/// Changed, swapped, truncated and replayed.
const WAYS: u64 = 4;

struct Scene {
    world: World,
    proxy: Proxy,
    victim: User,
    /// The honest outcome of the search, and its lookups.
    honest: (Ran, Vec<Record>),
}

fn search(world: &World, user: &User) -> (Ran, Vec<Record>) {
    let mut ran = None;
    let calls = world
        .server()
        .watch(|| ran = Some(user.run(&["search", "--json", "needle"])));
    let mut lookups = shapes(&calls);
    lookups.retain(|call| call.route == "Lookup");
    for call in &mut lookups {
        // A new key has another id, and only a warm device names the generation.
        (call.key_id, call.request_bytes) = (String::new(), call.request_bytes / 64);
    }
    let mut ran = ran.unwrap();
    ran.stderr = ran.notices();
    (ran, lookups)
}

impl Scene {
    fn new() -> Self {
        let world = World::served();
        let text = random_text(&mut seeded(13), 6000);
        world.add(&model(&[("a", &format!("{text}needle\n{text}needle\n"))]));
        world.add(&model(&[("b", "a small needle\n")]));
        let proxy = Proxy::before(&world.server().address);
        let victim = User {
            store: proxy.store.clone(),
            ..world.owner.clone()
        };
        victim.ok(&["count", "needle"]);
        let honest = search(&world, &victim);
        let rounds = if is_shuffled() { 0 } else { 6 };
        assert_eq!((honest.0.json().len(), honest.1.len()), (3, rounds));
        Self {
            world,
            proxy,
            victim,
            honest,
        }
    }

    fn kept(&self, folder: &str) -> Vec<PathBuf> {
        let mut files = files_under(&self.victim.home);
        files.retain(|file| file.parent().unwrap().ends_with(folder));
        files
    }

    #[track_caller]
    fn assert_detected(&self, ran: &Ran) {
        ran.fails_with("tampering");
        assert_eq!(self.kept("lookup-keys"), [] as [PathBuf; 0]);
    }
}

/// Spoils one of `pieces`. `foreign` is an authentic piece from elsewhere.
fn spoil(pieces: &mut [Bytes], foreign: Bytes, way: u64, rng: &mut StdRng) {
    let at = rng.random_range(0..pieces.len());
    let place = rng.random_range(0..pieces[at].len() - 16);
    match way % WAYS {
        0 => {
            let mut changed = pieces[at].to_vec();
            changed[place..place + 16]
                .iter_mut()
                .for_each(|byte| *byte ^= 0xaa);
            pieces[at] = changed.into();
        }
        1 if pieces.len() > 1 => pieces.swap(at, (at + 1) % pieces.len()),
        2 => pieces[at].truncate(place),
        _ => pieces[at] = foreign,
    }
}

fn answers(messages: &mut [v1::LookupResponse]) -> Option<&mut Vec<Bytes>> {
    match &mut messages.last_mut()?.event {
        Some(Event::Answers(answers)) => Some(&mut answers.blocks),
        _ => None,
    }
}

#[test]
fn spoiled_answers_never_change_a_result_or_the_schedule() {
    let (scene, mut detected) = (Scene::new(), 0);
    for seed in 0..80 {
        let (mut rng, mut round, mut earlier) = (seeded(seed), 0, Bytes::new());
        let target = rng.random_range(0..6);
        scene.proxy.tamper(move |reply| {
            let Reply::Lookup(messages, _) = reply else {
                return;
            };
            let Some(blocks) = answers(messages) else {
                return;
            };
            let foreign = std::mem::replace(&mut earlier, blocks[0].clone());
            if round == target {
                spoil(blocks, foreign, seed, &mut rng);
            }
            round += 1;
        });
        let (ran, lookups) = search(&scene.world, &scene.victim);
        assert_eq!(lookups, scene.honest.1, "seed {seed}");
        // Two answers may hold the same page, and then exchanging them changes nothing.
        if ran != scene.honest.0 || seed % 2 == 0 {
            scene.assert_detected(&ran);
            detected += 1;
        }
    }
    assert!(detected > 45, "{detected}");
}

#[test]
fn spoiled_catalogues_and_directories_are_detected() {
    let scene = Scene::new();
    for seed in 0..60 {
        scene
            .kept("tables")
            .iter()
            .for_each(|table| fs::remove_file(table).unwrap());
        let (mut rng, mut call, mut earlier) = (seeded(seed), 0, Bytes::from(vec![0; PAGE_BYTES]));
        let target = rng.random_range(0..3);
        scene.proxy.tamper(move |reply| {
            let Reply::Parts(parts) = reply else { return };
            let mut pieces: Vec<Bytes> = parts.iter().map(|part| part.pages.clone()).collect();
            let foreign = std::mem::replace(&mut earlier, pieces[0].clone());
            if call == target {
                spoil(&mut pieces, foreign, seed, &mut rng);
            }
            *parts = pieces
                .into_iter()
                .map(|pages| v1::DownloadResponse { pages })
                .collect();
            call += 1;
        });
        let (ran, lookups) = search(&scene.world, &scene.victim);
        scene.assert_detected(&ran);
        assert_eq!(lookups, []);
    }
}

/// Has the proxy claim that `forge`'s head is the current one, and runs a search and `ls`.
fn assert_head_refused(scene: &Scene, head: v1::Head, cause: &str) {
    scene.proxy.tamper(move |reply| match reply {
        Reply::Head(current) => *current = head.clone(),
        Reply::Lookup(messages, _) => {
            *messages = vec![v1::LookupResponse {
                event: Some(Event::Head(head.clone())),
            }]
        }
        Reply::Appended(reply) => (reply.head, reply.tails) = (Some(head.clone()), Vec::new()),
        Reply::Parts(_) | Reply::Pages(_) => {}
    });
    for args in [&["count", "needle"][..], &["ls"]] {
        let ran = scene.victim.run(args);
        scene.assert_detected(&ran);
        ran.fails_with(cause);
    }
}

#[test]
fn spoiled_heads_are_detected() {
    let scene = Scene::new();
    let (head, other) = (
        scene.world.server().stored_head(),
        World::served().server().stored_head(),
    );
    for seed in 0..60 {
        let (mut rng, mut head) = (seeded(seed), head.clone());
        let [mut manifest, mut roster] =
            [&head.manifest, &head.roster].map(|it| it.clone().unwrap());
        let mut pieces = [
            manifest.body,
            manifest.signature,
            roster.body,
            roster.signature,
        ];
        spoil(
            &mut pieces,
            other.manifest.clone().unwrap().body,
            seed,
            &mut rng,
        );
        [
            manifest.body,
            manifest.signature,
            roster.body,
            roster.signature,
        ] = pieces;
        (head.manifest, head.roster) = (Some(manifest), Some(roster));
        assert_head_refused(&scene, head, "not signed");
    }
    assert_head_refused(&scene, other, "a different collection");
}

#[test]
fn a_rollback_and_a_forged_member_list_are_detected() {
    let scene = Scene::new();
    let old = scene.world.server().stored_head();
    scene.world.owner.ok(&["rm", "a"]);
    assert_head_refused(&scene, old, "rolled the collection back");

    let (mut head, intruder) = (
        scene.world.server().stored_head(),
        Identity::from_seed(SecretKey::generate()),
    );
    let signed = head.roster.as_mut().unwrap();
    let mut roster = v1::Roster::decode(signed.body.clone()).unwrap();
    signed.signer = intruder.public().signing.to_vec().into();
    roster.version += 1;
    roster.members.push(v1::Member {
        signing_key: signed.signer.clone(),
        wrapping_key: intruder.public().wrapping.to_vec().into(),
        role: v1::Role::Admin.into(),
    });
    signed.body = roster.encode_to_vec().into();
    signed.signature = intruder.sign(Purpose::Roster, &signed.body).to_vec().into();
    assert_head_refused(&scene, head, "member list is not signed");
}

#[test]
fn oversized_and_endless_replies_are_cut_off() {
    let scene = Scene::new();
    let huge = |bytes| {
        Event::Answers(v1::Answers {
            blocks: vec![vec![0; bytes].into()],
            server_micros: 0,
        })
    };
    let cases = [
        (huge(1 << 20), false, "oversized"),
        (huge(20 << 20), false, "oversized"),
        (huge(1), true, "oversized"),
        (
            Event::Progress(v1::Progress { done: 0, total: 1 }),
            true,
            "endless",
        ),
    ];
    for (event, is_endless, cause) in cases {
        scene.proxy.tamper(move |reply| {
            if let Reply::Lookup(messages, endless) = reply {
                (*messages, *endless) = (
                    vec![v1::LookupResponse {
                        event: Some(event.clone()),
                    }],
                    is_endless,
                );
            }
        });
        let ran = scene.victim.run(&["count", "needle"]);
        assert!(ran.status == 2 && ran.stderr.contains(cause), "{ran:?}");
    }
}
