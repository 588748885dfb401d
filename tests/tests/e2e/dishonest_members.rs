//! What a member with a modified client gets from an honest server, and from honest members.

use blindgrep_proto::{MAX_HEAD_BYTES, v1};
use blindgrep_tests::{Forger, Forgery, User, World, body, identity_in};
use tonic::Code;

use crate::{
    folders::{inside, write},
    model,
    proxy::{Proxy, Reply},
};

/// The owner and `ann` are in the isolated group `hr`, and the writer `mallory` is not.
struct Scene {
    world: World,
    ann: User,
    mallory: User,
    forger: Forger,
    /// The group's section while it was empty.
    empty: v1::Section,
    /// The catalogue of the group's segment.
    secret: v1::TableId,
}

impl Scene {
    fn new() -> Self {
        let world = World::served();
        world.owner.ok(&["group", "create", "hr", "--isolated"]);
        let ann = world.member("ann", &["--group", "hr", "--role", "admin"]);
        let mallory = world.member("mallory", &["--role", "writer"]);
        world.add(&model(&[("open", "a notice for all")]));
        let manifest = || body::<v1::Manifest>(world.server().stored_head().manifest.as_ref());
        let empty = manifest().sections.pop().unwrap();
        world.write("pay", "a secret salary");
        world.owner.ok(&["add", "pay", "--allow", "hr"]);
        let segment = manifest().segments.pop().unwrap().id;
        Self {
            forger: Forger::new(&mallory.home, &mallory.store),
            secret: v1::TableId { segment, number: 4 },
            world,
            ann,
            mallory,
            empty,
        }
    }

    /// Claims the group's segment for everyone. `alone` also takes it out of the group's section.
    fn claim(&self, next: &mut Forgery, alone: bool) {
        next.claim_for_everyone(&self.secret.segment);
        if alone {
            *next.section(self.empty.audience) = self.empty.content.clone().unwrap();
        }
    }

    /// Tells the server that every segment is for everyone.
    fn relabel(&self, next: &mut Forgery) {
        (next.supplement.audiences.iter_mut()).for_each(|it| it.number = 0);
    }
}

#[cfg(unix)]
mod through_an_agent {
    use blindgrep_proto::agent::v1::{self as agent, agent_client::AgentClient};
    use blindgrep_tests::Listener;
    use tokio::runtime::Runtime;
    use tonic::{Status, transport::Channel};

    use super::*;

    /// A member's long-lived process, which keeps the segments that it has opened.
    struct Agent {
        stub: AgentClient<Channel>,
        runtime: Runtime,
        _process: Listener,
    }

    impl Agent {
        fn start(user: &User) -> Self {
            let mut process = Listener::start(&mut user.command(&["agent"]));
            let runtime = Runtime::new().unwrap();
            let stub = runtime.block_on(AgentClient::connect(process.line_after("listening on ")));
            let mut agent = Self {
                stub: stub.unwrap(),
                runtime,
                _process: process,
            };
            agent.list().unwrap();
            agent
        }

        fn list(&mut self) -> Result<(), Status> {
            let listed = self.stub.list(agent::ListRequest::default());
            self.runtime.block_on(listed).map(drop)
        }

        fn add(&mut self, name: String) -> Result<(), Status> {
            let file = agent::AddRequest {
                data: name.repeat(100).into(),
                doc: Some(agent::Name {
                    text: name,
                    ..agent::Name::default()
                }),
                last: true,
                ..agent::AddRequest::default()
            };
            let added = self.stub.add(tokio_stream::once(file));
            self.runtime.block_on(added).map(drop)
        }
    }

    #[test]
    fn a_merge_never_seals_a_groups_segment_for_everyone() {
        for alone in [false, true] {
            let scene = Scene::new();
            let mut agent = Agent::start(&scene.world.owner);
            (scene.forger.commit(|next| scene.claim(next, alone))).unwrap();
            // Enough small segments to make a merge due.
            let added = (0..12).try_for_each(|number| agent.add(format!("note{number}")));
            assert!(scene.forger.can_read("notice") && !scene.forger.can_read("salary"));
            let refusal = added.expect_err("the agent took the false entry");
            assert!(refusal.message().contains("last changed by mallory"));

            scene.world.owner.ok(&["member", "remove", "mallory"]);
            agent.add("note".to_owned()).unwrap();
            scene.world.owner.ok(&["compact"]);
            assert_eq!(scene.ann.count(&["salary"]), usize::from(!alone));
            assert_eq!(scene.ann.count(&["notice"]), 1);
        }
    }

    #[test]
    fn a_cached_segment_opens_under_no_other_key_even_if_the_server_helps() {
        let scene = Scene::new();
        let proxy = Proxy::before(&scene.world.server().address);
        let mut agent = Agent::start(&User {
            store: proxy.store.clone(),
            ..scene.world.owner.clone()
        });
        let forged = scene.forger.forge(|next| {
            scene.claim(next, true);
            scene.relabel(next);
        });
        proxy.tamper(move |reply| {
            if let Reply::Head(head) = reply {
                *head = forged.clone();
            }
        });
        let refusal = agent.list().expect_err("the agent used the cached key");
        assert!(refusal.message().contains("failed authentication"));
    }
}

#[test]
fn an_admin_can_remove_a_writer_whatever_they_did_to_the_sections() {
    type Change = fn(&Scene, &mut Forgery);
    let changes: [(Change, &str); 4] = [
        (
            |scene, next| {
                let owner = identity_in(&scene.world.owner.home).public().wrapping;
                (next.section(0).keys).retain(|key| key.recipient != owner[..8]);
            },
            "keys of the documents for everyone",
        ),
        (
            |scene, next| next.section(scene.empty.audience).keys[0].wrapped.clear(),
            "keys of the documents for hr",
        ),
        (|_, next| next.claim_for_everyone(&[9; 16]), "wrongly"),
        (|scene, next| scene.claim(next, false), "twice"),
    ];
    for (change, cause) in changes {
        let scene = Scene::new();
        let owner = &scene.world.owner;
        scene.forger.commit(|next| change(&scene, next)).unwrap();
        let refused = owner.run(&["count", "notice"]);
        owner.ok(&["member", "remove", "mallory"]);
        refused.fails_with(cause);
        refused.fails_with("last changed by mallory");
        scene.mallory.run(&["ls"]).fails_with("access denied");

        scene.ann.ok(&["compact"]);
        assert_eq!(owner.names(), ["open", "pay"]);
    }
}

#[test]
fn the_last_member_of_a_group_whose_keys_are_gone_can_leave_it() {
    let scene = Scene::new();
    let owner = &scene.world.owner;
    owner.ok(&["group", "remove", "hr", "ann"]);
    let destroy = |next: &mut Forgery| next.section(scene.empty.audience).ciphertext.clear();
    scene.forger.commit(destroy).unwrap();
    owner.ok(&["group", "remove", "hr", "owner"]);
    assert_eq!(owner.names(), ["open"]);
}

#[test]
fn the_server_refuses_a_manifest_that_would_lock_devices_out_or_open_a_group() {
    let scene = Scene::new();
    type Change = fn(&Scene, &mut Forgery);
    let changes: [(Change, &str); 5] = [
        (Scene::relabel, "audience"),
        (|_, next| next.supplement.audiences.clear(), "audience"),
        (|_, next| next.supplement.ancestry = None, "descend"),
        (
            |_, next| next.supplement.ancestry = Some(v1::Ancestry::starting_at(1)),
            "descend",
        ),
        (|_, next| next.manifest.format = 1, "format"),
    ];
    for (change, cause) in changes {
        let refusal = scene.forger.commit(|next| change(&scene, next));
        assert!(refusal.unwrap_err().message().contains(cause));
    }
    scene.forger.commit(|_| ()).unwrap();
    assert_eq!(scene.ann.names(), ["open", "pay"]);
}

#[test]
fn only_a_groups_present_members_get_its_tables() {
    let scene = Scene::new();
    let (owner, secret) = (&scene.world.owner, &scene.secret);
    let ann = Forger::new(&scene.ann.home, &scene.ann.store);
    ann.download(secret).unwrap();
    assert_eq!(scene.ann.count(&["salary"]), 1);
    // The admin who removes her is no member of the group, and cannot open its section.
    let outsider = scene.world.member("outsider", &["--role", "admin"]);
    outsider.ok(&["group", "remove", "hr", "ann"]);
    for caller in [&ann, &scene.forger] {
        for refusal in [caller.download(secret).map(drop), caller.look_up(secret)] {
            assert_eq!(refusal.unwrap_err().code(), Code::NotFound);
        }
    }
    assert_eq!([&scene.ann, owner].map(|it| it.count(&["salary"])), [0, 1]);
    owner.ok(&["group", "add", "hr", "ann"]);
    ann.download(secret).unwrap();
}

#[test]
fn a_device_keeps_a_groups_folder_isolated_whatever_the_collection_says() {
    let scene = Scene::new();
    let (world, owner, mallory) = (&scene.world, &scene.world.owner, &scene.mallory);
    let before: v1::Manifest = body(scene.forger.head().unwrap().manifest.as_ref());
    write(world, &["d/salary", "d/leaflet"]);
    owner.ok(&["add", "d", "--allow", "hr"]);
    // Ann's device learns of the folder without storing anything.
    scene.ann.ok(&["sync", "d"]);
    let wipe = |next: &mut Forgery| {
        next.manifest.sections.clone_from(&before.sections);
        *next.section(scene.empty.audience) = scene.empty.content.clone().unwrap();
    };
    scene.forger.commit(wipe).unwrap();
    write(world, &["d/sub/bonus", "decoy/d/salary"]);
    for plants_a_namesake in [false, true] {
        if plants_a_namesake {
            inside(mallory, "decoy").ok(&["add", "d", "--allow", "everyone"]);
        }
        for user in [owner, &scene.ann] {
            user.ok(&["forget"]);
            for path in ["d", "d/salary", "d/sub"] {
                user.run(&["add", path]).fails_with("isolated group hr");
            }
            user.run(&["sync", "d"]).fails_with("isolated group hr");
        }
    }
    assert_eq!(mallory.ok(&["get", "d/salary"]).stdout, "decoy/d/salary");

    owner.ok(&["rekey"]);
    owner.run(&["add", "d"]).fails_with("isolated group hr");

    // What the user opens stays open, and the rest stays closed.
    owner.ok(&["add", "d", "--allow", "hr"]);
    owner.ok(&["add", "d/leaflet", "d/sub", "--allow", "everyone"]);
    world.write("d/leaflet", "edited");
    write(world, &["d/new", "d/sub/new"]);
    owner.ok(&["sync", "d"]);
    assert_eq!(
        mallory.names(),
        ["d/leaflet", "d/sub/bonus", "d/sub/new", "open"]
    );
}

#[test]
fn a_former_admin_cannot_vouch_for_a_roster_that_follows_an_invitation() {
    let scene = Scene::new();
    let (owner, new) = (&scene.world.owner, scene.world.stranger("new"));
    let ann = Forger::new(&scene.ann.home, &scene.ann.store);
    owner.ok(&["member", "remove", "ann"]);
    let invitation = owner.ok(&["member", "add", "new", new.ok(&["id"]).stdout.trim()]);
    let forged = ann.usurp(scene.world.server().stored_head());
    let proxy = Proxy::before(&scene.world.server().address);
    proxy.tamper(move |reply| {
        if let Reply::Head(head) = reply {
            *head = forged.clone();
        }
    });
    let join = ["join", invitation.stdout.trim(), "--store", &proxy.store];
    new.run(&join).fails_with("before this invitation");
    proxy.tamper(|_| ());
    new.ok(&join);
}

fn junk_section(audience: u32, bytes: usize) -> v1::Section {
    let (keys, ciphertext) = (Vec::new(), vec![0; bytes].into());
    let content = Some(v1::Envelope { keys, ciphertext });
    v1::Section { audience, content }
}

/// Adds 700 sections and as many segments, which are listed under each of `audiences`.
fn add_junk(next: &mut Forgery, audiences: &[u32]) {
    for number in 1000..1700 {
        let (id, tables) = (u128::from(number).to_le_bytes().to_vec(), Vec::new());
        next.manifest.sections.push(junk_section(number, 0));
        (next.supplement.audiences).extend(audiences.iter().map(|&number| v1::Audience {
            number,
            members: Vec::new(),
            segments: vec![id.clone().into()],
        }));
        next.manifest.segments.push(v1::Segment {
            id: id.into(),
            tables,
        });
    }
}

#[test]
fn a_writer_cannot_leave_the_head_no_room_for_their_removal() {
    const MOST: usize = (7 << 20) - (100 << 10);
    let scene = Scene::new();
    let (owner, forger) = (&scene.world.owner, &scene.forger);
    for audiences in [&[][..], &[0, 1000]] {
        let refusal = forger.commit(|next| add_junk(next, audiences)).unwrap_err();
        assert!(refusal.message().contains("exactly one audience"));
    }
    let pad = |next: &mut Forgery, bytes| next.manifest.sections.push(junk_section(0, bytes));
    let refusal = forger.commit(|next| pad(next, MAX_HEAD_BYTES - (10 << 10)));
    assert!(refusal.unwrap_err().message().contains("bytes in a head"));

    forger.commit(|next| add_junk(next, &[1000])).unwrap();
    forger.commit(|next| pad(next, MOST)).unwrap();
    owner.ok(&["member", "remove", "mallory"]);
    let manifest: v1::Manifest = body(scene.world.server().stored_head().manifest.as_ref());
    assert_eq!((manifest.sections.len(), manifest.segments.len()), (2, 2));
    assert_eq!(scene.ann.names(), ["open", "pay"]);
}

#[test]
fn a_writer_is_removed_even_if_their_section_grows_when_it_is_sealed_anew() {
    let scene = Scene::new();
    // The record of a folder, whose absent list an honest client writes out.
    let record = [8 << 3 | 2, 8, 1 << 3 | 2, 6, 0, 0, 0, 0, 0, 0];
    let fill = |next: &mut Forgery| next.append_for_everyone(&record.repeat(720_000));
    scene.forger.commit(fill).unwrap();
    scene.world.owner.ok(&["member", "remove", "mallory"]);
    scene.mallory.run(&["ls"]).fails_with("access denied");
    assert_eq!(scene.ann.names(), ["open", "pay"]);
}
