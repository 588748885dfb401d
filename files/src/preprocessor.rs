//! A program of the user's that prints the text of a file.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, thread};

use ignore::overrides::{Override, OverrideBuilder};

use crate::{Encoding, FileNotice, FileType, MAX_FILE_BYTES, Places, Reading};
use crate::{encoding, normalize, reader::pdf};

/// How much of what the program says on standard error is kept, to find its last line.
const COMPLAINT_BYTES: u64 = 64 << 10;

/// A program that prints the text of the files that some globs choose, like ripgrep's `--pre`.
#[derive(Clone, Debug)]
pub struct Preprocessor {
    program: PathBuf,
    globs: Override,
}

impl Preprocessor {
    /// Without globs, it is for every file. Fails if a glob is malformed or the program is missing.
    pub fn new(program: &Path, globs: &[String]) -> io::Result<Self> {
        let mut builder = OverrideBuilder::new(".");
        for glob in globs {
            builder.add(glob).map_err(io::Error::other)?;
        }
        let globs = builder.build().map_err(io::Error::other)?;
        let folders = match program.components().count() {
            1 => env::split_paths(&env::var_os("PATH").unwrap_or_default()).collect(),
            _ => vec![PathBuf::new()],
        };
        let paths = folders.iter().map(|folder| folder.join(program));
        let mut paths =
            paths.flat_map(|it| [it.with_added_extension(env::consts::EXE_EXTENSION), it]);
        let Some(program) = paths.find(|path| path.is_file()) else {
            let advice = "give one program or script, without arguments";
            let why = format!("{} was not found: {advice}", program.display());
            return Err(io::Error::new(io::ErrorKind::NotFound, why));
        };
        Ok(Self { program, globs })
    }

    /// The program's own bytes, which tell whether it has changed.
    pub fn contents(&self) -> io::Result<Vec<u8>> {
        fs::read(&self.program)
    }

    /// Whether the globs choose the file at `path`.
    pub fn is_for(&self, path: &Path) -> bool {
        !self.globs.matched(path, false).is_ignore()
    }

    /// What the program prints, given the file's `path` as its argument and its `bytes` as its
    /// input. The argument for a file without a path is `-`.
    pub fn read(
        &self,
        path: Option<&Path>,
        bytes: &[u8],
        encoding: Option<Encoding>,
    ) -> Result<Reading, FileNotice> {
        // A name that starts with a dash must not pass for an option.
        let argument = path.map_or("-".into(), |path| {
            match path.as_os_str().as_encoded_bytes() {
                [b'-', ..] => Path::new(".").join(path),
                _ => path.to_owned(),
            }
        });
        let output = self
            .run(&argument, bytes)
            .map_err(FileNotice::preprocessor_failed)?;
        let (text, notice) = encoding::decode(&output, encoding)
            .map_err(|_| FileNotice::preprocessor_failed("what it printed is not text"))?;
        let text = normalize::clean(text).into_owned();
        if text.trim().is_empty() {
            return Ok(Reading::refused(FileNotice::NothingPrinted));
        }
        let is_paged = pdf::is_pdf(FileType::Other, bytes) && text.contains('\x0c');
        let reading = if is_paged {
            pages(&text)
        } else {
            Reading::of(text, Places::Lines)
        };
        Ok(reading.noting(notice))
    }

    fn run(&self, argument: &Path, bytes: &[u8]) -> io::Result<Vec<u8>> {
        let mut command = Command::new(&self.program);
        // Passphrases and tokens are no business of the program's.
        for (name, _) in env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"BLINDGREP_") {
                command.env_remove(name);
            }
        }
        command.arg(argument).stdin(Stdio::piped());
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()?;
        let pipes = (child.stdin.take(), child.stdout.take(), child.stderr.take());
        let (Some(mut input), Some(output), Some(mut errors)) = pipes else {
            unreachable!("all three are piped");
        };
        let (mut printed, mut complaint) = (Vec::new(), Vec::new());
        let read = thread::scope(|scope| {
            // The program need not read its input.
            scope.spawn(move || input.write_all(bytes).ok());
            scope.spawn(|| {
                (&mut errors)
                    .take(COMPLAINT_BYTES)
                    .read_to_end(&mut complaint)?;
                io::copy(&mut errors, &mut io::sink())
            });
            let read = output.take(MAX_FILE_BYTES + 1).read_to_end(&mut printed);
            if !read.as_ref().is_ok_and(|&len| len as u64 <= MAX_FILE_BYTES) {
                child.kill().ok();
            }
            read
        });
        let status = child.wait()?;
        if read? as u64 > MAX_FILE_BYTES {
            return Err(io::Error::other("it printed over 1 GiB"));
        } else if !status.success() {
            let complaint = String::from_utf8_lossy(&complaint);
            let last_line = complaint.trim().lines().last().unwrap_or_default();
            let last_line = &last_line[..last_line.floor_char_boundary(200)];
            let why = format!("{status}; {last_line}");
            return Err(io::Error::other(why.trim_end_matches([';', ' '])));
        }
        Ok(printed)
    }
}

/// Programs that read PDFs end each page with a form feed.
fn pages(printed: &str) -> Reading {
    let (mut text, mut starts) = (String::new(), Vec::new());
    for page in printed.split_terminator('\x0c') {
        starts.push(text.len() as u32);
        text.extend(page.lines().flat_map(|line| [line, "\n"]));
    }
    Reading::of(text, Places::Pages(starts))
}
