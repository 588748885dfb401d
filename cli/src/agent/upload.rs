//! Gathering the files of an `Add` call.

use std::collections::BTreeMap;

use blindgrep_client::{AddOptions, Name};
use blindgrep_proto::agent::latest as api;
use tonic::{Status, Streaming};

use super::query::name;

/// A call is held in memory until it ends.
const MAX_CALL_BYTES: usize = 1 << 30;

/// What a file takes besides its name and contents, so that empty ones count too.
const FILE_OVERHEAD_BYTES: usize = 256;

pub struct Upload {
    pub files: BTreeMap<Name, Vec<u8>>,
    pub options: AddOptions,
}

/// Reads the call to its end. One that breaks off adds nothing.
pub async fn receive(mut messages: Streaming<api::AddRequest>) -> Result<Upload, Status> {
    let mut files = BTreeMap::<Name, Vec<u8>>::new();
    let (mut options, mut current, mut bytes) = (AddOptions::default(), None, 0);
    while let Some(message) = messages.message().await? {
        if let Some(chosen) = message.options {
            if !files.is_empty() {
                return Err(Status::invalid_argument(
                    "only the first message may have options",
                ));
            }
            options = add_options(chosen)?;
        }
        if let Some(doc) = message.doc {
            let doc = name(doc);
            bytes += doc.as_bytes().len() + FILE_OVERHEAD_BYTES;
            if files.insert(doc.clone(), Vec::new()).is_some() {
                return Err(Status::invalid_argument(format!("{doc} is sent twice")));
            }
            current = Some(doc);
        }
        bytes += message.data.len();
        if bytes > MAX_CALL_BYTES {
            return Err(Status::resource_exhausted("one call adds at most 1 GiB"));
        }
        let contents = current.as_ref().and_then(|doc| files.get_mut(doc));
        let unnamed = || Status::invalid_argument("the first message must name a file");
        contents.ok_or_else(unnamed)?.extend(message.data);
        if message.last {
            return Ok(Upload { files, options });
        }
    }
    // The transport reports a caller who gave up like one who has finished.
    Err(Status::invalid_argument(
        "the call ended without a message marked `last`, so nothing was added",
    ))
}

fn add_options(chosen: api::AddOptions) -> Result<AddOptions, Status> {
    let mut options = AddOptions::default();
    options.allow = Some(chosen.allow).filter(|names| !names.is_empty());
    options.dry_run = chosen.dry_run;
    options.keep_others = chosen.keep_others;
    if !chosen.encoding.is_empty() {
        let encoding = chosen.encoding.parse();
        options.encoding =
            Some(encoding.map_err(|error| Status::invalid_argument(format!("{error}")))?);
    }
    Ok(options)
}
