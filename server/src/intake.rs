//! Bounds the memory and the time that requests take before they can be authenticated.

use std::{
    pin::Pin,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    task::{Context, Poll, ready},
    time::Duration,
};

use blindgrep_proto::MAX_MESSAGE_BYTES;
use bytes::Bytes;
use http_body::Frame;
use tokio::time::{Sleep, sleep};
use tonic::{Status, body::Body, codegen::http::Request};

use crate::{auth::WINDOW_SECONDS, error::Refusal};

/// Requests up to this size may overdraw the budget, so that uploads cannot crowd out searches.
const SMALL_BYTES: usize = 256 << 10;

/// A request that takes longer to arrive has an expired proof.
const DEADLINE: Duration = Duration::from_secs(WINDOW_SECONDS);

#[derive(Clone)]
pub struct Intake {
    budget: usize,
    used: Arc<AtomicUsize>,
}

impl Intake {
    pub fn new(budget: usize) -> Self {
        let used = Arc::default();
        Self { budget, used }
    }

    /// Charges a request's bytes to the budget until its body is dropped.
    pub fn meter(&self, request: Request<Body>) -> Request<Body> {
        // An upload times each of its messages for itself.
        let is_upload = request.uri().path() == "/blindgrep.v1.Store/Upload";
        request.map(|body| {
            Body::new(Metered {
                body,
                intake: self.clone(),
                charged: 0,
                deadline: (!is_upload).then(|| Box::pin(sleep(DEADLINE))),
            })
        })
    }
}

struct Metered {
    body: Body,
    intake: Intake,
    /// At most one message, which is all that the decoder holds.
    charged: usize,
    deadline: Option<Pin<Box<Sleep>>>,
}

impl Metered {
    fn charge(&mut self, bytes: usize) -> bool {
        let bytes = bytes.min(MAX_MESSAGE_BYTES - self.charged);
        self.charged += bytes;
        let used = self.intake.used.fetch_add(bytes, Relaxed) + bytes;
        let budgets = if self.charged <= SMALL_BYTES { 2 } else { 1 };
        bytes == 0 || used <= budgets * self.intake.budget
    }
}

impl http_body::Body for Metered {
    type Data = Bytes;
    type Error = Status;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, Status>>> {
        if let Some(deadline) = &mut self.deadline
            && deadline.as_mut().poll(context).is_ready()
        {
            let late = Status::deadline_exceeded("the request took too long to arrive");
            return Poll::Ready(Some(Err(late)));
        }
        let next = ready!(Pin::new(&mut self.body).poll_frame(context));
        if let Some(Ok(frame)) = &next
            && !self.charge(frame.data_ref().map_or(0, Bytes::len))
        {
            return Poll::Ready(Some(Err(Refusal::Overloaded.into())));
        }
        Poll::Ready(next)
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }
}

impl Drop for Metered {
    fn drop(&mut self) {
        self.intake.used.fetch_sub(self.charged, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use std::future::poll_fn;

    use http_body::Body as _;

    use super::*;

    async fn receive(intake: &Intake, bytes: usize) -> Result<Body, Status> {
        let request = Request::new(Body::new("x".repeat(bytes)));
        let mut body = intake.meter(request).into_body();
        let frame = poll_fn(|context| Pin::new(&mut body).poll_frame(context)).await;
        frame.unwrap().map(|_| body)
    }

    #[tokio::test]
    async fn large_requests_are_shed_first_and_give_their_room_back() {
        let intake = Intake::new(2 * SMALL_BYTES);
        let large = receive(&intake, 2 * SMALL_BYTES).await.unwrap();
        let refused = receive(&intake, SMALL_BYTES + 1).await.unwrap_err();
        assert_eq!(refused.code(), tonic::Code::Unavailable);
        let _first = receive(&intake, SMALL_BYTES).await.unwrap();
        let second = receive(&intake, SMALL_BYTES).await.unwrap();
        assert!(receive(&intake, 1).await.is_err());
        drop((large, second));
        assert_eq!(intake.used.load(Relaxed), SMALL_BYTES);
    }
}
