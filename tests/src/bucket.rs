//! A bare bucket in place of every store, when `BLINDGREP_TEST_BUCKET` names one.

use std::{env, net::SocketAddr};

use blindgrep_client::Connector;
use blindgrep_server::{Bucket, Embedded};

const NEEDED: [&str; 3] = [
    "AWS_ENDPOINT_URL",
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
];

/// A store under a prefix of its own, if the variable is set.
pub fn new_store() -> Option<String> {
    let bucket = env::var("BLINDGREP_TEST_BUCKET").ok()?;
    Some(format!("s3://{bucket}/{:x}", rand::random::<u64>()))
}

/// This process's `AWS_*` variables, which must lead to loopback and nowhere else.
pub fn variables() -> Vec<(&'static str, String)> {
    let mut names = env::vars_os().map(|(name, _)| name.to_string_lossy().into_owned());
    let stray = names.find(|it| it.starts_with("AWS_") && !NEEDED.contains(&it.as_str()));
    assert_eq!(stray, None, "set no other variables than {NEEDED:?}");
    let variables = NEEDED.map(|name| (name, env::var(name).expect(name)));
    let address = variables[0].1.strip_prefix("http://");
    let address = address.and_then(|it| it.parse::<SocketAddr>().ok());
    assert!(
        address.is_some_and(|it| it.ip().is_loopback()),
        "the bucket must be at http://127.0.0.1:PORT"
    );
    variables.into()
}

/// A server over the bucket at `url`, inside this process.
pub fn embed(url: &str) -> Connector {
    variables();
    let server = Embedded::over_bucket(&Bucket::new(url)).unwrap();
    Connector::new(move || server.connect())
}
