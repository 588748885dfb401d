//! SIGKILL at seeded moments of `add`, `rm` and `compact`.

use std::{
    fs,
    process::{Child, Stdio},
    thread,
    time::{Duration, Instant},
};

use blindgrep_tests::{Model, World, files_under, random_text, seeded};
use rand::{RngExt, seq::IteratorRandom};

use crate::model;

const KILLS: usize = 50;

fn exported(world: &World) -> Model {
    let folder = tempfile::tempdir().unwrap();
    world.owner.ok(&["export", folder.path().to_str().unwrap()]);
    let files = files_under(folder.path()).into_iter().map(|path| {
        let name = path
            .strip_prefix(folder.path())
            .unwrap()
            .display()
            .to_string();
        (name, fs::read_to_string(path).unwrap())
    });
    Model(files.collect())
}

/// Calls `kill` somewhere within each command, then checks what survived.
fn survives(mut world: World, seed: u64, kill: impl Fn(&mut World, &mut Child)) {
    let mut rng = seeded(seed);
    let mut state = Model(
        (0..30)
            .map(|it| (format!("f{it}"), random_text(&mut rng, 500)))
            .collect(),
    );
    world.add(&state);
    let (mut durations, mut interrupted) = ([Duration::ZERO; 3], 0);
    // The first command of each kind runs to its end, to find out how long that takes.
    for step in 0..3 + KILLS {
        let (name, mut next) = (
            state.0.keys().choose(&mut rng).unwrap().clone(),
            state.clone(),
        );
        let args = match step % 3 {
            0 => {
                for name in [&name, &format!("new{step}")] {
                    next.0
                        .extend(model(&[(name, &random_text(&mut rng, 2000))]).0);
                    world.write(name, &next.0[name]);
                }
                vec!["add".to_owned(), name, format!("new{step}")]
            }
            1 => vec!["rm".to_owned(), next.0.remove_entry(&name).unwrap().0],
            _ => vec!["compact".to_owned()],
        };
        let started = Instant::now();
        let mut child = world
            .owner
            .command(&args)
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        if step >= 3 {
            thread::sleep(durations[step % 3].mul_f64(rng.random_range(0.0..1.1)));
            kill(&mut world, &mut child);
        }
        let acknowledged = child.wait().unwrap().success();
        if step < 3 {
            durations[step] = started.elapsed();
        }
        interrupted += usize::from(!acknowledged);
        if !acknowledged {
            // Its commit may still be on its way. After this one it has landed, or never will.
            world.owner.ok(&["group", "create", &format!("g{step}")]);
        }
        let found = exported(&world);
        assert!(
            found == next || (found == state && !acknowledged),
            "step {step}: {args:?}"
        );
        world.owner.ok(&["check"]);
        state = found;
    }
    assert!(interrupted > 0);
    assert_eq!(world.owner.count(&["ab"]), state.scan("ab", false).len());
}

#[test]
fn killing_the_client_loses_nothing() {
    survives(World::served(), 9, |_, client| client.kill().unwrap());
}

#[test]
fn killing_the_server_loses_nothing() {
    survives(World::served(), 10, |world, _| world.restart_server());
}

#[test]
fn killing_both_in_one_process_loses_nothing() {
    survives(World::local(), 11, |_, client| client.kill().unwrap());
}
