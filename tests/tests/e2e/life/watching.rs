//! `sync --watch`.

use std::{fs, ops::ControlFlow, thread, time::Duration};

use blindgrep_client::{AddOptions, Beat, Error};
use blindgrep_tests::{Server, World};

const INTERVAL: Duration = Duration::from_millis(100);

/// Watches the folders `a` and `b`. `step` gets each beat, and says whether its next step is due.
fn watch(world: &World, steps: usize, mut step: impl FnMut(usize, &Beat) -> bool) {
    let folders = ["a", "b"].map(|it| world.owner.files.join(it));
    let (mut done, mut beats) = (0, 0..600);
    let report = |beat: Beat| {
        assert!(beats.next().is_some(), "step {done}: {beat:?}");
        done += usize::from(step(done, &beat));
        match done == steps {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    };
    let options = AddOptions::default();
    (world
        .owner
        .library()
        .watch(&folders, &options, INTERVAL, report))
    .unwrap();
}

fn world() -> World {
    let world = World::served();
    for name in ["a/1", "a/2", "b/1"] {
        world.write(name, name);
    }
    world.owner.ok(&["sync", "a", "b"]);
    world
}

fn is_idle(beat: &Beat) -> bool {
    beat.changes.is_none() && beat.problems.is_empty()
}

#[test]
fn a_suspicious_removal_is_held_back_and_an_idle_watch_is_silent() {
    let (world, mut calls) = (world(), 0);
    let files = &world.owner.files;
    watch(&world, 4, |step, beat| match step {
        0 => {
            fs::rename(files.join("a"), files.join("unmounted")).unwrap();
            fs::create_dir(files.join("a")).unwrap();
            world.write("b/2", "new");
            true
        }
        1 => {
            assert!(
                matches!(beat.problems[..], [Error::WouldRemove { .. }]),
                "{beat:?}"
            );
            assert_eq!(world.owner.names(), ["a/1", "a/2", "b/1", "b/2"]);
            true
        }
        2 => {
            calls = world.server().transcript().len();
            is_idle(beat)
        }
        _ => {
            assert!(is_idle(beat) && calls == world.server().transcript().len());
            true
        }
    });
    let forced = world.owner.run(&["sync", "a", "--watch", "--force"]);
    assert!(forced.status == 2 && forced.stderr.contains("--force"));
    (world.owner.run(&["sync", "typo", "--watch"])).fails_with("typo");
}

#[test]
fn a_change_waits_for_a_server_that_is_down() {
    let mut world = World::local();
    let folder = world.path().join("server");
    let start = |address: &str| Server::listen(&folder, &["--dir=data"], Vec::new(), address);
    // On Linux, a loopback host of its own keeps other tests off the port meanwhile.
    let host = if cfg!(target_os = "linux") {
        "127.0.77.19:0"
    } else {
        "127.0.0.1:0"
    };
    let mut server = start(host);
    world.owner.store = format!("http://{}/test", server.address);
    world.owner.ok(&["init"]);
    world.write("a/1", "one");
    world.write("b/1", "two");
    server.kill();
    // Old enough that only the failure can make the watch try again.
    thread::sleep(Duration::from_millis(2100));
    watch(&world, 2, |step, beat| {
        if step == 0 {
            assert!(
                matches!(beat.problems[..], [Error::Unreachable { .. }]),
                "{beat:?}"
            );
            server = start(&server.address);
        }
        true
    });
    assert_eq!(world.owner.names().len(), 2);
}
