//! Another writer commits between the planning of a change and its commit.

use std::{
    fs,
    sync::{Once, mpsc},
};

use blindgrep_client::{AddOptions, Client, Collection, Error, Event, Home, Name};
use blindgrep_tests::{User, World};

use crate::folders::inside;

/// The owner's collection, and its warnings. `rival` runs once the owner starts to read files.
fn racing(
    world: &World,
    rival: impl Fn() + Send + Sync + 'static,
) -> (Collection, mpsc::Receiver<String>) {
    let (home, once) = (Home::at(&world.owner.home), Once::new());
    let (sender, warnings) = mpsc::channel();
    let listener = move |event| match event {
        Event::Warning(warning) => _ = sender.send(warning),
        _ => once.call_once(&rival),
    };
    let client = Client::new(home.clone(), home.identity(None).unwrap()).on_event(listener);
    let collection = client.open(&world.owner.store.parse().unwrap()).unwrap();
    (collection, warnings)
}

/// A writer with a folder of her own.
fn ann(world: &World) -> User {
    inside(&world.member("ann", &["--role", "writer"]), "hers")
}

fn store(user: &User, name: &str, text: &str, options: &[&str]) {
    let path = user.files.join(name);
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
    user.ok(&[&["add", name], options].concat());
}

#[test]
fn a_change_that_stops_part_way_says_how_much_is_stored() {
    for (segment_bytes, stored) in [(None, &["raced"][..]), (Some(1), &["a", "b", "raced"])] {
        let world = World::served();
        let ann = ann(&world);
        let (collection, warnings) = racing(&world, move || store(&ann, "raced", "ann's", &[]));
        let mut options = AddOptions::default();
        (options.keep_others, options.segment_bytes) = (true, segment_bytes);
        let names = ["a", "b", "raced"].map(Name::from);
        let put = collection.put_all(names.iter().map(|it| (it, &b"mine"[..])), &options);
        assert!(matches!(put, Err(Error::WouldReplace(_))), "{put:?}");
        assert_eq!(world.owner.names(), stored);
        let told = warnings.try_iter().find(|it| it.contains("part-way"));
        let expected = "the change stopped part-way, with 2 of its files stored";
        assert_eq!(told.as_deref(), segment_bytes.map(|_| expected));
    }
}

#[test]
fn a_new_list_opens_only_the_contents_that_it_was_chosen_for() {
    const FEW: [&str; 2] = ["--allow", "owner,ann"];
    for is_replaced in [true, false] {
        let world = World::served();
        let (ann, owner, bob) = (ann(&world), world.owner.clone(), world.member("bob", &[]));
        store(&owner, "other", "to be merged", &FEW);
        store(&owner, "f", "harmless", &FEW);
        let (collection, _) = racing(&world, move || match is_replaced {
            true => store(&ann, "f", "secret", &FEW),
            false => _ = owner.ok(&["compact"]),
        });
        let mut options = AddOptions::default();
        options.allow = Some(vec!["everyone".to_owned()]);
        let put = collection.put(&"f".into(), b"harmless", &options);
        match is_replaced {
            true => assert!(put.unwrap_err().to_string().contains("just replaced f")),
            false => assert_eq!(put.unwrap().updated, ["f".into()]),
        }
        assert_eq!(bob.names().is_empty(), is_replaced);
    }
}

#[test]
fn a_sync_spares_a_document_that_was_just_stored_under_a_vanished_name() {
    for is_replaced in [true, false] {
        let world = World::served();
        let (ann, owner) = (ann(&world), world.owner.clone());
        (["d/a", "d/b", "d/f"].iter()).for_each(|name| world.write(name, name));
        owner.ok(&["add", "d"]);
        store(&owner, "other", "to be merged", &[]);
        fs::remove_file(owner.files.join("d/f")).unwrap();
        let (collection, warnings) = racing(&world, move || match is_replaced {
            true => store(&ann, "d/f", "ann's", &[]),
            false => _ = owner.ok(&["compact"]),
        });
        let folder = world.owner.files.join("d");
        let changes = collection.sync(&folder, &AddOptions::default()).unwrap();
        assert_eq!(changes.removed.is_empty(), is_replaced);
        assert_eq!(world.owner.names().contains(&"d/f".to_owned()), is_replaced);
        let is_told = warnings.try_iter().any(|it| it.starts_with("kept d/f"));
        assert_eq!(is_told, is_replaced);
    }
}

#[test]
fn consent_to_replace_covers_no_later_version() {
    let world = World::served();
    let ann = ann(&world);
    store(&ann, "f", "first", &[]);
    let (collection, _) = racing(&world, move || store(&ann, "f", "second", &[]));
    let mut options = AddOptions::default();
    (options.keep_others, options.may_replace) = (true, vec!["f".into()]);
    let put = collection.put(&"f".into(), b"mine", &options);
    assert!(matches!(put, Err(Error::WouldReplace(_))), "{put:?}");
    assert_eq!(world.owner.ok(&["get", "f"]).stdout, "second");
}

#[test]
fn a_copy_of_a_folder_does_not_take_over_a_version_that_it_has_not_seen() {
    let world = World::served();
    let ann = ann(&world);
    for name in ["d/a", "d/b", "d/f"] {
        world.write(name, name);
        world.write(format!("hers/{name}"), name);
    }
    ann.ok(&["sync", "d"]);
    let (collection, _) = racing(&world, move || {
        fs::write(ann.files.join("d/f"), "second").unwrap();
        ann.ok(&["sync", "d"]);
    });
    let (folder, mut options) = (world.owner.files.join("d"), AddOptions::default());
    (options.keep_others, options.name) = (true, Some("d".into()));
    assert_eq!(collection.sync(&folder, &options).unwrap().unchanged, 3);
    let again = collection.sync(&folder, &options);
    assert!(matches!(again, Err(Error::WouldReplace(_))), "{again:?}");
    assert_eq!(world.owner.ok(&["get", "d/f"]).stdout, "second");
}
