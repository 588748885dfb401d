//! Reads by position, and the read logs.

use std::fs;

use blindgrep_crypto::pir::PART_PAGES;
use blindgrep_proto::{
    MAX_LOG_ENTRY_BYTES, MAX_MESSAGE_BYTES, MAX_PAGE_BYTES,
    v1::{
        self, Role,
        log_tail::Outcome::{self, Appended, Diverged, NotAppended},
        shuffled_client::ShuffledClient,
    },
};
use blindgrep_server::{Config, transcript};
use bytes::Bytes;
use tokio::task::JoinSet;
use tonic::{Code, Status, transport::Channel};

use crate::support::{Member, Site, Table, code, embedded, eventually, files};

fn entry(table: &Table, place: u64, sealed: impl Into<Bytes>) -> v1::LogEntry {
    v1::LogEntry {
        segment: table.id.segment.clone(),
        place,
        sealed: sealed.into(),
        previous: Bytes::new(),
    }
}

fn batch(table: &Table, block_pages: u32, blocks: impl IntoIterator<Item = u32>) -> v1::Positions {
    v1::Positions {
        table: Some(table.id.clone()),
        block_pages,
        blocks: blocks.into_iter().collect(),
    }
}

impl Member {
    fn shuffled(&self) -> ShuffledClient<Channel> {
        ShuffledClient::new(self.channel.clone()).max_decoding_message_size(MAX_MESSAGE_BYTES)
    }

    async fn append_at(
        &self,
        generation: u64,
        entries: Vec<v1::LogEntry>,
    ) -> Result<v1::AppendResponse, Status> {
        let request = self.sign(v1::AppendRequest {
            proof: None,
            generation,
            entries,
        });
        Ok(self.shuffled().append(request).await?.into_inner())
    }

    async fn append(&self, entry: v1::LogEntry) -> Result<(Outcome, Vec<Bytes>), Status> {
        let tail = self.append_at(0, vec![entry]).await?.tails.remove(0);
        Ok((tail.outcome(), tail.entries))
    }

    async fn read(&self, batches: Vec<v1::Positions>) -> Result<Vec<Bytes>, Status> {
        let proof = None;
        let request = self.sign(v1::ReadRequest { proof, batches });
        let mut replies = self.shuffled().read(request).await?.into_inner();
        let mut messages = Vec::new();
        while let Some(reply) = replies.message().await? {
            messages.push(reply.pages);
        }
        Ok(messages)
    }
}

#[tokio::test]
async fn blocks_come_end_to_end_in_bounded_messages() {
    let mut site = Site::new(|_| ()).await;
    let small = site.add(7, 2 * PART_PAGES + 8).await;
    let large = site.add(MAX_PAGE_BYTES, PART_PAGES).await;
    let asked = [
        (&small, 1, vec![0, 5, 4094, 4095, 4096, 8199]),
        (&large, 32, (0..100).collect()),
        (&small, 1, vec![]),
        (&small, 8, vec![1, 511, 512, 1024]),
    ];
    let (mut batches, mut expected) = (Vec::new(), Vec::new());
    for (table, size, blocks) in asked {
        let pages = blocks.iter().flat_map(|it| it * size..(it + 1) * size);
        pages.for_each(|page| expected.extend_from_slice(table.page(page)));
        batches.push(batch(table, size, blocks));
    }
    let messages = site.owner.read(batches).await.unwrap();
    assert!(messages.concat() == expected);
    assert_eq!(messages[0].len(), 6 * 7 + (63 << 16));
    assert_eq!(site.server.metric("blocks_total").await, 110);
    assert!(site.owner.read(Vec::new()).await.unwrap().is_empty());
}

#[tokio::test]
async fn malformed_calls_are_refused() {
    let mut site = Site::new(|_| ()).await;
    let (table, absent) = (site.add(8, 192).await, Table::new(8, 192));
    let (owner, one) = (&site.owner, batch(&table, 1, [0]));
    for batches in [
        vec![batch(&table, 0, [0])],
        vec![batch(&table, 3, [0])],
        vec![batch(&table, 64, [0])],
        vec![batch(&table, 1, [2, 2])],
        vec![batch(&table, 1, [2, 1])],
        vec![batch(&table, 32, [6])],
        vec![v1::Positions::default()],
        vec![one; 4097],
    ] {
        assert_eq!(code(owner.read(batches).await), Code::InvalidArgument);
    }
    let after = |place, previous: &'static [u8]| v1::LogEntry {
        previous: previous.into(),
        ..entry(&table, place, "a")
    };
    for entries in [
        vec![entry(&table, 0, "a"), entry(&table, 1, "b")],
        vec![entry(&table, 0, vec![0; MAX_LOG_ENTRY_BYTES + 1])],
        vec![entry(&table, u64::MAX, "")],
        vec![after(0, &[0; 32])],
        vec![after(1, &[0; 31])],
    ] {
        let refused = owner.append_at(0, entries).await;
        assert_eq!(code(refused), Code::InvalidArgument);
    }
    let (read, append) = (vec![batch(&absent, 1, [0])], entry(&absent, 0, "a"));
    assert_eq!(code(owner.read(read).await), Code::NotFound);
    assert_eq!(code(owner.append(append).await), Code::NotFound);
    assert!(!site.dir.path().join("collections/c/reads").exists());
}

#[tokio::test]
async fn readers_read_and_writers_append() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(8, 4).await;
    let member = Member::new(site.server.channel());
    let read = async || code(member.read(vec![batch(&table, 1, [0])]).await);
    assert_eq!(read().await, Code::PermissionDenied);
    let draft = site.draft.set_role(&member, Some(Role::Reader));
    site.owner.commit(draft).await.unwrap();
    assert_eq!(read().await, Code::Ok);
    let refused = member.append(entry(&table, 0, "a")).await;
    assert_eq!(code(refused), Code::PermissionDenied);
}

#[tokio::test]
async fn a_place_is_taken_once_and_the_loser_gets_the_tail() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(8, 4).await;
    let append = async |entry| site.owner.append(entry).await.unwrap();
    let log: Vec<Bytes> = (0..9).map(|place| vec![place; 3].into()).collect();
    for (place, sealed) in (0..).zip(&log).chain([(2, &log[2])]) {
        let offered = entry(&table, place, sealed.clone());
        assert_eq!(append(offered).await, (Appended, vec![]));
    }
    for (place, sealed) in [(0, "rival"), (8, "rival"), (3, ""), (9, "")] {
        let tail = log[place as usize..].to_vec();
        let offered = entry(&table, place, sealed);
        assert_eq!(append(offered).await, (NotAppended, tail));
    }
    let after = |place, previous: &[u8]| v1::LogEntry {
        previous: blake3::hash(previous).as_bytes().to_vec().into(),
        ..entry(&table, place, "next")
    };
    assert_eq!(append(after(9, &log[7])).await, (Diverged, vec![]));
    assert_eq!(append(after(10, &log[8])).await, (Diverged, vec![]));
    assert_eq!(append(entry(&table, 9, "")).await, (NotAppended, vec![]));
    assert_eq!(append(after(9, &log[8])).await, (Appended, vec![]));
}

#[tokio::test]
async fn a_reply_is_bounded_yet_settles_every_entry() {
    let mut site = Site::new(|_| ()).await;
    let (heavy, long) = (site.add(8, 4).await, site.add(8, 4).await);
    let owner = &site.owner;
    for place in 0..3 {
        let sealed = vec![place as u8; MAX_LOG_ENTRY_BYTES];
        owner.append(entry(&heavy, place, sealed)).await.unwrap();
    }
    owner.append(entry(&long, 0, "a")).await.unwrap();
    let entries = vec![entry(&heavy, 0, ""), entry(&long, 0, "a")];
    let tails = owner.append_at(0, entries).await.unwrap().tails;
    assert_eq!((tails[0].entries.len(), tails[1].outcome()), (2, Appended));

    let logs = site.dir.path().join("collections/c/reads");
    let log = logs.join(hex::encode(&long.id.segment));
    for place in 1..4100 {
        fs::hard_link(log.join("0"), log.join(place.to_string())).unwrap();
    }
    for (place, count) in [(0, 4096), (4096, 4)] {
        let (_, entries) = owner.append(entry(&long, place, "")).await.unwrap();
        assert_eq!(entries.len(), count);
    }
}

#[tokio::test]
async fn of_racing_processes_one_takes_each_place() {
    let dir = tempfile::tempdir().unwrap();
    let connect = || embedded(Config::new(dir.path()));
    let owner = Member::new(connect());
    let table = owner.add(&mut owner.found().await, 8, 4).await;
    let devices = [(); 4].map(|()| owner.through(connect()));
    for place in 0..5 {
        let race = |(device, name): (&Member, u8)| {
            let (device, entry) = (device.clone(), entry(&table, place, vec![name]));
            async move { (name, device.append(entry).await.unwrap()) }
        };
        let racers: JoinSet<_> = devices.iter().zip(0..).map(race).collect();
        let mut results = racers.join_all().await;
        results.sort_by_key(|(_, (outcome, _))| *outcome != Appended);
        let (winner, _) = results.remove(0);
        for (_, lost) in results {
            assert_eq!(lost, (NotAppended, vec![vec![winner].into()]));
        }
    }
}

#[tokio::test]
async fn a_stale_process_cannot_take_a_place_in_a_deleted_log() {
    let dir = tempfile::tempdir().unwrap();
    let connect = || embedded(Config::new(dir.path()));
    let owner = Member::new(connect());
    let mut draft = owner.found().await;
    let table = owner.add(&mut draft, 8, 4).await;
    owner.append(entry(&table, 0, "a")).await.unwrap();
    let stale = [(); 3].map(|()| owner.through(connect()));
    for device in &stale {
        device.head().await.unwrap();
    }
    let (seen, logs) = (draft.generation, dir.path().join("collections/c/reads"));
    draft.segments.clear();
    let next = owner.add(&mut draft, 8, 4).await;
    assert!(files(&logs).is_empty());

    let late = entry(&table, 0, "b");
    assert_eq!(code(stale[0].append(late.clone()).await), Code::NotFound);
    let reply = stale[1].append_at(seen, vec![late]).await.unwrap();
    let head = owner.head().await.unwrap();
    assert_eq!((reply.head, reply.tails), (Some(head), vec![]));
    assert!(files(&logs).is_empty());
    let read = async |table| stale[2].read(vec![batch(table, 1, [0])]).await;
    assert_eq!(code(read(&table).await), Code::NotFound);
    assert_eq!(read(&next).await.unwrap(), [next.page(0)]);
}

#[tokio::test]
async fn an_old_generation_appends_nothing_and_only_dead_logs_go() {
    let mut site = Site::new(|_| ()).await;
    let (dropped, kept) = (site.add(8, 4).await, site.add(8, 4).await);
    let both = vec![entry(&dropped, 0, "a"), entry(&kept, 0, "b")];
    let logs = site.dir.path().join("collections/c/reads");
    let reply = site.owner.append_at(2, both.clone()).await.unwrap();
    assert!(reply.head.is_some() && !logs.exists());
    site.owner.append_at(3, both).await.unwrap();
    site.draft.segments.remove(0);
    site.owner.commit(&mut site.draft).await.unwrap();
    let live = [logs.join(hex::encode(&kept.id.segment))];
    assert_eq!(files(&logs), live);

    // As a crash would have left it.
    let dead = logs.join(hex::encode(&dropped.id.segment));
    fs::create_dir(&dead).unwrap();
    fs::copy(live[0].join("0"), dead.join("0")).unwrap();
    let site = site.restart(|_| ()).await;
    eventually("the sweep", async || files(&logs) == live).await;
    let (_, entries) = site.owner.append(entry(&kept, 0, "")).await.unwrap();
    assert_eq!(entries, ["b"]);
}

#[tokio::test]
async fn logs_count_towards_the_quota() {
    let limit = |config: &mut Config| config.limits.collection_bytes = 100_000;
    let mut site = Site::new(limit).await;
    let table = site.add(8, 4).await;
    let large = |place| entry(&table, place, vec![1; 60_000]);
    site.owner.append(large(0)).await.unwrap();
    let site = site.restart(limit).await;
    let refused = site.owner.append(large(1)).await;
    assert_eq!(code(refused), Code::ResourceExhausted);
}

#[tokio::test]
async fn a_cut_part_is_damage_and_the_transcript_has_every_position() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("transcript");
    let mut site = Site::new(|config| config.transcript = Some(path.clone())).await;
    let table = site.add(8, 8).await;
    site.owner.append(entry(&table, 0, "abc")).await.unwrap();
    let part = fs::File::options().write(true).open(&site.parts()[0]);
    part.unwrap().set_len(16 + 63).unwrap();
    let refused = site.owner.read(vec![batch(&table, 2, [1, 3])]).await;
    assert_eq!(code(refused), Code::DataLoss);

    let [.., append, read] = &transcript::read(path).unwrap()[..] else {
        panic!("too few records");
    };
    let (entry, batch) = (&append.entries[0], &read.positions[0]);
    let segment = hex::encode(&table.id.segment);
    assert_eq!((&entry.segment, entry.place, entry.bytes), (&segment, 0, 3));
    assert_eq!((&batch.table.segment, batch.block_pages), (&segment, 2));
    assert_eq!(batch.blocks, [1, 3]);
}
