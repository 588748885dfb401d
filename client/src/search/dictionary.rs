//! The reverse question: which entries of a stored list occur in a local file.

use std::{collections::HashSet, fmt, fs::File, io::Read, path::Path};

use zeroize::Zeroizing;

use super::matcher::{Label, Matcher, Needle, Rules};
use crate::{
    Error, FileNotice, Name, Place, Result, Stats,
    device::Device,
    files::{self, MAX_FILE_BYTES, Places},
    head::View,
};

/// A stored list, fetched by [`Collection::dictionary`](crate::Collection::dictionary). Matching it makes no call to the server.
pub struct Dictionary {
    text: Zeroizing<String>,
    rules: Rules,
    stats: Stats,
}

/// An occurrence of a dictionary's entry.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Mention {
    /// The entry, as the list spells it.
    pub entry: String,
    /// The file, or `FILE#ID` for a sequence record or a member.
    pub doc: Name,
    /// Where it starts in the document's text, in bytes or bases from 0.
    pub offset: u64,
    /// The line in which it starts, from 1.
    pub line: u64,
    /// The page of a PDF, from 1.
    pub page: Option<u32>,
    /// The page, the slide or the row.
    pub place: Option<Place>,
}

/// `list` has just been fetched, so the device knows the collection's settings.
pub(crate) fn dictionary(device: &Device, list: Vec<u8>, stats: Stats) -> Result<Dictionary> {
    let text = String::from_utf8(list).map_err(Error::malformed("text table"))?;
    let view = View::open(
        device.known_head().ok_or(Error::Changed)?,
        &device.identity.0,
    )?;
    Ok(Dictionary {
        text: Zeroizing::new(text),
        rules: Rules {
            is_loose: view.settings().is_loose,
            ..Rules::default()
        },
        stats,
    })
}

impl Dictionary {
    /// Matches case, and in a loose collection also accents, typography and white space.
    pub fn match_case(mut self, yes: bool) -> Self {
        self.rules.match_case = yes;
        self
    }

    /// Takes only mentions with no word character next to them.
    pub fn whole_words(mut self, yes: bool) -> Self {
        self.rules.whole_words = yes;
        self
    }

    /// What the server saw of fetching the list.
    pub fn stats(&self) -> &Stats {
        &self.stats
    }

    /// [`find`](Self::find) in the file at `path`.
    pub fn find_in_file(&self, path: &Path) -> Result<Vec<Mention>> {
        let mut bytes = Zeroizing::new(Vec::new());
        // One byte more than the limit is enough to be refused.
        (File::open(path).and_then(|it| it.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)))
            .map_err(Error::at(path))?;
        self.find(&Name::from_path(path), &bytes)
    }

    /// Every mention in the contents of a file, in order and overlapping ones included. The file
    /// is read as [`add`](crate::Collection::add) would read one of that `name`.
    pub fn find(&self, name: &Name, bytes: &[u8]) -> Result<Vec<Mention>> {
        let reading = files::read(name.as_bytes(), bytes, None);
        if !reading.is_searchable() {
            let why = reading.notices.into_iter().next();
            let (name, why) = (name.clone(), why.unwrap_or(FileNotice::ReaderFailed));
            return Err(Error::NotText { name, why });
        }
        let own_text = (reading.verbatim).then(|| {
            (
                None,
                String::from_utf8_lossy(bytes).into_owned(),
                Places::Lines,
            )
        });
        let parts = reading.parts.into_iter();
        let documents = parts
            .map(|it| (it.name, it.text, it.places))
            .chain(own_text);
        let mut seen = HashSet::new();
        let entries = self.text.lines().map(str::trim);
        let entries: Vec<&str> =
            (entries.filter(|it| !it.is_empty() && seen.insert(*it))).collect();
        let needle = |(pattern, entry): (u32, &&str)| {
            let label = Label {
                pattern,
                ..Label::FIRST
            };
            self.rules.needle(entry, label)
        };
        let mut needles: Vec<Needle> = (0..).zip(&entries).map(needle).collect();
        needles.retain(|it| !it.text.is_empty());
        let matcher = Matcher::strings(&needles, self.rules)?;

        let mut mentions = Vec::new();
        for (record, text, places) in documents {
            let doc = record.map_or_else(
                || name.clone(),
                |id| [name.as_bytes(), b"#", id.as_bytes()].concat().into(),
            );
            let mut found = matcher.find(&text);
            found.sort_unstable_by_key(|it| (it.range.start, it.label.pattern));
            let (mut line, mut counted) = (1, 0);
            for occurrence in found {
                let offset = occurrence.range.start;
                line += text[counted..offset].matches('\n').count() as u64;
                counted = offset;
                let place = places.at(offset as u64, Some(line));
                mentions.push(Mention {
                    entry: entries[occurrence.label.pattern as usize].to_owned(),
                    doc: doc.clone(),
                    offset: offset as u64,
                    line,
                    page: place.as_ref().and_then(Place::page),
                    place,
                });
            }
        }
        Ok(mentions)
    }
}

impl fmt::Debug for Dictionary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dictionary").finish_non_exhaustive()
    }
}
