//! Answers, keys and malformed requests.

use std::fs;

use blindgrep_crypto::{
    pir::{Layout, PART_PAGES, PirClient},
    rlwe::{PAGE_BYTES, RlweClient},
    secret::SecretKey,
};
use blindgrep_proto::{
    MAX_MESSAGE_BYTES, MAX_QUERIES_PER_CALL,
    v1::{self, lookup_response::Event},
};
use blindgrep_server::Config;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tonic::Code;

use crate::support::{Member, PAILLIER, RLWE, Site, code, embedded, files};

#[tokio::test]
async fn batches_address_stacked_tables_and_return_blocks_in_order() {
    let mut site = Site::new(|_| ()).await;
    let page_bytes = PAGE_BYTES as u32;
    let (first, second) = (
        site.add(page_bytes, 70).await,
        site.add(page_bytes, 40).await,
    );
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let singles: Vec<_> = (50..70).collect();
    let mut request = RLWE.request(&first, &singles);
    let layout = Layout::new(PAGE_BYTES, &[70, 40], 2).unwrap();
    request.batches.push(v1::Batch {
        tables: vec![first.id.clone(), second.id.clone()],
        block_bits: 2,
        queries: vec![RLWE.client.query(&layout, PART_PAGES + 9).unwrap().into()],
    });
    let mut answers = site.owner.lookup(request).await.unwrap();
    let block = RLWE
        .client
        .decode(&layout, &answers.pop().unwrap())
        .unwrap();
    assert_eq!(*block, second.bytes[8 * PAGE_BYTES..12 * PAGE_BYTES]);
    assert_eq!(answers.len(), singles.len());
    for (page, answer) in singles.into_iter().zip(answers) {
        let decoded = RLWE.client.decode(&first.layout(0), &answer).unwrap();
        assert_eq!(&decoded[..], first.page(page));
    }
}

#[tokio::test]
async fn paillier_reads_the_same_tables() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(16, 9).await;
    site.owner.put_key(PAILLIER.key_request()).await.unwrap();
    site.owner.verify(&PAILLIER, &table, &[8, 3]).await.unwrap();
}

#[tokio::test]
async fn an_old_generation_gets_the_head_and_nothing_else() {
    let mut site = Site::new(|_| ()).await;
    let mut request = RLWE.request(&site.add(8, 4).await, &[0]);
    request.generation = 1;
    let replies = site.owner.stub().lookup(site.owner.sign(request)).await;
    let mut replies = replies.unwrap().into_inner();
    let head = Event::Head(site.owner.head().await.unwrap());
    assert_eq!(replies.message().await.unwrap().unwrap().event, Some(head));
    assert_eq!(replies.message().await.unwrap(), None);
}

#[tokio::test]
async fn the_memory_budget_changes_no_answer() {
    let mut site = Site::new(|_| ()).await;
    let table = site.add(4, 5 * PART_PAGES).await;
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let request = RLWE.request(&table, &[0, 9000, table.pages - 1]);
    let expected = site.owner.lookup(request.clone()).await.unwrap();
    let everything = site.server.metric("held_bytes").await;
    for budget in [256 << 20, 1] {
        site = site.restart(|it| it.memory_budget = Some(budget)).await;
        for _ in 0..2 {
            assert!(site.owner.lookup(request.clone()).await.unwrap() == expected);
        }
        let held = site.server.metric("held_bytes").await;
        assert!(held < everything && held <= budget / 2);
        assert_eq!(held > 0, budget > 1);
    }
    site.owner.verify(&RLWE, &table, &[9000]).await.unwrap();
}

#[tokio::test]
async fn a_key_is_sent_once_and_again_only_if_it_is_lost() {
    let dir = tempfile::tempdir().unwrap();
    let connect = || embedded(Config::new(dir.path()));
    let owner = Member::new(connect());
    let table = owner.add(&mut owner.found().await, 8, 4).await;
    let cold_lookup = async || code(owner.through(connect()).verify(&RLWE, &table, &[2]).await);
    for _ in 0..2 {
        assert_eq!(cold_lookup().await, Code::FailedPrecondition);
        owner.put_key(RLWE.key_request()).await.unwrap();
        assert_eq!(cold_lookup().await, Code::Ok);
        let file = files(&dir.path().join("cache/keys/c")).remove(0);
        let mut bytes = fs::read(&file).unwrap();
        bytes[1000] ^= 1;
        fs::write(file, bytes).unwrap();
    }
}

#[tokio::test]
async fn a_member_uses_and_displaces_only_their_own_keys() {
    let mut site = Site::new(|config| config.limits.keys_per_member = 1).await;
    let (table, other) = (site.add(8, 4).await, Member::new(site.server.channel()));
    site.draft.set_role(&other, Some(v1::Role::Reader));
    site.owner.commit(&mut site.draft).await.unwrap();
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let lookup = async |member: &Member| code(member.verify(&RLWE, &table, &[2]).await);
    assert_eq!(lookup(&other).await, Code::FailedPrecondition);

    let mut second = RLWE.key_request();
    second.key = RlweClient::new(&SecretKey::generate())
        .evaluation_key()
        .into();
    other.put_key(RLWE.key_request()).await.unwrap();
    other.put_key(second).await.unwrap();
    assert_eq!(lookup(&other).await, Code::FailedPrecondition);
    assert_eq!(lookup(&site.owner).await, Code::Ok);
    assert_eq!(files(&site.dir.path().join("cache/keys/c")).len(), 2);
}

#[tokio::test]
async fn requests_past_the_limits_are_refused_by_name() {
    let mut site = Site::new(|_| ()).await;
    let (table, other) = (site.add(8, 4).await, site.add(16, 4).await);
    site.owner.put_key(RLWE.key_request()).await.unwrap();
    let refusal = async |change: &dyn Fn(&mut v1::Batch)| {
        let mut request = RLWE.request(&table, &[0]);
        change(&mut request.batches[0]);
        let status = site.owner.lookup(request).await.unwrap_err();
        let is_clear = matches!(status.code(), Code::InvalidArgument | Code::OutOfRange);
        assert!(is_clear, "{status}");
        status.message().to_owned()
    };
    let queries = |count| move |it: &mut v1::Batch| it.queries = vec![it.queries[0].clone(); count];
    type Fault<'a> = &'a dyn Fn(&mut v1::Batch);
    let faults: [(Fault, &str); 8] = [
        (&queries(MAX_QUERIES_PER_CALL + 1), "queries in a call"),
        (
            &|it| (queries(300)(it), it.block_bits = 5).1,
            "pages in a call",
        ),
        (
            &|it| it.queries = vec![Default::default(); 140_000],
            "fields",
        ),
        (
            &|it| it.queries[0] = vec![0; MAX_MESSAGE_BYTES].into(),
            "too large",
        ),
        (&|it| it.queries[0].truncate(40), "length"),
        (&|it| it.block_bits = u32::MAX, "block"),
        (&|it| it.tables.clear(), "empty"),
        (&|it| it.tables.push(other.id.clone()), "page size"),
    ];
    for (fault, words) in faults {
        let message = refusal(fault).await;
        assert!(message.contains(words), "{message}");
    }
}

#[tokio::test]
async fn damaged_keys_and_queries_never_crash_a_call() {
    let mut site = Site::new(|config| config.limits.keys_per_member = 100).await;
    let (table, mut random) = (site.add(8, 4).await, StdRng::seed_from_u64(1));
    let mut damage = |bytes: &mut bytes::Bytes| {
        let (mut changed, at) = (bytes.to_vec(), random.random_range(0..bytes.len()));
        match random.random_range(0..3) {
            0 => changed.truncate(at),
            1 => changed[at..].fill(0xff),
            _ => changed[at] ^= 0x55,
        }
        *bytes = changed.into();
    };
    let mut codes = Vec::new();
    for pir in [&RLWE, &PAILLIER] {
        site.owner.put_key(pir.key_request()).await.unwrap();
        let request = pir.request(&table, &[0]);
        for _ in 0..8 {
            let (mut key, mut request) = (pir.key_request(), request.clone());
            damage(&mut key.key);
            damage(&mut request.batches[0].queries[0]);
            codes.push(code(site.owner.put_key(key).await));
            codes.push(code(site.owner.lookup(request).await));
        }
    }
    codes.retain(|&code| code != Code::Ok);
    codes.dedup();
    assert_eq!(codes, [Code::InvalidArgument]);
}
