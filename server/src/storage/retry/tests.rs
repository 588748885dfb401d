//! Minutes of faults, on a simulated clock.

use std::{
    future::{pending, poll_fn},
    pin::pin,
    task::{Context, Poll, Waker},
};

use super::*;

const PART: usize = 8 << 20;

thread_local!(static NOW: Cell<Duration> = const { Cell::new(Duration::ZERO) });

pub struct Instant(Duration);

impl Instant {
    pub fn now() -> Self {
        Self(NOW.get())
    }

    pub fn elapsed(&self) -> Duration {
        NOW.get() - self.0
    }
}

pub async fn sleep(time: Duration) {
    let end = NOW.get() + time;
    poll_fn(|_| {
        if NOW.get() < end {
            Poll::Pending
        } else {
            Poll::Ready(())
        }
    })
    .await
}

/// Moves the clock on until `test` ends.
fn simulate(test: impl Future<Output = ()>) {
    let mut test = pin!(test);
    while test
        .as_mut()
        .poll(&mut Context::from_waker(Waker::noop()))
        .is_pending()
    {
        NOW.set(NOW.get() + Duration::from_millis(10));
        assert!(NOW.get() < Duration::from_secs(3600));
    }
}

/// The attempts that an upload needs if it takes `seconds`.
async fn attempts(retries: &Retries, seconds: u64) -> usize {
    let mut count = 0;
    let upload = async |attempt: &Attempt<'_>| {
        count += 1;
        let reply = async {
            sleep(Duration::from_secs(seconds)).await;
            Ok(())
        };
        attempt.upload(PART, reply).await
    };
    retries.run(upload).await.unwrap();
    count
}

#[test]
fn uploads_that_share_a_slow_link_are_not_taken_for_stalled() {
    simulate(async {
        let retries = Retries::new(Duration::from_secs(75));
        // Four parts at 2.5 Mbit/s.
        let shared = || attempts(&retries, 107);
        let counts = tokio::join!(shared(), shared(), shared(), shared());
        assert_eq!(counts, (1, 1, 1, 1));
        // One part at 1 Mbit/s.
        assert_eq!(attempts(&retries, 67).await, 2);
    });
}

#[test]
fn a_stalled_upload_is_tried_again_within_a_minute() {
    simulate(async {
        let (retries, started) = (Retries::new(Duration::from_secs(75)), Instant::now());
        let upload = async |attempt: &Attempt<'_>| match attempt.is_repeat {
            false => attempt.upload(PART, pending()).await,
            true => Ok(()),
        };
        retries.run(upload).await.unwrap();
        assert!(started.elapsed() < Duration::from_secs(60));
    });
}

#[test]
fn a_minute_of_faults_passes_and_an_outage_is_reported() {
    simulate(async {
        let retries = Retries::new(crate::Bucket::new("s3://b").patience);
        for (seconds, passes) in [(60, true), (100, false)] {
            let started = Instant::now();
            let request = async |_: &Attempt<'_>| match started.elapsed().as_secs() < seconds {
                true => Err(passing("503".into())),
                false => Ok(()),
            };
            assert_eq!(retries.run(request).await.is_ok(), passes);
        }
    });
}
