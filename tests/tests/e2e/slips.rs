//! Three members who make random changes from random folders lose nothing and publish nothing.

use std::{
    collections::{BTreeMap, BTreeSet},
    fs,
    path::{Path, PathBuf},
};

use blindgrep_tests::{User, World, files_under, seeded};
use rand::{RngExt, rngs::StdRng, seq::IndexedRandom};

use crate::{folders::inside, restores::Backup};

const MEMBERS: [&str; 3] = ["owner", "ann", "bob"];
const LISTS: [&str; 6] = [
    "everyone",
    "owner",
    "owner,ann",
    "owner,bob",
    "team",
    "board",
];

/// What has been asked for. Every text is a number that no other file has had.
#[derive(Clone, Default)]
struct Asked {
    /// Each list that a text has been given, or has inherited by right.
    lists: BTreeMap<String, BTreeSet<&'static str>>,
    /// The list last given to each folder on disk.
    folders: BTreeMap<PathBuf, &'static str>,
    /// Members and their groups.
    groups: BTreeSet<(usize, &'static str)>,
}

struct Run {
    world: World,
    users: Vec<User>,
    rng: StdRng,
    asked: Asked,
    texts: u32,
    /// What the owner reads, who is on every list: names by text.
    stored: BTreeMap<String, String>,
}

impl Run {
    fn read_by(&self, member: usize) -> BTreeMap<String, String> {
        let out = self.world.path().join("out");
        self.users[member].ok(&["export", out.to_str().unwrap()]);
        let read = files_under(&out).into_iter().map(|path| {
            let name = path.strip_prefix(&out).unwrap().display().to_string();
            (fs::read_to_string(path).unwrap(), name)
        });
        let read = read.collect();
        fs::remove_dir_all(out).unwrap();
        read
    }

    fn write(&mut self, path: &Path) {
        self.texts += 1;
        self.world.write(path, format!("text {}", self.texts));
    }

    /// Creates, edits, renames or deletes a file.
    fn touch(&mut self, folder: &Path) {
        let fresh = folder.join(format!("f{}", self.rng.random_range(0..6)));
        let old = files_under(folder).choose(&mut self.rng).cloned();
        match (self.rng.random_range(0..4), old) {
            (0, Some(old)) if !fresh.exists() => fs::rename(old, fresh).unwrap(),
            (1, Some(old)) => fs::remove_file(old).unwrap(),
            _ => self.write(&fresh),
        }
    }

    /// Adds or syncs a folder, spelled in some way. Returns what the command said.
    fn store(&mut self, member: usize, folder: &Path) -> String {
        let name = folder.file_name().unwrap().to_str().unwrap();
        let (here, spelling) = match self.rng.random_range(0..4) {
            0 => (folder, "."),
            _ => (folder.parent().unwrap(), name),
        };
        let mut args = vec![
            *["add", "sync", "sync"].choose(&mut self.rng).unwrap(),
            spelling,
        ];
        let list = (self.rng.random_bool(0.3)).then(|| *LISTS.choose(&mut self.rng).unwrap());
        args.extend(list.iter().flat_map(|it| ["--allow", it]));
        let ran = inside(&self.users[member], here.to_str().unwrap()).run(&args);
        if ran.status != 0 {
            let causes = ["--force", "--allow", "holds its keys"];
            assert!(causes.iter().any(|it| ran.stderr.contains(it)), "{ran:?}");
            return String::new();
        }
        self.asked
            .folders
            .extend(list.map(|it| (folder.to_owned(), it)));
        let now = self.read_by(0);
        for file in files_under(folder) {
            let text = fs::read_to_string(&file).unwrap();
            if list.is_none() && self.stored.contains_key(&text) {
                continue;
            }
            let mut lists =
                BTreeSet::from([*self.asked.folders.get(folder).unwrap_or(&"everyone")]);
            // A new version keeps the list of the one before, which `acl set` may have changed.
            let is_namesake = |name: &str| {
                name.split('~')
                    .next()
                    .unwrap()
                    .ends_with(file.file_name().unwrap().to_str().unwrap())
            };
            let relisted = self
                .stored
                .iter()
                .filter(|it| list.is_none() && is_namesake(it.1));
            let replaced = relisted
                .filter(|(old, name)| !now.contains_key(*old) && now.get(&text) == Some(name));
            lists.extend(replaced.flat_map(|it| self.asked.lists[it.0].clone()));
            self.asked.lists.entry(text).or_default().extend(lists);
        }
        ran.stderr
    }

    fn relist(&mut self) {
        let names: Vec<(String, String)> = self.stored.clone().into_iter().collect();
        let Some((text, name)) = names.choose(&mut self.rng) else {
            return;
        };
        let list = *LISTS.choose(&mut self.rng).unwrap();
        let ran = self.users[0].run(&["acl", "set", name, list]);
        if ran.status != 0 {
            return ran.fails_with("needs other keys");
        }
        self.asked.lists.insert(text.clone(), [list].into());
    }

    fn regroup(&mut self) {
        let membership = (
            self.rng.random_range(1..3),
            *["team", "board"].choose(&mut self.rng).unwrap(),
        );
        let is_in = self.asked.groups.remove(&membership);
        self.asked.groups.extend((!is_in).then_some(membership));
        let verb = if is_in { "remove" } else { "add" };
        self.users[0].ok(&["group", verb, membership.1, MEMBERS[membership.0]]);
    }

    /// A member who leaves and comes back is on none of their old lists.
    fn readmit(&mut self, member: usize) {
        let (name, key) = (MEMBERS[member], self.users[member].ok(&["id"]).stdout);
        self.users[0].ok(&["member", "remove", name]);
        self.users[member].run(&["ls"]).fails_with("access denied");
        self.users[0].ok(&["member", "add", name, key.trim(), "--role", "writer"]);
        self.asked.groups.retain(|it| it.0 != member);
    }

    /// `own` are the texts that the folder in hand has ever held.
    fn check(&mut self, said: &str, own: &BTreeSet<String>) {
        let now = self.read_by(0);
        for (text, name) in self.stored.iter().filter(|it| !now.contains_key(it.0)) {
            let name = name.split('~').next().unwrap();
            let is_named = |verb| said.contains(&format!("{verb} {name}"));
            let is_own = own.contains(text)
                && (is_named("removed") || now.values().any(|it| it.starts_with(name)));
            assert!(
                is_own || is_named("replacing"),
                "{name} ({text}) is lost: {said}"
            );
        }
        for (member, who) in MEMBERS.iter().enumerate().skip(1) {
            let admits = |list: &&'static str| {
                *list == "everyone"
                    || list.contains(who)
                    || self.asked.groups.contains(&(member, list))
            };
            for (text, name) in self.read_by(member) {
                let lists = &self.asked.lists[&text];
                assert!(
                    lists.iter().any(admits),
                    "{} reads {name}, of {lists:?}: {said}",
                    who
                );
            }
        }
        self.stored = now;
    }
}

fn run(seed: u64) {
    let world = World::local();
    world.owner.ok(&["group", "create", "team"]);
    world.owner.ok(&["group", "add", "team", "owner"]);
    world.owner.ok(&["group", "create", "board", "--isolated"]);
    let mut users = vec![world.owner.clone()];
    users.extend(
        MEMBERS[1..]
            .iter()
            .map(|it| world.member(it, &["--role", "writer"])),
    );
    let (rng, asked, stored) = (seeded(seed), Asked::default(), BTreeMap::new());
    let mut run = Run {
        world,
        users,
        rng,
        asked,
        texts: 0,
        stored,
    };
    let (mut held, mut backup) = (BTreeMap::<PathBuf, BTreeSet<String>>::new(), None);
    for step in 0..60 {
        println!("seed {seed}, step {step}");
        let member = run.rng.random_range(0..3);
        let name = ["a/d", "b/d", "a/e"].choose(&mut run.rng).unwrap();
        let folder = inside(&run.users[0], &format!("{}/{name}", MEMBERS[member])).files;
        let mut said = String::new();
        match (step, run.rng.random_range(0..12)) {
            (25, _) => {
                backup = Some((
                    Backup::of(&run.world),
                    run.asked.clone(),
                    run.stored.clone(),
                ))
            }
            (35, _) => {
                let (copy, asked, stored) = backup.take().unwrap();
                copy.restore();
                run.users[0].run(&["ls"]).fails_with("forget");
                run.users.iter().for_each(|it| drop(it.ok(&["forget"])));
                (run.asked, run.stored) = (asked, stored);
            }
            (_, 0) => run.relist(),
            (26, _) | (_, 1) => run.regroup(),
            (_, 2) if member > 0 => run.readmit(member),
            (_, 3) => drop(run.users[member].ok(&["compact"])),
            _ => {
                (0..3).for_each(|_| run.touch(&folder));
                let texts = files_under(&folder)
                    .into_iter()
                    .flat_map(fs::read_to_string);
                held.entry(folder.clone()).or_default().extend(texts);
                said = run.store(member, &folder);
            }
        }
        run.check(&said, held.entry(folder).or_default());
    }
    assert!(run.stored.len() > 5, "most changes were refused");
}

#[test]
fn random_slips_lose_nothing_and_publish_nothing() {
    run(1);
}
