//! Objects in an S3-compatible bucket.
//!
//! The largest object is far below the 5 GB that one PUT may hold, so nothing is sent in pieces.

mod describe;
mod open;
mod probe;

use std::sync::{
    Mutex,
    atomic::{AtomicBool, Ordering::Relaxed},
};

use bytes::Bytes;
use object_store::{
    Error, GetOptions, GetResult, ListResult, ObjectStore, PutMode, PutPayload, UpdateVersion,
    aws::AmazonS3,
    list::{PaginatedListOptions, PaginatedListStore},
    path::Path,
};
use tokio::runtime::Runtime;
use tokio_stream::StreamExt;

use super::{
    Listed, Reading, Span, Storage, Take, Version,
    retry::{self, Attempt, Retries},
};
use crate::{
    error::{Outcome, Refusal},
    tasks::lock,
};

/// The GETs that one call has in flight: of ranges, and of whole objects, which may be large.
const RANGES_AHEAD: usize = 64;
const OBJECTS_AHEAD: usize = 16;

pub struct S3 {
    store: AmazonS3,
    /// Where the store is, for messages.
    endpoint: String,
    prefix: Path,
    retries: Retries,
    is_probed: Mutex<bool>,
    /// Whether the store wants an ETag without the quotes that it sent, as some versions of Ceph do.
    unquotes_tags: AtomicBool,
    /// Its own, so that any thread may block on it, even while the server stops.
    runtime: Option<Runtime>,
}

impl S3 {
    fn path(&self, key: &str) -> Path {
        Path::from_iter(self.prefix.parts().chain(key.split('/').map(Into::into)))
    }

    /// Runs `operation`, again after each passing fault.
    fn run<T>(&self, operation: impl AsyncFnMut(&Attempt<'_>) -> Result<T, Error>) -> Outcome<T> {
        let runtime = self.runtime.as_ref().ok_or(Refusal::Crashed)?;
        let outcome = runtime.block_on(self.retries.run(operation));
        outcome.map_err(|error| self.refusal(&error))
    }

    fn refusal(&self, error: &Error) -> Refusal {
        Refusal::Bucket(describe::describe(error, &self.endpoint))
    }

    async fn get(
        &self,
        attempt: &Attempt<'_>,
        key: &str,
        options: GetOptions,
    ) -> Result<Option<GetResult>, Error> {
        match attempt
            .wait(self.store.get_opts(&self.path(key), options))
            .await
        {
            Err(Error::NotFound { .. }) => Ok(None),
            other => other.map(Some),
        }
    }

    async fn remove(&self, attempt: &Attempt<'_>, keys: &[String]) -> Result<(), Error> {
        let paths = Vec::from_iter(keys.iter().map(|key| Ok(self.path(key))));
        let mut results = (self.store).delete_stream(Box::pin(tokio_stream::iter(paths)));
        loop {
            match attempt.wait(results.try_next()).await {
                Ok(None) => return Ok(()),
                Ok(Some(_)) | Err(Error::NotFound { .. }) => {}
                Err(error) => return Err(error),
            }
        }
    }

    /// Hands an object to `take`, piece by piece. Returns whether it exists.
    async fn download(
        &self,
        attempt: &Attempt<'_>,
        key: &str,
        take: impl FnMut(&[u8]),
    ) -> Result<bool, Error> {
        (self.download_span(attempt, &Span::whole(key.to_owned()), take)).await
    }

    async fn download_span(
        &self,
        attempt: &Attempt<'_>,
        span: &Span,
        mut take: impl FnMut(&[u8]),
    ) -> Result<bool, Error> {
        let options = GetOptions::new().with_range(span.range.clone());
        let Some(object) = self.get(attempt, &span.key, options).await? else {
            return Ok(false);
        };
        let mut pieces = object.into_stream();
        while let Some(piece) = attempt.wait(pieces.try_next()).await? {
            take(&piece);
        }
        Ok(true)
    }

    /// Stores `pieces` if the object is at the `expected` version, or absent for `None`.
    ///
    /// A write whose reply was lost may have been made, and its repeat then fails the condition. So
    /// the stored content decides: the write was made if the object holds `pieces`.
    fn put_if(&self, key: &str, expected: Option<&Version>, pieces: &[Bytes]) -> Outcome<bool> {
        let mode = expected.map_or(PutMode::Create, |expected| {
            let tag = expected.tag.as_deref();
            let tag = tag.map(|it| {
                if self.unquotes_tags.load(Relaxed) {
                    it.trim_matches('"')
                } else {
                    it
                }
            });
            PutMode::Update(UpdateVersion {
                e_tag: tag.map(str::to_owned),
                version: None,
            })
        });
        let (path, payload) = (
            self.path(key),
            PutPayload::from_iter(pieces.iter().cloned()),
        );
        // Whether the write was made, or `None` while the object is still as expected.
        let settled = async |attempt: &Attempt<'_>| {
            let (mut stored, mut ours) = (blake3::Hasher::new(), blake3::Hasher::new());
            let exists = self
                .download(attempt, key, |it| _ = stored.update(it))
                .await?;
            let stored = exists.then(|| stored.finalize());
            pieces.iter().for_each(|piece| _ = ours.update(piece));
            let is_ours = stored == Some(ours.finalize());
            Ok::<_, Error>((is_ours || stored != expected.map(|it| it.hash)).then_some(is_ours))
        };
        self.run(async |attempt| {
            if attempt.is_repeat
                && let Some(was_made) = settled(attempt).await?
            {
                return Ok(was_made);
            }
            let put = self
                .store
                .put_opts(&path, payload.clone(), mode.clone().into());
            match attempt.upload(payload.content_length(), put).await {
                Err(Error::AlreadyExists { .. } | Error::Precondition { .. }) => {}
                other => return other.map(|_| true),
            }
            match settled(attempt).await? {
                None if expected.is_none() => Err(retry::passing(format!(
                    "{key} is taken, yet cannot be read"
                ))),
                was_made => Ok(was_made == Some(true)),
            }
        })
    }

    /// Every page of the listing of the names in `folder` that begin with `start`.
    fn pages(&self, folder: &str, start: &str) -> Outcome<Vec<ListResult>> {
        let prefix = format!("{}/{start}", self.path(folder));
        let (mut pages, mut page_token) = (Vec::new(), None);
        loop {
            let options = PaginatedListOptions {
                delimiter: Some("/".into()),
                page_token,
                ..Default::default()
            };
            let list = || self.store.list_paginated(Some(&prefix), options.clone());
            let page = self.run(async |attempt| attempt.wait(list()).await)?;
            pages.push(page.result);
            page_token = page.page_token;
            if page_token.is_none() {
                return Ok(pages);
            }
        }
    }
}

impl Storage for S3 {
    fn require_fit(&self) -> Outcome<()> {
        let mut is_probed = lock(&self.is_probed);
        if !*is_probed {
            self.probe()?;
            *is_probed = true;
        }
        Ok(())
    }

    fn read(&self, key: &str, buffer: &mut Vec<u8>) -> Outcome<bool> {
        let start = buffer.len();
        self.run(async |attempt| {
            buffer.truncate(start);
            self.download(attempt, key, |it| buffer.extend_from_slice(it))
                .await
        })
    }

    fn read_many(&self, spans: &[Span], take: Take<'_>) -> Outcome<()> {
        let read = |index: usize| {
            self.retries.run(async move |attempt| {
                let (span, mut read) = (&spans[index], Vec::new());
                let found = self.download_span(attempt, span, |it| read.extend_from_slice(it));
                Ok((index, found.await?.then(|| span.complete(read)).flatten()))
            })
        };
        let width = match spans.iter().all(|span| span.range.is_some()) {
            true => RANGES_AHEAD,
            false => OBJECTS_AHEAD,
        };
        let reads = tokio_stream::iter((0..spans.len()).map(read));
        let mut reads = futures_util::StreamExt::buffered(reads, width);
        let runtime = self.runtime.as_ref().ok_or(Refusal::Crashed)?;
        runtime.block_on(async {
            let failed = |error| self.refusal(&error);
            while let Some((index, found)) = reads.try_next().await.map_err(failed)? {
                if !take(index, found)? {
                    break;
                }
            }
            Ok(())
        })
    }

    fn create(&self, key: &str, pieces: &[Bytes]) -> Outcome<bool> {
        self.put_if(key, None, pieces)
    }

    fn delete(&self, folder: &str, names: &[String]) -> Outcome<()> {
        let keys = Vec::from_iter(names.iter().map(|name| format!("{folder}/{name}")));
        self.run(async |attempt| self.remove(attempt, &keys).await)
    }

    fn delete_folder(&self, folder: &str) -> Outcome<()> {
        let objects = self.list(folder, "")?.into_iter();
        self.delete(folder, &objects.map(|it| it.name).collect::<Vec<_>>())
    }

    fn list(&self, folder: &str, start: &str) -> Outcome<Vec<Listed>> {
        let pages = self.pages(folder, start)?.into_iter();
        let listed = pages.flat_map(|page| page.objects).filter_map(|object| {
            Some(Listed {
                name: object.location.filename()?.to_owned(),
                bytes: object.size,
                modified: object.last_modified.into(),
            })
        });
        Ok(listed.collect())
    }

    fn folders(&self, folder: &str) -> Outcome<Vec<String>> {
        let pages = self.pages(folder, "")?.into_iter();
        let folders = pages.flat_map(|page| page.common_prefixes);
        let names = folders.filter_map(|path| path.filename().map(str::to_owned));
        Ok(names.collect())
    }

    fn read_if_changed(&self, key: &str, known: Option<&Version>) -> Outcome<Reading> {
        // Some stores ignore a condition on a read, and are slow to follow headers with a body.
        self.run(async |attempt| {
            let options = GetOptions::new().with_head(true);
            let described = self.get(attempt, key, options).await;
            // The reply to a HEAD does not say what is wrong: the key, the bucket or the object.
            if !self.retries.has_answered()
                && (described.as_ref()).map_or_else(|it| !retry::may_pass(it), Option::is_none)
            {
                let (prefix, options) = (self.path(key), PaginatedListOptions::default());
                let listing = self.store.list_paginated(Some(prefix.as_ref()), options);
                attempt.wait(listing).await?;
            }
            let Some(described) = described? else {
                return Ok(Reading::Missing);
            };
            let tag = described.meta.e_tag;
            if tag.is_some() && known.is_some_and(|known| known.tag == tag) {
                return Ok(Reading::Unchanged);
            }
            let mut content = Vec::new();
            if !self
                .download(attempt, key, |it| content.extend_from_slice(it))
                .await?
            {
                return Ok(Reading::Missing);
            }
            // The earlier tag is kept. One that is newer than its content would hide a change.
            Ok(Reading::compare(content, tag, known))
        })
    }

    fn swap(&self, key: &str, expected: Option<&Version>, content: Vec<u8>) -> Outcome<bool> {
        self.put_if(key, expected, &[content.into()])
    }

    fn delete_if(&self, key: &str, expected: &Version) -> Outcome<()> {
        self.run(async |attempt| {
            let mut content = blake3::Hasher::new();
            let exists = (self.download(attempt, key, |it| _ = content.update(it))).await?;
            match exists && content.finalize() == expected.hash {
                true => self.remove(attempt, &[key.to_owned()]).await,
                false => Ok(()),
            }
        })
    }
}

impl Drop for S3 {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}
