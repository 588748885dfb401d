//! Nothing acknowledged is lost, and nothing else stays.

use std::{fs, time::Duration};

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::{MAX_PAGE_BYTES, v1};
use blindgrep_server::Config;
use tokio::task::JoinSet;
use tonic::Code;

use crate::support::{Member, RLWE, Site, Table, code, embedded, eventually, files};

#[tokio::test]
async fn uploads_and_commits_outlive_the_server() {
    let mut site = Site::new(|_| ()).await;
    let committed = site.add(MAX_PAGE_BYTES, PART_PAGES + 1).await;
    let uploaded = Table::new(8, 3);
    site.owner.upload(uploaded.parts()).await.unwrap();

    let mut site = site.restart(|_| ()).await;
    site.owner.commit(site.draft.push(&uploaded)).await.unwrap();
    for table in [committed, uploaded] {
        assert!(site.owner.download(&table).await.unwrap() == table.bytes);
    }
}

#[tokio::test]
async fn writers_with_servers_of_their_own_lose_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let connect = || embedded(Config::new(dir.path()));
    let owner = Member::new(connect());
    assert_eq!(code(owner.head().await), Code::PermissionDenied);
    assert!(files(dir.path()).is_empty());
    let draft = owner.found().await;
    let writer = |_| owner.through(connect()).add_racing(draft.clone(), 5);
    let writers: JoinSet<_> = (0..4).map(writer).collect();
    for table in writers.join_all().await.concat() {
        assert_eq!(owner.download(&table).await.unwrap(), table.bytes);
    }
}

#[tokio::test]
async fn a_commit_needs_every_part_and_the_next_generation() {
    let mut site = Site::new(|_| ()).await;
    let (owner, draft) = (&site.owner, &mut site.draft);
    let (mut stale, table) = (draft.clone(), Table::new(8, PART_PAGES + 2));
    let [first, last] = table.parts().try_into().unwrap();
    owner.upload(vec![first.clone()]).await.unwrap();
    assert_eq!(
        code(owner.commit(draft.push(&table)).await),
        Code::FailedPrecondition
    );
    assert_eq!(code(owner.upload(vec![first]).await), Code::AlreadyExists);
    owner.upload(vec![last]).await.unwrap();
    owner.commit(draft).await.unwrap();

    assert_eq!(code(owner.commit(&mut stale).await), Code::Aborted);
    let (mut skipping, mut reshaped) = (draft.clone(), draft.clone());
    skipping.generation += 1;
    reshaped.segments[0].tables[0].pages -= 1;
    for mut wrong in [skipping, reshaped] {
        assert_eq!(code(owner.commit(&mut wrong).await), Code::InvalidArgument);
    }
}

#[tokio::test]
async fn malformed_parts_are_refused() {
    let site = Site::new(|_| ()).await;
    let faults: [fn(&mut v1::UploadRequest); 7] = [
        |part| part.table = None,
        |part| part.table.as_mut().unwrap().number = 256,
        |part| part.part = u32::MAX,
        |part| part.page_bytes = 0,
        |part| part.page_bytes = 7,
        |part| part.page_bytes = 1,
        |part| part.pages.clear(),
    ];
    for fault in faults {
        let mut parts = Table::new(8, PART_PAGES).parts();
        fault(&mut parts[0]);
        assert_eq!(code(site.owner.upload(parts).await), Code::InvalidArgument);
    }
    assert!(site.parts().is_empty());
}

#[tokio::test]
async fn a_dropped_segment_leaves_disk_and_memory_for_good() {
    let mut site = Site::new(|_| ()).await;
    let (dropped, kept) = (site.add(8, 40).await, site.add(8, 40).await);
    let (owner, mut draft) = (&site.owner, site.draft.clone());
    owner.put_key(RLWE.key_request()).await.unwrap();
    owner.verify(&RLWE, &dropped, &[0]).await.unwrap();
    assert!(site.server.metric("held_bytes").await > 0);

    draft.segments.remove(0);
    owner.commit(&mut draft).await.unwrap();
    assert_eq!(
        (site.parts().len(), site.server.metric("held_bytes").await),
        (1, 0)
    );
    assert_eq!(
        code(owner.verify(&RLWE, &dropped, &[0]).await),
        Code::NotFound
    );
    assert_eq!(
        code(owner.upload(dropped.parts()).await),
        Code::AlreadyExists
    );
    owner.verify(&RLWE, &kept, &[39]).await.unwrap();
}

#[tokio::test]
async fn a_lookup_that_overlaps_a_compaction_is_right_or_told_to_retry() {
    // Nothing fits in memory, so each part is read as late as can be.
    let mut site = Site::new(|config| config.memory_budget = Some(0)).await;
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    for _ in 0..50 {
        let table = site.add(4, 12 * PART_PAGES).await;
        let read = site.server.metric("read_bytes_total").await;
        site.draft.segments.clear();
        let compact = async {
            let has_begun = async || site.server.metric("read_bytes_total").await > read;
            eventually("the first read", has_begun).await;
            site.owner.commit(&mut site.draft).await.unwrap();
        };
        let (outcome, ()) = tokio::join!(site.owner.verify(&RLWE, &table, &[45_000]), compact);
        if outcome.is_err() {
            return assert_eq!(code(outcome), Code::NotFound);
        }
    }
    panic!("no lookup overlapped a compaction");
}

#[tokio::test]
async fn abandoned_uploads_are_collected() {
    let mut site = Site::new(|_| ()).await;
    let (kept, abandoned) = (site.add(8, 4).await, Table::new(8, 4));
    site.owner.upload(abandoned.parts()).await.unwrap();
    let mut site = site
        .restart(|it| it.limits.upload_lifetime = Duration::from_millis(300))
        .await;
    eventually("the sweep", async || site.parts().len() == 1).await;
    let late = site.owner.commit(site.draft.push(&abandoned)).await;
    assert_eq!(code(late), Code::FailedPrecondition);
    assert_eq!(site.owner.download(&kept).await.unwrap(), kept.bytes);
}

#[tokio::test]
async fn a_directory_store_collects_when_it_commits() {
    let dir = tempfile::tempdir().unwrap();
    let mut config = Config::new(dir.path());
    config.limits.upload_lifetime = Duration::ZERO;
    let owner = Member::new(embedded(config));
    let mut draft = owner.found().await;
    owner.upload(Table::new(8, 4).parts()).await.unwrap();
    owner.add(&mut draft, 8, 4).await;
    assert_eq!(files(&dir.path().join("collections/c/parts")).len(), 1);
}

#[tokio::test]
async fn an_upload_that_does_not_fit_gives_its_room_back() {
    let mut site = Site::new(|config| config.limits.collection_bytes = 100_000).await;
    site.add(8, PART_PAGES).await;
    let before = site.parts();
    let large = Table::new(8, 20 * PART_PAGES);
    let refusal = site.owner.upload(large.parts()).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
    assert!(refusal.message().contains("quota of 100000 bytes"));
    assert_eq!(site.parts(), before);
    site.add(8, 2 * PART_PAGES).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_full_disk_leaves_the_collection_as_it_was() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(8, 4).await;
    let draft = site.dir.path().join("collections/c/head.tmp");
    std::os::unix::fs::symlink("/dev/full", draft).unwrap();
    site.draft.segments.clear();
    let refusal = site.owner.commit(&mut site.draft).await.unwrap_err();
    assert_eq!(refusal.code(), Code::ResourceExhausted);
    assert!(refusal.message().contains("disk"));
    assert_eq!(site.owner.download(&table).await.unwrap(), table.bytes);
    site.owner.commit(&mut site.draft).await.unwrap();
}

#[tokio::test]
async fn damage_is_reported_and_never_taken_for_garbage() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(8, 4).await;
    let part = site.parts().remove(0);
    for path in [site.dir.path().join("collections/c/head"), part] {
        let whole = fs::read(&path).unwrap();
        let mut newer = whole.clone();
        newer[12] += 1;
        let faults = [
            (&whole[..whole.len() - 1], "damaged"),
            (&newer, "newer"),
            (&[], "damaged"),
        ];
        for (bytes, word) in faults {
            fs::write(&path, bytes).unwrap();
            site = site
                .restart(|it| it.limits.upload_lifetime = Duration::ZERO)
                .await;
            let refusal = site.owner.download(&table).await.unwrap_err();
            assert_eq!(refusal.code(), Code::DataLoss);
            assert!(refusal.message().contains(word), "{refusal}");
        }
        fs::write(&path, whole).unwrap();
        assert_eq!(site.owner.download(&table).await.unwrap(), table.bytes);
    }
}
