//! A folder of documents, and patterns drawn from it.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, bail, ensure};
use blindgrep_index::{SEPARATOR, fold_case};
use memchr::memmem::Finder;
use rand::{rngs::StdRng, seq::IndexedRandom};

/// The longest pattern of the default length class, in bytes.
pub const LENGTH_CLASS: usize = 16;

/// Every regular file below a folder, hidden and ignored ones included.
#[derive(Clone)]
pub struct Corpus {
    pub root: PathBuf,
    /// In the order of their names.
    pub files: Vec<File>,
}

#[derive(Clone)]
pub struct File {
    pub path: PathBuf,
    pub bytes: u64,
}

impl Corpus {
    pub fn open(root: &Path) -> Result<Self> {
        let root = fs::canonicalize(root).with_context(|| format!("cannot open {root:?}"))?;
        ensure!(root.is_dir(), "{root:?} is not a folder");
        let mut files = Vec::new();
        for entry in ignore::WalkBuilder::new(&root)
            .standard_filters(false)
            .build()
        {
            let entry = entry?;
            let metadata = entry.metadata()?;
            if metadata.is_file() {
                let (path, bytes) = (entry.into_path(), metadata.len());
                files.push(File { path, bytes });
            }
        }
        ensure!(
            files.iter().any(|it| it.bytes > 0),
            "{root:?} holds no text"
        );
        files.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(Self { root, files })
    }

    pub fn bytes(&self) -> u64 {
        self.files.iter().map(|file| file.bytes).sum()
    }

    /// All files end to end, as the index sees plain text: case-folded and separated.
    pub fn folded_text(&self) -> Result<Vec<u8>> {
        let mut text = Vec::with_capacity(self.bytes() as usize + self.files.len());
        for file in &self.files {
            text.extend(folded(&file.read()?));
            text.push(SEPARATOR);
        }
        Ok(text)
    }

    /// A file that is searched as it is stored, with its text.
    pub fn sample_file(&self, random: &mut StdRng) -> Result<(&File, String)> {
        for _ in 0..1000 {
            let file = self.files.choose(random).context("there are no files")?;
            if let Some(text) = file.plain_text()? {
                return Ok((file, text));
            }
        }
        bail!("{:?} has too few files of plain UTF-8", self.root)
    }

    /// Different case-folded words that `accept` takes.
    pub fn sample_words(
        &self,
        random: &mut StdRng,
        count: usize,
        accept: impl Fn(&str) -> bool,
    ) -> Result<Vec<String>> {
        let mut sampled = Vec::new();
        for _ in 0..100 * count {
            let (_, text) = self.sample_file(random)?;
            let accepted: Vec<_> = words(&text).filter(|word| accept(word)).collect();
            let word = accepted.choose(random).map(|word| folded_word(word));
            sampled.extend(word.filter(|word| !sampled.contains(word)));
            if sampled.len() == count {
                return Ok(sampled);
            }
        }
        bail!("{:?} has too few different words", self.root)
    }
}

impl File {
    pub fn read(&self) -> Result<Vec<u8>> {
        fs::read(&self.path).with_context(|| format!("cannot read {:?}", self.path))
    }

    /// The contents, unless they are binary, in a code page or possibly markup.
    pub fn plain_text(&self) -> Result<Option<String>> {
        let text = String::from_utf8(self.read()?).ok();
        Ok(text.filter(|text| !text.contains('\0') && !text.trim_start().starts_with('<')))
    }
}

/// The runs of letters, digits and underscores that fit the default length class.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| (4..=LENGTH_CLASS).contains(&word.len()))
}

pub fn folded(text: &[u8]) -> Vec<u8> {
    let mut text = text.to_vec();
    fold_case(&mut text);
    text
}

pub fn folded_word(word: &str) -> String {
    word.chars().map(blindgrep_index::fold_char).collect()
}

/// Every offset at which `pattern` starts, overlapping ones included.
pub fn occurrences<'a>(text: &'a [u8], pattern: &'a [u8]) -> impl Iterator<Item = usize> + 'a {
    let finder = Finder::new(pattern);
    std::iter::successors(finder.find(text), move |&last| {
        Some(last + 1 + finder.find(&text[last + 1..])?)
    })
}
