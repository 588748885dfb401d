//! Rides out an object store's passing faults: lost connections, overload, conflicts and stalls.
//!
//! `object_store` does not repeat a conditional write, and its one timeout cannot tell a slow link
//! from a dead one. So its retries and its timeout are turned off, and every request to a bucket
//! goes through [`Retries::run`].

use std::{
    cell::Cell,
    error::Error as _,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    time::Duration,
};

use axum::http::StatusCode;
use blindgrep_crypto::secret::random_bytes;
use object_store::{
    ClientOptions, Error, RetryConfig,
    aws::AmazonS3Builder,
    client::{
        HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
        HttpService, ReqwestConnector,
    },
};
use prometheus_client::metrics::gauge::Gauge;
#[cfg(not(test))]
use tokio::time::{Instant, sleep};

#[cfg(test)]
use self::tests::{Instant, sleep};
use crate::gate::Counted;

const FIRST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(4);

/// How long a store may be silent when it has the whole request.
const SILENCE: Duration = Duration::from_secs(15);

/// The slowest link on which uploads succeed at the first attempt: 2 Mbit/s.
const SLOWEST_BYTES_PER_SECOND: f64 = 250e3;

/// How often an upload's share of the link is worked out.
const TICK: Duration = Duration::from_millis(250);

/// Makes the store report each fault at once, in a form that [`Retries`] recognises.
pub fn leave_to_us(builder: AmazonS3Builder) -> AmazonS3Builder {
    let never = RetryConfig {
        max_retries: 0,
        ..Default::default()
    };
    builder.with_retry(never).with_http_connector(Connector)
}

pub struct Retries {
    /// How long after its first fault an operation is still tried again.
    pub patience: Duration,
    /// How long after its start an operation is still tried again, while none has succeeded.
    pub first_deadline: Option<Duration>,
    has_answered: AtomicBool,
    /// The uploads that share the link.
    uploads: Gauge,
}

/// One try at an operation. Its methods bound each wait.
pub struct Attempt<'a> {
    /// Whether an earlier try failed. It may have taken effect all the same, or may yet.
    pub is_repeat: bool,
    /// Multiplies each bound, and doubles at each stall, in case the link is merely very slow.
    slack: Cell<u32>,
    uploads: &'a Gauge,
}

impl Retries {
    pub fn new(patience: Duration) -> Self {
        Self {
            patience,
            first_deadline: None,
            has_answered: AtomicBool::new(false),
            uploads: Gauge::default(),
        }
    }

    /// Whether any operation has succeeded, which shows that the settings are right.
    pub fn has_answered(&self) -> bool {
        self.has_answered.load(Relaxed)
    }

    /// Tries `operation` until it succeeds, fails for good, or the patience is spent.
    pub async fn run<T>(
        &self,
        mut operation: impl AsyncFnMut(&Attempt<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut attempt = Attempt {
            is_repeat: false,
            slack: Cell::new(1),
            uploads: &self.uploads,
        };
        let (started, mut first_fault, mut pause) = (Instant::now(), None, FIRST_PAUSE);
        loop {
            let error = match operation(&attempt).await {
                Err(error) if may_pass(&error) => error,
                outcome => return outcome.inspect(|_| self.has_answered.store(true, Relaxed)),
            };
            let deadline = self.first_deadline.filter(|_| !self.has_answered());
            if deadline.is_some_and(|deadline| started.elapsed() >= deadline)
                || first_fault.get_or_insert_with(Instant::now).elapsed() >= self.patience
            {
                return Err(error);
            }
            tracing::debug!(%error, "asking the bucket again");
            // At random, so that requests that failed together do not return together.
            let share = 0.5 + f64::from(random_bytes::<1>()[0]) / 512.0;
            sleep(pause.mul_f64(share)).await;
            pause = LONGEST_PAUSE.min(2 * pause);
            attempt.is_repeat = true;
        }
    }
}

impl Attempt<'_> {
    /// Waits for the reply to a small request, or for the next piece of a reply.
    pub async fn wait<T>(&self, reply: impl Future<Output = Result<T, Error>>) -> Result<T, Error> {
        self.upload(0, reply).await
    }

    /// Waits for the reply to a request of `bytes`.
    ///
    /// Buffers on the way hide an upload's progress. So it has stalled only once the slowest link,
    /// shared with the other uploads, would have carried it, and the store has then been silent.
    pub async fn upload<T>(
        &self,
        bytes: usize,
        reply: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        let (started, slack) = (Instant::now(), self.slack.get());
        let _sharing = (bytes > 0).then(|| Counted::new(self.uploads));
        let stalled = async {
            let mut seconds_alone = bytes as f64 / SLOWEST_BYTES_PER_SECOND;
            while seconds_alone > 0.0 {
                sleep(TICK * slack).await;
                seconds_alone -= TICK.as_secs_f64() / self.uploads.get() as f64;
            }
            sleep(SILENCE * slack).await;
        };
        tokio::select! {
            reply = reply => reply,
            () = stalled => {
                self.slack.set(slack.saturating_mul(2));
                let seconds = started.elapsed().as_secs();
                Err(passing(format!("no answer for {seconds} seconds")))
            }
        }
    }
}

/// A fault that is worth another try.
pub fn passing(why: String) -> Error {
    let source = HttpError::new_boxed(HttpErrorKind::Unknown, why.into()).into();
    Error::Generic {
        store: "S3",
        source,
    }
}

pub fn may_pass(error: &Error) -> bool {
    std::iter::successors(error.source(), |&cause| cause.source()).any(|it| it.is::<HttpError>())
}

#[derive(Debug)]
struct Connector;

impl HttpConnector for Connector {
    fn connect(&self, options: &ClientOptions) -> Result<HttpClient, Error> {
        let options = options.clone().with_timeout_disabled();
        let client = ReqwestConnector::default().connect(&options)?;
        Ok(HttpClient::new(Screened(client)))
    }
}

/// Turns each status that means "try again" into an [`HttpError`], as a lost connection is.
#[derive(Debug)]
struct Screened(HttpClient);

#[tonic::async_trait]
impl HttpService for Screened {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let response = self.0.execute(request).await?;
        let status = response.status();
        if !status.is_client_error() && !status.is_server_error() {
            return Ok(response);
        }
        let (mut head, body) = response.into_parts();
        let body = body.bytes().await?;
        let text = String::from_utf8_lossy(&body);
        if means_try_again(status, &text) {
            let why = format!("{status}: {text}").into();
            return Err(HttpError::new_boxed(HttpErrorKind::Unknown, why));
        }
        // The object ends before the range, so what was asked for is missing.
        if status == StatusCode::RANGE_NOT_SATISFIABLE {
            head.status = StatusCode::NOT_FOUND;
        }
        // It would pass for a missing object.
        if text.contains("<Code>NoSuchBucket</Code>") {
            head.status = StatusCode::GONE;
        }
        Ok(HttpResponse::from_parts(head, body.into()))
    }
}

fn means_try_again(status: StatusCode, body: &str) -> bool {
    match status.as_u16() {
        // S3's words for an upload that was cut off.
        400 => body.contains("RequestTimeout") || body.contains("IncompleteBody"),
        // 409 is a conflict with another write that is in flight, and may yet fail.
        408 | 409 | 429 => true,
        501 | 505 => false,
        _ => status.is_server_error(),
    }
}

#[cfg(test)]
mod tests;
