//! Document names, which are bytes because file names are.

use std::{
    borrow::Borrow,
    fmt, iter,
    path::{Path, PathBuf},
    sync::Arc,
};

use crate::files;

/// The name of a document: its path as it was given, or `FILE#ID` for a sequence record.
///
/// `Display` replaces invalid UTF-8 and escapes control characters.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Name(Arc<[u8]>);

impl Name {
    /// The name that a file gets when it is added by `path`.
    pub fn from_path(path: &Path) -> Self {
        files::document_name(path).into()
    }

    /// The exact name.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The path from which a file of this name was added.
    pub(crate) fn to_path(&self) -> PathBuf {
        #[cfg(unix)]
        return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(&self.0).into();
        #[cfg(not(unix))]
        return String::from_utf8_lossy(&self.0).into_owned().into();
    }

    /// In NFC, as a keyboard writes it. Some file systems keep accents apart from their letters.
    pub(crate) fn composed(&self) -> Name {
        if self.0.is_ascii() {
            return self.clone();
        }
        let mut bytes = Vec::with_capacity(self.0.len());
        for chunk in self.0.utf8_chunks() {
            bytes.extend(files::normalize_pattern(chunk.valid()).bytes());
            bytes.extend(chunk.invalid());
        }
        bytes.into()
    }

    /// Whether this is `folder` or lies below it. An empty `folder` is the working directory.
    pub(crate) fn is_under(&self, folder: &Name) -> bool {
        self.below(folder).is_some()
    }

    /// What follows `folder` in this name.
    fn below(&self, folder: &Name) -> Option<&[u8]> {
        let rest = match folder.as_bytes() {
            b"" => Some(self.as_bytes()).filter(|name| !name.starts_with(b"/")),
            b"/" => self.0.strip_prefix(b"/"),
            _ if self == folder => return Some(b""),
            folder => (self.0.strip_prefix(folder)).and_then(|rest| rest.strip_prefix(b"/")),
        };
        rest.filter(|rest| !rest.split(|&byte| byte == b'/').any(|part| part == b".."))
    }

    /// What this is called once the folder `from` is called `to`.
    pub(crate) fn moved(&self, from: &Name, to: &Name) -> Option<Name> {
        Some(match (to.as_bytes(), self.below(from)?) {
            (_, b"") => to.clone(),
            (to @ (b"" | b"/"), rest) => [to, rest].concat().into(),
            (to, rest) => [to, b"/", rest].concat().into(),
        })
    }

    pub(crate) fn parent(&self) -> Option<Name> {
        let parent: &[u8] = match memchr::memrchr(b'/', &self.0) {
            Some(0) => b"/",
            Some(at) => &self.0[..at],
            None => b"",
        };
        Some(Name::from(parent)).filter(|it| it != self && self.is_under(it))
    }

    /// The folders that hold this, from the inside out.
    pub(crate) fn folders(&self) -> impl Iterator<Item = Name> + use<> {
        iter::successors(self.parent(), Name::parent)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// For messages about a folder.
    pub(crate) fn or_dot(&self) -> Name {
        if self.is_empty() {
            ".".into()
        } else {
            self.clone()
        }
    }

    pub(crate) fn is_valid(&self) -> bool {
        (1..=4096).contains(&self.0.len()) && !self.0.contains(&0)
    }
}

impl From<&[u8]> for Name {
    fn from(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }
}

impl From<Vec<u8>> for Name {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes.into())
    }
}

impl From<&str> for Name {
    fn from(name: &str) -> Self {
        name.as_bytes().into()
    }
}

impl Borrow<[u8]> for Name {
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&escape_controls(&String::from_utf8_lossy(&self.0)))
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// Makes untrusted text safe for a terminal: control characters other than the tab, and those
/// that reorder text, become escapes such as `\u{1b}`.
pub fn escape_controls(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        let reorders = matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if reorders || (c.is_control() && c != '\t') {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_folder_holds_only_what_is_below_it() {
        let under = |name: &str, folder: &str| Name::from(name).is_under(&folder.into());
        assert!(under("a/b", "a") && under("a", "a") && under("a/b", "") && under("/a", "/"));
        assert!(!under("ab", "a") && !under("/a", "") && !under("../a", ""));
        assert!(!under("a/../b", "a") && under("../a/b", "../a"));
    }

    #[test]
    fn names_move_with_their_folders() {
        let moved =
            |name: &str, from: &str, to: &str| Name::from(name).moved(&from.into(), &to.into());
        assert_eq!(moved("a/b", "a", "/"), Some("/b".into()));
        assert_eq!(moved("a/b", "", "/c"), Some("/c/a/b".into()));
        assert_eq!(moved("/c/a", "/c", ""), Some("a".into()));
        assert_eq!(
            (moved("a", "a", "b"), moved("ab", "a", "b")),
            (Some("b".into()), None)
        );
        for (name, folders) in [
            ("a/b", &["a", ""][..]),
            ("/a/b", &["/a", "/"]),
            ("../a", &[".."]),
        ] {
            assert!(
                Name::from(name)
                    .folders()
                    .eq(folders.iter().map(|&it| Name::from(it)))
            );
        }
    }

    #[test]
    fn controls_are_escaped() {
        assert_eq!(
            escape_controls("a\x1b[0m\n\t\u{9b}\u{202e}é"),
            "a\\u{1b}[0m\\n\t\\u{9b}\\u{202e}é"
        );
    }
}
