//! `s3://BUCKET/PREFIX` as a store, with no server.

use std::{
    net::TcpListener,
    sync::{Arc, Mutex},
};

use blindgrep_tests::{User, World, copy_folder, eventually, files_under, random_text, seeded};

use crate::{
    life::machine,
    mock_bucket::{Fault, Mock},
};

struct Site {
    mock: Arc<Mutex<Mock>>,
    user: User,
    world: World,
}

impl Site {
    /// Before `init`.
    fn over(mock: Mock) -> Self {
        let ((mock, variables), world) = (mock.start(), World::local());
        let user = User {
            store: "s3://data/notes".to_owned(),
            variables,
            ..world.stranger("user")
        };
        Self { mock, user, world }
    }

    fn with_a_needle(mock: Mock) -> Self {
        let site = Self::over(mock);
        site.user.ok(&["init"]);
        site.world.write("a", "a needle\n");
        site.user.ok(&["add", "a"]);
        site
    }

    /// With so many pages that a few searches leave most of them unread.
    fn with_a_haystack() -> Self {
        let site = Self::over(Mock::default());
        site.user.ok(&["init"]);
        let text = random_text(&mut seeded(1), 600_000);
        site.world.write("a", format!("a needle\n{text}"));
        site.user.ok(&["add", "a"]);
        site
    }

    fn keys(&self) -> Vec<String> {
        self.mock.lock().unwrap().objects.keys().cloned().collect()
    }

    /// The requests that `work` makes.
    fn watch(&self, work: impl FnOnce()) -> Vec<String> {
        self.mock.lock().unwrap().requests.clear();
        work();
        self.mock.lock().unwrap().requests.clone()
    }
}

#[test]
fn everything_is_kept_under_the_prefix_and_only_commits_probe() {
    let site = Site::with_a_needle(Mock {
        wants_bare_tags: true,
        ..Mock::default()
    });
    let requests = site.watch(|| assert_eq!(site.user.count(&["needle"]), 1));
    assert!(!requests.concat().contains("probes"), "{requests:?}");
    let is_ours = |key: &String| key.starts_with("notes/collections/default/");
    assert!(site.keys().iter().all(is_ours), "{:?}", site.keys());
    assert_eq!(files_under(&site.user.files), [site.user.files.join("a")]);

    site.mock.lock().unwrap().ignores_conditions = true;
    (site.user.run(&["rm", "a"])).fails_with("ignores conditional writes");
    assert_eq!(site.user.names(), ["a"]);
}

#[test]
fn init_refuses_a_bucket_that_ignores_conditions_or_ranges() {
    for (ignores_ranges, cause) in [(false, "conditional writes"), (true, "ranged GETs")] {
        let site = Site::over(Mock {
            ignores_ranges,
            ignores_conditions: !ignores_ranges,
            ..Mock::default()
        });
        site.user.ok(&["id"]);
        site.user.run(&["init"]).fails_with(cause);
        assert_eq!(site.keys(), [""; 0]);
    }
}

#[test]
fn wrong_settings_are_named_and_not_tried_again() {
    let site = Site::with_a_needle(Mock::default());
    let misspelt = User {
        store: "s3://date/notes".to_owned(),
        ..site.user.clone()
    };
    let mut without_credentials = site.user.clone();
    (without_credentials.variables).retain(|(name, _)| *name == "AWS_ENDPOINT_URL");
    for (user, fault, cause, most) in [
        (&misspelt, None, "there is no such bucket", 2),
        (&without_credentials, None, "set AWS_ACCESS_KEY_ID", 0),
        (&site.user, Some("403 Forbidden"), "403 Forbidden", 2),
    ] {
        site.mock.lock().unwrap().fault = fault.map(|status| (Fault::Refuse(status), 100, ""));
        for args in [&["init"][..], &["search", "needle"]] {
            let requests = site.watch(|| user.run(args).fails_with(cause));
            assert!(requests.len() <= most, "{requests:?}");
        }
    }
}

#[test]
fn an_endpoint_that_hangs_up_is_named() {
    let mut site = Site::with_a_needle(Mock::default());
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || listener.incoming().take(100).for_each(drop));
    (site.user.variables).push(("AWS_ENDPOINT_URL", endpoint.clone()));
    site.user.run(&["ls"]).fails_with(&endpoint);
}

#[test]
fn a_destroy_empties_its_prefix_and_no_other() {
    let site = Site::with_a_needle(Mock::default());
    assert_eq!(site.user.count(&["needle"]), 1);
    site.user.ok(&["init", "s3://data/notes/inner"]);
    site.user.ok(&["destroy", &site.user.store, "--yes"]);
    assert_eq!(site.keys(), ["notes/inner/collections/default/head"]);
}

#[test]
fn a_new_device_ends_a_destroy_that_was_cut_off() {
    let site = Site::with_a_needle(Mock::default());
    let destroy = ["destroy", &site.user.store, "--yes"];
    site.mock.lock().unwrap().fault = Some((Fault::Refuse("403 Forbidden"), 1000, "POST"));
    site.user.run(&destroy).fails_with("403 Forbidden");
    site.user.run(&["ls"]).fails_with("being destroyed");
    site.mock.lock().unwrap().fault = None;

    let stranger = User {
        home: site.world.stranger("stranger").home,
        ..site.user.clone()
    };
    stranger.ok(&["id"]);
    stranger.run(&destroy).fails_with("access denied");
    machine(&site.world, "new", &site.user).ok(&destroy);
    assert!(!site.keys().concat().contains("collections"));
}

#[test]
fn a_destroy_that_is_held_up_spares_what_has_taken_the_name() {
    let site = Site::over(Mock::default());
    site.user.ok(&["init"]);
    let mock = || site.mock.lock().unwrap();
    let successor = mock().objects.clone();
    mock().fault = Some((Fault::Refuse("503 Service Unavailable"), 1000, "POST"));
    mock().requests.clear();
    let held_up = || {
        let requests = mock().requests.clone();
        let deletes = requests.iter().filter(|it| it.starts_with("POST"));
        deletes.count() > 1 && mock().objects != successor
    };
    std::thread::scope(|scope| {
        scope.spawn(|| site.user.ok(&["destroy", &site.user.store, "--yes"]));
        eventually("the delete", held_up);
        mock().objects = successor.clone();
    });
    assert!(mock().objects == successor);
}

#[test]
fn buckets_of_one_name_at_two_endpoints_are_two_stores() {
    let site = Site::with_a_needle(Mock::default());
    let (here, (_mock, variables)) = (&site.user, Mock::default().start());
    let there = User {
        variables,
        ..here.clone()
    };
    let listed = format!("s3://data/notes\tat {}\n", here.variables[0].1);
    assert_eq!(there.ok(&["stores"]).stdout, listed);
    there.ok(&["init"]);
    assert_eq!((here.names().len(), there.names().len()), (1, 0));

    let lost = User {
        home: site.world.path().join("lost"),
        ..here.clone()
    };
    copy_folder(&here.home, &lost.home);
    let ran = there.run(&["rekey"]);
    assert!(
        ran.status == 2 && ran.stderr.contains(&here.variables[0].1),
        "{ran:?}"
    );
    let ran = here.ok(&["rekey", "--resume"]);
    assert!(ran.stderr.contains("credentials"), "{ran:?}");
    lost.run(&["ls"]).fails_with("access denied");

    there.ok(&["destroy", &there.store, "--yes"]);
    assert_eq!(here.count(&["needle"]), 1);
}

#[test]
fn a_bucket_takes_only_the_shuffled_layout() {
    let site = Site::over(Mock::default());
    site.user.ok(&["id"]);
    let refuses = |command| {
        let ran = || site.user.run(&[command, "--layout", "ordered"]);
        let requests = site.watch(|| ran().fails_with("needs a server"));
        assert_eq!(requests, [""; 0]);
    };
    refuses("init");
    site.user.ok(&["init"]);
    refuses("compact");
    let status = site.user.ok(&["status", "--json"]).json().remove(0);
    assert_eq!(status["layout"], "shuffled");
}

#[test]
fn a_search_makes_few_requests_and_compact_deletes_its_log() {
    let site = Site::with_a_haystack();
    for _ in 0..3 {
        let requests = site.watch(|| assert_eq!(site.user.hits(&["needle"]).len(), 1));
        let reads = requests.iter().filter(|it| it.contains("/parts/")).count();
        assert!(reads >= 8 && requests.len() <= 30, "{requests:#?}");
        assert!(!requests.concat().contains("list-type"), "{requests:#?}");
    }
    let has_log = || site.keys().iter().any(|key| key.contains("/reads/"));
    assert!(has_log());
    site.user.ok(&["compact"]);
    assert!(!has_log());
}

#[test]
fn a_search_rides_out_faults_and_logs_each_batch_once() {
    const LOG: &str = "PUT /data/notes/collections/default/reads";
    const PAGE: &str = "GET /data/notes/collections/default/parts";
    let site = Site::with_a_haystack();
    let new_entries = |fault| {
        site.mock.lock().unwrap().fault = fault;
        let before = site.keys().len();
        assert_eq!(site.user.hits(&["needle"]).len(), 1);
        let left = site.mock.lock().unwrap().fault.map_or(0, |it| it.1);
        assert_eq!(left, 0, "{fault:?}");
        site.keys().len() - before
    };
    let usual = new_entries(None);
    for fault in [
        (Fault::LoseReply, 1, LOG),
        (Fault::FailAfterwards, 1, LOG),
        (Fault::Refuse("409 Conflict"), 1, LOG),
        (Fault::LoseReply, 3, PAGE),
    ] {
        assert_eq!(new_entries(Some(fault)), usual, "{fault:?}");
    }
}
