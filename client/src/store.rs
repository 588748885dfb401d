//! Where a collection is kept, and how its server is recognised.

use std::{
    env, fmt, fs,
    path::{self, Path, PathBuf},
    str::FromStr,
};

use blindgrep_proto::is_collection_name;
use tonic::transport::Uri;

use crate::{Error, Layout, Result};

/// The name of the one collection in a directory or under a bucket's prefix.
const DIRECTORY_COLLECTION: &str = "default";

/// What a server or a file system leaves in a directory that holds no collection yet.
const OWN_ENTRIES: [&str; 5] = ["collections", "cache", "secrets", ".lock", "lost+found"];

/// The variables that name a bucket's endpoint. The first that is set counts.
const ENDPOINT_VARIABLES: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];

/// A directory, `s3://BUCKET/PREFIX` or `http(s)://HOST:PORT/NAME`.
///
/// A bucket is the one at the endpoint that the environment names when the store is parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Store {
    pub(crate) place: Place,
    /// `None` leaves it to what this device remembers, and then to the system's authorities.
    pub(crate) trust: Option<Trust>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    Directory(PathBuf),
    Bucket {
        /// Without a slash at its end.
        url: String,
        /// Empty for Amazon S3.
        endpoint: String,
    },
    Server {
        origin: String,
        collection: String,
    },
}

/// Which TLS certificate a server must show.
#[derive(Clone, PartialEq, Eq, prost::Oneof)]
pub(crate) enum Trust {
    /// The one with this SHA-256 hash.
    #[prost(bytes, tag = "10")]
    Pin(Vec<u8>),
    /// One issued by an authority in this PEM text.
    #[prost(bytes, tag = "11")]
    Authority(Vec<u8>),
}

impl Store {
    /// The store in a local directory.
    pub fn directory(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let absolute = path::absolute(path).map_err(Error::at(path))?;
        Ok(Self {
            place: Place::Directory(absolute.components().collect()),
            trust: None,
        })
    }

    /// Accepts only the TLS certificate with this SHA-256 fingerprint, in hexadecimal.
    pub fn with_pin(self, fingerprint: &str) -> Result<Self> {
        let digits = fingerprint.trim().trim_start_matches("sha256:");
        match hex::decode(digits.replace(':', "")) {
            Ok(pin) if pin.len() == 32 => self.trusting(Trust::Pin(pin)),
            _ => Err(Error::BadToken("certificate fingerprint")),
        }
    }

    /// Accepts only TLS certificates issued by an authority in `pem`.
    pub fn with_authority(self, pem: &[u8]) -> Result<Self> {
        self.trusting(Trust::Authority(pem.to_vec()))
    }

    fn trusting(mut self, trust: Trust) -> Result<Self> {
        if !matches!(&self.place, Place::Server { origin, .. } if origin.starts_with("https:")) {
            return Err(self.error("only an https:// store has a certificate"));
        }
        self.trust = Some(trust);
        Ok(self)
    }

    /// The directory, if this is a directory store.
    pub fn path(&self) -> Option<&Path> {
        match &self.place {
            Place::Directory(path) => Some(path),
            Place::Bucket { .. } | Place::Server { .. } => None,
        }
    }

    /// Whether this is a bare bucket, with no server in front of it.
    pub fn is_bucket(&self) -> bool {
        matches!(self.place, Place::Bucket { .. })
    }

    /// Where this bucket is, if the environment now names another endpoint.
    pub fn other_endpoint(&self) -> Option<&str> {
        let endpoint = self.endpoint();
        let is_elsewhere = self.is_bucket() && endpoint != present_endpoint();
        is_elsewhere.then_some(if endpoint.is_empty() {
            "Amazon S3"
        } else {
            endpoint
        })
    }

    pub(crate) fn endpoint(&self) -> &str {
        match &self.place {
            Place::Bucket { endpoint, .. } => endpoint,
            Place::Directory(_) | Place::Server { .. } => "",
        }
    }

    pub(crate) fn at_endpoint(mut self, wanted: String) -> Self {
        if let Place::Bucket { endpoint, .. } = &mut self.place {
            *endpoint = wanted;
        }
        self
    }

    /// Its name, and what tells it from another store of that name.
    pub(crate) fn full_name(&self) -> String {
        match self.endpoint() {
            "" => self.to_string(),
            endpoint => format!("{self} at {endpoint}"),
        }
    }

    pub(crate) fn collection(&self) -> &str {
        match &self.place {
            Place::Directory(_) | Place::Bucket { .. } => DIRECTORY_COLLECTION,
            Place::Server { collection, .. } => collection,
        }
    }

    pub(crate) fn default_layout(&self) -> Layout {
        match self.is_bucket() {
            true => Layout::Shuffled,
            false => Layout::Ordered,
        }
    }

    /// Refuses the ordered layout in a bucket, where every search would download the whole index.
    pub(crate) fn require_layout(&self, wanted: Option<Layout>) -> Result<()> {
        if self.is_bucket() && wanted == Some(Layout::Ordered) {
            return Err(self.error(
                "the ordered layout needs a server: `serve --storage` puts one in front of a bucket",
            ));
        }
        Ok(())
    }

    /// Refuses to make a store among other files.
    pub(crate) fn require_room(&self) -> Result<()> {
        let Some(path) = self.path() else {
            return Ok(());
        };
        if path.ancestors().any(Path::is_file) {
            return Err(self.error("a file is in the way, so this cannot be a folder"));
        }
        let mut entries = fs::read_dir(path).into_iter().flatten().flatten();
        let is_own = |it: fs::DirEntry| OWN_ENTRIES.iter().any(|own| it.file_name() == *own);
        let head = path
            .join("collections")
            .join(DIRECTORY_COLLECTION)
            .join("head");
        if head.is_file() || entries.all(is_own) {
            return Ok(());
        }
        Err(self.error(
            "this folder holds other files: name a new or empty one for the store, and then `add` these",
        ))
    }

    pub(crate) fn error(&self, why: &'static str) -> Error {
        let store = self.to_string();
        Error::BadStore { store, why }
    }
}

fn present_endpoint() -> String {
    let value = ENDPOINT_VARIABLES.iter().find_map(|it| env::var(it).ok());
    value.unwrap_or_default().trim_end_matches('/').to_owned()
}

/// Whether `path` is `BUCKET` or `BUCKET/PREFIX`.
fn is_bucket_path(path: &str) -> bool {
    let name = path.split('/').next().unwrap_or_default();
    name.chars()
        .all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.'))
        && !path.contains(char::is_control)
        && path.split('/').all(|part| !matches!(part, "" | "." | ".."))
}

/// Whether a path starts like `HOST:PORT`, or like a scheme that has lost a slash.
fn looks_like_address(text: &str) -> bool {
    let first = text.split('/').next().unwrap_or_default();
    first.rsplit_once(':').is_some_and(|(host, port)| {
        port.parse::<u16>().is_ok() || (port.is_empty() && matches!(host, "http" | "https" | "s3"))
    })
}

impl FromStr for Store {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bad = |why| Error::BadStore {
            store: format!("{text:?}"),
            why,
        };
        let form = "a store is a directory, s3://BUCKET/PREFIX or http(s)://HOST:PORT/NAME";
        if text.is_empty() {
            return Err(bad(form));
        }
        if !text.contains("://") {
            if looks_like_address(text) && !Path::new(text).is_dir() {
                return Err(bad(
                    "a server's address starts with http:// or https://, and a folder of this name with ./",
                ));
            }
            return Self::directory(text);
        }
        if let Some(path) = text.strip_prefix("s3://") {
            let path = path.trim_end_matches('/');
            if !is_bucket_path(path) {
                return Err(bad(
                    "a bucket's name has letters, digits, '-', '_' or '.', \
                     and no part of its prefix is empty, '.' or '..'",
                ));
            }
            let (url, endpoint) = (format!("s3://{path}"), present_endpoint());
            let (place, trust) = (Place::Bucket { url, endpoint }, None);
            return Ok(Self { place, trust });
        }
        let uri: Uri = text.parse().map_err(|_| bad(form))?;
        let (Some(scheme @ ("http" | "https")), Some(authority), None) =
            (uri.scheme_str(), uri.authority(), uri.query())
        else {
            return Err(bad(form));
        };
        let collection = uri.path().trim_matches('/').to_owned();
        if collection.is_empty() || authority.as_str().contains('@') {
            return Err(bad(form));
        }
        if !is_collection_name(&collection) {
            return Err(bad(
                "a collection's name has up to 64 letters, digits, '-', '_' or '.', \
                 and starts with a letter or a digit",
            ));
        }
        let origin = format!("{scheme}://{authority}");
        Ok(Self {
            place: Place::Server { origin, collection },
            trust: None,
        })
    }
}

impl fmt::Display for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.place {
            Place::Directory(path) => path.display().fmt(f),
            Place::Bucket { url, .. } => f.write_str(url),
            Place::Server { origin, collection } => write!(f, "{origin}/{collection}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stores_have_one_spelling() {
        let spelled = |text: &str| text.parse::<Store>().unwrap().to_string();
        assert_eq!(spelled("http://localhost:1/a/"), "http://localhost:1/a");
        assert_eq!(spelled("/a/./b/"), "/a/b");
        assert_eq!(spelled("s3://b/my notes/"), "s3://b/my notes");
        for bad in [
            "",
            "s3://",
            "s3:///a",
            "s3://b//a",
            "s3://b/../a",
            "s3://host:1/a",
            "ftp://h/a",
            "localhost:7700/a",
            "[::1]:7700",
            "http:/h/a",
            "http://h",
            "http://h/a/b",
            "http://h/..",
            "http://u@h/a",
        ] {
            assert!(bad.parse::<Store>().is_err(), "{bad}");
        }
    }

    #[test]
    fn only_tls_stores_take_a_pin() {
        let pinned = |store: &str, pin: &str| store.parse::<Store>().unwrap().with_pin(pin);
        assert!(pinned("https://localhost/a", &"ab".repeat(32)).is_ok());
        assert!(pinned("https://localhost/a", "abcd").is_err());
        assert!(pinned("http://localhost/a", &"ab".repeat(32)).is_err());
    }
}
