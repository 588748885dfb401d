//! A server that spoils a page cannot keep that from being reported by failing what follows.
//!
//! Otherwise it could try again and again under one lookup key, and watch for the client's reaction.

use std::sync::{
    Arc,
    atomic::{AtomicBool, Ordering::SeqCst},
};

use blindgrep_proto::v1::lookup_response::Event;
use blindgrep_tests::{User, World, files_under, is_shuffled, random_text, seeded};
use bytes::Bytes;
use tonic::{Code, Status};

use crate::{
    model,
    proxy::{END_OF_DOWNLOAD, Proxy, Reply},
};

/// Between them they are retried, start the work anew, have the key sent again, and end the command.
const CODES: [Code; 9] = [
    Code::Aborted,
    Code::NotFound,
    Code::Internal,
    Code::Unavailable,
    Code::FailedPrecondition,
    Code::PermissionDenied,
    Code::ResourceExhausted,
    Code::DataLoss,
    Code::Cancelled,
];

fn spoil(bytes: &mut Bytes) {
    let mut changed = bytes.to_vec();
    changed[100..164].iter_mut().for_each(|byte| *byte ^= 0xaa);
    *bytes = changed.into();
}

/// Spoils the first reply to `args`, and fails what comes next with each code in turn.
fn assert_reported(args: &[&str], has_more_to_fail: bool) {
    let world = World::served();
    let text = random_text(&mut seeded(3), 60_000);
    world.add(&model(&[("long", &text), ("short", "a needle\n")]));
    let proxy = Proxy::before(&world.server().address);
    let victim = User {
        store: proxy.store.clone(),
        ..world.owner.clone()
    };
    let has_key = || {
        let files = files_under(&victim.home);
        files
            .iter()
            .any(|it| it.parent().unwrap().ends_with("lookup-keys"))
    };
    for code in CODES {
        proxy.tamper(|_| {});
        proxy.gate(|_, _| Ok(()));
        victim.ok(&["count", "needle"]);
        assert_eq!(has_key(), !is_shuffled());
        world.forget_reads();

        let is_due = Arc::new(AtomicBool::new(false));
        let (spoiler, gate, mut is_first) = (is_due.clone(), is_due.clone(), true);
        proxy.tamper(move |reply| {
            let bytes = match reply {
                Reply::Parts(parts) | Reply::Pages(parts) => &mut parts[0].pages,
                Reply::Lookup(messages, _) => match &mut messages.last_mut().unwrap().event {
                    Some(Event::Answers(answers)) => &mut answers.blocks[0],
                    _ => return,
                },
                Reply::Head(_) | Reply::Appended(_) => return,
            };
            if std::mem::take(&mut is_first) {
                spoil(bytes);
                spoiler.store(true, SeqCst);
            }
        });
        proxy.gate(move |route, _| {
            match ["Lookup", "Append", END_OF_DOWNLOAD].contains(&route) && gate.swap(false, SeqCst)
            {
                true => Err(Status::new(code, "a passing fault")),
                false => Ok(()),
            }
        });
        let ran = victim.run(args);
        assert!(ran.stderr.contains("tampering"), "{code:?}: {}", ran.stderr);
        ran.fails_with("failed authentication");
        assert!(!has_key(), "{code:?}");
        assert_eq!(!is_due.load(SeqCst), has_more_to_fail, "{code:?}");
    }
}

#[test]
fn a_search_reports_a_spoiled_answer_however_the_next_round_fails() {
    assert_reported(&["search", "needle"], true);
}

#[test]
fn a_count_reports_a_spoiled_answer_however_the_next_round_fails() {
    assert_reported(&["count", "needle"], true);
}

#[test]
fn a_get_reports_a_spoiled_page_however_its_download_ends() {
    assert_reported(&["get", "long"], true);
}

#[test]
fn a_get_by_lookup_reports_a_spoiled_answer_before_any_other_call() {
    assert_reported(&["get", "short"], false);
}
