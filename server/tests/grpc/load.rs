//! Several callers at once.

use std::{num::NonZeroUsize, time::Duration};

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::v1::{self, Role, lookup_response::Event};
use tokio::task::JoinSet;
use tonic::{Code, Streaming};

use crate::support::{Member, PAILLIER, RLWE, Site, Table, code, eventually};

/// Starts a lookup of many minutes, and waits until the server reports progress on it.
async fn start_slow(member: &Member, large: &Table) -> Streaming<v1::LookupResponse> {
    member.put_key(PAILLIER.key_request()).await.unwrap();
    let mut request = PAILLIER.request(large, &[0]);
    let queries = &mut request.batches[0].queries;
    *queries = vec![queries[0].clone(); 40];
    let replies = member.stub().lookup(member.sign(request)).await;
    let mut replies = replies.unwrap().into_inner();
    let first = replies.message().await.unwrap().unwrap();
    assert!(matches!(first.event, Some(Event::Progress(at)) if at.done < at.total));
    replies
}

#[tokio::test]
async fn slow_work_is_bounded_starves_nobody_and_stops_when_cancelled() {
    let mut site = Site::new(|config| {
        config.threads = NonZeroUsize::new(1);
        config.limits.slow_lookups = 1;
        config.limits.queue = 1;
        config.limits.queue_wait = Duration::from_secs(2);
    })
    .await;
    let (large, small) = (site.add(1792, 1024).await, site.add(8, 2).await);
    let owner = &site.owner;
    let slow = start_slow(owner, &large).await;

    owner.put_key(RLWE.key_request()).await.unwrap();
    owner.verify(&RLWE, &large, &[77]).await.unwrap();

    let another = async || code(owner.verify(&PAILLIER, &small, &[1]).await);
    let (first, second) = tokio::join!(another(), another());
    assert_eq!([first, second], [Code::Unavailable; 2]);

    // The turn is free only once the computation has returned.
    drop(slow);
    eventually("the turn", async || another().await == Code::Ok).await;
    site.server.await_metric("active_calls", 0).await;
    assert_eq!(site.server.metric("queued_calls").await, 0);
}

#[tokio::test]
async fn a_short_slow_lookup_passes_a_long_one() {
    let mut site = Site::new(|config| config.threads = NonZeroUsize::new(1)).await;
    let (large, small) = (site.add(1792, 1024).await, site.add(8, 2).await);
    let mut long = start_slow(&site.owner, &large).await;
    site.owner.verify(&PAILLIER, &small, &[1]).await.unwrap();
    assert_eq!(site.server.metric("active_calls").await, 1);
    let next = long.message().await.unwrap().unwrap();
    assert!(matches!(next.event, Some(Event::Progress(at)) if at.done < at.total));
}

#[tokio::test]
async fn a_removal_ends_a_running_lookup() {
    let mut site = Site::new(|config| config.threads = NonZeroUsize::new(1)).await;
    let (large, reader) = (
        site.add(1792, 1024).await,
        Member::new(site.server.channel()),
    );
    let (owner, draft) = (&site.owner, &mut site.draft);
    owner
        .commit(draft.set_role(&reader, Some(Role::Reader)))
        .await
        .unwrap();
    let mut replies = start_slow(&reader, &large).await;
    owner.commit(draft.set_role(&reader, None)).await.unwrap();
    for _ in 0..30 {
        if let Err(status) = replies.message().await {
            return assert_eq!(status.code(), Code::PermissionDenied);
        }
    }
    panic!("the lookup went on");
}

#[tokio::test]
async fn slow_schemes_can_be_turned_off() {
    let mut site = Site::new(|config| config.limits.slow_lookups = 0).await;
    let table = site.add(8, 2).await;
    site.owner.put_key(PAILLIER.key_request()).await.unwrap();
    let refusal = site
        .owner
        .verify(&PAILLIER, &table, &[0])
        .await
        .unwrap_err();
    assert!(refusal.message().contains("turned this kind of work off"));
}

/// The outcomes of eight lookups that are sent at once.
async fn crowd(owner: &Member, table: &Table) -> Vec<Code> {
    let lookup = |index: u32| {
        let (owner, table) = (owner.clone(), table.clone());
        async move { code(owner.verify(&RLWE, &table, &[index * 1000]).await) }
    };
    (0..8).map(lookup).collect::<JoinSet<_>>().join_all().await
}

#[tokio::test]
async fn concurrent_callers_share_passes() {
    let mut site = Site::new(|config| config.threads = NonZeroUsize::new(1)).await;
    let table = site.add(4, 3 * PART_PAGES).await;
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    assert_eq!(crowd(&site.owner, &table).await, [Code::Ok; 8]);
    let shared = site.server.metric("shared_passes_total").await;
    assert!(shared > 0);
    assert_eq!(site.server.metric("passes_total").await + shared, 8 * 3);
}

#[tokio::test]
async fn overload_is_queued_and_then_shed() {
    let mut site = Site::new(|config| {
        (config.limits.lookups, config.limits.queue) = (1, 2);
        config.limits.queue_wait = Duration::from_secs(60);
        config.memory_budget = Some(0);
    })
    .await;
    let table = site.add(4, 8 * PART_PAGES).await;
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let outcomes = crowd(&site.owner, &table).await;
    let count = |code| outcomes.iter().filter(|&&it| it == code).count();
    assert!((3..8).contains(&count(Code::Ok)), "{outcomes:?}");
    assert_eq!(count(Code::Ok) + count(Code::Unavailable), 8);
}

#[tokio::test]
async fn a_cancelled_lookup_stops_scanning() {
    let mut site = Site::new(|config| config.memory_budget = Some(64 << 20)).await;
    let (table, server) = (site.add(1, 400 * PART_PAGES).await, &site.server);
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let request = site.owner.sign(RLWE.request(&table, &[0]));
    let replies = site.owner.stub().lookup(request).await.unwrap();
    eventually("a pass", async || server.metric("passes_total").await > 0).await;
    drop(replies);
    server.await_metric("active_calls", 0).await;
    let passes = server.metric("passes_total").await;
    tokio::time::sleep(Duration::from_millis(500)).await;
    assert!(passes < 400);
    // Each thread may have had one under way.
    let threads = std::thread::available_parallelism().unwrap().get() as u64;
    assert!(server.metric("passes_total").await <= passes + threads);
}
