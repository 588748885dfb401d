//! Everything that can go wrong, and who is to blame.

use std::{
    io,
    path::{Path, PathBuf},
    time::Duration,
};

use crate::{FileNotice, Name, Role, files::WalkError};

/// The result of any call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. Each message is one line, and never holds a pattern or a key.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages are the documentation.
pub enum Error {
    #[error("the pattern is empty")]
    EmptyPattern,
    #[error("the pattern has {bytes} bytes, and the limit is {limit}")]
    PatternTooLong { bytes: usize, limit: usize },
    /// `column` counts characters from 1, and `pattern` is its number if there are several.
    #[error("syntax error at column {column}{}: {why}", pattern.map_or(String::new(), |it| format!(" of pattern {it}")))]
    Syntax {
        pattern: Option<usize>,
        column: usize,
        why: String,
    },
    #[error("the query is too large: {0}")]
    QueryTooLarge(String),
    #[error(
        "the pattern has no literal text that the index could find; \
         --scan searches it by downloading {:.1} MB",
        (*bytes as f64 / 1e6).max(0.1)
    )]
    NeedsScan { bytes: u64 },
    #[error("{name}: not searchable: {why}")]
    NotText { name: Name, why: FileNotice },
    #[error("{0}")]
    BadOptions(String),
    #[error("{0}: no such document")]
    NoSuchDocument(Name),
    #[error("{record} is a part of {file}: name the whole file")]
    PartOfFile { record: Name, file: Name },
    /// Who may read a file, or which document it replaces, takes a choice. Nothing was changed.
    #[error("{0}")]
    Unclear(String),
    #[error("{why}, so nothing was changed: --force goes on, and removes {} of the documents", documents.len())]
    #[non_exhaustive]
    WouldRemove { why: String, documents: Vec<Name> },
    #[error("this would replace {} of the documents that came from elsewhere: --as keeps both", .0.len())]
    WouldReplace(Vec<Name>),
    #[error("{}: {cause}", path.display())]
    Io { path: PathBuf, cause: io::Error },
    #[error(transparent)]
    Walk(#[from] WalkError),
    #[error("there is no home folder to keep keys in: set BLINDGREP_HOME")]
    NoHome,
    #[error("there is no identity at {}: restore it from your backup, or make one with `init` or `id`", .0.display())]
    NoIdentity(PathBuf),
    #[error("{} is not a usable identity file: restore it from your backup", .0.display())]
    DamagedIdentity(PathBuf),
    #[error("the identity at {} needs its passphrase", .0.display())]
    PassphraseNeeded(PathBuf),
    #[error("wrong passphrase for {}", .0.display())]
    WrongPassphrase(PathBuf),
    #[error("not a valid {0}: check that it was copied whole")]
    BadToken(&'static str),
    #[error("{store}: {why}")]
    BadStore { store: String, why: &'static str },
    #[error("cannot reach {server}: {cause}")]
    Unreachable { server: String, cause: String },
    #[error("the server is unavailable: {0}")]
    Unavailable(String),
    #[error("cannot use the bucket: {0}")]
    Bucket(String),
    #[error("access denied (is this the right store, and the right key?): {0}")]
    Denied(String),
    #[error("this needs the {0} role")]
    RoleNeeded(Role),
    #[error("the server has no room: {0}")]
    Full(String),
    #[error("the server refused the request: {0}")]
    Refused(String),
    #[error("{0} already exists, and belongs to another identity")]
    Taken(String),
    #[error("this device does not know who owns {0}: `join` it with an invitation")]
    NotJoined(String),
    #[error("the collection is being destroyed: if that was cut off, an admin's `destroy` ends it")]
    HalfDestroyed,
    #[error("the store is damaged: {0}")]
    Damaged(String),
    #[error("tampering or damage detected: {0}")]
    Tampered(Tampering),
    #[error("the collection has format {0}, which needs a newer blindgrep")]
    NewerFormat(u32),
    #[error("the server is too old for this: it must be upgraded to store format 2")]
    ServerTooOld,
    #[error("the collection keeps changing: try again")]
    Changed,
    #[error("cannot look up pages: {0}")]
    Lookup(String),
    #[error("the tfhe scheme is not built in: install blindgrep with `--features tfhe`")]
    TfheNotBuilt,
    #[error(
        "too much text for the tfhe scheme, whose limit is 512 KiB of DNA or 32 KiB of English: \
         it would take roughly {} MB on the server, and {} minutes of one core for each search",
        stored_bytes / 1_000_000,
        search_time.as_secs()/ 60 + 1
    )]
    #[non_exhaustive]
    TooLargeForOneRound {
        stored_bytes: u64,
        search_time: Duration,
    },
    #[error(
        "the tfhe scheme needs `add --one-round` first, and again once more text has been added \
         than it covers"
    )]
    NoOneRoundIndex,
    #[error(
        "the paillier and tfhe schemes make lookups, and the shuffled layout has none: \
         leave the scheme out, or run `compact --layout ordered`"
    )]
    SchemeNeedsOrderedLayout,
    #[error(
        "the tfhe scheme is backward search under encryption, which a tree has no tables for: \
         use another scheme, or `compact --index fm`"
    )]
    OneRoundNeedsFm,
    #[error(
        "the server has answered a one-round search wrongly, and more tries could reveal its key: \
         run `compact` for a new one"
    )]
    OneRoundRetired,
    #[error(transparent)]
    Team(#[from] TeamError),
}

/// Something that an honest server with a sound disk never sends.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages are the documentation.
pub enum Tampering {
    #[error("a page from the server failed authentication")]
    Page,
    #[error("the server's reply is {0}")]
    Reply(&'static str),
    #[error("the collection's {0} is malformed")]
    Malformed(&'static str),
    #[error("the collection's {0} is not signed by anyone entitled to")]
    Unsigned(&'static str),
    #[error(
        "the server rolled the collection back to before a state that this device has seen \
         (if you restored a backup, run `forget`)"
    )]
    Rollback,
    #[error(
        "the server holds a different collection under this name \
         (if you made it anew, run `forget`)"
    )]
    OtherCollection,
    #[error(
        "the log of past reads is missing, rolled back or altered, so a search could show the \
         server its pages (if you restored a backup, run `compact`)"
    )]
    ReadLog,
    #[error(
        "the server rolled the collection back to before this invitation was made \
         (if a backup was restored, ask for a new invitation)"
    )]
    BeforeInvitation,
    #[error(
        "the manifest, last changed by {signer}, withholds from you the keys of the documents for \
         {audience}: members can still be removed, and the next change by a writer who holds \
         the keys gives them back"
    )]
    #[non_exhaustive]
    KeysWithheld { audience: String, signer: String },
    #[error(
        "the manifest, last changed by {signer}, lists a segment twice, wrongly or for another \
         audience: `member remove` of the writer who did that also drops the entry"
    )]
    #[non_exhaustive]
    FalseEntry { signer: String },
}

/// Why a change to members, groups or access lists was refused.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)] // The messages are the documentation.
pub enum TeamError {
    #[error(
        "{0:?} cannot name a member or group: use up to 64 letters, digits, '.', '_', '-' or '@', \
         and not \"everyone\""
    )]
    BadName(String),
    #[error("there already is a member or group named {0}")]
    NameTaken(String),
    #[error("that key already belongs to the member {0}")]
    KeyTaken(String),
    #[error("there is no member named {0}")]
    NoSuchMember(String),
    #[error("there is no group named {0}")]
    NoSuchGroup(String),
    #[error("there is no member or group named {0}")]
    NoSuchName(String),
    #[error("{member} is not in the group {group}")]
    NotInGroup { member: String, group: String },
    #[error("the last admin cannot be removed or demoted")]
    LastAdmin,
    #[error("an admin cannot remove or demote themselves: ask another admin")]
    OwnAdminRole,
    #[error("{0} would be left with nobody who holds its keys")]
    LastKeyHolder(String),
    #[error(
        "the isolated group {0} would be left without an admin, and only one who is in it can add \
         to it: first put another admin in it, or make one of its members an admin"
    )]
    LastGroupAdmin(String),
    #[error(
        "the isolated group {0} holds documents: add them again with another --allow, \
         or delete them with it by --force"
    )]
    GroupHasDocuments(String),
    #[error(
        "only an admin can change your key there: ask one to run `member rekey {member} {key}`"
    )]
    #[non_exhaustive]
    AdminMustRekey { member: String, key: String },
    #[error("only a member of the isolated group {0} holds its keys and can do this")]
    KeysNotHeld(String),
    #[error("the isolated group {0} cannot share a document with anyone outside it")]
    MixedAudience(String),
    #[error(
        "{0} would move into or out of an isolated group, which needs other keys: \
         add it again with --allow"
    )]
    AudienceChange(Name),
    #[error("an access list names at least one member or group, or \"everyone\" alone")]
    BadList,
    #[error(
        "the shuffled layout is for one identity, since members could work out each other's \
         searches: give your other devices identity.key, or keep a team's collection ordered \
         (`compact --layout ordered`, which needs a server or a directory)"
    )]
    OneIdentityOnly,
}

// Not `#[from]`, which would make it the source too, and have its message printed twice.
impl From<Tampering> for Error {
    fn from(tampering: Tampering) -> Self {
        Self::Tampered(tampering)
    }
}

impl Error {
    /// Refuses a name that the user has made up, unless a document can have it.
    pub(crate) fn unless_valid(name: &Name) -> Result<()> {
        let why = || Self::BadOptions("a name has 1 to 4,096 bytes, none of them zero".to_owned());
        name.is_valid().then_some(()).ok_or_else(why)
    }

    /// For `map_err`: blames an I/O error on `path`.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        let path = path.to_owned();
        |cause| Self::Io { path, cause }
    }

    /// For `map_err`: authentic bytes that do not decode.
    pub(crate) fn malformed<E>(what: &'static str) -> impl FnOnce(E) -> Self {
        move |_| Tampering::Malformed(what).into()
    }

    pub(crate) fn lookup(error: blindgrep_crypto::pir::PirError) -> Self {
        Self::Lookup(error.to_string())
    }
}
