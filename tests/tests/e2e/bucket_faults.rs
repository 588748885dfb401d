//! A server over an object store that fails now and then.

use std::sync::{Arc, Mutex};

use blindgrep_tests::{Listener, Server, User, World, eventually};

use crate::{
    life::machine,
    mock_bucket::{Fault, Mock},
};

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

#[test]
fn a_destroy_that_is_cut_off_is_ended_by_another_or_by_the_server() {
    for ender in ["same device", "new device", "server"] {
        let mut site = Site::over(Mock::default());
        site.add("one");
        let (user, mock) = (site.user.clone(), Arc::clone(&site.mock));
        user.ok(&["init", &format!("{}-2", user.store)]);
        mock.lock().unwrap().fault = Some((Fault::Refuse("403 Forbidden"), 1000, "POST"));
        let destroy = ["destroy", &user.store, "--yes"];
        let cut_off = Listener::start(&mut user.command(&destroy));
        eventually("the mark", || user.run(&["ls"]).status == 2);
        drop(cut_off);
        user.run(&["add", "one"]).fails_with("being destroyed");
        user.run(&["init"]).fails_with("being destroyed");
        mock.lock().unwrap().fault = None;
        match ender {
            "same device" => drop(user.ok(&destroy)),
            "new device" => drop(machine(&site.world, "new", &user).ok(&destroy)),
            _ => site.server.restart(),
        }
        let keys = || Vec::from_iter(mock.lock().unwrap().objects.keys().cloned());
        eventually("the end", || keys() == ["collections/test-2/head"]);
    }
}
