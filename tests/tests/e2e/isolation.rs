//! What someone with a modified client and the server's whole disk can decrypt.

use std::{collections::BTreeSet, fs, path::PathBuf};

use blindgrep_crypto::{
    rlwe::PAGE_BYTES,
    seal::{TableCipher, open_message},
    secret::SecretKey,
};
use blindgrep_proto::v1;
use blindgrep_tests::{User, World, body, files_under, identity_in};

use crate::model;

const OBJECT_HEADER_BYTES: usize = 16;

/// Everything that the server has ever stored.
#[derive(Default)]
struct Disk {
    heads: Vec<v1::Head>,
    parts: BTreeSet<(PathBuf, Vec<u8>)>,
}

impl Disk {
    /// Copies the disk, and returns the segments that are new on it.
    fn copy(&mut self, world: &World) -> BTreeSet<Vec<u8>> {
        let read = |path: &PathBuf| fs::read(path).unwrap().split_off(OBJECT_HEADER_BYTES);
        let (folder, known) = (
            world.server().data().join("collections/test"),
            self.segments(),
        );
        self.heads.push(world.server().stored_head());
        let parts = files_under(&folder.join("parts"))
            .into_iter()
            .filter(|it| !it.ends_with(".lock"));
        self.parts
            .extend(parts.map(|path| (path.clone(), read(&path))));
        &self.segments() - &known
    }

    fn segments(&self) -> BTreeSet<Vec<u8>> {
        let manifests = self
            .heads
            .iter()
            .map(|head| body::<v1::Manifest>(head.manifest.as_ref()));
        manifests
            .flat_map(|it| it.segments)
            .map(|it| it.id.to_vec())
            .collect()
    }

    /// The segments of which `user` can open any table, trying every key on everything.
    fn opened_by(&self, user: &User) -> BTreeSet<Vec<u8>> {
        let identity = identity_in(&user.home);
        let collection = body::<v1::AdminSet>(self.heads[0].admin_sets.first()).collection_id;

        let mut envelopes = Vec::new();
        for head in &self.heads {
            let names = body::<v1::Roster>(head.roster.as_ref()).names;
            envelopes.push(([&collection, &b"names"[..]].concat(), names.unwrap()));
            for section in body::<v1::Manifest>(head.manifest.as_ref()).sections {
                let context = [
                    &collection,
                    &b"section"[..],
                    &section.audience.to_le_bytes(),
                ]
                .concat();
                envelopes.push((context, section.content.unwrap()));
            }
        }
        let mut keys = BTreeSet::from([identity.seed().expose().to_vec()]);
        for (context, envelope) in &envelopes {
            let unwrapped = envelope
                .keys
                .iter()
                .flat_map(|it| identity.unwrap_key(context, &it.wrapped));
            keys.extend(unwrapped.map(|key| key.expose().to_vec()));
        }
        // Any 32 bytes of what those keys open may be a key.
        for key in keys
            .clone()
            .iter()
            .flat_map(|key| SecretKey::from_slice(key))
        {
            for opened in envelopes
                .iter()
                .flat_map(|(context, it)| open_message(&key, context, &it.ciphertext))
            {
                keys.extend(opened.windows(32).map(<[u8]>::to_vec));
            }
        }

        let opened = self.parts.iter().filter_map(|(path, pages)| {
            let name: Vec<&str> = path.file_name()?.to_str()?.split('-').collect();
            let (segment, table) = (hex::decode(name[0]).unwrap(), name[1].parse().unwrap());
            let ids = (
                collection[..].try_into().unwrap(),
                segment[..].try_into().unwrap(),
            );
            let mut keys = keys.iter().flat_map(|key| SecretKey::from_slice(key));
            let opens = keys.any(|key| {
                TableCipher::new(&key, ids.0, ids.1, table)
                    .open(0, &pages[..PAGE_BYTES])
                    .is_ok()
            });
            opens.then_some(segment)
        });
        opened.collect()
    }
}

#[test]
fn no_key_of_an_outsider_opens_an_isolated_group() {
    let (world, mut disk) = (World::served(), Disk::default());
    world.owner.ok(&["group", "create", "board", "--isolated"]);
    let insider = world.member("insider", &["--group", "board"]);
    let outsider = world.member("outsider", &["--role", "admin"]);
    world.add(&model(&[("open", "a needle for all")]));
    let mut public = disk.copy(&world);
    world.write("minutes", "a needle for the board");
    world.owner.ok(&["add", "minutes", "--allow", "board"]);
    let private = disk.copy(&world);
    outsider
        .run(&["group", "add", "board", "outsider"])
        .fails_with("holds its keys");
    outsider.ok(&["compact"]);
    public.extend(disk.copy(&world));
    assert_eq!((public.len(), private.len()), (2, 1));
    assert_eq!(disk.opened_by(&outsider), public);
    assert_eq!(disk.opened_by(&insider), &public | &private);

    world.owner.ok(&["compact"]);
    let merged = disk.copy(&world);
    assert_eq!(
        (merged.len(), (&disk.opened_by(&outsider) & &merged).len()),
        (2, 1)
    );
    assert_eq!(
        [&outsider, &insider].map(|user| user.count(&["needle"])),
        [1, 2]
    );
}

#[test]
fn no_key_of_a_removed_member_opens_anything_later() {
    let (world, mut disk) = (World::served(), Disk::default());
    world.owner.ok(&["group", "create", "board", "--isolated"]);
    let leaver = world.member("leaver", &["--group", "board"]);
    let add = |name: &str, allow| {
        world.write(name, "text");
        world.owner.ok(&["add", name, "--allow", allow]);
    };
    add("a", "everyone");
    add("b", "board");
    let earlier = disk.copy(&world);
    world.owner.ok(&["member", "remove", "leaver"]);
    add("c", "everyone");
    add("d", "board");
    disk.copy(&world);
    world.owner.ok(&["compact"]);
    disk.copy(&world);
    assert_eq!((earlier.len(), disk.segments().len()), (2, 6));
    assert_eq!(disk.opened_by(&leaver), earlier);
    assert_eq!(disk.opened_by(&world.owner), disk.segments());
}
