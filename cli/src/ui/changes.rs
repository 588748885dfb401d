//! Adding and removing files. Nothing is replaced or removed that the user has not seen named.

use std::{collections::BTreeMap, path::Path};

use axum::{body::Bytes, http::StatusCode, response::Response};
use blindgrep_client::{AddOptions, Changes, Collection, Error, Name};
use serde::Deserialize;
use serde_json::json;

use super::{
    api::{Document, Refusal, json_response, parse},
    results::{Named, Seen},
};

/// The first line of an upload. The files' contents follow it, end to end.
#[derive(Deserialize)]
struct Upload {
    files: Vec<File>,
    /// What the page has put before the name of each file and folder that was dropped.
    #[serde(default)]
    prefix: String,
    /// As `--allow`, unless it is empty.
    #[serde(default)]
    allow: Vec<String>,
    /// The stored documents that the user has agreed to replace.
    #[serde(default)]
    replace: Vec<Consent>,
}

#[derive(Deserialize)]
struct Consent {
    #[serde(flatten)]
    document: Document,
    /// Whether the user was told that it came from elsewhere.
    #[serde(default)]
    foreign: bool,
}

#[derive(Deserialize)]
struct File {
    name: String,
    size: usize,
}

/// Adds all of the files. If that takes consent, it adds none, and names what they would replace.
pub fn add(collection: &Collection, body: Bytes) -> Result<Response, Refusal> {
    let mut parts = body.splitn(2, |&byte| byte == b'\n');
    let upload: Upload = parse(parts.next().unwrap_or_default())?;
    let files = cut(&upload.files, parts.next().unwrap_or_default())?;
    let put = |options: &AddOptions| {
        (collection.put_all(files.iter().map(|it| (it.0, *it.1)), options)).map_err(explain)
    };

    let mut options = AddOptions::default();
    options.allow = Some(upload.allow).filter(|names| !names.is_empty());
    options.chosen = Vec::from_iter(upload.files.iter().map(|it| it.dropped(&upload.prefix)));
    options.dry_run = true;
    let trial = put(&options)?;
    let is_agreed = |name: &Name| {
        let consent = upload.replace.iter().find(|it| it.document.id == *name);
        consent.is_some_and(|it| it.foreign || !trial.displaced.contains(name))
    };
    if !trial.updated.iter().all(is_agreed) {
        let replaced = trial.updated.iter().map(|name| {
            let place = (upload.files.iter()).position(|it| it.stored_name() == *name);
            json!({
                "named": Named::new(name),
                "file": place,
                "foreign": trial.displaced.contains(name),
            })
        });
        return Ok(json_response(
            &json!({"wouldReplace": Vec::from_iter(replaced)}),
        ));
    }
    options.dry_run = false;
    // Another member may have taken one of the names since the trial.
    (options.keep_others, options.may_replace) = (true, trial.displaced);
    let mut changes = put(&options)?;
    changes.stats.calls.splice(..0, trial.stats.calls);
    Ok(report(&changes))
}

/// Removes one file. For a member or a record, it removes nothing, and names the file that holds it.
pub fn remove(collection: &Collection, Document { id }: Document) -> Result<Response, Refusal> {
    match collection.remove(&[id]) {
        Err(Error::PartOfFile { file, .. }) => {
            Ok(json_response(&json!({"partOf": Named::new(&file)})))
        }
        removed => Ok(report(&removed?)),
    }
}

impl File {
    fn stored_name(&self) -> Name {
        Name::from_path(Path::new(&self.name))
    }

    /// The name of what was dropped: this file, or the outermost folder that it came in.
    fn dropped(&self, prefix: &str) -> Name {
        let own = self.name.strip_prefix(prefix).unwrap_or(&self.name);
        let below = own.find('/').map_or(0, |slash| own.len() - slash);
        Name::from_path(Path::new(&self.name[..self.name.len() - below]))
    }
}

/// Says in the page's terms what to do about an error.
fn explain(error: Error) -> Refusal {
    let why = match error {
        Error::WouldReplace(names) => format!(
            "someone else has just stored {}, which was not replaced: try again, and you will be asked",
            Vec::from_iter(names.iter().map(Name::to_string)).join(", ")
        ),
        Error::Unclear(_) => {
            format!("{error}. Here, --allow is “Who may read”, and --as is “Into the folder”")
        }
        _ => return error.into(),
    };
    Refusal::new(StatusCode::CONFLICT, why)
}

fn cut<'a>(files: &[File], mut contents: &'a [u8]) -> Result<BTreeMap<Name, &'a [u8]>, Refusal> {
    let refuse = |why: String| Refusal::new(StatusCode::BAD_REQUEST, why);
    let torn = || refuse("a file changed while it was being sent: nothing was added".to_owned());
    let mut by_name = BTreeMap::new();
    for file in files {
        let (name, bytes) = (file.stored_name(), contents.split_off(..file.size));
        if by_name
            .insert(name.clone(), bytes.ok_or_else(torn)?)
            .is_some()
        {
            return Err(refuse(format!("two of these files are called {name}")));
        }
    }
    contents.is_empty().then_some(by_name).ok_or_else(torn)
}

fn report(changes: &Changes) -> Response {
    let names = |names: &[Name]| Vec::from_iter(names.iter().map(Name::to_string));
    let notices = (changes.notices.iter()).map(|(name, notice)| format!("{name}: {notice}"));
    let notices = changes.warnings.iter().cloned().chain(notices);
    let notices = notices.map(|it| blindgrep_client::escape_controls(&it));
    json_response(&json!({"done": {
        "added": names(&changes.added),
        "replaced": names(&changes.updated),
        "removed": names(&changes.removed),
        "unchanged": changes.unchanged,
        "notices": Vec::from_iter(notices),
        "seen": Seen::new(&changes.stats),
    }}))
}
