//! Files and standard input that are read whole, each within a limit.

use std::{
    env,
    fs::File,
    io::{self, Read},
    path::Path,
};

use anyhow::{Context, Result, bail, ensure};
use zeroize::Zeroizing;

use crate::units;

/// For a list of patterns, a secret or a certificate.
pub const MAX_TEXT_BYTES: u64 = 16_000_000;

/// Reads a file of at most `limit` bytes.
pub fn file(path: &Path, limit: u64) -> Result<Zeroizing<Vec<u8>>> {
    let bytes = File::open(path)
        .map_err(Into::into)
        .and_then(|it| read(it, limit));
    bytes.with_context(|| format!("cannot read {}", path.display()))
}

/// Like [`file()`], but `-` names standard input.
pub fn file_or_stdin(path: &Path, limit: u64) -> Result<Zeroizing<Vec<u8>>> {
    match path.to_str() {
        Some("-") => read(io::stdin(), limit).context("cannot read standard input"),
        _ => file(path, limit),
    }
}

/// The text of the file at `path`, without a byte order mark.
pub fn text<'a>(bytes: &'a [u8], path: &Path) -> Result<&'a str> {
    let text = str::from_utf8(bytes).with_context(|| format!("{} is not UTF-8", path.display()))?;
    Ok(text.trim_start_matches('\u{feff}'))
}

/// Reads a secret from a file, or else from the environment. Arguments are visible to all.
pub fn secret(file: Option<&Path>, variable: &str) -> Result<Option<String>> {
    let Some(file) = file else {
        return match env::var(variable) {
            Err(env::VarError::NotUnicode(_)) => bail!("{variable} is not UTF-8"),
            value => Ok(value.ok().filter(|value| !value.is_empty())),
        };
    };
    let bytes = self::file(file, MAX_TEXT_BYTES)?;
    let line = text(&bytes, file)?.lines().next().unwrap_or_default();
    ensure!(
        !line.is_empty(),
        "the first line of {} is empty",
        file.display()
    );
    Ok(Some(line.to_owned()))
}

fn read(reader: impl Read, limit: u64) -> Result<Zeroizing<Vec<u8>>> {
    // Room for any secret, so that a growing buffer leaves no copy of one behind.
    let mut bytes = Zeroizing::new(Vec::with_capacity(1 << 16));
    reader.take(limit + 1).read_to_end(&mut bytes)?;
    ensure!(
        bytes.len() as u64 <= limit,
        "it is over the limit of {}",
        units::bytes(limit)
    );
    Ok(bytes)
}
