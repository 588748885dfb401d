//! Opening the page in the user's browser.

use std::{
    io::{self, Write},
    process::{Command, Stdio},
    thread,
    time::Duration,
};

use tempfile::TempPath;
use zeroize::Zeroizing;

use crate::output::notice;

const OPENER: &str = if cfg!(target_os = "macos") {
    "open"
} else if cfg!(windows) {
    "explorer"
} else {
    "xdg-open"
};

/// Long enough for any browser to start.
const FILE_LIFETIME: Duration = Duration::from_secs(60);

pub async fn open(link: Zeroizing<String>) {
    match open_through_file(&link) {
        Ok(_file) => tokio::time::sleep(FILE_LIFETIME).await,
        Err(error) => notice(format_args!(
            "cannot start a browser with {OPENER} ({error}): open the link yourself"
        )),
    }
}

/// Every user can read a command's arguments, so the link goes in a file that only ours can.
fn open_through_file(link: &str) -> io::Result<TempPath> {
    let mut file = tempfile::Builder::new()
        .prefix("blindgrep-")
        .suffix(".html")
        .tempfile()?;
    write!(
        file,
        r#"<!doctype html><title>blindgrep</title><meta http-equiv="refresh" content="0;url={link}">"#
    )?;
    let path = file.into_temp_path();
    let mut command = Command::new(OPENER);
    command
        .arg(&path)
        .env_remove("BLINDGREP_PASSPHRASE")
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    // Ctrl-C must not close a browser that this starts.
    #[cfg(unix)]
    std::os::unix::process::CommandExt::process_group(&mut command, 0);
    let mut opener = command.spawn()?;
    thread::spawn(move || opener.wait());
    Ok(path)
}
