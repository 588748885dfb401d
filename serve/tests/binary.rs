//! The binary starts, and says why when it cannot. `tests/` checks what a server does.

use std::{
    io::{BufRead, BufReader},
    net::TcpStream,
    path::Path,
    process::{Command, Stdio},
};

fn server(first: &[&str], dir: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_blindgrep-serve"));
    command.args(first).args(["--listen", "127.0.0.1:0"]);
    command.arg("--dir").arg(dir);
    command.env_remove("BLINDGREP_OPERATOR_TOKEN");
    command
}

#[test]
fn it_listens_with_or_without_the_word_serve() {
    for first in [&[][..], &["serve"]] {
        let dir = tempfile::tempdir().unwrap();
        let mut command = server(first, dir.path());
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let line = BufReader::new(child.stdout.take().unwrap()).lines().next();
        let line = line.and_then(Result::ok).unwrap_or_default();
        let connected = line.strip_prefix("listening on ").map(TcpStream::connect);
        child.kill().unwrap();
        child.wait().unwrap();
        assert!(matches!(connected, Some(Ok(_))), "{line}");
    }
}

#[test]
fn a_failure_names_its_cause() {
    let dir = tempfile::tempdir().unwrap();
    let mut command = server(&["--operator-token-file", "absent"], dir.path());
    let output = command.current_dir(dir.path()).output().unwrap();
    let said = String::from_utf8_lossy(&output.stderr);
    assert!(
        said.starts_with("blindgrep-serve: cannot read absent: "),
        "{said}"
    );
    assert_eq!(output.status.code(), Some(2));
}
