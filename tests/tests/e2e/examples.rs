//! The commands of the README and the tutorial, typed into a shell.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
};

use blindgrep_tests::{Listener, Ran, binary, copy_folder};
use regex::Regex;
use tempfile::TempDir;

/// Where the pages have their server. Here it takes a free port.
const ADDRESS: &str = "127.0.0.1:7700";

/// Where the tutorial's output has the folder of keys.
const KEYS: &str = "/home/you/.local/share/blindgrep";

struct Shell {
    address: String,
    running: Vec<Listener>,
    folder: TempDir,
}

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

/// The lines of a page's code blocks in `language`.
fn code(page: &str, language: &str) -> String {
    let page = fs::read_to_string(in_repository(page)).unwrap();
    let blocks = page.split("```").skip(1).step_by(2);
    (blocks.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'))).collect()
}

/// Leaves out the times and sizes, which the tutorial says may differ.
fn steady(output: &str) -> String {
    let figure = Regex::new(r#"[\d.]+ (µs|ms|s|B|KB|MB)\b|(_ms|_up|_down)":[\d.]+"#).unwrap();
    figure.replace_all(output.trim_end(), "#").into_owned()
}

impl Shell {
    fn new() -> Self {
        Self {
            address: ADDRESS.to_owned(),
            running: Vec::new(),
            folder: tempfile::tempdir().unwrap(),
        }
    }

    fn keys(&self) -> PathBuf {
        self.folder.path().join("keys")
    }

    fn command(&self, line: &str) -> Command {
        let mut path = vec![binary().parent().unwrap().to_owned()];
        path.extend(env::split_paths(&env::var_os("PATH").unwrap()));
        let mut command = Command::new("sh");
        command
            .args(["-c", &format!("exec 2>&1; {line}")])
            .current_dir(self.folder.path())
            .env_clear()
            .env("PATH", env::join_paths(path).unwrap())
            .env("HOME", self.folder.path())
            .env("BLINDGREP_HOME", self.keys())
            .stdin(Stdio::null());
        command
    }

    /// Starts a command that listens, on a free port. Returns its first line after `prefix`.
    fn start(&mut self, line: &str, prefix: &str) -> String {
        let line = line.trim_end_matches('&');
        let line = format!("exec 2>/dev/null; exec {line} --listen 127.0.0.1:0");
        let mut process = Listener::start(&mut self.command(&line));
        let rest = process.line_after(prefix);
        self.running.push(process);
        rest
    }

    /// Returns the exit status, and both streams as a page would show them.
    fn run(&mut self, line: &str) -> (i32, String) {
        if line.starts_with("blindgrep serve") {
            self.address = self.start(line, "listening on ");
            return (0, format!("listening on {ADDRESS}"));
        } else if line.starts_with("blindgrep ui") {
            return (0, self.start(line, "http://"));
        }
        let is_ours = self.address != ADDRESS || !line.contains(ADDRESS);
        assert!(is_ours, "{line} comes before the server");
        let mut command = self.command(&line.replace(ADDRESS, &self.address));
        let mut ran = Ran::from(command.output().unwrap());
        ran.stderr = ran.stdout.replace(&self.address, ADDRESS);
        let output = ran.notices().replace(self.keys().to_str().unwrap(), KEYS);
        (ran.status, output)
    }
}

#[test]
fn every_command_of_the_readme_succeeds() {
    let mut shell = Shell::new();
    copy_folder(&in_repository("docs"), &shell.folder.path().join("docs"));
    // A directory stands in for the bucket, which has tests of its own.
    let code = code("README.md", "sh").replace("s3://my-bucket/notes", "notes --layout shuffled");
    assert!(!code.contains("s3://"));
    let lines = code
        .lines()
        .map(|it| it.split(" # ").next().unwrap().trim());
    // Those of Cargo are what has built this test.
    let lines: Vec<&str> = lines.filter(|it| !it.starts_with("cargo ")).collect();
    assert!(lines.len() > 5);
    for line in lines {
        let (status, output) = shell.run(line);
        assert_eq!(status, 0, "{line}\n{output}");
    }
}

#[test]
fn the_tutorial_shows_what_its_commands_print() {
    let (mut shell, code) = (Shell::new(), code("docs/tutorial.md", "console"));
    let code = format!("\n{code}\n");
    let steps: Vec<&str> = code.split("\n$ ").skip(1).collect();
    assert!(steps.len() > 20);
    for step in steps {
        let (line, shown) = step.split_once('\n').unwrap_or((step, ""));
        let (status, output) = shell.run(line);
        assert!(status < 2, "{line}\n{output}");
        assert!(
            steady(&output) == steady(shown),
            "it is now:\n$ {line}\n{output}"
        );
    }
}
