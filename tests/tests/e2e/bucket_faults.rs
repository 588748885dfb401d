//! A server over an object store that fails now and then.

use std::sync::{Arc, Mutex};

use blindgrep_tests::{Server, User, World};

use crate::mock_bucket::{Fault, Mock};

struct Site {
    mock: Arc<Mutex<Mock>>,
    user: User,
    server: Server,
    world: World,
}

impl Site {
    fn over(mock: Mock) -> Self {
        let ((mock, variables), world) = (mock.start(), World::local());
        let args = ["--dir", "cache", "--storage", "s3://data"];
        let server = Server::listen(
            &world.path().join("server"),
            &args,
            variables,
            "127.0.0.1:0",
        );
        let user = User {
            store: format!("http://{}/test", server.address),
            ..world.stranger("user")
        };
        user.ok(&["init", &user.store]);
        Self {
            mock,
            user,
            server,
            world,
        }
    }

    /// Adds one more document, and checks that the server needed no help from the client.
    fn add(&self, name: &str) {
        self.world.write(name, "a needle");
        let calls = self.server.watch(|| _ = self.user.ok(&["add", name]));
        assert!(calls.iter().all(|call| call.status == "OK"), "{calls:?}");
    }

    fn is_fault_spent(&self) -> bool {
        self.mock
            .lock()
            .unwrap()
            .fault
            .is_some_and(|(_, left, _)| left == 0)
    }
}

#[test]
fn an_add_rides_out_the_faults_of_a_bucket() {
    const PART: &str = "PUT /data/collections/test/parts";
    const HEAD: &str = "PUT /data/collections/test/head";
    let faults = [
        (Fault::Refuse("409 Conflict"), 1, PART),
        (Fault::Refuse("409 Conflict"), 1, HEAD),
        (Fault::Refuse("503 SlowDown"), 6, ""),
        (Fault::HangUp, 1, PART),
        (Fault::HangUp, 1, HEAD),
        (Fault::LoseReply, 2, PART),
        (Fault::LoseReply, 1, HEAD),
        (Fault::LoseReply, 2, "GET"),
        (Fault::FailAfterwards, 2, PART),
        (Fault::FailAfterwards, 1, HEAD),
    ];
    let site = Site::over(Mock::default());
    for (index, fault) in faults.into_iter().enumerate() {
        site.mock.lock().unwrap().fault = Some(fault);
        site.add(&format!("d{index}"));
        assert!(site.is_fault_spent(), "{fault:?}");
    }
    assert_eq!(site.user.count(&["needle"]), faults.len());
    site.user.ok(&["check"]);
}

#[test]
fn a_start_rides_out_writes_that_were_made_but_reported_as_failed() {
    let site = Site::over(Mock {
        fault: Some((Fault::FailAfterwards, 4, "PUT /data/probes")),
        ..Mock::default()
    });
    assert!(site.is_fault_spent());
    site.add("one");
}

#[test]
fn a_bucket_may_want_its_tags_without_quotes() {
    let site = Site::over(Mock {
        wants_bare_tags: true,
        ..Mock::default()
    });
    site.add("one");
    assert_eq!(site.user.names(), ["one"]);
}
