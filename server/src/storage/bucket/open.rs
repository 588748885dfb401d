//! From a URL and the `AWS_*` variables to a bucket.

use std::{
    sync::{Mutex, atomic::AtomicBool},
    time::Duration,
};

use object_store::{
    aws::{AmazonS3Builder, AmazonS3ConfigKey as Setting},
    path::Path,
};
use tokio::runtime::Builder;

use super::S3;
use crate::{
    Bucket, ServerError,
    storage::{
        Storage,
        retry::{self, Retries},
    },
};

/// A start is less patient than a running server, since the settings may simply be wrong.
const START_PATIENCE: Duration = Duration::from_secs(10);

/// The same for a command, whose user is waiting.
const COMMAND_PATIENCE: Duration = Duration::from_secs(2);

/// A start that waits longer for the bucket says so, or it would seem to hang.
const QUIET_START: Duration = Duration::from_secs(3);

impl S3 {
    /// For a server: checks at once that the bucket is fit for use. Blocks.
    pub fn open(bucket: &Bucket) -> Result<Self, ServerError> {
        let mut opened = Self::new(bucket, Retries::new(bucket.patience.min(START_PATIENCE)))?;
        let url = bucket.url.clone();
        let notice = opened.runtime.as_ref().map(|runtime| {
            runtime.spawn(async move {
                tokio::time::sleep(QUIET_START).await;
                tracing::warn!(url, "waiting for the bucket to answer");
            })
        });
        let probed = opened.require_fit();
        notice.inspect(|notice| notice.abort());
        probed.map_err(|refusal| bucket.error(refusal.cause()))?;
        opened.retries.patience = bucket.patience;
        Ok(opened)
    }

    /// For one command: sends nothing yet.
    pub fn open_lazily(bucket: &Bucket) -> Result<Self, ServerError> {
        let mut retries = Retries::new(bucket.patience);
        retries.first_deadline = Some(COMMAND_PATIENCE);
        Self::new(bucket, retries)
    }

    fn new(bucket: &Bucket, retries: Retries) -> Result<Self, ServerError> {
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
        if let Some(endpoint) = &endpoint {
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
        let store = store.map_err(|error| unusable(error.to_string()))?;
        let runtime = Builder::new_multi_thread()
            .worker_threads(2)
            .thread_name("bucket")
            .enable_all()
            .build()
            .map_err(|error| ServerError::Threads(error.into()))?;
        Ok(Self {
            store,
            endpoint: endpoint.unwrap_or_else(|| "Amazon S3".to_owned()),
            prefix,
            retries,
            is_probed: Mutex::new(false),
            unquotes_tags: AtomicBool::new(false),
            runtime: Some(runtime),
        })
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
