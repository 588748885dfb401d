//! Objects in an S3-compatible bucket.
//!
//! The largest object is far below the 5 GB that one PUT may hold, so nothing is sent in pieces.

use std::{error::Error as _, time::Duration};

use blindgrep_crypto::secret::random_bytes;
use bytes::Bytes;
use object_store::{
    Attribute, BackoffConfig, Error, GetOptions, GetResult, ListResult, ObjectStore, PutMode,
    PutOptions, PutPayload, RetryConfig, UpdateVersion,
    aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey as Setting},
    list::{PaginatedListOptions, PaginatedListStore},
    path::Path,
};
use tokio::runtime::{Builder, Runtime};
use tokio_stream::StreamExt;

use super::{Fetched, Listed, Storage, Version};
use crate::{
    Bucket, ServerError,
    error::{Outcome, Refusal},
};

/// Short enough that a caller hears of an outage before their own patience ends.
const RETRIES: RetryConfig = RetryConfig {
    backoff: BackoffConfig {
        init_backoff: Duration::from_millis(50),
        max_backoff: Duration::from_secs(2),
        base: 3.0,
    },
    max_retries: 4,
    retry_timeout: Duration::from_secs(15),
};

/// A start that waits longer for the bucket says so, or it would seem to hang.
const QUIET_START: Duration = Duration::from_secs(3);

/// Metadata that tells our own retried write from a rival's.
const WRITE_ID: Attribute = Attribute::Metadata(std::borrow::Cow::Borrowed("write"));

pub struct S3 {
    store: AmazonS3,
    prefix: Path,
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
        let _ = crate::tls::provider().install_default();
        let store = builder.with_bucket_name(name).with_retry(RETRIES).build();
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
        let opened = Self {
            store,
            prefix,
            runtime: Some(runtime),
        };
        let honours = opened.honours_conditions();
        notice.abort();
        match honours {
            Ok(true) => Ok(opened),
            Ok(false) => Err(unusable(
                "it ignores conditional writes (If-Match and If-None-Match), \
                 so two writers could overwrite each other"
                    .into(),
            )),
            Err(refusal) => Err(unusable(refusal.cause())),
        }
    }

    /// Tries both kinds of conditional write where they must succeed and where they must fail.
    fn honours_conditions(&self) -> Outcome<bool> {
        let name = hex::encode(random_bytes::<16>());
        let key = format!("probes/{name}");
        let write = |expected, content: u8| self.swap(&key, expected, vec![content]);
        if !write(None, 1)? {
            return Ok(false);
        }
        let Fetched::Changed(_, first) = self.fetch(&key, None)? else {
            return Ok(false);
        };
        let honours = !write(None, 2)? && write(Some(&first), 3)? && !write(Some(&first), 4)?;
        // Garbage collection needs these two rights.
        self.list("probes", &name)?;
        self.delete("probes", &[name])?;
        Ok(honours)
    }

    fn path(&self, key: &str) -> Path {
        Path::from_iter(self.prefix.parts().chain(key.split('/').map(Into::into)))
    }

    fn wait<T>(&self, work: impl Future<Output = Result<T, Error>>) -> Outcome<T> {
        let runtime = self.runtime.as_ref().ok_or(Refusal::Crashed)?;
        let outcome = runtime.block_on(work);
        outcome.map_err(|error| Refusal::Bucket(describe(&error)))
    }

    async fn get(&self, key: &str, options: GetOptions) -> Result<Option<GetResult>, Error> {
        match self.store.get_opts(&self.path(key), options).await {
            Err(Error::NotFound { .. }) => Ok(None),
            other => other.map(Some),
        }
    }

    async fn head(&self, key: &str) -> Result<Option<GetResult>, Error> {
        self.get(key, GetOptions::new().with_head(true)).await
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
            let page = self.wait(self.store.list_paginated(Some(&prefix), options))?;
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
        self.wait(async {
            let Some(object) = self.get(key, GetOptions::default()).await? else {
                return Ok(false);
            };
            let mut chunks = object.into_stream();
            while let Some(chunk) = chunks.next().await {
                buffer.extend_from_slice(&chunk?);
            }
            Ok(true)
        })
    }

    fn create(&self, key: &str, pieces: &[Bytes]) -> Outcome<bool> {
        let id = hex::encode(random_bytes::<16>());
        let mut options = PutOptions::from(PutMode::Create);
        options.attributes.insert(WRITE_ID, id.clone().into());
        let payload = PutPayload::from_iter(pieces.iter().cloned());
        self.wait(async {
            let conflict = match self.store.put_opts(&self.path(key), payload, options).await {
                Err(conflict @ Error::AlreadyExists { .. }) => conflict,
                other => return other.map(|_| true),
            };
            // S3 also reports a conflict with a write that is in flight, and may yet fail.
            let found = self.head(key).await?.ok_or(conflict)?;
            Ok(found.attributes.get(&WRITE_ID) == Some(&id.into()))
        })
    }

    fn delete(&self, folder: &str, names: &[String]) -> Outcome<()> {
        let path = |name| Ok(self.path(&format!("{folder}/{name}")));
        let paths: Vec<_> = names.iter().map(path).collect();
        self.wait(async {
            let paths = Box::pin(tokio_stream::iter(paths));
            let mut results = self.store.delete_stream(paths);
            while let Some(result) = results.next().await {
                if !matches!(result, Err(Error::NotFound { .. })) {
                    result?;
                }
            }
            Ok(())
        })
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

    fn fetch(&self, key: &str, known: Option<&Version>) -> Outcome<Fetched> {
        // Some stores ignore a condition on a read, and are slow to follow headers with a body.
        self.wait(async {
            let Some(described) = self.head(key).await? else {
                return Ok(Fetched::Missing);
            };
            let tag = described.meta.e_tag;
            if tag.is_some() && known.is_some_and(|known| known.tag == tag) {
                return Ok(Fetched::Unchanged);
            }
            let Some(object) = self.get(key, GetOptions::default()).await? else {
                return Ok(Fetched::Missing);
            };
            // The earlier tag is kept. One that is newer than its content would hide a change.
            Ok(Fetched::compare(object.bytes().await?.into(), tag, known))
        })
    }

    fn swap(&self, key: &str, expected: Option<&Version>, content: Vec<u8>) -> Outcome<bool> {
        let mode = expected.map_or(PutMode::Create, |expected| {
            PutMode::Update(UpdateVersion {
                e_tag: expected.tag.clone(),
                version: None,
            })
        });
        let path = self.path(key);
        self.wait(async {
            let written = self.store.put_opts(&path, content.into(), mode.into());
            match written.await {
                Err(Error::AlreadyExists { .. } | Error::Precondition { .. }) => Ok(false),
                other => other.map(|_| true),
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
