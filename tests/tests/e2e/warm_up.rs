//! What a server prepares before anyone asks.

use blindgrep_tests::{World, eventually, random_text, seeded};

#[test]
fn the_first_search_after_a_start_finds_its_tables_prepared() {
    let mut world = World::served_with(&["--metrics", "127.0.0.1:0"]);
    let text = random_text(&mut seeded(1), 5000);
    let mut photo = vec![0; 1 << 20];
    rand::Rng::fill_bytes(&mut seeded(2), &mut photo);
    world.write("text", text);
    world.write("photo", &photo);
    world.owner.ok(&["add", "text", "photo"]);
    world.restart_server();
    let server = world.server();
    eventually("the tables", || {
        server.log().matches("tables are prepared").count() == 2
    });
    let read = || server.metric("read_bytes_total");
    let before = read();
    world.owner.hits(&["ab"]);
    assert!(server.metric("passes_total") > 0);
    assert_eq!(read(), before);
    // Originals wait until someone wants one.
    assert!(before < photo.len() as u64);
}
