//! Objects in an S3-compatible bucket.
//!
//! The largest object is far below the 5 GB that one PUT may hold, so nothing is sent in pieces.

use std::{error::Error as _, time::Duration};

use blindgrep_crypto::secret::random_bytes;
use bytes::Bytes;
use object_store::{
    Error, GetOptions, GetResult, ListResult, ObjectStore, PutMode, PutPayload, UpdateVersion,
    aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting},
    list::{PaginatedListOptions, PaginatedListStore},
    path::Path,
};
use tokio::runtime::{Builder, Runtime};
use tokio_stream::StreamExt;

use super::{
    Listed, Reading, Span, Storage, Take, Version,
    retry::{self, Attempt, Retries},
};
use crate::{
    Bucket, ServerError,
    error::{Outcome, Refusal, require},
};

/// A start is less patient than a running server, since the settings may simply be wrong.
const START_PATIENCE: Duration = Duration::from_secs(10);

/// A start that waits longer for the bucket says so, or it would seem to hang.
const QUIET_START: Duration = Duration::from_secs(3);

/// The GETs that one call has in flight: of ranges, and of whole objects, which may be large.
const RANGES_AHEAD: usize = 64;
const OBJECTS_AHEAD: usize = 16;

pub struct S3 {
    store: AmazonS3,
    prefix: Path,
    retries: Retries,
    /// Whether the store wants an ETag without the quotes that it sent, as some versions of Ceph do.
    unquotes_tags: bool,
    /// Its own, so that any thread may block on it, even while the server stops.
    runtime: Option<Runtime>,
}

impl S3 {
    /// Connects as the `AWS_*` variables say, and checks that the bucket is fit for use. Blocks.
    pub fn open(bucket: &Bucket) -> Result<Self, ServerError> {
        let unusable = |why: String| bucket.error(why);
        let (name, prefix) = split(&bucket.url)
            .ok_or_else(|| unusable("expected s3://BUCKET or s3://BUCKET/PREFIX".into()))?;
        let mut builder = AmazonS3Builder::from_env();
        let has = |setting| builder.get_config_value(&setting).is_some();
        // With none of these, the library would ask the machine's metadata service.
        let is_explicit = has(Setting::AccessKeyId)
            || has(Setting::SecretAccessKey)
            || (has(Setting::WebIdentityTokenFile) && has(Setting::RoleArn));
        if !is_explicit && !bucket.instance_credentials {
            return Err(ServerError::CredentialsRequired);
        }
        let endpoint = builder.get_config_value(&Setting::S3Endpoint);
        let endpoint = endpoint.or_else(|| builder.get_config_value(&Setting::Endpoint));
        if let Some(endpoint) = endpoint {
            let uri = endpoint.parse::<tonic::transport::Uri>();
            match uri.as_ref().map(|uri| uri.scheme_str()) {
                Ok(Some("http")) => builder = builder.with_allow_http(true),
                Ok(Some("https")) => {}
                _ => return Err(unusable(format!("{endpoint} is not an http(s) URL"))),
            }
        }
        // This fails only if the program has chosen a provider already.
        let _ = crate::transport::provider().install_default();
        let store = retry::leave_to_us(builder).with_bucket_name(name).build();
        let store = store.map_err(|error| unusable(describe(&error)))?;
        let runtime = Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("bucket")
            .enable_all()
            .build()
            .map_err(|error| ServerError::Threads(error.into()))?;
        let url = bucket.url.clone();
        let notice = runtime.spawn(async move {
            tokio::time::sleep(QUIET_START).await;
            tracing::warn!(url, "waiting for the bucket to answer");
        });
        let mut opened = Self {
            store,
            prefix,
            retries: Retries::new(bucket.patience.min(START_PATIENCE)),
            unquotes_tags: false,
            runtime: Some(runtime),
        };
        let probed = opened.probe();
        notice.abort();
        probed.map_err(|refusal| unusable(refusal.cause()))?;
        opened.retries.patience = bucket.patience;
        Ok(opened)
    }

    /// Tries every right that the server needs, on an object of its own.
    fn probe(&mut self) -> Outcome<()> {
        let name = hex::encode(random_bytes::<16>());
        let tried = self.try_conditions(&format!("probes/{name}"));
        if let Err(Refusal::Bucket(_)) = tried {
            return tried;
        }
        // Garbage collection needs these two rights.
        self.list("probes", &name)?;
        tried.and(self.delete("probes", &[name]))
    }

    /// Tries both kinds of conditional write where they must succeed and where they must fail.
    fn try_conditions(&mut self, key: &str) -> Outcome<()> {
        const IGNORES: &str = "it ignores conditional writes (If-Match and If-None-Match), \
                               so two writers could overwrite each other";
        require(
            self.swap(key, None, vec![1])?,
            "it refuses to create a new object under If-None-Match",
        )?;
        let Reading::Changed(_, first) = self.read_if_changed(key, None)? else {
            return Err(Refusal::Invalid(
                "it does not show an object that was just written",
            ));
        };
        require(!self.swap(key, None, vec![2])?, IGNORES)?;
        if !self.swap(key, Some(&first), vec![3])? {
            self.unquotes_tags = true;
            require(
                self.swap(key, Some(&first), vec![3])?,
                "it refuses If-Match with an object's own ETag, quoted or not",
            )?;
        }
        require(!self.swap(key, Some(&first), vec![4])?, IGNORES)
    }

    fn path(&self, key: &str) -> Path {
        Path::from_iter(self.prefix.parts().chain(key.split('/').map(Into::into)))
    }

    /// Runs `operation`, again after each passing fault.
    fn run<T>(&self, operation: impl AsyncFnMut(&Attempt<'_>) -> Result<T, Error>) -> Outcome<T> {
        let runtime = self.runtime.as_ref().ok_or(Refusal::Crashed)?;
        let outcome = runtime.block_on(self.retries.run(operation));
        outcome.map_err(|error| Refusal::Bucket(describe(&error)))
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
                if self.unquotes_tags {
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
            let failed = |error| Refusal::Bucket(describe(&error));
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
        let path = |name| Ok(self.path(&format!("{folder}/{name}")));
        self.run(async |attempt| {
            let paths: Vec<_> = names.iter().map(path).collect();
            let mut results = self
                .store
                .delete_stream(Box::pin(tokio_stream::iter(paths)));
            loop {
                match attempt.wait(results.try_next()).await {
                    Ok(None) => return Ok(()),
                    Ok(Some(_)) | Err(Error::NotFound { .. }) => {}
                    Err(error) => return Err(error),
                }
            }
        })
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
            let Some(described) = self.get(attempt, key, options).await? else {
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
}

impl Drop for S3 {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

/// The bucket's name and the prefix of every key.
fn split(url: &str) -> Option<(&str, Path)> {
    let rest = url.strip_prefix("s3://")?;
    let (name, prefix) = rest.split_once('/').unwrap_or((rest, ""));
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || matches!(c, '-' | '.' | '_');
    let is_name = !name.is_empty() && name.chars().all(is_allowed);
    Some((name, Path::parse(prefix).ok().filter(|_| is_name)?))
}

/// One line that includes the first cause, which the library's own text often leaves out.
fn describe(error: &Error) -> String {
    let mut text = error.to_string();
    let causes = std::iter::successors(error.source(), |&cause| cause.source());
    if let Some(first) = causes.last().filter(|it| !text.contains(&it.to_string())) {
        text = format!("{text}: {first}");
    }
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_names_a_bucket_and_a_prefix() {
        let parts = |url| split(url).map(|(name, prefix)| (name, prefix.to_string()));
        assert_eq!(parts("s3://b"), Some(("b", String::new())));
        assert_eq!(parts("s3://b/x/y/"), Some(("b", "x/y".to_owned())));
        for bad in ["b", "s3://", "s3:///x", "s3://a@b/x", "s3://b/../x"] {
            assert_eq!(parts(bad), None, "{bad}");
        }
    }
}
