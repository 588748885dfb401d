use std::fs;
use std::os::unix::{fs::symlink, net::UnixListener};
use std::path::{Path, PathBuf};

use tempfile::{TempDir, tempdir};

use super::*;

fn tree(files: &[(&str, &str)]) -> TempDir {
    let dir = tempdir().unwrap();
    for (name, contents) in files {
        let path = dir.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }
    dir
}

fn names(found: &Walk, dir: &Path) -> String {
    let prefix = document_name(dir).len() + 1;
    let names: Vec<_> = found
        .files
        .iter()
        .map(|file| &file.name[prefix..])
        .collect();
    String::from_utf8(names.join(&b' ')).unwrap()
}

#[test]
fn the_folders_of_a_maildir_are_not_hidden() {
    let dir = tree(&[
        ("cur/a", ""),
        (".Sent/cur/b", ""),
        (".Sent/.lock", ""),
        (".git/c", ""),
    ]);
    let found = walk(&[dir.path().into()], &WalkOptions::default(), &[]).unwrap();
    assert_eq!(names(&found, dir.path()), ".Sent/cur/b cur/a");
    assert_eq!(found.left_out.hidden, 2);
}

#[test]
fn walking_follows_ripgrep_and_counts_the_rest() {
    let dir = tree(&[
        (".git/config", ""),
        (".gitignore", "*.log\n!.kept\n"),
        (".kept", ""),
        ("a", "12345"),
        ("x.log", ""),
        ("sub/.rgignore", "out/\n"),
        ("sub/b", ""),
        ("sub/out/c", ""),
    ]);
    let root = dir.path();
    symlink("a", root.join("link")).unwrap();
    symlink("..", root.join("sub/loop")).unwrap();
    symlink("gone", root.join("broken")).unwrap();
    let _socket = UnixListener::bind(root.join("socket")).unwrap();
    let run = |set: fn(&mut WalkOptions)| {
        let mut options = WalkOptions::default();
        set(&mut options);
        walk(&[root.into()], &options, &[]).unwrap()
    };

    let found = run(|_| ());
    assert_eq!(names(&found, root), ".kept a sub/b");
    assert_eq!(found.files[1].len, 5);
    assert_eq!(
        found.left_out.to_string(),
        "3 hidden, 2 ignored, 3 symbolic links, 1 special file"
    );
    assert_eq!(found.left_out.total(), 9);
    let found = run(|options| options.hidden = true);
    assert_eq!(
        names(&found, root),
        ".git/config .gitignore .kept a sub/.rgignore sub/b"
    );
    let found = run(|options| options.no_ignore = true);
    assert_eq!(names(&found, root), "a sub/b sub/out/c x.log");
    let found = run(|options| options.follow_links = true);
    assert_eq!(names(&found, root), ".kept a link sub/b");
    assert_eq!(found.left_out.links, 1);
    assert_eq!(found.unreadable[0].0, root.join("broken"));

    let explicit = ["x.log", "link", ".gitignore", "./x.log", "socket"].map(|name| root.join(name));
    let found = walk(&explicit, &WalkOptions::default(), &[]).unwrap();
    assert_eq!(names(&found, root), ".gitignore link x.log");
}

#[test]
fn own_folders_are_never_taken() {
    let dir = tree(&[("keys/identity", ""), ("keys2/a", "")]);
    let root = dir.path();
    symlink("keys", root.join("alias")).unwrap();
    symlink("keys/identity", root.join("shortcut")).unwrap();
    let options = WalkOptions {
        follow_links: true,
        ..WalkOptions::default()
    };
    let roots = ["", "keys", "keys2/../keys/identity", "shortcut"].map(|name| root.join(name));
    let found = walk(&roots, &options, &[root.join("alias"), root.join("absent")]).unwrap();
    assert_eq!(names(&found, root), "keys2/a");
    assert_eq!(found.left_out.own, 6);
}

#[test]
fn a_missing_root_is_an_error_that_names_it() {
    let missing = tempdir().unwrap().path().join("missing");
    let error = walk(&[missing], &WalkOptions::default(), &[]).unwrap_err();
    assert!(
        error.to_string().contains("missing: No such file"),
        "{error}"
    );
}

#[test]
fn names_are_tidy_paths() {
    for (path, name) in [
        (".", ""),
        ("./", ""),
        ("././a//b/", "a/b"),
        ("/", "/"),
        ("//a", "/a"),
        ("../a", "../a"),
    ] {
        assert_eq!(document_name(Path::new(path)), name.as_bytes());
    }
}

#[test]
fn export_gives_every_name_its_own_file_inside_the_folder() {
    let dir = tempdir().unwrap();
    let out = dir.path().join("out");
    let cases = [
        ("a", "a"),
        ("/a", "a~2"),
        ("../a", "a~3"),
        ("a/b", "a~4/b"),
        ("a/c", "a~4/c"),
        ("d/e", "d/e"),
        ("d", "d~2"),
        ("x/../../y", "y"),
        ("..", "_"),
        ("two\nlines ", "two\nlines "),
    ];
    for _repeated_export in 0..2 {
        let mut exporter = Exporter::new(&out);
        for (name, path) in cases {
            assert_eq!(
                exporter.write(name.as_bytes(), name.as_bytes()).unwrap(),
                out.join(path)
            );
        }
    }
    for (name, path) in cases {
        assert_eq!(fs::read_to_string(out.join(path)).unwrap(), name);
    }
    assert_eq!(fs::read_dir(dir.path()).unwrap().count(), 1);
}

#[test]
#[cfg(target_os = "linux")]
fn invalid_utf8_in_a_name_survives() {
    let dir = tempdir().unwrap();
    Exporter::new(dir.path()).write(b"caf\xe9", b"").unwrap();
    let found = walk(&[dir.path().into()], &WalkOptions::default(), &[]).unwrap();
    assert!(found.files[0].name.ends_with(b"/caf\xe9"));
}

#[test]
fn export_neither_overwrites_nor_follows_links() {
    let dir = tree(&[("out/old", "old"), ("outside/file", "old")]);
    let at = |name: &str| -> PathBuf { dir.path().join(name) };
    symlink("../outside", at("out/folder")).unwrap();
    symlink("../outside/file", at("out/file")).unwrap();
    symlink("../outside/new", at("out/dangling")).unwrap();
    for name in ["old", "old/inner", "folder/new", "file", "dangling"] {
        let error = Exporter::new(at("out"))
            .write(name.as_bytes(), b"new")
            .unwrap_err();
        assert!(error.to_string().contains("already exists as"), "{error}");
    }
    assert_eq!(fs::read(at("out/old")).unwrap(), b"old");
    assert_eq!(fs::read(at("outside/file")).unwrap(), b"old");
    assert_eq!(fs::read_dir(at("outside")).unwrap().count(), 1);
}
