//! What fetching many pages costs the server and the link.

use blindgrep_server::transcript::Record;
use blindgrep_tests::{User, World, is_shuffled, random_text, seeded};

use crate::proxy::Proxy;

fn routes(calls: &[Record]) -> Vec<&str> {
    calls.iter().map(|call| &call.route[..]).collect()
}

#[test]
fn a_file_takes_one_pass_that_shows_only_its_class() {
    if is_shuffled() {
        return;
    }
    let world = World::served_with(&["--metrics", "127.0.0.1:0"]);
    let photos = [("a", 150_000), ("b", 12 << 20), ("c", 400_000)].map(|(name, bytes)| {
        let mut photo = vec![0; bytes];
        rand::Rng::fill_bytes(&mut seeded(bytes as u64), &mut photo);
        world.write(name, &photo);
        photo
    });
    world.owner.ok(&["add", "a", "b", "c"]);
    let get = |user: &User, name, photo: &[u8]| assert!(user.ok(&["get", name]).bytes == photo);
    get(&world.owner, "a", &photos[0]);
    let scanned = world.server().metric("scanned_bytes_total");
    assert!((12 << 20..15 << 20).contains(&scanned), "{scanned}");

    let first = world.shapes_of(|| get(&world.owner, "a", &photos[0]));
    assert_eq!(routes(&first).last(), Some(&"LookupPiles"));
    assert_eq!(
        first,
        world.shapes_of(|| get(&world.owner, "c", &photos[2]))
    );
    assert!(world.server().metric("held_bytes") < 1 << 20);

    // The proxy, like a server of format 1, offers only whole lookups.
    let proxy = Proxy::before(&world.server().address);
    let behind = User {
        store: proxy.store.clone(),
        ..world.owner.clone()
    };
    let calls = world.shapes_of(|| get(&behind, "c", &photos[2]));
    assert_eq!(routes(&calls).last(), Some(&"Lookup"));
}

#[test]
fn lookups_never_cost_more_bytes_than_the_download_that_they_replace() {
    const TEXT_BYTES: usize = 1 << 20;
    if is_shuffled() {
        return;
    }
    let world = World::served();
    let text = random_text(&mut seeded(1), TEXT_BYTES);
    world.write("long", &text);
    world.write("edited", "a draft\n");
    world.owner.ok(&["add", "long", "edited"]);
    world.write("edited", "a second draft\n");
    world.owner.ok(&["add", "edited"]);
    // The device now keeps the withheld text, and has sent its key.
    world.owner.hits(&["a"]);
    for args in [
        &["count", "a"][..],
        &["count", "-s", "B"],
        &["search", "--all", "--positions", "ddd"],
        &["search", "--limit", "100000", "--positions", "ddd"],
        &["search", "--limit", "100000", "ddd"],
    ] {
        let calls = world.shapes_of(|| drop(world.owner.ok(args)));
        let bytes = calls.iter().map(|it| it.request_bytes + it.response_bytes);
        let bytes = bytes.sum::<u64>() as usize;
        // The download is padded, and may follow the rounds that find the rows.
        assert!(bytes < TEXT_BYTES * 9 / 8 + 100_000, "{args:?}: {bytes}");
    }
}
